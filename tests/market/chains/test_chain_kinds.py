"""Chains in other units, hours and kinds, priced by Black's formula or by QuantLib."""

import copy
import datetime
import math
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy.special import ndtr

from volpde import InputError
from volpde.hedging import replicate
from volpde.market import Chain, Expiry, calibrate, read_chain, trading_days, vix_index

DATA = Path(__file__).parent / "data"
PRICES = ["call_bid", "call_ask", "put_bid", "put_ask"]


def frame(minutes=43_200, forward=100.0, vol=0.3, rate=0.0, **columns):
    deviation = vol * math.sqrt(minutes / 525_600)
    strikes = forward * np.exp(deviation * np.linspace(-4, 4, 81))
    d = np.log(forward / strikes) / deviation + deviation / 2
    call = forward * ndtr(d) - strikes * ndtr(d - deviation)
    call, put = np.array([call, call - forward + strikes]) * math.exp(-rate * minutes / 525_600)
    prices = 0.999 * call, 1.001 * call, 0.999 * put, 1.001 * put
    return pd.DataFrame({"strike": strikes} | dict(zip(PRICES, prices, strict=True)) | columns)


def says(notes, words):
    return any(words in note for note in notes)


@pytest.mark.parametrize(
    ("name", "vol", "note"),
    [
        ("vix_options", 0.911127, "options on the VIX"),
        ("maturity_in_days", 0.201843, "time_to_maturity was read in days"),
        ("cboe_old_layout", 0.201199, "2013-02-15 09:30 SPX"),
        ("optionmetrics_adjusted_strikes", 0.203001, "strike_price was read in thousandths"),
    ],
)
def test_sample_files(name, vol, note):
    result = vix_index(read_chain(DATA / f"{name}.csv", "4%"))
    assert result.terms[0].vol == pytest.approx(vol, abs=1e-5)
    assert says(result.warnings, note) and not says(result.warnings, "American")


def test_deribit():
    result = vix_index(read_chain(DATA / "deribit_layout.csv", 0))
    (term,) = result.terms
    # From 21:00 to 08:00 UTC is 13 hours short of the 30 days over which these prices give 61.1%.
    assert term.minutes == 43_200 - 13 * 60
    assert term.vol * math.sqrt(term.minutes / 43_200) == pytest.approx(0.611, abs=0.002)
    assert says(result.warnings, "in coin") and says(result.warnings, "Unix time")


@pytest.mark.parametrize("forward", [30.0, 1000.0, 60_000.0])
@pytest.mark.parametrize("in_coin", [True, False])
def test_coin_quoted_at_midnight_before_the_clocks_change(forward, in_coin):
    minutes = 29 * 1440 + 480
    wide = frame(minutes, forward, 0.6, 0.05)
    wide[PRICES] /= forward * math.exp(-0.05 * minutes / 525_600) if in_coin else 1
    rows = [
        (f"ETH-29MAR24-{row.strike:.4f}-{side}", 1709164800000, *row[at : at + 2])
        for row in wide.itertuples()
        for side, at in (("C", 2), ("P", 4))
    ]
    chain = read_chain(pd.DataFrame(rows, columns=["instrument_name", "timestamp", "bid", "ask"]), 0.05)
    (term,) = vix_index(chain).terms
    assert (term.minutes, says(chain.notes, "in coin")) == (minutes, in_coin)
    assert (term.forward, term.vol) == (pytest.approx(forward, rel=1e-5), pytest.approx(0.6, abs=1e-3))


@pytest.mark.parametrize("scale", [1, 1000])
def test_round_strikes_are_thousandths_only_if_the_prices_say_so(scale):
    strikes = np.arange(15_000, 25_001, 250)
    d = np.log(20_000 / strikes) / 0.06 + 0.03
    call = 20_000 * ndtr(d) - strikes * ndtr(d - 0.06)
    prices = np.concatenate([call, call - 20_000 + strikes])
    columns = {"cp_flag": np.repeat(["C", "P"], len(strikes)), "strike_price": scale * np.tile(strikes, 2)}
    chain = read_chain(pd.DataFrame(columns | {"best_bid": prices, "best_offer": prices, "days": 30}), 0)
    assert chain.expiries[0].forward == pytest.approx(20_000)
    assert says(chain.notes, "thousandths") == (scale == 1000)


def test_cboe_symbols_without_a_day(write):
    lines = [
        f"09 Apr {k:.2f} (SXB DA-E),{cb},{ca},09 Apr {k:.2f} (SXB PA-E),{pb},{pa}"
        for k, cb, ca, pb, pa in frame().to_numpy()
    ]
    for ticker, expires in (("SPX", "2009-04-17 09:30 SPX"), ("VIX", "2009-04-15 09:30 VIX")):
        top = [f"{ticker} (AN INDEX),100,+1", "Mar 18 2009 @ 14:00 ET,", "Calls,Bid,Ask,Puts,Bid,Ask"]
        assert read_chain(write("\n".join(top + lines)), 0).expiries[0].label == expires


@pytest.mark.parametrize(
    ("quoted", "expires", "minutes"),
    [
        ("2025-11-28 10:00", "2025-11-28", 180),
        ("2031-12-24 10:00", "2031-12-24", 180),
        ("2025-07-03", "2025-07-07", 4 * 1440 + 165),
        ("2025-03-04 00:00+00:00", "2025-03-04", 21 * 60),
        ("2025-03-04 00:00+09:00", "2025-03-04", 30 * 60),
        ("2025-03-03 16:00", "2025-03-05 00:00+00:00", 2 * 1440),
        ("2025-03-07 15:00+09:00", "2025-03-14 09:00+09:00", 7 * 1440 - 360),
    ],
)
def test_minutes(quoted, expires, minutes):
    quotes = frame(minutes, expiration=expires)
    assert read_chain(quotes.assign(quote_date=quoted), 0).expiries[0].minutes == minutes
    for as_of in (quoted, pd.Timestamp(quoted), pd.Timestamp(quoted).to_pydatetime()):
        assert read_chain(quotes, 0, as_of).expiries[0].minutes == minutes


def test_a_zoned_panel_is_chosen_by_its_own_dates():
    days = pd.date_range("2025-03-03 10:00", periods=3, tz="Asia/Tokyo")
    panel = pd.concat([frame(forward=100 + i, quote_date=day, expiration="2025-04-04") for i, day in enumerate(days)])
    for as_of in ("2025-03-04", np.datetime64("2025-03-04"), days[1], days[1].tz_convert("America/New_York")):
        chain = read_chain(panel, 0, as_of)
        assert (chain.as_of, chain.expiries[0].forward) == (datetime.datetime(2025, 3, 3, 20), pytest.approx(101))


def test_options_on_the_vix_are_named_everywhere():
    chain = read_chain(DATA / "vix_options.csv", "4%")
    assert chain.kind == "vix"
    with pytest.raises(InputError, match="options on the VIX"):
        calibrate(chain)
    assert says(replicate(chain.expiries[1]).notes, "options on the VIX")
    unnamed = read_chain(pd.read_csv(DATA / "vix_options.csv").drop(columns="root"), "4%")
    assert unnamed.kind == "asset" and says(unnamed.notes, "look like options on the VIX")


@pytest.mark.parametrize("dividend", [0.0, 0.09])
def test_american_options_break_parity(dividend):
    today = ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2025)
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual365Fixed())) for r in (dividend, 0.05))
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.25, ql.Actual365Fixed()))
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(100)), *curves, vol)

    def value(side, strike):
        option = ql.VanillaOption(ql.PlainVanillaPayoff(side, strike), ql.AmericanExercise(today, today + 365))
        option.setPricingEngine(ql.BaroneAdesiWhaleyApproximationEngine(process))
        return option.NPV()

    strikes = range(60, 170, 5)
    call, put = (np.array([value(side, k) for k in strikes]) for side in (ql.Option.Call, ql.Option.Put))
    prices = dict(zip(PRICES, (call - 0.03, call + 0.03, put - 0.03, put + 0.03), strict=True))
    chain = read_chain(pd.DataFrame({"days": 365, "strike": strikes} | prices), 0.05)
    assert chain.expiries[0].american
    assert says(vix_index(chain).warnings, "American") and says(replicate(chain.expiries[0]).notes, "American")


def test_a_style_column_and_a_wrong_rate():
    assert read_chain(frame(days=30, exercise_style="A"), 0).expiries[0].american
    assert read_chain(frame(days=30, exercise_style="E"), 0).notes == ()
    chain = read_chain(frame(525_600, rate=0.05, days=365), "0.05%")
    assert not chain.expiries[0].american and says(chain.notes, "a rate near 5.0%")


def test_european_quotes_within_their_spreads_raise_no_alarm():
    random = np.random.default_rng(0)
    for days in random.integers(2, 1000, 15):
        quotes = frame(1440 * days, vol=random.uniform(0.1, 1.2), rate=0.04, days=days)
        spread = random.uniform(0.01, 0.5)
        for bid, ask in (PRICES[:2], PRICES[2:]):
            quotes[bid] = np.maximum(quotes[bid] - spread * random.random(len(quotes)), 0)
            quotes[ask] += spread * random.random(len(quotes))
        assert read_chain(quotes, 0.04).notes == ()


def test_the_departure_from_the_cboes_zero_asks_is_named():
    quotes = frame(days=30)
    quotes.loc[30, ["put_bid", "put_ask"]] = 0
    assert not says(vix_index(read_chain(quotes, 0)).warnings, "Cboe")
    quotes.loc[29, PRICES] = 0
    result, cut = vix_index(read_chain(quotes, 0)), vix_index(read_chain(quotes[31:], 0))
    assert result.vix == pytest.approx(30, abs=0.06)
    assert says(result.warnings, f"which gives {cut.vix:.3f}% in place of {result.vix:.3f}%")


@pytest.mark.parametrize("kind", [list, np.array, pd.Series])
def test_arrays_and_series_stand_for_lists(kind, write):
    files = [write(frame(1440 * days, rate=0.03).to_csv(index=False), f"{days}.csv") for days in (20, 40)]
    chain = read_chain(kind(files), kind([0.03, 0.03]), minutes=kind([28_800, 57_600]))
    assert vix_index(chain, np.int64(30)).vix == pytest.approx(30, abs=0.05)
    quotes = frame()[::-1]
    expiry = Expiry(43_200, 0, 100, *(kind(quotes[name]) for name in quotes), expires=np.datetime64("2025-04-02T16"))
    result = vix_index(Chain([expiry], np.datetime64("2025-03-03T16:00")))
    assert result.vix == pytest.approx(30, abs=0.05) and result.to_dict()["as_of"] == "2025-03-03 16:00"


def test_frames_and_numpy_dates():
    yields = pd.DataFrame({"days": [10, 50], "rate": [2, 4]})
    rate = (10 * 0.02 + 50 * 0.04) / 2 / 30
    assert read_chain(frame(rate=rate, days=30), yields).expiries[0].rate == pytest.approx(rate)
    assert len(trading_days("NYSE", np.datetime64("2025-07-01"), pd.Timestamp("2025-07-07", tz="Asia/Tokyo"))) == 4


def test_results_pickle_and_copy():
    chain = read_chain(frame(days=30, style="American"), 0)
    fixed = pd.Series({"kappa": 2, "theta": 0.09, "sigma_v": 0.01, "rho": 0})
    fit = calibrate(chain, fixed=fixed, bounds=pd.DataFrame({"v0": [0.01, 1]}), starts=np.int64(1))
    assert fit.model.v0 == pytest.approx(0.09, abs=1e-4) and says(fit.warnings, "American")
    for clone in (copy.copy, copy.deepcopy, lambda item: pickle.loads(pickle.dumps(item))):
        assert clone(fit).to_dict() == fit.to_dict()
        assert vix_index(clone(chain)) == clone(vix_index(chain))
