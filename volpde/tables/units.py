"""The units that a table states, in its header or in a row below it, and what they do to its numbers."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections.abc import Container, Sequence
from typing import Literal

from volpde._core.errors import InputError, shown
from volpde._core.years import DAYS_A_YEAR, TRADING_DAYS_A_YEAR
from volpde.tables import cells

Measure = Literal["amount", "level", "rate", "volatility", "variance", "time", "number"]
"""What a column holds. A level is the price of an asset or the value of a volatility index."""

MULTIPLES = ("thousands", "millions", "billions")
PARTS = ("percent", "basis points")
SHORT_TIMES = ("quarters", "months", "weeks", "days", "calendar days", "trading days")

_CODES = "usd|eur|gbp|jpy|chf|cad|aud|nzd|hkd|sgd|twd|cny|cnh|sek|nok|dkk|pln|krw|inr|brl|mxn|zar|ils"
_CURRENCY = rf"(?:[$€£¥]|\b(?:{_CODES}|ccy|dollars?|euros?)\b)"
_FILLER = re.compile(
    rf"{_CURRENCY}|\b(?:in|of|as|p\.?a\b\.?|per (?:year|annum|share)|annuali[sz]ed)(?!\w)|/ ?share\b|[()\[\],]"
)
# The unit "" leaves any number as it is, and does not say what it is.
_SPELLINGS = {
    "": r"|number|count|units?|text|date|contracts|shares|[dmy]{2,4}[-/.][dmy]{2,4}[-/.][dmy]{2,4}",
    "decimals": r"decimals?|fraction",
    "percent": r"%|pct|per ?cent(?:age)?(?: points?)?",
    "basis points": r"bps?|basis points?",
    "points": r"points?|pts?",
    "index points": r"index (?:points?|pts?)",
    "volatility points": r"vol(?:atility)?\.? ?(?:points?|pts?|%)|vols|% ?vol",
    "variance points": r"var(?:iance)?\.? ?(?:points?|pts?)|%\^?[2²]",
    "cents": r"(?:us |euro ?)?(?:cents?|cts?)|c|¢",
    "thousands": r"k|k(?:usd|eur|gbp|chf)|thousands?|tsd\.?|['’]?000['’]?s?|[x×] ?1,? ?000|1,? ?000s",
    "millions": r"mm|mn|mio\.?|mln|m(?:usd|eur|gbp|chf)|millions?",
    "billions": r"bn|billions?",
    "m": r"m",
    "years": r"y|yrs?|years?|year fraction",
    "quarters": r"quarters?",
    "months": r"months?|mos?|mths?",
    "weeks": r"w|weeks?|wks?",
    "days": r"d|days?",
    "calendar days": r"cal(?:endar|\.)? days?",
    "trading days": r"(?:business|trading|working) days?|bd",
    "hours": r"hours?|hrs?",
    "minutes": r"minutes?|mins",
}
# Surely units, though none that can be applied.
_FOREIGN = re.compile(r"per \S.*|[x×*/] ?[\d,]+|\d+s|%.+|‰|lakhs?|crores?|hundreds|log|ln|ticks?|32nds")

_DAY = 1 / DAYS_A_YEAR
_MULTIPLES = {"thousands": 1e3, "millions": 1e6, "m": 1e6, "billions": 1e9}
_AMOUNTS = dict.fromkeys(("decimals", "points", "index points", "volatility points"), 1.0) | {"cents": 0.01}
_RATIOS = {"decimals": 1.0, "percent": 0.01, "points": 0.01, "basis points": 1e-4}
_FACTORS: dict[Measure, dict[str, float]] = {
    "amount": _AMOUNTS | _MULTIPLES,
    "level": _AMOUNTS | _MULTIPLES | {"percent": 0.01, "volatility points": 0.01},
    "rate": _RATIOS,
    "volatility": _RATIOS | {"volatility points": 0.01},
    "variance": {"decimals": 1.0, "points": 1e-4, "variance points": 1e-4},
    "time": {"years": 1.0, "decimals": 1.0, "quarters": 1 / 4, "months": 1 / 12, "m": 1 / 12, "weeks": 7 * _DAY}
    | {"days": _DAY, "calendar days": _DAY, "trading days": 1 / TRADING_DAYS_A_YEAR}
    | {"hours": _DAY / 24, "minutes": _DAY / 1440},
    "number": dict.fromkeys(("decimals", "x", "×", "multiple"), 1.0) | {"percent": 0.01} | _MULTIPLES,
}
_REMEDIES: dict[Measure, str] = {
    "amount": "an amount of money. Give it in a currency, or in thousands or millions",
    "level": "a price. Give it in a currency or in points",
    "rate": "a rate. Give it in %, bp or decimals",
    "volatility": "a volatility. Give it in %, vol points or decimals",
    "variance": "a variance. Give it in decimals or in variance points",
    "time": "a time. Give it in years, months, weeks or calendar days",
    "number": "this number. Give it as it is",
}
_KEYS: dict[Measure, str] = {
    "time": "maturity|elapsed|forward_start",
    "variance": "v0|theta|v_m..|.*variance(_strike|_budget|_jump_mean)?",
    "volatility": "(.*_)?vol(_.*)?|sigma_v|jump_std",
    "rate": "rate|dividend_yield|jump_mean|spot_move",
    "amount": "(vega_)?notional|(initial_)?spot|strike|lower|upper",
}
_TENOR = re.compile(r"(\d+(?:[.,]\d+)?)[ _-]*([a-z][a-z ]{0,15})", re.IGNORECASE)
_YEARS_AND_MONTHS = re.compile(r"(\d\d?)y ?(\d\d?)m", re.IGNORECASE)
_COUNT_OF_TIME = re.compile(r"(years|months|weeks|days|minutes)(?:to[a-z]+)?")
_BRACKETED = re.compile(r"(.*?\w.*?)\s*[(\[{]([^()\[\]{}]+)[)\]}]", re.DOTALL)
# Where a name may end and its unit begin: `rate_bp`, `Rate, %`, `Tenor / months`, `Rate%`, `TenorDays`.
_JOINT = re.compile(r"[\s_,/:-]+|(?=%)|(?<=[a-z])(?=[A-Z])")
# After a name these are parts of a date or tickers, as in `Expiry Month` and `Close BP`.
_NO_SUFFIX = re.compile(r"(?i:year|quarter|month|week|day|hour|minute)|[A-Z]{1,2}")


def _bare(text: str) -> str:
    return " ".join(_FILLER.sub(" ", text.lower().replace("_", " ")).split())


def unit_of(text: str) -> str | None:
    """The unit that a cell names: "" if it says nothing of size, as a currency does, and None if it names none."""
    bare = _bare(text)
    if bare == "m" and re.search(_CURRENCY, text.lower()):
        return "millions"
    return next((unit for unit, spelling in _SPELLINGS.items() if re.fullmatch(spelling, bare)), None)


def split_unit(name: str, expected: Container[str], strict: bool = False) -> tuple[str, str]:
    """A column's name without its unit, and the unit: `Strike (%)` gives `Strike` and `percent`.

    `expected` are the keys of known names. A unit that is not known is given as it is written. If `strict`, whatever
    stands in brackets after a known name is its unit.
    """
    plain = unicodedata.normalize("NFKC", name) if len(name) < 100 else ""
    splits = _splits(plain)
    if strict and not splits and (found := _BRACKETED.fullmatch(plain)):
        splits = ((found[1], found[2], False),)
    is_known = cells.name_key(name) in expected
    known = [
        (stem, unit)
        for stem, unit, is_plain in splits
        if cells.name_key(stem) in expected and (is_plain or not is_known)
    ]
    stem, unit = next(iter(known or [(stem, unit) for stem, unit, is_plain in splits if is_plain]), (name, ""))
    counted = _COUNT_OF_TIME.fullmatch(cells.name_key(stem))
    return stem, _both(counted[1], unit) if counted else unit


@functools.lru_cache(maxsize=4096)
def _splits(name: str) -> tuple[tuple[str, str, bool], ...]:
    """Each reading of `name` as a stem and a unit, and whether it is plain even if the stem is no known name."""
    if found := _BRACKETED.fullmatch(name):
        unit = unit_of(found[2])
        is_unit = unit is not None or _FOREIGN.fullmatch(_bare(found[2]))
        return ((found[1], found[2] if unit is None else unit, True),) if is_unit else ()
    splits = [(name[1:].strip(), "percent", True)] if name.startswith("%") and name[1:] else []
    for joint in _JOINT.finditer(name):
        stem, rest = name[: joint.start()], name[joint.end() :]
        is_word = _NO_SUFFIX.fullmatch(rest) and not (name.isupper() and len(rest) < 3)
        if (
            stem
            and rest
            and not is_word
            and ((unit := unit_of(rest)) or re.fullmatch(f"(?:in )?{_CURRENCY}", rest.lower()))
        ):
            splits.append((stem, unit or "", unit in ("percent", "basis points", "cents")))
    return tuple(splits)


def is_units(row: list[str], below: Sequence[list[str]], has_tickers: bool = True) -> bool:
    """Whether a row of words has a unit over a column of numbers. Where a table `has_tickers`, K and BP are those."""
    return cells.name_key(row[0]) not in ("ticker", "symbol", "security") and any(
        not (has_tickers and re.fullmatch("[A-Z]{1,2}", text)) and _has_values(below, column)
        for column, text in enumerate(row)
        if text and unit_of(text) is not None
    )


def _has_values(rows: Sequence[list[str]], column: int) -> bool:
    return any(cells.is_value(row[column]) for row in rows if column < len(row))


def with_row_of_units(units: dict[int, str], row: list[str]) -> dict[int, str]:
    """`units` by column, and those of `row`."""
    units = dict(units)
    for column, text in enumerate(row):
        unit = "" if cells.is_missing(text) else unit_of(text)
        if unit := text if unit is None else unit:
            units[column] = _both(units.get(column, ""), unit)
    return units


def _both(first: str, second: str) -> str:
    """One unit for two. If they differ it is one that no measure knows, and so is refused."""
    if not second or (second == "decimals" and is_time(first)):
        return first
    return second if first in ("", second) or second.endswith(f" {first}") else f"both {first} and {second}"


def factor(unit: str | None, measure: Measure) -> float:
    """What turns a number in `unit` into money, a decimal or years."""
    if unit and unit not in _FACTORS[measure]:
        raise InputError(f"is in {shown(unit)}, which cannot be applied to {_REMEDIES[measure]}.")
    return _FACTORS[measure][unit] if unit else 1.0


def is_time(unit: str | None) -> bool:
    """Whether `unit` is one of time."""
    return unit != "decimals" and unit in _FACTORS["time"]


def tenor_years(text: str) -> float | None:
    """The years in a tenor such as `3 Mo`, `1Y6M` or `ON`, which is overnight, or None if it is no tenor."""
    if (text := text.strip()) in ("ON", "O/N") or text.lower() == "overnight":
        return _DAY
    if both := _YEARS_AND_MONTHS.fullmatch(text):
        return int(both[1]) + int(both[2]) / 12
    if (found := _TENOR.fullmatch(text)) and is_time(unit := unit_of(found[2])):
        return float(found[1].replace(",", ".")) * factor(unit, "time")
    return None


def check_percent(vol: float) -> None:
    """Refuse a volatility under the unit percent that is so small that it may be a decimal all the same."""
    if 0 < vol < 0.01:
        raise InputError(
            f"stands under the unit percent, and so is a volatility of {100 * vol:g}%, but may be meant as"
            f" {1e4 * vol:g}%. Give the cell its own percent sign."
        )


@functools.lru_cache(maxsize=256)
def measure_of(key: str) -> Measure:
    """What a config's key holds, such as a time for `contract.maturity`."""
    name = re.sub(r"^(contract|model|market)\W?_?", "", re.sub(r"[\s-]+", "_", key.lower())).rpartition(".")[2]
    return next((measure for measure, names in _KEYS.items() if re.fullmatch(names, name)), "number")


def converted(number: str, unit: str | None, key: str) -> str:
    """A plain `number` in `unit`, as a config spells it under `key`. One with its own percent sign stays."""
    measure = measure_of(key)
    if not unit or number.endswith("%"):
        return number
    if unit == "percent" and measure == "volatility" and "vol" in key.lower():
        check_percent(float(number) / 100)
    # The key's own check knows the two readings of a percent sign on a variance or on a price.
    if unit == "percent" and measure != "time" and "notional" not in key.lower():
        return number + "%"
    if unit == "days" and measure == "time":
        calendar, trading = (float(number) / days for days in (DAYS_A_YEAR, TRADING_DAYS_A_YEAR))
        raise InputError(
            f"is in days, and so {calendar:.4g} years if they are calendar days, or {trading:.4g} if trading days."
            " Write the unit as one of those two."
        )
    size = float(number) * factor(unit, measure)
    return f"{100 * size:.15g}%" if measure in ("rate", "volatility") else f"{size:.15g}"
