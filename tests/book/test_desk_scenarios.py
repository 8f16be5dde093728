"""Weighted moves of the variance curve, and the variance's response to a move of the spot."""

import json
import math

import numpy as np
import pytest

import volpde as vp

HESTON = {"type": "heston", "v0": 0.04, "kappa": 2, "theta": 0.04, "sigma_v": 0.5, "rho": -0.7}
CURVE = {"maturities": [0.25, 1], "vol_strikes": [0.3, 0.25]}
# 5 and 21 trading days after 2024-03-08. The first pillar has passed.
DATED = {"maturities": ["2024-03-01", "2024-03-15", "2024-04-09"], "vol_strikes": [0.1, 0.3, 0.25], "calendar": "NYSE"}
FALL = {"market.spot_move": "-10%", "market.variance_responds": True}
RISE_IN_V = -0.7 * 0.5 * math.log(0.9)
KEY = "market.variance_curve"


def config(market=(), **contract):
    contract = {"type": "variance_swap", "variance_strike": 0.04} | contract
    return {"model": HESTON, "market": dict(market), "contract": contract, "solver": {"method": "transform"}}


def moved_rows(base, rows, **scenario):
    return vp.price_book(rows, base, scenarios=[{"name": "move", **scenario}], workers=1).rows[1::2]


def decay(start, end):
    """∂E∫v dt/∂v0."""
    return (math.exp(-2 * start) - math.exp(-2 * end)) / 2


@pytest.mark.parametrize(
    ("scenario", "vols"),
    [
        ({"scale": {KEY: 1.1}}, [0.33, 0.275]),
        ({"shift": {KEY: "1%"}, "weight": "1/sqrt(T)"}, [0.32, 0.26]),
        (
            {"shift": {f"{KEY}.vol_strikes": "-1%"}, "weight": {"power": 1, "reference": 0.5, "cap": 1.5}},
            [0.285, 0.245],
        ),
        ({"scale": {KEY: 1.1}, "weight": {}}, [0.36, 0.275]),
    ],
)
def test_each_pillar_moves_by_its_weight(scenario, vols):
    rows = moved_rows(config({"variance_curve": CURVE}), [{"contract.maturity": t} for t in (0.25, 1)], **scenario)
    assert [row["fair_strike"] for row in rows] == pytest.approx(np.square(vols), rel=1e-6)


def test_a_dated_curve_from_a_file_is_weighted_in_trading_days(tmp_path):
    (file := tmp_path / "curve.yaml").write_text(json.dumps(DATED))
    base = config({"as_of": "2024-03-08", "variance_curve": file}, start="2024-03-08", calendar="NYSE")
    rows = moved_rows(
        base, [{"contract.end": end} for end in DATED["maturities"][1:]], shift={KEY: "1%"}, weight="1/√T"
    )
    vols = [0.3 + 0.01 * math.sqrt(252 / 5), 0.25 + 0.01 * math.sqrt(252 / 21)]
    assert [row["fair_strike"] for row in rows] == pytest.approx(np.square(vols), rel=1e-5)


@pytest.mark.parametrize(
    ("shift", "power", "words"),
    [("5%", 2, "to 1.0 leaves a total variance"), ("-20%", 0.5, "the strike to 0.25 falls to -0.1")],
)
def test_a_shift_that_breaks_the_curve_names_the_pillar(shift, power, words):
    base = config({"variance_curve": CURVE})
    (row,) = moved_rows(base, [{"contract.maturity": 1}], shift={KEY: shift}, weight={"power": power})
    assert words in row["error"] and f"scenario move: {KEY}" in row["error"]


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ({"shift": {"model.v0": 0.01}, "weight": {}}, "has a weight"),
        ({"shift": {KEY: 0.01}, "weight": "T"}, "no weight"),
    ],
)
def test_a_weight_that_means_nothing_is_refused(scenario, words):
    with pytest.raises(vp.InputError, match=words):
        moved_rows(config(), [{"contract.maturity": 1}], **scenario)


def test_a_forward_start_gains_what_the_rise_in_v_leaves():
    base = config(maturity=1, forward_start=0.5)
    assert vp.run(base, {"market.spot_move": "-10%"}).value == pytest.approx(0, abs=1e-12)
    assert vp.run(base, FALL).value == pytest.approx(RISE_IN_V * decay(0.5, 1) / 0.5)


def test_on_a_curve_g_stays_and_the_quotes_move():
    first, second = 0.3**2 / 0.04, (0.25**2 - 0.3**2 / 4) / (0.04 * 0.75)
    rise = RISE_IN_V / math.sqrt(first)
    base = config({"variance_curve": CURVE}, maturity=1, forward_start=0.25)
    assert vp.run(base, FALL).value - vp.run(base).value == pytest.approx(second * rise * decay(0.25, 1) / 0.75)

    found = vp.run(config({"variance_curve": CURVE}, maturity=0.25), FALL | {"greeks": "vega"})
    quote = math.sqrt(0.3**2 + first * rise * decay(0, 0.25) / 0.25)
    assert found.fair_strike == pytest.approx(quote**2 + math.log(0.9) ** 2 / 0.25)
    assert found.greeks["vega"] == pytest.approx(0.02 * quote, rel=1e-5)


def test_the_vix_rises_on_a_dated_curve_as_the_spot_falls():
    curve = DATED | {"maturities": ["2024-03-01", "2024-03-15", "2024-05-31"]}
    base = config({"as_of": "2024-03-08", "variance_curve": curve}) | {"contract": {"type": "vix_future"}}
    changes = [
        moved_rows(base, [{"contract.end": "2024-04-17"}], set=FALL | {"market.spot_move": move})[0]["change"]
        for move in ("-10%", "5%")
    ]
    assert changes[0] > 1 and changes[1] < -1


def test_a_base_that_responds_does_so_once_under_a_scenario():
    base = config({"spot_move": -0.1, "variance_responds": True}, forward_start=0.5)
    (row,) = moved_rows(base, [{"contract.maturity": 1}], shift={"model.v0": 0.01})
    assert row["value"] == pytest.approx((RISE_IN_V + 0.01) * decay(0.5, 1) / 0.5)


def test_v_stops_at_zero():
    found = vp.run(config(maturity=1, forward_start=0.5), FALL | {"market.spot_move": "50%"})
    assert found.value == pytest.approx(-0.04 * decay(0.5, 1) / 0.5) and "stops at 0" in found.warnings[0]


def test_a_model_without_correlation_says_that_nothing_responds():
    swap = vp.VarianceSwap(maturity=1, forward_start=0.5)
    found = vp.price(vp.BlackScholes(vol=0.2), swap, spot_move=-0.1, variance_responds=True, method="transform")
    assert found.fair_strike == pytest.approx(0.04) and "changes nothing" in found.warnings[0]
