"""The method `monte_carlo`: seeded simulation with standard errors. It shares no numerics with the other two."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.progress import progress_bar
from volpde.contracts import Contract
from volpde.engines.controls import control_for
from volpde.engines.coverage import check_payoff
from volpde.engines.monte_carlo import asset_variance as _asset_variance  # noqa: F401
from volpde.engines.monte_carlo import pilot
from volpde.engines.monte_carlo import timer as _timer  # noqa: F401
from volpde.engines.monte_carlo import weighted as _weighted  # noqa: F401
from volpde.engines.monte_carlo.controlled import controlled
from volpde.engines.monte_carlo.paths import check_work
from volpde.engines.monte_carlo.sampler import Batch, Sampler, Statistics, combined
from volpde.engines.monte_carlo.scenarios import Scenario, differences
from volpde.engines.monte_carlo.underlyings import READERS, PathReader
from volpde.engines.problem import Estimate, Problem
from volpde.engines.settings import StandIn
from volpde.engines.soundness import check_finite
from volpde.engines.tolerance import allowed_errors

__all__ = ["PathReader", "covers", "expect"]

# A standard error that rests on fewer paths than this is itself unreliable.
_LEAST_SUPPORT = 10
_LONG_WORK = 5e7
_LEAST_STEPS = 32


def covers(contract: Contract) -> bool:
    """Whether a `PathReader` is registered for the contract's underlying. Any payoff of it can then be simulated."""
    return contract.underlying in READERS.classes


def expect(problem: Problem) -> Estimate:
    """The mean payoff over `solver.paths` paths, and its greeks on the same random numbers.

    Only where it stands in for the PDE does it take a control variate, whose mean is the PDE's.
    """
    check_payoff(problem, "monte_carlo")
    _check_greeks(problem)
    paths, warnings = problem.solver.paths, check_finite(problem)
    with_asset = READERS.find(problem.contract.underlying).reads_asset(problem)
    sampler = Sampler(problem, Scenario.of(problem, with_asset), _LEAST_STEPS)
    _work(sampler, 1 + 2 * len(problem.greeks))
    control = control_for(problem) if isinstance(problem.solver, StandIn) else None
    seen = pilot.survey(sampler)
    sampler, bias = pilot.informed(sampler, seen), 0.0
    if sampler.base.motion.exact:
        sampler, sound = pilot.exact_steps(sampler, seen)
    else:
        sampler, bias, sound = pilot.measured_steps(sampler, seen)
    bumps, bump_errors = pilot.choose_bumps(sampler, seen)

    scenarios, matrix = differences(sampler.base, bumps)
    batches = _final_batches(replace(sampler, control=control), scenarios)
    if control:
        found, plain = controlled(batches, matrix, control.known, problem.greeks, paths)
    else:
        found = plain = Statistics.of(combined(matrix, batch.payoffs) for batch in batches)
    errors = np.maximum(found.errors, [bias, *bump_errors])
    allowed = allowed_errors(problem, found.means, seen.mean, seen.typical_v)

    steps = sampler.schedule().moves
    grid: dict[str, int | str] = {"paths": paths, "steps": steps, "seed": problem.solver.seed}
    if control and found.errors[0] < plain.errors[0]:
        grid["control"] = control.name
    if not sound:
        warnings.append(f"{steps:,} time steps may leave a bias above the standard error.{_or_pde(problem)}")
    warnings += _error_warnings(problem, found, np.maximum(plain.errors, allowed) < errors, allowed)
    if unseen := _unseen(problem, seen, plain):
        errors[0] = unseen
        warnings.append(
            f"All {paths:,} paths paid the same. The error given is a guess at what rarer events add, and the greeks"
            f" leave them out.{_or_pde(problem)}"
        )
    # Nobody asks a simulation for the default tolerance: the standard error then states the accuracy.
    met = "tolerance" not in problem.solver.model_fields_set or bool((errors <= allowed).all())
    if not met:
        warnings.append(
            f"The tolerance would take about {paths * (errors / allowed).max() ** 2:.2g} paths."
            " Raise solver.paths or solver.tolerance."
        )
    return Estimate(
        value=max(float(found.means[0]), 0.0 if sampler.parity else -math.inf),
        error=float(errors[0]),
        converged=bool(met and sound),
        greeks=dict(zip(problem.greeks, found.means[1:].tolist(), strict=True)),
        greek_errors=dict(zip(problem.greeks, errors[1:].tolist(), strict=True)),
        grid=grid,
        warnings=tuple(warnings),
    )


def _final_batches(sampler: Sampler, scenarios: list[Scenario]) -> Iterator[Batch]:
    paths = sampler.problem.solver.paths
    with progress_bar("Simulating", paths, _work(sampler, len(scenarios)) > _LONG_WORK) as advance:
        for batch in sampler.batches(scenarios, paths, pilot.FINAL):
            yield batch
            advance(batch.payoffs.shape[1])


def _or_pde(problem: Problem) -> str:
    """The remedy of the other method, unless that has handed the trade over."""
    return "" if isinstance(problem.solver, StandIn) else " Use the method pde if it covers the trade."


def _work(sampler: Sampler, scenarios: int) -> float:
    steps = sampler.schedule().steps + sampler.expected_jumps
    return check_work(sampler.problem.solver.paths, steps * scenarios, "solver.paths")


def _unseen(problem: Problem, seen: pilot.Survey, found: Statistics) -> float:
    """If no path reached a kink, what three paths that passed it by one deviation would have added; otherwise 0."""
    payoff = problem.contract.payoff
    if found.errors[0] > 1e-9 * seen.deviation or seen.deviation <= 1e-9 * seen.mean or not payoff.kinks:
        return 0.0
    around = payoff(np.maximum(np.add.outer(payoff.kinks, [-seen.deviation, seen.deviation]), 0))
    return 3 * float(np.ptp(around)) / problem.solver.paths


def _error_warnings(problem: Problem, found: Statistics, biased: Array, allowed: Array) -> list[str]:
    """Warnings for the figures whose standard error does not tell the whole story."""
    names, warnings = np.array(["the value", *problem.greeks]), []
    negligible = 1e-9 * allowed / problem.solver.tolerance
    if (thin := (found.support < _LEAST_SUPPORT) & (found.errors > negligible)).any():
        warnings.append(
            f"A handful of paths dominate {', '.join(names[thin])}, so the standard error may be too small."
            f" Raise solver.paths.{_or_pde(problem)}"
        )
    if (unsettled := biased[1:]).any():
        warnings.append(
            f"{', '.join(names[1:][unsettled])} kept changing as the bump shrank, and may be infinite here."
        )
    return warnings


def _check_greeks(problem: Problem) -> None:
    """Refuse the greeks that would wake a variance stuck at 0: they are infinite, or rest on paths too rare to draw."""
    model = problem.model
    if model.v0 == 0 and model.coefficients(np.zeros(1))[1, 0] == 0:
        for name in (name for name in problem.greeks if name in ("d_v0", "d_v0_v0", "d_kappa", "d_theta")):
            raise InputError(
                f"{name} cannot be simulated while v is stuck at 0. Omit it, or use the method transform.", "greeks"
            )
