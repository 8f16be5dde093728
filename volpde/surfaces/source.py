"""Computing a surface's numbers: the engine's slices, in money."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.slips import meant
from volpde.contracts import ConditionalVarianceSwap
from volpde.curves import accumulated
from volpde.engines import Problem
from volpde.engines.pde.domain.window import Window, last_fixing
from volpde.engines.pde.equation import PricingEquation
from volpde.engines.pde.solver import equation_for
from volpde.engines.pde.stepped.moving_frame.kinks import Kinks
from volpde.engines.pde.tabulation import Slices, tabulate
from volpde.grids.interpolation import interpolation_matrix
from volpde.pricing.greeks import OF_CURVES, solved_for
from volpde.pricing.present_value import PresentValue
from volpde.pricing.trade import Trade, from_keywords
from volpde.surfaces.frame import FramedPart
from volpde.surfaces.table import SliceTable, per_vol

_SAMPLES = 9
# Friday's slice of a trade that ends on Saturday is this share of its life before maturity.
_NEAREST = 1e-8
# From this tolerance up, the frame's correction is held in single precision, which halves a file.
_SINGLE_PRECISION = 1e-6


@dataclass(frozen=True)
class Source:
    """A trade whose `strike` is settled, so that it can be valued at any state."""

    trade: Trade
    strike: float

    @cached_property
    def problem(self) -> Problem:
        """In calendar time."""
        return in_calendar_time(self.trade)

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Source | None:
        """The trade behind a file, unless it needs code or data that the file does not hold."""
        if config["contract"].get("fixings"):
            return None
        config = meant(config)
        try:
            trade = from_keywords(
                config["model"], config["contract"], config["greeks"], config["market"] | config["solver"]
            )
        except InputError:
            return None
        return cls(with_surface_greeks(trade), trade.problem.contract.strike_level or 0.0)

    def tabulate(self, window: Window) -> tuple[SliceTable, Slices, dict[str, float]]:
        """The table for a window, the engine's own account of it, and each quantity's estimated error."""
        slices = self._tabulate(self.trade.problem, window)
        times = np.array(window.times)
        delta = self._hedge_delta(window, slices) if "hedge_ratio" in self.trade.greeks else None
        t, *nodes = np.meshgrid(times, *(axis.nodes for axis in slices.axes.values()), indexing="ij", sparse=True)
        state = dict(zip(slices.axes, nodes, strict=True))
        values = self._in_money(t, state, slices.values, delta)
        framed = None if slices.kinks is None else self._framed(slices.kinks, t, state, delta)
        table = SliceTable(times, slices.axes, values, {}, self.problem.maturity, framed)
        names = [name for name in values if name != "d_v0" or name in self.trade.greeks]
        hedge = self._hedge_scale(table, window) if delta is not None else 0.0
        errors = {} if slices.errors is None else self._scaled(slices.errors, names, hedge)
        return replace(table, allowed=self._scaled(slices.allowed, names, hedge)), slices, errors

    def at_maturity(self, name: str, state: Mapping[str, Array]) -> Array:
        """One quantity at maturity. The hedge ratio is its limit there, the payoff's slope in V."""
        needs = {"hedge_ratio": "d_accrued", "d_vol": "d_v0"}.get(name, name)
        problem = replace(self.trade.problem, greeks=(needs,) if needs.startswith("d_") else ())
        quantities = equation_for(problem).at_maturity(state)
        if name == "hedge_ratio":
            return np.asarray(-problem.contract.position(self.strike) * problem.accrual.period * quantities[1])
        alone = replace(self, trade=replace(self.trade, problem=problem, greeks=(name,) * len(problem.greeks)))
        return alone._in_money(np.array(self.problem.maturity), state, quantities)[name]

    def _tabulate(self, problem: Problem, window: Window) -> Slices:
        """The engine's slices, which on a variance curve it finds in business time."""
        inputs, today, times = self.trade.inputs, problem.today, np.array(window.times)
        own = times if inputs.clock is None else today + inputs.business_time(times - today)
        for t in times[np.abs(own - last_fixing(problem, own)) > 1e-9 * problem.maturity]:
            fixing = float(last_fixing(self.problem, t))
            asked, given = (inputs.timeline.date(x) if self.trade.term_sheet else f"{x:.10g}" for x in (t, fixing))
            raise InputError(
                f"{asked} lies between two fixings, where the return under way is unknown. Use the date of a fixing,"
                f" such as {given}.",
                "times",
            )
        if inputs.clock is None:
            return tabulate(problem, window)
        # No time passes while the exchange is shut, so those days share a slice.
        own = np.minimum(own, problem.maturity - _NEAREST * problem.accrual.horizon)
        is_new = np.diff(own, prepend=-1.0) > 1e-10 * problem.maturity
        slices, which = tabulate(problem, replace(window, times=tuple(own[is_new].tolist()))), np.cumsum(is_new) - 1
        kinks = slices.kinks and slices.kinks.at_times(which, np.ones((len(which), 1)), times)
        return replace(slices, values=slices.values[:, which], kinks=kinks)

    def _in_money(
        self, t: Array, state: Mapping[str, Array], quantities: Array, delta: Array | None = None
    ) -> dict[str, Array]:
        """The surface's quantities from the engine's. The hedge ratio is −(∂F/∂v)/delta."""
        present = PresentValue(self.problem, self.strike, self.problem.maturity - t)
        greeks = dict(zip(self.problem.greeks, quantities[1:], strict=True))
        if "d_vol" in self.trade.greeks:
            greeks["d_vol"] = per_vol(state["v"], greeks["d_v0"])
        money = {"value": present.value(quantities[0])}
        # A conditional swap's fair strike is a ratio of two solutions, and not its floating leg.
        if self.problem.contract.is_swap and not isinstance(self.problem.contract, ConditionalVarianceSwap):
            money["fair_strike"] = quantities[0].copy()
        named = (*self.trade.greeks, *(["d_v0"] if "d_vol" in greeks else []))
        money |= {name: present.greek(name, greeks[name], money["value"]) for name in named if name in greeks}
        if self.problem.contract.is_discounted and not self.trade.inputs.market.is_flat:
            # The flat rate discounts rightly only from today.
            years, curve = t - self.problem.today, self.trade.inputs.market.curves[0]
            factor = np.exp(accumulated(curve, years) - self.problem.market.rate * years)
            money = {name: x if name == "fair_strike" else factor * x for name, x in money.items()}
        if delta is not None:
            exposure = self.problem.contract.position(self.strike) * greeks["d_v0"]
            money["hedge_ratio"] = np.where(np.abs(delta) > 1e-10, -exposure / np.where(delta == 0, 1.0, delta), 0.0)
        return money

    def _framed(self, kinks: Kinks, t: Array, state: Mapping[str, Array], delta: Array | None) -> FramedPart:
        """Money is affine in the engine's rows, so each factor is what one unit of a row adds."""
        problem, accrual = self.problem, self.problem.accrual
        rows, shape = 1 + len(problem.greeks), (t.size, state["v"].size)
        nothing = self._in_money(t, state, np.zeros((rows, 1, 1, 1)), delta)
        factors: dict[str, dict[int, Array]] = {name: {} for name in nothing if name != "d_vol"}
        for row, unit in enumerate(np.eye(rows).reshape(rows, rows, 1, 1, 1)):
            money = self._in_money(t, state, unit, delta)
            for name, each in factors.items():
                if (factor := money[name] - nothing[name]).any():
                    each[row] = np.broadcast_to(factor[..., 0], shape).copy()
        starts = {accrual.start, *(start for start, _, _ in problem.model.pieces(accrual.horizon))}
        starts = {*starts, *(quotes.times if (quotes := self.trade.inputs.quotes) else ())} - {0.0}
        changes = tuple(problem.today + start for start in sorted(starts) if start < accrual.horizon)
        strikes = tuple(kink * accrual.period for kink in problem.contract.payoff.kinks)
        if problem.solver.tolerance >= _SINGLE_PRECISION:
            # Rounded here and not on saving, so that a file reads the same as the surface that wrote it.
            kinks = replace(kinks, calls=replace(kinks.calls, rest=kinks.calls.rest.astype(np.float32).astype(float)))
        return FramedPart(kinks, factors, strikes, changes)

    def _scaled(self, errors: Array, names: Sequence[str], hedge: float) -> dict[str, float]:
        """Errors of the engine's quantities as errors of the surface's."""
        position = abs(self.problem.contract.position(self.strike))
        scaled = dict(zip(("value", *self.problem.greeks), (position * errors).tolist(), strict=True))
        scaled["fair_strike"] = float(errors[0])
        if "d_v0" in scaled:
            scaled["d_vol"] = 2 * self.problem.model.v0**0.5 * scaled["d_v0"]
            scaled["hedge_ratio"] = hedge * scaled["d_v0"]
        return {name: scaled[name] for name in names}

    def _hedge_scale(self, table: SliceTable, window: Window) -> float:
        """The mean size of the hedge ratio over that of d_v0."""

        def size(name: str) -> float:
            if table.framed is None:
                return float(np.abs(table.values[name]).mean())
            lines = (np.linspace(*window.ranges[key], _SAMPLES) for key in ("v", "I"))
            t, v, I = (x.ravel() for x in np.meshgrid(table.times[:: 1 + len(table.times) // _SAMPLES], *lines))
            return float(np.abs(table.read(name, t, {"v": v, "I": I})[0]).mean())

        exposure = size("d_v0") if "d_v0" in table.values else abs(self.problem.contract.position(self.strike))
        return size("hedge_ratio") / (exposure or 1.0)

    def _hedge_delta(self, window: Window, slices: Slices) -> Array:
        """∂X/∂v of the variance swap X, of shape (times, v, 1): X is straight in I, so one column of it serves."""
        v, low = slices.axes["v"], window.ranges["I"][0]
        if slices.kinks is not None:
            calls = slices.kinks.calls
            weights = interpolation_matrix(calls.fine_v, v.nodes.clip(calls.fine_v.lower, calls.fine_v.upper), 6)
            slopes = calls.means[1 + self.problem.greeks.index("d_v0")] @ weights.T
            return np.asarray(slopes[..., None] / slices.kinks.period)
        column = Window(window.times, {"v": (v.lower, v.upper), "I": (low, low)})
        hedge = self._tabulate(self.trade.problem.variance_swap(), column)
        times = np.array(window.times)
        t, nodes = (x.ravel() for x in np.meshgrid(times, v.nodes, indexing="ij"))
        table = SliceTable(times, hedge.axes, {"d_v0": hedge.values[1]}, {}, self.problem.maturity)
        return table.read("d_v0", t, {"v": nodes, "I": np.full_like(t, low)})[0].reshape(len(times), -1, 1)


def in_calendar_time(trade: Trade) -> Problem:
    """The trade's problem with the times that a user sees, and flat rates that discount as the curves do from today."""
    problem, inputs = trade.problem, trade.inputs
    if inputs.clock is None:
        return problem
    speed = problem.accrual.horizon / inputs.accrual.horizon
    rates = {"rate": problem.market.rate * speed, "dividend_yield": problem.market.dividend_yield * speed}
    life = inputs.accrual
    if life.returns and not trade.term_sheet:
        life = life.fixing_at(inputs.timeline.calendar_time(inputs.in_model_time.accrual.fixing_times()))
    return replace(problem, model=inputs.model, accrual=life, market=problem.market.model_copy(update=rates))


def with_surface_greeks(trade: Trade) -> Trade:
    """The trade with those of its greeks that are coupled equations, and a note on the others."""
    is_flat = trade.inputs.market.is_flat
    if not is_flat and trade.problem.contract.needs_spot and any(trade.inputs.market.curves):
        raise InputError(
            "has no surface on curves unless the rates are 0. Give flat rates and no variance curve.", "contract"
        )
    repriced = [] if is_flat else [*OF_CURVES]
    if not trade.inputs.takes_pairs:
        repriced += replace(trade.problem, greeks=trade.greeks).pairs
    names = tuple(n for n in trade.greeks if (n.startswith("d_") or n == "hedge_ratio") and n not in repriced)
    notes = list(trade.warnings)
    if left := [name for name in trade.greeks if name not in names]:
        notes.append(f"Left out {', '.join(left)}: this surface cannot hold them. price gives them at today's state.")
    if trade.inputs.clock:
        notes.append("v is the model's variance before the curve scales it, and the greeks hold that scale fixed.")
    problem = replace(trade.problem, greeks=tuple(dict.fromkeys(map(solved_for, names))), moves={})
    return replace(trade, problem=problem, greeks=names, warnings=tuple(dict.fromkeys(notes)))


def surface_equation(problem: Problem) -> PricingEquation:
    """The equation whose solution is this problem's surface."""
    if problem.solver.method != "pde":
        raise InputError(f"{problem.solver.method} gives single prices, not surfaces. Use pde.", "solver.method")
    if problem.accrual.horizon == 0:
        raise InputError("the trade has expired, so it has a value but no surface. Use price.", "contract")
    return equation_for(problem)
