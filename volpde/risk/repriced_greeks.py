"""The greeks that no method gives: those that hold a curve fixed or shift it, and the change over a day."""

from __future__ import annotations

import math
import time
from bisect import bisect_left
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts import PiecewiseLinear
from volpde.curves import Quotes, RateCurve
from volpde.engines.pde.modes.equation import ModeEquation
from volpde.engines.pde.solver import equation_class
from volpde.engines.settings import Solver
from volpde.engines.tolerance import parameter_scale
from volpde.pricing.inputs import Inputs
from volpde.pricing.present_value import PresentValue
from volpde.pricing.result import Result
from volpde.pricing.trade import Trade
from volpde.pricing.valuation import has_floating_cap
from volpde.risk import moves
from volpde.risk.repricing import Difference, Move, Repricer, reprice, sampled_continuously

_POINT = 0.01
_ROUNDING = 1e-10
_NOTHING = Difference(0.0, 0.0, 0.0)
# Where the model's own strikes are quoted, as shares of the time that accrues. They bend most at the short end.
_OWN_PILLARS = (0.08, 0.2, 0.35, 0.55, 0.77, 1.0)
# No shift takes more than this share of a forward variance.
_MOST_TAKEN = 0.5
# A bucket is one central difference, so its shift takes only this share of that.
_BUCKET_ROOM = 0.15
# Buckets may add up to this far from vega, as a share of their sizes, before they are brought to it.
_BUCKET_SLACK = 0.01
# The same for those of the continuously sampled trade, which differ by what the fixings add to a cap.
_CONTINUOUS_SLACK = 0.05


def with_repriced_greeks(trade: Trade, result: Result) -> Result:
    """`result` with those greeks of the trade that come from repricing it."""
    started, risk, names = time.perf_counter(), _Risk(trade, result), trade.repriced
    found = {name: risk.greek(name) for name in names if name != "vega_buckets"}
    warnings = [
        f"{name} missed the tolerance: its error is {greek.error:.1e}. Loosen solver.tolerance, or omit that greek."
        for name, greek in found.items()
        if not greek.met
    ]
    buckets = None
    if "vega_buckets" in names:
        buckets, more = risk.buckets(found.get("vega") or risk.greek("vega"))
        warnings += more
    if trade.inputs.contract.is_swap:
        legs = {name: risk.of_fair_strike(name, found) for name in found}
        result = replace(result, fair_strike_greeks=_ordered(trade, result.fair_strike_greeks | legs))
    return replace(
        result,
        greeks=_ordered(trade, result.greeks | {name: greek.value for name, greek in found.items()}),
        greek_errors=_ordered(trade, result.greek_errors | {name: greek.error for name, greek in found.items()}),
        vega_buckets=buckets,
        converged=False if warnings else result.converged,
        warnings=[*result.warnings, *warnings],
        seconds=result.seconds + time.perf_counter() - started,
    )


def _ordered(trade: Trade, greeks: dict[str, float]) -> dict[str, float]:
    return {name: greeks[name] + 0.0 for name in trade.greeks if name in greeks}


class _Risk(Repricer):
    def greek(self, name: str) -> Difference:
        inputs = self.inputs
        if not inputs.accrual.horizon:
            return self._settled(name)
        if name == "vega":
            return self._vega()
        if name == "daily_theta":
            years, accrual = moves.next_day(inputs)
            return self.change(moves.rolled(inputs, years, accrual), years / inputs.accrual.horizon)
        if name == "d_time":
            return self._d_time()
        if name in ("d_rate", "d_dividend_yield"):
            # An option on the asset bends once the forward has moved by a deviation, so the rate needs small steps.
            width = math.sqrt(self._asset_variance / inputs.accrual.horizon) if inputs.contract.needs_spot else 1.0
            shift = partial(moves.with_rate, inputs, name.removeprefix("d_"))
            width = min(width, 0.5 / inputs.accrual.horizon, 0.5)
            return self.derivative(shift, 1.0, width=width, moves_continuous=False)
        if name == "d_vol":
            return self._d_v0.times(2 * math.sqrt(inputs.model.v0))
        return self._d_v0 if name == "d_v0" else self._in_parameter(name)

    def of_fair_strike(self, name: str, found: dict[str, Difference]) -> float:
        """The greek of the strike K = f(K), where the floating leg f has a cap that moves with K."""
        if not has_floating_cap(self.problem) or not self.inputs.accrual.horizon or not self.result.fair_strike:
            return found[name].leg
        if name != "d_v0_v0":
            return found[name].leg / self._strike_feedback
        slope = self._d_v0.leg / self._strike_feedback

        def along(by: float) -> Inputs:
            return self._restruck(moves.with_parameter(self.inputs, "v0", by), slope * by)

        return self.derivative(along, self._size(name), order=2).leg / self._strike_feedback

    def buckets(self, vega: Difference) -> tuple[list[dict[str, Any]], list[str]]:
        """Vega by pillar, from one central difference each, and a warning if they are far from adding up.

        With many fixings, or for a swap on the quotes' own fixings, use the buckets of the continuously sampled trade
        if they add up to this one's vega.
        """
        if not self.inputs.accrual.horizon and not self.inputs.quotes:
            return [], []
        quotes = self.inputs.quotes or self._quoted.quotes
        assert quotes
        parts, warnings = np.zeros(len(quotes.times)), []
        if self.inputs.accrual.horizon:
            is_daily = quotes.returns and getattr(self.inputs.contract, "calendar", None)
            tries_continuous = self.has_many_fixings or (self.is_linear and is_daily and not self.is_simulated)
            for as_continuous in (True, False) if tries_continuous else (False,):
                for pillar in self._live_pillars:
                    parts[pillar] = self._bucket(pillar, as_continuous)
                gap, size = vega.value - parts.sum(), np.abs(parts).sum()
                slack = _CONTINUOUS_SLACK if as_continuous else _BUCKET_SLACK
                if abs(gap) <= slack * size + 4 * vega.error + _POINT * self.allowed(0.0, self._level):
                    break
            else:
                warnings = [f"vega_buckets were {abs(gap):.1e} from adding up to vega. Tighten solver.tolerance."]
            parts[np.abs(parts) < _ROUNDING * size] = 0.0
            parts += gap * (np.abs(parts) / size if size else np.eye(len(parts))[self._live_pillars[-1]])
        dates = [{"date": str(date)} for date in quotes.dates] if quotes.dates else [{}] * len(parts)
        rows = zip(quotes.times, parts.tolist(), dates, strict=True)
        return [{"maturity": years, "vega": part + 0.0, **date} for years, part, date in rows], warnings

    def _bucket(self, pillar: int, as_continuous: bool) -> float:
        inputs = sampled_continuously(self._quoted) if as_continuous else self._quoted
        has_transform = (as_continuous or self.is_linear) and isinstance(inputs.contract.payoff, PiecewiseLinear)
        if has_transform and inputs.model.affine and not self.is_simulated:
            # Only the split is wanted, and over many pillars the transform finds it many times sooner.
            return _POINT * self._slope(inputs, pillar, Solver(method="transform", tolerance=self.solver.tolerance))
        return _POINT * self._slope(inputs, pillar, None)

    def _slope(self, inputs: Inputs, pillar: int, solver: Solver | None) -> float:
        assert inputs.quotes
        shape = np.eye(len(inputs.quotes.times))[pillar]
        step = min(0.02 * self.width * self._level, _BUCKET_ROOM * self._room(shape))
        weights = np.array([[-0.5, 0.5]]) / step
        points = [moves.with_quotes(inputs, side * step * shape) for side in (-1, 1)]
        if solver:
            return float(weights[0] @ [reprice(replace(point, solver=solver)).value for point in points])
        if self._bucket_grid:
            solver, sizes = self._bucket_grid
            return float(weights[0] @ [reprice(replace(point, solver=solver), sizes).value for point in points])
        return float(self.combine(points, weights, self.needed(weights, self._level))[0][0, 0])

    @cached_property
    def _bucket_grid(self) -> tuple[Solver, dict[str, int]] | None:
        """With the spot as a state, most of a price's time goes on its error estimate, so the buckets share one."""
        contract = self.inputs.contract
        if self.solver.method != "pde" or not contract.needs_spot:
            return None
        # Only an equation by modes reports its grid as the sizes that it solves on.
        if not issubclass(equation_class(contract, self.inputs.accrual) or object, ModeEquation):
            return None
        tolerance = self.needed(np.array([1 / (0.02 * self.width * self._level)]), self._level)
        solver = self.solver.automatic().model_copy(update={"tolerance": tolerance})
        found = reprice(replace(self._quoted, solver=solver))
        return (solver, found.grid) if found.converged and found.grid else None

    def _settled(self, name: str) -> Difference:
        """After the last fixing only the discounting until payment is left."""
        lag, result = self.inputs.accrual.payment_lag, self.result
        if name == "daily_theta" and lag:
            return self.change(moves.aged(self.inputs, *moves.next_day(self.inputs)), 1.0)
        if name in ("d_time", "d_rate"):
            present = PresentValue(self.problem, self.inputs.contract.strike_level or 0.0, 0.0)
            return Difference(float(present.greek(name, 0.0, result.value)), 0.0, 0.0)
        return _NOTHING

    @cached_property
    def _d_v0(self) -> Difference:
        return self._in_parameter("d_v0")

    def _in_parameter(self, greek: str) -> Difference:
        name, order = ("v0", 2) if greek == "d_v0_v0" else (greek.removeprefix("d_"), 1)
        shift: Move = partial(moves.with_parameter, self.inputs, name)
        return self.derivative(shift, self._size(greek), order, moves_continuous=name != "rho")

    def _size(self, greek: str) -> float:
        inputs = self.inputs
        in_calendar_time = replace(self.problem, model=inputs.model, accrual=inputs.accrual)
        return parameter_scale(in_calendar_time, greek, self.mean_variance)

    def _d_time(self) -> Difference:
        """With v and I fixed, and the curves on their dates. Ahead lie the start, and the first pillar or change."""
        inputs = self.inputs.in_model_time
        accrual = inputs.accrual
        ahead = [accrual.start or accrual.horizon, inputs.model.pieces(inputs.reach)[0][1]]
        ahead += inputs.clock.knots[1:2] if inputs.clock else ()
        ahead += [curve.maturities[0] for curve in inputs.market.curves if isinstance(curve, RateCurve)]
        room = (math.inf, 0.75 * min(ahead))
        is_running = getattr(inputs.contract, "calendar", None) and not accrual.start
        if is_running and self.inputs.timeline.counts_trading_days:
            # Pillars lie on fixings, so the value has a kink today, and the next a period later.
            room = (0.0, min(room[1], *(run.length for run in accrual.runs(0.0) if run.length)))

        def later(years: float) -> Inputs:
            return moves.aged(inputs, years, moves.later_life(accrual, years))

        return self.derivative(later, accrual.horizon, width=self.width, room=room)

    def _vega(self) -> Difference:
        assert self._quoted.quotes
        shape = np.ones(len(self._quoted.quotes.times))
        room = self._room(shape)
        slope = self.derivative(
            lambda by: moves.with_quotes(self._quoted, by * shape), self._level, 1, self.width / 2, (room, room)
        )
        return slope.times(_POINT)

    @cached_property
    def _quoted(self) -> Inputs:
        """The inputs with a variance curve: the market's, or else the model's own strikes."""
        inputs, accrual = self.inputs, self.inputs.accrual
        if inputs.quotes:
            return inputs
        shares = np.array(_OWN_PILLARS if inputs.contract.underlying != "vix" else (0.5, 1.0))
        inner = accrual.start + (accrual.horizon - accrual.start) * shares[:-1]
        if accrual.returns:
            inner = accrual.fixing_times()[np.ceil(shares * accrual.returns).astype(int)]
        times = sorted({accrual.start, *inner.tolist(), accrual.horizon, inputs.reach} - {0.0})
        totals = moves.own_totals(inputs, times)
        if np.diff([0.0, *totals]).min() <= 0:
            raise InputError("vega needs a model with some variance at all times. Raise it, or omit vega.", "greeks")
        return replace(inputs, quotes=Quotes.continuous(times, totals))

    @cached_property
    def _live_pillars(self) -> range:
        """The pillars that can matter: up to the first at or after the trade's last day."""
        assert self._quoted.quotes
        times = self._quoted.quotes.times
        return range(min(bisect_left(times, self.inputs.reach - 1e-12) + 1, len(times)))

    @property
    def _level(self) -> float:
        assert self._quoted.quotes
        return self._quoted.quotes.vols[self._live_pillars[-1]]

    def _room(self, shape: Array) -> float:
        """How far the quotes can shift either way, in proportion to `shape`, with total variance still rising."""
        quotes, count = self._quoted.quotes, len(self._live_pillars)
        assert quotes
        gains = np.diff([0.0, *quotes.totals])[:count]
        linear, square = (
            np.abs(np.diff(terms * shape * quotes.periods, prepend=0.0))[:count]
            for terms in (2 * np.array(quotes.vols), shape)
        )
        taken = _MOST_TAKEN * gains
        return float(1 / np.max((linear + np.sqrt(linear**2 + 4 * square * taken)) / (2 * taken)))

    @property
    def _asset_variance(self) -> float:
        return self.mean_variance * self.problem.accrual.horizon / self.inputs.accrual.horizon

    @cached_property
    def _strike_feedback(self) -> float:
        """1 − ∂f/∂K, for the floating leg f whose cap moves with the strike K."""
        step = 0.02 * cast(float, self.result.fair_strike)
        points = [self._restruck(self.inputs, side * step) for side in (-1, 1)]
        return 1 - float(self.combine(points, np.array([[-0.5, 0.5]]) / step, self.solver.tolerance)[0][0, 1])

    def _restruck(self, inputs: Inputs, by: float) -> Inputs:
        return replace(inputs, contract=moves.struck(self.problem.contract, cast(float, self.result.fair_strike) + by))
