"""A unit in a header or in a row of units is applied or refused, in every kind of table."""

import datetime

import numpy as np
import pandas as pd
import pytest

from volpde import InputError
from volpde.book.columns import config_keys
from volpde.market import read_chain, read_closes
from volpde.market.history.dividends import read_dividends
from volpde.market.history.futures import read_futures
from volpde.tables.table import read_table

FORMS = ["{} ({})", "{} [{}]", "{} in {}", "{}\n{}"]


def book(write, key, unit, form):
    """The second column is `key`, with its unit in the header or on the next line."""
    header = form.format(key, f",{unit}" if "\n" in form else unit)
    return read_table(write(f"My book\nid,{header}\nA,18\n"), ["id", *config_keys()])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("key", "unit", "value"),
    [
        ("contract.maturity", "years", "18"),
        ("contract.maturity", "months", "1.5"),
        ("contract.maturity", "calendar days", f"{18 / 365:.15g}"),
        ("contract.elapsed", "trading days", f"{18 / 252:.15g}"),
        ("contract.vega_notional", "USD", "18"),
        ("contract.vega_notional", "k", "18000"),
        ("contract.vega_notional", "EUR '000", "18000"),
        ("contract.notional", "$m", "18000000"),
        ("contract.vol_strike", "%", "18%"),
        ("contract.vol_strike", "vol points", "18%"),
        ("contract.vol_strike", "points", "18%"),
        ("contract.strike", "points", "18"),
        ("contract.variance_strike", "variance points", "0.0018"),
        ("market.rate", "% p.a.", "18%"),
        ("market.rate", "bp", "0.18%"),
    ],
)
def test_a_books_units_are_applied(write, key, unit, value, form):
    table = book(write, key, unit, form)
    assert (table.names, table.value(0, 1)) == (("id", key), value)


@pytest.mark.parametrize("form", ["{} ({})", "{}\n{}"])
@pytest.mark.parametrize(
    ("key", "unit", "message"),
    [
        ("contract.maturity", "days", "0.04932 years if they are calendar days, or 0.07143 if trading"),
        ("contract.maturity", "%", "cannot be applied to a time"),
        ("contract.vega_notional", "months", "cannot be applied to an amount"),
        ("contract.vega_notional", "%", "cannot be applied to an amount"),
        ("model.v0", "vol points", "cannot be applied to a variance"),
        ("contract.cap", "vol points", "cannot be applied"),
    ],
)
def test_a_unit_that_does_not_fit_is_refused(write, key, unit, message, form):
    with pytest.raises(InputError, match=message):
        book(write, key, unit, form).value(0, 1)


def test_a_decimal_under_the_unit_percent_is_refused(write):
    table = read_table(write("id,contract.vol_strike (%)\nA,0.2\nB,0.2%\n"), ["id", *config_keys()])
    assert table.value(1, 1) == "0.2%"
    with pytest.raises(InputError, match=r"0\.2%, but may be meant as 20%"):
        table.value(0, 1)


@pytest.mark.parametrize("head", ["id,x,a (lakh)", "id,x,a (a guess)", "id,x,a\n,%,lakh", "id,x,a (k)\n,%,millions"])
def test_unknown_and_conflicting_units_are_refused(write, head):
    with pytest.raises(InputError, match="cannot be applied"):
        read_table(write(f"{head}\nA,1,18\n"), ["id", "a"]).value(0, 2)


@pytest.mark.parametrize("name", ["tenor_days", "TenorDays", "Tenor, days", "TENOR (D)", "Tenor / days", "Days"])
def test_spellings_of_a_unit_in_a_name(write, name):
    table = read_table(write(f"{name};x\n73;1\n"), ["tenor"], numeric=True)
    assert table.numbers(0, measure="time") == pytest.approx([0.2])


@pytest.mark.parametrize("name", ["Close BP", "Close_K", "Close Date", "Expiry Month", "X (Nov 08)", "1 Mo"])
def test_names_that_only_look_like_units(write, name):
    table = read_table(write(f"date,{name}\n2024-01-12,5\n"), ["date", "close", "expiry"], numeric=True)
    assert (table.names[1], table.numbers(1)[0]) == (name, 5)


def test_a_label_keeps_its_unit_and_its_text(write):
    table = read_table(write("id,Limit (k)\nA,18\n"), ["id"])
    assert (table.names[1], table.text(1)) == ("Limit (k)", ["18"])


def test_closes_dividends_and_futures(write):
    closes = write("Date,Open (k),Close (k)\n2024-01-12,1,4.1\n2024-01-16,2,4.2\n")
    assert read_closes(closes).prices.tolist() == read_closes(closes, "Close (k)").prices.tolist() == [4100, 4200]
    assert read_dividends(write("Ex date,Amount (cents)\n2024-01-12,150\n"))[0] == ((datetime.date(2024, 1, 12), 1.5),)
    with pytest.raises(InputError, match="basis points"):
        read_dividends(write("Ex date,Dividend (bp)\n2024-01-12,150\n"))
    panel = read_futures(write("Date,Contract,Open,Settle (%)\n2024-01-12,VXG24,1,14.5\n"))
    assert panel.contracts[0].prices.tolist() == [0.145]


def chain(**columns):
    quotes = {"strike": [90, 110], "call_bid": [11, 1], "call_ask": [12, 2], "put_bid": [1, 11], "put_ask": [2, 12]}
    return read_chain(pd.DataFrame(quotes | columns), 0)


@pytest.mark.parametrize(
    ("columns", "days"),
    [
        ({"Maturity (days)": 7}, 7),
        ({"expiry_days": 7}, 7),
        ({"T (months)": 3}, 365 / 4),
        ({"tenor": "2W"}, 14),
        ({"ttm": 0.2}, 73),
        ({"ttm": 30}, 30),
        ({"dte": 7, "years": 0.019}, 7),
    ],
)
def test_a_chains_time_to_expiry(columns, days):
    assert chain(**columns).expiries[0].minutes == pytest.approx(1440 * days)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"maturity": 7}, "could be years, months or days"),
        ({"days": 30, "years": 0.5}, r"days \(30, ...\) or years \(0.5, ...\)"),
        ({"date": "2024-01-12", "expiry": "2024-02-16", "expiration": "2024-03-15"}, "could hold the expiries"),
        ({"days": 30, "Calls Bid": [10, 0.5]}, "could hold the calls' bid"),
        ({"days": 30, "strike_price": [95, 105]}, "could hold the strikes"),
    ],
)
def test_a_chain_with_two_readings_is_refused(columns, message):
    with pytest.raises(InputError, match=message):
        chain(**columns)


def test_strikes_in_percent_of_the_spot_are_refused(write):
    with pytest.raises(InputError, match=r"Strike \(%\): is in 'percent'"):
        read_chain(write("days,Strike (%),call_bid,call_ask,put_bid,put_ask\n30,90,11,12,1,2\n"), 0)


@pytest.mark.parametrize("seed", range(3))
def test_the_unit_does_not_change_the_rate(write, seed):
    rates = np.random.default_rng(seed).uniform(-0.01, 0.2, 5).round(6)
    for unit, size in (("%", 100), ("bp", 1e4), ("decimal", 1)):
        rows = "\n".join(f"{n},{size * rate:.6f}" for n, rate in enumerate(rates))
        table = read_table(write(f"n,rate [{unit}]\n{rows}"), ["rate"], numeric=True)
        assert table.numbers(1, measure="rate") == pytest.approx(rates, abs=1e-15)


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_closes, "date,close,px_last\n2024-01-12,1,2", "several price columns: close, px_last"),
        (read_closes, "date,fixing date,close\n2024-01-12,2024-01-16,2", "several date columns"),
        (read_dividends, "ex date,amount,dividend\n2024-01-12,1,2", r"amount \(1, ...\) or dividend \(2, ...\)"),
        (read_futures, "date,contract,settle,px_settle\n2024-01-12,VXG24,14,15", "could hold the settlement prices"),
        (read_futures, "date,expiry,exdate,settle\n2024-01-12,2024-02-14,2024-03-20,15", "could hold the expiries"),
    ],
)
def test_two_columns_for_one_field_are_refused(write, read, text, message):
    with pytest.raises(InputError, match=message):
        read(write(text))


def test_two_columns_that_agree_are_one(write):
    assert read_closes(write("date,trade date,close,px_last\n2024-01-12,2024-01-12,7,7")).prices.tolist() == [7]
