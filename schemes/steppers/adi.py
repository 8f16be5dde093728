"""What the alternating-direction schemes share."""

from __future__ import annotations

from dataclasses import dataclass

from volpde._core.errors import InputError
from volpde._core.numbers import parse_number
from volpde.schemes.base import Scheme


@dataclass(frozen=True)
class AlternatingDirections(Scheme):
    """A scheme whose implicit sweeps have the weight `theta`."""

    theta: float = 0.5

    def __post_init__(self) -> None:
        object.__setattr__(self, "theta", parse_number(self.theta, "theta"))
        if not 0 < self.theta <= 1:
            raise InputError(f"{self.theta} is out of range. Give a number above 0 and at most 1.", "theta")
