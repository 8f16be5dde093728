"""Sums over a book's rows, which never add two currencies, nor greeks on two underlyings."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from typing import Any

from volpde.book.columns import UNIT_COLUMNS
from volpde.book.groups import BLANK
from volpde.tables.cells import name_key
from volpde.tables.notes import listed

Total = dict[str, Any]
Records = Sequence[dict[str, Any]]

UNITS = ("currency", "underlying")


def total_of(records: Records) -> Total:
    """The sums over the rows that were priced. One that would mix units is left out, and given for each unit."""
    total = _sums(records)
    for unit in UNITS:
        if len(parts := split_by(records, unit)) > 1:
            if unit == "currency":
                total |= {key: None for key in ("value", "change", "error_estimate") if key in total}
            total.pop("vega_buckets", None)
            return total | {"greeks": {}, f"by_{unit}": {name: total_of(part) for name, part in parts.items()}}
    return total


def flat_totals(total: Total, currency: str | None = None, underlying: str | None = None) -> Iterator[Total]:
    """A total and its parts as the rows of a table."""
    if "by_currency" not in total:
        yield {"currency": currency, "underlying": underlying} | {k: v for k, v in total.items() if k[:3] != "by_"}
    for name, part in total.get("by_currency", {}).items():
        yield from flat_totals(part, name)
    for name, part in total.get("by_underlying", {}).items():
        yield from flat_totals(part, currency, name)


def unit_notes(records: Records, units: Sequence[str] = UNITS) -> list[str]:
    """Warnings for rows that leave their currency or their underlying blank."""
    return [
        f"rows without their {unit} are totalled apart, as {BLANK}: {listed([row['id'] for row in parts[BLANK]])}"
        for unit in units
        if BLANK in (parts := split_by(records, unit)) and len(parts) > 1
    ]


@lru_cache(maxsize=64)
def _columns(labels: tuple[str, ...], unit: str) -> list[str]:
    return [name for name in labels if UNIT_COLUMNS.get(name_key(name)) == unit]


def split_by(records: Records, unit: str) -> dict[str, list[dict[str, Any]]]:
    """The rows under each currency, or each underlying; nothing if the book has no such column."""
    parts = defaultdict(list)
    if columns := _columns(tuple(records[0].get("labels", ())), unit):
        for record in records:
            name = " ".join(str(record["labels"][column] or "").strip() for column in columns).strip()
            # usd is USD, but GBp is pence.
            parts[name.upper() if name.islower() else name or BLANK].append(record)
    return parts


def _sums(records: Records) -> Total:
    priced = [record for record in records if record["error"] is None]

    total = partial(sum_of, priced)

    # Hedge ratios are notionals of different swaps, so they have no sum.
    names = dict.fromkeys(name for record in priced for name in record["greeks"] if name != "hedge_ratio")
    return {
        "value": total("value"),
        **({"change": total("change")} if "change" in records[0] else {}),
        "error_estimate": total("error_estimate"),
        "greeks": {name: math.fsum(record["greeks"].get(name, 0.0) for record in priced) for name in names},
        **({"vega_buckets": buckets} if (buckets := _buckets(priced)) else {}),
        "priced": len(priced),
        "failed": len(records) - len(priced),
        "not_converged": sum(record["converged"] is not None and not record["converged"] for record in priced),
    }


def _buckets(priced: Records) -> list[dict[str, Any]]:
    pillars: dict[tuple[float, str], list[dict[str, Any]]] = defaultdict(list)
    for record in priced:
        for bucket in record.get("vega_buckets") or ():
            pillars[bucket["maturity"], bucket.get("date") or ""].append(bucket)
    return [
        buckets[0] | {key: sum_of(buckets, key) for key in ("vega", "error")} for _, buckets in sorted(pillars.items())
    ]


def sum_of(records: Records, key: str) -> float | None:
    """None if one of the records has no such figure."""
    terms: list[Any] = [record.get(key) for record in records]
    return None if None in terms else math.fsum(terms)
