"""A book's change in value between two marks, trade by trade."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import closing, suppress
from dataclasses import replace

from volpde._core.errors import InputError, shown
from volpde._core.files import PathLike
from volpde._core.numbers import parse_number
from volpde._core.progress import progress_bar
from volpde.book.builder import TradeBuilder
from volpde.book.dispatch import Dispatcher, Job
from volpde.book.explanation import BookExplanation, summarize
from volpde.book.groups import group_rows
from volpde.book.rows import Row, Trades, read_rows
from volpde.book.runs import check_arguments, check_spared, raise_shared_fault, save_rows
from volpde.book.tasks import Unpriced
from volpde.config import ConfigLike, Overrides, Source, read
from volpde.config.plugins import load_installed_plugins
from volpde.pricing.trade import Trade
from volpde.risk.attribution import Expiry, Explanation, attribute, expiry_of
from volpde.tables.cells import name_key

_LEVEL = "settlement_level"
# Trades are built a wave at a time, which bounds their memory.
_WAVE = 2_000


def explain_book(
    old: ConfigLike,
    new: ConfigLike,
    trades: Trades,
    overrides: Overrides = (),
    *,
    by: str | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
) -> BookExplanation:
    """`explain` for every row of `trades`, and in total. A bad row gets its error, and the others are explained.

    Parameters
    ----------
    old, new : path or mapping
        The base configs of the earlier mark and of the later one. Each row overrides both.
    trades : path, DataFrame or list of mappings
        As for `price_book`. A column `settlement_level` gives the level of the asset or the VIX on which an option or a
        future settled, if it expired between the marks.
    overrides : list of str or mapping, optional
        Dotted keys to change first in both: ["solver.tolerance=1e-6"] as with `--set`, or {"solver.tolerance": 1e-6}.
    by : str, optional
        A column, such as "desk" or "contract.type". The totals of each of its values are the result's `groups`.
    out : path, optional
        A CSV or xlsx file to write. A run that does not finish leaves an existing file as it is.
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
    BookExplanation
        The `total` change in money, the `parts` that sum to it, and the same in `rows` for each trade.
    """
    check_arguments(out, workers, executor)
    load_installed_plugins()
    marks = _Mark(read(old, overrides)), _Mark(read(new, overrides))
    rows, notes = read_rows(trades, marks[1].base, [_LEVEL], decimal=decimal, date_order=date_order, sheet=sheet)
    members = {} if by is None else group_rows(rows, by, marks[1].base)
    if out is not None:
        for mark in marks:
            check_spared(out, (trades,), mark.base, rows, folders=mark.base.place("").folders)
    outcomes: dict[int, Explanation | InputError] = {}
    with progress_bar("explaining", len(rows), progress) as advance:

        def deliver(found: Sequence[tuple[Job, Explanation | InputError]]) -> None:
            for job, outcome in found:
                if isinstance(outcome, InputError) and outcome.field:
                    outcome = marks[1].source(rows[job.ticket]).locate(outcome)
                outcomes[job.ticket] = outcome
                advance(1)

        with closing(Dispatcher(_explain_group, deliver, executor, workers)) as dispatcher:
            for first in range(0, len(rows), _WAVE):
                jobs = []
                for number, row in enumerate(rows[first : first + _WAVE], first):
                    try:
                        jobs.append(Job(_both(marks, row), number))
                    except InputError as error:
                        outcomes[number] = error
                        advance(1)
                dispatcher.price([[job] for job in jobs])
    found = [_without_resume(outcomes[number]) for number in range(len(rows))]
    raise_shared_fault(rows, found)
    book = summarize(rows, found, notes, by, members)
    if out is None:
        return book
    file, notes = save_rows(book, out)
    return replace(book, file=file, warnings=[*notes, *book.warnings])


class _Mark:
    """The base config of one date."""

    def __init__(self, base: Source) -> None:
        self.base, self.builder = base, TradeBuilder(base)

    def source(self, row: Row) -> Source:
        """The row's config, without greeks. Its files are looked for beside the book, and then beside this base."""
        place = row.place._replace(folders=(row.place.folders[0], *self.base.place("").folders))
        return self.base.changed(row.changes | {"greeks": None}, place)


def _both(marks: tuple[_Mark, _Mark], row: Row) -> tuple[Trade, Trade | Expiry]:
    if row.error:
        raise row.error
    old, new = marks
    before, source = old.builder.trade(old.source(row)), new.source(row)
    with source.located():
        return before, expiry_of(*new.builder.terms(source), _level(row)) or new.builder.trade(source)


def _level(row: Row) -> float | None:
    cell = next((cell for name, cell in row.labels.items() if name_key(name) == name_key(_LEVEL)), None)
    if cell in (None, ""):
        return None
    with suppress(InputError):
        if "%" not in str(cell) and "," not in str(cell) and (level := parse_number(cell)) > 0:
            return level
    problem = f"{shown(cell)} is no level. Give index points or the asset's price, like 76.45, without a comma."
    raise InputError(problem, _LEVEL, row.place.file, row.place.line)


def _explain_group(pairs: list[tuple[Trade, Trade | Expiry]]) -> list[Explanation]:
    return [attribute(old, new) for old, new in pairs]


def _without_resume(outcome: Explanation | InputError) -> Explanation | InputError:
    """An explanation keeps no journal."""
    return Unpriced(outcome.problem.replace(" with --resume", "")) if isinstance(outcome, Unpriced) else outcome
