"""The VIX that a model implies: its level, its futures, its law and its smile. Levels are in index points."""

from __future__ import annotations

import math
import warnings
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from volpde._core.arrays import Array
from volpde._core.errors import AccuracyWarning
from volpde._core.keywords import takes_settings
from volpde.analytics.inputs import default_method, expected, fair_variance, non_negative, warn_of_inputs
from volpde.contracts import VIX_WINDOW, VixCall, VixFuture, VixPut
from volpde.engines.black import implied_vol
from volpde.engines.polynomial import drift_polynomial
from volpde.engines.settings import Market, Solver
from volpde.engines.transform.inversion import Inversion
from volpde.engines.transform.jets import Jets
from volpde.engines.transform.laws import squared_vix_law
from volpde.engines.transform.state import State
from volpde.engines.vix_level import vix_coefficients, vix_jump_term
from volpde.models import Model
from volpde.pricing.keywords import Keywords
from volpde.pricing.trade import from_keywords

_BUTTERFLY = 0.02


def vix_level(model: Model) -> float:
    """Today's VIX: 100 times the root of the 30-day variance that the log contract implies.

    Parameters
    ----------
    model : Model
        The dynamics under the pricing measure, such as a `Heston`.

    Returns
    -------
    float
        The VIX, in index points.
    """
    if drift_polynomial(model) is not None:
        slope, level = vix_coefficients(model)
        return 100 * math.sqrt(slope * model.v0 + level)
    variance = fair_variance(model, VIX_WINDOW)
    if jumps := model.jumps:
        variance += vix_jump_term(model) - jumps.intensity * jumps.mean_square
    return 100 * math.sqrt(max(variance, 0.0))


@takes_settings(Keywords, Market, Solver)
def vix_futures(
    model: Model,
    maturities: ArrayLike,
    **settings: Unpack[Keywords],
) -> Array:
    """The futures curve, E[VIX].

    Parameters
    ----------
    model : Model
        The dynamics under the pricing measure, such as a `Heston`.
    maturities : array_like
        Years from today. At 0 the future is today's VIX.
    method : str, optional
        pde, transform or monte_carlo; by default the transform if the model is affine, and otherwise the PDE.

    Returns
    -------
    ndarray
        Index points, in the shape of `maturities`.
    """
    warn_of_inputs(model, settings)
    times = non_negative(maturities, "maturities")
    curve = [
        expected(model, VixFuture(maturity=t), settings).value if t else _today(model, settings) for t in times.flat
    ]
    return np.reshape(curve, times.shape)


@takes_settings(Keywords, Market, Solver)
def vix_density(
    model: Model,
    maturity: float,
    levels: ArrayLike,
    **settings: Unpack[Keywords],
) -> Array:
    """The density of the VIX at `maturity`, per index point.

    The transform gives it exactly, less any atom. Other methods average it over 2% to either side, by butterflies.

    Parameters
    ----------
    model : Model
        The dynamics under the pricing measure, such as a `Heston`.
    maturity : float
        Years from today to expiry.
    levels : array_like
        Values of the VIX, in index points.
    method : str, optional
        pde, transform or monte_carlo; by default the transform if the model is affine, and otherwise the PDE.

    Returns
    -------
    ndarray
        Probability per index point, in the shape of `levels`.
    """
    warn_of_inputs(model, settings)
    levels = non_negative(levels, "levels")
    settings = {"method": default_method(model), **settings}
    problem = from_keywords(model, VixFuture(maturity=maturity), None, settings).problem
    if problem.solver.method == "transform" and model.affine:
        inversion = Inversion(squared_vix_law(), Jets(State(problem.model, model.v0, problem.accrual)))
        with np.errstate(all="ignore"):
            density = [2 * level * inversion.put(level**2, power=0)[0, 0] for level in levels.flat]
    else:
        density = [_butterfly(model, maturity, level, settings) if level else 0.0 for level in levels.flat]
    return np.maximum(np.reshape(density, levels.shape), 0.0)


def _today(model: Model, settings: Keywords) -> float:
    if settings.get("variance_curve") is None:
        return vix_level(model)
    return expected(model, VixFuture(maturity=1e-9), settings).value


def _butterfly(model: Model, maturity: float, level: float, settings: Keywords) -> float:
    width = _BUTTERFLY * level
    puts = [expected(model, VixPut(maturity=maturity, strike=level + k * width), settings).value for k in (-1, 0, 1)]
    return (puts[0] - 2 * puts[1] + puts[2]) / width**2


@takes_settings(Keywords, Market, Solver)
def vix_implied_vols(
    model: Model,
    maturity: float,
    strikes: ArrayLike,
    **settings: Unpack[Keywords],
) -> Array:
    """Black's volatilities of VIX options, on the future of the same `maturity`.

    An option that is worth nothing, as below the VIX's floor, has a volatility of 0. Where a price is lost in its own
    error the volatility is NaN, and an AccuracyWarning is given.

    Parameters
    ----------
    model : Model
        The dynamics under the pricing measure, such as a `Heston`.
    maturity : float
        Years from today to expiry.
    strikes : array_like
        In index points.
    method : str, optional
        pde, transform or monte_carlo; by default the transform if the model is affine, and otherwise the PDE.

    Returns
    -------
    ndarray
        Annualised volatilities as decimals, in the shape of `strikes`.
    """
    warn_of_inputs(model, settings)
    strikes, contract = non_negative(strikes, "strikes"), VixFuture(maturity=maturity)
    future = expected(model, contract, settings).value
    options = [(VixCall if k >= future else VixPut)(maturity=maturity, strike=k) for k in strikes.flat]
    estimates = [expected(model, option, settings) for option in options]
    prices, errors = np.reshape([(e.value, e.error or 0.0) for e in estimates], (-1, 2)).T
    vols = implied_vol(prices, future, strikes.ravel(), contract.accrual().horizon, strikes.ravel() >= future)
    worthless = (prices == 0) & (strikes.ravel() < future)
    vols[(prices < 10 * errors) & ~worthless] = np.nan
    if np.isnan(vols).any():
        lost = ", ".join(f"{strike:g}" for strike in strikes.ravel()[np.isnan(vols)][:5])
        warnings.warn(f"Options are too cheap to imply a volatility at strikes {lost}.", AccuracyWarning, stacklevel=3)
    return vols.reshape(strikes.shape)
