"""Curves from YAML, tables and the Treasury's par yields."""

import datetime
import math

import numpy as np
import pytest

from volpde import InputError, run
from volpde.curves import accumulated
from volpde.engines.settings import Market
from volpde.market import read_chain
from volpde.market.chains.rates import rates_for
from volpde.market.curve_files.resolving import with_files_read
from volpde.market.curve_files.treasury import zero_rates

TREASURY = """Date,"1 Mo","1.5 Month","6 Mo","1 Yr","2 Yr"
06/30/25,4.2,,4,4,4
06/27/25,,,,,
06/26/25,3,3,3,3,3
12/29/95,,,5,5,5
"""


def read(**fields):
    return with_files_read(Market(**fields))


@pytest.mark.parametrize("seed", range(5))
def test_bootstrapped_rates_price_each_bill_and_bond_at_par(seed):
    tenors = np.array([1 / 12, 0.25, 0.5, 1, 2, 5, 10, 30])
    yields = 0.03 + np.cumsum(np.random.default_rng(seed).uniform(-0.003, 0.003, 8))
    curve = zero_rates(tenors, yields)
    for tenor, par in zip(tenors, yields, strict=True):
        times = np.arange(0.5, tenor + 0.1, 0.5) if tenor > 0.5 else np.array([tenor])
        discounts = np.exp(-accumulated(curve, times))
        assert par * min(tenor, 0.5) * discounts.sum() + discounts[-1] == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    ("day", "par", "note"), [("2025-06-30", 4, ""), ("2025-06-29", 3, "2025-06-26"), ("1995-12-29", 5, "")]
)
def test_the_treasurys_file_is_read_at_as_of(write, day, par, note):
    market, notes = read(rate=write(TREASURY), as_of=day)
    assert market.rate.zero_rates[-1] == pytest.approx(2 * math.log1p(par / 200))
    assert len(notes) == bool(note) and note in "".join(notes)


@pytest.mark.parametrize(
    ("key", "day", "message"),
    [
        ("rate", "2025-07-08", "market.rate: has no yields for 2025-07-08 .* the last are of 2025-06-30"),
        ("rate", "1990-01-02", "it starts on 1995-12-29"),
        ("rate", None, "market.as_of: is missing"),
        ("dividend_yield", "2025-06-30", "market.dividend_yield: holds bonds' par yields"),
        ("variance_curve", "2025-06-30", "needs the columns maturity and vol_strike"),
    ],
)
def test_the_treasurys_file_is_refused_where_it_cannot_serve(write, key, day, message):
    with pytest.raises(InputError, match=message):
        read(**{key: write(TREASURY)}, as_of=day)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("r.yaml", "format_version: 1\nmaturities: [1, 2]\nzero_rates: [3%, 0.04]"),
        ("r.csv", "maturity,zero_rate\n2,0.04\n1,0.03"),
        ("r.csv", "Tenor;Rate (%)\n12M;3,0\n2Y;4,0"),
        ("r.csv", "days,rate\n365,3\n730,4"),
        ("r.csv", "days,rate\ndays,bp\n365,300\n730,400"),
        ("r.csv", "date,rate\n2025-01-15,1%\n2026-06-30,3%\n2027-06-30,4%"),
    ],
)
def test_spellings_of_a_rate_curve(write, name, text):
    curve = read(dividend_yield=write(text, name), as_of="2025-06-30")[0].dividend_yield
    assert curve.maturities == pytest.approx((1, 2)) and curve.zero_rates == pytest.approx((0.03, 0.04))


@pytest.mark.parametrize(
    ("text", "rate"),
    [("days,rate\ndays,bp\n30,400", 0.04), ("Date,1 Yr,2 Yr\n,bp,bp\n2025-06-30,400,400", 2 * math.log(1.02))],
)
def test_yields_in_basis_points_are_not_taken_for_percent_too(write, text, rate):
    assert rates_for(write(text), [1e5], datetime.date(2025, 6, 30), []) == pytest.approx([rate])


def test_a_table_of_dated_strikes_in_points(write):
    market, notes = read(variance_curve=write("expiry,strike,as_of\n2025-09-19,19.5,2025-06-30\n2025-07-25,18,\n"))
    assert market.variance_curve.to_dict() == {
        "maturities": ["2025-07-25", "2025-09-19"],
        "vol_strikes": [0.18, 0.195],
        "calendar": "NYSE",
        "as_of": "2025-06-30",
    }
    assert "points" in notes[0] and "NYSE" in notes[1]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("v.yaml", "version: 2\nmaturities: [1]\nvol_strikes: [0.2]", "line 1: market.variance_curve.version"),
        ("v.yaml", "maturities: [1, 2]\nvol_strikes: [0.3, 0.1]", "line 2: .*forward variance"),
        ("v.yaml", "", "is empty"),
        ("v.csv", "maturity,strike\n1,0.2\n2,\n3,0.2", "line 3: .*is empty"),
        ("v.csv", "maturity,strike\n1,0.2\n1,0.3", "line 3: .*maturity of line 2 again"),
    ],
)
def test_bad_files(write, name, text, message):
    with pytest.raises(InputError, match=message):
        read(variance_curve=write(text, name))


def test_paths_are_relative_to_the_config_and_a_changed_file_is_read_again(write):
    write("maturity,rate\n1,5%", "rates.csv")
    config = write(
        "model: {type: heston, v0: 0.04, kappa: 2, theta: 0.04, sigma_v: 0.5, rho: -0.7}\n"
        "market: {rate: rates.csv, variance_curve: curve.csv}\n"
        "contract: {type: variance_swap, maturity: 1, vol_strike: 0.1}",
        "swap.yaml",
    )
    for vol in (0.3, 0.25):
        write(f"maturity,strike\n1,{vol}", "curve.csv")
        assert run(config).value == pytest.approx(math.exp(-0.05) * (vol**2 - 0.01), rel=1e-5)


def test_a_chain_takes_the_rates_of_its_date(write):
    rows = "\n".join(f"2025-06-26,2026-06-26,{k},{c},{c},{p},{p}" for k, c, p in ((90, 14, 4), (100, 8, 8)))
    chain = write("quote_date,expiration,strike,call_bid,call_ask,put_bid,put_ask\n" + rows, "chain.csv")
    assert read_chain(chain, write(TREASURY)).expiries[0].rate == pytest.approx(2 * math.log(1.015))
    curve = write("maturities: [0.5, 2]\nzero_rates: [0.01, 0.04]", "rates.yaml")
    assert read_chain(chain, curve).expiries[0].rate == pytest.approx(0.005 + 0.075 / 3, rel=1e-4)


SWAP = {
    "model": {"type": "heston", "v0": 0.04, "kappa": 3, "theta": 0.04, "sigma_v": 1.5, "rho": -0.85},
    "contract": {"type": "variance_swap", "maturity": 0.25, "vol_strike": "20%", "vega_notional": 100_000},
}


def test_a_unit_in_the_header_prices_the_swap(write):
    curve = write("Maturity (months),Strike (%)\n1,30\n3,25\n6,22\n")
    assert run(SWAP, {"market.variance_curve": curve}).value == pytest.approx(1e5 * (25**2 - 20**2) / 40, abs=10)


def test_the_treasurys_file_of_early_february_discounts_the_swap(write):
    rows = "".join(f"02/0{day}/2024,5.49,5.42,5.25,4.87,4.46\n" for day in (5, 2, 1))
    market = {"rate": write("Date,1 Mo,3 Mo,6 Mo,1 Yr,2 Yr\n" + rows), "as_of": "2024-02-05"}
    value = run(SWAP | {"market": market}, {"contract.vol_strike": "10%"}).value
    assert value == pytest.approx(1e5 * (20**2 - 10**2) / 20 / (1 + 0.0542 / 4), abs=1)


@pytest.mark.parametrize(
    ("text", "maturities", "rates"),
    [
        ("tenor_days,rate_bp\n73,430\n365,400", (0.2, 1), (0.043, 0.04)),
        ("days,zero_rate (decimal)\n73,0.043\n365,0.04", (0.2, 1), (0.043, 0.04)),
        ("Date,Days,Rate\n20090101,0,0.3\n20090101,73,0.38\n20090101,365,0.38", (0.2, 1), (0.0038, 0.0038)),
        ("months,rate\n3,0.043\n12,0.04\n12,0.04", (0.25, 1), (0.043, 0.04)),
        ("tenor,rate\nmonths,%\n3,0.45\n12,0.62", (0.25, 1), (0.0045, 0.0062)),
        ("tenor,rate\n0.25,45%\n10,0", (0.25, 10), (0.45, 0)),
        ("maturity,rate\n1,0.04\n5,0.04\n30,0.05", (1, 5, 30), (0.04, 0.04, 0.05)),
        ("maturity,rate,dividend_yield\n1,0.04,0.01", (1,), (0.04,)),
    ],
)
def test_rates_with_one_reading(write, text, maturities, rates):
    curve = read(rate=write(text))[0].rate
    assert curve.maturities == pytest.approx(maturities) and curve.zero_rates == pytest.approx(rates)
    minutes = [525_600 * years for years in np.linspace(0.1, 2, 7)]
    assert rates_for(write(text), minutes, None, []) == pytest.approx(
        [accumulated(curve, years) / years for years in np.linspace(0.1, 2, 7)]
    )


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("variance_curve", "tenor,strike\n1,30%\n3,25%\n6,22%\n12,21%", "years, months or days"),
        ("variance_curve", "tenor,strike\n1,30%\n2,25%", "years, months or days"),
        ("variance_curve", "maturity,strike\n0.5,30%\n3,25%\n6,22%", "years, months or days"),
        ("variance_curve", "maturity,strike\n30,30%\n60,25%\n90,25%", "years, months or days"),
        ("variance_curve", "tenor,expiry,strike\n1,2025-07-18,45%\n6,2025-12-19,30%", r"tenor \(1.* or expiry \(2025"),
        ("variance_curve", "maturity,strike,vol\n1,20%,18%", r"strike \(20%.* or vol \(18%"),
        ("variance_curve", "maturity,fair_strike\n1,0.04", "4%, or a variance, which makes 20%"),
        ("variance_curve", "maturity,strike\n1,400", "400%, or variance points, which make 20%"),
        ("variance_curve", "maturity,vol\n1,4.5", "4.5%, or a decimal, which is 450%"),
        ("variance_curve", "maturity,strike (variance points)\n1,400", "cannot be applied to a volatility"),
        ("variance_curve", "maturity,strike\nsemesters,\n1,0.2", "no known unit"),
        ("rate", "days,zero_rate\n91,0.043\n365,0.04", "0.043 percent, or a decimal, which is 4.3%"),
        ("rate", "tenor,rate\n3M,0.45\n1Y,0.62", "0.62 percent, or a decimal, which is 62%"),
        ("dividend_yield", "tenor,yield\n3M,1.3", "1.3 percent, or 1.3 bp"),
        ("variance_curve", "maturity,strike (%)\n1,0.2", "0.2%, but may be meant as 20%"),
        ("rate", "tenor,rate\n3M,4%\n1Y,n/a", "line 3: .*is empty"),
        ("rate", "Par Real Yield Curve\nDate,1 Yr,5 Yr\n06/30/2025,1,1.5", "real yields, by its title"),
        ("rate", "days,rate\n91,43", "43 percent, or 43 bp"),
        ("rate", "tenor,rate,yield\n3M,4%,5%", "could hold the rates"),
        ("rate", "date,tenor,rate\n2025-09-30,3M,4%\n2026-06-30,1Y,4%", "could hold the maturities"),
        ("rate", "tenor,dividend_yield\n3M,1%", "needs the columns maturity and zero_rate"),
        ("rate", "date,rate\n01/02/2026,4%", "Write the dates like"),
        ("rate", 'Date,"5 YR","7 YR","10 YR"\n06/30/2025,-1.60,-1.30,-1.00', "real yields"),
        ("rate", "Date,1 Mo,1 Yr\n06/30/2025,0.043,0.041", "0.043 percent, or a decimal"),
        ("rate", "Date,1 Mo,1 Yr\n05/02/2024,5,4\n02/02/2024,5,4\n01/02/2024,5,4", "if the day comes first"),
    ],
)
def test_a_table_with_two_readings_is_refused(write, key, text, message):
    with pytest.raises(InputError, match=message):
        read(**{key: write(text)}, as_of="2025-06-30")


def test_the_treasurys_bills_near_zero_are_in_percent(write):
    curve = read(rate=write("Date,1 Mo,6 Mo\n06/30/2021,0.05,0.06"), as_of="2021-06-30")[0].rate
    assert curve.zero_rates[-1] == pytest.approx(2 * math.log1p(0.0003))


@pytest.mark.parametrize("text", ["tenor,dividend_yield\n1Y,1%", "tenor,rate,dividend yield (%)\n1Y,4%,1"])
def test_dividend_yields_come_from_their_own_column(write, text):
    assert read(dividend_yield=write(text))[0].dividend_yield.zero_rates == (0.01,)
