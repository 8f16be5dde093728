"""Arrays, numpy's and pandas's dates, and Series work wherever a list, a date or a file does."""

import datetime
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import volpde as vp
from volpde.engines.settings import Market, Solver
from volpde.grids import ClusterAxis, CustomAxis, Grid, TimeGrid
from volpde.hedging import HedgeConfig, Portfolio, replicate
from volpde.market import Closes

MODEL = vp.Heston(v0=0.04, kappa=2, theta=0.04, sigma_v=0.5, rho=-0.7)
SWAP = vp.VarianceSwap(maturity=1)
SHEET = {"start": "2025-03-11", "end": "2025-03-14", "calendar": "NYSE"}
LISTS = {
    "tuple": tuple,
    "array": np.array,
    "objects": lambda items: np.array(items, dtype=object),
    "Index": pd.Index,
    "Series": lambda items: pd.Series(items, index=range(100, 100 - len(items), -1)),
    "keys": lambda items: dict.fromkeys(items).keys(),
}
NODES = [n**2 / 100 for n in range(12)]


@pytest.mark.parametrize("kind", LISTS.values(), ids=LISTS)
@pytest.mark.parametrize(
    "use",
    [
        lambda given: vp.Piecewise(times=given([0.5, 1]), values=given([0.04, 0.05, 0.06])),
        lambda given: Solver(grid={"v": given(NODES), "t": given([0, 0.5, 1])}),
        lambda given: repr(Grid(v=given(NODES), t=given([0, 0.5, 1]))),
        lambda given: (CustomAxis(given(NODES)), ClusterAxis(0, 1, 9, given([0.1, 0.5]), given([0.1, 0.2]))),
        lambda given: TimeGrid(given([0, 0.5, 1]), given([3, 4])),
        lambda given: vp.VarianceSwap(**SHEET, disrupted=given(["2025-03-12", "2025-03-13"])),
        lambda given: Portfolio(strikes=given([80, 90, 100, 110]), outer_strikes=given([70, 120])),
        lambda given: HedgeConfig(model=MODEL, contract=SWAP, hedge={"portfolios": given([Portfolio(options=4)])}),
        lambda given: vp.price(MODEL, SWAP, greeks=given(["d_v0", "d_theta"]), method="transform").greeks,
        lambda given: vp.vix_futures(MODEL, given([0.1, 0.2])).tolist(),
        lambda given: vp.match_variance_curve(MODEL, given([0.5, 1]), given([0.2, 0.21])),
        lambda given: vp.solve(MODEL, SWAP, times=given([0, 0.5]), window={"v": given([0.01, 0.1])})(0.5, 0.05, 0),
    ],
)
def test_anything_like_a_list_is_one(use, kind):
    assert use(kind) == use(list)


def test_an_array_as_an_axis():
    result = vp.price(MODEL, SWAP, grid={"v": np.linspace(0, 1, 60) ** 2})
    assert result.fair_strike == pytest.approx(0.04, abs=1e-6)


def test_a_range_as_an_axis():
    assert Solver(grid={"S": range(10, 200, 10), "t": range(3)}).grid.count("S") == 19


@pytest.mark.parametrize("box", [lambda x: np.array(x)[()], np.array], ids=["scalar", "no dimensions"])
def test_numpy_scalars(box):
    for cls, fields in (
        (vp.VarianceSwap, {"maturity": 1.5, "side": "short", "notional": 7, "vol_strike": "600%"}),
        (vp.Heston, {"v0": 0.04, "kappa": 2, "theta": 0.04, "sigma_v": 0.5, "rho": -0.7}),
        (Solver, {"order": 2, "seed": 2**60 + 1, "scheme": "douglas", "method": "pde"}),
        (HedgeConfig.model_fields["hedge"].annotation, {"continuous_stock": True, "rebalancing": "daily"}),
    ):
        assert cls(**{key: box(value) for key, value in fields.items()}) == cls(**fields)


@pytest.mark.parametrize(
    "day",
    [
        np.datetime64("2025-03-11"),
        np.datetime64("2025-03-11T23:59:59.999999999"),
        np.array("2025-03-11", "datetime64[s]"),
        datetime.datetime(2025, 3, 11, 16),
        pd.Timestamp("2025-03-11"),
        pd.Timestamp("2025-03-11", tz="Asia/Tokyo"),
        pd.Timestamp("2025-03-11 23:00", tz="America/New_York"),
        pd.Period("2025-03-11"),
    ],
    ids=repr,
)
def test_a_moment_keeps_its_own_date(day):
    assert Market(as_of=day).as_of == datetime.date(2025, 3, 11)


@pytest.mark.parametrize("kind", [pd.Index, pd.Series, lambda days: days.tz_localize(None).to_numpy()])
def test_many_dates(kind):
    days = kind(pd.date_range("2025-03-12", periods=2, tz="Asia/Tokyo"))
    assert [day.day for day in vp.VarianceSwap(**SHEET, disrupted=days).disrupted] == [12, 13]


@pytest.mark.parametrize(
    ("make", "field"),
    [
        (lambda: Market(as_of=pd.NaT), "as_of"),
        (lambda: Market(as_of=np.datetime64("NaT", "D")), "as_of"),
        (lambda: Market(as_of=np.datetime64("2025-03")), "as_of"),
        (lambda: Market(as_of=pd.date_range("2025-03-11", periods=2)), "as_of"),
        (lambda: Market(spot=np.True_), "spot"),
        (lambda: Market(spot=pd.NA), "spot"),
        (lambda: Market(spot=np.array([100, 101])), "spot"),
        (lambda: vp.VarianceSwap(maturity=np.timedelta64(30, "ns")), "maturity"),
        (lambda: vp.vix_futures(MODEL, np.array([30], "timedelta64[ns]")), "maturities"),
        (lambda: Solver(grid={"v": pd.DataFrame(np.eye(9))}), "grid.v"),
        (lambda: vp.VarianceSwap(**SHEET, fixings=np.array([100, 101])), "fixings"),
    ],
)
def test_what_is_no_number_or_date_is_refused(make, field):
    with pytest.raises(vp.InputError) as caught:
        make()
    assert caught.value.field == field


def test_a_series_as_a_smile():
    smile = pd.Series(0.2, index=range(40, 260, 2))
    assert (
        replicate(smile, spot=100, maturity=0.5).to_dict() == replicate(dict(smile), spot=100, maturity=0.5).to_dict()
    )


def test_a_contract_keeps_its_own_copy_of_the_closes():
    closes = pd.Series([100.0, 101], pd.date_range("2025-03-11", periods=2))
    swap, twin = (vp.VarianceSwap(**SHEET, fixings=closes) for _ in range(2))
    closes.iloc[1] = 90
    assert len({swap, twin, swap.replace(fixings=closes)}) == 2
    assert list(swap.to_dict()["fixings"].values()) == ["100.0", "101.0"]


@pytest.mark.parametrize(
    "kind",
    [
        lambda closes: closes,
        lambda closes: closes.tz_localize("Asia/Tokyo"),
        lambda closes: pd.DataFrame({"Open": 1.0, "Close": closes}),
        lambda closes: pd.DataFrame({"Date": closes.index, "Close": closes.to_numpy()}),
        lambda closes: Closes(closes.index, closes),
    ],
    ids=["Series", "zoned", "indexed frame", "frame", "Closes"],
)
def test_closes_in_memory_as_fixings(kind):
    closes = pd.Series([100.0, 101, 100, 93], pd.date_range("2025-03-11", periods=4))
    swap = vp.VarianceSwap(**SHEET, fixings=kind(closes))
    for contract in (swap, json.loads(json.dumps(swap.to_dict())), pickle.loads(pickle.dumps(swap))):
        result = vp.price(MODEL, contract, as_of=closes.index[2], method="transform")
        assert result.term_sheet["realized_vol"] == pytest.approx(np.log(1.01) * 252**0.5)
    config = {"model": MODEL, "contract": {"type": "variance_swap", **SHEET, "fixings": kind(closes)}}
    assert vp.run(config, {"market.as_of": np.datetime64("2025-03-13")}).term_sheet["returns_so_far"] == 2
