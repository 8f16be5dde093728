"""The closed forms, against numerical integration and de Kreuk's corrected figures."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import ndtr

from volpde import AccuracyWarning, InputError
from volpde.studies import skew_fair_variance, straddle_mean_pnl

MONTH = {"implied_vol": 0.2, "realized_vol": 0.15, "maturity": 22 / 252, "rebalancings": 22, "spot": 100}


def integral(shape, vol, skew, years):
    def d1(strike, s):
        return -math.log(strike) / (s * math.sqrt(years)) + s * math.sqrt(years) / 2

    def option(y):
        strike, sign = math.exp(y), math.copysign(1, y)
        x = strike - 1
        if shape == "delta":
            s = brentq(lambda s: vol + skew * (ndtr(d1(strike, s)) - 0.5) - s, 0.01, 1)
        else:
            s = max(vol - skew * x + skew * x**2 * (shape == "quadratic"), 1e-4)
        d = d1(strike, s)
        return sign * (ndtr(sign * d) - strike * ndtr(sign * (d - s * math.sqrt(years)))) / strike

    return 2 / years * (quad(option, -4, 0, epsabs=1e-13)[0] + quad(option, 0, 0.69, epsabs=1e-13)[0])


@pytest.mark.parametrize("shape", ["linear", "quadratic", "delta"])
@pytest.mark.parametrize(("vol", "skew", "years"), [(0.2, 0.1, 0.25), (0.3, -0.05, 0.1), (0.15, 0.05, 0.02)])
def test_the_expansions_follow_the_integral(shape, vol, skew, years):
    terms, exact = {"vol": vol, "skew": skew, "maturity": years}, integral(shape, vol, skew, years)
    assert skew_fair_variance(shape, **terms, method="integral") == pytest.approx(exact, rel=1e-7)
    assert skew_fair_variance(shape, **terms) - vol**2 == pytest.approx(exact - vol**2, rel=0.05)


def test_a_steep_skew_warns_that_the_expansion_is_off():
    terms = {"vol": 0.2, "skew": 1, "maturity": 1}
    with pytest.warns(AccuracyWarning, match="40.00%"):
        skew_fair_variance("linear", **terms)
    assert skew_fair_variance("linear", **terms | {"maturity": 0.1}, method="integral") == pytest.approx(
        integral("linear", 0.2, 1, 0.1), rel=1e-6
    )


def test_the_straddle_of_the_thesis():
    assert straddle_mean_pnl(**MONTH, drift=0.1) == pytest.approx(1.171093, abs=1e-6)


def test_the_straddle_against_quadrature_with_carry():
    """Two hedges, held in shares that earn the dividend, with the cash at the rate."""
    r, q, mu, sold, real, h, strike = 0.05, 0.02, 0.3, 0.25, 0.18, 0.5, 108

    def value_and_delta(spot, left):
        deviation, kept = sold * math.sqrt(left), math.exp(-q * left)
        d = (np.log(spot / strike) + (r - q) * left) / deviation + deviation / 2
        delta = kept * (2 * ndtr(d) - 1)
        return spot * delta - strike * math.exp(-r * left) * (2 * ndtr(d - deviation) - 1), delta

    z = np.linspace(-8, 8, 801)
    weights, growth = np.exp(-(z**2) / 2), np.exp((mu - q - real**2 / 2) * h + real * math.sqrt(h) * z)
    middle = 100 * growth[:, None]
    (premium, first), (_, second), final = value_and_delta(100, 2 * h), value_and_delta(middle, h), middle * growth
    cash = (premium - first * 100) * math.exp(r * h) + (first * math.exp(q * h) - second) * middle
    pnl = cash * math.exp(r * h) + second * math.exp(q * h) * final - np.abs(final - strike)
    terms = {"spot": 100, "strike": strike, "drift": mu, "rate": r, "dividend_yield": q}
    found = straddle_mean_pnl(implied_vol=sold, realized_vol=real, maturity=1, rebalancings=2, **terms)
    assert found == pytest.approx(weights @ pnl @ weights / weights.sum() ** 2, abs=1e-4)


@pytest.mark.parametrize("change", [{"implied_vol": 20}, {"rebalancings": 0}, {"maturity": -1}, {"spot": math.nan}])
def test_bad_terms_are_named(change):
    with pytest.raises(InputError, match=next(iter(change))):
        straddle_mean_pnl(**MONTH | change)
