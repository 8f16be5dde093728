"""Derivatives by repricing, each with its error and held to the rule of `engines.tolerance`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts import PiecewiseLinear
from volpde.contracts.asset_variance import VolatilityKnockoutOption
from volpde.contracts.weighted import ConditionalVarianceSwap, Legs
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

if TYPE_CHECKING:
    from volpde.engines.pde.together import Together

Move = Callable[[float], Inputs]

# A simulated difference gets its standard error from so many batches. Within one, all prices share their seed.
_BATCHES = 10
_ROUNDS = 3
# Of the error that is allowed in a difference, the prices may take this share.
_NOISE_SHARE = 0.7
_TIGHTEST = {"pde": 1e-9, "transform": 1e-12, "monte_carlo": 1e-12}


class Difference(NamedTuple):
    """Of the value, and of a swap's floating leg. `error` is that of the first, and `met` says if it is allowed."""

    value: float
    leg: float
    error: float
    met: bool = True

    def times(self, factor: float) -> Difference:
        return Difference(factor * self.value, factor * self.leg, abs(factor) * self.error, self.met)


def reprice(inputs: Inputs) -> Result:
    """The price alone."""
    contract = inputs.contract
    if not inputs.accrual.horizon and not contract.accrues:
        if contract.underlying == "asset":
            value = contract.position(contract.strike_level) * float(contract.payoff(np.array(inputs.market.spot)))
            return Result(value=value, error_estimate=0.0, converged=True, method=inputs.solver.method)
        # No method prices the VIX at expiry itself.
        inputs = replace(inputs, accrual=replace(inputs.accrual, horizon=INSTANT))
    return value_trade(Trade(inputs.problem(), (), inputs))


class Repricer:
    """A trade whose price is `result`. A swap struck at fair keeps that strike under every move."""

    def __init__(self, trade: Trade, result: Result) -> None:
        self.problem, self.result, self.solver = trade.problem, result, trade.problem.solver
        self.inputs = replace(trade.inputs, contract=struck(trade.inputs.contract, result.fair_strike))
        self.is_simulated = self.solver.method == "monte_carlo"
        if "fit" in vars(trade.inputs):
            # The strike does not change the curve's fit.
            vars(self.inputs)["fit"] = trade.inputs.fit
        self._known: dict[tuple[float, int], Result] = {}
        if not self.is_simulated and self.solver == self.solver.automatic() and result.error_estimate is not None:
            self._known[self.solver.tolerance, self.solver.seed] = result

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
        part: float = 1.0,
    ) -> Difference:
        """Of `move(x)` at x = 0, for a parameter of this `size` that can fall and rise by `room`.

        The error is what the prices' own errors make of it, plus the change from a formula of lower order. It may
        take this `part` of what is allowed.
        """
        tolerance = max(self.solver.tolerance, 1e-4 if self.is_simulated else 0.0)
        reach = 2 if tolerance >= 1e-6 else 3
        share = min(((60, 1000)[order - 1] * tolerance * part) ** (0.5 / (reach - 1)), 0.15)
        step, tighter, best = min(share * width * size, max(room) / (2 * reach + 1)), part, None
        for _ in range(_ROUNDS):
            nodes, inner = _stencil(move, step, reach, order, room)
            weights = np.array([_weights(nodes, len(nodes), order), _weights(nodes, inner, order)]) / step**order
            points = [move(step * node) if node else self.inputs for node in nodes]
            (found, rough), noise = self.combine(points, weights, size, order, tighter)
            cut, allowed = abs(found[0] - rough[0]), part * self.allowed(found[0], size, order)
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
        tighter = 1.0
        for _ in range(_ROUNDS):
            (found,), noise = self.combine([self.inputs, moved], np.array([[-1.0, 1.0]]), 1 / share, 1, tighter)
            if (met := noise <= self.allowed(found[0], 1 / share)) or self.is_simulated:
                break
            tighter *= max(0.4 * self.allowed(found[0], 1 / share) / noise, 0.02)
        return Difference(float(found[0]), float(found[1]), noise, bool(met))

    def combine(
        self, points: Sequence[Inputs], weights: Array, size: float, order: int = 1, tighter: float = 1.0
    ) -> tuple[Array, float]:
        """For each row of `weights`, the weighted sum of (value, floating leg); and the error of the first sum.

        That is meant to suit a greek of this `order` in a parameter of this `size`, or to be so many times `tighter`.
        """
        if self.is_simulated:
            paths, first = max(self.solver.paths // _BATCHES, 100), _BATCHES * self.solver.seed
            solvers = [Solver(method="monte_carlo", paths=paths, seed=first + batch) for batch in range(_BATCHES)]
            sums = np.array([weights @ [self._price(point, solver)[:2] for point in points] for solver in solvers])
            return sums.mean(axis=0), float(sums[:, 0, 0].std(ddof=1)) / math.sqrt(_BATCHES)
        if self.solver.method == "pde" and all(point.accrual.horizon for point in points):
            allowed = partial(self.allowed, size=size, order=order)
            if found := self._on_one_grid(points, weights, lambda greek: tighter * _NOISE_SHARE * allowed(greek)):
                return found
        share = _NOISE_SHARE * GREEK_TOLERANCES[order] / (size**order * float(np.abs(weights[0]).sum()))
        tolerance = max(
            self.solver.tolerance * tighter * min(share, 1.0), min(_TIGHTEST[self.solver.method], self.solver.tolerance)
        )
        solver = self.solver.automatic().model_copy(update={"tolerance": tolerance})
        prices = np.array([self._price(point, solver) for point in points])
        return weights @ prices[:, :2], float(np.abs(weights[0]) @ prices[:, 2])

    def _on_one_grid(
        self, points: Sequence[Inputs], weights: Array, allowed: Callable[[float], float]
    ) -> tuple[Array, float] | None:
        contract, centre = self.inputs.contract, self._together.centre
        problems = [centre if x is self.inputs else replace(x.problem(), solver=centre.solver) for x in points]
        presents = [PresentValue(one, one.contract.strike_level or 0.0, one.accrual.horizon) for one in problems]

        def values(legs: Array) -> Array:
            return np.array([present.value(leg) for present, leg in zip(presents, legs, strict=False)])

        own = weights[0] * [present.money for present in presents]
        if isinstance(contract, ConditionalVarianceSwap):
            # Its fair strike needs the share of the returns that are inside.
            problems += [replace(one, contract=contract.paying(Legs(0.0, 1.0))) for one in problems]
            own = np.append(own, 0 * own)
        found = self._together.combine(problems, own, lambda legs: allowed(weights[0] @ values(legs)))
        if found is None:
            return None
        legs, strikes = found.values[: len(points)], np.array([present.strike for present in presents])
        fair = legs if len(legs) == len(own) else strikes + (legs - strikes) / found.values[len(legs) :].clip(1e-300)
        return weights @ np.column_stack([values(legs), fair]), found.error

    @cached_property
    def _together(self) -> Together:
        from volpde.engines.pde.together import Together

        centre = replace(self.problem, contract=self.inputs.contract, solver=self.solver.automatic(), greeks=())
        return Together(centre, (self.solver == centre.solver and self.result.grid) or {})

    def _price(self, inputs: Inputs, solver: Solver) -> Array:
        """The value, the floating leg, and the value's error."""
        if inputs is not self.inputs:
            return _figures(reprice(replace(inputs, solver=solver)))
        if (key := (solver.tolerance, solver.seed)) not in self._known:
            self._known[key] = reprice(replace(self.inputs, solver=solver))
        return _figures(self._known[key])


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
