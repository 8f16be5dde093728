"""Prices of European calls and puts on the asset."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from volpde.arrays import Array
from volpde.engines.pde import choices
from volpde.engines.pde.continuous import outlook_of
from volpde.engines.pde.european_axis import AssetAxis
from volpde.engines.pde.european_domain import Region, kink_width, price_region, refuse_bubble, total_deviation
from volpde.engines.pde.european_equation import OptionPrice
from volpde.engines.pde.european_jumps import coupled_terms
from volpde.engines.pde.outlook import Outlook
from volpde.engines.pde.refine import Sizes
from volpde.engines.pde.solution import Study, against_own_edges, to_estimate
from volpde.engines.pde.stepping import Stepper
from volpde.engines.pde.terms import InCalendarTime
from volpde.engines.problem import Estimate, Problem
from volpde.grids import TimeGrid
from volpde.grids.interpolation import interpolation_matrix
from volpde.schemes import ModifiedCraigSneyd


def expect(problem: Problem) -> Estimate:
    """E[payoff(S)] and its greeks at today's state."""
    outlook = outlook_of(problem)
    plan = OptionPlan(problem, outlook, price_region(problem, outlook))
    study = plan.study(plan.pattern(), plan.first_sizes())
    refined = study.run(lambda values: problem.allowed_errors(values, problem.spot, outlook.typical))
    refined = against_own_edges(problem, refined, expect)
    grid = study.grid(refined.sizes) | plan.edges(refined.sizes)
    estimate = to_estimate(refined, problem.greeks, plan.stepper.scheme.label, grid)
    if not choices.fixes_region(problem.solver) and not study.is_fixed:
        # By Jensen's inequality the true value is no lower, so this only removes error.
        return replace(estimate, value=max(estimate.value, float(problem.contract.payoff(np.array(plan.forward)))))
    longest = max(dt for _, dt, _ in study.times(refined.sizes))
    if study.is_fixed and problem.model.rho and longest * outlook.moments.reversion > 1.5 * outlook.horizon:
        advice = f"Steps this long can be unstable with a correlation. Keep them below {outlook.memory:.2g} years."
        return replace(estimate, warnings=(*estimate.warnings, advice))
    return estimate


@dataclass(frozen=True, eq=False)
class OptionPlan:
    """How the equation is solved on `region`, for any sizes of grid."""

    problem: Problem
    outlook: Outlook
    region: Region

    def __post_init__(self) -> None:
        choices.refuse_foreign(self.problem.solver, ("v", "S"))
        refuse_bubble(self.problem, self.outlook)

    @property
    def forward(self) -> float:
        market = self.problem.market
        return self.problem.spot * math.exp((market.rate - market.dividend_yield) * self.outlook.horizon)

    @cached_property
    def stepper(self) -> Stepper:
        return Stepper.choose(self.problem.solver, ModifiedCraigSneyd(), has_kink=True)

    @cached_property
    def equation(self) -> Callable[[int, int], OptionPrice]:
        """A function from the numbers of nodes in v and S to the `OptionPrice` on those axes."""
        problem, region, solver = self.problem, self.region, self.problem.solver
        v_axis = choices.axis_rule(solver.grid, "v", region.v, *region.states["v"])
        S_axis = region.S.axis if region.unit else choices.axis_rule(solver.grid, "S", region.S, *region.states["S"])
        boundaries = {edge: InCalendarTime(rule, problem.maturity) for edge, rule in solver.boundaries.items()}

        @lru_cache(maxsize=2)
        def on(v: int, S: int) -> OptionPrice:
            asset = AssetAxis(S_axis(S), region.unit)
            return OptionPrice(problem, self.outlook.stages, v_axis(v), asset, region.speed, boundaries)

        return on

    def study(self, pattern: TimeGrid, start: Sizes) -> Study:
        """The solves for today's state, on refinements of `pattern`, with first sizes from `start`."""
        solver = self.problem.solver
        axes = {
            "v": choices.space_dimension(solver.grid, "v", start["v"], solver.order, 1200),
            "S": choices.space_dimension(solver.grid, "S", start["S"], solver.order, 4000),
        }
        order = self.stepper.order(self.equation(axes["v"].size, axes["S"].size).pieces)
        fixed = choices.user_times(solver.grid, pattern.stops, self.problem.maturity)
        return Study(self._at_state, axes, pattern, start["t"], order, self._step_cost, fixed)

    def _at_state(self, sizes: Sizes, times: TimeGrid) -> Array:
        """The value and the greeks today, at v0 and the spot."""
        problem, equation, horizon = self.problem, self.equation(sizes["v"], sizes["S"]), self.outlook.horizon
        layers = deque(self.stepper.march(equation.pieces, equation.terminal, times), maxlen=1)[0]
        order = 2 * problem.solver.order - 2
        x = equation.asset.coordinate(np.array(problem.spot * math.exp(equation.speed * horizon)))
        row = interpolation_matrix(equation.v, problem.model.v0, order)[0]
        return np.asarray(
            row @ equation.quantities(layers, horizon) @ interpolation_matrix(equation.asset.axis, x, order)[0]
        )

    def pattern(self) -> TimeGrid:
        """The fewest steps through every change of the parameters. Unless they are the user's, the first is short."""
        horizon = self.outlook.horizon
        stops = [0.0, *(horizon - stage.start for stage in self.outlook.stages[::-1])]
        if self.problem.solver.grid.t is None and stops[1] > horizon / 4:
            stops.insert(1, horizon / 7)
        longest = horizon / max(len(self.outlook.stages), 7 / 3)
        return TimeGrid(stops, [math.ceil((b - a) / longest - 1e-9) or 1 for a, b in pairwise(stops)])

    def first_sizes(self) -> Sizes:
        """Sizes that often meet the tolerance at once. Steps longer than the memory of v are not stable."""
        outlook, region, jumps = self.outlook, self.region, self.outlook.model.jumps
        problem, strike = self.problem, self.problem.contract.payoff.kinks[0]
        # Out of the money the value is small, and so is the error allowed.
        distance = 0.0 if problem.contract.payoff(np.array(self.forward)) else abs(math.log(self.forward / strike))
        finer = (1e-5 / problem.solver.tolerance) ** 0.25 * (1 + 0.6 * min(distance / total_deviation(outlook), 1.5))
        spread = min(outlook.moments.accrued_deviation / (outlook.typical * outlook.length), 2.0)
        expected_jumps = jumps.intensity * outlook.horizon if jumps else 0.0
        return {
            "v": round(max(finer * (16 + (3 + 4 * spread) * region.v.stretch), 2.5 * region.v.stretch)),
            "S": round(max(finer * (13 + 4 * spread), 5) * max(region.S.stretch, 4.5)),
            "t": round(max(finer * 48, 24, 5 * outlook.moments.reversion, 10 * expected_jumps)),
        }

    def _step_cost(self, sizes: Sizes) -> float:
        v, S, jumps = sizes["v"], sizes["S"], self.outlook.model.jumps
        label, layers = self.stepper.scheme.label, 1 + len(self.problem.parameters) + ("d_rho" in self.problem.greeks)
        per_node = {"crank_nicolson": 200.0, "implicit_euler": 200.0, "exponential": S * (1 + S / 100)}.get(label, 25.0)
        if jumps:
            cell = kink_width(self.outlook) * (self.region.S.stretch or 10.0) / S
            products = (S + v) / 10 * coupled_terms(jumps, v, cell) * (1 + (layers > 1))
            # An unsplit scheme iterates on the integral.
            per_node = (per_node + products) * (5 if per_node > 25 else 1)
        return 1e-9 * (v * S * layers * per_node + 8e4)

    def edges(self, sizes: Sizes) -> dict[str, Any]:
        """The ends of the axes, as they stand today."""
        equation = self.equation(sizes["v"], sizes["S"])
        spots = equation.asset.prices * math.exp(-equation.speed * self.outlook.horizon)
        return {
            "v_min": equation.v.lower,
            "v_max": equation.v.upper,
            "S_min": float(spots[0]),
            "S_max": float(spots[-1]),
        }
