"""A contract's cash dividends: the path of a file, or amounts by ex-date."""

from __future__ import annotations

import datetime
import os
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from volpde._core.errors import InputError
from volpde._core.numbers import parse_number
from volpde.contracts.by_date import by_date

Amounts = tuple[tuple[datetime.date, float], ...]


def _amount(day: datetime.date, given: Any) -> float:
    if "%" in str(given) or (cash := parse_number(given)) < 0:
        raise InputError(f"{given} on {day} is no amount. Give cash per share, in the units of the closes.")
    return cash


def _dividends(value: Any) -> Path | Amounts:
    if isinstance(value, str | os.PathLike):
        return Path(value)
    if_none = "holds no dividends. Give a file, or a mapping like {2024-02-09: 0.24}."
    return by_date(value, _amount, if_none=if_none, if_twice="Give the sum of its dividends once.")


def _as_json(value: Path | Amounts) -> str | dict[str, float]:
    return str(value) if isinstance(value, Path) else {str(day): amount for day, amount in value}


Dividends = Annotated[
    Path | Amounts,
    PlainValidator(_dividends, json_schema_input_type=Path | dict[str, float]),
    PlainSerializer(_as_json, when_used="json"),
]
