"""Corridors that test the close after a return, or both of its closes."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr

import volpde as vp
from volpde.grids.quadrature import gauss_panels

MARKET = {"spot": 100.0, "rate": 0.05, "dividend_yield": 0.01}
JUMPS = {"jump_intensity": 0.8, "jump_mean": -0.1, "jump_std": 0.12}
FLAT, MERTON = vp.BlackScholes(vol=0.3), vp.Merton(vol=0.2, **JUMPS)
SVJJ = vp.SVJJ(v0=0.04, kappa=2, theta=0.05, sigma_v=0.3, rho=-0.7, **JUMPS, variance_jump_mean=0.03, jump_coupling=-1)


def counted(observation, lower, upper, before, move, square=np.square):
    """E[q·1{counted}] for q = R² and q = 1. ln(S/100) before, and the move R, are normal: (mean, variance)."""
    a, b, deviation = math.log((lower or 1e-9) / 100), math.log((upper or 1e9) / 100), math.sqrt(move[1])
    edges = np.clip([0, a, b, a - b, b - a, *(move[0] + deviation * np.arange(-9, 10))], -5, 5)
    r, dr = gauss_panels(np.unique(edges), 12)
    low, high = (a - r, b - r) if observation == "current" else (np.maximum(a, a - r), np.minimum(b, b - r))
    if before[1]:
        chance = np.maximum(np.diff(ndtr((np.array([low, high]) - before[0]) / math.sqrt(before[1])), axis=0)[0], 0)
    else:
        chance = (low <= 0) & (high >= 0)
    weights = dr * chance * np.exp(-((r - move[0]) ** 2) / (2 * move[1])) / math.sqrt(2 * math.pi * move[1])
    return np.array([weights @ square(r), weights.sum()])


def lognormal(observation, lower, upper, times, variance=lambda t: 0.09 * t, growth=lambda t: 0.04 * t, **square):
    """The fair strikes of the corridor swap and of the conditional one, where ln S is normal."""
    laws = [np.array([growth(t) - variance(t) / 2, variance(t)]) for t in times]
    squares, count = sum(counted(observation, lower, upper, a, b - a, **square) for a, b in pairwise(laws))
    corridor = squares / (times[-1] - times[0])
    return corridor, corridor / (count / (len(times) - 1))


@pytest.mark.parametrize(
    ("observation", "lower", "upper", "returns"),
    [("current", 100, None, 2), ("both", 100, 115, 4), ("both", None, 100, 30)],
)
def test_black_scholes(observation, lower, upper, returns):
    terms = {"maturity": 1, "lower": lower, "upper": upper, "sampling": {"returns": returns}}
    exact = lognormal(observation, lower, upper, np.linspace(0, 1, returns + 1))
    for kind, fair in zip((vp.CorridorVarianceSwap, vp.ConditionalVarianceSwap), exact, strict=True):
        result = vp.price(FLAT, kind(**terms, observation=observation), **MARKET)
        assert abs(result.fair_strike - fair) <= result.fair_strike_error <= 1e-5 * fair


def test_simple_returns_that_start_later_on_curves():
    curves = {
        "rate": {"maturities": [0.45, 1], "zero_rates": [0.15, 0.03]},
        "variance_curve": {"maturities": [0.3, 1], "vol_strikes": [0.3, 0.22]},
    }
    exact, _ = lognormal(
        "both",
        90,
        115,
        np.linspace(0.2, 1, 5),
        lambda t: np.interp(t, [0, 0.3, 1], [0, 0.3 * 0.09, 0.22**2]),
        lambda t: np.interp(t, [0, 0.45, 1], [0, 0.45 * 0.15, 0.03]),
        square=lambda r: np.expm1(r) ** 2,
    )
    sampling = {"returns": 4, "return_type": "simple"}
    swap = vp.CorridorVarianceSwap(
        maturity=1, forward_start=0.2, lower=90, upper=115, observation="both", sampling=sampling
    )
    assert vp.price(FLAT, swap, spot=100, **curves, tolerance=1e-4).fair_strike == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("observation", ["current", "both"])
def test_without_fixings_it_decides_how_a_jump_is_tested(observation):
    drift = 0.04 - 0.02 - 0.8 * math.expm1(-0.1 + 0.12**2 / 2)

    def rate(t):
        total = 0.0
        for jumps in range(9):
            mean, variance = drift * t - 0.1 * jumps, 0.04 * t + 0.12**2 * jumps
            inside = np.diff(ndtr((np.log([0.9, 1.05]) - mean) / math.sqrt(variance)))[0]
            each = 0.04 * inside + 0.8 * counted(observation, 90, 105, (mean, variance), (-0.1, 0.12**2))[0]
            total += math.exp(-0.8 * t) * (0.8 * t) ** jumps / math.factorial(jumps) * each
        return total

    swap = vp.CorridorVarianceSwap(maturity=0.5, lower=90, upper=105, observation=observation)
    exact = quad(rate, 0, 0.5, epsrel=1e-6)[0] / 0.5
    assert vp.price(MERTON, swap, **MARKET).fair_strike == pytest.approx(exact, rel=1e-5)
    for cap in (None, 20):
        simulated = vp.price(MERTON, swap.replace(cap=cap, vol_strike=0.2), **MARKET, method="monte_carlo", paths=2000)
        assert abs(simulated.fair_strike - exact) < 4 * simulated.fair_strike_error


@pytest.mark.parametrize(("observation", "sampling"), [("current", None), ("both", {"returns": 4})])
def test_svjj_agrees_with_simulation(observation, sampling):
    swap = vp.ConditionalVarianceSwap(maturity=0.5, lower=90, upper=110, observation=observation, sampling=sampling)
    simulated = vp.price(SVJJ, swap, **MARKET, method="monte_carlo", paths=8000)
    solved = vp.price(SVJJ, swap, **MARKET, tolerance=1e-3)
    assert abs(simulated.fair_strike - solved.fair_strike) < 4 * simulated.fair_strike_error < 0.1 * solved.fair_strike


@pytest.mark.parametrize("observation", ["current", "both"])
def test_greeks_are_those_of_the_formula(observation):
    def exact(spot=100, vol=0.3, rate=0.05, years=1.0):
        barriers, times = (9000 / spot, 10400 / spot), np.linspace(0, years, 5)
        return years * lognormal(observation, *barriers, times, lambda t: vol**2 * t, lambda t: (rate - 0.01) * t)[0]

    swap = vp.CorridorVarianceSwap(maturity=1, lower=90, upper=104, observation=observation, sampling={"returns": 4})
    bumped = {
        "d_spot": (exact(spot=100.01) - exact(spot=99.99)) / 0.02,
        "d_spot_spot": (exact(spot=100.01) - 2 * exact() + exact(spot=99.99)) / 1e-4,
        "d_vol": (exact(vol=0.3001) - exact(vol=0.2999)) / 2e-4,
        "d_rate": (exact(rate=0.0501) - exact(rate=0.0499)) / 2e-4,
        "d_time": (exact(years=0.9999) - exact(years=1.0001)) / 2e-4,
    }
    assert vp.price(FLAT, swap, **MARKET, greeks=list(bumped)).fair_strike_greeks == pytest.approx(bumped, rel=1e-3)


def test_greeks_in_the_jumps_match_bumps():
    swap = vp.CorridorVarianceSwap(maturity=0.5, lower=90, observation="both", vol_strike=0.2)
    greeks = vp.price(MERTON, swap, **MARKET, greeks=[f"d_{name}" for name in JUMPS]).greeks
    for name in JUMPS:
        up, down = (vp.price(MERTON.shifted(name, by), swap, **MARKET).value for by in (1e-3, -1e-3))
        assert greeks[f"d_{name}"] == pytest.approx((up - down) / 2e-3, rel=1e-3), name


def test_d_time_at_expiry_is_the_limit_of_that_before_it():
    terms = {"maturity": 1, "realized_vol": 0.2, "lower": 103, "observation": "current"}
    at = vp.price(MERTON, vp.CorridorVarianceSwap(**terms, elapsed=1), greeks="d_time", **MARKET)
    landing = 0.8 * counted("current", 103, None, (0, 0), (-0.1, 0.12**2))[0]
    assert at.fair_strike_greeks["d_time"] == pytest.approx(-landing, rel=1e-4)


def test_a_surface_has_both_barriers_inside():
    swap = vp.CorridorVarianceSwap(maturity=1, lower=95, upper=110, observation="both", sampling={"returns": 4})
    surface = vp.solve(FLAT, swap, **MARKET, times=[0, 0.5], window={"v": (0.08, 0.1)}, tolerance=1e-4)
    for spot in (94.999, 95, 103, 110, 110.001):
        exact = lognormal("both", 9500 / spot, 11000 / spot, [0, 0.25, 0.5])[0] / 2
        assert surface["fair_strike"](t=0.5, v=0.09, S=spot) == pytest.approx(exact, rel=2e-4)


@pytest.mark.parametrize(
    ("observation", "counts"), [("previous", (1, 1, 0)), ("current", (1, 0, 1)), ("both", (1, 0, 0))]
)
def test_a_move_of_the_spot_is_observed_as_any_return_is(observation, counts):
    swap = vp.CorridorVarianceSwap(maturity=1, upper=110, observation=observation, sampling={"returns": 1})
    for (spot, move), count in zip(((100, 0.1), (100, 0.2), (120, -0.1)), counts, strict=True):
        moved = vp.price(FLAT, swap, spot=spot, spot_move=move).fair_strike
        there = vp.price(FLAT, swap, spot=round(spot * (1 + move))).fair_strike
        assert moved - there == pytest.approx(count * math.log1p(move) ** 2, abs=1e-7)


def test_cash_gamma_on_a_barrier_counts_the_move_inwards_alone():
    swap = vp.CorridorVarianceSwap(
        maturity=1, lower=100, observation="current", sampling={"returns": 4}, vol_strike=0.2
    )
    down, here, up = (vp.price(FLAT, swap, spot_move=move, **MARKET).value for move in (-3e-3, 0, 3e-3))
    gamma = vp.price(FLAT, swap, greeks="cash_gamma", **MARKET).greeks["cash_gamma"]
    assert gamma == pytest.approx((up - 2 * here + down) / 9e-6 / 100, rel=5e-3)
