"""Prices of contracts on continuously sampled variance."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np

from volpde.arrays import Array
from volpde.contracts import Hinges, Payoff, VarianceSwap, VolatilitySwap
from volpde.engines.pde import choices
from volpde.engines.pde.domain import Domain, choose_domain, reachable
from volpde.engines.pde.forward_price import ForwardPrice
from volpde.engines.pde.outlook import Outlook, tail_level
from volpde.engines.pde.refine import Dimension, Refined, Sizes
from volpde.engines.pde.solution import Study, against_own_edges, to_estimate
from volpde.engines.pde.stepping import Stepper
from volpde.engines.pde.terms import InCalendarTime
from volpde.engines.problem import Estimate, Problem
from volpde.grids import TimeGrid
from volpde.grids.axes import MAX_AXIS_NODES, MIN_NODES
from volpde.grids.interpolation import interpolation_matrix
from volpde.schemes import Douglas, Exponential, HundsdorferVerwer
from volpde.settings import Solver

_MOST_DENSE_NODES = 250


def expect(problem: Problem) -> Estimate:
    """E[payoff(V)] and its greeks at today's state."""
    plan = Plan.for_price(problem)
    study = plan.study(
        lambda equation, times: plan.at_state(equation, times, np.array([problem.accrual.accrued]))[:, 0]
    )
    refined = against_own_edges(problem, study.run(plan.allowed), expect)
    return to_estimate(refined, problem.greeks, plan.stepper.scheme.label, plan.report(study, refined))


@dataclass(frozen=True, eq=False)
class Plan:
    """How the equation for `payoff` is solved on `domain`, for any sizes of grid."""

    problem: Problem
    payoff: Payoff
    outlook: Outlook
    domain: Domain
    states: Mapping[str, tuple[float, float]]
    """The ranges of v and of I that will be read."""

    @classmethod
    def for_price(cls, problem: Problem) -> Plan:
        solver, payoff, outlook = problem.solver, problem.contract.payoff, outlook_of(problem)
        choices.refuse_foreign(solver, ("v", "I"))
        is_free = not choices.fixes_region(solver)
        payoff = reachable(payoff, outlook, problem.accrual) if is_free else payoff
        domain = choose_domain(outlook, payoff, problem.accrual, may_move=is_free)
        v0, accrued = problem.model.v0, problem.accrual.accrued
        return cls(problem, payoff, outlook, domain, {"v": (v0, v0), "I": (accrued, accrued)})

    @cached_property
    def stepper(self) -> Stepper:
        """Exponential steps cost the square of the nodes in v, so on a user's long v axis ADI steps are quicker."""
        solver = self.problem.solver
        adi = HundsdorferVerwer() if self.problem.model.jumps else Douglas()
        is_long = (solver.grid.count("v") or 0) > _MOST_DENSE_NODES
        return Stepper.choose(solver, adi if is_long else Exponential(), bool(self.payoff.kinks))

    @cached_property
    def equation(self) -> Callable[[int, int], ForwardPrice]:
        """A function from the numbers of nodes in v and I to the `ForwardPrice` on those axes."""
        problem, domain, solver = self.problem, self.domain, self.problem.solver
        v_axis = cache(choices.axis_rule(solver.grid, "v", domain.v, *self.states["v"]))
        I_axis = cache(choices.axis_rule(solver.grid, "I", domain.I, *self.states["I"]))
        boundaries = {edge: InCalendarTime(rule, problem.maturity) for edge, rule in solver.boundaries.items()}
        shared: dict[Hashable, Any] = {}

        @lru_cache(maxsize=5)
        def on(v: int, I: int) -> ForwardPrice:
            return ForwardPrice(
                self.outlook.stages,
                self.payoff,
                problem.accrual.period,
                v_axis(v),
                I_axis(I),
                problem.parameters,
                solver.order,
                domain.frame,
                domain.travel,
                boundaries,
                shared,
            )

        return on

    def at_state(self, equation: ForwardPrice, times: TimeGrid, accrued: Array) -> Array:
        """The value and the greeks today, at v0 and each of `accrued`."""
        for layers in self.stepper.march(equation.pieces, equation.terminal, times):  # noqa: B007
            pass
        if (key := ("v0", equation.v)) not in equation.shared:
            v = self.problem.model.v0 - equation.frame.at(equation.stages[0], 0.0)[0]
            equation.shared[key] = interpolation_matrix(equation.v, v, 2 * equation.order - 2)[0]
        if (other := (accrued.tobytes(), equation.I)) not in equation.shared:
            equation.shared[other] = interpolation_matrix(equation.I, accrued, 2 * equation.order - 2)
        row, columns = equation.shared[key], equation.shared[other]
        return np.array([row @ field for field in equation.quantities(layers, 0.0, self.problem.greeks)]) @ columns.T

    def study(self, read: Any, pattern: TimeGrid | None = None, start: Sizes | None = None) -> Study:
        """The solves that `read(equation, times)` makes, with first sizes from `start` or from the outlook."""
        solver, start = self.problem.solver, start or self.first_sizes()
        pattern = pattern or self._pattern
        axes = {
            "v": choices.space_dimension(solver.grid, "v", start["v"], solver.order, 1200),
            "I": choices.space_dimension(solver.grid, "I", start["I"], 1.25 * solver.order - 0.5, 12_000),
        }
        if self.domain.is_linear and not (solver.grid.I or solver.grid.spacing or solver.boundaries):
            axes["I"] = Dimension(MIN_NODES, math.inf, MAX_AXIS_NODES)
            # An affine model's solution is then straight in v too, and only reading it errs.
            axes["v"] = replace(axes["v"], confirm=not self.problem.model.affine)
        order = self.stepper.order(self.equation(axes["v"].size, axes["I"].size).pieces)
        return Study(
            lambda sizes, times: read(self.equation(sizes["v"], sizes["I"]), times),
            axes,
            pattern,
            start["t"],
            order,
            self._step_cost,
            choices.user_times(solver.grid, pattern.stops, self.problem.maturity),
            is_rough=self._has_heavy_tail,
        )

    @property
    def _has_heavy_tail(self) -> bool:
        return not self.problem.model.affine and self.domain.v.upper > 1000 * self.outlook.typical

    @cached_property
    def _pattern(self) -> TimeGrid:
        """The fewest steps that serve the stages in proportion. The wait for a forward start counts as one accrual."""
        stages, outlook = self.outlook.stages[::-1], self.outlook
        shares = [(s.end - s.start) / (outlook.length if s.accruing else outlook.start) for s in stages]
        accruing = sum(stage.accruing for stage in stages)
        stops = [0.0, *(outlook.horizon - stage.start for stage in stages)]
        return TimeGrid(stops, [math.ceil(share * accruing - 1e-9) or 1 for share in shares])

    def first_sizes(self) -> Sizes:
        """Sizes that usually meet the tolerance at once."""
        outlook, domain, solver = self.outlook, self.domain, self.problem.solver
        finer, moments = (1e-5 / solver.tolerance) ** 0.2, outlook.moments
        spread = min(moments.accrued_deviation / (outlook.typical * outlook.length), 2.0)
        jumps = outlook.model.jumps.intensity * outlook.horizon if outlook.model.jumps else 0.0
        if domain.is_linear:
            v, I, steps = 12.0, 12.0, 12 + 7 * moments.reversion
        elif domain.deviations:
            v, I = 44 + 3 * domain.v.stretch + domain.deviations, 40 + 3 * domain.I.stretch + 2 * domain.deviations
            steps = 24 + 10 * spread + 7 * moments.reversion
        else:
            v, I = 20 + 3 * domain.v.stretch + 16 * spread, 12 + 3 * domain.I.stretch + 6 * spread
            steps = 12 + 24 * spread + 3 * moments.reversion
        v += 0 if outlook.model.affine else (10 if domain.deviations else 5) * domain.v.stretch
        steps = max(finer * min(steps, 200), 2.5 * finer * moments.reversion, moments.reversion, 6 * jumps)
        steps *= 6 if self._has_heavy_tail else 1
        return {
            "v": round(finer * min(v, 200) if moments.deviations.any() else 16),
            "I": round(max(finer * min(I, 120), 40 * bool(domain.deviations))),
            "t": round(steps * (1 + (outlook.start > 0))),
        }

    def _step_cost(self, sizes: Sizes) -> float:
        v, I, layers = sizes["v"], sizes["I"], 1 + len(self.problem.parameters)
        scheme, jumps = self.stepper.scheme, self.outlook.model.jumps
        if isinstance(scheme, Exponential):
            cost = v * I * layers * (2.0 + v / 15) + (0 if self.domain.frame.is_steady else 3e5 + layers * v**3)
            # The matrix exponential of each stage, spread over the steps.
            cost += 2 * layers * v**3 * len(self.outlook.stages) / (sizes["t"] * self._pattern.steps)
        else:
            cost = v * I * layers * (400 if scheme.label in ("crank_nicolson", "implicit_euler") else 15)
            cost += 0 if self.domain.frame.is_steady else 3e5 + 10 * cost
        if jumps:
            cost += v * I * layers * (v + I) / 6 * (v / 3 if jumps.coupling and jumps.variance_mean else 1)
        return 1e-9 * (cost + 1e4)

    def allowed(self, values: Array) -> Array:
        # The floor of an option's scale matters only far out of the money, and may take a solve to find.
        level = self._mean_variance
        is_near = isinstance(self.payoff, Hinges) and values[0] > 0.01 * (level**0.5 if self.payoff.root else level)
        return self.problem.allowed_errors(values, 0.0 if is_near else self._forward, self.outlook.typical)

    @property
    def _mean_variance(self) -> float:
        """Roughly E[V]."""
        accrual, outlook = self.problem.accrual, self.outlook
        return (accrual.accrued + outlook.moments.accrued + outlook.jump_accrual) / accrual.period

    @cached_property
    def _forward(self) -> float:
        problem, level = self.problem, self._mean_variance
        if isinstance(self.payoff, Hinges):
            return 0.0 if problem.contract.is_swap else expected_underlying(problem, self.outlook, self.payoff.root)
        return float(np.abs(self.payoff(level * np.array([0.5, 0.8, 1.0, 1.25, 2.0]))).mean()) or level

    def report(self, study: Study, refined: Refined) -> dict[str, Any]:
        """The grid, as a result describes it. A moving axis is given as it stands today."""
        equation = self.equation(refined.sizes["v"], refined.sizes["I"])
        floor = equation.frame.at(equation.stages[0], 0.0)[0]
        ends = {"v_min": equation.v.lower + floor, "v_max": equation.v.upper + floor, "I_max": equation.I.upper}
        return study.grid(refined.sizes) | ends


def outlook_of(problem: Problem) -> Outlook:
    """What can happen to the trade from today's state."""
    accrual = problem.accrual
    return Outlook(
        problem.model, problem.model.v0, accrual.horizon, tail_level(problem.solver.tolerance), accrual.start
    )


def expected_underlying(problem: Problem, outlook: Outlook, root: bool) -> float:
    """E[V] or E[√V], or a little less: it only sets the floor of an option's scale."""
    if not problem.model.affine:
        swap = (VolatilitySwap if root else VarianceSwap)(maturity=1)
        return expect(replace(problem, contract=swap, solver=Solver(tolerance=1e-2), greeks=())).value
    mean = problem.accrual.accrued + outlook.typical * outlook.length
    if not root:
        return (mean + outlook.jump_accrual) / problem.accrual.period
    # Hölder's inequality: E√V ≥ E[V]^1.5 / E[V²]^0.5.
    return math.sqrt(mean / problem.accrual.period / (1 + (outlook.moments.accrued_deviation / mean) ** 2))
