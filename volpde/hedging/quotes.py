"""Option prices of one expiry, from a model, a smile or a chain."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts import VarianceSwap
from volpde.curves import accumulated
from volpde.engines.black import black_price
from volpde.engines.settings import Market
from volpde.engines.transform import european_prices
from volpde.grids.quadrature import gauss_panels
from volpde.marking import price
from volpde.models import Model

if TYPE_CHECKING:
    from volpde.market import Expiry

MIN_STRIKES = 3


@dataclass(frozen=True)
class Quotes:
    """`out_of_the_money(strikes)` is undiscounted: puts below the forward, and calls from it up.

    `log_variance` is −(2/T)·E ln(S/F), the strike that options of all strikes would give. `listed` holds the
    quoted strikes, and `variance` the variance swap's own strike, where they are known.
    """

    maturity: float
    forward: float
    discount: float
    spot: float
    out_of_the_money: Callable[[Array], Array]
    log_variance: float
    listed: Array | None = None
    variance: float | None = None

    @classmethod
    def from_model(cls, model: Model, maturity: float, market: Market) -> Quotes:
        forward, discount, spot = carry(market, maturity)
        try:
            variance = price(model, VarianceSwap(maturity=maturity), method="transform").fair_strike or 0.0
        except InputError:
            raise InputError(
                f"options under {type(model).__name__} have no transform to price them. Use heston, bates, svjj,"
                " three_halves, merton or black_scholes.",
                "model",
            ) from None
        jumps = model.jumps
        # A jump adds J² to the swap, but 2(e^J − 1 − J) to the log contract.
        gap = jumps.intensity * (2 * (jumps.compensator - jumps.log_mean) - jumps.mean_square) if jumps else 0.0
        if variance <= 0:
            raise InputError("has no variance, so there is nothing to replicate. Give it some.", "model")
        prices = partial(european_prices, model, maturity=maturity, forward=forward)
        return cls(maturity, forward, discount, spot, prices, variance + gap, variance=variance)

    @classmethod
    def from_smile(cls, smile: Mapping[float, float], maturity: float, market: Market) -> Quotes:
        strikes, vols = np.array(sorted(smile.items()), dtype=float).reshape(-1, 2).T
        return cls._from_vols(strikes, vols, maturity, *carry(market, maturity), field="smile")

    @classmethod
    def from_expiry(cls, expiry: Expiry) -> Quotes:
        smile, forward = expiry.smile(), expiry.forward
        return cls._from_vols(smile.strikes, smile.vols, expiry.maturity, forward, expiry.discount, forward, "chain")

    @classmethod
    def _from_vols(
        cls, listed: Array, vols: Array, maturity: float, forward: float, discount: float, spot: float, field: str
    ) -> Quotes:
        """Volatilities are joined by a monotone cubic in ln K, and are flat beyond the ends."""
        from scipy.interpolate import PchipInterpolator

        if len(listed) < MIN_STRIKES:
            raise InputError(f"{len(listed)} usable strikes are too few. Give at least {MIN_STRIKES}.", field)
        curve = PchipInterpolator(np.log(listed), vols)

        def smile(strikes: Array) -> Array:
            return curve(np.log(np.clip(strikes, listed[0], listed[-1])))

        return replace(cls.from_curve(smile, listed, maturity, forward, discount, spot), listed=listed)

    @classmethod
    def from_curve(
        cls,
        smile: Callable[[Array], Array],
        knots: Array,
        maturity: float,
        forward: float,
        discount: float,
        spot: float,
    ) -> Quotes:
        """`smile(strikes)` gives volatilities. It is smooth between the `knots`, and near its highest at one."""

        def prices(strikes: Array) -> Array:
            return black_price(forward, strikes, maturity, smile(strikes), strikes >= forward)

        deviation = smile(knots).max() * math.sqrt(maturity)
        reach = min(10 * deviation + deviation**2, 300)
        edges = np.concatenate([forward * np.exp(reach * np.linspace(-1, 1, 81)), knots])
        return cls(maturity, forward, discount, spot, prices, _strip(prices, edges, maturity))

    def prices(self, strikes: Array, calls: Array) -> Array:
        """Undiscounted prices of calls where `calls` is true, and of puts elsewhere."""
        return self.out_of_the_money(strikes) + intrinsic(self.forward, strikes, calls)

    def edges(self, width: float) -> Array:
        """The two prices that lie `width` standard deviations from the median, by Black's law."""
        total = self.log_variance * self.maturity
        return self.forward * np.exp(-total / 2 + width * math.sqrt(total) * np.array([-1, 1]))

    def wings(self, low: float, high: float) -> float:
        """The part of `log_variance` that comes from strikes outside [low, high]."""
        steps = math.sqrt(self.log_variance * self.maturity) * np.geomspace(1 / 64, 1024, 17)
        moves = np.clip([*-steps, 0, *steps, -np.inf, np.inf], *np.log(np.array([low, high]) / self.forward))
        return max(self.log_variance - _strip(self.out_of_the_money, self.forward * np.exp(moves), self.maturity), 0.0)


def intrinsic(level: float | Array, strikes: Array, calls: Array) -> Array:
    """What each option pays at each `level`: the options run along the last axis."""
    return np.maximum(np.where(calls, 1, -1) * np.subtract.outer(level, strikes), 0.0)


def _strip(prices: Callable[[Array], Array], edges: Array, maturity: float) -> float:
    """(2/T)∫price/K² dK, by Gauss's rule between each two of `edges`."""
    logs, weights = gauss_panels(np.unique(np.log(edges)), 12)
    strikes = np.exp(logs)
    return 2 / maturity * float(weights @ (prices(strikes) / strikes))


def carry(market: Market, maturity: float) -> tuple[float, float, float]:
    """The forward, the discount factor and the spot."""
    if market.spot is None:
        raise InputError("is missing, and the strikes are set around it. Add it, like 100.", "market.spot")
    interest, dividends = (float(accumulated(curve, maturity)) for curve in market.curves)
    return market.spot * math.exp(interest - dividends), math.exp(-interest), market.spot
