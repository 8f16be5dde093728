"""Dividends that the closes do not bear out, and closes that are adjusted already."""

import numpy as np
import pandas as pd
import pytest

import volpde as vp
from volpde.market import read_closes

DAYS = np.busday_offset("2025-03-03", np.arange(21))
EX = "2025-03-17"
TERMS = {"start": "2025-03-03", "end": "2025-03-31", "calendar": "NYSE", "vol_strike": 0.1, "vega_notional": 1e5}
# Net of the dividend every log return is ±0.5%.
QUIET = 50 * np.exp(0.005 * (np.arange(21) % 2))
VALUE = 1e5 / 20 * (252 * 0.5**2 - 10**2)


def traded(amount=1.5):
    return pd.Series(QUIET * np.where(np.arange(21) >= 10, 1 - amount / QUIET[9], 1), DAYS)


def adjusted(amount=1.5):
    return pd.Series(QUIET * (1 - amount / QUIET[9]), DAYS)


def history(closes, amount=1.5, **columns):
    return pd.DataFrame({"Close": closes, "Dividends": amount * (np.arange(21) == 10), "Stock Splits": 0.0} | columns)


def mark(fixings, dividends, kind=vp.VarianceSwap, **terms):
    swap = kind(**TERMS | terms, fixings=fixings, dividends=dividends)
    return vp.price(vp.BlackScholes(vol=0.2), swap, as_of=swap.end)


@pytest.mark.parametrize(
    ("closes", "amount"),
    [
        (history(adjusted()), 1.5),
        (adjusted(), 1.5),
        (history(adjusted(0.1), 0.1), 0.1),
        (read_closes(history(adjusted(0.1), 0.1)), 0.1),
        (adjusted(0.1).rename("Adj Close"), 0.1),
    ],
)
def test_adjusted_closes_stop_the_mark_until_the_user_says_so(closes, amount):
    with pytest.raises(vp.InputError, match="fixings_adjusted: true"):
        mark(closes, {EX: amount})
    assert mark(closes, {EX: amount}, fixings_adjusted=True).value == pytest.approx(VALUE)


def test_closes_that_turn_to_cents_on_an_ex_date_are_adjusted():
    closes = (traded(0.1) + 5 * np.random.default_rng(0).random(21)).round(2)
    assert mark(closes, {EX: 0.1}).warnings == []
    with pytest.raises(vp.InputError, match="whole cents"):
        mark(closes * np.where(np.arange(21) < 10, 1 - 0.1 / closes.iloc[9], 1), {EX: 0.1})


@pytest.mark.parametrize(
    ("closes", "amount", "terms"),
    [
        (traded(), 1.5, {}),
        (traded(0.1), 0.1, {}),
        (traded(25), 25, {}),
        (history(traded()), 1.5, {}),
        (history(traded(0.1), 0.1), 0.1, {"fixings_adjusted": False}),
        (history(traded(0.1), 0.1, **{"Adj Close": adjusted(0.1)}), 0.1, {}),
        (traded(0.1).rename("Unadjusted Close"), 0.1, {}),
    ],
)
def test_prices_that_traded_pass(closes, amount, terms):
    assert mark(closes, {EX: amount}, **terms).value == pytest.approx(VALUE)


@pytest.mark.parametrize(
    ("closes", "dividends", "words"),
    [
        (traded(), {EX: 1.5, "2025-03-18": 1.5}, "repeats that of 2025-03-17"),
        (traded(0.1), {EX: 0.1, "2025-03-31": 0.1}, "record or payment date"),
        (traded(0), {"2024-11-14": 0.1, "2024-12-16": 0.1, "2025-02-14": 0.1, EX: 0.1}, "repeats that of 2025-02-14"),
        (traded(0.24), {EX: 24}, "in cents"),
        (100 * traded(), {EX: 1.5}, "in cents"),
        (traded(), {EX: 3}, "before a split"),
        (traded(), {"2025-03-20": 1.5}, "not the ex-date"),
        (history(traded(0.1), 0.1), {EX: 0.001}, "is 0.1 in the closes' own column"),
        (history(traded(0.1), 0.1), {"2025-03-18": 0.1}, "is missing in the closes' own column"),
    ],
)
def test_a_dividend_that_cannot_be_right(closes, dividends, words):
    with pytest.raises(vp.InputError, match=f"{words}.*dividends_confirmed"):
        mark(closes, dividends, fixings_adjusted=False)
    prices = read_closes(closes).prices
    starts = prices[:-1] - [dividends.get(str(day), 0) for day in DAYS[1:]]
    confirmed = mark(closes, dividends, fixings_adjusted=False, dividends_confirmed=list(dividends))
    assert confirmed.fair_strike == pytest.approx(252 * np.mean(np.log(prices[1:] / starts) ** 2))


def test_monthly_and_special_dividends_are_no_repeats():
    monthly = dict.fromkeys(["2025-01-15", "2025-02-14", EX, "2025-04-15"], 0.1)
    for dividends in (monthly, {EX: 0.1, "2025-04-01": 0.1}, {"2025-03-03": 0.5, EX: 0.1}):
        assert mark(traded(0.1), dividends).value == pytest.approx(VALUE)


def test_a_dividend_before_a_split_is_in_the_shares_of_its_close():
    raw, splits = traded(0.2) / np.where(np.arange(21) >= 15, 4, 1), {DAYS[15]: 4}
    for closes, right, wrong in ((raw, 0.2, 0.05), (traded(0.2) / 4, 0.05, 0.2)):
        assert mark(closes, {EX: right, "2025-06-16": 0.055}, splits=splits).value == pytest.approx(VALUE)
        with pytest.raises(vp.InputError, match=f"write {right}"):
            mark(closes, {EX: wrong, "2025-06-16": 0.055}, splits=splits)


def test_swaps_on_the_level_need_the_prices_that_traded():
    for kind, terms in ((vp.GammaSwap, {}), (vp.CorridorVarianceSwap, {"lower": 49})):
        for closes, said in ((history(adjusted()), None), (adjusted().rename("Adj Close"), None), (adjusted(), True)):
            with pytest.raises(vp.InputError, match="prices that traded"):
                mark(closes, None, kind, fixings_adjusted=said, **terms)
    # The ten returns up to the ex-date start above the barrier.
    assert mark(history(traded()), {EX: 1.5}, vp.CorridorVarianceSwap, lower=49).fair_strike == pytest.approx(0.00315)


def test_closes_beside_adjusted_ones_are_not_adjusted():
    with pytest.raises(vp.InputError, match="fixings_column"):
        mark(history(traded(), **{"Adj Close": adjusted()}), {EX: 1.5}, fixings_adjusted=True)


def test_small_dividends_pass_in_random_closes_and_together_betray_adjusted_ones():
    days = np.busday_offset("2021-01-04", np.arange(1261))
    terms = {"start": days[0], "end": days[-1], "calendar": "weekdays"}
    is_ex = np.arange(1261) % 63 == 30
    for seed in range(10):
        returns = 0.01 * np.random.default_rng(seed).standard_t(4, 1261)
        prices = 100 * np.exp(np.cumsum(returns + is_ex * np.log(1 - 0.006)))
        result = mark(pd.Series(prices, days), dict(zip(days[is_ex], 0.006 * prices[29::63], strict=True)), **terms)
        assert result.fair_strike == pytest.approx(252 * np.mean(returns[1:] ** 2))
    with pytest.raises(vp.InputError, match="do not fall on the ex-dates"):
        mark(pd.Series(prices, days), dict(zip(days[40::63], 0.02 * prices[39::63], strict=True)), **terms)


@pytest.mark.parametrize("step", [1, 5])
def test_equal_dividends_each_day_or_each_week_pass(step):
    paid = 0.01 * (np.arange(21) % step == 0)
    closes = [50.0]
    for amount, ratio in zip(paid[1:], QUIET[1:] / QUIET[:-1], strict=True):
        closes.append((closes[-1] - amount) * ratio)
    dividends = {str(day): 0.01 for day in DAYS[paid > 0]}
    assert mark(pd.Series(closes, DAYS), dividends).value == pytest.approx(VALUE)
    if step > 1:
        with pytest.raises(vp.InputError, match="repeats"):
            mark(pd.Series(closes, DAYS), dividends | {"2025-03-18": 0.01})


def test_a_total_return_index_counts_as_adjusted():
    index = adjusted(0.1).rename("Total Return Index")
    with pytest.raises(vp.InputError, match="fixings_adjusted: true"):
        mark(index, {EX: 0.1})
    assert mark(index, None, vp.CorridorVarianceSwap, lower=1).value == pytest.approx(VALUE)


def test_several_dividends_in_cents_are_not_blamed_on_adjusted_closes_alone():
    with pytest.raises(vp.InputError, match="in cents"):
        mark(traded(0.1), {"2025-03-05": 12, EX: 10})
