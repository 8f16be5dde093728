"""Numbers that have two readings: a bare one that looks like percent or points, and a percent sign on a variance."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from volpde._core.errors import InputError
from volpde._core.numbers import parse_number

HIGH_RATE = 0.2
"""A bare rate above this is as likely to be in percent."""
HIGH_VARIANCE = 3.0
"""A bare variance above this, which is a volatility of 173%, is as likely to be in percent or points."""


class _Meant(float):
    """A number that was computed or has been checked, and so is no slip, whatever its size."""

    __slots__ = ()


def meant(value: Any) -> Any:
    """`value` with each float in it, in lists and mappings too, marked as no slip."""
    if isinstance(value, float):
        return _Meant(value)
    if isinstance(value, Mapping):
        return {key: meant(item) for key, item in value.items()}
    return type(value)(map(meant, value)) if type(value) in (list, tuple) else value


def _is_bare(value: object) -> bool:
    """A percent sign or a fraction shows that the writer has thought of the size."""
    return type(value) is not _Meant and not (isinstance(value, str) and ("%" in value or "/" in value))


def parse_decimal(value: object, limit: float, kind: str) -> float:
    """A number, unless it is bare and above `limit`. `kind` says what it is, such as `a rate`."""
    number = parse_number(value)
    if abs(number) > limit and _is_bare(value):
        raise InputError(
            f"{number:g} is too large for {kind}, which is a decimal. If you mean percent, write {number:g}%."
            f" If you do mean {number:g}, write {100 * number:g}%."
        )
    return number


def refuse_percent(value: object, field: str = "") -> None:
    """Refuse a percent sign on a variance, or on any of a list of them."""
    for item in value if isinstance(value, list | tuple) else [value]:
        if isinstance(item, str) and "%" in item:
            share = abs(parse_number(item, field))
            raise InputError(
                f"{item.strip()} has two readings, as this is a variance. For a volatility of {100 * share:g}%, write"
                f" {share**2:g}. For a variance of {share:g}, which is a volatility of {100 * math.sqrt(share):.3g}%,"
                f" write {share:g}.",
                field,
            )


def parse_variance(value: object, limit: float = HIGH_VARIANCE) -> float:
    """A variance as a decimal, unless it has a percent sign, or is bare and above `limit`."""
    refuse_percent(value)
    number = parse_number(value)
    if number > limit and _is_bare(value):
        raise InputError(
            f"{number:g} is too large for a variance, which is a decimal. Write {number / 1e4:g} for variance points,"
            f" {number / 100:g} for percent, {(number / 100) ** 2:g} for a volatility of {number:g}%, or {number:g}/1"
            f" if you do mean a volatility of {math.sqrt(number):.0%}."
        )
    return number
