"""The quotes that a calibration fits, their weights, and a model's volatilities for them."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr

from volpde.arrays import Array
from volpde.engines.black import black_vega, implied_vol
from volpde.engines.transform import european_prices
from volpde.market.chain import Chain
from volpde.market.expiry import Smile
from volpde.market.notes import counted, listed
from volpde.models import Model

Weights = Literal["equal", "expiry", "vega", "spread"]

# Below this share of the forward a model's price is rounding noise, and so would be its volatility.
_LEAST_PRICE = 1e-11
_LEAST_SPREAD = 0.002


class Target(NamedTuple):
    """Smiles, and a weight on each squared error in volatility."""

    smiles: list[Smile]
    weights: list[Array]

    def residuals(self, model: Model) -> Array:
        """√weight · (model − market), for all quotes."""
        errors = np.concatenate(model_vols(model, self.smiles)) - np.concatenate([smile.vols for smile in self.smiles])
        return np.sqrt(np.concatenate(self.weights)) * errors

    def thinned(self, expiries: int, strikes: int) -> Target:
        """A few quotes, each with the weight of those that it stands for."""
        smiles, weights = [], []
        chosen, shares = _representatives(np.array([weight.sum() for weight in self.weights]), expiries)
        for i, share in zip(chosen, shares, strict=True):
            kept, own = _representatives(self.weights[i], strikes)
            smiles.append(self.smiles[i].where(kept))
            weights.append(own * share / own.sum())
        return Target(smiles, weights)


def _representatives(weights: Array, most: int) -> tuple[Array, Array]:
    """Evenly spread positions with both ends, and the total weight of the items nearest to each."""
    positions = np.linspace(0, len(weights) - 1, min(most, len(weights))).round().astype(int)
    nearest = np.abs(np.arange(len(weights))[:, None] - positions).argmin(axis=1)
    return positions, np.bincount(nearest, weights)


def model_vols(model: Model, smiles: list[Smile]) -> list[Array]:
    """The model's Black volatilities at each smile's strikes."""
    sizes = [len(smile.strikes) for smile in smiles]
    forward, maturity = np.repeat([(smile.forward, smile.maturity) for smile in smiles], sizes, axis=0).T
    strikes = np.concatenate([smile.strikes for smile in smiles])
    prices = np.concatenate([european_prices(model, smile.strikes, smile.maturity, smile.forward) for smile in smiles])
    prices = np.clip(prices, _LEAST_PRICE * forward, (1 - 1e-9) * np.minimum(strikes, forward))
    return np.split(implied_vol(prices, forward, strikes, maturity, strikes >= forward), np.cumsum(sizes)[:-1])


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


def weighted(smiles: list[Smile], kind: Weights) -> Target:
    """The smiles with weights that sum to 1."""

    def weight(smile: Smile) -> Array:
        if kind == "spread":
            return np.maximum(smile.ask_vols - smile.bid_vols, _LEAST_SPREAD) ** -2.0
        if kind == "vega":
            return black_vega(1.0, smile.strikes / smile.forward, smile.maturity, smile.vols) / np.sqrt(smile.maturity)
        return np.full(len(smile.strikes), 1 / len(smile.strikes) if kind == "expiry" else 1.0)

    weights = list(map(weight, smiles))
    total = sum(weight.sum() for weight in weights)
    return Target(smiles, [weight / total for weight in weights])
