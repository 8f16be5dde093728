"""All that a scheme sees of an equation."""

from __future__ import annotations

from typing import Protocol

from volpde.arrays import Array


class SplitOperator(Protocol):
    """The right side of u_t = A(t)u, split as A = E + A_0 + … + A_{d−1}.

    A_j acts along axis j alone and can be inverted cheaply. E is the explicit part: mixed derivatives and integrals.
    Boundary data make each part affine. No method changes its argument.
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
