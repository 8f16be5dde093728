"""The quotes that a calibration fits, their weights, and a model's volatilities for them."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr

from volpde._core.arrays import Array
from volpde.contracts import VIX_WINDOW
from volpde.engines.black import black_vega, implied_vol
from volpde.engines.transform import european_prices
from volpde.market.chains.chain import Chain
from volpde.market.chains.expiry import Smile
from volpde.market.fitting.level import Level, log_contract_clock, on_clock
from volpde.market.fitting.vix import vix_smile
from volpde.models import Model
from volpde.tables.notes import counted, listed

Weights = Literal["equal", "expiry", "vega", "spread"]

# Below this share of the forward a model's price is rounding noise, and so would be its volatility.
_LEAST_PRICE = 1e-11
_LEAST_SPREAD = 0.002
# The same for options on the VIX, whose pricer has fewer digits.
_LEAST_VIX_PRICE = 1e-7


class Target(NamedTuple):
    """Smiles, a weight on each squared error in volatility, and the variance curve, if any, that gives the level."""

    smiles: list[Smile]
    weights: list[Array]
    curve: Level | None = None
    on_vix: bool = False

    @property
    def mean_vol(self) -> float:
        """The weighted mean of the market's volatilities."""
        return float(sum(weight @ smile.vols for smile, weight in zip(self.smiles, self.weights, strict=True)))

    def vols(self, model: Model, averaged: bool = False) -> list[Array]:
        """The model's volatilities for each smile."""
        if self.on_vix:
            return vix_vols(model, self.smiles, self.curve)[1]
        return model_vols(model, self.smiles, self.curve, averaged)

    def residuals(self, model: Model, averaged: bool = False) -> Array:
        """√weight · (model − market), for all quotes."""
        errors = np.concatenate(self.vols(model, averaged)) - np.concatenate([smile.vols for smile in self.smiles])
        return np.sqrt(np.concatenate(self.weights)) * errors

    def thinned(self, expiries: int, strikes: int) -> Target:
        """A few quotes, each with the weight of those that it stands for."""
        smiles, weights = [], []
        chosen, shares = _representatives(np.array([weight.sum() for weight in self.weights]), expiries)
        for i, share in zip(chosen, shares, strict=True):
            kept, own = _representatives(self.weights[i], strikes)
            smiles.append(self.smiles[i].where(kept))
            weights.append(own * share / own.sum())
        return self._replace(smiles=smiles, weights=weights)


def _representatives(weights: Array, most: int) -> tuple[Array, Array]:
    """Evenly spread positions with both ends, and the total weight of the items nearest to each."""
    positions = np.linspace(0, len(weights) - 1, min(most, len(weights))).round().astype(int)
    nearest = np.abs(np.arange(len(weights))[:, None] - positions).argmin(axis=1)
    return positions, np.bincount(nearest, weights)


def model_vols(model: Model, smiles: list[Smile], curve: Level | None = None, averaged: bool = False) -> list[Array]:
    """The model's Black volatilities at each smile's strikes, at the level of `curve`. `averaged` is `on_clock`'s."""
    clock, prices = log_contract_clock(model, curve), []
    for smile in smiles:
        scaled, horizon = on_clock(
            model, clock, curve.model_time(smile.maturity) if curve else smile.maturity, averaged
        )
        prices.append(european_prices(scaled, smile.strikes, horizon, smile.forward) / smile.forward)
    return _implied(prices, smiles, _LEAST_PRICE)


def vix_vols(model: Model, smiles: list[Smile], curve: Level | None = None) -> tuple[list[float], list[Array]]:
    """The model's VIX futures in points, and its Black volatilities on them at each quote's moneyness."""
    clock, found = log_contract_clock(model, curve), []
    for smile in smiles:
        t = smile.maturity
        maturity, pace = (curve.model_time(t), curve.timeline.pace(t, t + VIX_WINDOW)) if curve else (t, 1.0)
        found.append(vix_smile(model, clock, maturity, smile.strikes / smile.forward, pace))
    return [100 * future for future, _ in found], _implied([prices for _, prices in found], smiles, _LEAST_VIX_PRICE)


def _implied(prices: list[Array], smiles: list[Smile], least: float) -> list[Array]:
    """The volatilities of out-of-the-money prices in units of the forward."""
    sizes = [len(smile.strikes) for smile in smiles]
    maturity = np.repeat([smile.maturity for smile in smiles], sizes)
    strikes = np.concatenate([smile.strikes / smile.forward for smile in smiles])
    clipped = np.clip(np.concatenate(prices), least, (1 - 1e-9) * np.minimum(strikes, 1))
    return np.split(implied_vol(clipped, 1.0, strikes, maturity, strikes >= 1), np.cumsum(sizes)[:-1])


def select_smiles(chain: Chain, min_days: float, max_days: float, min_delta: float, notes: list[str]) -> list[Smile]:
    """The out-of-the-money quotes within the limits. A quote's delta is Black's, at its own volatility."""
    smiles, outside, dropped = [], [], 0
    for expiry in chain.expiries:
        # Rounded, so that an expiry at 16:00 is a whole number of days from a quote at 16:15.
        if not min_days <= round(expiry.minutes / 1440, 1) <= max_days:
            outside.append(expiry.label)
            continue
        smile = expiry.smile()
        deviation = smile.vols * np.sqrt(smile.maturity)
        d1 = np.log(smile.forward / smile.strikes) / deviation + deviation / 2
        kept = ndtr(np.where(smile.strikes >= smile.forward, d1, -d1)) >= min_delta
        dropped += int(np.sum(~kept))
        if kept.any():
            smiles.append(smile.where(kept))
    if outside:
        notes.append(f"left out {listed(outside)}: see --min-days and --max-days")
    if dropped:
        notes.append(f"left out {counted(dropped, 'quote')} with a delta below {100 * min_delta:g}%: see --min-delta")
    return smiles


def weighted(smiles: list[Smile], kind: Weights, curve: Level | None = None, on_vix: bool = False) -> Target:
    """The smiles with weights that sum to 1."""

    def weight(smile: Smile) -> Array:
        if kind == "spread":
            return np.maximum(smile.ask_vols - smile.bid_vols, _LEAST_SPREAD) ** -2.0
        if kind == "vega":
            return black_vega(1.0, smile.strikes / smile.forward, smile.maturity, smile.vols) / np.sqrt(smile.maturity)
        return np.full(len(smile.strikes), 1 / len(smile.strikes) if kind == "expiry" else 1.0)

    weights = list(map(weight, smiles))
    total = sum(weight.sum() for weight in weights)
    return Target(smiles, [weight / total for weight in weights], curve, on_vix)
