"""Derivatives by repricing, each with its error and held to the rule of `engines.tolerance`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts import PiecewiseLinear
from volpde.contracts.asset_variance import VolatilityKnockoutOption
from volpde.engines.settings import Solver
from volpde.engines.timeline import INSTANT
from volpde.engines.tolerance import GREEK_TOLERANCES, allowed_errors
from volpde.grids.weights import weights
from volpde.pricing.inputs import Inputs
from volpde.pricing.present_value import PresentValue
from volpde.pricing.result import Result
from volpde.pricing.trade import Trade
from volpde.pricing.valuation import value_trade
from volpde.risk.moves import struck

Move = Callable[[float], Inputs]

# A simulated difference gets its standard error from so many batches. Within one, all prices share their seed.
_BATCHES = 10
_ROUNDS = 3
_MANY_RETURNS = 20
_TIGHTEST = {"pde": 1e-9, "transform": 1e-12, "monte_carlo": 1e-12}


class Difference(NamedTuple):
    """Of the value, and of a swap's floating leg. `error` is that of the first, and `met` says if it is allowed."""

    value: float
    leg: float
    error: float
    met: bool = True

    def times(self, factor: float) -> Difference:
        return Difference(factor * self.value, factor * self.leg, abs(factor) * self.error, self.met)


def reprice(inputs: Inputs, sizes: dict[str, int] | None = None) -> Result:
    """The price alone; on the grid `sizes`, if that is given."""
    contract = inputs.contract
    if not inputs.accrual.horizon and not contract.accrues:
        if contract.underlying == "asset":
            value = contract.position(contract.strike_level) * float(contract.payoff(np.array(inputs.market.spot)))
            return Result(value=value, error_estimate=0.0, converged=True, method=inputs.solver.method)
        # No method prices the VIX at expiry itself.
        inputs = replace(inputs, accrual=replace(inputs.accrual, horizon=INSTANT))
    return value_trade(Trade(replace(inputs.problem(), sizes=sizes), (), inputs))


class Repricer:
    """A trade whose price is `result`. A swap struck at fair keeps that strike under every move."""

    def __init__(self, trade: Trade, result: Result) -> None:
        self.problem, self.result, self.solver = trade.problem, result, trade.problem.solver
        self.inputs = replace(trade.inputs, contract=struck(trade.inputs.contract, result.fair_strike))
        self.is_simulated = self.solver.method == "monte_carlo"
        self._known: dict[tuple[float, int], Result] = {}
        if not self.is_simulated and self.solver == self.solver.automatic() and result.error_estimate is not None:
            self._known[self.solver.tolerance, self.solver.seed] = result

    @cached_property
    def has_many_fixings(self) -> bool:
        """Whether it has so many fixings that the continuously sampled trade is much alike, and far quicker."""
        returns, is_variance = self.inputs.accrual.returns or 0, self.inputs.contract.underlying == "variance"
        has_many = returns >= _MANY_RETURNS and self._squared_width > 2 * 2 / returns
        return is_variance and has_many and not self.is_linear and self.solver.method == "pde"

    @cached_property
    def is_linear(self) -> bool:
        """Whether it is a variance swap without a cap."""
        contract, payoff = self.inputs.contract, self.inputs.contract.payoff
        is_plain = isinstance(payoff, PiecewiseLinear) and not (payoff.kinks or payoff.root)
        return is_plain and contract.underlying == "variance"

    @cached_property
    def mean_variance(self) -> float:
        """Roughly the mean of v over the life."""
        model, times = self.inputs.model, np.linspace(0, self.inputs.reach, 9)
        return max(float(np.mean(model.drift_path(model.v0, times))), 1e-8)

    @cached_property
    def scale(self) -> float:
        """What the tolerance of the value is relative to, in money."""
        problem, contract, accrual = replace(self.problem, greeks=()), self.inputs.contract, self.problem.accrual
        money = abs(float(PresentValue(problem, contract.strike_level or 0.0, accrual.horizon).money))
        forward = (accrual.accrued + self.mean_variance * (accrual.horizon - accrual.start)) / accrual.period
        if contract.underlying == "vix":
            forward = 100 * math.sqrt(self.mean_variance * accrual.horizon / self.inputs.accrual.horizon)
        elif contract.payoff_unit() == "volatility":
            forward = math.sqrt(forward)
        level = self.result.value / money if self.result.fair_strike is None else self.result.fair_strike
        allowed = allowed_errors(problem, np.array([level]), forward, self.mean_variance)
        return money * float(allowed[0]) / self.solver.tolerance

    @cached_property
    def width(self) -> float:
        """Roughly the deviation of the variance to come over its mean: a kink in the payoff is spread that far."""
        accrual, payoff = self.inputs.accrual, self.inputs.contract.payoff
        if isinstance(self.inputs.contract, VolatilityKnockoutOption):
            # A step bends the price more than a kink does.
            return min(max(math.sqrt(self._squared_width), 0.1), 1.0) / 2
        if self.inputs.contract.needs_spot or (isinstance(payoff, PiecewiseLinear) and not payoff.kinks):
            return 1.0
        return min(max(math.sqrt(self._squared_width + 2 / (accrual.returns or math.inf)), 0.05), 1.0)

    @cached_property
    def _squared_width(self) -> float:
        """The square of that width from the noise in v alone. Sampling n returns adds 2/n."""
        model, years = self.inputs.model, self.inputs.accrual.horizon
        v = self.mean_variance * np.array([1.0, 1.01])
        noise, pull = model.diffusion(v)[0] / v[0], np.diff(model.drift(v))[0] / (v[1] - v[0])
        return float(noise**2 * years / (3 + (pull * years) ** 2))

    def allowed(self, greek: float, size: float, order: int = 1) -> float:
        """The error allowed in a greek of this order, in a parameter of this size."""
        if self.is_simulated and "tolerance" not in self.solver.model_fields_set:
            return math.inf
        return GREEK_TOLERANCES[order] * self.solver.tolerance * max(abs(greek), self.scale / size**order)

    def derivative(
        self,
        move: Move,
        size: float,
        order: int = 1,
        width: float = 1.0,
        room: tuple[float, float] = (math.inf, math.inf),
        moves_continuous: bool = True,
    ) -> Difference:
        """Of `move(x)` at x = 0, for a parameter of this `size` that can fall and rise by `room`.

        The error is what the prices' own errors can add up to, plus the change from a formula of lower order. With
        many fixings that small change is taken from the continuously sampled trade, if the parameter moves that too.
        """
        tolerance = max(self.solver.tolerance, 1e-4 if self.is_simulated else 0.0)
        reach = 2 if tolerance >= 1e-6 else 3
        share = min(((60, 1000)[order - 1] * tolerance) ** (0.5 / (reach - 1)), 0.15)
        step, tighter, best = min(share * width * size, max(room) / (2 * reach + 1)), 1.0, None
        for _ in range(_ROUNDS):
            nodes, inner = _stencil(move, step, reach, order, room)
            weights = np.array([_weights(nodes, len(nodes), order), _weights(nodes, inner, order)]) / step**order
            points = [move(step * node) if node else self.inputs for node in nodes]
            if self.has_many_fixings and moves_continuous:
                points = [*points[:inner], *(sampled_continuously(move(step * node)) for node in nodes)]
                weights = np.hstack([weights[[1, 1], :inner], weights - weights[1]])
            (found, rough), noise = self.combine(points, weights, tighter * self.needed(weights[0], size, order))
            cut, allowed = abs(found[0] - rough[0]), self.allowed(found[0], size, order)
            attempt = Difference(float(found[0]), float(found[1]), noise + float(cut), bool(noise + cut <= allowed))
            if best and attempt.error > best.error:
                break
            best = attempt
            if best.met or self.is_simulated:
                break
            if cut > noise:
                step *= max(0.3 * allowed / cut, 0.01) ** (0.5 / (reach - 1))
            tighter *= min(max(0.4 * allowed / max(noise, 1e-300), 0.1), 1.0)
        assert best
        return best

    def change(self, moved: Inputs, share: float) -> Difference:
        """From today's value to that of `moved`, which lies this `share` of a parameter's size away."""
        weights = np.array([[-1.0, 1.0]])
        tolerance = self.needed(weights[0], 1 / share)
        for _ in range(_ROUNDS):
            (found,), noise = self.combine([self.inputs, moved], weights, tolerance)
            if (met := noise <= self.allowed(found[0], 1 / share)) or self.is_simulated:
                break
            tolerance *= max(0.4 * self.allowed(found[0], 1 / share) / noise, 0.02)
        return Difference(float(found[0]), float(found[1]), noise, bool(met))

    def needed(self, weights: Array, size: float, order: int = 1) -> float:
        """The tolerance at which the prices' errors, so weighted, use up no more than 0.7 of a greek's."""
        if self.has_many_fixings:
            # These prices are slow, and their errors are mostly far below the tolerance, so try it untightened.
            return self.solver.tolerance
        share = 0.7 * GREEK_TOLERANCES[order] / (size**order * float(np.abs(weights).sum()))
        return self.solver.tolerance * min(share, 1.0)

    def combine(self, points: Sequence[Inputs], weights: Array, tolerance: float) -> tuple[Array, float]:
        """For each row of `weights`, the weighted sum of (value, floating leg); and the error of the first sum."""
        if not self.is_simulated:
            tolerance = max(tolerance, min(_TIGHTEST[self.solver.method], self.solver.tolerance))
            solver = self.solver.automatic().model_copy(update={"tolerance": tolerance})
            prices = np.array([self._price(point, solver) for point in points])
            return weights @ prices[:, :2], float(np.abs(weights[0]) @ prices[:, 2])
        paths, first = max(self.solver.paths // _BATCHES, 100), _BATCHES * self.solver.seed
        solvers = [Solver(method="monte_carlo", paths=paths, seed=first + batch) for batch in range(_BATCHES)]
        sums = np.array([weights @ [self._price(point, solver)[:2] for point in points] for solver in solvers])
        return sums.mean(axis=0), float(sums[:, 0, 0].std(ddof=1)) / math.sqrt(_BATCHES)

    def _price(self, inputs: Inputs, solver: Solver) -> Array:
        """The value, the floating leg, and the value's error."""
        if inputs is self.inputs:
            return _figures(self._today(solver))
        if self.has_many_fixings and inputs.accrual.returns and (today := self._today(solver)).converged:
            # Most of such a price's time goes on its error estimate, which a small move leaves as it is today.
            moved = reprice(replace(inputs, solver=solver), today.grid)
            return _figures(replace(moved, error_estimate=today.error_estimate))
        return _figures(reprice(replace(inputs, solver=solver)))

    def _today(self, solver: Solver) -> Result:
        if (key := (solver.tolerance, solver.seed)) not in self._known:
            self._known[key] = reprice(replace(self.inputs, solver=solver))
        return self._known[key]


def sampled_continuously(inputs: Inputs) -> Inputs:
    """The same trade, and the same quotes, sampled continuously."""
    accrual = replace(inputs.accrual, returns=None, return_type="log", uneven=None)
    return replace(inputs, accrual=accrual, quotes=inputs.quotes and replace(inputs.quotes, returns=None))


def _figures(result: Result) -> Array:
    return np.array([result.value, result.fair_strike or 0.0, result.error_estimate or 0.0])


def _stencil(move: Move, step: float, reach: int, order: int, room: tuple[float, float]) -> tuple[list[int], int]:
    """Nodes in steps, nearest first, and how many of them make the rougher formula. At a bound they lie to one side."""

    def fits(node: int) -> bool:
        try:
            move(node * step)
        except InputError:
            return False
        return abs(node) * step < room[node > 0]

    if fits(-reach) and fits(reach):
        nodes = [0] * (order - 1) + [side * k for k in range(1, reach + 1) for side in (-1, 1)]
        return nodes, len(nodes) - 2
    count = 2 * reach + order - 1
    side = 1 if fits(count - 1) else -1
    return [side * k for k in range(count)], count - 1


def _weights(nodes: list[int], count: int, order: int) -> Array:
    """Of the derivative at 0 from the first `count` nodes."""
    return np.pad(weights(order, nodes[:count]), (0, len(nodes) - count))
