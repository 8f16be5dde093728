"""Gamma, corridor and conditional variance swaps: the gamma equation, the simulation, and what a desk does to them."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import volpde as vp

DIFFUSION = {"v0": 0.03, "kappa": 1.5, "theta": 0.05, "sigma_v": 0.7, "rho": -0.8}
JUMPS = {"jump_intensity": 0.6, "jump_mean": -0.08, "jump_std": 0.12}
HESTON, FLAT = vp.Heston(**DIFFUSION), vp.BlackScholes(vol=0.3)
MARKET = {"spot": 100, "rate": 0.05, "dividend_yield": 0.01}
SIMULATED = {"method": "monte_carlo", "paths": 4000}
RUNNING = {"maturity": 1, "elapsed": 0.25, "realized_variance": 0.04, "sampling": {"returns": 4}}


def is_near(result, exact):
    return abs(result.fair_strike - exact) < 4 * result.fair_strike_error


@pytest.mark.parametrize("seed", range(6))
def test_gamma_under_bates_is_the_mean_variance_under_the_share_measure(seed):
    draw = np.random.default_rng(seed).uniform
    v0, theta, kappa, sigma, rho, years = (
        *draw(0.01, 0.2, 2),
        draw(0.2, 6),
        draw(0.1, 1.5),
        draw(-1, 0.4),
        draw(0.05, 3),
    )
    speed = kappa - rho * sigma
    jumps = 0.6 * math.exp(-0.08 + 0.12**2 / 2) * ((-0.08 + 0.12**2) ** 2 + 0.12**2)

    def rate(t):
        return math.exp(0.04 * t) * (v0 * math.exp(-speed * t) - kappa * theta * math.expm1(-speed * t) / speed + jumps)

    model = vp.Bates(v0=v0, kappa=kappa, theta=theta, sigma_v=sigma, rho=rho, **JUMPS)
    result = vp.price(model, vp.GammaSwap(maturity=years), tolerance=1e-6, **MARKET)
    assert result.converged
    assert result.fair_strike == pytest.approx(quad(rate, 0, years)[0] / years, rel=1e-6)


def test_gamma_is_replicated_by_options_weighted_by_one_over_the_strike():
    def option(x):
        contract = (vp.EuropeanCall if x > 0 else vp.EuropeanPut)(maturity=0.5, strike=100 * math.exp(x))
        return vp.price(HESTON, contract, spot=100, method="transform").value

    x, weights = np.polynomial.legendre.leggauss(24)
    strip = sum(abs(end) / 2 * weights @ [option(end * (y + 1) / 2) for y in x] for end in (-2.5, 0.7))
    assert vp.price(HESTON, vp.GammaSwap(maturity=0.5), spot=100).fair_strike == pytest.approx(strip / 25, rel=1e-4)


def test_gamma_on_fixings_and_a_rate_curve_is_a_sum_of_lognormal_moments():
    growth = np.array([0.05, 0.05, -0.03, -0.03])
    exact = np.exp(np.cumsum(growth)) @ (0.09 / 4 + (growth + 0.09 / 8) ** 2)
    curve = {"maturities": [0.5, 1], "zero_rates": [0.2, 0.04]}
    result = vp.price(FLAT, vp.GammaSwap(maturity=1, sampling={"returns": 4}), spot=100, rate=curve)
    assert result.fair_strike == pytest.approx(exact, rel=1e-9)


def test_continuous_gamma_follows_the_forward_on_both_curves():
    def forward(t):
        return math.exp(0.2 * t if t < 0.5 else 0.1 - 0.12 * (t - 0.5))

    exact = 0.16 * quad(forward, 0, 0.25)[0] + 0.05 / 0.75 * quad(forward, 0.25, 1, points=[0.5])[0]
    curves = {
        "rate": {"maturities": [0.5, 1], "zero_rates": [0.2, 0.04]},
        "variance_curve": {"maturities": [0.25, 1], "vol_strikes": [0.4, 0.3]},
    }
    assert vp.price(FLAT, vp.GammaSwap(maturity=1), spot=100, **curves).fair_strike == pytest.approx(exact, rel=1e-7)
    assert is_near(vp.price(FLAT, vp.GammaSwap(maturity=1), spot=100, **curves, **SIMULATED), exact)


@pytest.mark.parametrize("terms", [RUNNING | {"initial_spot": 90}, {"maturity": 1, "forward_start": 0.4}])
def test_gamma_under_svjj_agrees_with_simulation(terms):
    model = vp.SVJJ(**DIFFUSION, **JUMPS, variance_jump_mean=0.05, jump_coupling=-0.4)
    exact = vp.price(model, vp.GammaSwap(**terms), **MARKET).fair_strike
    assert is_near(vp.price(model, vp.GammaSwap(**terms), **MARKET, **SIMULATED), exact)


@pytest.mark.parametrize("sampling", [None, {"returns": 4}])
def test_gamma_greeks_are_the_differences_of_prices(sampling):
    model = vp.Bates(**DIFFUSION, **JUMPS)
    swap = vp.GammaSwap(maturity=1, initial_spot=90, vol_strike=0.2, sampling=sampling)
    greeks = vp.price(model, swap, greeks="all", tolerance=1e-6, **MARKET).greeks

    def value(name, by):
        moved = model.replace(**{name: getattr(model, name) + by}) if hasattr(model, name) else model
        market = MARKET | ({name: MARKET[name] + by} if name in MARKET else {})
        # With fewer years and the same divisor, as when time passes.
        years = 1 - by * (name == "time")
        terms = swap.replace(maturity=years, vol_strike=0.2 / math.sqrt(years), notional=years)
        return vp.price(moved, terms, tolerance=1e-6, **market).value

    for name in (*DIFFUSION, *JUMPS, *MARKET, "time"):
        assert greeks[f"d_{name}"] == pytest.approx((value(name, 1e-3) - value(name, -1e-3)) / 2e-3, rel=2e-4), name


def test_gamma_surface_holds_the_running_trade():
    surface = vp.solve(HESTON, vp.GammaSwap(maturity=1, sampling={"returns": 4}), **MARKET)
    later = vp.GammaSwap(**RUNNING | {"realized_variance": 0}, initial_spot=100)
    exact = vp.price(HESTON.replace(v0=0.05), later, **MARKET | {"spot": 110}).fair_strike
    assert surface["fair_strike"](t=0.25, v=0.05, S=110) == pytest.approx(exact, rel=2e-4)


def chance_above(level, t):
    return norm.cdf((math.log(100 / level) + (0.04 - 0.045) * t) / (0.3 * math.sqrt(t)))


def test_simulated_corridors_under_constant_volatility():
    share = quad(lambda t: chance_above(100, t) - chance_above(120, t), 0, 1)[0]
    band = {"maturity": 1, "lower": 100, "upper": 120}
    assert is_near(vp.price(FLAT, vp.CorridorVarianceSwap(**band), **MARKET, **SIMULATED), 0.09 * share)
    result = vp.price(FLAT, vp.ConditionalVarianceSwap(**band, vol_strike=0.2), **MARKET, **SIMULATED)
    assert result.fair_strike == pytest.approx(0.09)
    assert abs(result.value - math.exp(-0.05) * 0.05 * share) < 4 * result.error_estimate


def test_a_barrier_at_the_spot_decides_the_first_return():
    one = {"maturity": 1, "sampling": {"returns": 1}}
    assert vp.price(FLAT, vp.CorridorVarianceSwap(**one, lower=100.001), **MARKET, **SIMULATED).fair_strike == 0
    for barrier in ({"lower": 100}, {"upper": 100}):
        assert is_near(vp.price(FLAT, vp.CorridorVarianceSwap(**one, **barrier), **MARKET, **SIMULATED), 0.090025)


def test_time_inside_is_calendar_time_on_a_variance_curve():
    curve = {"maturities": [0.25, 1], "vol_strikes": [0.4, 0.3]}
    swap = vp.ConditionalVarianceSwap(maturity=1, lower=1e-6)
    assert vp.price(FLAT, swap, spot=100, variance_curve=curve, **SIMULATED).fair_strike == pytest.approx(0.09)


def test_a_cap_out_of_reach_leaves_a_corridor_with_jumps_alone():
    model, terms = vp.Merton(vol=0.2, **JUMPS), {"maturity": 1, "upper": 100, "vol_strike": 0.9}
    exact = vp.price(model, vp.CorridorVarianceSwap(**terms), **MARKET).fair_strike
    assert is_near(vp.price(model, vp.CorridorVarianceSwap(**terms), **MARKET, **SIMULATED), exact)
    assert is_near(vp.price(model, vp.CorridorVarianceSwap(**terms, cap=9), **MARKET, **SIMULATED), exact)


CLOSES = pd.Series([100.0, 104, 98, 101], pd.bdate_range("2025-03-03", periods=4))
DATED = {"start": "2025-03-03", "end": "2025-03-06", "calendar": "NYSE", "fixings": CLOSES, "variance_strike": 0.04}
SQUARES = np.diff(np.log(CLOSES.to_numpy())) ** 2


@pytest.mark.parametrize(
    ("swap", "paid"),
    [
        (vp.GammaSwap(**DATED), 84 * SQUARES @ [1.04, 0.98, 1.01] - 0.04),
        (vp.CorridorVarianceSwap(**DATED, lower=99), 84 * SQUARES[:2].sum() - 0.04),
        (vp.CorridorVarianceSwap(**DATED, lower=98, upper=104), 84 * SQUARES.sum() - 0.04),
        (vp.CorridorVarianceSwap(**DATED, upper=101, observation="current"), 84 * SQUARES[1:].sum() - 0.04),
        (vp.ConditionalVarianceSwap(**DATED, upper=101, observation="both"), 84 * SQUARES[2] - 0.04 / 3),
        (vp.ConditionalVarianceSwap(**DATED, lower=99), 84 * SQUARES[:2].sum() - 0.04 * 2 / 3),
        (vp.ConditionalVarianceSwap(**DATED, lower=99, cap=2), (0.16 - 0.04) * 2 / 3),
        (vp.ConditionalVarianceSwap(**DATED, lower=150), 0.0),
        (vp.GammaSwap(**DATED, disrupted=["2025-03-04"]), 84 * (0.98 * math.log(0.98) ** 2 + 1.01 * SQUARES[2]) - 0.04),
        (vp.CorridorVarianceSwap(**DATED, lower=102, dividends={"2025-03-05": 4}), 84 * math.log(0.98) ** 2 - 0.04),
    ],
)
def test_settlement_from_the_closes(swap, paid):
    assert vp.price(HESTON, swap, as_of="2025-03-06").value == pytest.approx(paid, abs=1e-14)


def test_closes_on_both_barriers_are_inside():
    closes = pd.Series([97, 94, 99, 101, 98], pd.bdate_range("2025-03-03", periods=5))
    terms = {"start": "2025-03-03", "end": "2025-03-07", "calendar": "NYSE", "fixings": closes, "notional": 1e6}
    swap = vp.CorridorVarianceSwap(**terms, lower=94, upper=101, vol_strike=0.3)
    assert vp.price(FLAT, swap, as_of="2025-03-07").value == pytest.approx(223_868.99, abs=0.01)


def test_a_close_in_single_precision_is_on_its_barrier():
    closes = pd.Series([2447.889893, 2500, 2480, 2490], CLOSES.index)
    swap = vp.ConditionalVarianceSwap(**DATED | {"fixings": closes}, lower=2447.89)
    assert vp.price(FLAT, swap, as_of="2025-03-06").term_sheet["share_inside"] == pytest.approx(1)


def test_a_dated_gamma_swap_runs_from_the_last_close_and_the_first():
    result = vp.price(FLAT, vp.GammaSwap(**DATED), as_of="2025-03-05")
    variance = 0.09 / 365
    assert result.fair_strike == pytest.approx(84 * (SQUARES[:2] @ [1.04, 0.98] + 0.98 * (variance + variance**2 / 4)))
    with pytest.raises(vp.InputError, match=r"market\.spot: 196 is far from the last close, 98.*spot_move"):
        vp.price(FLAT, vp.GammaSwap(**DATED), as_of="2025-03-05", spot=196)
    moved = vp.price(FLAT, vp.GammaSwap(**DATED), as_of="2025-03-05", spot=90)
    assert any("spot_move" in warning for warning in moved.warnings)


def test_cash_gamma_is_the_curvature_in_a_spot_move():
    swap = vp.GammaSwap(**RUNNING, initial_spot=80, vol_strike=0.2)
    down, here, up = (vp.price(HESTON, swap, spot_move=move, **MARKET).value for move in (-1e-3, 0, 1e-3))
    gamma = vp.price(HESTON, swap, greeks="cash_gamma", **MARKET).greeks["cash_gamma"]
    assert gamma == pytest.approx((up - 2 * here + down) / 1e-6 / 100, rel=1e-4)


def test_a_quiet_day_inside_costs_a_conditional_swap_its_variance():
    swap = vp.ConditionalVarianceSwap(maturity=10 / 252, sampling={"returns": 10}, lower=1, vol_strike=0.2)
    result = vp.price(FLAT, swap, spot=100, greeks="daily_theta", **SIMULATED)
    assert abs(result.greeks["daily_theta"] + 0.009) < 4 * result.greek_errors["daily_theta"] < 0.002


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: vp.GammaSwap(**RUNNING), "initial_spot"),
        (lambda: vp.GammaSwap(maturity=1, forward_start=0.5, initial_spot=100), "still to come"),
        (lambda: vp.CorridorVarianceSwap(maturity=1), "lower, upper or both"),
        (lambda: vp.CorridorVarianceSwap(maturity=1, lower=100, upper=90), "not above lower"),
        (lambda: vp.ConditionalVarianceSwap(**RUNNING, lower=90), "share_inside"),
        (lambda: vp.price(HESTON, vp.GammaSwap(maturity=1)), "market.spot"),
        (lambda: vp.price(HESTON, vp.GammaSwap(maturity=1, cap=2.5), spot=100, method="pde"), "monte_carlo"),
        (lambda: vp.price(vp.Garch(**DIFFUSION | {"rho": 0.3}), vp.GammaSwap(maturity=1), spot=100), "martingale"),
        (lambda: vp.price(FLAT, vp.ConditionalVarianceSwap(maturity=1, lower=1e4), **MARKET, **SIMULATED), "outside"),
    ],
)
def test_refusals(attempt, words):
    with pytest.raises(vp.InputError, match=words):
        attempt()


def test_a_conditional_fair_strike_has_the_greeks_of_a_ratio():
    model = HESTON.replace(sigma_v=0.2)
    swap = vp.ConditionalVarianceSwap(maturity=1, sampling={"returns": 2}, lower=90, vol_strike=0.1)
    greeks = vp.price(model, swap, greeks=["d_spot", "d_spot_spot"], **MARKET).fair_strike_greeks
    down, here, up = (
        vp.price(model, swap, tolerance=1e-6, **MARKET | {"spot": s}).fair_strike for s in (99.5, 100, 100.5)
    )
    assert greeks == pytest.approx({"d_spot": up - down, "d_spot_spot": 4 * (up - 2 * here + down)}, rel=0.01)


def test_a_conditional_swap_struck_at_its_fair_cap_is_worth_nothing():
    swap = vp.ConditionalVarianceSwap(maturity=1, sampling={"returns": 4}, lower=110, cap=2)
    fair = vp.price(HESTON, swap, **MARKET, **SIMULATED).fair_strike
    assert fair < 0.99 * vp.price(HESTON, swap.replace(cap=None), **MARKET, **SIMULATED).fair_strike
    assert abs(vp.price(HESTON, swap.replace(variance_strike=fair), **MARKET, **SIMULATED).value) < 1e-4 * fair


def test_d_time_at_expiry_is_the_limit_of_that_before_it():
    model, terms = vp.Bates(**DIFFUSION, **JUMPS), {"maturity": 1, "realized_vol": 0.2, "initial_spot": 80}
    near, at = (vp.price(model, vp.GammaSwap(**terms, elapsed=t), greeks="d_time", **MARKET) for t in (1 - 1e-5, 1))
    assert at.greeks == pytest.approx(near.greeks, rel=1e-4)


def test_explain_counts_the_share_inside_as_realised():
    terms = {"type": "conditional_variance_swap", "maturity": 1, "sampling": {"returns": 4}, "lower": 95}
    old = {"model": FLAT, "market": {"spot": 100}, "contract": terms | {"vol_strike": 0.2}}
    new = old | {"contract": old["contract"] | {"elapsed": 0.25, "realized_variance": 0, "share_inside": 0}}
    # Had the asset stayed at 100, the first of the four returns would have accrued the strike.
    assert vp.explain(old, new).parts["realized"] == pytest.approx(0.04 / 4, rel=1e-3)


def test_a_capped_gamma_swaps_fair_strike_is_straight_in_the_spot():
    # The weights, and so the fair strike and its cap, scale with the spot.
    swap = vp.GammaSwap(maturity=1, sampling={"returns": 12}, initial_spot=100, cap=1.1)
    result = vp.price(FLAT, swap, greeks="d_spot_spot", **MARKET, method="monte_carlo", paths=20_000)
    assert abs(result.fair_strike_greeks["d_spot_spot"]) < 0.1 * abs(result.greeks["d_spot_spot"])
