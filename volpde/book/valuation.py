"""From rows and scenarios to trades, and from their results to a report."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import chain, islice, repeat
from pathlib import Path

from volpde._core.errors import InputError
from volpde._core.files import PathLike, writing
from volpde._core.progress import progress_bar
from volpde._core.slips import meant
from volpde.book.builder import TradeBuilder
from volpde.book.dispatch import Dispatcher, Group, Job
from volpde.book.groups import group_rows
from volpde.book.journal import Journal, open_journal
from volpde.book.report import BookResult, summarize
from volpde.book.rows import MAX_ROWS, Row, Trades, read_rows
from volpde.book.runs import check_arguments, check_spared, is_finished, raise_shared_fault, save_rows
from volpde.book.scenarios import BASE, Scenario, Scenarios, read_scenarios
from volpde.book.tasks import Outcome, Unpriced, price_group
from volpde.config import ConfigLike, Overrides, Source, read
from volpde.config.named_files import texts_in
from volpde.config.plugins import load_installed_plugins
from volpde.config.source import Place
from volpde.contracts import StruckContract
from volpde.pricing.inputs import Inputs
from volpde.pricing.result import Result
from volpde.pricing.sharing import sharing_key
from volpde.tables.output import unfinished_path

# Trades are built a wave at a time, which bounds their memory.
_WAVE = 20_000
# A book of over half a wave starts with shorter ones, so that its first results do not wait for so many to be built.
_FIRST_WAVES = (200, 2_000)
# A group is one step of progress on one worker, so a huge ladder is cut up.
_LARGEST_GROUP = 100
# So many separate solves surely pay for workers.
_MANY_GROUPS = 1500


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during the pricing of a book. `book` has the rows that were priced until then."""

    def __init__(self, book: BookResult) -> None:
        super().__init__()
        self.book = book


def price_book(
    trades: Trades,
    config: ConfigLike | None = None,
    overrides: Overrides = (),
    *,
    scenarios: Scenarios = None,
    by: str | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
) -> BookResult:
    """Price every row of `trades`. A bad row gets its error, and the others are priced.

    Parameters
    ----------
    trades : path, DataFrame or list of mappings
        A CSV or xlsx file, or its rows. A row has an `id` and dotted keys, such as `contract.maturity`, that override
        `config`.
    config : path or mapping, optional
        What the rows share, as for `run`.
    overrides : list of str or mapping, optional
        Dotted keys to change first: ["model.kappa=7"] as with `--set`, or {"model.kappa": 7}.
    scenarios : path or list of mappings, optional
        A YAML file, or mappings of `name` and `shift`, `scale` or `set`.
    by : str, optional
        A column, such as "desk" or "contract.type". The totals of each of its values are the result's `groups`.
    out : path, optional
        A CSV or xlsx file to write. Results are also kept in `out`.journal as they arrive. A run that does not finish
        leaves an existing file as it is, and writes beside it, as marks.unfinished.csv for marks.csv.
    resume : bool, default False
        Whether to take from the journal the results whose inputs have not changed.
    workers : int, optional
        The number of processes; by default one for every core if the book is large enough to gain.
    executor : concurrent.futures.Executor, optional
        Where the work goes, in place of `workers`.
    progress : bool, default True
        Whether to show a progress bar.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it ambiguous.
    date_order : {"dmy", "mdy"}, optional
        The order of day and month, where the file leaves it ambiguous.
    sheet : str, optional
        The sheet of a workbook.

    Returns
    -------
    BookResult
        A row for each trade and scenario, and the totals, in money.
    """
    check_arguments(out, workers, executor)
    if resume and out is None:
        raise InputError("needs the output of the earlier run. Give the same out.", "resume")
    load_installed_plugins()
    base = read({} if config is None else config, overrides)
    rows, notes = read_rows(trades, base, decimal=decimal, date_order=date_order, sheet=sheet)
    members = {} if by is None else group_rows(rows, by, base)
    moves, folder = read_scenarios(scenarios)
    if (size := len(rows) * (1 + len(moves))) > MAX_ROWS:
        raise InputError(f"they make {size:,} prices, past the limit of {MAX_ROWS:,}. Split the book.", "scenarios")
    if out is not None:
        named = [text for move in moves for _, text in texts_in(move.set)]
        check_spared(out, (trades, scenarios), base, rows, named, (folder,))
    with ExitStack() as stack:
        journal = None if out is None else stack.enter_context(open_journal(out, resume))
        is_interrupted = False
        with progress_bar("pricing", size, progress) as advance:
            valuation = _Valuation(base, rows, moves, folder, journal, advance)
            try:
                with closing(Dispatcher(price_group, valuation.deliver, executor, workers)) as dispatcher:
                    valuation.run(dispatcher)
                if dispatcher.outage:
                    notes.append(f"the rest of the book {dispatcher.outage}")
            except KeyboardInterrupt:
                is_interrupted = True
        book = valuation.report(notes, by, members)
        if out is not None and journal:
            book = _saved(book, out, journal)
    if is_interrupted:
        raise Interrupted(book)
    return book


def _saved(book: BookResult, out: PathLike, journal: Journal) -> BookResult:
    """Write `book`, and return it with its file."""
    file, notes = save_rows(book, out)
    if is_finished(book):
        journal.mark_finished()
        if journal.was_unfinished:
            with writing(aside := unfinished_path(out)):
                aside.unlink(missing_ok=True)
    return replace(book, file=file, warnings=[*notes, *book.warnings])


class _Valuation:
    """One run. `outcomes[s][r]` is that of row r under scenario s, where 0 is the base."""

    def __init__(
        self,
        base: Source,
        rows: Sequence[Row],
        scenarios: Sequence[Scenario],
        folder: Path,
        journal: Journal | None,
        advance: Callable[[int], None],
    ) -> None:
        self.base, self.rows, self.scenarios, self.folder = base, rows, scenarios, folder
        self.journal, self.advance = journal, advance
        pending = Unpriced("was not priced before the run was interrupted. Run again with --resume.")
        self.outcomes: list[list[Outcome]] = [[pending] * len(rows) for _ in range(1 + len(scenarios))]
        self.builder = TradeBuilder(base)
        self.reused = 0
        self._latest: tuple[int, Inputs] | None = None

    def run(self, dispatcher: Dispatcher) -> None:
        """The base comes first, because scenarios hold its fair strikes fixed."""
        rows = range(len(self.rows))
        self._price(((0, row) for row in rows), dispatcher, _FIRST_WAVES if len(rows) > _WAVE // 2 else ())
        raise_shared_fault(self.rows, self.outcomes[0])
        self._price(((move + 1, row) for row in rows for move in range(len(self.scenarios))), dispatcher)

    def deliver(self, outcomes: list[tuple[Job, Outcome]]) -> None:
        """Record what the dispatcher has priced."""
        if self.journal:
            self.journal.add((job.ticket[2], found) for job, found in outcomes if isinstance(found, Result))
        for job, found in outcomes:
            scenario, row, _, source, warnings = job.ticket
            if isinstance(found, InputError) and found.field:
                found = source.locate(found)
            self._record(scenario, row, found, warnings)

    def report(self, notes: list[str], by: str | None, members: Mapping[str, Sequence[int]]) -> BookResult:
        """The rows and the totals, as far as they are known."""
        names = [BASE, *(scenario.name for scenario in self.scenarios)]
        return summarize(self.rows, dict(zip(names, self.outcomes, strict=True)), notes, self.reused, by, members)

    def _price(self, cases: Iterable[tuple[int, int]], dispatcher: Dispatcher, first: Sequence[int] = ()) -> None:
        cases, sizes = iter(cases), chain(first, repeat(_WAVE))
        while wave := list(islice(cases, next(sizes))):
            groups: dict[Hashable, Group] = {}
            for scenario, row in wave:
                if job := self._job(scenario, row):
                    (group := groups.setdefault(sharing_key(job.trade), [])).append(job)
                    if len(groups) == _MANY_GROUPS:
                        dispatcher.warm_up(group)
            step = _LARGEST_GROUP
            dispatcher.price([jobs[at : at + step] for jobs in groups.values() for at in range(0, len(jobs), step)])

    def _job(self, scenario: int, row: int) -> Job | None:
        """The job of one case, or None if its outcome is already known."""
        try:
            source, warnings = self._source(scenario, row)
            trade = self.builder.trade(source)
        except InputError as error:
            self._record(scenario, row, error, [])
            return None
        if scenario:
            warnings += self.scenarios[scenario - 1].idle_moves(trade)
        key = self.journal.fingerprint(source.data, trade) if self.journal else ""
        if self.journal and key in self.journal.earlier:
            self.reused += 1
            self._record(scenario, row, self.journal.earlier[key], warnings)
            return None
        return Job(trade, (scenario, row, key, source, warnings))

    def _source(self, scenario: int, number: int) -> tuple[Source, list[str]]:
        row, unmoved = self.rows[number], self.outcomes[0][number]
        if row.error:
            raise row.error
        source = self.base.changed(row.changes, row.place)
        if scenario == 0:
            return source, []
        if isinstance(unmoved, InputError):
            raise unmoved
        # A row's scenarios come one after another, and move the same inputs.
        if self._latest is None or self._latest[0] != number:
            self._latest = number, self.builder.inputs(source)
        inputs, move = self._latest[1], self.scenarios[scenario - 1]
        contract, strike = inputs.contract, unmoved.fair_strike
        if strike is not None and contract.strike_level is None:
            # Struck again at fair in each scenario, a swap would show no risk at all.
            if isinstance(contract, StruckContract):
                fixed = {"contract.variance_strike": meant(contract.struck_at(strike).variance_strike)}
            else:
                fixed = {"contract.strike": strike}
            source = source.changed(fixed, row.place)
        changes, warnings = move.changes(inputs)
        return source.changed(changes, Place(f"scenario {move.name}", None, (self.folder,))), warnings

    def _record(self, scenario: int, row: int, outcome: Outcome, warnings: list[str]) -> None:
        unmoved = self.outcomes[0][row]
        if (
            scenario
            and not warnings
            and isinstance(outcome, Result)
            and outcome.value == getattr(unmoved, "value", None)
        ):
            warnings = [f"The scenario {self.scenarios[scenario - 1].name} leaves this trade's value as it is."]
        warnings = [*self.rows[row].warnings, *warnings]
        if warnings and isinstance(outcome, Result):
            outcome = replace(outcome, warnings=[*outcome.warnings, *warnings])
        self.outcomes[scenario][row] = outcome
        self.advance(1)
