"""Short VIX futures, from panels in several layouts."""

import json

import numpy as np
import pandas as pd
import pytest

from volpde import InputError
from volpde.market import trading_days
from volpde.studies import backtest

# Each contract's month code, expiry, day of sale, and prices on those two days. 19 February 2007 was a holiday.
CONTRACTS = [
    ("H", "2007-03-21", "2007-02-16", 12.0, 13.2),
    ("J", "2007-04-18", "2007-03-19", 15.0, 12.0),
    ("K", "2007-05-16", "2007-04-16", 14.0, 13.3),
    ("M", "2007-06-20", "2007-05-21", 14.0, 13.0),
]
RETURNS = [-0.1, 0.2, 0.05]


def contract(code, expiry, sold, price, settlement):
    days = pd.DatetimeIndex(trading_days("NYSE", "2007-02-01", min(expiry, "2007-06-19")))
    prices = np.select([days == sold, days == expiry], [price, settlement], 16.0)
    month = pd.Timestamp(expiry)
    return pd.DataFrame({"date": days, "contract": f"{code} ({month:%b %y})", "expiry": month, "settle": prices})


DATED = pd.concat([contract(*each) for each in CONTRACTS], ignore_index=True)
PANEL, CODE = DATED.drop(columns="expiry"), DATED["contract"].str[0]
TENFOLD = PANEL.assign(settle=PANEL["settle"].where(PANEL["date"] >= "2007-03-26", 10 * PANEL["settle"]))
LAYOUTS = {
    "labels": PANEL,
    "tenfold": TENFOLD,
    "decimals": PANEL.assign(settle=PANEL["settle"] / 100),
    "expiries": DATED.drop(columns="contract").sample(frac=1, random_state=0),
    "both": DATED.assign(contract="VX", close=20.0),
    "tickers": PANEL.assign(contract="VX" + CODE + "07").set_index("date"),
    "one digit": PANEL.assign(contract="UX" + CODE + "7 Index"),
    "months": PANEL.assign(contract=DATED["expiry"].dt.strftime("%Y-%m")),
    "months as dates": PANEL.assign(contract=DATED["expiry"].dt.strftime("%Y-%m-01")),
    "other names": PANEL.set_axis(["Handelstag", "Kontrakt", "Schluss"], axis=1).assign(symbol="VX"),
    "wide": TENFOLD.pivot(index="date", columns="contract", values="settle"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_trades(layout):
    result = backtest(futures=LAYOUTS[layout])
    trades = result.to_frame()
    np.testing.assert_allclose(trades["return"], RETURNS)
    assert list(trades["date"].astype(str)) == [each[2] for each in CONTRACTS[:3]]
    assert (result.mean_strike, result.mean_realized_vol) == pytest.approx((0.41 / 3, 0.385 / 3))
    assert [(str(date), reason) for date, reason, _ in result.unused] == [
        ("2007-06-20", "not expired when the panel ends")
    ]


def test_the_command_reads_ragged_rows_and_chooses_by_expiry(cli, tmp_path):
    rows = [f"{day:%m/%d/%Y},{name},0,{price}" + "," * (day.day % 2) for day, name, price in TENFOLD.to_numpy()]
    (path := tmp_path / "panel.csv").write_text(
        "\n".join(["Trade Date,Futures,Close,Settle", ",,-,-", "1/31/2007,H (Mar 07),0,0", *rows])
    )
    got = json.loads(cli("backtest", "--futures", path, "--to", "2007-04-30", "--json").stdout)
    assert (got["trades"], got["mean_return"], got["unused"]) == (2, pytest.approx(0.05), [])
    assert "--cap: 2.5 applies to swaps" in cli("backtest", "--futures", path, "--cap", "2.5").stderr


@pytest.mark.parametrize(
    ("first", "last", "factor", "reason"),
    [
        ("2007-05-14", "2007-05-16", 0, "no final settlement"),
        ("2007-05-10", "2007-05-16", 0, "no final settlement"),
        ("2007-04-16", "2007-04-16", 0, "no price on the day of sale"),
        ("2007-05-01", "2007-05-16", 10, "the prices are not all in one unit"),
    ],
)
def test_a_spoilt_contract_is_no_trade(first, last, factor, reason):
    spoilt = (CODE == "K") & PANEL["date"].between(first, last)
    result = backtest(futures=PANEL.assign(settle=PANEL["settle"] * np.where(spoilt, factor, 1)))
    assert (result.trades, result.unused[0].reason) == (2, reason)


def test_prices_that_stop_on_the_eve_of_expiry_are_used_with_a_warning():
    result = backtest(futures=PANEL[(CODE != "K") | (PANEL["date"] != "2007-05-16")])
    assert result.trades == 3
    assert "final settlement of K (May 07) on 2007-05-15 (due 2007-05-16)" in result.warnings[0]


def test_the_vix_checks_the_settlements():
    flat = pd.Series(1.0, PANEL["date"].unique())
    assert "check the prices' unit" in backtest(1400 * flat, 40 * flat, futures=PANEL).warnings[0]


@pytest.mark.parametrize(
    ("panel", "message"),
    [
        (PANEL.assign(contract="F" + CODE.map({"H": "1", "J": "2", "K": "3", "M": "4"})), "add a column expiry"),
        (PANEL.drop(columns="contract"), "names no contracts"),
        (pd.concat([PANEL, PANEL[:1].assign(settle=17)]), "Keep one row a contract and day"),
        (pd.concat([PANEL, LAYOUTS["months"]]), "several contracts for one expiry"),
        (PANEL.assign(settle=0), "--futures-column"),
        (PANEL.assign(settle=-PANEL["settle"]), "below 0"),
    ],
)
def test_a_bad_panel_is_explained(panel, message):
    with pytest.raises(InputError, match=message):
        backtest(futures=panel)
