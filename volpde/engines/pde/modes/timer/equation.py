"""Timer options. A mode is u = E[e^{−rt}(S_t/S)^z] at the time t of exercise, and its operator is L = A(z) − r."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any, cast

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.workspace import reused
from volpde.contracts import Contract
from volpde.contracts.timer import TimerCall, TimerOption, TimerPut
from volpde.engines.pde import tuning
from volpde.engines.pde.domain import choices
from volpde.engines.pde.domain.axes import AxisSpec
from volpde.engines.pde.domain.bounds import StateBounds, bounds_of
from volpde.engines.pde.domain.window import Window
from volpde.engines.pde.equation import Accuracy
from volpde.engines.pde.modes.equation import Times
from volpde.engines.pde.modes.inversion.series import euler_series
from volpde.engines.pde.modes.operator import Operator, layers_of
from volpde.engines.pde.modes.option import USUAL_DENSITY, OptionEquation, Outlook
from volpde.engines.pde.modes.sizes import terms
from volpde.engines.pde.modes.timer.banded import REACH, BandedNodes, product_terms, propagate
from volpde.engines.pde.modes.timer.region import variance_axis
from volpde.engines.pde.refinement import Dimension, Sizes
from volpde.engines.segments import Segment
from volpde.engines.timer_life import check_timer, likely_life
from volpde.grids import Stencil
from volpde.grids.interpolation import interpolation_matrix

_USUAL_NODES, _USUAL_TERMS = 53, 30
# The orders that the error estimate trusts, in v and in the terms, and the one that is likely.
_ORDERS, _LIKELY_ORDER = (3.5, 2.0), 5.0
# Where I scatters by less than this share of its mean, "budget or maturity first" is nearly a kink, of these orders.
_NEARLY_CERTAIN, _KINKED_ORDERS = 0.05, (1.0, 1.0)
_SECONDS_A_NODE = 3e-8


class TimerEquation(OptionEquation):
    """It has `v` nodes, `s` terms in each Laplace inversion, and a density `u` of modes in ln S."""

    name = "timer"
    underlying = TimerOption.underlying
    subject = "a timer"
    scheme_name = "fourier_laplace"
    has_adjoint = False

    @classmethod
    def covers(cls, contract: Contract) -> bool:
        return type(contract).payoff in (TimerCall.payoff, TimerPut.payoff)

    @property
    def contract(self) -> TimerOption:
        return cast(TimerOption, self.problem.contract)

    @cached_property
    def budget(self) -> float:
        return self.contract.budget_left(self.problem.accrual)

    @cached_property
    def bounds(self) -> StateBounds:
        return replace(bounds_of(self.problem), horizon=self._life[0] or self.problem.accrual.horizon)

    @cached_property
    def accuracy(self) -> Accuracy:
        """The Laplace inversions alias."""
        return Accuracy(2 * math.exp(-self._damping) * self.problem.spot * math.sqrt(self._life[1]), least_value=0.0)

    def evaluate(self, sizes: Sizes, times: Times, v: Array, spots: Array) -> Array:
        return super().evaluate(sizes, times, v, spots) if self.budget else self._payoff(spots)

    def transform(self, sizes: Sizes, times: Times, v: Array) -> Callable[[Array], Array]:
        names = ("", *self.problem.greeks)
        modes = partial(self._still_modes, v) if self.is_still else self._solver(sizes["v"], sizes["s"], v)

        left = [math.inf if self.contract.is_perpetual else self.problem.accrual.horizon - t for t in times]

        @cache
        def quantities(z: complex, tau: float) -> list[Array]:
            found = modes(z, tau)
            if "d_rate" in found:
                found |= {"d_rate": (z - 1) * found["d_rate"], "d_dividend_yield": -z * found["d_rate"]}
            return [found.get(name, found[""] * ("_spot" in name)) for name in names]

        return lambda z: np.array([[quantities(one, tau) for tau in left] for one in z.tolist()]).swapaxes(1, 2)

    def outlook(self, times: Times) -> Outlook:
        (years, spent), left = self._life, self.problem.accrual.horizon - np.array(times)
        share = np.ones(len(times)) if self.contract.is_perpetual else np.minimum(left / years, 1.0)
        return Outlook(years * share, spent * share, 1.0, math.sqrt(spent))

    def _solver(self, count: int, terms: int, v: Array) -> Callable[[complex, float], dict[str, Array]]:
        """(z, τ) ↦ u and its greeks at `v`. That of the rate is the derivative in a number that is added to L."""
        axis, greeks = self._variance.axis(count), self.problem.greeks
        rows, layers = interpolation_matrix(axis, v, 8), self._operator(count).layers
        names = ("", *(f"d_{name}" for name in layers), "d_accrued", "d_time")
        # Each derivative in v: its order, and the layer that it is taken of.
        in_v = {name: (order, 0) for order, name in enumerate(("d_v0", "d_v0_v0"), 1) if name in greeks}
        in_v |= {name: (1, names.index(first)) for name, first in self.problem.slopes_in_v.items()}
        readers = [(name, rows @ Stencil(axis, order, 6).matrix, k) for name, (order, k) in in_v.items()]

        def modes(z: complex, tau: float) -> dict[str, Array]:
            fields = self._solved(count, terms, z, tau)
            found = dict(zip(names, fields @ rows.T, strict=True))
            return found | {name: reader @ fields[k] for name, reader, k in readers} | {"": 1 + found[""]}

        return modes

    @reused(keep=4000)
    def _solved(self, count: int, terms: int, z: complex, tau: float) -> Array:
        problem, operator = self.problem, self._operator(count)
        bands = operator.exponent(Segment(0.0, 1.0, problem.model, True, problem.carry, 0.0), np.array([z + 0j]))[0]
        bands[0, :, REACH] -= problem.market.rate
        if "rate" in operator.layers:
            bands[-1] = operator.nodes.identity
        variance = problem.model.spot_variance(0.0, operator.nodes.nodes)
        series = *self._series(self.budget, terms), *self._series(tau, terms)
        return np.asarray(propagate(bands, variance, *series, product_terms(len(bands), operator.crossed)))

    @reused()
    def _series(self, length: float, terms: int) -> tuple[Array, Array]:
        """The points and the weights of y. For all time it is needed at p = 0 alone."""
        if length == math.inf:
            return np.zeros(1, complex), np.ones(1, complex)
        points, weights = euler_series(length, terms, self._damping)
        return points, weights / points

    @reused(keep=4)
    def _operator(self, count: int) -> Operator:
        """d_time needs no layer, since it follows from the transform in τ."""
        timeless = replace(self.problem, greeks=tuple(name for name in self.problem.greeks if name != "d_time"))
        return Operator(timeless, BandedNodes(self._variance.axis(count)))

    def _still_modes(self, v: Array, z: complex, tau: float) -> dict[str, Array]:
        """Where v stands still the equation is one of transport, and u = e^{ct} with t = min(τ, B/v)."""
        t, is_spent = np.minimum(tau, self.budget / v), self.budget < tau * v
        rates, spread = z * self.problem.carry - self.problem.market.rate, (z * z - z) / 2
        u, c = np.exp((rates + spread * v) * t), rates + spread * v
        slope = t * np.where(is_spent, -rates / v, spread)
        return {
            "": u,
            "d_v0": slope * u,
            "d_v0_v0": (slope**2 - 2 * is_spent * slope / v) * u,
            "d_rate": t * u,
            "d_accrued": -c / v * u * is_spent,
            "d_time": -c * u * ~is_spent,
        }

    def check(self) -> None:
        problem = self.problem
        check_timer(problem)
        if self.budget and len(problem.model.pieces(problem.accrual.horizon)) > 1:
            raise InputError("pde needs constant parameters for a timer. Use the method monte_carlo.", "model")
        if self.budget and not self._life[1] > 1e-14:
            raise InputError("no variance accrues, so no budget is spent. Price a European option.", "model")
        if self.window and not self.budget:
            raise InputError("the timer is exercised, so it has a value but no surface. Use price.", "contract")
        for name in ("S", *["v"] * self.is_still) if self.window else ():
            if self.window and not self.window.ranges[name][0]:
                raise InputError(
                    "starts at 0, where a timer has no value to solve for. Start above it.", f"window.{name}"
                )
        super().check()

    @cached_property
    def resolutions(self) -> dict[str, Dimension]:
        solver, finer = self.problem.solver, max(tuning.finer(self.problem.solver.tolerance, 0.1), 0.63)
        is_kinked = not (self.contract.is_perpetual or self.is_still) and self.bounds.dispersion < _NEARLY_CERTAIN
        in_v, in_s = _KINKED_ORDERS if is_kinked else _ORDERS
        v = choices.space_dimension(solver.grid, "v", finer * _USUAL_NODES, in_v, 600)
        # A far strike allows little error, and near a last date the variance to come differs widely over a window.
        away = abs(math.log(self.problem.spot / self.contract.strike)) / math.sqrt(self._life[1] or 1.0)
        density = USUAL_DENSITY * (2 if self.window and not self.contract.is_perpetual else 1 + min(away, 4) / 2)
        sizes = {
            "v": replace(v, least=12, likely_order=_LIKELY_ORDER),
            "u": terms(solver, density, 400, ("v",) * (not self.is_still)),
        }
        series = Dimension(round(finer * _USUAL_TERMS), in_s, 400, likely_order=_LIKELY_ORDER, thinned=("v",))
        if self.is_still and not self.window:
            sizes["v"] = replace(v, order=math.inf)
        return sizes if self.is_still else sizes | {"s": series}

    def solve_cost(self, sizes: Sizes) -> float:
        """Each time of a window is a solve of its own. Only eight count, so that many are no less accurate."""
        systems = (2 * sizes.get("s", 0) + 1) ** (1 if self.contract.is_perpetual else 2)
        times = min(len(self.window.times), 8) if self.window and not self.contract.is_perpetual else 1
        return _SECONDS_A_NODE * systems * sizes["v"] * sizes["u"] / 2 * (1 + len(layers_of(self.problem)) / 2) * times

    def report(self, sizes: Sizes) -> dict[str, Any]:
        return dict(sizes) if self.budget else {}

    def default_window(self) -> Window:
        self.check()
        problem, (years, spent) = self.problem, self._life
        levels = problem.model.v0 or spent / years, spent / years if years else problem.model.v0
        times = problem.maturity - problem.accrual.horizon * (1 - np.arange(7) / 8)
        prices, spread = (problem.spot, self.contract.strike), math.exp(1.5 * math.sqrt(spent))
        ranges = {"v": (min(levels) / 2, 2 * max(levels)), "S": (min(prices) / spread, max(prices) * spread)}
        return Window(tuple(times.tolist()), ranges)

    def at_maturity(self, state: Mapping[str, Array]) -> Array:
        """The payoff. A perpetual's last time is a formality, at which it is worth what it is at any other."""
        v, spots = np.broadcast_arrays(state["v"], state["S"])
        if not self.contract.is_perpetual:
            return self._payoff(spots)
        # A price need not wait for what only surfaces load.
        from volpde.engines.pde.tabulation import tabulate

        ranges = {"v": (float(v.min()), float(v.max())), "S": (float(spots.min()), float(spots.max()))}
        found = tabulate(self.problem, Window((self.problem.today,), ranges))
        rows = [interpolation_matrix(found.axes[name], x.ravel(), 6) for name, x in (("v", v), ("S", spots))]
        return np.asarray(((rows[0] @ found.values[:, 0]) * rows[1]).sum(axis=-1).reshape(-1, *v.shape))

    def _payoff(self, spots: Array) -> Array:
        payoff = self.contract.payoff
        greeks = (payoff.derivative(spots) if name == "d_spot" else 0.0 * spots for name in self.problem.greeks)
        return np.array([payoff(spots), *greeks])

    @cached_property
    def _life(self) -> tuple[float, float]:
        return likely_life(self.problem)

    @cached_property
    def _damping(self) -> float:
        """Rounding errors grow as e^{damping/2} in each inversion, which limits it."""
        return min(math.log(1e4 / self.problem.solver.tolerance), 27.0 if self.contract.is_perpetual else 20.0)

    @cached_property
    def _variance(self) -> AxisSpec:
        problem, (years, spent) = self.problem, self._life
        starts = self.window.ranges["v"] if self.window else (problem.model.v0,) * 2
        budget = self.budget
        if spent < budget and problem.model.affine:
            budget = min(budget, replace(self.bounds, v0=starts[1]).accrual_reach)
        spec = variance_axis(problem.model, starts, years, budget, self.bounds.level)
        return spec._replace(upper=problem.solver.grid.v_max or spec.upper)
