"""Dates as times: variance by trading day on a dated curve, by calendar day without one, and surfaces by date."""

import datetime
import math
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import volpde as vp
from volpde.engines import expect
from volpde.engines.timeline import Timeline
from volpde.market import trading_days
from volpde.pricing.trade import from_keywords

HESTON = vp.Heston(v0=0.04, kappa=3, theta=0.04, sigma_v=1.5, rho=-0.85)
STILL = vp.BlackScholes(vol=0.3)
FRIDAY = "2025-06-27"
FLAT = {"maturities": ["2025-07-18", "2025-08-15", "2025-09-19"], "vol_strikes": [0.2] * 3, "calendar": "NYSE"}
STEEP = FLAT | {"vol_strikes": [0.3, 0.26, 0.24]}
DAYS = trading_days("NYSE", FRIDAY, "2025-09-19").astype(str).tolist()
PAST = pd.DatetimeIndex(trading_days("NYSE", "2025-03-03", "2025-07-31"))
CLOSES = pd.Series(100 * np.exp(0.01 * (np.arange(len(PAST)) % 2)), PAST)


def total(start, end, model=HESTON, curve=STEEP, as_of=FRIDAY, rate=0.0, **terms):
    """The expected sum of the squared returns between two closes."""
    swap = vp.VarianceSwap(**{"start": start, "end": end, "calendar": "NYSE"} | terms)
    result = vp.price(model, swap, as_of=as_of, variance_curve=curve, rate=rate, method="transform")
    return result.fair_strike * result.term_sheet["returns"] / 252


@pytest.mark.parametrize("as_of", [FRIDAY, "2025-06-28", "2025-06-29", "2025-06-30"])
def test_a_swap_at_a_flat_curves_own_strike_is_worth_nothing_before_it_starts(as_of):
    swap = vp.VarianceSwap(start="2025-06-30", end="2025-07-18", calendar="NYSE", vol_strike=0.2, vega_notional=1e5)
    assert vp.price(HESTON, swap, as_of=as_of, variance_curve=FLAT).value == pytest.approx(0, abs=100)
    assert vp.price(STILL, swap, as_of=as_of, variance_curve=FLAT).value == pytest.approx(0, abs=10)


@pytest.mark.parametrize(
    ("terms", "squares"), [({}, 18), ({"calendar": "xnys"}, 18), ({"disrupted": ["2025-06-10"]}, 16)]
)
def test_neither_a_calendars_name_nor_a_past_disruption_changes_the_clock(terms, squares):
    swap = {"start": "2025-06-02", "end": "2025-07-07", "calendar": "NYSE", "fixings": CLOSES, "vol_strike": 0.2}
    swap = vp.VarianceSwap(**swap | terms, vega_notional=1e5)
    exact = 2.5e7 * math.exp(-0.04 * 10 / 365) * ((252 * squares * 1e-4 + 5 * 0.3**2) / 23 - 0.04)
    assert vp.price(HESTON, swap, as_of=FRIDAY, rate=0.04, variance_curve=STEEP).value == pytest.approx(exact, abs=100)


@settings(max_examples=12)
@given(st.lists(st.sampled_from(DAYS), min_size=3, max_size=3, unique=True).map(sorted), st.sampled_from([STEEP, None]))
def test_variance_adds_up_across_adjoining_swaps(days, curve):
    first, middle, last = days
    model, market = HESTON.replace(v0=0.09), {"curve": curve, "rate": 0.0 if curve else 0.04}
    parts = total(first, middle, model, **market) + total(middle, last, model, **market)
    assert parts == pytest.approx(total(first, last, model, **market), rel=1e-9)


def test_variance_adds_up_with_interest_and_on_another_exchanges_days():
    """Frankfurt fixes on 4 July, when the curve's exchange is shut."""
    parts = [total(*span, STILL, FLAT, rate=0.04, calendar="Eurex") for span in (
        (FRIDAY, "2025-07-04"), ("2025-07-04", "2025-07-18"), (FRIDAY, "2025-07-18")
    )]  # fmt: skip
    assert parts == pytest.approx(0.04 / 252 * np.array([4.5, 9.5, 14]), rel=2e-5)


def test_a_disruption_to_come_moves_variance_into_the_next_return():
    assert total(FRIDAY, "2025-07-18", STILL, disrupted=["2025-07-08"]) == pytest.approx(0.09 * 14 / 252, rel=2e-5)
    assert total(FRIDAY, "2025-07-07", STILL, disrupted=["2025-07-01"]) == pytest.approx(0.09 * 5 / 252, rel=5e-5)


def test_a_quote_across_a_closure_is_fair():
    curve = {"maturities": ["2025-01-10", "2025-01-17"], "vol_strikes": [0.3, 0.25], "calendar": "NYSE"}
    found = total("2025-01-03", "2025-01-17", curve=curve, as_of="2025-01-03", rate=0.04)
    assert found == pytest.approx(0.25**2 * 10 / 252, rel=1e-7)


@pytest.mark.parametrize(
    ("end", "days", "closes"), [("2025-06-30", 3, 1), ("2025-07-07", 10, 5), ("2025-07-12", 15, 9)]
)
def test_an_option_has_the_variance_of_its_trading_days_and_the_interest_of_its_calendar_days(end, days, closes):
    market = {"spot": 100, "rate": 0.05, "dividend_yield": 0.02}
    black = vp.BlackScholes(vol=0.2 * math.sqrt(closes / 252 * 365 / days))
    exact = vp.price(black, vp.EuropeanPut(maturity=days / 365, strike=100), method="transform", **market).value
    for expiry in ({"end": end}, {"maturity": days / 365}):
        put = vp.EuropeanPut(strike=100, **expiry)
        assert vp.price(STILL, put, as_of=FRIDAY, variance_curve=FLAT, **market).value == pytest.approx(exact, rel=5e-5)


def test_an_option_with_no_close_left_is_worth_its_forward():
    call = vp.EuropeanCall(end="2025-06-28", strike=90)
    result = vp.price(HESTON, call, spot=100, rate=0.05, as_of=FRIDAY, variance_curve=FLAT)
    assert result.value == pytest.approx(100 - 90 * math.exp(-0.05 / 365), rel=1e-6)


@pytest.mark.parametrize("method", ["pde", "transform"])
@pytest.mark.parametrize(("end", "closes"), [("2025-07-02", 21), ("2025-07-16", 22), ("2025-07-18", 20)])
def test_the_vix_holds_the_trading_days_of_thirty_calendar_days(end, closes, method):
    future = vp.price(STILL, vp.VixFuture(end=end), as_of=FRIDAY, variance_curve=FLAT, method=method)
    assert future.fair_strike == pytest.approx(20 * math.sqrt(closes / 252 * 365 / 30), rel=3e-5)


def test_a_swap_in_years_averages_over_its_trading_days():
    market, years = {"as_of": FRIDAY, "variance_curve": FLAT, "spot": 100}, 10 / 365
    vol = 0.2 * math.sqrt(5 / 252 / years)
    assert vp.price(STILL, vp.AverageVolatilitySwap(maturity=years), **market).fair_strike == pytest.approx(vol, 3e-5)
    always = vp.ConditionalVarianceSwap(maturity=years, lower=20)
    assert vp.price(STILL, always, **market).fair_strike == pytest.approx(vol**2, rel=5e-5)


@pytest.mark.parametrize(
    "model",
    [
        vp.Garch(v0=0.4, kappa=3, theta=0.1, sigma_v=2, rho=-0.8),
        vp.ThreeHalves(v0=0.4, kappa=15, theta=0.1, sigma_v=5, rho=-0.8),
    ],
)
def test_a_dated_quote_comes_back_in_a_model_that_is_not_affine(model):
    quotes = {"2025-07-18": 0.7, "2025-09-19": 0.6}
    curve = vp.VarianceCurve(maturities=list(quotes), vol_strikes=list(quotes.values()), calendar="NYSE")
    for end, vol in quotes.items():
        swap = vp.VarianceSwap(start=FRIDAY, end=end, calendar="NYSE")
        found = vp.price(model, swap, as_of=FRIDAY, rate=0.04, variance_curve=curve).fair_strike
        assert found == pytest.approx(vol**2, rel=1e-5)


@pytest.mark.parametrize("model", [HESTON, vp.Garch(v0=0.09, kappa=3, theta=0.04, sigma_v=1.5, rho=-0.7)])
def test_a_fridays_theta_is_one_trading_day(model):
    swap = vp.VarianceSwap(maturity=21 / 365, vol_strike=0.2)
    decay = total(FRIDAY, "2025-06-30", model if model.affine else HESTON, FLAT)
    found = vp.price(model, swap, as_of=FRIDAY, variance_curve=FLAT, greeks=["daily_theta"]).greeks["daily_theta"]
    assert -found * 21 / 365 == pytest.approx(decay if model.affine else 0.04 / 252, rel=3e-3 if model.affine else 0.05)


@pytest.mark.parametrize(
    "contract",
    [
        vp.VarianceSwap(start=FRIDAY, end="2026-06-18", calendar="NYSE"),
        vp.VarianceSwap(start="2025-09-15", end="2025-09-26", calendar="NYSE"),
        vp.VolatilitySwap(maturity=0.5),
        vp.VixFuture(end="2025-09-17"),
        vp.EuropeanPut(end="2025-12-19", strike=100),
    ],
)
def test_a_trade_that_reaches_well_past_its_curve_is_refused(contract):
    with pytest.raises(vp.InputError, match=r"market\.variance_curve: its last pillar is at 2025-09-19.*Add a later"):
        vp.price(HESTON, contract, spot=100, as_of=FRIDAY, variance_curve=FLAT)


def test_a_curve_in_years_has_the_same_limit():
    curve = {"maturities": [0.5], "vol_strikes": [0.2]}
    assert vp.price(STILL, vp.VarianceSwap(maturity=0.54), variance_curve=curve).fair_strike == pytest.approx(0.04)
    with pytest.raises(vp.InputError, match="last pillar"):
        vp.price(STILL, vp.VixCall(maturity=0.45, strike=20), variance_curve=curve)


@pytest.mark.parametrize(("model", "curve"), [(HESTON, None), (STILL, FLAT)])
def test_a_surfaces_number_under_a_date_is_that_dates_mark(model, curve, tmp_path):
    terms = {"start": "2025-06-30", "end": "2025-07-14", "calendar": "NYSE", "fixings": CLOSES}
    swap = vp.VolatilitySwap(**terms, vol_strike=0.1, payment_lag=2)
    dates, market = [FRIDAY, "2025-07-03", "2025-07-07", "2025-07-10"], {"variance_curve": curve, "rate": 0.04}
    window = {"v": (0.03, 0.1), "I": (0, 1e-3)}
    surface = vp.solve(model, swap, as_of=FRIDAY, times=dates, window=window, tolerance=1e-4, **market)
    assert surface.times == pytest.approx(np.array([0, 6, 10, 13]) / 365)
    again = vp.load_surface(surface.save(tmp_path / "swap.npz"))
    for date, returns in zip(dates, (0, 3, 4, 7), strict=True):
        mark = vp.price(model, swap, as_of=date, **market).value
        assert again(t=date, v=model.v0, I=returns * 1e-4) == pytest.approx(mark, abs=2e-5)
    if curve is None:
        with pytest.raises(vp.InputError, match=r"2025-07-05 lies between two fixings.*2025-07-03"):
            surface(t=np.datetime64("2025-07-05"), v=0.04, I=0)


def test_a_surface_stands_still_over_a_weekend():
    call = vp.VarianceCall(maturity=21 / 365, vol_strike=0.2)
    dates = pd.to_datetime(["2025-07-11", "2025-07-12", "2025-07-13", "2025-07-14"])
    surface = vp.solve(HESTON, call, as_of=FRIDAY, variance_curve=FLAT, times=dates, tolerance=1e-3)
    friday, saturday, sunday, monday = surface(t=dates, v=0.04, I=0.0015)
    assert friday == saturday == sunday > monday
    vix = vp.solve(STILL, vp.VixFuture(end="2025-07-16"), as_of=FRIDAY, variance_curve=FLAT)
    assert vix["fair_strike"](t="2025-07-05", v=0.09) == pytest.approx(20 * math.sqrt(22 / 252 * 365 / 30), rel=3e-5)


@pytest.mark.parametrize("kind", [vp.VarianceSwap, vp.GammaSwap, partial(vp.CorridorVarianceSwap, lower=97)])
def test_greeks_of_a_dated_swap_in_time_and_rates_against_differences(kind):
    """As time passes the periods shrink in proportion, and the change of θ, which is on a fixing, draws nearer."""

    def problem(passed=0.0, rate=0.15, greeks=None):
        model = HESTON.replace(v0=0.09, theta={"times": [5 / 365 - passed], "values": [0.04, 0.2]})
        swap, market = kind(start=FRIDAY, end="2025-07-11", calendar="NYSE"), {"as_of": FRIDAY, "spot": 100}
        found = from_keywords(model, swap, greeks, market | {"rate": rate, "tolerance": 1e-5}).problem
        return replace(found, accrual=replace(found.accrual, horizon=found.accrual.horizon - passed))

    values, step = [expect(problem(k * 1e-4)).value for k in range(3)], 1e-4
    exact = {
        "d_time": np.dot([-1.5, 2, -0.5], values) / step,
        "d_rate": (expect(problem(rate=0.16)).value - expect(problem(rate=0.14)).value) / 0.02,
    }
    coupled = problem(greeks=list(exact))
    for method in ("pde", "transform")[: 1 + (kind is vp.VarianceSwap)]:
        solver = coupled.solver.model_copy(update={"method": method})
        assert expect(replace(coupled, solver=solver)).greeks == pytest.approx(exact, rel=5e-4)


def test_d_time_on_a_dated_curve_is_the_derivative_forwards_in_time():
    """A return whose variance is w has the mean square w + w²/4, and the periods shrink in proportion."""
    curve = {"maturities": ["2025-06-30", "2025-07-18"], "vol_strikes": [1.2, 0.4], "calendar": "NYSE"}
    squares = np.array([1.2**2, *[(14 * 0.4**2 - 1.2**2) / 13] * 13]) / 252
    totals = np.cumsum([0, *2 * (np.sqrt(1 + squares) - 1)])

    def leg(days_passed):
        w = np.diff(np.interp(np.linspace(days_passed, 14, 15), np.arange(15), totals))
        return 252 * np.mean(w + w**2 / 4)

    swap = vp.VarianceSwap(start=FRIDAY, end="2025-07-18", calendar="NYSE", vol_strike=0.2)
    result = vp.price(STILL, swap, as_of=FRIDAY, variance_curve=curve, greeks=["d_time"])
    assert result.greeks["d_time"] == pytest.approx(252 * (leg(1e-6) - leg(0)) / 1e-6, rel=1e-5)


def test_a_dated_cap_under_black_scholes_gives_each_weekend_its_three_days():
    """The returns are independent normals, so a seeded sample of them is a second method."""
    swap = vp.VolatilitySwap(start=FRIDAY, end="2025-07-11", calendar="NYSE", vol_strike=0.28, cap=1.2)
    years = np.array([3, 1, 1, 1, 4, 1, 1, 1, 1]) / 365
    returns = np.random.default_rng(0).normal((0.04 - 0.045) * years, 0.3 * np.sqrt(years), (400_000, 9))
    paid = np.minimum(np.sqrt(252 * np.mean(returns**2, axis=1)), 1.2 * 0.28)
    assert vp.price(STILL, swap, as_of=FRIDAY, rate=0.04).fair_strike == pytest.approx(paid.mean(), abs=3e-4)


def test_the_adjoint_over_weekends_against_differences():
    swap = vp.VolatilitySwap(start=FRIDAY, end="2025-07-18", calendar="NYSE", vol_strike=0.2)

    def mark(rate=0.15, greeks=None, **changes):
        return vp.price(HESTON.replace(**changes), swap, as_of=FRIDAY, rate=rate, greeks=greeks)

    exact = {
        "d_sigma_v": (mark(sigma_v=1.52).fair_strike - mark(sigma_v=1.48).fair_strike) / 0.04,
        "d_rho": (mark(rho=-0.8).fair_strike - mark(rho=-0.9).fair_strike) / 0.1,
        "d_rate": (mark(0.16).fair_strike - mark(0.14).fair_strike) / 0.02,
    }
    assert mark(greeks=list(exact)).fair_strike_greeks == pytest.approx(exact, rel=3e-3)


@given(st.integers(0, 80), st.integers(1, 60))
def test_a_timeline_seen_from_a_later_day_keeps_each_days_time(passed, days):
    today, closes = datetime.date(2025, 6, 27), trading_days("NYSE", "2025-06-28", "2025-12-31")
    timeline = Timeline(today).by_trading_day(closes, 252, (), closes)
    first, last = (np.datetime64(today) + n for n in (passed, passed + days))
    count = np.busday_count(first + 1, last + 1, holidays=["2025-07-04", "2025-09-01"])
    assert timeline.after(passed / 365).model_time(days / 365) == pytest.approx(count / 252, abs=1e-12)
    assert timeline.calendar_time(days / 252) == pytest.approx(timeline.years(closes[days - 1]))
