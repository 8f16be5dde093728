"""A contract's cash dividends: the path of a file, or amounts by ex-date."""

from __future__ import annotations

import datetime
import os
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from volpde._core.description import parse_date
from volpde._core.errors import InputError, shown
from volpde._core.numbers import parse_number

Amounts = tuple[tuple[datetime.date, float], ...]


def _dividends(value: Any) -> Path | Amounts:
    if isinstance(value, str | os.PathLike):
        return Path(value)
    pairs = list(value.items()) if hasattr(value, "items") else value
    if not isinstance(pairs, list | tuple) or not all(isinstance(p, list | tuple) and len(p) == 2 for p in pairs):
        raise InputError(f"{shown(value)} holds no dividends. Give a file, or a mapping like {{2024-02-09: 0.24}}.")
    amounts: dict[datetime.date, float] = {}
    for key, amount in pairs:
        if (day := parse_date(key)) in amounts:
            raise InputError(f"{day} is given twice. Give the sum of its dividends once.")
        if "%" in str(amount) or (cash := parse_number(amount)) < 0:
            raise InputError(f"{amount} on {day} is no amount. Give cash per share, in the units of the closes.")
        amounts[day] = cash
    return tuple(sorted(amounts.items()))


def _as_json(value: Path | Amounts) -> str | dict[str, float]:
    return str(value) if isinstance(value, Path) else {str(day): amount for day, amount in value}


Dividends = Annotated[
    Path | Amounts,
    PlainValidator(_dividends, json_schema_input_type=Path | dict[str, float]),
    PlainSerializer(_as_json, when_used="json"),
]
