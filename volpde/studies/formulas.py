"""Closed forms for selling volatility (de Kreuk 2005, appendices B and D, with their signs corrected)."""

from __future__ import annotations

import math
import warnings
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from volpde._core.description import Count, Description, Number, Positive, Rate, Return, Volatility
from volpde._core.errors import AccuracyWarning, InputError
from volpde.contracts.base import Maturity
from volpde.engines.black import black_d1, black_price
from volpde.engines.settings import Market
from volpde.studies.smile import ImpliedSmile

# A tenth of a volatility point.
_SLACK = 1e-3


class _Straddle(Description):
    implied_vol: Volatility
    realized_vol: Volatility
    maturity: Maturity
    rebalancings: Count = Field(ge=1, le=1_000_000)
    spot: Positive
    strike: Positive | None
    drift: Return | None
    rate: Rate
    dividend_yield: Rate


class _Skew(Description):
    shape: Literal["linear", "quadratic", "delta"]
    skew: Number
    maturity: Maturity
    method: Literal["expansion", "integral"]


def straddle_mean_pnl(
    *,
    implied_vol: float,
    realized_vol: float,
    maturity: float,
    rebalancings: int,
    spot: float,
    strike: float | None = None,
    drift: float | None = None,
    rate: float = 0.0,
    dividend_yield: float = 0.0,
) -> float:
    """The exact mean P&L of a short straddle that is delta-hedged at even intervals, on a lognormal asset.

    It is premium + Σ E[Δ_j·(F_{j+1} − F_j)] − E|S_T − K|, where F is the forward. With m_j = E[F_j], a term of the
    sum is (m_{j+1} − m_j)·(2N(d_j) − 1). Black's d₁ gives d_j, from m_j and a total variance that is the realised
    one up to t_j and the implied one after it.

    Parameters
    ----------
    implied_vol : float
        At which the straddle is sold and hedged.
    realized_vol : float
        The asset's real-world volatility.
    maturity : float
        In years.
    rebalancings : int
        How many times the hedge is set, the first of them today.
    spot : float
        The asset's price.
    strike : float, optional
        By default the forward.
    drift : float, optional
        The asset's real-world total return per year. By default the rate.
    rate, dividend_yield : float
        Per year, continuously compounded.

    Returns
    -------
    float
        Money at maturity, for one call and one put.
    """
    s = _Straddle(**locals())
    forward = s.spot * math.exp((s.rate - s.dividend_yield) * s.maturity)
    level, times = s.strike or forward, np.linspace(0, s.maturity, s.rebalancings + 1)
    means = forward * np.exp((0 if s.drift is None else s.drift - s.rate) * times)
    blended = np.sqrt(s.realized_vol**2 * times + s.implied_vol**2 * (s.maturity - times))
    hedge = np.diff(means) @ (2 * ndtr(black_d1(means, level, 1, blended)[:-1]) - 1)
    premium, settlement = (
        black_price(mean, level, s.maturity, vol, [True, False]).sum()
        for mean, vol in ((forward, s.implied_vol), (means[-1], s.realized_vol))
    )
    return float(premium + hedge - settlement)


def skew_fair_variance(
    shape: Literal["linear", "quadratic", "delta"],
    *,
    vol: float,
    skew: float,
    maturity: float,
    method: Literal["expansion", "integral"] = "expansion",
) -> float:
    """The fair variance strike under a skewed smile. With σ = `vol`, b = `skew` and x = strike/forward − 1:

    - linear, σ − b·x: σ²·(1 + 3b²T)
    - quadratic, σ + b·(x² − x): σ²·(1 + 2bσT + 3b²T)
    - delta, σ + b·(½ + the put's delta at the smile's own volatility): σ²·(1 + b·√(T/π) + b²/(12σ²))

    These hold for a mild skew and a short maturity. An `AccuracyWarning` says when one is further from the integral
    than a tenth of a volatility point.

    Parameters
    ----------
    shape : str
        linear, quadratic or delta.
    vol : float
        The implied volatility at the forward, or for delta at the put of delta −½.
    skew : float
        The slope b. It is positive if low strikes have the higher volatility.
    maturity : float
        In years.
    method : str
        expansion for the formulas above, or integral for (2/T)·∫ option price/K² dK over all strikes.

    Returns
    -------
    float
        An annualised variance, such as 0.04.
    """
    given = _Skew(shape=shape, skew=skew, maturity=maturity, method=method)
    smile, b, years = ImpliedSmile(type=shape, vol=vol, skew=skew), given.skew, given.maturity
    exact, s = smile.quotes(years, Market(spot=1)).log_variance, smile.vol or 0.0
    if method == "integral":
        return exact
    rise = {
        "linear": 3 * b**2 * years,
        "quadratic": 2 * b * s * years + 3 * b**2 * years,
        "delta": b * math.sqrt(years / math.pi) + b**2 / (12 * s**2),
    }
    if (variance := s**2 * (1 + rise[shape])) <= 0:
        raise InputError(f"{b:g} is too steep for the expansion, which turns negative. Use method='integral'.", "skew")
    if abs(math.sqrt(variance) - math.sqrt(exact)) > _SLACK:
        warnings.warn(
            f"The expansion gives a strike of {math.sqrt(variance):.2%}, but the smile's options give"
            f" {math.sqrt(exact):.2%}. Use method='integral' for so steep a skew or so long a maturity.",
            AccuracyWarning,
            stacklevel=2,
        )
    return variance
