"""Statistics of the returns of trades whose lives overlap."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.fft import dct
from scipy.special import stdtrit

from volpde._core.arrays import Array


def mean_open_trades(starts: Array, ends: Array) -> float:
    """How many trades are open, on average over the days on which any is. Both arrays increase."""
    alone = ends - np.maximum(starts, np.concatenate([starts[:1], ends[:-1]]))
    return float((ends - starts).sum() / alone.sum())


def standard_error(returns: Array, overlap: float) -> tuple[float, int] | None:
    """The mean's standard error and its degrees of freedom ν, or None if the history is too short for one.

    The long-run variance is the mean square of the ν slowest cosine components (Lazarus, Lewis, Stock and Watson's
    equal-weighted cosine estimator). With ν = (n − 1)/(2·overlap − 1), each lasts four trades' lives or more, over
    which the spectrum is nearly flat; without overlap this is the usual s/√n. Newey and West's weights, cut off at the
    overlap, would miss a third of the variance.
    """
    freedom = int((len(returns) - 1) / (2 * overlap - 1))
    if freedom < 2:
        return None
    slowest = dct(returns, norm="ortho")[1 : freedom + 1]
    return float(np.sqrt(np.mean(slowest**2) / len(returns))), freedom


def booked(ends: Array, returns: Array, overlap: float) -> tuple[Array, Array]:
    """The days of expiry, and the profit so far of a unit of capital of which each trade takes 1/overlap."""
    days, day = np.unique(ends, return_inverse=True)
    return days, np.cumsum(np.bincount(day, returns)) / overlap


def drawdowns(profit: Array) -> Array:
    """How far the profit lies below its peak so far, which is at least the 0 that it starts from."""
    return np.maximum.accumulate(np.maximum(profit, 0)) - profit


def summary(trades: dict[str, Array], overlap: float) -> dict[str, Any]:
    """The statistics of the columns of some trades. One that they are too few for is None."""
    returns = trades["return"]
    mean, worst = float(returns.mean()), int(returns.argmin())
    scores = (returns - mean) / returns.std() if len(returns) > 2 and returns.std() > 1e-12 else None
    error = interval = None
    if estimate := standard_error(returns, overlap):
        error, freedom = estimate
        reach = float(stdtrit(freedom, 0.975)) * error
        interval = (mean - reach, mean + reach)
    days, profit = booked(trades["expiry"], returns, overlap)
    falls = drawdowns(profit)
    return {
        "trades": len(returns),
        "mean_strike": float(trades["strike"].mean()),
        "mean_realized_vol": float(trades["realized_vol"].mean()),
        "mean_return": mean,
        "standard_error": error,
        "interval": interval,
        "std_return": float(returns.std(ddof=1)) if len(returns) > 1 else None,
        "skewness": None if scores is None else float(np.mean(scores**3)),
        "kurtosis": None if scores is None else float(np.mean(scores**4)),
        "win_rate": float(np.mean(returns > 0)),
        "worst_return": float(returns[worst]),
        "worst_date": trades["date"][worst].item(),
        "max_drawdown": float(falls.max()),
        "drawdown_date": days[falls.argmax()].item() if falls.any() else None,
    }
