import pytest

from volpde._core.errors import InputError
from volpde.book import price_book


def test_shift_scale_and_set_move_each_row_s_own_parameters(base, swap_value):
    scenarios = [
        {"name": "up", "shift": {"model.v0": 0.01, "market.rate": 0.01}, "scale": {"model": {"kappa": 2}}},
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
        ("{name: b, shift: {market.rate: 1%}, scale: {market.rate.zero_rates: 2}}", "market.rate twice"),
        ("{name: b}", "moves nothing"),
        ("{name: a, shift: {model.v0: 1}}", "is taken"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_line(tmp_path, base, second, words):
    (tmp_path / "moves.yaml").write_text(f"scenarios:\n- {{name: a, shift: {{model.v0: 0.01}}}}\n- {second}\n")
    with pytest.raises(InputError, match=f"moves.yaml, line 3: .*{words}"):
        price_book([{"id": 1}], base, scenarios=tmp_path / "moves.yaml")


@pytest.mark.parametrize("how", ["shift", "set"])
@pytest.mark.parametrize("key", ["model.rho", "model.sigma_v", "market.spot", "market.dividend_yield"])
def test_a_move_on_which_a_trade_does_not_depend_warns(base, swap_value, how, key):
    put = {"contract": {"type": "european_put", "maturity": 1, "strike": 1}, "market": {"spot": 1}}
    scenarios = [{"name": "up", how: {key: 0.1}, "scale": {"model.v0": 2}}]
    moved = price_book([{"id": 1}], base, scenarios=scenarios).rows[1]
    assert moved["value"] == pytest.approx(swap_value(v0=0.020402))
    assert moved["warnings"] == [f"This trade does not depend on {key}, so moving it changes nothing."]
    assert "depend" not in str(price_book([{"id": 1}], base | put, scenarios=scenarios).rows[1]["warnings"])


def test_a_scenario_that_changes_nothing_warns(base):
    moved = price_book([{"id": 1}], base, scenarios=[{"name": "same", "set": {"model.kappa": 6.21}}]).rows[1]
    assert "leaves this trade's value as it is" in moved["warnings"][0]


def test_a_blank_value_is_refused(tmp_path, base):
    (tmp_path / "moves.yaml").write_text("scenarios:\n- name: a\n  set:\n    market.rate:\n")
    with pytest.raises(InputError, match=r"line 4: scenarios\.0\.set\.market\.rate: is blank"):
        price_book([{"id": 1}], base, scenarios=tmp_path / "moves.yaml")


@pytest.mark.parametrize(("shift", "warns"), [(1, True), ("1%", False)])
def test_a_shift_that_looks_like_points_warns(base, shift, warns):
    row = {"market.variance_curve": {"maturities": [1], "vol_strikes": [0.2]}}
    book = price_book([row], base, scenarios=[{"name": "up", "shift": {"market.variance_curve": shift}}])
    assert ("adds 100 points" in str(book.rows[1]["warnings"])) == warns
