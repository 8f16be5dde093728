"""Models that reproduce quotes exactly."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.numbers import parse_number
from volpde._core.slips import meant
from volpde.analytics.inputs import M, fair_variance, non_negative, with_v0
from volpde.analytics.vix import vix_level
from volpde.models import Model, Piecewise

_MAX_VARIANCE = 25.0
_MAX_MATURITIES = 200


def match_vix(model: M, vix: float) -> M:
    """`model` with the v0, or for a constant volatility the vol, at which today's VIX is `vix` index points.

    Parameters
    ----------
    model : Model
        The dynamics under the pricing measure, such as a `Heston`.
    vix : float
        The quote, in index points, such as 20.

    Returns
    -------
    Model
        A copy of `model` that reproduces the quote.
    """
    quote = parse_number(vix, "vix")
    if quote < 1:
        raise InputError(f"{quote:g} is too small for the VIX, which is in index points. Write it like 20.", "vix")

    if quote < (floor := vix_level(with_v0(model, 0.0))) * (1 - 1e-12):
        raise InputError(
            f"{quote:g} is below the model's floor of {floor:.4f}, its VIX at v0 = 0."
            " Lower theta or the jumps, or check the quote.",
            "vix",
        )
    v0 = _solve(lambda v0: vix_level(with_v0(model, v0)) ** 2 - quote**2, (quote / 100) ** 2)
    if v0 is None:
        raise InputError(f"{quote:g} needs a v0 above {_MAX_VARIANCE:g}. Lower kappa, or check the quote.", "vix")
    return with_v0(model, v0)


def match_variance_curve(model: M, maturities: ArrayLike, vol_strikes: ArrayLike) -> M:
    """`model` with a theta, constant between `maturities`, at which variance swaps are fair at `vol_strikes`.

    The swaps are sampled continuously, and their strikes are quoted as volatilities. The last theta holds for ever.

    Parameters
    ----------
    model : Model
        A model that has a theta, such as a `Heston`.
    maturities : array_like
        Years from today, increasing.
    vol_strikes : array_like
        The root of each swap's variance strike, as a decimal.

    Returns
    -------
    Model
        A copy of `model` whose theta is `Piecewise`, or a number for one maturity.
    """
    times, strikes = non_negative(maturities, "maturities").ravel(), non_negative(vol_strikes, "vol_strikes").ravel()
    _check_curve(model, times, strikes)
    thetas: list[float] = []

    def with_last(theta: float) -> M:
        levels = Piecewise(times=times[: len(thetas)].tolist(), values=meant((*thetas, theta))) if thetas else theta
        return model.replace(theta=meant(levels))

    for maturity, strike in zip(times, strikes, strict=True):

        def excess(theta: float, maturity: float = maturity, strike: float = strike) -> float:
            return fair_variance(with_last(theta), maturity) - strike**2

        if (least := excess(0.0)) > 1e-12 * strike**2:
            raise InputError(
                f"{strike:.4%} at maturity {maturity:g} needs a negative theta: the least in reach is"
                f" {math.sqrt(least + strike**2):.4%}. Raise kappa, lower v0 or the jumps, or smooth the curve.",
                "vol_strikes",
            )
        if (theta := _solve(excess, strike**2)) is None:
            raise InputError(
                f"{strike:.4%} at maturity {maturity:g} needs a theta above {_MAX_VARIANCE:g}. Raise kappa or v0.",
                "vol_strikes",
            )
        matched = with_last(theta)
        thetas.append(theta)
    return matched


def _check_curve(model: Model, times: Array, strikes: Array) -> None:
    if "theta" not in type(model).model_fields:
        raise InputError(f"{type(model).__name__} has no theta to fit. Use a model that reverts, like Heston.", "model")
    if not 0 < len(times) <= _MAX_MATURITIES or len(times) != len(strikes):
        raise InputError(
            f"{len(strikes)} strikes do not fit {len(times)} maturities. Give 1 to {_MAX_MATURITIES} of each.",
            "vol_strikes",
        )
    if (np.diff(times, prepend=0.0) <= 0).any():
        raise InputError(f"{times.tolist()} do not increase from above 0. Sort them and drop repeats.", "maturities")
    for strike in strikes[strikes > math.sqrt(_MAX_VARIANCE)]:
        raise InputError(
            f"{strike:g} is too large for a volatility, which is a decimal. Write {strike:g}%.", "vol_strikes"
        )


def _solve(rising: Callable[[float], float], guess: float) -> float | None:
    """The variance at which `rising` is 0, or None if that is above the largest allowed."""
    from scipy.optimize import brentq

    if rising(0.0) >= 0:
        return 0.0
    upper = min(max(guess, 1e-4), _MAX_VARIANCE)
    while rising(upper) < 0:
        if upper == _MAX_VARIANCE:
            return None
        upper = min(4 * upper, _MAX_VARIANCE)
    return float(brentq(rising, 0.0, upper, xtol=1e-14, rtol=1e-11))
