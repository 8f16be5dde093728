"""What the attribution of a book's P&L returns."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from volpde._core.display import Tabulated, TextTable, figure, plus_minus
from volpde._core.errors import InputError
from volpde._core.files import PathLike
from volpde.book.report import fault_counts, row_error, row_messages
from volpde.book.rows import Row
from volpde.book.tasks import Unpriced
from volpde.book.totals import Records, Total, split_by, sum_of, unit_notes
from volpde.risk.attribution import PARTS, REALIZED_PARTS, Explanation
from volpde.tables.output import flat_table, write

if TYPE_CHECKING:
    import pandas as pd

_SPLITS = {"parts": PARTS, "realized_parts": REALIZED_PARTS}
_SUMMED = ("old_value", "new_value", "error_estimate")
_NO_EXPLANATION = dict.fromkeys(key.name for key in fields(Explanation))


@dataclass(frozen=True, kw_only=True, repr=False)
class BookExplanation(Tabulated):
    """The change in a book's value between two marks and its causes, in total and for each trade.

    Attributes
    ----------
    total, old_value, new_value, error_estimate : float or None
        As in an Explanation, summed over the rows that did not fail. None if those have several currencies.
    parts, realized_parts : dict or None
        The same for each cause, and for the delta and the gamma in `realized`.
    by_currency : dict
        Those sums for each currency, if there are several.
    rows : list of dict
        In the order of the input: `id`, the keys of an Explanation, and the `error` of a row that failed.
    warnings : list of str
        About the book as a whole. Each row has its own too.
    by : str or None
        The column by which the rows are grouped.
    groups : dict
        For each value in that column, the sums of its rows.
    unpriced : int
        How many of the failed rows were lost with their workers.
    file : pathlib.Path or None
        The output that the run wrote.
    """

    total: float | None
    parts: dict[str, float] | None
    realized_parts: dict[str, float] | None
    old_value: float | None
    new_value: float | None
    error_estimate: float | None
    by_currency: dict[str, dict[str, Any]] = field(default_factory=dict)
    rows: list[dict[str, Any]]
    warnings: list[str]
    by: str | None = None
    groups: dict[str, dict[str, Any]] = field(default_factory=dict)
    unpriced: int = 0
    file: Path | None = None

    @property
    def failed(self) -> int:
        """How many rows have an error in place of an explanation."""
        return sum(row["error"] is not None for row in self.rows)

    @property
    def not_converged(self) -> int:
        """How many rows rest on a price that missed its tolerance."""
        return sum(row["converged"] is False for row in self.rows)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        counts = {name: getattr(self, name) for name in ("failed", "unpriced", "not_converged")}
        groups = {"by": self.by, "groups": self.groups} if self.by else {}
        return {**_sums(self.rows), **groups, **counts, "warnings": self.warnings, "rows": self.rows}

    def to_frame(self) -> pd.DataFrame:
        """The rows with the columns of the output file, such as `parts.time`."""
        import pandas as pd

        header, rows = flat_table(list(map(_spread, self.rows)))
        return pd.DataFrame(rows, columns=header)

    def save(self, path: PathLike) -> None:
        """Write the rows as CSV or, with the totals and the groups on further sheets, as xlsx."""
        sheets = {"totals": [_spread(part) for part in _flat(_sums(self.rows))]}
        if self.groups:
            sheets["groups"] = [_spread(part) for part in self._flat_groups()]
        write(path, list(map(_spread, self.rows)), sheets)

    def _flat_groups(self) -> list[Total]:
        return [{"group": name, **part} for name, sums in self.groups.items() for part in _flat(sums)]

    def _tables(self) -> Iterator[TextTable]:
        yield _table(self.rows, {"id": "id"}, "")
        title = ", without the rows that failed" * bool(self.failed)
        currency = {"currency": "currency"} if self.by_currency else {}
        yield _table(_flat(_sums(self.rows)), currency, f"Totals{title}")
        if self.groups:
            yield _table(self._flat_groups(), {"group": str(self.by)} | currency, f"Totals by {self.by}{title}")

    def _alerts(self) -> Iterator[str]:
        yield from fault_counts(self.failed, self.not_converged, len(self.rows))
        yield from self._warnings()

    def _warnings(self) -> Iterator[str]:
        yield from self.warnings
        yield from row_messages(self.rows)


def summarize(
    rows: Sequence[Row],
    outcomes: Sequence[Explanation | InputError],
    notes: list[str],
    by: str | None,
    members: Mapping[str, Sequence[int]],
) -> BookExplanation:
    """The report of one outcome for each row. `members` are each group's rows."""
    records = []
    for row, outcome in zip(rows, outcomes, strict=True):
        record: dict[str, Any] = {"id": row.id, "total": None, "error": None}
        if isinstance(outcome, Explanation):
            record |= vars(outcome) | {"warnings": [*outcome.warnings, *row.warnings]}
        else:
            record |= _NO_EXPLANATION | {"error": row_error(row, outcome)}
        records.append(record | ({"labels": row.labels} if row.labels else {}))
    sums = _sums(records)
    return BookExplanation(
        **{key: value for key, value in sums.items() if key != "failed"},
        rows=records,
        warnings=[*notes, *unit_notes(records, ("currency",))],
        by=by,
        groups={group: _sums([records[n] for n in numbers]) for group, numbers in members.items()},
        unpriced=sum(isinstance(outcome, Unpriced) for outcome in outcomes),
    )


def _sums(records: Records) -> Total:
    """Over the rows that did not fail. Two currencies are never added."""
    found = [record for record in records if record["error"] is None]
    splits = {key: {n: math.fsum(record[key][n] for record in found) for n in names} for key, names in _SPLITS.items()}
    sums: Total = {"total": sum_of(found, "total"), **splits, **{key: sum_of(found, key) for key in _SUMMED}}
    if len(currencies := split_by(records, "currency")) > 1:
        sums = dict.fromkeys(sums) | {"by_currency": {name: _sums(part) for name, part in currencies.items()}}
    return sums | {"failed": len(records) - len(found)}


def _flat(sums: Total) -> list[Total]:
    """Those sums as the rows of a table."""
    return [{"currency": name, **part} for name, part in sums.get("by_currency", {}).items()] or [sums]


def _spread(record: Mapping[str, Any]) -> dict[str, Any]:
    """With a key for each part."""
    flat: dict[str, Any] = {}
    for key, value in record.items():
        flat |= {f"{key}.{name}": value and value[name] for name in _SPLITS[key]} if key in _SPLITS else {key: value}
    return flat


def _table(records: Records, names: Mapping[str, str], title: str) -> TextTable:
    def cells(record: Mapping[str, Any]) -> list[str]:
        if record.get("error"):
            return ["failed"]
        numbers = [record["total"], *(record[key][name] for key, parts in _SPLITS.items() for name in parts)]
        return [*map(figure, numbers), plus_minus(record["error_estimate"])]

    header = [*names.values(), "total", *PARTS, *(f"realized {name}" for name in REALIZED_PARTS), "error"]
    return TextTable([[*map(record.get, names), *cells(record)] for record in records], header, title, len(names))
