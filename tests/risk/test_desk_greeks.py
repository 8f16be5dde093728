"""Greeks by repricing, a trader's greeks and a sudden move, against closed forms."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import volpde
from volpde import BlackScholes, EuropeanCall, Heston, InputError, VarianceCall, VarianceSwap, VolatilitySwap, price
from volpde.marking import price_trades
from volpde.pricing.trade import from_keywords

MODEL = Heston(v0=0.2, kappa=4, theta=0.06, sigma_v=1.3, rho=-0.7)
CURVE = {"maturities": [0.1, 0.5, 1.0, 2.0], "vol_strikes": [0.5, 0.4, 0.33, 0.3]}
RATES = {"maturities": [0.25, 1.0], "zero_rates": [0.05, 0.03]}
DAY = 1 / 252


def total(t, model=MODEL):
    return model.theta * t + (model.v0 - model.theta) * -math.expm1(-model.kappa * t) / model.kappa


@pytest.mark.parametrize("method", ["pde", "transform"])
def test_a_running_variance_swap_on_curves(method):
    swap = VarianceSwap(maturity=1.5, elapsed=0.5, realized_vol=0.25, vol_strike=0.3, notional=1000)
    result = price(MODEL, swap, greeks=["all", "desk"], variance_curve=CURVE, rate=RATES, method=method)
    greeks, money, speed = result.greeks, 1000 * math.exp(-0.03) / 1.5, 0.5**2 * 0.1 / total(0.1)
    knots, totals = np.array([0, 0.1, 0.5, 1]), np.array([0, 0.5**2 * 0.1, 0.4**2 * 0.5, 0.33**2])
    slope = np.diff(totals) / np.diff([total(t) for t in knots]) @ np.diff(-np.exp(-4 * knots)) / 4
    decay = money * speed * total(DAY)
    exact = dict.fromkeys(("d_v0", "d_v0_v0", "d_kappa", "d_theta", "d_sigma_v"), 0.0) | {
        "d_time": 0.05 * result.value - money * (speed * 0.2 + 4 * (0.06 - 0.2) * slope),
        "d_rate": -result.value,
        "vega": money * 2 * 0.33 * 0.01,
        "cash_gamma": 2 * money / 100,
        "daily_theta": (result.value - decay) * math.exp(0.05 * DAY) - result.value,
    }
    assert result.converged
    for name, greek in exact.items():
        assert abs(greeks[name] - greek) <= 2 * result.greek_errors[name] + 1e-6, name
        assert greeks[name] == pytest.approx(greek, rel=3e-4, abs=1e-2 * (not greek)), name
    assert [row["maturity"] for row in result.vega_buckets] == CURVE["maturities"]
    assert [row["vega"] for row in result.vega_buckets] == pytest.approx([0, 0, exact["vega"], 0], abs=1e-4)
    assert sum(row["vega"] for row in result.vega_buckets) == pytest.approx(greeks["vega"], rel=1e-12)
    # The move that the curve expects earns back the day's decay.
    assert 50 * greeks["cash_gamma"] * speed * total(DAY) == pytest.approx(-greeks["daily_theta"], rel=0.01)


def test_without_a_curve_vega_shifts_the_models_strikes():
    result = price(MODEL, VarianceSwap(maturity=1, vega_notional=1e5), greeks="desk")
    assert result.greeks["vega"] == pytest.approx(1e5, rel=1e-4)
    assert result.fair_strike_greeks["daily_theta"] == pytest.approx(-total(DAY), rel=1e-4)
    times = np.linspace(0, 0.5, 41)[1:]
    dense = {"maturities": times.tolist(), "vol_strikes": [math.sqrt(total(t) / t) for t in times]}
    for contract in (VarianceCall(maturity=0.5, vol_strike=0.45), VolatilitySwap(maturity=0.5)):
        own, quoted = (
            price(MODEL, contract, greeks="vega", method="transform", variance_curve=c) for c in (None, dense)
        )
        assert own.greeks["vega"] == pytest.approx(quoted.greeks["vega"], rel=1e-3)


def test_an_option_under_black_scholes():
    def call(t):
        d = (0.03 + 0.02) * t / (0.2 * math.sqrt(t))
        return 100 * (norm.cdf(d) - math.exp(-0.03 * t) * norm.cdf(d - 0.2 * math.sqrt(t))), norm.pdf(d)

    market = {"spot": 100, "rate": 0.03, "method": "transform"}
    result = price(BlackScholes(vol=0.2), EuropeanCall(maturity=1, strike=100), greeks="desk", **market)
    exact = {"vega": call(1)[1], "cash_gamma": call(1)[1] / 0.2, "daily_theta": call(1 - DAY)[0] - call(1)[0]}
    exact["cash_delta"] = 100 * norm.cdf(0.25)
    assert result.greeks == pytest.approx(exact, rel=1e-4)
    last = price(BlackScholes(vol=0.2), EuropeanCall(maturity=DAY / 2, strike=100), greeks="daily_theta", **market)
    assert last.greeks["daily_theta"] == pytest.approx(-last.value)


def test_the_models_own_curves_leave_time_and_rate_greeks_as_they_are():
    swap, names = VarianceSwap(maturity=1, vol_strike=0.3, sampling={"returns": 12}), ["d_time", "d_rate"]
    curves = {"variance_curve": {"maturities": [1.0], "vol_strikes": [total(1) ** 0.5]}}
    curves["rate"] = {"maturities": [1.0], "zero_rates": [0.04]}
    flat, curved = (price(MODEL, swap, greeks=names, method="transform", **m) for m in ({"rate": 0.04}, curves))
    assert curved.greeks == pytest.approx(flat.greeks, rel=3e-4)


def test_a_fair_cap_moves_with_the_fair_strike_alone():
    def mark(v0, greeks=None, **terms):
        swap = VarianceSwap(maturity=0.7, cap=1.3, **terms)
        return price(
            MODEL.replace(v0=v0), swap, greeks=greeks, variance_curve=CURVE, method="transform", tolerance=1e-7
        )

    result = mark(0.2, ["d_v0", "d_v0_v0"])
    down, up = (mark(v0).fair_strike for v0 in (0.196, 0.204))
    moving = {"d_v0": (up - down) / 0.008, "d_v0_v0": (up + down - 2 * result.fair_strike) / 0.004**2}
    assert result.fair_strike_greeks == pytest.approx(moving, rel=5e-3)
    down, up = (mark(v0, variance_strike=result.fair_strike).value for v0 in (0.196, 0.204))
    assert result.greeks["d_v0"] == pytest.approx((up - down) / 0.008, rel=1e-3)


def test_at_a_bound_and_on_a_curve_that_barely_rises():
    steep = {"maturities": [0.5, 1.0], "vol_strikes": [0.4, 0.283]}
    result = price(MODEL.replace(v0=0), VarianceSwap(maturity=1), greeks=["d_v0", "desk"], variance_curve=steep)
    assert result.greeks["d_v0"] == pytest.approx(0, abs=1e-5)
    assert result.greeks["vega"] == pytest.approx(2 * 0.283 * 0.01, rel=3e-4)


def test_a_simulation_reports_the_error_of_the_difference():
    settings = {"contract": VolatilitySwap(maturity=0.1), "greeks": ["vega", "d_sigma_v"], "variance_curve": CURVE}
    exact, found = (
        price(MODEL, method="transform", **settings),
        price(MODEL, method="monte_carlo", paths=4000, **settings),
    )
    for name, greek in exact.greeks.items():
        assert abs(found.greeks[name] - greek) < 4 * found.greek_errors[name] < 0.5 * abs(greek)


def test_trades_that_share_a_solve_keep_their_greeks():
    calls = [VarianceCall(maturity=0.3, vol_strike=strike) for strike in (0.35, 0.4, 0.45)]
    trades = [
        from_keywords(MODEL, call, ["vega", "cash_gamma", "d_kappa"], {"variance_curve": CURVE}) for call in calls
    ]
    alone = price(MODEL, calls[1], greeks=trades[1].greeks, variance_curve=CURVE, method="transform")
    assert price_trades(trades)[1].greeks == pytest.approx(alone.greeks, rel=2e-3)


@pytest.mark.parametrize(("name", "hint"), [("theta", "daily_theta"), ("gamma", "cash_gamma"), ("delta", "d_spot")])
def test_a_traders_name_points_to_ours(name, hint):
    with pytest.raises(InputError, match=hint):
        price(MODEL, VarianceSwap(maturity=1), greeks=[name])


def test_daily_fixings_against_differences_of_prices():
    swap, curve = VarianceSwap(maturity=0.25, cap=1.5, vol_strike=0.4, sampling={"returns": 63}), np.array([0.5, 0.42])

    def mark(shift, greeks=None):
        quotes = {"maturities": [0.125, 0.25], "vol_strikes": (curve + shift).tolist()}
        return price(MODEL, swap, greeks=greeks, variance_curve=quotes)

    result = mark(0, ["vega", "vega_buckets"])
    exact = [(mark(shift).value - mark(-shift).value) / 0.4 for shift in 0.002 * np.eye(2)]
    assert result.converged
    assert result.greeks["vega"] == pytest.approx(sum(exact), rel=5e-4)
    assert [row["vega"] for row in result.vega_buckets] == pytest.approx(exact, abs=0.005 * sum(exact))


def test_a_dated_swap_between_two_pillars_against_differences_of_prices():
    swap = VarianceSwap(start="2025-03-03", end="2025-04-30", calendar="NYSE", vol_strike=0.4)

    def mark(shift, greeks=None):
        vols = (np.array([0.5, 0.45, 0.42]) + shift).tolist()
        quotes = {"maturities": ["2025-03-10", "2025-03-31", "2025-06-20"], "vol_strikes": vols, "calendar": "NYSE"}
        return price(MODEL, swap, greeks=greeks, as_of="2025-03-03", variance_curve=quotes)

    exact = [(mark(shift).value - mark(-shift).value) / 0.4 for shift in 0.002 * np.eye(3)]
    buckets = mark(0, "vega_buckets").vega_buckets
    assert [row["vega"] for row in buckets] == pytest.approx(exact, abs=2e-4 * sum(exact))


@pytest.mark.parametrize(
    ("contract", "gain"),
    [
        (VarianceSwap(maturity=0.5), math.log(0.95) ** 2 / 0.5),
        (VarianceSwap(maturity=0.5, sampling={"returns": 6, "return_type": "simple"}), 0.05**2 / 0.5),
        (VarianceSwap(maturity=0.5, forward_start=0.1), 0.0),
        (volpde.AverageVolatilitySwap(maturity=0.5, sampling={"returns": 6}), -math.log(0.95) * (math.pi / 6) ** 0.5),
    ],
)
def test_a_sudden_move_accrues(contract, gain):
    still, moved = (price(BlackScholes(vol=0.2), contract, spot_move=m, method="transform") for m in (0, "-5%"))
    assert moved.fair_strike - still.fair_strike == pytest.approx(gain, abs=1e-9)


def test_a_sudden_move_scales_the_spot():
    call, settings = EuropeanCall(maturity=1, strike=100), {"method": "transform"}
    moved = price(MODEL, call, spot=100, spot_move=-0.05, **settings)
    assert moved.value == pytest.approx(price(MODEL, call, spot=95, **settings).value)
    with pytest.raises(InputError, match="spot_move"):
        price(MODEL, call, spot=100, spot_move=-5)
