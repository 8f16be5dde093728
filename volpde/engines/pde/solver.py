"""Solving any equation to the tolerance, at today's state or over a window."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts import Accrual, Contract
from volpde.engines.coverage import check_payoff
from volpde.engines.pde import margins
from volpde.engines.pde.domain.choices import fixes_region
from volpde.engines.pde.domain.window import MAX_STORED, Window, cropped
from volpde.engines.pde.equation import EQUATIONS, FORMS, PricingEquation
from volpde.engines.pde.refinement import Refined, Refinement, Sizes
from volpde.engines.pde.ringing import ringing
from volpde.engines.pde.threads import single_threaded
from volpde.engines.problem import Estimate, Problem
from volpde.engines.tolerance import allowed_errors
from volpde.grids import Axis

FIXED_GRID = "The grid is fixed, so the error is not estimated. Leave out one of its counts for an estimate."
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


def equation_class(contract: Contract, accrual: Accrual) -> type[PricingEquation] | None:
    """The equation that was registered last among those that solve `contract`."""
    return next((kind for kind in reversed(EQUATIONS.classes.values()) if kind.solves(contract, accrual)), None)


def covers(contract: Contract) -> bool:
    """Whether an equation takes this contract and its payoff."""
    kind = equation_class(contract, Accrual(1.0))
    return kind is not None and kind.covers(contract)


def equation_for(problem: Problem, window: Window | None = None) -> PricingEquation:
    """The equation for `problem`, at today's state or over `window`."""
    check_payoff(problem, "pde")
    kind = equation_class(problem.contract, problem.accrual)
    if kind is None:
        raise InputError(f"pde has no equation for this sampling of {type(problem.contract).__name__}.", "contract")
    if kind.name in FORMS and (form := FORMS[kind.name](problem, window)).suits():
        return form
    return kind(problem, window)


def expect(problem: Problem) -> Estimate:
    """The expected payoff and its greeks at today's state."""
    equation = equation_for(problem)
    equation.check()
    names, reason = equation.infinite_greeks()
    if names:
        estimate = expect(replace(problem, greeks=tuple(name for name in problem.greeks if name not in names)))
        warning = f"Left out {', '.join(names)}: infinite, since {reason}."
        return replace(estimate, warnings=(*estimate.warnings, warning))

    refined = refine(equation, equation.today, lambda values: _allowed(equation, values))
    if problem.greeks and refined.misses_value:
        refined = _with_value_alone(problem, refined)
    if refined.is_estimated and (fixes_region(problem.solver) or problem.solver.grid.spacing):
        # What the user's edges cut off, or their spacing misses, shows in the distance from the engine's own solve.
        reference = expect(replace(problem, solver=problem.solver.automatic()))
        distance = np.abs(refined.values - [reference.value, *reference.greeks.values()])
        refined = replace(refined, errors=np.maximum(refined.errors, distance))
    elif refined.is_estimated:
        refined.values[0] = max(refined.values[0], equation.least_value)
    estimate = to_estimate(refined, problem.greeks, equation.scheme_name, equation.report(refined.sizes))
    if doubts := equation.doubts(refined.sizes):
        estimate = replace(estimate, converged=estimate.converged and False, warnings=(*estimate.warnings, *doubts))
    equation.workspace.clear()
    return estimate


def tabulate(problem: Problem, window: Window) -> Slices:
    """Refine until the whole window is within the tolerance, and keep the slices at its times."""
    equation = equation_for(problem, window)
    equation.check()
    refined = _refine_window(equation, window)
    if problem.greeks and refined.misses_value:
        # A surface has one grid, so the greeks are stored on one as fine as the value alone would have had.
        alone = _refine_window(equation_for(replace(problem, greeks=()), window), window)
        # On one grid the two differ by rounding, which must not choose between them.
        is_no_worse = alone.sizes == refined.sizes or alone.excess < refined.value_excess
        if is_no_worse and alone.values.shape[1:] == refined.values.shape[1:]:
            refined = _with_value(
                refined, alone, {k: max(size, alone.sizes.get(k, 0)) for k, size in refined.sizes.items()}
            )
    errors, allowed = (x.reshape(len(x), -1) for x in (refined.errors, refined.allowed))
    axes, values = _stored(equation, window, refined.sizes)
    name, last = list(axes.items())[-1]
    doubts = equation.doubts(refined.sizes)
    if equation.has_fixed_steps and name != "v":
        doubts += ringing(problem.contract.payoff, name, last.nodes, values[0, 0])
    least, grid, kinks = allowed.min(axis=1), equation.report(refined.sizes), equation.kinks(refined.sizes)
    slices = Slices(axes, values, None, least, None, equation.scheme_name, grid, (*doubts, FIXED_GRID), kinks)
    equation.workspace.clear()
    if not refined.is_estimated:
        return slices
    if not refined.converged:
        doubts = (*doubts, _shortfall(problem, errors > allowed))
    slices = replace(slices, errors=errors.max(axis=1), converged=not doubts, warnings=doubts)
    is_vouched = doubts or not fixes_region(problem.solver)
    return slices if is_vouched else replace(slices, converged=None, warnings=(_OWN_EDGES,))


def refine(equation: PricingEquation, solve: Callable[[Sizes], Array], allowed: Callable[[Array], Array]) -> Refined:
    """Grow the equation's grid until `solve(sizes)` is within `allowed(values)`. A fixed grid is solved once."""
    refinement = Refinement(solve, equation.dimensions, equation.cost, equation.extrapolated_orders)
    with single_threaded(), np.errstate(all="ignore"):
        given = equation.problem.sizes or {}
        if given or (equation.has_fixed_steps and all(d.is_fixed for d in equation.dimensions.values())):
            sizes = {name: given.get(name, d.size) for name, d in equation.dimensions.items()}
            values = solve(sizes)
            return Refined(values, np.full_like(values, np.nan), allowed(values), sizes)
        refined = refinement.run(allowed)
    refined.errors[0] += equation.known_error
    return refined


def to_estimate(refined: Refined, greeks: Sequence[str], scheme: str | None, grid: dict[str, Any]) -> Estimate:
    """The estimate for values that are an expectation and then its `greeks`."""
    value, *rest = refined.values.tolist()
    error, *errors = refined.errors.tolist()
    named = dict(zip(greeks, rest, strict=True))
    if not refined.is_estimated:
        return Estimate(value, None, None, named, {}, scheme, grid, (FIXED_GRID,))
    warnings: tuple[str, ...] = ()
    if not (converged := refined.converged):
        each = zip(["value", *greeks], (refined.errors / refined.allowed).tolist(), strict=True)
        misses = ", ".join(f"{ratio:.2g} times for {name}" for name, ratio in each if not ratio <= 1)
        warnings = (
            f"The tolerance was not met: the estimated error exceeds it {misses}. If you set the scheme, grid or"
            " boundaries, leave them to the engine; otherwise loosen solver.tolerance.",
        )
    return Estimate(value, error, converged, named, dict(zip(greeks, errors, strict=True)), scheme, grid, warnings)


def _refine_window(equation: PricingEquation, window: Window) -> Refined:
    chosen = np.unique(np.linspace(0, len(window.times) - 1, margins.PROBED_TIMES).round().astype(int))
    return refine(
        equation,
        lambda sizes: equation.probe(sizes, [window.times[k] for k in chosen]),
        lambda values: _allowed(equation, np.maximum(np.abs(values), equation.at_the_money(values))),
    )


def _with_value_alone(problem: Problem, refined: Refined) -> Refined:
    """Greeks share the effort and steer the grid, so a value that misses beside them is solved again by itself."""
    equation = equation_for(replace(problem, greeks=()))
    alone = refine(equation, equation.today, lambda values: _allowed(equation, values))
    return refined if refined.value_excess < alone.excess else _with_value(refined, alone, refined.sizes)


def _with_value(refined: Refined, alone: Refined, sizes: Sizes) -> Refined:
    """The value of `alone`, and the greeks of `refined`."""
    pairs = (alone.values, refined.values), (alone.errors, refined.errors), (alone.allowed, refined.allowed)
    values, errors, allowed = (np.concatenate([first, both[1:]]) for first, both in pairs)
    return Refined(values, errors, allowed, sizes)


def _allowed(equation: PricingEquation, values: Array) -> Array:
    # A finer solve that overflows must lose to a coarser one that does not.
    values = np.where(np.isfinite(values), values, 0.0)
    forward = 0.0 if equation.problem.contract.is_swap else equation.forward(values)
    return equation.tolerance_share * allowed_errors(equation.problem, values, forward, equation.bounds.mean_variance)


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
        values = Refinement(store, equation.dimensions, equation.cost, equation.extrapolated_orders).values(sizes)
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
