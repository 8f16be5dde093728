"""All that a scheme sees of an equation."""

from __future__ import annotations

from operator import attrgetter
from typing import Protocol, TypeGuard, TypeVar

from volpde._core.arrays import Array

# The methods whose work an operator's fused forms repeat.
_PLAIN_FORMS = attrgetter("apply.__func__", "solve.__func__", "flow.__func__")


class SplitOperator(Protocol):
    """The right side of u_t = A(t)u, split as A = E + A_0 + … + A_{d−1}.

    A_j acts along axis j alone and can be inverted cheaply. E is the explicit part: mixed derivatives and integrals.
    Boundary data make each part affine. No method changes its argument.

    Notes
    -----
    `Equation` is one, and every scheme runs on any other object with these members. Only `Exponential` calls `flow`
    and `flow_explicit`, and only `CrankNicolson` and `ImplicitEuler` call `solve` without a direction.
    """

    @property
    def directions(self) -> range:
        """The indices j."""

    @property
    def has_explicit_part(self) -> bool:
        """Whether E is there at all."""

    def apply(self, t: float, u: Array, direction: int | None = None) -> Array:
        """A_j(t)u, or the whole of A(t)u if no direction is given."""

    def apply_explicit(self, t: float, u: Array) -> Array:
        """E(t)u."""

    def solve(self, t: float, dt: float, rhs: Array, direction: int | None = None) -> Array:
        """The y with y − dt·A_j(t)y = rhs, or the same for the whole of A if no direction is given."""

    def flow(self, t: float, dt: float, u: Array, direction: int) -> Array:
        """exp(dt·A_j(t))u."""

    def flow_explicit(self, t: float, dt: float, u: Array) -> Array:
        """exp(dt·E(t))u."""

    def impose(self, t: float, u: Array) -> Array:
        """u with its Dirichlet edges set to their values at time t."""


class FusedOperator(SplitOperator, Protocol):
    """An operator that also does the work of several calls in fewer passes over the field. `fused` declares one."""

    @property
    def is_steady(self) -> bool:
        """Whether the A_j are the same at all times."""

    def apply_directions(self, t: float, u: Array) -> Array:
        """ΣA_j(t)u, as an array that the caller may change."""

    def sweep(self, t: float, weight: float, rate: Array, u: Array, dt: float) -> Array:
        """u + dt·Π_j (1 − weight·A_j)⁻¹ rate, with the linear parts of the A_j at time t."""

    def cayley_transform(self, t: float, weight: float, z: Array, times: int) -> Array:
        """The Cayley transforms Π_j (1 + weight·A_j)(1 − weight·A_j)⁻¹ in a plane, applied to z that many `times`."""

    def strang_loop(self, t: float, dt: float, u: Array, times: int) -> Array:
        """That many of Strang's steps in a plane: half a flow along axis 1, one along axis 0, and the other half."""


Fused = TypeVar("Fused", bound=FusedOperator)


def fused(cls: type[Fused]) -> type[Fused]:
    """Declare that the fused forms of a class agree with the `apply`, `solve` and `flow` that it has at this point."""
    cls._plain_forms = cls.apply, cls.solve, cls.flow  # type: ignore[attr-defined]
    return cls


def is_fused(operator: SplitOperator) -> TypeGuard[FusedOperator]:
    """Whether the operator declares fused forms, and no subclass or patch has replaced a method that they skip."""
    try:
        return bool(type(operator)._plain_forms == _PLAIN_FORMS(operator))  # type: ignore[attr-defined]
    except AttributeError:
        return False
