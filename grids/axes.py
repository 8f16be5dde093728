"""Axes: the nodes along one coordinate."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.numbers import is_list, parse_array, parse_count, parse_number
from volpde._core.registry import Registry
from volpde.grids import kernels

AXES: Registry[Axis] = Registry("axis")
MIN_NODES = 8
MAX_AXIS_NODES = 20_000
# One for each bit of a float's fraction.
_BISECTIONS = 52
# How far an axis's map may miss its ends, as a share of its length.
_END_SLACK = 1e-6
# A sinh axis is this many times its default width.
_WIDTHS_PER_AXIS = 20
# A cluster axis is inverted from a table of this many points a center, which these steps take to rounding.
_TABLE_POINTS = 200
_NEWTON_STEPS = 4


def increasing(values: Iterable[float], field: str) -> Array:
    """`values` as a read-only array, refused unless they are finite and strictly increasing."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "fi" and values.ndim == 1:
        array = values.astype(float)
    elif is_list(values):
        array = np.array([parse_number(value, field) for value in values])
    else:
        raise InputError(f"{type(values).__name__} is not a list of numbers. Give one, like [0, 0.5, 1].", field)
    # NaN is not greater than anything, so between finite ends all that rises is finite.
    rising = array[1:] > array[:-1]
    has_finite_ends = not len(array) or (math.isfinite(array.item(0)) and math.isfinite(array.item(-1)))
    if not has_finite_ends or np.count_nonzero(rising) < len(rising):
        if not np.isfinite(array).all():
            raise InputError("hold NaN or infinity. Give finite numbers.", field)
        before, after = array[np.argmin(rising) :][:2]
        fault = f"{after:g} is repeated" if before == after else f"{after:g} comes after {before:g}"
        raise InputError(f"{fault}. Sort them in increasing order and drop repeats.", field)
    array.setflags(write=False)
    return array


@lru_cache(maxsize=64)
def _fractions(count: int) -> Array:
    return np.arange(count) / (count - 1)


def _shaped(formula: Callable[..., Array], x: Array, *parameters: Array | float) -> Array:
    """A kernel's `formula`, for x of any shape."""
    points = np.asarray(x, dtype=float)
    values = formula(points.flatten(), *parameters)
    return values if points.ndim == 1 else values.reshape(points.shape)[()]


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
        lower, upper = parse_number(self.lower, "lower"), parse_number(self.upper, "upper")
        vars(self).update(lower=lower, upper=upper, count=parse_count(self.count, "count"))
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
        for halving in range(1, _BISECTIONS + 1):
            middle = low + 0.5**halving
            low = np.where(self.position(middle) <= x, middle, low)
        return low

    @cached_property
    def nodes(self) -> Array:
        """The coordinates, in increasing order."""
        nodes = np.array(self.position(_fractions(self.count).copy()), dtype=float)
        slack = _END_SLACK * (self.upper - self.lower)
        if max(abs(nodes.item(0) - self.lower), abs(nodes.item(-1) - self.upper)) > slack:
            raise InputError(f"{type(self).__name__}.position misses the ends. Map 0 to lower and 1 to upper.")
        nodes[0], nodes[-1] = self.lower, self.upper
        return increasing(nodes, "nodes")

    def index(self, x: Array) -> Array:
        """Where points within the axis lie, counted in nodes."""
        return np.asarray(self.fraction(x) * (self.count - 1.0))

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
        self._map  # noqa: B018 (a wrong width is refused at once)

    @cached_property
    def _map(self) -> tuple[float, float, float, float]:
        center = self.lower if self.center is None else parse_number(self.center, "center")
        width = (
            (self.upper - self.lower) / _WIDTHS_PER_AXIS if self.width is None else parse_number(self.width, "width")
        )
        if width <= 0:
            raise InputError(f"{self.width} is out of range. Give a number above 0.", "width")
        first = math.asinh((self.lower - center) / width)
        return center, width, first, math.asinh((self.upper - center) / width) - first

    def position(self, fraction: Array) -> Array:
        return _shaped(kernels.sinh_map, fraction, *self._map)

    def fraction(self, x: Array) -> Array:
        center, width, first, span = self._map
        return _shaped(kernels.stretched, x, np.array([(center, width)]), first, span)


@dataclass(frozen=True)
class ClusterAxis(Axis):
    """Nodes that gather at several `centers`: Σ asinh((x − center)/width) is evenly spaced."""

    centers: Sequence[float] = ()
    widths: Sequence[float] = ()

    name: ClassVar[str] = "cluster"

    def __post_init__(self) -> None:
        super().__post_init__()
        for field in ("centers", "widths"):
            object.__setattr__(self, field, tuple(parse_array(getattr(self, field), field).ravel().tolist()))
        if not self.centers or len(self.widths) != len(self.centers) or min(self.widths) <= 0:
            raise InputError(f"{self.widths} do not fit. Give centers, and a positive width for each.", "widths")

    @cached_property
    def _map(self) -> tuple[Array, float, float]:
        clusters = np.array(list(zip(self.centers, self.widths, strict=True)))
        first, last = kernels.stretched(np.array([self.lower, self.upper]), clusters, 0.0, 1.0).tolist()
        return clusters, first, last - first

    def fraction(self, x: Array) -> Array:
        return _shaped(kernels.stretched, x, *self._map)

    def position(self, fraction: Array) -> Array:
        """By Newton's method, from a table that is dense at every center."""
        clusters, _, span = self._map
        x: Array = np.interp(fraction, *_cluster_table(self.lower, self.upper, tuple(self.centers), tuple(self.widths)))
        for _ in range(_NEWTON_STEPS):
            slope = np.add.reduce(1 / np.hypot(x[..., None] - clusters[:, 0], clusters[:, 1]), axis=-1)
            x = x - (_shaped(kernels.stretched, x, *self._map) - fraction) * span / slope
        return x


@lru_cache(maxsize=8)
def _cluster_table(
    lower: float, upper: float, centers: tuple[float, ...], widths: tuple[float, ...]
) -> tuple[Array, Array]:
    """Fractions and their positions. Axes that differ only in their number of nodes share them."""
    table = np.unique(
        [SinhAxis(lower, upper, _TABLE_POINTS, *pair).nodes for pair in zip(centers, widths, strict=True)]
    )
    return ClusterAxis(lower, upper, MIN_NODES, centers, widths).fraction(table), table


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

    def __init__(self, nodes: Iterable[float]) -> None:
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
