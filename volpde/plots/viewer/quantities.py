"""How a surface's quantities are named, scaled and coloured."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, ListedColormap, Normalize

from volpde._core.arrays import Array
from volpde.contracts import CONTRACTS
from volpde.engines.problem import named_pairs
from volpde.plots.style import PlainNumbers, plain
from volpde.surfaces import Surface

_SIGNED = ListedColormap(colormaps["RdBu_r"](np.linspace(0.04, 0.96, 255)), "signed")
_LEVEL = colormaps["viridis"]

# What each first-order greek varies, as a symbol and in words.
_VARIED = {
    "d_v0": ("v", "the instantaneous variance"),
    "d_vol": (r"\sqrt{v}", "the volatility"),
    "d_spot": ("S", "the spot"),
    "d_kappa": (r"\kappa", "the speed of mean reversion"),
    "d_theta": (r"\theta", "the long-run variance"),
    "d_sigma_v": (r"\sigma_v", "the volatility of variance"),
    "d_rho": (r"\rho", "the correlation"),
    "d_jump_intensity": (r"\lambda", "the rate of jumps"),
    "d_jump_mean": (r"\mu_J", "the mean log jump"),
    "d_jump_std": (r"\sigma_J", "the deviation of the log jump"),
    "d_variance_jump_mean": (r"\mu_v", "the mean jump in variance"),
    "d_jump_coupling": (r"\rho_J", "the coupling of the jumps"),
    "d_accrued": ("I", "what has accrued"),
    "d_time": ("t", "time"),
    "d_rate": ("r", "the interest rate"),
    "d_dividend_yield": ("q", "the dividend yield"),
}
_OTHERS = {
    "value": ("value $P$", "Present value"),
    "d_v0_v0": (r"$\partial^2 P/\partial v^2$", "Curvature in the instantaneous variance"),
    "d_spot_spot": (r"$\partial^2 P/\partial S^2$", "Curvature in the spot"),
    "hedge_ratio": (r"$\beta$", "Hedge ratio in variance swaps"),
}


@dataclass(frozen=True)
class Quantity:
    """One of a surface's quantities, as figures show it."""

    surface: Surface
    name: str

    def __post_init__(self) -> None:
        self.surface[self.name]

    @property
    def symbol(self) -> str:
        return self._described()[0]

    @property
    def heading(self) -> str:
        """The title, with the symbol if that adds to it."""
        return self.title if self.name in ("value", "fair_strike") else f"{self.title},  {self.symbol}"

    @property
    def title(self) -> str:
        return self._described()[1]

    @cached_property
    def numbers(self) -> PlainNumbers:
        """One notation for all the panels that show this quantity."""
        return PlainNumbers()

    def _described(self) -> tuple[str, str]:
        if self.name == "fair_strike":
            return {
                "index_points": ("future, index points", "Futures price"),
                "variance": (r"$\sqrt{K_\mathrm{var}}$, %", "Fair strike, as a volatility"),
                "volatility": (r"$K_\mathrm{vol}$, %", "Fair strike"),
            }.get(self._unit(), ("fair strike", "Fair strike"))
        if self.name in _OTHERS:
            return _OTHERS[self.name]
        if self.name in _VARIED:
            symbol, words = _VARIED[self.name]
            return rf"$\partial P/\partial {symbol}$", f"Sensitivity to {words}"
        parameters = ("v0", "rho", *self.surface.config["model"], *(name[2:] for name in _VARIED))
        if pair := named_pairs(parameters).get(self.name):
            (p, words), (q, _) = map(_varied, (pair.first, pair.second))
            if p == q:
                return rf"$\partial^2 P/\partial {p}^2$", f"Curvature in {words}"
            # In words, two would overflow a title.
            title = plain(f"Cross sensitivity to {pair.first} and {pair.second}")
            return rf"$\partial^2 P/\partial {p}\,\partial {q}$", title
        parameter = plain(self.name.removeprefix("d_"))
        return rf"$\partial P/\partial$({parameter})", f"Sensitivity to {parameter}"

    def _unit(self) -> str:
        kind = CONTRACTS.classes.get(self.surface.config["contract"].get("type"))
        return (kind.payoff_unit() if kind else None) or ""

    def drawn(self, values: Array) -> Array:
        """`values` in the units of `symbol`."""
        if self.name != "fair_strike" or self._unit() not in ("variance", "volatility"):
            return values
        return 100 * (np.sqrt(np.maximum(values, 0.0)) if self._unit() == "variance" else values)

    def denoised(self, values: Array) -> Array:
        """A quantity that is constant but for rounding, as that constant: else the noise would fill the figure."""
        # Noise is far within the tolerance and also like the estimated error, which a small but true greek is not.
        allowed = self.surface._table.allowed[self.name]
        noise = float(np.clip(10 * self.surface.errors.get(self.name, 0.0), 1e-7 * allowed, 1e-4 * allowed))
        if np.ptp(values) > 2 * noise:
            return values
        return np.full_like(values, mean if abs(mean := values.mean()) > noise else 0.0)

    def colours(self, values: Array) -> tuple[Colormap, Normalize]:
        """Red above 0, blue below and white at 0; but one ramp for a level: a fair strike or an option's value.

        A greek that stays far from 0 keeps the hue of its sign, and spreads its shades over its own range.
        """
        if self.name == "fair_strike" or (self.name == "value" and "fair_strike" not in self.surface.quantities):
            return _LEVEL, Normalize(*limits(values))
        low, high = limits(values)
        white = float(np.clip(0.0, low - (high - low) / 2, high + (high - low) / 2))
        reach = max(high - white, white - low)
        return _SIGNED, Normalize(white - reach, white + reach)


def _varied(parameter: str) -> tuple[str, str]:
    """Its symbol and its words. One of a user's model goes by its name."""
    upright = parameter.replace("_", r"\_")
    return _VARIED.get(f"d_{parameter}", (rf"(\mathrm{{{upright}}})", plain(parameter)))


def limits(values: Array) -> tuple[float, float]:
    """The range of `values`, with some room if they are all the same."""
    low, high = float(values.min()), float(values.max())
    room = 0.0 if low < high else 0.1 * abs(low) or 1.0
    return low - room, high + room
