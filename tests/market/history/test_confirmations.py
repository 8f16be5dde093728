import math

import numpy as np
import pandas as pd
import pytest

import volpde
from volpde import BlackScholes, EuropeanCall, Heston, InputError, VarianceSwap, VixFuture, price

MODEL = BlackScholes(vol=0.2)
HESTON = Heston(v0=0.04, kappa=3, theta=0.05, sigma_v=1.2, rho=-0.7)
# The NYSE shut on Thursday 9 January 2025, and on Monday the 20th for a holiday.
DAYS = ["2025-01-06", "2025-01-07", "2025-01-08", "2025-01-10", "2025-01-13", "2025-01-14", "2025-01-15", "2025-01-16"]
CLOSES = 100 * np.exp(np.cumsum(np.random.default_rng(1).normal(0, 0.01, len(DAYS))))
SQUARES = np.diff(np.log(CLOSES)) ** 2
TERMS = {"start": DAYS[0], "end": DAYS[-1], "calendar": "NYSE", "fixings": pd.Series(CLOSES, DAYS), "vol_strike": 0.1}
CURVE = {"maturities": [0.01, 0.03], "zero_rates": [0.02, 0.06]}


def marked(as_of=DAYS[-1], rate=0.0, greeks=None, **terms):
    return price(MODEL, VarianceSwap(**TERMS | terms), as_of=as_of, rate=rate, greeks=greeks)


def test_a_closure_stays_in_the_divisor_unless_another_was_agreed():
    scheduled, agreed = marked(), marked(expected_n=7)
    assert (scheduled.value, scheduled.warnings) == (pytest.approx(252 * SQUARES.sum() / 8 - 0.01), [])
    assert scheduled.term_sheet["disrupted"] == ["2025-01-09"]
    assert marked(disrupted=["2025-01-09"]).to_dict() | {"seconds": 0} == scheduled.to_dict() | {"seconds": 0}
    assert (agreed.value, agreed.warnings) == (pytest.approx(252 * SQUARES.sum() / 7 - 0.01), [])
    assert "far from the calendar's 8" in marked(expected_n=20).warnings[0]


def test_the_divisor_of_a_running_swap():
    agreed = marked(DAYS[2], expected_n=7)
    assert agreed.fair_strike == pytest.approx(marked(DAYS[2]).fair_strike * 8 / 7)
    assert agreed.term_sheet["realized_vol"] == pytest.approx(math.sqrt(252 * SQUARES[:2].mean()))


@pytest.mark.parametrize(
    ("calendar", "start", "end", "returns", "closures"),
    [
        ("NYSE", "2001-09-10", "2001-09-17", 5, 4),
        ("nasdaq", "2012-10-26", "2012-11-02", 5, 2),
        ("CBOE", "2018-12-03", "2018-12-07", 4, 1),
        ("NYSE", "2024-01-02", "2024-12-31", 251, 0),
        ("HKEX", "2023-08-31", "2023-09-29", 21, 2),
        ("HKEX", "2024-02-09", "2024-02-16", 3, 0),  # the lunar new year
        ("LSE", "2022-09-16", "2022-09-23", 5, 1),  # the Queen's funeral
        ("LSE", "2022-05-30", "2022-06-06", 3, 0),  # her jubilee
        ("JPX", "2020-09-18", "2020-10-02", 8, 1),  # two holidays, and then a breakdown
        ("TWSE", "2024-07-22", "2024-07-29", 5, 2),
    ],
)
def test_closures_at_short_notice_are_told_from_holidays(calendar, start, end, returns, closures):
    sheet = marked(start, start=start, end=end, calendar=calendar).term_sheet
    assert (sheet["returns"], len(sheet.get("disrupted", ()))) == (returns, closures)


def test_a_last_fixing_on_a_closure_is_refused_with_the_next_day():
    with pytest.raises(InputError, match=r"contract\.end: .*short notice.*2025-01-10"):
        marked(end="2025-01-09")


def test_two_closures_for_weather():
    days = pd.bdate_range("2023-08-31", "2023-09-29").drop(pd.to_datetime(["2023-09-01", "2023-09-08"]))
    closes = pd.Series(100 * np.exp(0.01 * (np.arange(20) % 2)), days)
    swap = VarianceSwap(start="2023-08-31", end="2023-09-29", calendar="HKEX", fixings=closes)
    assert price(MODEL, swap, as_of="2023-09-29").fair_strike == pytest.approx(252 * 19 * 0.01**2 / 21)


@pytest.mark.parametrize(("as_of", "days"), [("2025-01-10", 11), ("2025-01-16", 5), ("2025-01-17", 4)])
def test_discounting_runs_to_payment(as_of, days):
    result, years = marked(as_of, 0.05, ["d_rate", "d_time"], payment_lag=2), days / 365
    assert result.term_sheet["payment_date"] == "2025-01-21"
    assert result.value == pytest.approx(math.exp(-0.05 * years) * (result.fair_strike - 0.01), rel=1e-12)
    up, down = (marked(as_of, rate, payment_lag=2).value for rate in (0.051, 0.049))
    assert result.greeks["d_rate"] == pytest.approx((up - down) / 0.002, rel=1e-4)
    if as_of >= DAYS[-1]:
        assert result.greeks["d_time"] == pytest.approx(0.05 * result.value)
    on_curve = marked(as_of, CURVE, payment_lag=2)
    interest = np.interp(years, [0.01, 0.03, 1], [0.0002, 0.0018, 0.06])
    assert on_curve.value == pytest.approx(math.exp(-interest) * (on_curve.fair_strike - 0.01), rel=1e-12)


def test_greeks_on_a_curve_between_the_last_fixing_and_payment():
    result = marked(
        "2025-01-17", {"maturities": [1], "zero_rates": [0.05]}, ["d_rate", "d_time", "desk"], payment_lag=3
    )
    shares = {"d_rate": -5 / 365, "d_time": 0.05, "daily_theta": math.expm1(0.05 * 4 / 365), "vega": 0}
    shares |= {"cash_delta": 0, "cash_gamma": 0}
    assert result.greeks == pytest.approx({name: share * result.value for name, share in shares.items()})


def test_a_paid_swap_earns_no_interest():
    assert marked("2025-02-03", 0.05, payment_lag=2).value == marked().value


def test_surfaces_and_checks_discount_to_payment():
    swap, market = VarianceSwap(**TERMS, payment_lag=20), {"as_of": DAYS[2], "rate": "50%"}
    result, surface = price(HESTON, swap, **market), volpde.solve(HESTON, swap, **market)
    assert surface(**surface.state) == pytest.approx(result.value, rel=1e-4)
    report = volpde.check({"model": HESTON, "contract": swap, "market": market, "solver": {"paths": 2000}})
    assert report.agree


def settlement(at, amount):
    starts = CLOSES[:-1] - amount * (np.arange(7) == at - 1)
    return 252 * np.sum(np.log(CLOSES[1:] / starts) ** 2) / 8 - 0.01


def test_the_return_into_an_ex_date_starts_from_the_close_less_the_dividend():
    swap = VarianceSwap(**TERMS, expected_n=8, dividends={DAYS[2]: 2.5}, dividends_confirmed=[DAYS[2]])
    result = price(MODEL, swap, as_of=DAYS[-1])
    assert (result.value, result.warnings) == (pytest.approx(settlement(2, 2.5)), [])
    assert swap.to_dict()["dividends"] == {DAYS[2]: 2.5}
    assert swap.replace(side="long") == swap


def test_doubtful_dividends_warn():
    shut = marked(expected_n=8, dividends={"2025-01-09": 2.5, "2024-01-09": 1})
    assert shut.value == pytest.approx(settlement(3, 2.5))
    assert ["is no fixing date" in note for note in shut.warnings] == [True, True]


@pytest.mark.parametrize(
    "dividends", [{DAYS[2]: CLOSES[1]}, {DAYS[2]: -1}, {DAYS[2]: "2%"}, {"8/1/25": 1}, 3, "no.csv"]
)
def test_bad_dividends_are_refused(dividends):
    with pytest.raises(InputError, match="dividends"):
        marked(dividends=dividends)


@pytest.mark.parametrize(
    "text",
    [
        "Date,Dividends\n2024-10-08,2\n2025-01-07,0\n2025-01-08,2.5\n",
        "Payment Date,Ex/EFF Date,Type,Cash Amount\n01/23/2025,01/08/2025,Cash,$2.50\n",
        "Date,Type,Amount\n2025-01-08,Cash,2.5\n2025-01-14,Stock Split,2\n",
        "Tag;Betrag\n08.01.2025;2,5\n",
        "2025-01-08,2.5\n",
    ],
)
def test_a_file_of_dividends_beside_the_config(tmp_path, text):
    (tmp_path / "paid.csv").write_text(text)
    pd.Series(CLOSES, pd.Index(DAYS, name="date"), name="close").to_csv(tmp_path / "closes.csv")
    (tmp_path / "swap.yaml").write_text(
        "model: {type: black_scholes, vol: 0.2}\nmarket: {as_of: 2025-01-16}\n"
        "contract: {type: variance_swap, start: 2025-01-06, end: 2025-01-16, calendar: NYSE, vol_strike: 0.1,\n"
        "  fixings: closes.csv, expected_n: 8, dividends: paid.csv, dividends_confirmed: [2025-01-08]}\n"
    )
    assert volpde.run(tmp_path / "swap.yaml").value == pytest.approx(settlement(2, 2.5))
    inline = volpde.run(tmp_path / "swap.yaml", ["contract.dividends={2025-01-07: 1}"])
    assert inline.value == pytest.approx(settlement(1, 1))


@pytest.mark.parametrize(("kind", "strike"), [(VixFuture, 15), (EuropeanCall, 100)])
def test_an_expiry_by_date(kind, strike):
    market, dated = {"spot": 100, "rate": 0.04}, kind(end="2025-03-20", strike=strike)
    in_years = price(HESTON, kind(maturity=73 / 365, strike=strike), **market)
    assert price(HESTON, dated, as_of="2025-01-06", **market).value == in_years.value
    with pytest.raises(InputError, match="has expired"):
        price(HESTON, dated, as_of="2025-03-20", **market)
    with pytest.raises(InputError, match=r"market\.as_of"):
        price(HESTON, dated, **market)
    with pytest.raises(InputError, match="Keep one"):
        dated.replace(maturity=1)
