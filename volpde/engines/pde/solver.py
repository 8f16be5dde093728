"""Solving any equation to the tolerance at today's state."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts import Accrual, Contract
from volpde.engines.coverage import check_payoff
from volpde.engines.kept import shared, sharing
from volpde.engines.pde.domain.choices import fixes_region
from volpde.engines.pde.domain.window import Window
from volpde.engines.pde.equation import EQUATIONS, FORMS, PricingEquation
from volpde.engines.pde.refinement import Refined, Refinement, Sizes
from volpde.engines.pde.threads import single_threaded
from volpde.engines.problem import SCALE, Estimate, Problem
from volpde.engines.tolerance import GREEK_TOLERANCES, allowed_errors

FIXED_GRID = "The grid is fixed, so the error is not estimated. Leave out one of its counts for an estimate."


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
    forms = (form(problem, window) for form in FORMS.get(kind.name, ()))
    return next((form for form in forms if form.suits()), None) or kind(problem, window)


def expect(problem: Problem) -> Estimate:
    """The expected payoff and its greeks at today's state."""
    held, mixing = _at_fixed_scale(problem)
    equation = equation_for(held)
    equation.check()
    notes, (names, reason) = equation.accuracy.notes, equation.infinite_greeks()
    if names:
        estimate = expect(replace(problem, greeks=tuple(name for name in problem.greeks if name not in names)))
        warning = f"Left out {', '.join(names)}: infinite, since {reason}."
        return replace(estimate, warnings=(*estimate.warnings, warning))

    may_serve = problem.rates and problem.solver == problem.solver.automatic()
    prices = shared().prices(problem, type(equation)) if may_serve else {}

    def solve(sizes: Sizes) -> Array:
        values = equation.today(sizes)
        prices[tuple(sizes.items())] = float(values[0])
        return values if mixing is None else mixing @ values

    refined = refine(equation, solve, lambda values: allowed_in(equation, values, problem))
    if mixing is not None:
        # What is allowed is a multiple of each greek's scale.
        shares = [0.0, *(problem.moves[name].error if name in problem.moves else 0.0 for name in problem.greeks)]
        refined.errors[:] += refined.allowed * shares / (GREEK_TOLERANCES[1] * problem.solver.tolerance)
    if problem.greeks and refined.misses_value:
        refined = _with_value_alone(problem, refined)
    if refined.is_estimated and (fixes_region(problem.solver) or problem.solver.grid.spacing):
        # What the user's edges cut off, or their spacing misses, shows in the distance from the engine's own solve.
        reference = expect(replace(problem, solver=problem.solver.automatic()))
        distance = np.abs(refined.values - [reference.value, *reference.greeks.values()])
        refined = replace(refined, errors=np.maximum(refined.errors, distance))
    elif refined.is_estimated:
        refined.values[0] = max(refined.values[0], equation.accuracy.least_value)
    estimate = to_estimate(refined, problem.greeks, equation.scheme_name, equation.report(refined.sizes))
    if warnings := equation.warnings(refined.sizes):
        estimate = replace(estimate, converged=estimate.converged and False, warnings=(*estimate.warnings, *warnings))
    if notes:
        estimate = replace(estimate, warnings=(*estimate.warnings, *notes))
    equation.workspace.clear()
    return estimate


def _at_fixed_scale(problem: Problem) -> tuple[Problem, Array | None]:
    """The problem whose greeks hold g or move one pillar's, and the matrix from its quantities to those wanted."""
    moves = [problem.moves.get(name) for name in problem.greeks] if problem.moves else []
    if not any(moves):
        return problem, None
    own = [move.own if move else name for name, move in zip(problem.greeks, moves, strict=True)]
    held, count = tuple(dict.fromkeys(filter(None, own))), max(len(move.slopes) for move in moves if move)
    mixing = np.zeros((1 + len(own), 1 + len(held) + count))
    mixing[0, 0] = 1.0
    for row, name, move in zip(mixing[1:], own, moves, strict=True):
        row[1 : 1 + len(held)] = [name == other for other in held]
        row[1 + len(held) :] = move.slopes if move and len(move.slopes) else 0.0
    return replace(problem, greeks=(*held, *(f"{SCALE} {j}" for j in range(count))), moves={}), mixing


@contextmanager
def solving() -> Iterator[None]:
    """What every solve runs in."""
    with single_threaded(), sharing(), np.errstate(all="ignore"):
        yield


def refine(equation: PricingEquation, solve: Callable[[Sizes], Array], allowed: Callable[[Array], Array]) -> Refined:
    """Grow the equation's grid until `solve(sizes)` is within `allowed(values)`. A fixed grid is solved once."""
    refinement = Refinement(solve, equation.dimensions, equation.cost)
    with solving():
        if equation.problem.solver.grid.t is not None and all(d.is_fixed for d in equation.dimensions.values()):
            sizes = {name: dimension.size for name, dimension in equation.dimensions.items()}
            values = solve(sizes)
            return Refined(values, np.full_like(values, np.nan), allowed(values), sizes)
        refined = refinement.run(allowed)
    refined.errors[0] += equation.accuracy.known_error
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


def _with_value_alone(problem: Problem, refined: Refined) -> Refined:
    """Greeks share the effort and steer the grid, so a value that misses beside them is solved again by itself."""
    equation = equation_for(replace(problem, greeks=()))
    alone = refine(equation, equation.today, lambda values: allowed_in(equation, values))
    return refined if refined.value_excess < alone.excess else with_value(refined, alone, refined.sizes)


def with_value(refined: Refined, alone: Refined, sizes: Sizes) -> Refined:
    """The value of `alone`, and the greeks of `refined`."""
    pairs = (alone.values, refined.values), (alone.errors, refined.errors), (alone.allowed, refined.allowed)
    values, errors, allowed = (np.concatenate([first, both[1:]]) for first, both in pairs)
    return Refined(values, errors, allowed, sizes)


def allowed_in(equation: PricingEquation, values: Array, problem: Problem | None = None) -> Array:
    """The errors that are allowed in the quantities of a `problem`, which is by default the equation's."""
    # A finer solve that overflows must lose to a coarser one that does not.
    values = np.where(np.isfinite(values), values, 0.0)
    forward = 0.0 if equation.problem.contract.is_swap else equation.forward(values)
    return equation.accuracy.tolerance_share * allowed_errors(
        problem or equation.problem, values, forward, equation.bounds.mean_variance
    )
