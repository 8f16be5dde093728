"""A unit that stands apart from its column is never passed over."""

import io
import math

import pandas as pd
import pytest

import volpde as vp
from volpde.market.history.dividends import read_dividends

SWAP = {"type": "variance_swap", "maturity": 1, "vol_strike": 0.1}
BASE = {"model": {"type": "black_scholes", "vol": 0.2}, "contract": SWAP}
HEADER = "id,contract.maturity,vega_notional\n"
# Vega of 100,000 on (20² - 10²) / (2 · 10) points.
VALUE = 1.5e6


def values(book):
    return vp.price_book(book, BASE, workers=1).to_frame()["value"].tolist()


def mark(**market):
    return vp.run(BASE | {"market": market})


@pytest.mark.parametrize(
    "text",
    [
        HEADER + ",M,K\nA,12,100\n",
        HEADER + ",Y,MM\nA,1,0.1\n",
        "Swaps in force (c) 2025, in USD\n" + HEADER + "A,1,100000\n",
        "Notionals in thousands\nid,vega_notional (SGD k)\nA,100\n",
        "id,vega_notional,Business unit\nA,100000,Flow\n",
    ],
)
def test_a_book_with_one_reading_is_priced(write, text):
    assert values(write(text)) == [pytest.approx(VALUE)]


@pytest.mark.parametrize(
    "text",
    [
        "Notionals in USD '000\n" + HEADER + "A,1,100\n",
        ",months,\n" + HEADER + "A,12,100000\n",
        HEADER + "A,1,100\n* notionals in thousands\n",
        HEADER + "unit,Monate,Tausend\nA,12,100\n",
        HEADER + "---,---,---\n,months,k\nA,12,100\n",
        "id,vega_notional,unit\nA,100,thousands\n",
    ],
)
def test_a_book_with_a_unit_elsewhere_is_refused(write, text):
    sources = [write(text), *([pd.read_csv(io.StringIO(text))] if text.startswith("id") else [])]
    for source in sources:
        with pytest.raises(vp.InputError, match=r"months|thousands"):
            values(source)


def test_a_trade_with_a_word_for_a_number_fails_alone(write):
    first, second = values(write(HEADER + "A,soon,large\nB,1,100000\n"))
    assert (math.isnan(first), second) == (True, pytest.approx(VALUE))


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("variance_curve", "Maturities in months\nmaturity,vol\n1,30%\n2,25%\n", r"maturity \(months\)"),
        ("variance_curve", "maturity,vol,unit\n1,30%,months\n2,25%,months\n", r"maturity \(months\)"),
        ("variance_curve", "maturity,vol\n1,30%\n2,25%\n3,24%\n", "years, months or days"),
        ("variance_curve", "tenor,vol\n6M,30%\n12,25%\n", "'12' is no tenor"),
        ("variance_curve", "tenor,years,vol\n6M,0.5,30%\n1Y,2,25%\n", "more than one column"),
        ("variance_curve", "start,maturity,vol\n0,0.5,30%\n0.5,1,25%\n", "forward quotes"),
        ("rate", "Zero rates (%)\ntenor,rate\n3M,0.05\n1Y,0.08\n", r"rate \(percent\)"),
        ("rate", "tenor,rate\n3M,0.05\n1Y,0.08\nAll rates in percent\n", r"rate \(percent\)"),
    ],
)
def test_a_curve_with_two_readings_is_refused(write, key, text, message):
    with pytest.raises(vp.InputError, match=message):
        mark(**{key: str(write(text))})


@pytest.mark.parametrize(
    "text",
    [
        "tenor,years,rate\n6M,0.5,3%\n1Y,1,4%\n",
        "maturity,days,rate\n0.25,91,0.03\n1,365,0.04\n",
        "tenor,rate\nON,5%\n1Y,4%\n1Y6M,3%\n",
        "maturity,rate\n1,0.04\n2,0.05\n5,0.05\n7,0.05\n",
        "Rates in percent\ndays,rate\n365,4\n",
    ],
)
def test_a_curve_with_one_reading_is_read(write, text):
    assert mark(rate=str(write(text))).value == pytest.approx(0.03 * math.exp(-0.04))


def test_quotes_of_another_date_are_stale(write):
    curve = str(write("date,expiry,vol\n2025-06-20,2026-07-17,25%\n"))
    assert any("stale" in warning for warning in mark(as_of="2025-06-27", variance_curve=curve).warnings)


def test_dividends_under_a_title_in_cents_are_refused(write):
    rows = "\nex_date,amount\n2025-03-17,2\n"
    with pytest.raises(vp.InputError, match=r"amount \(cents\)"):
        read_dividends(write("Dividends in cents per share" + rows))
    assert read_dividends(write("Ticker,C" + rows))[0][0][1] == 2
