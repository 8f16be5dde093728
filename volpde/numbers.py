"""Numbers as people write them: 0.2, 20%, 1/12, 1e-4."""

from __future__ import annotations

import math
import re
from decimal import Decimal
from numbers import Real

from volpde.errors import InputError, shown

_DECIMAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,4})?"
NUMBER_PATTERN = rf"^\s*({_DECIMAL})\s*(?:(%)|/\s*({_DECIMAL}))?\s*$"
_NUMBER = re.compile(NUMBER_PATTERN)


def looks_like_number(text: str) -> bool:
    """Whether `text` is spelt as a decimal, a percentage or a fraction."""
    return len(text) < 100 and _NUMBER.match(text) is not None


def parse_number(value: object, field: str = "") -> float:
    """A finite float from a number or its spelling. Booleans, NaN and infinities are refused."""
    number = math.nan
    try:
        if isinstance(value, Real | Decimal) and not isinstance(value, bool):
            number = float(value)
        elif isinstance(value, str) and len(value) < 100 and (match := _NUMBER.match(value)):
            top, percent, bottom = match.groups()
            number = float(Decimal(top) / 100) if percent else float(top) / float(bottom or 1)
    except ArithmeticError:
        pass
    if not math.isfinite(number):
        raise InputError(f"{shown(value)} is not a finite number. Write it like 0.2, 20%, 1/12 or 1e-4.", field)
    return number


def parse_count(value: object, field: str = "") -> int:
    """A whole number from a number or its spelling."""
    if isinstance(value, int) and not isinstance(value, bool):
        return value
    number = parse_number(value, field)
    if not number.is_integer():
        raise InputError(f"{shown(value)} is not a whole number. Give a count such as {round(number)}.", field)
    return int(number)
