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
    """A scheme whose implicit sweeps have the weight `theta`. If that is left out, it reads as the plane's default."""

    theta: float | None = None

    # The default weight, and that with an explicit part in three dimensions.
    _default_weights: ClassVar[tuple[float, float]] = (0.5, 0.5)
    _is_given: ClassVar[bool] = True

    def __post_init__(self) -> None:
        is_given = self.theta is not None
        theta = parse_number(self.theta, "theta") if is_given else self._default_weights[0]
        if not 0 < theta <= 1:
            raise InputError(f"{theta} is out of range. Give a number above 0 and at most 1.", "theta")
        vars(self).update(theta=theta, _is_given=is_given)

    def weight(self, operator: SplitOperator) -> float:
        """θ on this operator: `theta`, or else the default, which is stable for any correlations."""
        if self._is_given or len(operator.directions) < 3 or not operator.has_explicit_part:
            return self.theta or self._default_weights[0]
        return self._default_weights[1]

    def _substeps(self, operator: SplitOperator, t: float, dt: float, steps: int, total: int) -> int:
        # A weight that is given is taken as it is, and a user's subclass may not be able to step plane waves.
        if self._is_given or len(operator.directions) < 3 or not type(self).__module__.startswith("volpde."):
            return 1
        return substeps(self, operator, (t, t + steps // 2 * dt, t + steps * dt), dt, total)
