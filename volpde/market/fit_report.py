"""How well a model fits each expiry: in its smile, and in the variance strike that the smile implies."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from volpde.contracts import VarianceSwap
from volpde.engines import Problem, expect
from volpde.errors import InputError
from volpde.market.chain import Chain
from volpde.market.expiry import Smile
from volpde.market.fit_quotes import model_vols
from volpde.market.variance_index import variance_term
from volpde.models import Model
from volpde.settings import Market, Solver

_VARIANCE_GAP = 0.05


@dataclass(frozen=True)
class ExpiryFit:
    """Model less market over one expiry's quotes, in volatility as a decimal, unweighted."""

    expiry: str
    maturity: float
    forward: float
    quotes: int
    rmse_vol: float
    mean_error: float
    max_error: float
    within_spread: float
    """The share of quotes for which the model lies between bid and ask."""
    model_swap_vol: float
    """The root of the model's variance strike to this expiry."""
    market_swap_vol: float | None
    """That of the model-free strike, or None where the strip of options is too poor to give one."""


def expiry_fits(model: Model, chain: Chain, smiles: list[Smile]) -> list[ExpiryFit]:
    """The errors of `model` on each of the chain's `smiles`."""
    fits = []
    for smile, vols in zip(smiles, model_vols(model, smiles), strict=True):
        errors, inside = vols - smile.vols, (smile.bid_vols <= vols) & (vols <= smile.ask_vols)
        fit = ExpiryFit(
            expiry=smile.label,
            maturity=smile.maturity,
            forward=smile.forward,
            quotes=len(errors),
            rmse_vol=math.sqrt(np.mean(errors**2)),
            mean_error=float(errors.mean()),
            max_error=float(np.abs(errors).max()),
            within_spread=float(inside.mean()),
            model_swap_vol=_model_swap_vol(model, smile.maturity),
            market_swap_vol=_market_swap_vol(chain, smile),
        )
        fits.append(fit)
    return fits


def _model_swap_vol(model: Model, maturity: float) -> float:
    swap = VarianceSwap(maturity=maturity)
    return math.sqrt(expect(Problem(model, swap, swap.accrual(), Market(), Solver(method="transform"))).value)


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
