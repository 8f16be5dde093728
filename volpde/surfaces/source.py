"""Computing a surface's numbers: the engine's slices, in money."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from volpde.arrays import Array
from volpde.engines import Problem
from volpde.engines.pde import equation_of
from volpde.engines.pde.window import Slices, Window
from volpde.errors import InputError
from volpde.ledger import Ledger
from volpde.surfaces.table import Table
from volpde.trade import Trade


@dataclass(frozen=True)
class Source:
    """A trade whose `strike` is settled, so that it can be valued at any state."""

    trade: Trade
    strike: float

    @property
    def problem(self) -> Problem:
        return self.trade.problem

    @cached_property
    def engine(self) -> Any:
        return window_engine(self.problem)

    def tabulate(self, window: Window) -> tuple[Table, Slices, dict[str, float]]:
        """The table for a window, the engine's own account of it, and each quantity's estimated error."""
        slices = self.engine.solve_window(self.problem, window)
        times = np.array(window.times)
        grid = np.meshgrid(times, *(axis.nodes for axis in slices.axes.values()), indexing="ij", sparse=True)
        state = dict(zip(slices.axes, grid[1:], strict=True))
        values = self._in_money(grid[0], state, slices.values)
        if "hedge_ratio" in self.trade.greeks:
            values["hedge_ratio"] = self._hedge_ratio(window, slices)
        allowed = self._scaled(slices.allowed, values)
        errors = {} if slices.errors is None else self._scaled(slices.errors, values)
        return Table(times, slices.axes, values, allowed, self.problem.maturity), slices, errors

    def at_maturity(self, name: str, state: Mapping[str, Array]) -> Array:
        """One quantity at maturity. The hedge ratio is its limit there, the payoff's slope in V."""
        needs = {"hedge_ratio": "d_accrued", "d_vol": "d_v0"}.get(name, name)
        problem = replace(self.problem, greeks=(needs,) if needs.startswith("d_") else ())
        quantities = self.engine.at_maturity(problem, state)
        if name == "hedge_ratio":
            return np.asarray(-problem.contract.position(self.strike) * problem.accrual.period * quantities[1])
        alone = replace(self, trade=replace(self.trade, problem=problem, greeks=(name,) * len(problem.greeks)))
        return alone._in_money(np.array(problem.maturity), state, quantities)[name]

    def _in_money(self, t: Array, state: Mapping[str, Array], quantities: Array) -> dict[str, Array]:
        ledger = Ledger(self.problem, self.strike, self.problem.maturity - t)
        greeks = dict(zip(self.problem.greeks, quantities[1:], strict=True))
        if "d_vol" in self.trade.greeks:
            greeks["d_vol"] = 2 * np.sqrt(state["v"]) * greeks["d_v0"]
        money = {"value": ledger.value(quantities[0])}
        if self.problem.contract.is_swap:
            money["fair_strike"] = quantities[0].copy()
        named = (name for name in self.trade.greeks if name in greeks)
        return money | {name: ledger.greek(name, greeks[name], money["value"]) for name in named}

    def _scaled(self, errors: Array, values: Mapping[str, Array]) -> dict[str, float]:
        """Errors of the engine's quantities as errors of those in `values`."""
        position = abs(self.problem.contract.position(self.strike))
        scaled = dict(zip(("value", *self.problem.greeks), (position * errors).tolist(), strict=True))
        scaled["fair_strike"] = float(errors[0])
        if "d_v0" in scaled:
            scaled["d_vol"] = 2 * self.problem.model.v0**0.5 * scaled["d_v0"]
        if "hedge_ratio" in values:
            exposure = np.abs(values["d_v0"]).mean() if "d_v0" in values else position
            scaled["hedge_ratio"] = float(scaled["d_v0"] * np.abs(values["hedge_ratio"]).mean() / (exposure or 1.0))
        return {name: scaled[name] for name in values}

    def _hedge_ratio(self, window: Window, slices: Slices) -> Array:
        """−(∂F/∂v)/(∂X/∂v), where the variance swap X is straight in I, so that one column of it serves."""
        v, low = slices.axes["v"], window.ranges["I"][0]
        column = Window(window.times, {"v": (v.lower, v.upper), "I": (low, low)})
        hedge = self.engine.solve_window(self.problem.variance_swap(), column)
        times = np.array(window.times)
        t, nodes = (x.ravel() for x in np.meshgrid(times, v.nodes, indexing="ij"))
        table = Table(times, hedge.axes, {"d_v0": hedge.values[1]}, {}, self.problem.maturity)
        delta = table.read("d_v0", t, {"v": nodes, "I": np.full_like(t, low)})[0].reshape(len(times), -1, 1)
        exposure = self.problem.contract.position(self.strike) * slices.values[1 + self.problem.greeks.index("d_v0")]
        return np.where(np.abs(delta) > 1e-10, -exposure / np.where(delta == 0, 1.0, delta), 0.0)


def window_engine(problem: Problem) -> Any:
    """The module that solves this problem's equation over a window."""
    if problem.solver.method != "pde":
        raise InputError(f"{problem.solver.method} gives single prices, not surfaces. Use pde.", "solver.method")
    if problem.accrual.horizon == 0:
        raise InputError("the trade has expired, so it has a value but no surface. Use price.", "contract")
    module = f"volpde.engines.pde.{equation_of(problem)}_window"
    if find_spec(module) is None:
        raise InputError("has no surface. Use price for single states, or sample continuously.", "contract")
    return import_module(module)
