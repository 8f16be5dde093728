"""Boundary conditions: what an equation uses for u_x and u_xx on an edge."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.numbers import parse_number
from volpde._core.registry import Registry
from volpde.schemes.operators.arguments import (
    require_defaults_kept,
    require_time_first,
    required_arguments,
    takes_one_argument,
)

BOUNDARIES: Registry[Boundary] = Registry("boundary")


class Edge(NamedTuple):
    """Linear forms at an edge. Each weighs the nearest nodes, from the edge inwards, and last the datum g.

    They combine like the quantities they stand for: `edge.slope - edge.datum` is u_x − g.
    """

    value: Array
    """u."""
    slope: Array
    """u_x, one-sided, at the order of the stencils."""
    chord: Array
    """u_x from the two outermost nodes."""
    curvature: Array
    """u_xx, one-sided."""
    datum: Array
    """g."""
    inflow: bool
    """Whether the drift carries information in from beyond this edge."""

    def with_slope(self, slope: Array) -> Closure:
        """The closure for the condition u_x = `slope`, which takes the place of the innermost node in u_xx."""
        return Closure(slope, self.curvature - self.curvature[-2] / self.slope[-2] * (self.slope - slope))


class Closure(NamedTuple):
    """The forms that stand for u_x and u_xx on the edge. If `pinned`, u is the datum and they are not used."""

    slope: Array
    curvature: Array
    pinned: bool = False


class Boundary:
    """A condition on one edge. A new one defines `close`, perhaps `datum`, and a `name` if configs are to use it."""

    name: ClassVar[str]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        BOUNDARIES.add(cls)

    def close(self, edge: Edge) -> Closure:
        """The derivatives on the edge, as combinations of the forms in `edge`."""
        raise NotImplementedError

    def datum(self, t: float, along: Array) -> float | Array:
        """g at time t, at the coordinates `along` the edge. In three dimensions `along` stacks two arrays of them."""
        return 0.0

    @property
    def is_steady(self) -> bool:
        """Whether `datum` is known to be the same at all times, which lets a scheme take a shorter way."""
        return type(self).datum is Boundary.datum


@dataclass(frozen=True)
class _Prescribed(Boundary):
    value: float | Callable[..., float | Array] = 0.0

    def __post_init__(self) -> None:
        if callable(self.value):
            require_time_first(self.value, "value")
            require_defaults_kept(self.value, 2, "value")
        else:
            object.__setattr__(self, "value", parse_number(self.value, "value"))

    def datum(self, t: float, along: Array) -> float | Array:
        if not callable(self.value):
            return self.value
        if self._coordinates == 0:
            return self.value(t)
        return self.value(t, *along) if self._coordinates > 1 and along.ndim > 1 else self.value(t, along)

    @cached_property
    def _coordinates(self) -> int:
        """How many arguments the function takes after the time."""
        assert callable(self.value)
        return 0 if takes_one_argument(self.value) else max(len(required_arguments(self.value) or ()) - 1, 1)

    @property
    def is_steady(self) -> bool:
        return type(self).datum is _Prescribed.datum and not callable(self.value)


@dataclass(frozen=True)
class Dirichlet(_Prescribed):
    """u = `value`: a number, or a function of time and of the coordinates along the edge.

    That is `lambda t, y: ...` in one or two dimensions and `lambda t, y, z: ...` in three, or just `lambda t: ...`.
    """

    name: ClassVar[str] = "dirichlet"

    def close(self, edge: Edge) -> Closure:
        return Closure(0 * edge.value, 0 * edge.value, pinned=True)


@dataclass(frozen=True)
class Neumann(_Prescribed):
    """u_x = `value`, the derivative towards larger x: a number, or a function as for `Dirichlet`."""

    name: ClassVar[str] = "neumann"

    def close(self, edge: Edge) -> Closure:
        return edge.with_slope(edge.datum)


@dataclass(frozen=True)
class Linear(Boundary):
    """u_xx = 0: the solution continues as a straight line. Broadie and Jain use it on all four edges."""

    name: ClassVar[str] = "linear"

    def close(self, edge: Edge) -> Closure:
        return Closure(edge.chord if edge.inflow else edge.slope, 0 * edge.curvature)


@dataclass(frozen=True)
class Natural(Boundary):
    """The equation itself, by one-sided differences: right where diffusion vanishes and nothing flows in."""

    name: ClassVar[str] = "natural"

    def close(self, edge: Edge) -> Closure:
        return Closure(edge.slope, edge.curvature)


@dataclass(frozen=True)
class Periodic(Boundary):
    """The two end nodes are one point, so the period is the length of the axis. Give it as `lower` and as `upper`.

    Values are read from the first node, and the last repeats it. The nodes need not be evenly spaced.
    """

    def close(self, edge: Edge) -> Closure:
        raise InputError("Periodic() has no edge to close. Give it as both lower and upper of a Direction.")
