"""Axes: the nodes along one coordinate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from volpde.arrays import Array
from volpde.errors import InputError
from volpde.numbers import parse_count, parse_number
from volpde.registry import Registry

AXES: Registry[Axis] = Registry("axis")
MIN_NODES = 8
MAX_AXIS_NODES = 20_000


def increasing(values: Sequence[float] | Array, field: str) -> Array:
    """`values` as a read-only array, refused unless they are finite and strictly increasing."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "fi" and values.ndim == 1:
        array = values.astype(float)
    elif isinstance(values, Sequence) and not isinstance(values, str):
        array = np.array([parse_number(value, field) for value in values])
    else:
        raise InputError(f"{type(values).__name__} is not a list of numbers. Give one, like [0, 0.5, 1].", field)
    if not np.isfinite(array).all():
        raise InputError("hold NaN or infinity. Give finite numbers.", field)
    if not (rising := array[1:] > array[:-1]).all():
        before, after = array[np.argmin(rising) :][:2]
        fault = f"{after:g} is repeated" if before == after else f"{after:g} comes after {before:g}"
        raise InputError(f"{fault}. Sort them in increasing order and drop repeats.", field)
    array.flags.writeable = False
    return array


@dataclass(frozen=True)
class Axis:
    """`count` nodes from `lower` to `upper`: the image of evenly spaced points under a smooth map.

    A new kind of axis defines `position`, and a `name` if configs are to use it.
    """

    lower: float
    upper: float
    count: int

    name: ClassVar[str]
    smooth: ClassVar[bool] = True

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        AXES.add(cls)

    def __post_init__(self) -> None:
        for field, parse in (("lower", parse_number), ("upper", parse_number), ("count", parse_count)):
            object.__setattr__(self, field, parse(getattr(self, field), field))
        if self.upper <= self.lower:
            raise InputError(f"{self.upper:g} is not above lower, {self.lower:g}. Give a larger one.", "upper")
        if not MIN_NODES <= self.count <= MAX_AXIS_NODES:
            raise InputError(f"{self.count} is out of range. Give {MIN_NODES} to {MAX_AXIS_NODES} nodes.", "count")

    def __len__(self) -> int:
        return self.count

    def position(self, fraction: Array) -> Array:
        """The coordinate at a `fraction` of the way along the nodes: `lower` at 0, `upper` at 1."""
        raise NotImplementedError

    def fraction(self, x: Array) -> Array:
        """The inverse of `position`, by bisection unless a subclass knows the formula."""
        low = np.zeros(np.shape(x))
        for halving in range(1, 53):
            middle = low + 0.5**halving
            low = np.where(self.position(middle) <= x, middle, low)
        return low

    @cached_property
    def nodes(self) -> Array:
        """The coordinates, in increasing order."""
        nodes = np.array(self.position(np.arange(self.count) / (self.count - 1)), dtype=float)
        if max(abs(nodes[0] - self.lower), abs(nodes[-1] - self.upper)) > 1e-6 * (self.upper - self.lower):
            raise InputError(f"{type(self).__name__}.position misses the ends. Map 0 to lower and 1 to upper.")
        nodes[0], nodes[-1] = self.lower, self.upper
        return increasing(nodes, "nodes")

    def index(self, x: Array) -> Array:
        """Where points within the axis lie, counted in nodes."""
        return np.asarray(self.fraction(x) * (self.count - 1))

    @cached_property
    def _memo(self) -> dict[Any, Array]:
        """Weights worked out for this axis, which live as long as it does."""
        return {}


@dataclass(frozen=True)
class UniformAxis(Axis):
    """Evenly spaced nodes."""

    name: ClassVar[str] = "uniform"

    def position(self, fraction: Array) -> Array:
        return self.lower + (self.upper - self.lower) * fraction

    def fraction(self, x: Array) -> Array:
        return (x - self.lower) / (self.upper - self.lower)


@dataclass(frozen=True)
class SinhAxis(Axis):
    """x = center + width·sinh(ξ) for evenly spaced ξ: uniform within `width` of `center`, geometric beyond.

    By default the nodes gather at `lower`, and `width` is a twentieth of the range.
    """

    center: float | None = None
    width: float | None = None

    name: ClassVar[str] = "sinh"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self._map[1] <= 0:
            raise InputError(f"{self.width} is out of range. Give a number above 0.", "width")

    @cached_property
    def _map(self) -> tuple[float, float, float, float]:
        center = self.lower if self.center is None else parse_number(self.center, "center")
        width = (self.upper - self.lower) / 20 if self.width is None else parse_number(self.width, "width")
        first, last = (math.asinh((end - center) / (width or 1.0)) for end in (self.lower, self.upper))
        return center, width, first, last - first

    def position(self, fraction: Array) -> Array:
        center, width, first, span = self._map
        return center + width * np.sinh(first + span * fraction)

    def fraction(self, x: Array) -> Array:
        center, width, first, span = self._map
        return (np.arcsinh((x - center) / width) - first) / span


@dataclass(frozen=True)
class ClusterAxis(Axis):
    """Nodes that gather at several `centers`: Σ asinh((x − center)/width) is evenly spaced."""

    centers: Sequence[float] = ()
    widths: Sequence[float] = ()

    name: ClassVar[str] = "cluster"

    def __post_init__(self) -> None:
        super().__post_init__()
        for field in ("centers", "widths"):
            given = np.ravel(np.array(getattr(self, field), dtype=object))
            object.__setattr__(self, field, tuple(parse_number(value, field) for value in given))
        if not self.centers or len(self.widths) != len(self.centers) or min(self.widths) <= 0:
            raise InputError(f"{self.widths} do not fit. Give centers, and a positive width for each.", "widths")

    def _stretched(self, x: Array | float) -> Array:
        return np.asarray(sum(np.arcsinh((x - c) / w) for c, w in zip(self.centers, self.widths, strict=True)))

    def fraction(self, x: Array) -> Array:
        first, last = self._stretched(np.array([self.lower, self.upper]))
        return (self._stretched(x) - first) / (last - first)

    def position(self, fraction: Array) -> Array:
        """By Newton's method, from a table that is dense at every center."""
        pairs = list(zip(self.centers, self.widths, strict=True))
        table = np.unique([SinhAxis(self.lower, self.upper, 200, c, w).nodes for c, w in pairs])
        levels = self._stretched(table)
        target = levels[0] + (levels[-1] - levels[0]) * fraction
        x: Array = np.interp(target, levels, table)
        for _ in range(4):
            x = x - (self._stretched(x) - target) / sum(1 / np.hypot(x - c, w) for c, w in pairs)
        return x


@dataclass(frozen=True)
class LogAxis(Axis):
    """Nodes in geometric progression, from a positive `lower`."""

    name: ClassVar[str] = "log"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower <= 0:
            raise InputError(f"a log axis cannot start at {self.lower:g}. Start above 0, or use sinh.", "lower")

    def position(self, fraction: Array) -> Array:
        return self.lower * (self.upper / self.lower) ** fraction

    def fraction(self, x: Array) -> Array:
        return np.log(x / self.lower) / math.log(self.upper / self.lower)


@dataclass(frozen=True, init=False)
class CustomAxis(Axis):
    """Any strictly increasing nodes. Stencils are then worked out node by node, which takes longer."""

    given: tuple[float, ...] = ()

    name: ClassVar[str] = "custom"
    smooth: ClassVar[bool] = False

    def __init__(self, nodes: Sequence[float] | Array) -> None:
        array = increasing(nodes, "nodes")
        if not MIN_NODES <= len(array) <= MAX_AXIS_NODES:
            raise InputError(f"{len(array)} are out of range. Give {MIN_NODES} to {MAX_AXIS_NODES} nodes.", "nodes")
        super().__init__(array[0], array[-1], len(array))
        object.__setattr__(self, "given", tuple(array.tolist()))

    @cached_property
    def nodes(self) -> Array:
        return increasing(np.array(self.given), "nodes")

    def position(self, fraction: Array) -> Array:
        return np.interp(fraction, np.linspace(0, 1, self.count), self.nodes)

    def fraction(self, x: Array) -> Array:
        return np.interp(x, self.nodes, np.linspace(0, 1, self.count))
