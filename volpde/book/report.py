"""What the pricing of a book returns."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from volpde._core.display import Tabulated, TextTable, figure, plus_minus
from volpde._core.errors import InputError
from volpde._core.files import PathLike
from volpde.book.rows import Row
from volpde.book.scenarios import BASE
from volpde.book.tasks import Outcome, Unpriced
from volpde.book.totals import UNITS, Total, flat_totals, total_of, unit_notes
from volpde.pricing.result import Result
from volpde.tables.output import flat_table, write

if TYPE_CHECKING:
    import pandas as pd

_MOST_SHOWN = 10
_NO_RESULT = dict.fromkeys(key.name for key in fields(Result))


@dataclass(frozen=True, kw_only=True, repr=False)
class BookResult(Tabulated):
    """A row for each trade and scenario, in the order of the input, and their totals.

    Attributes
    ----------
    rows : list of dict
        `id`, `value` in money, `error` and the other keys of a Result; with scenarios also `scenario` and `change`.
    totals : dict
        By scenario, `base` first: sums over the rows that were priced, with counts of those that were not. Where
        currencies differ the sums are under `by_currency`, and where underlyings do the greeks are under
        `by_underlying`.
    warnings : list of str
        About the book as a whole. Each row has its own too.
    reused : int
        How many rows were taken from an earlier run.
    by : str or None
        The column by which the rows are grouped.
    groups : dict
        For each value in that column, the `totals` of its rows.
    unpriced : int
        How many of the failed rows the run did not get through, since it was interrupted or lost its workers.
    file : pathlib.Path or None
        The output that the run wrote.
    """

    rows: list[dict[str, Any]]
    totals: dict[str, dict[str, Any]]
    warnings: list[str]
    reused: int
    by: str | None = None
    groups: dict[str, dict[str, dict[str, Any]]] = field(default_factory=dict)
    unpriced: int = 0
    file: Path | None = None

    @property
    def failed(self) -> int:
        """How many rows have an error in place of a value."""
        return sum(total["failed"] for total in self.totals.values())

    @property
    def not_converged(self) -> int:
        """How many rows have a value that missed its tolerance."""
        return sum(total["not_converged"] for total in self.totals.values())

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        counts = {name: getattr(self, name) for name in ("failed", "unpriced", "not_converged", "reused")}
        groups = {"by": self.by, "groups": self.groups} if self.by else {}
        return {"totals": self.totals, **groups, **counts, "warnings": self.warnings, "rows": self.rows}

    def to_frame(self) -> pd.DataFrame:
        """The rows with the columns of the output file, such as `greeks.d_v0`."""
        import pandas as pd

        header, rows = flat_table(self.rows)
        return pd.DataFrame(rows, columns=header)

    def save(self, path: PathLike) -> None:
        """Write the rows as CSV or, with the totals and the groups on further sheets, as xlsx."""
        sheets = {"totals": _sheet(self.totals)}
        if self.groups:
            sheets["groups"] = [{"group": name, **row} for name, sums in self.groups.items() for row in _sheet(sums)]
        write(path, self.rows, sheets)

    def _tables(self) -> Iterator[TextTable]:
        moved = len(self.totals) > 1
        words, numbers = ["id", *["scenario"] * moved], ["value", *["change"] * moved, "fair_strike"]
        rows = [
            [*(row[key] for key in words), *(["failed"] if row["error"] else (figure(row[key]) for key in numbers))]
            for row in self.rows
        ]
        yield TextTable(rows, [*words, *numbers], left=len(words))
        yield self._totals_table({"": self.totals}, "Totals", "")
        if self.groups:
            yield self._totals_table(self.groups, f"Totals by {self.by}", str(self.by))

    def _totals_table(self, groups: Mapping[str, Mapping[str, Total]], title: str, by: str) -> TextTable:
        moved = len(self.totals) > 1
        totals = [
            {"group": group, "scenario": scenario, **part}
            for group, scenarios in groups.items()
            for scenario, total in scenarios.items()
            for part in flat_totals(total)
        ]
        names = {"group": by} if by else {}
        names |= {"scenario": "scenario"} if moved else {}
        names |= {key: key for key in UNITS if any(total[key] for total in totals)}
        lines = [[name, *(total[key] or "" for total in totals)] for key, name in names.items()]
        lines += [["value", *(figure(total["value"]) for total in totals)]]
        lines += [["change", *(figure(total["change"]) for total in totals)]] if moved else []
        lines += [["error", *(plus_minus(total["error_estimate"]) for total in totals)]]
        greeks = dict.fromkeys(name for total in totals for name in total["greeks"])
        lines += [[name, *(figure(total["greeks"].get(name)) for total in totals)] for name in greeks]
        for count in ("priced", "failed", "not_converged"):
            if any(total[count] for total in totals):
                lines.append([count.replace("_", " "), *(total[count] for total in totals)])
        title += ", without the rows that failed" * bool(self.failed)
        if not names:
            return TextTable(lines, (), title)
        # Scenarios and groups run down the page, since there may be hundreds.
        header, *rows = zip(*lines, strict=True)
        return TextTable(rows, header, title, left=len(names))

    def _alerts(self) -> Iterator[str]:
        yield from fault_counts(self.failed, self.not_converged, len(self.rows))
        yield from self._warnings()

    def _warnings(self) -> Iterator[str]:
        yield from self.warnings
        yield from row_messages(self.rows)


def row_messages(rows: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    """The first few of the rows' errors and then warnings, each with a row that has it and a count of the others."""
    counts: Counter[str] = Counter()
    first: dict[str, tuple[str, str]] = {}
    for row in sorted(rows, key=lambda row: row["error"] is None):
        for message in [row["error"]] if row["error"] else row["warnings"]:
            cause = re.sub(r", line \d+: ", "", message, count=1)
            counts[cause] += 1
            first.setdefault(cause, (row["id"], message))
    for cause, (name, message) in list(first.items())[:_MOST_SHOWN]:
        more = f" and {counts[cause] - 1:,} more" * (counts[cause] > 1)
        yield f"{name}{more}: {message}"
    if len(first) > _MOST_SHOWN:
        yield f"{len(first) - _MOST_SHOWN:,} further messages are in the output's columns error and warnings"


def fault_counts(failed: int, not_converged: int, rows: int) -> Iterator[str]:
    """An alert for each kind of fault that some rows have."""
    for count, fault in ((failed, "FAILED"), (not_converged, "NOT CONVERGED")):
        if count:
            yield f"{fault}: {count:,} of {rows:,} rows."


def row_error(row: Row, error: InputError) -> str:
    """The message of a failed row, which begins with the row's own place."""
    file, line, _ = row.place
    return str(error if error.file == file else InputError(str(error), "", file, line))


def _sheet(totals: Mapping[str, Total]) -> list[Total]:
    return [
        {"scenario": name, **{key: value for key, value in part.items() if value is not None or key not in UNITS}}
        for name, total in totals.items()
        for part in flat_totals(total)
    ]


def summarize(
    rows: Sequence[Row],
    outcomes: Mapping[str, Sequence[Outcome]],
    notes: list[str],
    reused: int,
    by: str | None,
    members: Mapping[str, Sequence[int]],
) -> BookResult:
    """The report of `outcomes`, which hold for each scenario one outcome a row. `members` are each group's rows."""
    records: dict[str, list[dict[str, Any]]] = {name: [] for name in outcomes}
    for name, found in outcomes.items():
        for row, outcome, unmoved in zip(rows, found, outcomes[BASE], strict=True):
            record: dict[str, Any] = {"id": row.id, "scenario": name, "value": None, "change": None, "error": None}
            if len(outcomes) == 1:
                del record["scenario"], record["change"]
            if not isinstance(outcome, Result):
                record |= _NO_RESULT | {"error": row_error(row, outcome)}
            else:
                record |= vars(outcome)
                if "change" in record and isinstance(unmoved, Result):
                    record["change"] = outcome.value - unmoved.value
            if row.labels:
                record["labels"] = row.labels
            records[name].append(record)
    return BookResult(
        rows=[record for trade in zip(*records.values(), strict=True) for record in trade],
        totals={name: total_of(found) for name, found in records.items()},
        by=by,
        groups={
            group: {name: total_of([found[n] for n in numbers]) for name, found in records.items()}
            for group, numbers in members.items()
        },
        warnings=[*notes, *unit_notes(records[BASE])],
        reused=reused,
        unpriced=sum(isinstance(outcome, Unpriced) for found in outcomes.values() for outcome in found),
    )
