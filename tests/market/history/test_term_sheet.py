import datetime
import math

import numpy as np
import pandas as pd
import pytest

from volpde import AverageVolatilitySwap, BlackScholes, InputError, VarianceSwap, VolatilityCall, price
from volpde.engines.timeline import Timeline
from volpde.market import Closes
from volpde.market.history.term_sheet import resolve

# Allen, Einchcomb and Granger (JPMorgan), Variance Swaps: the Euro Stoxx 50 from 13 October to 10 November 2005.
CLOSES = np.array(
    [
        *(3331.42, 3349.58, 3356.77, 3334.79, 3279.61, 3284.78, 3271.05, 3310.13, 3292.52, 3304.27, 3241.14),
        *(3245.98, 3320.15, 3312.45, 3320.62, 3361.64, 3355.28, 3362.83, 3361.75, 3355.77, 3361.05),
    ]
)
DAYS = np.busday_offset("2005-10-13", np.arange(21))
RETURNS = np.diff(np.log(CLOSES))
MODEL = BlackScholes(vol=0.2)


@pytest.fixture
def terms(write):
    path = write("date,close\n" + "".join(f"{day},{close}\n" for day, close in zip(DAYS, CLOSES, strict=True)))
    return {"start": "2005-10-13", "end": "2005-11-10", "calendar": "Eurex", "fixings": path, "vol_strike": 0.165}


def on(day, **terms):
    return resolve(VarianceSwap(**terms), Timeline(datetime.date.fromisoformat(day)))


def test_jpmorgan_settlement(terms):
    result = price(MODEL, VarianceSwap(**terms, vega_notional=100_000, side="short"), as_of="2005-11-10", rate=0.03)
    assert result.value == pytest.approx(206_730, abs=0.5)
    assert result.term_sheet["realized_vol"] == pytest.approx(0.142839, abs=1e-6)
    assert (result.term_sheet["realized_value"], result.term_sheet["remaining_value"]) == (result.value, 0)


def test_lians_term_sheet_has_29_returns_and_needs_no_file_on_its_first_day():
    accrual = on("2005-03-04", start="2005-03-04", end="2005-04-15", calendar="NYSE").accrual
    assert (accrual.returns, accrual.period, accrual.horizon, accrual.start) == (29, 29 / 252, 42 / 365, 0)


def test_before_the_start(terms):
    sheet = on("2005-10-03", **terms | {"fixings": None})
    assert (sheet.accrual.start, sheet.accrual.horizon, sheet.accrual.returns) == (10 / 365, 38 / 365, 20)
    assert sheet.report(5.0, 1.0, 0.04)["remaining_value"] == 5.0


@pytest.mark.parametrize(("as_of", "days_left"), [("2005-10-21", 20), ("2005-10-23", 18)])
def test_a_running_swap_splits_into_past_and_future(terms, as_of, days_left):
    result = price(MODEL, VarianceSwap(**terms, notional=1e6), as_of=as_of, rate=0.03, method="transform")
    years = days_left / 365
    periods = np.diff([np.datetime64(as_of), *DAYS[7:]]).astype(float) / 365
    money, to_come = 1e6 * math.exp(-0.03 * years), 0.04 * years + np.sum(((0.03 - 0.02) * periods) ** 2)
    past = money * (252 * np.sum(RETURNS[:6] ** 2) - 6 * 0.165**2) / 20
    assert result.term_sheet["realized_value"] == pytest.approx(past)
    assert result.term_sheet["remaining_value"] == pytest.approx(money * (252 * to_come - 14 * 0.165**2) / 20)


def test_other_payoffs_at_settlement(terms):
    def value(contract):
        return price(MODEL, contract, as_of="2005-12-01").value

    low = terms | {"vol_strike": 0.05}
    assert value(VarianceSwap(**low, cap=2.5)) == pytest.approx(0.125**2 - 0.05**2)
    assert value(VolatilityCall(**low)) == pytest.approx(0.142839 - 0.05, abs=1e-6)
    assert value(AverageVolatilitySwap(**low)) == pytest.approx(
        math.sqrt(126 * math.pi) * np.abs(RETURNS).mean() - 0.05
    )


def test_a_missing_fixing_is_an_error_unless_it_is_disrupted(terms):
    path = terms["fixings"]
    on("2005-11-10", **terms)
    path.write_text(path.read_text().replace("2005-10-19,3279.61\n", ""))
    with pytest.raises(InputError, match=r"contract\.fixings: has no close for 2005-10-19"):
        on("2005-11-10", **terms)
    accrual = on("2005-11-10", **terms, disrupted=["2005-10-19"]).accrual
    assert accrual.accrued == pytest.approx(np.sum(np.diff(np.log(np.delete(CLOSES, 4))) ** 2))
    assert accrual.period == 20 / 252
    assert "leaves out the move" in on("2005-10-19", **terms, disrupted=["2005-10-19"]).warnings[-1]


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"start": "2005-10-15"}, "contract.start"),
        ({"end": "2005-12-26"}, "contract.end"),
        ({"calendar": "Atlantis"}, "contract.calendar"),
        ({"fixings": None}, "contract.fixings"),
        ({"fixings": "absent.csv"}, "contract.fixings"),
        ({"fixings_column": "open"}, "contract.fixings_column"),
        ({"disrupted": ["2005-11-10"]}, "contract.disrupted"),
    ],
)
def test_errors_name_the_key(terms, change, field):
    with pytest.raises(InputError) as raised:
        on("2005-10-21", **terms | change)
    assert raised.value.field == field


def test_the_valuation_date_is_required(terms):
    with pytest.raises(InputError, match=r"market\.as_of"):
        price(MODEL, VarianceSwap(**terms))


def test_a_split_among_the_fixings_is_applied_or_suspected(terms, write):
    raw = np.where(np.arange(21) < 8, CLOSES, CLOSES * 0.8)
    rows = "".join(f"{DAYS[i]},{raw[i]},{1.25 * (i == 8)}\n" for i in range(21)) + "2005-11-11,0,0\n"

    def settled(header):
        return price(MODEL, VarianceSwap(**terms | {"fixings": write(header + rows)}), as_of="2005-11-10")

    assert settled("date,close,splits\n").term_sheet["realized_vol"] == pytest.approx(0.142839, abs=1e-6)
    with pytest.raises(InputError, match="5:4 split"):
        settled("date,close,volume\n")


def test_fixings_in_memory(terms):
    series = pd.Series(CLOSES, pd.DatetimeIndex(DAYS).tz_localize("Europe/Berlin"))
    for fixings in (series, series.to_frame("Close"), Closes(DAYS, CLOSES)):
        sheet = on("2005-11-10", **terms | {"fixings": fixings})
        assert (sheet.accrual.accrued, sheet.warnings) == (pytest.approx(np.sum(RETURNS**2)), ())
