import datetime
import json
import math

import pytest

import volpde
from volpde import InputError, price_book
from volpde.tables.output import flat_table

ROWS = [
    {"id": "a", "desk": "index", "Currency": "USD", "underlying": "SPX", "contract.maturity": 1},
    {"id": "b", "desk": "stock", "Currency": "usd", "underlying": "AAPL", "contract.maturity": 2},
    {"id": "c", "desk": "index", "Currency": "EUR", "underlying": "SX5E", "contract.maturity": 3},
]
CURVE = {"maturities": [0.5, 2], "vol_strikes": [0.3, 0.25]}


def test_totals_keep_currencies_and_underlyings_apart(base, swap_value, tmp_path):
    book = price_book(ROWS, base, {"greeks": ["d_v0"]}, by="desk", out=tmp_path / "marks.xlsx")
    total = book.totals["base"]
    assert (total["value"], total["greeks"], total["priced"]) == (None, {}, 3)
    dollars = total["by_currency"]["USD"]
    assert (dollars["value"], dollars["greeks"]) == (pytest.approx(swap_value(1) + swap_value(2)), {})
    assert dollars["by_underlying"]["AAPL"]["greeks"] == book.rows[1]["greeks"]
    groups = json.loads(json.dumps(book.to_dict()))["groups"]
    assert groups["stock"]["base"]["value"] == pytest.approx(swap_value(2))
    assert groups["index"]["base"]["by_currency"]["EUR"]["value"] == pytest.approx(swap_value(3))
    assert "AAPL" in str(book)


def test_groups_by_a_key_take_empty_cells_from_the_base(base, swap_value):
    rows = [{"contract.maturity": 2}, {"contract.maturity": None}, {"model.v0": "N/A", "contract.maturity": 2}]
    groups = price_book(rows, base, by="Contract.Maturity").groups
    assert {name: sums["base"]["value"] for name, sums in groups.items()} == pytest.approx(
        {"2": swap_value(2), "1": swap_value(1)}
    )
    assert groups["2"]["base"]["failed"] == 1
    with pytest.raises(InputError, match="desk"):
        price_book(ROWS, base, by="desc")


def test_scenarios_move_curves_from_files(base, tmp_path):
    (tmp_path / "curve.yaml").write_text(json.dumps(CURVE))
    rates = {"maturities": [1, 2], "zero_rates": [0.02, 0.03]}
    config = base | {"market": {"rate": rates, "variance_curve": str(tmp_path / "curve.yaml")}}
    moves = [
        {"name": "vol", "shift": {"market.variance_curve": 0.01}},
        {"name": "quotes", "scale": {"market.variance_curve.vol_strikes": 2}},
        {"name": "rate", "shift": {"market.rate": 0.01}},
        {"name": "flat", "set": {"market.variance_curve": {"maturities": [2], "vol_strikes": [0.4]}}},
    ]
    book = price_book([{"contract.maturity": 2}], config, scenarios=moves, out=tmp_path / "a.csv")
    cases = [(0.25, 0.03), (0.26, 0.03), (0.5, 0.03), (0.25, 0.04), (0.4, 0.03)]
    assert [row["value"] for row in book.rows] == pytest.approx([math.exp(-2 * r) * (k**2 - 0.01) for k, r in cases])
    assert not any(row["warnings"] for row in book.rows)
    (tmp_path / "curve.yaml").write_text(json.dumps(CURVE | {"vol_strikes": [0.3, 0.2]}))
    again = price_book([{"contract.maturity": 2}], config, out=tmp_path / "a.csv", resume=True)
    assert again.rows[0]["fair_strike"] == pytest.approx(0.04)


def test_rows_on_other_curves_or_terms_are_priced_as_alone(paper, tmp_path):
    contract = {"type": "variance_swap", "start": "2024-01-02", "end": "2024-02-01", "calendar": "NYSE"}
    config = paper | {"contract": contract | {"vol_strike": 0.1}, "market": {"as_of": "2024-01-02", "rate": 0.05}}
    rows = [
        {"model.rho": -0.7} | changes
        for changes in (
            {"contract.dividends": {datetime.date(2024, 1, 10): 1.0}},
            {"contract.payment_lag": 2},
            {"contract.expected_n": 22},
            {"market.variance_curve": CURVE},
            {"market.variance_curve": CURVE | {"vol_strikes": [0.2, 0.25]}},
        )
    ]
    values = [row["value"] for row in price_book(rows, config, out=tmp_path / "marks.csv").rows]
    assert values == pytest.approx([volpde.run(config, row).value for row in rows], rel=1e-9)
    assert len(set(values)) == len(rows)


def test_desk_greeks_have_columns_and_totals(paper):
    contract = {"type": "variance_swap", "maturity": 2, "vol_strike": 0.25, "vega_notional": 100}
    config = paper | {"contract": contract, "market": {"variance_curve": CURVE}, "greeks": "desk"}
    rows = [
        {"contract.maturity": 2},
        {"contract.vega_notional": 50, "contract.side": "short"},
        {"contract.maturity": 0.5},
    ]
    book = price_book(rows, config)
    # A swap that ends on a pillar has the vega of its notional, times that quote over its strike.
    total = book.totals["base"]
    assert total["greeks"]["vega"] == pytest.approx(170, rel=1e-3)
    assert {each["maturity"]: each["vega"] for each in total["vega_buckets"]} == pytest.approx({0.5: 120, 2: 50}, 1e-3)
    assert list(book.to_frame()["vega_buckets.2"]) == pytest.approx([100, -50, 0], abs=0.01)
    assert {"greeks.cash_gamma", "greeks.daily_theta"} < set(book.to_frame())


def test_buckets_of_one_date_share_a_column():
    buckets = [{"date": "2026-03-20", "maturity": years, "vega": vega} for years, vega in ((0.2, 1.0), (0.3, 2.0))]
    assert flat_table([{"vega_buckets": buckets}]) == (["vega_buckets.2026-03-20"], [[3.0]])


def test_a_scenario_may_move_the_spot(base):
    moves = [
        {"name": "set", "set": {"market.spot_move": "-5%"}},
        {"name": "shift", "shift": {"market.spot_move": -0.05}},
    ]
    _, *moved = price_book([{"id": "a"}], base, scenarios=moves).rows
    assert [row["change"] for row in moved] == pytest.approx([math.exp(-0.0319) * math.log(0.95) ** 2] * 2)
    assert not any(row["warnings"] for row in moved)
