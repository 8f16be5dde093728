"""The statistics of overlapping trades."""

import numpy as np
import pytest
from scipy import stats

from volpde.studies.backtesting.statistics import mean_open_trades, standard_error, summary


def columns(returns, ends):
    first, flat = np.datetime64("2024-01-01"), np.full(len(returns), 0.2)
    dates = {"date": first + np.arange(len(returns)), "expiry": first + np.array(ends)}
    return dates | {"strike": flat, "realized_vol": flat, "return": np.array(returns)}


def test_without_overlap_the_statistics_are_the_textbook_ones():
    returns = 1 - np.random.default_rng(1).chisquare(3, 40)
    got = summary(columns(returns, np.arange(1, 41)), 1)
    assert got["standard_error"] == pytest.approx(stats.sem(returns))
    assert got["interval"] == pytest.approx(stats.t.interval(0.95, 39, returns.mean(), stats.sem(returns)))
    assert got["skewness"] == pytest.approx(stats.skew(returns))
    assert got["kurtosis"] == pytest.approx(stats.kurtosis(returns, fisher=False))


@pytest.mark.parametrize("count", [252, 1260])
def test_the_interval_covers_the_mean_of_overlapping_trades(count):
    squares = np.random.default_rng(2).normal(size=(1000, count + 21)) ** 2
    sums = squares.cumsum(axis=1)
    histories = 1 - (sums[:, 21:] - sums[:, :-21]) / 21
    overlap = mean_open_trades(np.arange(count), np.arange(count) + 21)
    errors, freedom = np.transpose([standard_error(returns, overlap) for returns in histories])
    assert 0.92 < np.mean(np.abs(histories.mean(axis=1)) < stats.t.ppf(0.975, freedom) * errors) < 0.97
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(np.sqrt(2 / count), rel=0.08)


def test_idle_days_do_not_count_in_the_overlap():
    assert mean_open_trades(np.array([0, 5, 100]), np.array([10, 15, 110])) == 30 / 25


def test_the_drawdown_nets_each_expiry_and_starts_from_zero():
    # By expiry the profit is 0.2, 0.1, -0.2 and 0.05.
    got = summary(columns([0.4, 0.8, -1.0, -0.6, 0.5], [5, 6, 6, 7, 8]), 2)
    assert (got["max_drawdown"], str(got["drawdown_date"])) == (pytest.approx(0.4), "2024-01-08")
    assert (got["worst_return"], str(got["worst_date"]), got["win_rate"]) == (-1, "2024-01-03", 0.6)
    assert summary(columns([-0.3, 0.1], [5, 6]), 1)["max_drawdown"] == pytest.approx(0.3)


def test_one_trade_has_no_deviation():
    got = summary(columns([0.1], [5]), 1)
    assert [got[key] for key in ("std_return", "standard_error", "skewness", "drawdown_date")] == [None] * 4
