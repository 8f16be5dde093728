"""The greeks that the solve of a price does not give.

By PDE those are the change over a day, and second derivatives that hold a curve's quotes or that an equation does not
take. The other methods have no adjoint, so all their greeks on curves come from here.
"""

from __future__ import annotations

import math
import time
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple, cast

import numpy as np

from volpde._core.arrays import Array
from volpde.curves import RateCurve
from volpde.engines.problem import BUCKET
from volpde.engines.segments import AT_A_FIXING
from volpde.engines.timeline import SLACK
from volpde.engines.tolerance import parameter_scale
from volpde.pricing.greeks import available_greeks, second_derivatives
from volpde.pricing.inputs import Inputs
from volpde.pricing.present_value import PresentValue
from volpde.pricing.quoted_greeks import POINT
from volpde.pricing.result import Result
from volpde.pricing.trade import Trade
from volpde.pricing.valuation import bucket_rows, has_floating_cap, value_trade
from volpde.risk import moves
from volpde.risk.repricing import Difference, Move, Repricer

_NOTHING = Difference(0.0, 0.0, 0.0)
# No shift takes more than this share of a forward variance.
_MOST_TAKEN = 0.5


def with_repriced_greeks(trade: Trade, result: Result) -> Result:
    """`result` with those greeks of the trade that take further solves."""
    started, risk, names = time.perf_counter(), _Risk(trade, result), trade.repriced
    seconds = result.seconds
    if trade.inputs.has_adjoint and (vegas := tuple(name for name in names if name in ("vega", BUCKET))):
        quoted = replace(risk.quoted, contract=trade.inputs.contract)
        own = value_trade(Trade(quoted.problem(vegas), vegas, quoted))
        doubts = [note for note in own.warnings if note not in result.warnings and own.converged is False]
        result = _joined(trade, result, own.greeks, own.greek_errors, own.fair_strike_greeks, own.vega_buckets, doubts)
        names = tuple(name for name in names if name not in vegas)

    found = {name: risk.greek(name) for name in names if name != BUCKET}
    buckets = risk.buckets(found.get("vega")) if BUCKET in names else []
    missed = {name: greek.error for name, greek in [*found.items(), *((BUCKET, x) for x in buckets)] if not greek.met}
    doubts = [
        f"{name} missed the tolerance: its error is {error:.1e}. Loosen solver.tolerance, or omit that greek."
        for name, error in missed.items()
    ]
    greeks, errors = ({name: getattr(greek, key) for name, greek in found.items()} for key in ("value", "error"))
    legs = {name: risk.of_fair_strike(name, found[name]) for name in found if result.fair_strike is not None}
    result = _joined(trade, result, greeks, errors, legs, risk.rows(buckets) if BUCKET in names else None, doubts)
    return replace(result, seconds=seconds + time.perf_counter() - started)


def _joined(
    trade: Trade,
    result: Result,
    greeks: dict[str, float],
    errors: dict[str, float],
    of_fair_strike: dict[str, float],
    buckets: list[dict[str, Any]] | None,
    doubts: list[str],
) -> Result:
    return replace(
        result,
        greeks=_ordered(trade, result.greeks | greeks),
        greek_errors=_ordered(trade, result.greek_errors | errors),
        fair_strike_greeks=_ordered(trade, result.fair_strike_greeks | of_fair_strike),
        vega_buckets=result.vega_buckets if buckets is None else buckets,
        converged=False if doubts else result.converged,
        warnings=[*result.warnings, *doubts],
    )


def _ordered(trade: Trade, greeks: dict[str, float]) -> dict[str, float]:
    return {name: greeks[name] + 0.0 for name in trade.greeks if name in greeks}


class _Line(NamedTuple):
    """A direction in which the inputs `move`, with the arguments of `derivative`. A greek is per `unit` of it."""

    move: Move
    size: float
    width: float = 1.0
    room: float = math.inf
    unit: float = 1.0
    share: float = 1.0


class _Risk(Repricer):
    def greek(self, name: str) -> Difference:
        inputs = self.inputs
        if not inputs.accrual.horizon:
            return self._settled(name)
        if name == "daily_theta":
            years, accrual = moves.next_day(inputs)
            return self.change(moves.rolled(inputs, years, accrual), years / inputs.accrual.horizon)
        if name == "d_time":
            return self._d_time()
        if name in ("d_rate", "d_dividend_yield"):
            # An option on the asset bends once the forward has moved by a deviation, so the rate needs small steps.
            width = math.sqrt(self._asset_variance / inputs.accrual.horizon) if inputs.contract.needs_spot else 1.0
            shift = partial(moves.with_rate, inputs, name.removeprefix("d_"))
            return self.derivative(shift, 1.0, width=min(width, 0.5 / inputs.accrual.horizon, 0.5))
        if name == "d_vol":
            return self._d_v0.times(2 * math.sqrt(inputs.model.v0))
        if name in ("vega", "volga"):
            return self._along(self._in_quotes(), 1 + (name == "volga"))
        if name in self._pairs:
            return self._second(*self._pairs[name], self._along)
        return self._d_v0 if name == "d_v0" else self._along(self._in_parameters(name.removeprefix("d_")), 1)

    def of_fair_strike(self, name: str, found: Difference) -> float:
        """The greek of the strike K = f(K), where the floating leg f has a cap that moves with K."""
        if not has_floating_cap(self.problem) or not self.inputs.accrual.horizon or not self.result.fair_strike:
            return found.leg
        if name in self._pairs:
            found = self._second(*self._pairs[name], self._at_fair)
        elif name == "volga":
            found = self._at_fair(self._in_quotes(), 2)
        return found.leg / self._strike_feedback

    def buckets(self, vega: Difference | None) -> list[Difference]:
        """Vega by pillar. Any gap between their sum and `vega` is shared out in proportion to their errors."""
        if not self.inputs.accrual.horizon:
            return []
        found = [self._along(self._in_quotes(pillar), 1) for pillar in range(self._live_pillars)]
        gap, errors = vega.value - sum(x.value for x in found) if vega else 0.0, sum(x.error for x in found) or 1.0
        return [x._replace(value=x.value + gap * x.error / errors) for x in found]

    def rows(self, buckets: list[Difference]) -> list[dict[str, Any]]:
        quotes = self.quoted.quotes if buckets else self.inputs.quotes
        return bucket_rows(quotes, [x.value for x in buckets], [x.error for x in buckets]) if quotes else []

    @cached_property
    def _d_v0(self) -> Difference:
        return self._along(self._in_parameters("v0"), 1)

    def _along(self, line: _Line, order: int) -> Difference:
        found = self.derivative(line.move, line.size, order, line.width, (line.room, line.room), line.share)
        return found.times(line.unit**order)

    def _at_fair(self, line: _Line, order: int) -> Difference:
        """The same while the strike follows the fair one, to first order."""
        slope = self._along(line, 1).leg / line.unit / self._strike_feedback
        return self._along(line._replace(move=lambda by: self._restruck(line.move(by), slope * by)), order)

    def _second(self, first: str, second: str, along: Callable[[_Line, int], Difference]) -> Difference:
        """A mixed derivative is half of what the one along the diagonal has beyond those along the axes."""
        if first == second:
            return along(self._in_parameters(first), 2)
        lines = [self._in_parameters(*names) for names in ((first, second), (first,), (second,))]
        ratio, size = self._step(second) / self._step(first), math.sqrt(lines[1].size * lines[2].size)
        weights, terms = (0.5 / ratio, -0.5 / ratio, -0.5 * ratio), [along(line, 2) for line in lines]

        def total() -> Difference:
            value, leg, error, _ = map(sum, zip(*map(Difference.times, terms, weights), strict=True))
            return Difference(value, leg, error, error <= self.allowed(value, size, 2))

        # Each term may have used up an allowance of its own. Then it is found again, to a third of that of the sum.
        for k, line in enumerate(lines):
            third = self.allowed(total().value, size, 2) / abs(3 * weights[k])
            if not (total().met or self.is_simulated) and terms[k].error > third:
                again = along(line._replace(share=third / self.allowed(terms[k].value, line.size, 2)), 2)
                terms[k] = min(terms[k], again, key=lambda term: term.error)
        return total()

    def _in_parameters(self, *names: str) -> _Line:
        """The first of them moves by the line's own distance, and any other by the same share of its `_step`."""

        def move(by: float) -> Inputs:
            inputs = self.inputs
            for name in names:
                inputs = moves.with_parameter(inputs, name, by * self._step(name) / self._step(names[0]))
            return inputs

        return _Line(move, abs(self._step(names[0])))

    def _step(self, name: str) -> float:
        """A parameter's size, in the direction that leads away from its bound."""
        inputs = self.inputs
        in_calendar_time = replace(self.problem, model=inputs.model, accrual=inputs.accrual, moves={})
        size = parameter_scale(in_calendar_time, f"d_{name}", self.mean_variance)
        return -size if name == "rho" and (inputs.model.rho or 0.0) > 0 else size

    def _in_quotes(self, pillar: int | None = None) -> _Line:
        """A shift of one quote, or of all."""
        quotes = self.quoted.quotes
        assert quotes
        shape = np.ones(len(quotes.times)) if pillar is None else np.eye(len(quotes.times))[pillar]
        level = quotes.vols[self._live_pillars - 1]
        return _Line(
            lambda by: moves.with_quotes(self.quoted, by * shape), level, self.width / 2, self._room(shape), POINT
        )

    @cached_property
    def _pairs(self) -> dict[str, tuple[str, str]]:
        pairs = second_derivatives(available_greeks(self.inputs.model, self.inputs.contract, self.inputs.accrual))
        return {"d_v0_v0": ("v0", "v0")} | {name: (pair.first, pair.second) for name, pair in pairs.items()}

    def _settled(self, name: str) -> Difference:
        """After the last fixing only the discounting until payment is left."""
        lag, result = self.inputs.accrual.payment_lag, self.result
        if name == "daily_theta" and lag:
            return self.change(moves.aged(self.inputs, *moves.next_day(self.inputs)), 1.0)
        if name in ("d_time", "d_rate"):
            present = PresentValue(self.problem, self.inputs.contract.strike_level or 0.0, 0.0)
            return Difference(float(present.greek(name, 0.0, result.value)), 0.0, 0.0)
        return _NOTHING

    def _d_time(self) -> Difference:
        """With v and I fixed, and the curves on their dates. Ahead lie the start, and the first pillar or change."""
        inputs = self.inputs.in_model_time
        accrual = inputs.accrual
        ahead = [accrual.start or accrual.horizon, inputs.model.pieces(inputs.reach)[0][1]]
        ahead += inputs.clock.knots[1:2] if inputs.clock else ()
        ahead += [curve.maturities[0] for curve in inputs.market.curves if isinstance(curve, RateCurve)]
        room = (math.inf, 0.75 * min(ahead))
        if accrual.returns and not accrual.start:
            room = self._between_kinks(inputs, room[1])

        def later(years: float) -> Inputs:
            return moves.aged(inputs, years, moves.later_life(accrual, years))

        return self.derivative(later, accrual.horizon, width=self.width, room=room)

    def _between_kinks(self, inputs: Inputs, furthest: float) -> tuple[float, float]:
        """How far time can move back and ahead. The value has a kink where a fixing passes a pillar or a change.

        The returns share the time that is left, so a fixing moves the more slowly the later it is. One that is on a
        pillar cannot move back. A simulation's noise hides the kinks ahead, and needs a long step.
        """
        fixings = inputs.accrual.fixing_times()
        changes = [start for start, *_ in inputs.model.pieces(fixings[-1])[1:]]
        changes += [t for curve in inputs.market.curves for t in getattr(curve, "maturities", ())]
        changes += inputs.clock.knots[1:] if inputs.clock else ()
        inside = np.array([t for t in changes if t < fixings[-1] - SLACK])
        moves_by = np.subtract.outer(inside, fixings[:-1]) / (1 - fixings[:-1] / fixings[-1])
        near = AT_A_FIXING * fixings[1]
        back, ahead = -moves_by[moves_by < near].max(initial=-math.inf), moves_by[moves_by > near].min(initial=furthest)
        if self.is_simulated:
            return (0.0, min(furthest, fixings[1])) if back < near else (math.inf, furthest)
        return max(float(back), 0.0), float(ahead)

    @cached_property
    def quoted(self) -> Inputs:
        """The inputs with a variance curve: the market's, or else the model's own strikes."""
        return self.inputs if self.inputs.quotes else moves.with_own_quotes(self.inputs)

    @cached_property
    def _live_pillars(self) -> int:
        """How many can matter: up to the first at or after the trade's last day."""
        assert self.quoted.quotes
        times = self.quoted.quotes.times
        return min(bisect_left(times, self.inputs.reach - 1e-12) + 1, len(times))

    def _room(self, shape: Array) -> float:
        """How far the quotes can shift either way, in proportion to `shape`, with total variance still rising."""
        quotes, count = self.quoted.quotes, self._live_pillars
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
        fair = cast(float, self.result.fair_strike)
        return 1 - self.derivative(partial(self._restruck, self.inputs), fair, width=self.width).leg

    def _restruck(self, inputs: Inputs, by: float) -> Inputs:
        return replace(inputs, contract=moves.struck(self.problem.contract, cast(float, self.result.fair_strike) + by))
