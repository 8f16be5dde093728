"""A row of units under a table's header, and what it does to the numbers below."""

from __future__ import annotations

import re
from collections.abc import Sequence

from volpde.market.io import cells

_CURRENCY = r"(?:[$€£¥]|\b(?:usd|eur|gbp|jpy|chf|cad|aud|hkd|cny|sek|nok|dkk|krw|inr|brl|ccy|dollars?|euros?)\b)"
_FILLER = re.compile(rf"{_CURRENCY}|\b(?:in|of|p\.?a\b\.?|per (?:year|annum)|annuali[sz]ed)(?!\w)|[()\[\]]")
_SPELLINGS = {
    "": r"|decimals?|fraction|number|count|units?|text|date|y|yrs?|years?|(?:index )?(?:points?|pts?)|contracts|shares"
    r"|[dmy]{2,4}[-/.][dmy]{2,4}[-/.][dmy]{2,4}",
    "percent": r"%|pct|per ?cent(?:age)?|vol(?:atility)?\.? ?(?:points?|pts?|%)|vols",
    "basis points": r"bps?|basis points?",
    "thousands": r"k|k(?:usd|eur|gbp|chf)|thousands?|tsd\.?|['’]?000['’]?s?|[x×] ?1,?000|1,?000s",
    "millions": r"mm|mn|mio\.?|mln|m(?:usd|eur|gbp|chf)|millions?",
    "billions": r"bn|billions?",
    "months": r"months?|mo|mths?",
    "weeks": r"weeks?|wks?",
    "days": r"d|(?:(?:calendar|business|trading) )?days?",
}
_FACTORS = {"basis points": 1e-4, "thousands": 1e3, "millions": 1e6, "billions": 1e9, "months": 1 / 12}
_TIMES = ("months", "weeks", "days")


def unit_of(text: str) -> str | None:
    """The unit that a cell names: "" if it leaves numbers as they are, and None if it names none."""
    bare = " ".join(_FILLER.sub(" ", text.lower()).split())
    if bare == "m" and re.search(_CURRENCY, text.lower()):
        return "millions"
    return next((unit for unit, spelling in _SPELLINGS.items() if re.fullmatch(spelling, bare)), None)


def is_units(row: list[str], below: Sequence[list[str]]) -> bool:
    """Whether a row of words has a unit over a column of numbers. Tickers such as K and BP are no units."""
    return cells.name_key(row[0]) not in ("ticker", "symbol", "security") and any(
        text and not re.fullmatch("[A-Z]{1,2}", text) and unit_of(text) is not None and _has_values(below, column)
        for column, text in enumerate(row)
    )


def _has_values(rows: Sequence[list[str]], column: int) -> bool:
    return any(cells.is_value(row[column]) for row in rows if column < len(row))


def read_units(
    row: list[str], names: Sequence[str], below: Sequence[list[str]], numeric: bool, notes: list[str]
) -> dict[int, str]:
    """By column, each unit that changes its numbers. `notes` name these, and the units that are not applied.

    In a `numeric` table a column's name gives its unit of time, as `days` does in a chain, so that is not converted.
    """
    units = {}
    for column, (text, name) in enumerate(zip(row, names, strict=False)):
        unit, name = unit_of(text), name or f"column {column + 1}"
        if unit == "" or cells.is_missing(text):
            continue
        if unit and not (numeric and unit in _TIMES):
            units[column] = unit
            notes.append(f"{name} was read in {unit}, as the row of units says")
        elif (unit or column) and _has_values(below, column) and not (unit and unit in name.lower()):
            notes.append(f"the unit {text!r} of {name} was not applied: its numbers were taken as they stand")
    return units


def converted(number: str, unit: str) -> str | None:
    """A plain number without its unit, times being in years. None for days or weeks, which need a day count."""
    if number.endswith("%"):
        return number
    if unit == "percent":
        return number + "%"
    factor = _FACTORS.get(unit)
    return None if factor is None else f"{float(number) * factor:.15g}"
