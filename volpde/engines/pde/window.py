"""Solving for a whole window of states: what every equation's surface shares.

An equation with surfaces has a module `<equation>_window` with three functions:
`default_window(problem) -> Window`, `solve_window(problem, window) -> Slices`, and
`at_maturity(problem, state) -> Array` (the payoff and then its greeks at points given by axis name).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from volpde.arrays import Array
from volpde.engines.pde import choices
from volpde.engines.pde.refine import Sizes
from volpde.engines.pde.solution import FIXED_GRID, Study
from volpde.engines.pde.threads import single_threaded
from volpde.engines.problem import SECOND_ORDER, Problem
from volpde.errors import InputError
from volpde.grids import Axis, ClusterAxis, SinhAxis, TimeGrid, UniformAxis
from volpde.grids.interpolation import gather, local_weights

MAX_STORED = 200_000_000
READ_POINTS = 8
_PROBES = (23, 71)
_OWN_EDGES = "The edges of the grid are yours, and the error that they cause is not estimated."


@dataclass(frozen=True)
class Window:
    """The `times` to keep, on the contract's clock and before maturity, and the range of each space axis by name."""

    times: tuple[float, ...]
    ranges: Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Slices:
    """The expected payoff and then its greeks: `values` has the shape (quantities, times, *nodes of the axes)."""

    axes: dict[str, Axis]
    values: Array
    errors: Array | None
    """For each quantity, the largest estimated error in the window."""
    allowed: Array
    """For each quantity, the error allowed where it is no larger than its mean over the window."""
    converged: bool | None
    scheme: str | None
    grid: dict[str, Any]
    warnings: tuple[str, ...] = ()


def default_times(problem: Problem) -> tuple[float, ...]:
    """Today, and every twentieth of the life that is left but the last tenth, which costs more than all the rest."""
    horizon = problem.accrual.horizon
    return tuple(problem.maturity - horizon * (1 - k / 20) for k in range(19))


def graded_steps(problem: Problem, window: Window, changes: Sequence[float], relaxation: float) -> TimeGrid:
    """Base steps in time left, through the kept times and the `changes` of the equation, given in time left.

    A step is no longer than half the time left or than `relaxation`, so the steps are short near maturity.
    """
    kept = [problem.maturity - t for t in window.times]
    slack = 1e-11 * problem.accrual.horizon
    extra = [tau for tau in changes if slack < tau < kept[0] and min(abs(tau - other) for other in kept) > slack]
    stops = sorted([0.0, *kept, *extra])
    for early, late in pairwise(stops[1:]):
        stops += [early * 4**k for k in range(1, math.floor(math.log(late / early / 1.5, 4)) + 1)]
    stops.sort()
    return TimeGrid(stops, [math.ceil((b - a) / min(b / 3, relaxation) - 1e-9) for a, b in pairwise(stops)])


def tabulate(
    problem: Problem,
    window: Window,
    study: Study,
    march: Callable[[Sizes, TimeGrid], Iterator[Callable[[], Array]]],
    axes: Callable[[Sizes], dict[str, Axis]],
    typical_v: float,
    scheme: str | None,
) -> Slices:
    """Refine `study` until the whole window is within the tolerance, and keep the slices at its times.

    For each stop of the time grid after the first, `march` yields a function that gives the value and the greeks
    on the nodes of `axes`. The study's own `solve` is not used.
    """
    first = axes({name: dimension.size for name, dimension in study.axes.items()})
    probes = _probes(first, window)
    watched = sorted({*np.linspace(0, len(window.times) - 1, 7).round().astype(int).tolist()})

    def kept(sizes: Sizes, times: TimeGrid, wanted: Sequence[int]) -> Iterator[tuple[int, Array]]:
        stops = np.array(times.stops[1:])
        places = {int(np.abs(stops - (problem.maturity - window.times[k])).argmin()): n for n, k in enumerate(wanted)}
        for stop, quantities in enumerate(march(sizes, times)):
            if stop in places:
                yield places[stop], quantities()

    def probe(sizes: Sizes, times: TimeGrid) -> Array:
        stencils = [local_weights(axis, x, READ_POINTS) for axis, x in zip(axes(sizes).values(), probes, strict=True)]
        slices = {n: [gather(field, stencils) for field in fields] for n, fields in kept(sizes, times, watched)}
        return np.array([slices[n] for n in range(len(watched))]).swapaxes(0, 1)

    def store(sizes: Sizes, times: TimeGrid) -> Array:
        values = np.empty(shape)
        for n, fields in kept(sizes, times, range(len(window.times))):
            values[:, n] = fields[cuts]
        return values

    def allowed(values: Array) -> Array:
        return _allowed(problem, values, typical_v)

    refined = None if study.is_fixed else replace(study, solve=probe).run(allowed)
    sizes = refined.sizes if refined else {name: dimension.size for name, dimension in study.axes.items()} | {"t": 1}
    cropped = {name: _cropped(axis, *window.ranges[name]) for name, axis in axes(sizes).items()}
    cuts = (slice(None), *(cut for _, cut in cropped.values()))
    shape = (1 + len(problem.greeks), len(window.times), *(len(axis) for axis, _ in cropped.values()))
    if math.prod(shape) > MAX_STORED:
        raise InputError(
            f"keeping {len(window.times)} of them takes {math.prod(shape):,} numbers, past the limit of"
            f" {MAX_STORED:,}. Keep fewer times or greeks, or loosen the tolerance.",
            "times",
        )
    with single_threaded(), np.errstate(all="ignore"):
        values = replace(study, solve=store).values(sizes)
    if not np.isfinite(values).all():
        raise InputError("the solution is not finite. Leave the grid, scheme and boundaries to the engine.", "solver")

    kept_axes = {name: axis for name, (axis, _) in cropped.items()}
    least = (refined.allowed if refined else allowed(values.reshape(*shape[:2], -1))).min(axis=(1, 2))
    slices = Slices(kept_axes, values, None, least, None, scheme, study.grid(sizes), (FIXED_GRID,))
    if refined is None:
        return slices
    slices = replace(slices, errors=refined.errors.max(axis=(1, 2)), converged=refined.converged, warnings=())
    if not refined.converged:
        return replace(slices, warnings=(_shortfall(problem, refined.errors > refined.allowed),))
    return replace(slices, converged=None, warnings=(_OWN_EDGES,)) if choices.fixes_region(problem.solver) else slices


def _probes(axes: Mapping[str, Axis], window: Window) -> list[Array]:
    """Points that cover the window, edges included, and crowd where the nodes do."""
    lines = []
    for (name, axis), count in zip(axes.items(), _PROBES[-len(axes) :], strict=True):
        low, high = window.ranges[name]
        first, last = axis.fraction(np.array([low, high]))
        lines.append(np.clip(axis.position(np.linspace(first, last, count if high > low else 1)), low, high))
    return [x.ravel() for x in np.meshgrid(*lines, indexing="ij")]


def _allowed(problem: Problem, values: Array, typical_v: float) -> Array:
    """As for one price, but a quantity's scale is at least its mean size over the window."""
    sizes = np.abs(values)
    sizes = np.maximum(sizes, sizes.mean(axis=(1, 2), keepdims=True))
    floor = problem.scale(0.0, _underlying_level(problem, typical_v))
    sizes[0] = np.maximum(sizes[0], floor)
    for k, name in enumerate(problem.greeks, 1):
        factor, power = (300, 2) if name in SECOND_ORDER else (30, 1)
        sizes[k] = factor * np.maximum(sizes[k], sizes[0] / problem.yardstick(name, typical_v) ** power)
    allowed: Array = problem.solver.tolerance * sizes + 1e-15
    return allowed


def _underlying_level(problem: Problem, typical_v: float) -> float:
    if problem.contract.underlying == "vix":
        return 100 * math.sqrt(typical_v)
    return math.sqrt(typical_v) if getattr(problem.contract, "pays_volatility", False) else typical_v


def _cropped(axis: Axis, low: float, high: float) -> tuple[Axis, slice]:
    """The part of the axis that reading within [low, high] needs, if it can be cut without moving a node."""
    if type(axis) not in (UniformAxis, SinhAxis, ClusterAxis) or any(x is None for x in vars(axis).values()):
        return axis, slice(None)
    first, last = axis.index(np.array([low, high]))
    start = int(np.clip(math.floor(first) - READ_POINTS // 2, 0, len(axis) - READ_POINTS))
    stop = int(np.clip(math.ceil(last) + READ_POINTS // 2 + 1, start + READ_POINTS, len(axis)))
    return replace(axis, lower=axis.nodes[start], upper=axis.nodes[stop - 1], count=stop - start), slice(start, stop)


def _shortfall(problem: Problem, missed: Array) -> str:
    shares = zip(["value", *problem.greeks], missed.mean(axis=(1, 2)).tolist(), strict=True)
    where = ", ".join(f"{name} at {max(share, 0.001):.1%}" for name, share in shares if share)
    return (
        f"The tolerance was not met within the effort allowed: {where} of the points tested, which crowd at kinks."
        " `errors` has the largest. Narrow the window, keep earlier times, or loosen the tolerance."
    )
