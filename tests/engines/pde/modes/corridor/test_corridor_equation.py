"""Corridor and conditional variance swaps by PDE, against formulas, limits and bumps."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr

import volpde
from volpde import (
    Bates,
    BlackScholes,
    ConditionalVarianceSwap,
    CorridorVarianceSwap,
    Heston,
    InputError,
    RateCurve,
    VarianceCurve,
    VarianceSwap,
    price,
    solve,
)
from volpde.grids.quadrature import gauss_panels

HESTON = Heston(v0=0.03, kappa=1.5, theta=0.05, sigma_v=0.7, rho=-0.8)
BATES = Bates(**HESTON.model_dump(), jump_intensity=0.4, jump_mean=-0.1, jump_std=0.12)
SVJJ = volpde.SVJJ(**BATES.model_dump(), variance_jump_mean=0.03, jump_coupling=-0.4)
FITTED = Heston(v0=0.02, kappa=4, theta=0.05, sigma_v=1.4, rho=-0.8)
THREE_HALVES = volpde.ThreeHalves(v0=0.04, kappa=20, theta=0.05, sigma_v=4, rho=-0.7)
MARKET = {"spot": 100.0, "rate": 0.05, "dividend_yield": 0.01}


def strike(model, contract, **settings):
    result = price(model, contract, **MARKET | settings)
    assert result.converged
    return result.fair_strike


def strip(model, maturity, lower, upper):
    """(2/T) ∫ Q(K)/K² dK at zero rates and a spot of 1, with Lewis's formula for Heston's calls."""
    u, du = gauss_panels(np.append(0, np.geomspace(0.25, 4000, 300)), 12)
    z, variance = 0.5 + 1j * u, model.sigma_v**2
    b = model.kappa - model.rho * model.sigma_v * z
    d = np.sqrt(b**2 - variance * (z * z - z))
    g, e = (b - d) / (b + d), np.exp(-d * maturity)
    level = model.kappa * model.theta * ((b - d) * maturity - 2 * np.log((1 - g * e) / (1 - g)))
    transform = np.exp((level + model.v0 * (b - d) * (1 - e) / (1 - g * e)) / variance)
    K, dK = gauss_panels(np.unique([lower, np.clip(1, lower, upper), upper]), 24)
    capped = np.sqrt(K) / np.pi * (np.exp(-1j * np.outer(np.log(K), u)) @ (transform * du / (u**2 + 0.25))).real
    return 2 / maturity * ((np.minimum(K, 1) - capped) / K**2) @ dK


@pytest.mark.parametrize(
    ("model", "maturity", "lower", "upper"),
    [(HESTON, 1, 80, 110), (HESTON, 1, 100, 120), (FITTED, 0.06, 90, 100), (FITTED, 0.06, 100.01, 104)],
)
def test_a_continuous_corridor_is_a_strip_of_options(model, maturity, lower, upper):
    result = price(model, CorridorVarianceSwap(maturity=maturity, lower=lower, upper=upper), spot=100, tolerance=1e-4)
    error = abs(result.fair_strike - strip(model, maturity, lower / 100, upper / 100))
    assert error <= result.fair_strike_error <= 1e-4 * result.fair_strike
    assert result.scheme == "fourier_spectral"


@pytest.mark.parametrize("model", [BATES, SVJJ])
@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"forward_start": 0.25, "sampling": {"returns": 9}},
        {"elapsed": 0.5, "realized_variance": 0.02, "sampling": {"returns": 12, "return_type": "simple"}},
    ],
)
def test_up_and_down_make_a_variance_swap(model, terms):
    plain = strike(model, VarianceSwap(maturity=1, **terms))
    past = terms.get("elapsed", 0) * terms.get("realized_variance", 0)
    up, down = (
        strike(model, CorridorVarianceSwap(maturity=1, **side, **terms)) for side in ({"lower": 95}, {"upper": 95})
    )
    assert up + down - past == pytest.approx(plain, rel=1e-5)
    assert strike(model, CorridorVarianceSwap(maturity=1, lower=0, **terms)) == pytest.approx(plain, rel=1e-5)


@pytest.mark.parametrize(("barrier", "beside"), [("upper", 100 - 1e-9), ("lower", 100 + 1e-9)])
def test_a_barrier_at_the_spot_decides_the_first_return(barrier, beside):
    at, outside = (
        strike(HESTON, CorridorVarianceSwap(maturity=1, **{barrier: level}, sampling={"returns": 12}))
        for level in (100, beside)
    )
    first = strike(HESTON, VarianceSwap(maturity=1 / 12, sampling={"returns": 1})) / 12
    assert at - outside == pytest.approx(first, rel=1e-5)


@pytest.mark.parametrize("returns", [None, 10])
@pytest.mark.parametrize("start", [0, 0.2])
def test_black_scholes_on_curves(returns, start):
    """ln S is normal, with the variance and the forward that the curves give."""
    pillars, vols, rates = (
        np.array([0.3, 1.0]),
        np.array([0.3, 0.22]),
        RateCurve(maturities=[0.45, 1], zero_rates=[0.15, 0.03]),
    )

    def variance(t):
        return np.interp(t, [0, *pillars], [0, *pillars * vols**2])

    def mean(t):
        return np.interp(t, [0, 0.45, 1], [0, 0.45 * 0.15, 0.03]) - 0.01 * t - variance(t) / 2

    def inside(t):
        return ndtr((mean(t) - math.log(0.97)) / math.sqrt(variance(t) + 1e-300))

    if returns:
        times = np.linspace(start, 1, returns + 1)
        shares, squares = (
            np.array([inside(t) for t in times[:-1]]),
            np.diff(variance(times)) + np.diff(mean(times)) ** 2,
        )
    else:
        times = np.array([start, 0.3, 0.45, 1])
        shares = np.array([quad(inside, a, b)[0] / (b - a) for a, b in pairwise(times)])
        squares = np.diff(variance(times))
    terms = {"maturity": 1, "lower": 97, "forward_start": start, "sampling": returns and {"returns": returns}}
    curves = {"rate": rates, "variance_curve": VarianceCurve(maturities=pillars.tolist(), vol_strikes=vols.tolist())}
    model = BlackScholes(vol=0.2)
    assert strike(model, CorridorVarianceSwap(**terms), **curves) == pytest.approx(
        shares @ squares / (1 - start), rel=1e-5
    )
    expected = shares @ squares / (shares @ np.diff(times))
    assert strike(model, ConditionalVarianceSwap(**terms), **curves) == pytest.approx(expected, rel=1e-5)


def test_a_model_that_is_not_affine():
    K, dK = gauss_panels([90, 100, 110], 4)
    kinds = [volpde.EuropeanPut if k < 100 else volpde.EuropeanCall for k in K]
    options = [
        price(THREE_HALVES, kind(maturity=0.5, strike=k), spot=100, tolerance=1e-3).value
        for kind, k in zip(kinds, K, strict=True)
    ]
    contract = CorridorVarianceSwap(maturity=0.5, lower=90, upper=110)
    assert price(THREE_HALVES, contract, spot=100).fair_strike == pytest.approx(4 * (options / K**2) @ dK, rel=1e-3)


@pytest.mark.parametrize(
    "contract",
    [
        CorridorVarianceSwap(maturity=0.5, lower=90, upper=103, vol_strike=0.2),
        CorridorVarianceSwap(maturity=0.5, upper=103, vol_strike=0.2, sampling={"returns": 12}),
        CorridorVarianceSwap(maturity=0.5, lower=100, vol_strike=0.2, forward_start=0.2, sampling={"returns": 6}),
        ConditionalVarianceSwap(maturity=0.5, lower=95, vol_strike=0.2),
    ],
)
def test_greeks_match_bumps(contract):
    result = price(BATES, contract, **MARKET, greeks="all", tolerance=1e-3)
    greeks = result.greeks

    def value(name, by):
        model = BATES if name in MARKET or name == "time" else BATES.shifted(name, by)
        market = {key: x + by * (key == name) for key, x in MARKET.items()}
        moved = {
            "maturity": 0.5 - by,
            "forward_start": max(contract.forward_start - by, 0) * (contract.forward_start > 0),
        }
        trade = contract.replace(**moved) if name == "time" else contract
        return price(model, trade, **market, tolerance=1e-3).value

    steps = {"spot": 0.1, "v0": 5e-4} | dict.fromkeys(["sigma_v", "rho", "jump_mean", "rate"], 2e-3)
    middle = value("v0", 0)
    for name, h in (steps | ({"time": 1e-3} if contract.forward_start else {})).items():
        up, down = value(name, h), value(name, -h)
        assert greeks[f"d_{name}"] == pytest.approx((up - down) / (2 * h), rel=3e-3), name
        if name in ("spot", "v0"):
            # The curvatures of a conditional swap's two legs all but cancel, so its own error estimate is the measure.
            second, bumped = f"d_{name}_{name}", (up - 2 * middle + down) / h**2
            assert greeks[second] == pytest.approx(bumped, rel=3e-2, abs=result.greek_errors[second]), name


@pytest.mark.parametrize("sampling", [None, {"returns": 12}])
def test_time_passes_at_a_fixed_sum(sampling):
    def leg(maturity, **settings):
        contract = CorridorVarianceSwap(maturity=maturity, upper=103, sampling=sampling)
        return price(BATES, contract, **MARKET, **settings)

    up, down = (leg(maturity).fair_strike * maturity for maturity in (0.99, 1.01))
    assert leg(1, greeks="d_time").fair_strike_greeks["d_time"] == pytest.approx((up - down) / 0.02, rel=1e-3)


@pytest.mark.parametrize(("sampling", "kept"), [(None, {"d_spot"}), ({"returns": 12}, set())])
def test_greeks_that_do_not_exist_on_a_barrier_are_left_out(sampling, kept):
    contract = CorridorVarianceSwap(maturity=1, upper=100, sampling=sampling)
    result = price(HESTON, contract, **MARKET, greeks=["d_spot", "d_spot_spot"])
    assert set(result.greeks) == kept
    assert "on a barrier" in result.warnings[0]


def test_a_simple_return_without_a_mean_square_is_refused():
    contract = CorridorVarianceSwap(maturity=4, lower=95, sampling={"returns": 2, "return_type": "simple"})
    with pytest.raises(InputError, match="infinite mean"):
        price(HESTON.replace(sigma_v=2, rho=0.7), contract, spot=100)


def test_a_surface_keeps_the_step_at_a_barrier():
    contract = CorridorVarianceSwap(maturity=1, upper=100, sampling={"returns": 4})
    surface = solve(HESTON, contract, **MARKET, times=[0, 0.5], window={"v": (0.02, 0.06)}, tolerance=1e-4)
    rest = contract.replace(elapsed=0.5, realized_variance=0)
    for t, trade in ((0, contract), (0.5, rest)):
        for spot in (85, 100, 100.001, 107):
            expected = strike(HESTON.replace(v0=0.05), trade, spot=spot)
            assert surface["fair_strike"](t=t, v=0.05, S=spot) == pytest.approx(expected, abs=3e-6)
