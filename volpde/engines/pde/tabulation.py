"""Solving any equation to the tolerance over a window of times and states."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.engines.pde import margins
from volpde.engines.pde.domain.choices import fixes_region
from volpde.engines.pde.domain.window import MAX_STORED, Window, cropped
from volpde.engines.pde.equation import PricingEquation
from volpde.engines.pde.refinement import Refined, Refinement, Sizes
from volpde.engines.pde.ringing import ringing
from volpde.engines.pde.solver import FIXED_GRID, allowed_in, equation_for, refine, with_value
from volpde.engines.pde.stepped.moving_frame import equation as _moving_frame  # noqa: F401  It registers itself.
from volpde.engines.pde.threads import single_threaded
from volpde.engines.problem import Problem
from volpde.grids import Axis

_OWN_EDGES = "The edges of the grid are yours, and the error that they cause is not estimated."


@dataclass(frozen=True)
class Slices:
    """The expected payoff and then its greeks: `values` has the shape (quantities, times, *nodes of the axes)."""

    axes: dict[str, Axis]
    values: Array
    errors: Array | None
    """For each quantity, the largest estimated error in the window."""
    allowed: Array
    """For each quantity, the least error allowed anywhere in the window."""
    converged: bool | None
    scheme: str | None
    grid: dict[str, Any]
    warnings: tuple[str, ...] = ()
    kinks: Any = None
    """The part of the solution that lives in a moving frame. It adds to `values`."""


def tabulate(problem: Problem, window: Window) -> Slices:
    """Refine until the whole window is within the tolerance, and keep the slices at its times."""
    equation = equation_for(problem, window)
    equation.check()
    notes, refined = equation.accuracy.notes, _refine_window(equation, window)
    if problem.greeks and refined.misses_value:
        # A surface has one grid, so the greeks are stored on one as fine as the value alone would have had.
        alone = _refine_window(equation_for(replace(problem, greeks=()), window), window)
        # On one grid the two differ by rounding, which must not choose between them.
        is_no_worse = alone.sizes == refined.sizes or alone.excess < refined.value_excess
        if is_no_worse and alone.values.shape[1:] == refined.values.shape[1:]:
            refined = with_value(
                refined, alone, {k: max(size, alone.sizes.get(k, 0)) for k, size in refined.sizes.items()}
            )
    errors, allowed = (x.reshape(len(x), -1) for x in (refined.errors, refined.allowed))
    axes, values = _stored(equation, window, refined.sizes)
    name, last = list(axes.items())[-1]
    warnings = equation.warnings(refined.sizes)
    if problem.solver.grid.t is not None and name != "v":
        warnings += ringing(problem.contract.payoff, name, last.nodes, values[0, 0])
    least, grid, kinks = allowed.min(axis=1), equation.report(refined.sizes), equation.kinks(refined.sizes)
    slices = Slices(axes, values, None, least, None, equation.scheme_name, grid, (*warnings, FIXED_GRID), kinks)
    equation.workspace.clear()
    if not refined.is_estimated:
        return slices
    if not refined.converged:
        warnings = (*warnings, _shortfall(problem, errors > allowed))
    slices = replace(slices, errors=errors.max(axis=1), converged=not warnings, warnings=(*warnings, *notes))
    is_vouched = warnings or not fixes_region(problem.solver)
    return slices if is_vouched else replace(slices, converged=None, warnings=(_OWN_EDGES, *notes))


def _refine_window(equation: PricingEquation, window: Window) -> Refined:
    chosen = np.unique(np.linspace(0, len(window.times) - 1, margins.PROBED_TIMES).round().astype(int))
    return refine(
        equation,
        lambda sizes: equation.probes.probe(sizes, [window.times[k] for k in chosen]),
        lambda values: allowed_in(equation, np.maximum(np.abs(values), equation.probes.at_the_money(values))),
    )


def _stored(equation: PricingEquation, window: Window, sizes: Sizes) -> tuple[dict[str, Axis], Array]:
    """The part of each axis that the window needs, and the quantities on it at all of the window's times."""
    each = zip(equation.coordinates, equation.axes(sizes), strict=True)
    parts = {name: cropped(axis, *window.ranges[name]) for name, axis in each}
    cuts = (slice(None), *(cut for _, cut in parts.values()))
    shape = (1 + len(equation.problem.greeks), len(window.times), *(len(axis) for axis, _ in parts.values()))
    if math.prod(shape) > MAX_STORED:
        raise InputError(
            f"keeping {len(window.times)} of them takes {math.prod(shape):,} numbers, past the limit of"
            f" {MAX_STORED:,}. Keep fewer times or greeks, or loosen the tolerance.",
            "times",
        )

    def store(sizes: Sizes) -> Array:
        values = np.empty(shape)
        for n, fields in enumerate(equation.slices(sizes, window.times), 1):
            values[:, -n] = fields[cuts]
        return values

    with single_threaded(), np.errstate(all="ignore"):
        values = Refinement(store, equation.dimensions, equation.cost).values(sizes)
    if not np.isfinite(values).all():
        raise InputError("the solution is not finite. Leave the grid, scheme and boundaries to the engine.", "solver")
    return {name: axis for name, (axis, _) in parts.items()}, values


def _shortfall(problem: Problem, missed: Array) -> str:
    shares = zip(["value", *problem.greeks], missed.mean(axis=1).tolist(), strict=True)
    where = ", ".join(f"{name} at {max(share, 0.001):.1%}" for name, share in shares if share)
    return (
        f"The tolerance was not met within the effort allowed: {where} of the points tested, which crowd at kinks."
        " `errors` has the largest. Narrow the window, keep earlier times, or loosen the tolerance."
    )
