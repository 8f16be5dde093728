"""A contract's share splits: new shares for each old one, by the first day at the new price."""

from __future__ import annotations

import datetime
import math
import re
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from volpde._core.errors import InputError, shown
from volpde.contracts.by_date import by_date

Ratios = tuple[tuple[datetime.date, float], ...]

# A spreadsheet takes 3:2 for a time, and saves it as 3:02:00.
_RATIO = re.compile(r"(\d*\.?\d+)(?: *(?:[:/]|-? *for *-?) *(\d*\.?\d+)(?::00)?)?", re.IGNORECASE)


def parse_ratio(text: str) -> float:
    """The number that `2`, `3:2`, `1/10` or `4-for-1` stands for, or NaN."""
    match = _RATIO.fullmatch(text.strip())
    return float(match[1]) / (float(match[2] or 1) or math.nan) if match else math.nan


def _ratio(day: datetime.date, given: Any) -> float:
    if not (ratio := parse_ratio(str(given))) > 0:
        raise InputError(
            f"{shown(given)} on {day} is no ratio. Give new shares for each old one, like 2, 3:2 or 1:10, or 1 if"
            " that day's move is real."
        )
    return ratio


def _splits(value: Any) -> Ratios:
    if_none = "holds no splits. Give ratios by date, like {2024-06-10: 10}."
    return by_date(value, _ratio, if_none=if_none, if_twice="Give its ratio once.")


Splits = Annotated[
    Ratios,
    PlainValidator(_splits, json_schema_input_type=dict[str, float | str]),
    PlainSerializer(lambda ratios: {str(day): ratio for day, ratio in ratios}, when_used="json"),
]
