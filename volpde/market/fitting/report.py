"""How well a model fits each expiry: in its smile, and in the variance strike that the smile implies."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts import VarianceSwap
from volpde.engines import Problem, expect
from volpde.engines.settings import FlatMarket, Solver
from volpde.market.chains.chain import Chain
from volpde.market.chains.expiry import Smile
from volpde.market.chains.variance_index import variance_term
from volpde.market.fitting.quotes import Target, vix_vols
from volpde.models import Model

_VARIANCE_GAP = 0.05
_FUTURE_GAP = 0.1


@dataclass(frozen=True)
class ExpiryFit:
    """Model less market over one expiry's quotes, in volatility as a decimal, unweighted.

    Attributes
    ----------
    expiry : str
        The expiry's name.
    maturity : float
        Years to expiry.
    forward : float
        The asset's forward price.
    quotes : int
        How many were fitted.
    rmse_vol, mean_error, max_error : float
        The root mean square, the mean and the largest of the errors.
    within_spread : float
        The share of quotes for which the model lies between bid and ask.
    model_swap_vol : float
        The root of the model's variance strike to this expiry; with a variance curve, the curve's.
    market_swap_vol : float or None
        That of the model-free strike, or None where the strip of options is too poor to give one.
    """

    expiry: str
    maturity: float
    forward: float
    quotes: int
    rmse_vol: float
    mean_error: float
    max_error: float
    within_spread: float
    model_swap_vol: float
    market_swap_vol: float | None


@dataclass(frozen=True)
class VixFit:
    """As `ExpiryFit`, for options on the VIX. Model and market each have their own `future`, in index points."""

    expiry: str
    maturity: float
    quotes: int
    rmse_vol: float
    mean_error: float
    max_error: float
    within_spread: float
    model_future: float
    market_future: float


def expiry_fits(model: Model, chain: Chain, target: Target, fitted: list[Array]) -> list[ExpiryFit]:
    """The errors of the `fitted` volatilities on each of the chain's smiles."""
    fits = []
    for smile, vols in zip(target.smiles, fitted, strict=True):
        if target.curve is None:
            own = _model_swap_vol(model, smile.maturity)
        else:
            own = math.sqrt(target.curve.total_variance(smile.maturity) / smile.maturity)
        market = _market_swap_vol(chain, smile)
        fits.append(
            ExpiryFit(**_errors(smile, vols), forward=smile.forward, model_swap_vol=own, market_swap_vol=market)
        )
    return fits


def vix_fits(model: Model, target: Target) -> list[VixFit]:
    """The errors of `model` on each smile of options on the VIX."""
    return [
        VixFit(**_errors(smile, vols), model_future=future, market_future=smile.forward)
        for smile, future, vols in zip(target.smiles, *vix_vols(model, target.smiles, target.curve), strict=True)
    ]


def overall_rmse(fits: list[ExpiryFit] | list[VixFit]) -> float:
    """Over all their quotes, unweighted."""
    return math.sqrt(sum(fit.quotes * fit.rmse_vol**2 for fit in fits) / sum(fit.quotes for fit in fits))


def _errors(smile: Smile, vols: Array) -> dict[str, Any]:
    errors = vols - smile.vols
    return {
        "expiry": smile.label,
        "maturity": smile.maturity,
        "quotes": len(errors),
        "rmse_vol": math.sqrt(np.mean(errors**2)),
        "mean_error": float(errors.mean()),
        "max_error": float(np.abs(errors).max()),
        "within_spread": float(np.mean((smile.bid_vols <= vols) & (vols <= smile.ask_vols))),
    }


def future_warnings(fits: list[VixFit]) -> list[str]:
    """The futures are not fitted, so a close fit in volatility can hide a gap in them."""
    gaps = {fit: abs(fit.model_future / fit.market_future - 1) for fit in fits}
    if not gaps or gaps[worst := max(gaps, key=gaps.__getitem__)] <= _FUTURE_GAP:
        return []
    return [
        f"the VIX future of {worst.expiry} is {worst.model_future:.2f} in the model but {worst.market_future:.2f} in"
        " the market, and prices of contracts on the VIX inherit the gap: give expiries of the asset's options to 30"
        " days after it"
    ]


def _model_swap_vol(model: Model, maturity: float) -> float:
    swap = VarianceSwap(maturity=maturity)
    return math.sqrt(expect(Problem(model, swap, swap.accrual(), FlatMarket(), Solver(method="transform"))).value)


def _market_swap_vol(chain: Chain, smile: Smile) -> float | None:
    try:
        term = variance_term(next(expiry for expiry in chain.expiries if expiry.label == smile.label))
    except InputError:
        return None
    return None if term.truncated or term.sparse else term.vol


def variance_warnings(fits: list[ExpiryFit]) -> list[str]:
    """A close fit to the smiles can hide rare, huge jumps, which then dominate every variance contract."""
    gaps = {fit: abs(fit.model_swap_vol / fit.market_swap_vol - 1) for fit in fits if fit.market_swap_vol}
    if not gaps or gaps[worst := max(gaps, key=gaps.__getitem__)] <= _VARIANCE_GAP:
        return []
    return [
        f"the variance strike to {worst.expiry} is {worst.model_swap_vol:.1%} in the model but"
        f" {worst.market_swap_vol:.1%} from the options, and marks of variance contracts inherit the gap:"
        " fit the expiries near your trade's, or narrow a --bound"
    ]
