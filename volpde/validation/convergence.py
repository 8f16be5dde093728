"""The order at which the PDE's price converges, observed on fixed grids."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from volpde._core.display import Tabulated, TextTable, figure
from volpde._core.errors import InputError
from volpde.engines.settings import MIN_NODES, GridSettings
from volpde.grids import Axis, TimeGrid
from volpde.marking import price_trade
from volpde.pricing.result import Result
from volpde.pricing.trade import Trade

_LEVELS = 4
_LARGE = (300_000, 2_500_000)
# Changes below this share of the price are rounding, and show no order.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Level:
    """One solve: its distance from the best price known, its change from the coarser solve, and the order.

    The order is log₂ of the ratio of two successive changes, so it needs no exact price.
    """

    grid: dict[str, int]
    value: float
    error: float | None
    change: float | None
    order: float | None


@dataclass(frozen=True, repr=False)
class Convergence(Tabulated):
    """`quantity` on grids that each halve every step of the one before. `note` says what stood in the way."""

    quantity: str
    scheme: str | None
    levels: list[Level]
    note: str = ""

    def _tables(self) -> list[TextTable]:
        title = f"Convergence of {self.quantity} on fixed grids, by {self.scheme} without extrapolation"
        rows = [
            (
                " x ".join(map(str, level.grid.values())),
                figure(level.value, 9),
                *("" if gap is None else f"{gap:.1e}" for gap in (level.error, level.change)),
                "" if level.order is None else f"{level.order:.2f}",
            )
            for level in self.levels
        ]
        if not rows:
            return [TextTable([], notes=[self.note])]
        header = (" x ".join(self.levels[0].grid), self.quantity, "error", "change", "observed order")
        return [TextTable(rows, header, title, notes=[self.note] if self.note else [])]


def study_convergence(trade: Trade, solved: Result, best: Result) -> Convergence | None:
    """Solve `trade` on grids around that of `solved`, its own result. None if that needed no such grid."""
    counts = {name: count for name, count in (solved.grid or {}).items() if name in ("v", "I", "S", "t")}
    # Spectral equations have no scheme to hold fixed, and no order to show.
    if not counts or "spectral" in (solved.scheme or ""):
        return None
    quantity = "fair_strike" if trade.problem.contract.is_swap else "value"
    exact = getattr(best, quantity) if best.converged else None
    # The trade's own grid is the second, since coarser ones show no order yet, or a later one if that would be slow.
    coarsest = 2 ** (1 + sum(math.prod(counts.values()) > size for size in _LARGE))
    steps = {name: max(math.ceil((count - (name != "t")) / coarsest), MIN_NODES) for name, count in counts.items()}
    levels: list[Level] = []
    try:
        for level in range(_LEVELS):
            grid = {name: count * 2**level + (name != "t") for name, count in steps.items()}
            value = getattr(price_trade(_on_grid(trade, grid, solved.scheme)), quantity)
            levels.append(_next_level(grid, value, exact, levels[-1] if levels else None))
    except InputError as error:
        return Convergence(quantity, solved.scheme, levels, f"The study of convergence stopped: {error}")
    return Convergence(quantity, solved.scheme, levels)


def _next_level(grid: dict[str, int], value: float, exact: float | None, coarser: Level | None) -> Level:
    change, order = None if coarser is None else value - coarser.value, None
    if coarser and coarser.change and change and min(abs(coarser.change), abs(change)) > _ROUNDING * abs(value):
        order = math.log2(abs(coarser.change / change))
    return Level(grid, value, None if exact is None else value - exact, change, order)


def _on_grid(trade: Trade, counts: dict[str, int], scheme: str | None) -> Trade:
    """The trade without greeks, with `counts` in place of those of its grid, and held to `scheme` on all of them."""
    solver = trade.problem.solver
    given = {name: value for name, value in solver.grid if value is not None}
    grid = GridSettings(**given | {name: _resized(name, given.get(name), count) for name, count in counts.items()})
    return trade.without_greeks(solver.replace(grid=grid, scheme=solver.scheme or scheme))


def _resized(name: str, given: Any, count: int) -> Any:
    if isinstance(given, TimeGrid) or (isinstance(given, Axis) and not given.smooth):
        raise InputError("lists its nodes, so it cannot be refined. Give a count.", f"solver.grid.{name}")
    return replace(given, count=count) if isinstance(given, Axis) else count
