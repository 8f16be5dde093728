"""The closes and the VIX, read together."""

import datetime

import numpy as np
import pandas as pd
import pytest

from volpde import InputError
from volpde.market.history.index_pair import read_history

DAYS = pd.bdate_range("2024-01-02", periods=60)
MOVES = np.random.default_rng(0).normal(size=(2, 60))
FUND, VIX = pd.Series(100 * np.exp(0.01 * MOVES[0].cumsum()), DAYS), pd.Series(18 * np.exp(0.05 * MOVES[1]), DAYS)


@pytest.mark.parametrize("vix", [VIX, VIX / 100, VIX.map("{}%".format), VIX.to_frame("close")[::-1]])
def test_the_vix_becomes_a_decimal(vix):
    history = read_history(FUND, vix)
    np.testing.assert_allclose(history.vix.prices, VIX / 100)
    assert history.notes == ()


@pytest.mark.parametrize("index", [FUND, 50 * FUND])
def test_swapped_files_are_refused(index):
    with pytest.raises(InputError, match="swapped"):
        read_history(VIX, index)


def test_one_table_can_hold_both():
    both = pd.DataFrame({"close": FUND, "vix": VIX})
    with pytest.raises(InputError, match="same series"):
        read_history(both, both)
    with pytest.raises(InputError, match="--vix-column: unknown column"):
        read_history(both, both, vix_column="vxx")
    assert read_history(both, both, vix_column="vix").vix.prices[0] == pytest.approx(VIX.iloc[0] / 100)


def test_a_day_in_another_unit_is_left_out_and_many_are_refused():
    history = read_history(FUND, VIX.where(DAYS[5] != DAYS, 0.18))
    assert list(history.vix.faults) == [DAYS[5].date()]
    assert history.notes == ("VIX: left out 1 day with no volatility in points: 2024-01-09",)
    with pytest.raises(InputError, match="mixes units"):
        read_history(FUND, VIX.where(DAYS[20] < DAYS, VIX / 100))


def test_the_span_is_what_both_cover():
    history = read_history(FUND[5:], VIX[:30])
    assert history.span(None, None) == (np.datetime64(DAYS[5].date()), np.datetime64(DAYS[29].date()))
    with pytest.raises(InputError, match="share no date from 2024-03-01"):
        history.span(datetime.date(2024, 3, 1), None)
