"""Chains that say a thing twice, or leave it open: symbols beside columns, sweeps, and times without a unit."""

import datetime
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from volpde import InputError
from volpde.market import read_chain, vix_index

DATA = Path(__file__).parent / "data"
STRIKES = np.arange(50, 180, 2.5)
NOON = pd.Timestamp("2024-02-07 12:00")


def quotes(vol=0.3, days=30, scale=1):
    """A row for each option, by Black's formula on a forward of 100·`scale`."""
    deviation = vol * math.sqrt(days / 365)
    d = np.log(100 / STRIKES) / deviation + deviation / 2
    calls = 100 * ndtr(d) - STRIKES * ndtr(d - deviation)
    prices = scale * np.r_[calls, calls - 100 + STRIKES].clip(0)
    columns = {"type": np.repeat(["C", "P"], len(STRIKES)), "strike": scale * np.tile(STRIKES, 2)}
    return pd.DataFrame(columns | {"bid": (0.999 * prices).round(6), "ask": (1.001 * prices + 1e-6).round(6)})


def dated(spell=lambda side, strike: f"XYZ240308{side}{round(1000 * strike):08}", **options):
    frame = quotes(**options).assign(quote_time="2024-02-07 16:00", expiration="2024-03-08")
    return frame.assign(symbol=list(map(spell, frame.type, frame.strike)))


def vol_at_the_money(frame, as_of=None):
    (expiry,) = read_chain(frame, 0, as_of).expiries
    smile = expiry.smile()
    assert len(expiry.strikes) == len(STRIKES)
    return np.interp(expiry.forward, smile.strikes, smile.vols)


def test_sample_files():
    symbols, decimals, sweeps = (
        vix_index(read_chain(DATA / f"{name}.csv", 0))
        for name in ("optionmetrics_symbols", "decimal_strikes", "coin_two_sweeps")
    )
    assert symbols.terms[0].variance == pytest.approx(0.0401012, abs=1e-6)
    assert (decimals.vix, sweeps.vix) == (pytest.approx(60.52, abs=0.02), pytest.approx(60.358, abs=0.002))


@pytest.mark.parametrize("dropped", [[], ["strike", "type", "expiration"]])
@pytest.mark.parametrize("scale", [1, 100])
@pytest.mark.parametrize(
    "spell",
    [
        lambda side, strike: f"XYZ 240308{side}{round(1000 * strike)}",
        lambda side, strike: f".XYZ240308{side}{strike:g}",
        lambda side, strike: f"xyz240308{side.lower()}{round(1000 * strike):08}",
    ],
)
def test_spellings_of_a_symbol(spell, scale, dropped):
    frame = dated(spell, scale=scale).drop(columns=dropped)
    assert vol_at_the_money(frame) == pytest.approx(0.3, abs=1e-5)
    assert read_chain(frame, 0).expiries[0].forward == pytest.approx(100 * scale)


def test_symbols_that_cannot_be_read_do_not_split_an_expiry():
    some = dated(lambda side, strike: f"XYZ240308{side}{strike:g}".replace(".", "_"))
    some.loc[4, "symbol"] = ""
    none = dated(lambda side, strike: f"XYZ US 03/08/24 {side}{strike:g} Equity")
    spelt = dated().assign(strike=lambda frame: [f"{strike:g}".replace(".", "d") for strike in frame.strike])
    assert [vol_at_the_money(frame) for frame in (some, none, spelt)] == pytest.approx([0.3] * 3, abs=1e-5)


@pytest.mark.parametrize("name", ["root", "ticker"])
def test_an_empty_root_does_not_split_an_expiry(name):
    frame = quotes().assign(days=30, **{name: np.where(np.arange(2 * len(STRIKES)) % 3, "XYZ", "")})
    assert vol_at_the_money(frame) == pytest.approx(0.3, abs=1e-5)
    frame.loc[1, name] = "XYZW"
    with pytest.raises(InputError, match="could be XYZ or XYZW"):
        read_chain(frame, 0)


def test_a_time_of_the_quotes_that_cannot_be_read_is_named():
    with pytest.raises(InputError, match="quote_time: 'at the close' is no date"):
        read_chain(dated().assign(quote_time="at the close"), 0)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("strike", 101, "strike 100, but the row's strike is 101"),
        ("type", "P", "type call, but the row's type is put"),
        ("expiration", "2024-03-07", "expiry 2024-03-08, but the row's expiry is 2024-03-07"),
        ("symbol", "ABC future", "is no option symbol"),
    ],
)
def test_a_symbol_that_disagrees_is_refused(name, value, message):
    frame = dated()
    frame.loc[20, name] = value
    with pytest.raises(InputError, match=message):
        read_chain(frame, 0)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"right": np.repeat(["P", "C"], len(STRIKES))}, "could hold the option type"),
        ({"as_of": "2024-02-01"}, "could hold the time of the quotes"),
        ({"forward": 100, "forward_price": 101}, "could hold the forward"),
        ({"Bid": 1, "Ask": 2}, "could hold the prices"),
        ({"dte": 60}, "60 days to expiry, but the date 2024-03-08 is 30 days"),
    ],
)
def test_two_columns_that_disagree_are_refused(columns, message):
    with pytest.raises(InputError, match=message):
        read_chain(dated().assign(**columns), 0)


def test_two_columns_that_agree_are_read():
    frame = dated().assign(dte=21, right=lambda own: own.type.str.lower(), strike_price=lambda own: 1000 * own.strike)
    assert vol_at_the_money(frame) == pytest.approx(0.3, abs=1e-5)


def sweep(vol, start, step=1.0, seed=None):
    frame = quotes(vol).assign(days=30)
    frame = frame if seed is None else frame.sample(frac=1, random_state=seed)
    return frame.assign(timestamp=NOON + pd.to_timedelta(start + step * np.arange(len(frame)), "s"))


@pytest.mark.parametrize(("step", "gap"), [(0, 60), (1, 104), (1, 200), (20, 7200)])
@pytest.mark.parametrize("shuffled", [False, True])
def test_the_last_whole_sweep_is_taken(step, gap, shuffled):
    sweeps = [sweep(vol, i * gap, step, i if shuffled else None) for i, vol in enumerate((0.2, 0.3, 0.4))]
    frame = pd.concat(sweeps).sample(frac=1, random_state=0)
    assert vol_at_the_money(frame) == pytest.approx(0.4, abs=1e-5)
    assert vol_at_the_money(frame, sweeps[1].timestamp.max()) == pytest.approx(0.3, abs=1e-5)
    assert vol_at_the_money(frame, NOON - datetime.timedelta(hours=1)) == pytest.approx(0.2, abs=1e-5)


def test_a_sweep_that_is_cut_short():
    assert vol_at_the_money(pd.concat([sweep(0.2, 0)[50:], sweep(0.3, 200)])) == pytest.approx(0.3, abs=1e-5)
    frame = pd.concat([sweep(0.3, 0), sweep(0.3, 200)[:30]])
    with pytest.raises(InputError, match=r'only 30 of the 104.*"2024-02-07 12:03:49".*"2024-02-07 12:01:43"'):
        read_chain(frame, 0)
    for as_of in ("2024-02-07 12:03:49", "2024-02-07 12:01:43"):
        assert vol_at_the_money(frame, as_of) == pytest.approx(0.3, abs=1e-5)


def test_quotes_at_their_own_times_are_one_sweep():
    near, far = sweep(0.3, 0), sweep(0.3, 200).assign(days=31)
    chain = read_chain(pd.concat([near, far, far[:1]]), 0)
    assert [len(expiry.strikes) for expiry in chain.expiries] == [len(STRIKES)] * 2


@pytest.mark.parametrize(
    ("column", "number", "days"),
    [("t", 0.2, 73), ("ttm", 45, 45), ("Maturity (days)", 7, 7), ("Maturity (months)", 24, 730)],
)
def test_a_time_with_one_reading(column, number, days):
    frame = quotes(days=days).assign(**{column: number})
    frame = frame.assign(**{"Strike (k)": frame.strike / 1000}).drop(columns="strike")
    assert vol_at_the_money(frame) == pytest.approx(0.3, abs=1e-5)


@pytest.mark.parametrize(
    ("number", "days", "message"),
    [
        (2.5, 2.5, "In years .* 1.6%, and in days one of 30.0%"),
        (0.25, 0.25, "In years .* 1.6%, and in days one of 30.0%"),
        (24, 730, "In days .* 165.5%, and in months one of 30.0%"),
        (7200, 5, "In days .* 0.8%"),
    ],
)
def test_a_time_with_two_readings_is_refused(number, days, message):
    with pytest.raises(InputError, match=message):
        read_chain(quotes(days=days).assign(maturity=number), 0)
