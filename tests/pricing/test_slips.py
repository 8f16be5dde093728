"""Inputs that are valid, but more often a slip than meant."""

import pytest

from volpde import CorridorVarianceSwap, GammaSwap, Heston, InputError, VarianceSwap, price

MODEL = Heston(v0=0.04, kappa=3, theta=0.04, sigma_v=1.2, rho=-0.7)


@pytest.mark.parametrize(
    ("kind", "key"), [(CorridorVarianceSwap, "lower"), (CorridorVarianceSwap, "upper"), (GammaSwap, "initial_spot")]
)
def test_a_level_in_percent_is_refused(kind, key):
    with pytest.raises(InputError, match=f"{key}.*70% is a percentage"):
        kind(maturity=1, **{key: "70%"})


@pytest.mark.parametrize(("lower", "warns"), [(70, True), (1900, False)])
def test_a_barrier_far_from_the_spot_warns(lower, warns):
    result = price(MODEL, CorridorVarianceSwap(maturity=0.1, lower=lower), spot=2700, tolerance=1e-3)
    assert ("is read as a price" in str(result.warnings)) == warns


@pytest.mark.parametrize(("terms", "warns"), [({"notional": 1000}, True), ({}, False), ({"vol_strike": 0.2}, False)])
def test_a_running_swap_with_a_size_and_no_strike_warns(terms, warns):
    result = price(MODEL, VarianceSwap(maturity=1, elapsed=0.5, realized_vol=0.3, **terms))
    assert ("has no strike" in str(result.warnings)) == warns


def test_a_model_file_given_as_a_curve_is_named(tmp_path):
    (tmp_path / "fit.yaml").write_text("version: 2\ntype: heston\n")
    with pytest.raises(InputError, match="not a curve"):
        price(MODEL, VarianceSwap(maturity=1), variance_curve=tmp_path / "fit.yaml")


def test_a_settled_trade_needs_no_live_curve(root):
    terms = {"start": "2025-01-02", "end": "2025-03-31", "calendar": "NYSE", "vol_strike": 0.2}
    swap = VarianceSwap(**terms, fixings=root / "configs/data/closes.csv")
    curve = {"maturities": ["2025-03-31"], "vol_strikes": [0.2], "calendar": "NYSE"}
    result = price(MODEL, swap, as_of="2025-04-15", variance_curve=curve, greeks="desk")
    assert result.value == pytest.approx(result.term_sheet["realized_vol"] ** 2 - 0.04)
    assert result.greeks["vega"] == 0
