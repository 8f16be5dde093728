"""The terms of an equation along one axis."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from volpde._core.errors import InputError, shown
from volpde.grids import Axis
from volpde.schemes.operators.arguments import require_time
from volpde.schemes.operators.boundaries import Boundary, Linear, Periodic
from volpde.schemes.operators.coefficients import Coefficient, varies

Sensitivities = Sequence[tuple[Coefficient, Coefficient, Coefficient]]


@dataclass(frozen=True, eq=False)
class Direction:
    """diffusion·u_xx + drift·u_x + reaction·u along `axis`, between the conditions `lower` and `upper`.

    Parameters
    ----------
    axis : Axis
        The nodes.
    diffusion, drift, reaction : float, array, Field or callable
        A number, an array that broadcasts to the grid, a `Field` of the coordinates, or a function of time that
        returns a number or an array. Their units are x²/time, x/time and 1/time.
    lower, upper : Boundary, default Linear()
        The conditions at the two ends. `Periodic` must be both or neither.
    sensitivities : sequence of triples, or a function of time that returns one
        For each parameter of the equation, the derivatives of the three coefficients.
    upwind : bool, optional
        Whether the first derivative leans upwind. Left out, it does more and more as the drift at a node outweighs
        the diffusion, from |drift|·cell = 2·diffusion. It always does if `diffusion` is None.

    Raises
    ------
    InputError
        If a plain function's argument is not named like a time.
    """

    axis: Axis
    diffusion: Coefficient | None = None
    drift: Coefficient = 0.0
    reaction: Coefficient = 0.0
    lower: Boundary = field(default_factory=Linear)
    upper: Boundary = field(default_factory=Linear)
    sensitivities: Sensitivities | Callable[[float], Sensitivities] = ()
    upwind: bool | None = None
    is_steady: bool = field(default=True, init=False, repr=False)
    """Whether the coefficients are the same at all times."""
    _memo: dict[int, Any] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        for name, edge in (("lower", self.lower), ("upper", self.upper)):
            if isinstance(edge, type) or not hasattr(edge, "close"):
                raise InputError(f"{shown(edge)} is not a boundary condition. Give one like Dirichlet(0).", name)
        if self.is_periodic != isinstance(self.upper, Periodic):
            other = "upper" if self.is_periodic else "lower"
            raise InputError(f"is not periodic, but the other end is. Give {other}=Periodic() too, or neither.", other)
        terms = [self.sensitivities] if callable(self.sensitivities) else _flattened(self.sensitivities)
        if any(map(varies, (self.diffusion, self.drift, self.reaction, *terms))):
            object.__setattr__(self, "is_steady", False)
            for name in ("diffusion", "drift", "reaction"):
                require_time(getattr(self, name), name)
            for term in terms:
                require_time(term, "sensitivities")

    @property
    def is_periodic(self) -> bool:
        """Whether the two end nodes are one point."""
        return isinstance(self.lower, Periodic)

    def _coefficients(self, t: float) -> list[Coefficient]:
        """The three coefficients, and then the three of each sensitivity."""
        derivatives = self.sensitivities(t) if callable(self.sensitivities) else self.sensitivities
        return [0.0 if self.diffusion is None else self.diffusion, self.drift, self.reaction, *_flattened(derivatives)]


def _flattened(sensitivities: Any) -> list[Coefficient]:
    try:
        return [term for a, b, c in sensitivities for term in (a, b, c)] if len(sensitivities) else []
    except (TypeError, ValueError):
        raise InputError(
            f"{shown(sensitivities)} is not a list of triples. Give [(diffusion, drift, reaction)] for one parameter.",
            "sensitivities",
        ) from None
