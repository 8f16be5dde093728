"""Greeks on common random numbers, within four of their standard errors of exact ones."""

import math

import pytest
from scipy.stats import norm

from volpde import (
    SVJJ,
    Bates,
    BlackScholes,
    EuropeanCall,
    EuropeanPut,
    Garch,
    Heston,
    InputError,
    Merton,
    Piecewise,
    VarianceCall,
    VarianceClaim,
    VarianceSwap,
    VixCall,
    VolatilitySwap,
    price,
)

PAPER = {"v0": 0.010201, "kappa": 6.21, "theta": 0.019, "sigma_v": 0.31, "rho": -0.7}
JUMPS = {"jump_intensity": 0.8, "jump_mean": -0.1, "jump_std": 0.05}
STEPPED = Heston(**PAPER | {"theta": Piecewise(times=[0.5], values=[0.019, 0.05])})


def assert_greeks(model, contract, exact, paths=8000, **market):
    result = price(model, contract, method="monte_carlo", paths=paths, greeks=list(exact), **market)
    for name, greek in exact.items():
        # The value's own error enters d_rate and d_time through the discounting.
        error = result.greek_errors[name] + result.error_estimate * (name in ("d_rate", "d_time"))
        assert result.greeks[name] == pytest.approx(greek, rel=1e-4, abs=4 * error + 1e-12), name
    return result


def test_the_papers_volatility_swap():
    exact = {"d_v0": 0.6082024, "d_kappa": 0.00127269, "d_theta": 3.2021477, "d_sigma_v": -0.01008641}
    result = assert_greeks(Heston(**PAPER), VolatilitySwap(maturity=1), exact)
    assert all(result.greek_errors[name] < 0.15 * abs(greek) for name, greek in exact.items())


@pytest.mark.parametrize(
    ("model", "contract"),
    [
        (STEPPED, VarianceCall(maturity=1.5, elapsed=0.5, realized_vol=0.2, vol_strike=0.18)),
        (STEPPED, VolatilitySwap(maturity=1, forward_start=0.25)),
        (Heston(**PAPER | {"v0": 0, "kappa": 1, "rho": -1}), EuropeanPut(maturity=0.5, strike=100)),
        (Bates(**PAPER | JUMPS | {"jump_intensity": 0}), VolatilitySwap(maturity=0.5)),
        (SVJJ(**PAPER | JUMPS, variance_jump_mean=0.05, jump_coupling=-0.4), VixCall(maturity=0.3, strike=18)),
        (Merton(vol=0.2, **JUMPS), EuropeanCall(maturity=2, strike=110)),
    ],
)
def test_all_greeks_agree_with_the_transform(model, contract):
    exact = price(model, contract, method="transform", greeks="all", spot=100, rate=0.03).greeks
    assert_greeks(model, contract, {k: g for k, g in exact.items() if k != "hedge_ratio"}, 4000, spot=100, rate=0.03)


def test_black_scholes_delta_and_gamma():
    exact = {"d_spot": norm.cdf(0.1), "d_spot_spot": norm.pdf(0.1) / 20, "d_vol": 100 * norm.pdf(0.1)}
    assert_greeks(BlackScholes(vol=0.2), EuropeanCall(maturity=1, strike=100), exact, spot=100)


def test_time_passes_with_the_returns_sharing_what_is_left():
    # E[ΣR²] = vτ + (vτ/2)²/n for τ years, over a period of 1.
    exact = {"d_time": -(0.25 + 0.25**2 / 2 / 4)}
    assert_greeks(BlackScholes(vol=0.5), VarianceSwap(maturity=1, sampling={"returns": 4}), exact)


@pytest.mark.parametrize("kind", [Heston, Garch])
def test_without_noise_greeks_are_exact(kind):
    weight = -math.expm1(-2) / 2
    strike = math.sqrt(0.04 * (1 - weight))
    exact = {
        "d_v0": weight / (2 * strike),
        "d_v0_v0": -(weight**2) / (4 * strike**3),
        "d_theta": (1 - weight) / (2 * strike),
    }
    result = assert_greeks(kind(v0=0, kappa=2, theta=0.04, sigma_v=0), VolatilitySwap(maturity=1), exact, 100)
    assert all(result.greek_errors[name] < 1e-3 * abs(greek) for name, greek in exact.items())


def test_an_infinite_greek_is_reported():
    digital = VarianceClaim(maturity=1, function=lambda v: 1.0 * (v > 0.04), kinks=[0.04])
    result = price(BlackScholes(vol=0.2), digital, method="monte_carlo", paths=100, greeks=["d_v0"])
    assert "d_v0 kept changing" in result.warnings[0]


def test_greeks_of_a_variance_stuck_at_zero_are_refused():
    model = Heston(v0=0, kappa=0, theta=0.04, sigma_v=1)
    with pytest.raises(InputError, match="stuck at 0"):
        price(model, VolatilitySwap(maturity=1), method="monte_carlo", greeks="all")
