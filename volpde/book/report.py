"""What the pricing of a book returns."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from volpde.book.output import flat_table, write
from volpde.book.rows import Row
from volpde.book.scenarios import BASE
from volpde.book.tasks import Outcome
from volpde.errors import InputError
from volpde.files import PathLike
from volpde.result import Result

if TYPE_CHECKING:
    import pandas as pd

_NO_RESULT = dict.fromkeys(field.name for field in fields(Result))


@dataclass(frozen=True, kw_only=True)
class BookResult:
    """A row for each trade and scenario, in the order of the input, and their totals."""

    rows: list[dict[str, Any]]
    """`id`, `value`, `error` and the other keys of a Result; with scenarios also `scenario` and `change`."""
    totals: dict[str, dict[str, Any]]
    """By scenario, `base` first: sums over the rows that were priced, with counts of those that were not."""
    warnings: list[str]
    """About the book as a whole. Each row has its own too."""
    reused: int
    """How many rows were taken from an earlier run."""

    def __repr__(self) -> str:
        return f"BookResult({len(self.rows)} rows, {self.failed} failed, value {self.totals[BASE]['value']:.10g})"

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
        counts = {"failed": self.failed, "not_converged": self.not_converged, "reused": self.reused}
        return {"totals": self.totals, **counts, "warnings": self.warnings, "rows": self.rows}

    def to_frame(self) -> pd.DataFrame:
        """The rows with the columns of the output file, such as `greeks.d_v0`."""
        import pandas as pd

        header, rows = flat_table(self.rows)
        return pd.DataFrame(rows, columns=header)

    def save(self, path: PathLike) -> None:
        """Write the rows as CSV or, with the totals on a second sheet, as xlsx."""
        write(path, self.rows, [{"scenario": name, **total} for name, total in self.totals.items()])


def summarize(
    rows: Sequence[Row], outcomes: Mapping[str, Sequence[Outcome]], notes: list[str], reused: int
) -> BookResult:
    """The report of `outcomes`, which hold for each scenario one outcome a row."""
    records: dict[str, list[dict[str, Any]]] = {name: [] for name in outcomes}
    for name, found in outcomes.items():
        for row, outcome, unmoved in zip(rows, found, outcomes[BASE], strict=True):
            record: dict[str, Any] = {"id": row.id, "scenario": name, "value": None, "change": None, "error": None}
            if len(outcomes) == 1:
                del record["scenario"], record["change"]
            if not isinstance(outcome, Result):
                file, line, _ = row.place
                error = outcome if outcome.file == file else InputError(str(outcome), "", file, line)
                record |= _NO_RESULT | {"error": str(error)}
            else:
                record |= vars(outcome)
                if "change" in record and isinstance(unmoved, Result):
                    record["change"] = outcome.value - unmoved.value
            if row.labels:
                record["labels"] = row.labels
            records[name].append(record)
    return BookResult(
        rows=[record for trade in zip(*records.values(), strict=True) for record in trade],
        totals={name: _total(found) for name, found in records.items()},
        warnings=notes,
        reused=reused,
    )


def _total(records: list[dict[str, Any]]) -> dict[str, Any]:
    priced = [record for record in records if record["error"] is None]

    def total(key: str) -> float | None:
        terms = [record[key] for record in priced]
        return None if None in terms else math.fsum(terms)

    # Hedge ratios are notionals of different swaps, so they have no sum.
    names = dict.fromkeys(name for record in priced for name in record["greeks"] if name != "hedge_ratio")
    return {
        "value": total("value"),
        **({"change": total("change")} if "change" in records[0] else {}),
        "error_estimate": total("error_estimate"),
        "greeks": {name: math.fsum(record["greeks"].get(name, 0.0) for record in priced) for name in names},
        "priced": len(priced),
        "failed": len(records) - len(priced),
        "not_converged": sum(record["converged"] is not None and not record["converged"] for record in priced),
    }
