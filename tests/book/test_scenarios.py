import pytest

from volpde.book import price_book
from volpde.errors import InputError


def test_shift_scale_and_set_move_each_row_s_own_parameters(base, swap_value):
    scenarios = [
        {"name": "up", "shift": {"model.v0": "1%", "market.rate": 0.01}, "scale": {"model": {"kappa": 2}}},
        {"name": 2008, "set": {"model.theta": 0.09}},
    ]
    book = price_book([{"id": "a"}, {"id": "b", "model.v0": 0.04}], base, scenarios=scenarios)
    values = {}
    for name, v0 in (("a", 0.010201), ("b", 0.04)):
        values[name, "base"] = swap_value(v0=v0)
        values[name, "up"] = swap_value(v0=v0 + 0.01, kappa=12.42, rate=0.0419)
        values[name, "2008"] = swap_value(v0=v0, theta=0.09)
    assert [(row["id"], row["scenario"]) for row in book.rows] == list(values)
    assert [row["value"] for row in book.rows] == pytest.approx(list(values.values()))
    assert book.totals["up"]["change"] == pytest.approx(sum(values[x, "up"] - values[x, "base"] for x in "ab"))


def test_a_swap_struck_at_fair_keeps_today_s_strike(paper, swap_value):
    trades = [{"contract.type": kind} for kind in ("variance_swap", "volatility_swap", "vix_future")]
    moves = [{"name": "up", "shift": {"model.theta": 0.01}}]
    rows = price_book(trades, paper, ["solver.method=transform", "market.rate=0"], scenarios=moves).rows
    assert rows[1]["change"] == pytest.approx(swap_value(theta=0.029, rate=0) - swap_value(rate=0))
    for today, moved in zip(rows[::2], rows[1::2], strict=True):
        assert 0 < moved["value"] == pytest.approx(moved["fair_strike"] - today["fair_strike"])


def test_a_piecewise_parameter_moves_in_parallel(base, swap_value):
    base["model"]["theta"] = {"times": [0.5], "values": [0.019, 0.019]}
    book = price_book([{"id": 1}], base, scenarios=[{"name": "up", "shift": {"model.theta": 0.01}}])
    assert book.rows[1]["value"] == pytest.approx(swap_value(theta=0.029))


def test_a_move_that_a_trade_lacks_warns_and_one_out_of_range_fails_its_row(base):
    trades = [{"id": "heston"}, {"id": "flat", "model.type": "black_scholes", "model.vol": 0.2}]
    rows = price_book(trades, base, scenarios=[{"name": "down", "shift": {"model.v0": -0.02}}]).rows
    assert rows[1]["error"].startswith("row 1: scenario down: model.v0: ")
    assert (rows[3]["change"], rows[2]["warnings"]) == (0, [])
    assert "no model.v0" in rows[3]["warnings"][0]


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ("{name: b, shift: {model.kapa: 1}}", "Did you mean model.kappa"),
        ("{name: b, shift: {model.v0: lots}}", "not a finite number"),
        ("{name: b, shift: {model.v0: 1}, scale: {model.v0: 2}}", "twice"),
        ("{name: b}", "moves nothing"),
        ("{name: a, shift: {model.v0: 1}}", "is taken"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_line(tmp_path, base, second, words):
    (tmp_path / "moves.yaml").write_text(f"scenarios:\n- {{name: a, shift: {{model.v0: 1%}}}}\n- {second}\n")
    with pytest.raises(InputError, match=f"moves.yaml, line 3: .*{words}"):
        price_book([{"id": 1}], base, scenarios=tmp_path / "moves.yaml")
