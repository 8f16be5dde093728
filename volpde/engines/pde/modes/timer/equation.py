"""The value of a timer from its modes u(z), by Lewis's integral along z = ½ + iω. With k = ln(S/K),

call = u(1)·S·N(d₁) − u(0)·K·N(d₂) − (K/π)∫Re[e^{zk}(u − g)/(z(1 − z))]dω,  g = ((1 − z)u(0) + z·u(1))e^{(z² − z)w/2}.

Taking out g, the modes of Black's formula at a likely variance w, leaves no pole, so the midpoint rule converges fast.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts import Accrual, Contract
from volpde.contracts.timer import TimerCall, TimerOption, TimerPut
from volpde.engines.pde.domain.axes import AxisSpec
from volpde.engines.pde.domain.bounds import StateBounds, bounds_of
from volpde.engines.pde.domain.window import Window
from volpde.engines.pde.equation import PricingEquation
from volpde.engines.pde.modes.timer import modes
from volpde.engines.pde.modes.timer.region import variance_axis
from volpde.engines.pde.refinement import Dimension, Sizes
from volpde.engines.timer_life import check_timer, likely_life
from volpde.grids import Axis, Stencil
from volpde.grids.interpolation import interpolation_matrix
from volpde.models import BlackScholes, Dynamics

# Beyond so many reciprocal deviations, the frequencies spread out.
_EVEN_UP_TO = 6.0
# The orders that the error estimate trusts. All but that in v are far below those seen on smooth trades.
_ORDERS = {"v": 3.5, "terms": 2.0, "density": 3.0, "reach": 1.5, "S": 4.0}
# Where I scatters by less than this share of its mean, "budget or maturity first" is nearly a kink, of this order.
_NEARLY_CERTAIN, _KINKED_ORDER = 0.05, 1.0
_SECONDS_A_NODE = 3e-8


class TimerEquation(PricingEquation):
    """Its sizes are the nodes in v, the `terms` of a Laplace inversion, and the `density` and `reach` of ω."""

    name = "timer"
    underlying = TimerOption.underlying
    coordinates = ("v", "S")
    drawn_greeks = ("d_spot", "d_spot_spot", "d_v0")
    scheme_name = "fourier_laplace"
    least_value = 0.0

    @classmethod
    def covers(cls, contract: Contract) -> bool:
        return type(contract).payoff in (TimerCall.payoff, TimerPut.payoff)

    @classmethod
    def greeks(cls, model: Dynamics, contract: Contract, accrual: Accrual) -> tuple[str, ...]:
        names = [name for name in super().greeks(model, contract, accrual) if name != "d_time"]
        names[-2:-2] = ["d_accrued"] + ["d_time"] * (not cast(TimerOption, contract).is_perpetual)
        return tuple(names)

    @property
    def contract(self) -> TimerOption:
        return cast(TimerOption, self.problem.contract)

    @cached_property
    def budget(self) -> float:
        return self.contract.budget_left(self.problem.accrual)

    @cached_property
    def bounds(self) -> StateBounds:
        return replace(bounds_of(self.problem), horizon=self._life[0] or self.problem.accrual.horizon)

    @property
    def known_error(self) -> float:  # type: ignore[override]
        """The aliasing of the Laplace inversions."""
        return 2 * math.exp(-self._damping) * self.problem.spot * math.sqrt(self._life[1])

    def check(self) -> None:
        problem, solver = self.problem, self.problem.solver
        check_timer(problem)
        if self.budget and len(problem.model.pieces(problem.accrual.horizon)) > 1:
            raise InputError("pde needs constant parameters for a timer. Use the method monte_carlo.", "model")
        if self.budget and not self._life[1] > 1e-14:
            raise InputError("no variance accrues, so no budget is spent. Price a European option.", "model")
        given = [f"grid.{key}" for key in solver.grid.given]
        given += ["scheme"] * (solver.scheme is not None) + ["boundaries"] * bool(solver.boundaries)
        given += ["order"] * (solver.order not in (None, 4)) + ["damping"] * bool(solver.damping)
        if given:
            raise InputError(
                "cannot be honoured: a timer is solved by Fourier modes in ln S and Laplace transforms, on a grid that"
                " follows solver.tolerance. Remove it.",
                f"solver.{given[0]}",
            )
        if self.window and not self.budget:
            raise InputError("the timer is exercised, so it has a value but no surface. Use price.", "contract")
        for name in ("S", *["v"] * self._is_constant) if self.window else ():
            if self.window and not self.window.ranges[name][0]:
                raise InputError(
                    "starts at 0, where a timer has no value to solve for. Start above it.", f"window.{name}"
                )

    @cached_property
    def dimensions(self) -> dict[str, Dimension]:
        finer = (1e-4 / min(self.problem.solver.tolerance, 1e-3)) ** 0.1
        first = {"v": (42, 600, 12), "terms": (24, 400, 8), "density": (14, 600, 4), "reach": (16, 4000, 4)}
        if self._is_constant:
            del first["terms"]
        first |= {"S": (60, 1000, 12)} if self.window else {}
        orders = dict(_ORDERS)
        if not self.contract.is_perpetual and not self._is_constant and self.bounds.dispersion < _NEARLY_CERTAIN:
            orders |= dict.fromkeys(("v", "terms"), _KINKED_ORDER)
        return {
            name: Dimension(round(size * finer), orders[name], limit, least=least, likely_order=5, confirm=name == "v")
            for name, (size, limit, least) in first.items()
        }

    def cost(self, sizes: Sizes) -> float:
        """Each time of a window is a solve of its own. Only eight count, so that many are no less accurate."""
        systems = (2 * sizes.get("terms", 0) + 1) ** (1 if self.contract.is_perpetual else 2)
        count = len(self._frequencies(sizes, self._life[1] or 1.0)[0])
        times = min(len(self.window.times), 8) if self.window and not self.contract.is_perpetual else 1
        return _SECONDS_A_NODE * systems * sizes["v"] * count * (1 + len(self._layers) / 2) * times

    def today(self, sizes: Sizes) -> Array:
        if not self.budget:
            return self._payoff(np.array(self.problem.spot))
        v, spot = (np.array([x]) for x in self.state.values())
        return self._evaluate(sizes, self.problem.accrual.horizon, v, spot).ravel()

    def report(self, sizes: Sizes) -> dict[str, Any]:
        if not self.budget:
            return {}
        counts = {"v_nodes": sizes["v"], "terms": sizes["terms"]} if "terms" in sizes else {}
        return counts | {"modes": 2 + len(self._frequencies(sizes, self._life[1])[0])}

    def default_window(self) -> Window:
        self.check()
        problem, (years, spent) = self.problem, self._life
        levels = problem.model.v0 or spent / years, spent / years if years else problem.model.v0
        times = problem.maturity - problem.accrual.horizon * (1 - np.arange(7) / 8)
        prices, spread = (problem.spot, self.contract.strike), math.exp(1.5 * math.sqrt(spent))
        ranges = {"v": (min(levels) / 2, 2 * max(levels)), "S": (min(prices) / spread, max(prices) * spread)}
        return Window(tuple(times.tolist()), ranges)

    def axes(self, sizes: Sizes) -> tuple[Axis, ...]:
        assert self.window is not None
        (low, high), (least, most) = self.window.ranges["v"], self.window.ranges["S"]
        strike, width = self.contract.strike, self.contract.strike * math.sqrt(self._life[1]) / 2
        variance = AxisSpec(low, max(high, 1.01 * low, 1e-6), 0.0, max(low, 0.1 * high, 1e-6))
        return variance.axis(sizes["v"]), AxisSpec(least, max(most, 1.01 * least), strike, width).axis(sizes["S"])

    def slices(self, sizes: Sizes, times: Sequence[float]) -> Iterator[Array]:
        v, spots = (axis.nodes for axis in self.axes(sizes))
        return (self._evaluate(sizes, self.problem.maturity - t, v, spots) for t in reversed(times))

    def at_maturity(self, state: Mapping[str, Array]) -> Array:
        """The payoff. A perpetual's last time is a formality, at which it is worth what it is at any other."""
        v, spots = np.broadcast_arrays(state["v"], state["S"])
        if not self.contract.is_perpetual:
            return self._payoff(spots)
        from volpde.engines.pde.solver import tabulate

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

    @property
    def _is_constant(self) -> bool:
        return type(self.problem.model) is BlackScholes

    @cached_property
    def _damping(self) -> float:
        """Rounding errors grow as e^{damping/2} in each inversion, which limits it."""
        return min(math.log(1e4 / self.problem.solver.tolerance), 27.0 if self.contract.is_perpetual else 20.0)

    @cached_property
    def _layers(self) -> tuple[str, ...]:
        others = (name for name in ("rho", "rate", "dividend_yield") if f"d_{name}" in self.problem.greeks)
        return (*self.problem.parameters, *others)

    @cached_property
    def _variance(self) -> AxisSpec:
        problem, (years, spent) = self.problem, self._life
        starts = self.window.ranges["v"] if self.window else (problem.model.v0,) * 2
        budget = self.budget
        if spent < budget and problem.model.affine:
            budget = min(budget, replace(self.bounds, v0=starts[1]).accrual_reach)
        return variance_axis(problem.model, starts, years, budget, self.bounds.level)

    def _frequencies(self, sizes: Sizes, variance: float) -> tuple[Array, Array]:
        """ω and its weights. Near 0 they resolve `density` deviations, and the furthest strike, without aliasing."""
        spots = self.window.ranges["S"] if self.window else (self.problem.spot,)
        deviation = math.sqrt(variance)
        away = max(abs(math.log(spot / self.contract.strike)) for spot in spots) / deviation
        step = 2 * math.pi / (sizes["density"] * (1 + min(away, 60) / 4)) / _EVEN_UP_TO
        xi = step * (np.arange(math.ceil(math.asinh(sizes["reach"] / _EVEN_UP_TO) / step)) + 0.5)
        return _EVEN_UP_TO / deviation * np.sinh(xi), _EVEN_UP_TO / deviation * step * np.cosh(xi)

    def _evaluate(self, sizes: Sizes, tau: float, v: Array, spots: Array) -> Array:
        """The quantities with τ left, of shape (quantities, v, spots)."""
        from scipy.special import ndtr

        tau = math.inf if self.contract.is_perpetual else tau
        variance = self._life[1] * min(tau / self._life[0], 1.0)
        omega, weights = self._frequencies(sizes, variance)
        z, strike, deviation = 0.5 + 1j * omega, self.contract.strike, math.sqrt(variance)
        found = self._modes(sizes, tau, v, np.append([0.0, 1.0], z))
        k = np.log(spots / strike)
        d2, sign = k / deviation - deviation / 2, 1 if isinstance(self.contract, TimerCall) else -1
        waves = (weights / (np.pi * z * (1 - z)))[:, None] * np.exp(np.outer(z, k))
        # Each part of Black's formula, and its first two derivatives in k.
        bell, asset = (
            np.exp(-(d2**2) / 2) / math.sqrt(2 * np.pi * variance),
            sign * np.exp(k) * ndtr(sign * (d2 + deviation)),
        )
        cash_parts = sign * ndtr(sign * d2), bell, -bell * d2 / deviation
        asset_parts = asset, asset + bell, asset + bell - bell * d2 / deviation

        def total(name: str, order: int = 0) -> Array:
            u = found[name]
            cash, share = u[:, :1].real, u[:, 1:2].real
            rest = u[:, 2:] - ((1 - z) * cash + z * share) * np.exp((z * z - z) * variance / 2)
            black = share * asset_parts[order] - cash * cash_parts[order]
            return np.asarray(strike * (black - ((rest * z**order) @ waves).real))

        slope = total("value", 1)
        known = {"d_spot": slope / spots, "d_spot_spot": (total("value", 2) - slope) / spots**2}
        return np.array([known[name] if name in known else total(name) for name in ("value", *self.problem.greeks)])

    def _modes(self, sizes: Sizes, tau: float, v: Array, z: Array) -> dict[str, Array]:
        """u and its greeks, each of shape (v, z)."""
        if self._is_constant:
            return self._constant_modes(tau, v[:, None], z)
        fetch, count, terms = self.workspace.fetch, sizes["v"], sizes["terms"]
        axis = self._variance.axis(count)
        bands, c = fetch("generator", count, lambda: modes.generator(self.problem, axis.nodes, self._layers), keep=4)
        in_budget = modes.euler_rule(self.budget, terms, self._damping)
        in_time = (
            modes.euler_rule(tau, terms, self._damping)
            if tau < math.inf
            else (np.zeros(1, complex), np.ones(1, complex))
        )
        solved: dict[complex, Array] = fetch("modes", (count, terms, tau), dict, keep=48)
        for x in z:
            if x not in solved:
                reaction = c[0] + x * c[1] + x * x * c[2]
                solved[x] = modes.invert(bands[0] + x * bands[1], reaction, axis.nodes, *in_budget, *in_time)
        fields, rows = np.stack([solved[x] for x in z], axis=-1), interpolation_matrix(axis, v, 8)
        names = ("value", *(f"d_{name}" for name in self._layers), "d_accrued", "d_time")
        found = dict(zip(names, rows @ fields, strict=True))
        for order, name in enumerate(("d_v0", "d_v0_v0"), 1):
            if name in self.problem.greeks:
                found[name] = rows @ (Stencil(axis, order, 6).matrix @ fields[0])
        return found | {"value": 1 + found["value"]}

    def _constant_modes(self, tau: float, v: Array, z: Array) -> dict[str, Array]:
        """Where v stands still the equation is one of transport, and u = e^{ct} with t = min(τ, B/v)."""
        t, is_spent = np.minimum(tau, self.budget / v), self.budget < tau * v
        rates, spread = z * self.problem.carry - self.problem.market.rate, (z * z - z) / 2
        u, c = np.exp((rates + spread * v) * t), rates + spread * v
        slope = t * np.where(is_spent, -rates / v, spread)
        return {
            "value": u,
            "d_v0": slope * u,
            "d_v0_v0": (slope**2 - 2 * is_spent * slope / v) * u,
            "d_rate": (z - 1) * t * u,
            "d_dividend_yield": -z * t * u,
            "d_accrued": -c / v * u * is_spent,
            "d_time": -c * u * ~is_spent,
        }
