"""A contract's numbers by date, given as a mapping or as pairs."""

from __future__ import annotations

import datetime
from collections.abc import Callable
from typing import Any

from volpde._core.description import parse_date
from volpde._core.errors import InputError, shown


def by_date(
    value: Any, parse: Callable[[datetime.date, Any], float], *, if_none: str, if_twice: str
) -> tuple[tuple[datetime.date, float], ...]:
    """The pairs in order of date. The two texts end the errors for a value that holds none, and for a repeated date."""
    pairs = list(value.items()) if hasattr(value, "items") else value
    if not isinstance(pairs, list | tuple) or not all(isinstance(p, list | tuple) and len(p) == 2 for p in pairs):
        raise InputError(f"{shown(value)} {if_none}")
    numbers: dict[datetime.date, float] = {}
    for key, given in pairs:
        if (day := parse_date(key)) in numbers:
            raise InputError(f"{day} is given twice. {if_twice}")
        numbers[day] = parse(day, given)
    return tuple(sorted(numbers.items()))
