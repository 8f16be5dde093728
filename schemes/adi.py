"""What the alternating-direction schemes share."""

from __future__ import annotations

from dataclasses import dataclass

from volpde.arrays import Array
from volpde.errors import InputError
from volpde.numbers import parse_number
from volpde.schemes.base import Scheme
from volpde.schemes.protocol import SplitOperator


@dataclass(frozen=True)
class AlternatingDirections(Scheme):
    """A scheme whose implicit sweeps have the weight `theta`."""

    theta: float = 0.5

    def __post_init__(self) -> None:
        if not 0 < parse_number(self.theta, "theta") <= 1:
            raise InputError(f"{self.theta} is out of range. Give a number above 0 and at most 1.", "theta")


def split(operator: SplitOperator, t: float, u: Array) -> tuple[Array, list[Array], Array | float]:
    """Au, each A_j u, and Eu."""
    parts = [operator.apply(t, u, j) for j in operator.directions]
    if not operator.has_explicit_part:
        return sum(parts[1:], parts[0]), parts, 0.0
    explicit = operator.apply_explicit(t, u)
    return sum(parts, explicit), parts, explicit
