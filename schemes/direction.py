"""The terms of an equation along one axis."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from volpde.grids import Axis
from volpde.schemes.boundaries import Boundary, Linear

Coefficient = ArrayLike | Callable[[float], ArrayLike]
Sensitivities = Sequence[tuple[ArrayLike, ArrayLike, ArrayLike]]


@dataclass(frozen=True, eq=False)
class Direction:
    """diffusion·u_xx + drift·u_x + reaction·u along `axis`, between the conditions `lower` and `upper`.

    A coefficient is a number, an array that broadcasts to the grid, or a function of time that returns either.
    The first derivative is central, but leans upwind if there is no diffusion or if `upwind` is set, which suits a
    drift that outweighs it. `sensitivities` holds, for each parameter of the equation, the derivatives of the three
    coefficients; it too may be a function of time.
    """

    axis: Axis
    diffusion: Coefficient | None = None
    drift: Coefficient = 0.0
    reaction: Coefficient = 0.0
    lower: Boundary = field(default_factory=Linear)
    upper: Boundary = field(default_factory=Linear)
    sensitivities: Sensitivities | Callable[[float], Sensitivities] = ()
    upwind: bool = False
    _memo: dict[int, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def is_steady(self) -> bool:
        """Whether the coefficients are the same at all times."""
        return not any(map(callable, (self.diffusion, self.drift, self.reaction, self.sensitivities)))
