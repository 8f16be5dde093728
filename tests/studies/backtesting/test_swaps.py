"""Swaps sold at the VIX, from Python and from the command line."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

from volpde import InputError
from volpde.market import trading_days
from volpde.studies import backtest

MONTH = pd.Timedelta(days=30)


def market(days):
    random = np.random.default_rng(3)
    closes = 4000 * np.exp(0.012 * random.standard_t(4, len(days)).cumsum())
    return pd.Series(closes, days), pd.Series(random.uniform(16, 24, len(days)), days)


CLOSES, VIX = market(pd.DatetimeIndex(trading_days("NYSE", "2023-10-02", "2024-04-30")))


def reasons(result):
    return {str(date): reason for date, reason, _ in result.unused}


@pytest.mark.parametrize(("contract", "power"), [("variance_swap", 2), ("volatility_swap", 1)])
@pytest.mark.parametrize("cap", [None, 1.3])
def test_each_trade_is_its_term_sheet(contract, power, cap):
    sold = CLOSES.index[CLOSES.index + MONTH <= CLOSES.index[-1]]
    vols = np.array([np.sqrt(252 * (np.log(CLOSES[day : day + MONTH]).diff() ** 2).mean()) for day in sold])
    strikes = VIX[sold].to_numpy() / 100
    paid = np.minimum(vols, cap * strikes) if cap else vols
    assert cap is None or (paid < vols).any()
    returns = (strikes**power - paid**power) / strikes**power
    result = backtest(CLOSES, VIX, contract=contract, cap=cap)
    trades = result.to_frame()
    assert list(trades["date"]) == list(sold)
    np.testing.assert_allclose(trades["return"], returns, atol=1e-10)
    np.testing.assert_allclose(trades["pnl"], (strikes - paid) * ((strikes + paid) / (2 * strikes)) ** (power - 1))
    assert (result.mean_strike, result.mean_realized_vol) == pytest.approx((strikes.mean(), vols.mean()))
    assert (result.mean_return, result.std_return) == pytest.approx((returns.mean(), returns.std(ddof=1)))
    years = {year["year"]: year["mean_return"] for year in result.by_year}
    assert years == pytest.approx(pd.Series(returns).groupby(sold.year).mean().to_dict())
    assert set(reasons(result).values()) == {"the swap runs past the last close"}
    assert result.trades + len(result.unused) == len(CLOSES)


@pytest.mark.parametrize("hole", [np.nan, 0])
def test_a_close_missing_from_both_files_costs_every_swap_that_needs_it(hole):
    day = pd.Timestamp("2024-01-17")
    result = backtest(CLOSES.where(CLOSES.index != day, hole), VIX.drop(day), end="2024-02-29")
    spoilt = {str(date.date()): "a close is missing in the swap's life" for date in CLOSES[day - MONTH : day].index}
    assert reasons(result) == spoilt | {"2024-01-17": "no close"}
    whole, kept = backtest(CLOSES, VIX).to_frame().set_index("date"), result.to_frame().set_index("date")
    pd.testing.assert_frame_equal(kept, whole.loc[kept.index])


def test_a_missing_vix_costs_one_trade():
    result = backtest(CLOSES, VIX.drop(pd.Timestamp("2024-01-17")), end="2024-02-29")
    assert reasons(result) == {"2024-01-17": "no VIX"}
    assert result.warnings == ["1 date gave no trade (no VIX: 1)"]


def test_closes_carried_over_holidays_are_no_fixings():
    filled = backtest(CLOSES.asfreq("D").ffill(), VIX)
    assert filled.mean_return == pytest.approx(backtest(CLOSES, VIX).mean_return)
    assert "when NYSE was shut" in filled.warnings[0]


def test_another_market_keeps_its_own_holidays():
    closes, vix = market(pd.DatetimeIndex(trading_days("Eurex", "2023-10-02", "2024-04-30")))
    guessed, told = backtest(closes, vix, end="2024-03-28"), backtest(closes, vix, end="2024-03-28", calendar="Eurex")
    assert (guessed.mean_return, guessed.unused, told.warnings) == (told.mean_return, [], [])
    assert "0 were taken as missing, and 2023-12-25" in guessed.warnings[-1]
    week = closes["2024-02-05":"2024-02-09"].index
    assert "2024-01-10" in reasons(backtest(closes.drop(week), vix.drop(week)))
    assert "2024-01-10" in reasons(backtest(closes.drop(week[0]), vix))


def test_doubtful_backtests_warn():
    assert "strike for 30 days" in backtest(CLOSES, VIX, days=60).warnings[0]
    assert "belong together" in backtest(CLOSES, VIX / 10).warnings[0]
    assert "the files run from 2023-10-02" in backtest(CLOSES, VIX, start="2020-01-01").warnings[0]
    short = backtest(CLOSES, VIX, end="2023-10-20")
    assert short.standard_error is None
    assert "too short for a standard error" in repr(short)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"days": 0}, "days: 0 is out of range"),
        ({"cap": 0.5}, "cap: 0.5 is out of range"),
        ({"contract": "straddle"}, "contract: 'straddle' is not valid"),
        ({"start": "2024-04-15"}, "no trade can be made .the swap runs past"),
        ({"start": "2024-03-01", "end": "2024-01-01"}, "before the start"),
        ({"vix": None}, "vix: is missing"),
        ({"closes": CLOSES[::5]}, "a close is missing"),
    ],
)
def test_bad_input_is_explained(options, message):
    with pytest.raises(InputError, match=message):
        backtest(**{"closes": CLOSES, "vix": VIX} | options)


def test_the_command_writes_what_the_library_computes(cli, configs, tmp_path):
    closes, vix = configs / "data/closes.csv", configs / "data/vix.csv"
    result = pickle.loads(pickle.dumps(backtest(closes, vix, cap=2.5)))
    out, figure = tmp_path / "trades.csv", tmp_path / "backtest.svg"
    run = cli("backtest", closes, "--vix", vix, "--cap", 2.5, "--json", "--out", out, "--plot", figure)
    assert (run.exit_code, json.loads(run.stdout)) == (0, result.to_dict())
    np.testing.assert_allclose(pd.read_csv(out)["return"], result.to_frame()["return"])
    assert "capped at 2.5 times the strike" in figure.read_text(encoding="utf-8")
    result.save(tmp_path / "trades.xlsx")
    sheets = pd.read_excel(tmp_path / "trades.xlsx", sheet_name=None)
    assert [len(sheet) for sheet in sheets.values()] == [result.trades, 1, len(result.unused)]


def test_the_command_names_each_files_options_and_spares_its_inputs(cli, configs, tmp_path):
    (vix := tmp_path / "vix.csv").write_text("date,close\n03/02/2025,20\n04/02/2025,22\n")
    line = ("backtest", configs / "data/closes.csv", "--vix", vix)
    assert "Give --vix-date-order" in cli(*line).stderr
    assert "sold from 2025-02-03 to 2025-02-04" in cli(*line, "--vix-date-order", "dmy").stdout
    run = cli(*line, "--out", vix)
    assert (run.exit_code, "not overwritten" in run.stderr) == (2, True)
