"""From values and their errors to an engine's answer."""

from __future__ import annotations

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts import PiecewiseLinear
from volpde.engines.problem import Estimate, Problem

TARGET = 1e-9
"""The relative error at which the value aims, whatever looser tolerance is asked."""


def refusal(what: str, instead: str = "pde or monte_carlo") -> InputError:
    """The error for something that has no transform."""
    return InputError(f"transform does not cover {what}. Use {instead}.", "solver.method")


def on_target(problem: Problem, errors: Array, allowed: Array) -> bool:
    """Whether the greeks meet the tolerance and the value meets `TARGET` as well."""
    return bool((errors <= allowed).all() and errors[0] <= allowed[0] * TARGET / problem.solver.tolerance + 1e-15)


def verdict(problem: Problem, values: Array, errors: Array, allowed: Array, warnings: tuple[str, ...] = ()) -> Estimate:
    """The estimate for `values`, which are the expectation and then its greeks, with a warning if any misses."""
    payoff = problem.contract.payoff
    assert isinstance(payoff, PiecewiseLinear)
    names = np.array(["the value", *problem.greeks])
    missed = ~(errors <= allowed)
    if missed.any():
        warnings += (
            f"The transform missed the tolerance for {', '.join(names[missed])}, by a factor of up to"
            f" {np.max(errors / allowed):.2g}. Loosen the tolerance, or compare with the method pde.",
        )
    return Estimate(
        value=float(values[0] if problem.contract.is_swap else np.maximum(values[0], payoff.least)),
        error=float(errors[0]),
        converged=not missed.any(),
        greeks=dict(zip(problem.greeks, values[1:].tolist(), strict=True)),
        greek_errors=dict(zip(problem.greeks, errors[1:].tolist(), strict=True)),
        warnings=warnings,
    )
