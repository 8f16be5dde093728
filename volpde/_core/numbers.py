"""Numbers as people write them: 0.2, 20%, 1/12, 1e-4."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeGuard

from volpde._core.errors import InputError, shown

if TYPE_CHECKING:
    from volpde._core.arrays import Array

_DECIMAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,4})?"
NUMBER_PATTERN = rf"^\s*({_DECIMAL})\s*(?:(%)|/\s*({_DECIMAL}))?\s*$"
_NUMBER = re.compile(NUMBER_PATTERN)


def looks_like_number(text: str) -> bool:
    """Whether `text` is spelt as a decimal, a percentage or a fraction."""
    return len(text) < 100 and _NUMBER.match(text) is not None


def is_list(value: object) -> TypeGuard[Iterable[Any]]:
    """Whether `value` serves as a list: a tuple, a range, a flat array, an Index or a Series does."""
    is_flat = getattr(value, "ndim", 1) == 1
    return is_flat and isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | set | frozenset)


def unboxed(value: Any) -> Any:
    """Python's own number, truth value or text for numpy's. Dates and durations stay, as they could become counts."""
    if type(value) in (float, str, dict):
        return value
    is_boxed = getattr(value, "ndim", None) == 0 and getattr(getattr(value, "dtype", None), "kind", "O") in "biufU"
    return value.item() if is_boxed else value


def parse_number(value: object, field: str = "") -> float:
    """A finite float from a number or its spelling. Booleans, NaN and infinities are refused."""
    if type(value) is float and math.isfinite(value):
        return value
    number, value = math.nan, unboxed(value)
    try:
        # numpy counts a duration as a whole number.
        if isinstance(value, Real | Decimal) and not isinstance(value, bool) and not _is_duration(value):
            number = float(value)
        elif isinstance(value, str) and len(value) < 100 and (match := _NUMBER.match(value)):
            top, percent, bottom = match.groups()
            number = float(Decimal(top) / 100) if percent else float(top) / float(bottom or 1)
    except ArithmeticError:
        pass
    if not math.isfinite(number):
        raise InputError(f"{shown(value)} is not a finite number. Write it like 0.2, 20%, 1/12 or 1e-4.", field)
    return number


def _is_duration(value: object) -> bool:
    return type(value).__name__ == "timedelta64"


def parse_count(value: object, field: str = "") -> int:
    """A whole number from a number or its spelling."""
    if isinstance(value := unboxed(value), int) and not isinstance(value, bool):
        return value
    number = parse_number(value, field)
    if not number.is_integer():
        raise InputError(f"{shown(value)} is not a whole number. Give a count such as {round(number)}.", field)
    return int(number)


def parse_array(values: Any, field: str = "") -> Array:
    """Finite floats, in the shape in which they are given, from numbers or their spellings."""
    import numpy as np

    # Cast to objects, an array's dates and durations would become counts of nanoseconds.
    given = values if isinstance(values, np.ndarray) else np.array(list(values) if is_list(values) else values, object)
    return np.array([parse_number(value, field) for value in given.flat], dtype=float).reshape(given.shape)
