"""The trade and the variance swap on its fixings, marked along the paths from solved surfaces."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.ndimage import maximum_filter

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts import AccruingContract, Contract, PiecewiseLinear, StruckContract, VarianceSwap
from volpde.engines import Problem
from volpde.engines.business_time import unscaled
from volpde.engines.settings import Market, Solver
from volpde.grids import UniformAxis
from volpde.grids.interpolation import interpolate, interpolation_matrix
from volpde.hedging.scenarios import Scenarios, State
from volpde.marking import price_trade
from volpde.pricing.result import Result
from volpde.pricing.trade import prepare
from volpde.surfaces import Surface
from volpde.surfaces.solving import solve_trade

MAX_MARKED_DATES = 5000
# Where the payoff ends the P&L, surfaces give only hedge ratios and marks that cancel.
_RATIO_TOLERANCE = 3e-4
_LATTICE = UniformAxis(0, 1, 13)


@dataclass(frozen=True)
class Marks:
    """Expected payoffs, undiscounted and per unit of notional. A surface that is not needed is None."""

    problem: Problem
    to_maturity: bool
    """If so, the P&L starts from today's prices. Otherwise both its ends are read from one surface."""
    today: float
    variance: float
    """The fair strike of the variance swap."""
    position: float
    surface: Surface | None
    swap_surface: Surface | None
    converged: bool
    warnings: tuple[str, ...]

    @classmethod
    def along(cls, scenarios: Scenarios) -> Marks:
        problem, contract = scenarios.problem, scenarios.problem.contract
        assert isinstance(contract, AccruingContract)
        swap = VarianceSwap(**{key: getattr(contract, key) for key in _FIXINGS if key in contract.model_fields_set})
        sources: list[Result | Surface] = [swap_price := _priced(problem, swap)]
        if not (variance := swap_price.fair_strike):
            raise InputError("has no variance, so there is nothing to hedge. Give it some.", "model")
        linear = is_variance_swap(contract)
        sources.append(price := swap_price if linear else _priced(problem, contract))
        today = price.value if price.fair_strike is None else price.fair_strike
        if isinstance(contract, StruckContract) and contract.strike_level is None:
            contract = contract.struck_at(today)
        position = contract.position(contract.strike_level)
        problem = replace(problem, contract=_one_unit(contract))

        surface = swap_surface = None
        if not (linear and scenarios.to_maturity):
            times, window = _window(scenarios, ends_only=linear)
            solver = problem.solver
            if scenarios.to_maturity and "tolerance" not in solver.model_fields_set:
                solver = solver.model_copy(update={"tolerance": _RATIO_TOLERANCE})
            # The swap is straight in I, so one column of it serves.
            column = window | {"I": (problem.accrual.accrued, problem.accrual.accrued)}
            sources.append(swap_surface := _solved(problem, swap.struck_at(0.0), (), times, column, solver))
            if not linear:
                sources.append(surface := _solved(problem, problem.contract, ("hedge_ratio",), times, window, solver))
        converged = all(source.converged is not False for source in sources)
        warnings = tuple(warning for source in sources for warning in source.warnings)
        return cls(
            problem, scenarios.to_maturity, today, variance, position, surface, swap_surface, converged, warnings
        )

    def claim(self, state: State) -> Array:
        """The trade's expected payoff."""
        if is_variance_swap(self.problem.contract):
            return self.swap(state)
        if state.t == 0 and self.to_maturity:
            return np.full_like(state.v, self.today)
        if self._expired(state):
            return self.problem.contract.payoff(state.I / self.problem.accrual.period)
        return self._read(self.surface, "fair_strike" if self.problem.contract.is_swap else "value", state)

    def swap(self, state: State) -> Array:
        """The expected realised variance."""
        if self._expired(state):
            return state.I / self.problem.accrual.period
        if state.t == 0 and self.to_maturity:
            return np.full_like(state.v, self.variance)
        accrued, period = self.problem.accrual.accrued, self.problem.accrual.period
        from_today = self._read(self.swap_surface, "fair_strike", state._replace(I=np.full_like(state.I, accrued)))
        return from_today + (state.I - accrued) / period

    def ratio(self, state: State) -> Array:
        """β = −(∂F/∂v)/(∂X/∂v), the notional of variance swaps to hold."""
        if is_variance_swap(self.problem.contract):
            return np.full_like(state.v, -1.0)
        assert self.surface is not None
        if getattr(self.problem.contract.payoff, "root", False) and state.v.size > 4 * _LATTICE.count**2:
            # In a moving frame, each point of a payoff in volatility costs an integral.
            def read(v: Array, I: Array) -> Array:
                return self._read(self.surface, "hedge_ratio", state._replace(v=v, I=I))

            return through_lattice(read, state.v, state.I, self.surface.config["solver"]["tolerance"])
        return self._read(self.surface, "hedge_ratio", state)

    def _expired(self, state: State) -> bool:
        return state.t == self.problem.accrual.horizon

    def _read(self, surface: Surface | None, quantity: str, state: State) -> Array:
        assert surface is not None
        # Today, all paths stand at one point.
        some = slice(1 if state.t == 0 else None)
        values = surface[quantity](t=surface.state["t"] + state.t, v=state.v[some], I=state.I[some])
        return np.full_like(state.v, values)


def through_lattice(read: Callable[[Array, Array], Array], v: Array, I: Array, tolerance: float) -> Array:
    """`read(v, I)` from a small lattice over the points, or directly where that misses the relative `tolerance`."""
    lines, places = [], []
    for x in (v, I):
        shift = x.mean() / 4 or 1.0
        logs = np.log(x + shift)
        low, span = logs.min(), np.ptp(logs)
        lines.append(np.clip(np.exp(low + span * _LATTICE.nodes) - shift, x.min(), x.max()))
        places.append((logs - low) / (span or 1.0))
    table = read(*(x.ravel() for x in np.meshgrid(*lines, indexing="ij"))).reshape(_LATTICE.count, -1)
    values = interpolate((_LATTICE, _LATTICE), table, *places, order=6)
    fine, rough = (weights @ table @ weights.T for weights in _to_cells())
    # Both orders agree in the middle of a step, so a cell counts as rough if a neighbour does.
    is_rough = maximum_filter(np.abs(fine - rough) > tolerance * np.abs(values).mean(), size=3)
    cells = tuple(np.minimum(_LATTICE.index(x).astype(int), _LATTICE.count - 2) for x in places)
    if (direct := is_rough[cells]).any():
        values[direct] = read(v[direct], I[direct])
    return values


@cache
def _to_cells() -> tuple[Array, ...]:
    """From the lattice's nodes to the middles of its cells, at two orders."""
    middles = (_LATTICE.nodes[1:] + _LATTICE.nodes[:-1]) / 2
    return tuple(interpolation_matrix(_LATTICE, middles, order) for order in (6, 4))


_FIXINGS = ("maturity", "elapsed", "realized_variance", "realized_vol", "forward_start", "sampling")


def is_variance_swap(contract: Contract) -> bool:
    """Whether the payoff is realised variance itself, so that one replica hedges it for good."""
    return isinstance(contract, VarianceSwap) and contract.cap is None and contract.payoff == PiecewiseLinear(slope=1.0)


def _one_unit(contract: Contract) -> Contract:
    sizes = {"notional": None, "side": "long"} | (
        {"vega_notional": None} if isinstance(contract, StruckContract) else {}
    )
    return contract.model_copy(update=sizes)


def _priced(problem: Problem, contract: Contract) -> Result:
    """One unit today, at no interest. A sampled variance strike depends on the carry, and is a closed form."""
    market, solver = (problem.market, Solver(method="transform")) if problem.accrual.returns else (Market(), Solver())
    return price_trade(prepare(unscaled(problem.model), _one_unit(contract), market, solver))


def _window(scenarios: Scenarios, ends_only: bool) -> tuple[Array, dict[str, tuple[float, float]]]:
    """The dates at which surfaces are read, and the ranges that the paths cover at them."""
    dates = scenarios.dates[: -1 if scenarios.to_maturity else None]
    if ends_only:
        dates = dates[[0, -1]]
    elif len(dates) > MAX_MARKED_DATES:
        raise InputError(
            f"makes {len(dates):,} dates with a hedge ratio, past the limit of {MAX_MARKED_DATES:,}. Lower it.",
            "hedge.rebalancing",
        )
    low, high = np.full(2, math.inf), np.zeros(2)
    for state in scenarios:
        if state.t <= dates[-1]:
            low, high = (
                np.minimum(low, [state.v.min(), state.I.min()]),
                np.maximum(high, [state.v.max(), state.I.max()]),
            )
    return dates, {"v": (low[0], high[0]), "I": (low[1], high[1])}


def _solved(
    problem: Problem,
    contract: Contract,
    greeks: tuple[str, ...],
    times: Array,
    window: dict[str, tuple[float, float]],
    solver: Solver,
) -> Surface:
    trade = prepare(unscaled(problem.model), contract, Market(), solver, greeks)
    return solve_trade(trade, problem.today + times, window)
