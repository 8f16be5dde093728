"""What the alternating-direction schemes share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from volpde._core.errors import InputError
from volpde._core.numbers import parse_number
from volpde.schemes.base import Scheme
from volpde.schemes.protocol import SplitOperator
from volpde.schemes.steppers.stability import substeps


@dataclass(frozen=True)
class AlternatingDirections(Scheme):
    """A scheme whose implicit sweeps have the weight `theta`."""

    theta: float | None = None

    # The default weight, and that with an explicit part in three dimensions.
    _default_weights: ClassVar[tuple[float, float]] = (0.5, 0.5)

    def __post_init__(self) -> None:
        if self.theta is None:
            return
        object.__setattr__(self, "theta", parse_number(self.theta, "theta"))
        if not 0 < self.theta <= 1:
            raise InputError(f"{self.theta} is out of range. Give a number above 0 and at most 1.", "theta")

    def weight(self, operator: SplitOperator) -> float:
        """θ on this operator: `theta`, or else the default, which is stable for any correlations."""
        return self.theta or self._default_weights[len(operator.directions) > 2 and operator.has_explicit_part]

    def _substeps(self, operator: SplitOperator, t: float, dt: float, steps: int, total: int) -> int:
        # A weight that is given is taken as it is, and a user's subclass may not be able to step plane waves.
        if self.theta or len(operator.directions) < 3 or not type(self).__module__.startswith("volpde."):
            return 1
        return substeps(self, operator, (t, t + steps // 2 * dt, t + steps * dt), dt, total)
