"""A book's change in value between two marks. At a constant volatility each part has a closed form."""

import csv
import json
import math
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import pytest
from scipy.stats import norm

import volpde as vp

CLOSES = {"2024-03-05": 100.0, "2024-03-06": 101.0, "2024-03-07": 102.0, "2024-03-08": 99.0, "2024-03-11": 96.0}
OLD, NEW = "2024-03-06", "2024-03-11"


def mark(day, vol=0.2):
    return {"model": {"type": "black_scholes", "vol": vol}, "market": {"as_of": day, "spot": CLOSES[day]}}


def row(name, **terms):
    return {"id": name} | {f"contract.{key}": value for key, value in terms.items()}


@pytest.fixture
def swap(tmp_path):
    (closes := tmp_path / "closes.csv").write_text("date,close\n" + "".join(f"{d},{c}\n" for d, c in CLOSES.items()))
    usual = {"type": "variance_swap", "start": "2024-03-05", "end": "2024-03-15", "calendar": "NYSE"}
    return lambda name, **terms: row(name, **usual | {"fixings": str(closes), "vol_strike": 0.2} | terms)


def squares(first, last):
    closes = [close for day, close in CLOSES.items() if first <= day <= last]
    return sum(math.log(after / before) ** 2 for before, after in pairwise(closes))


def put(spot, years):
    root = 0.2 * math.sqrt(years)
    d = math.log(spot / 100) / root + root / 2
    return 100 * norm.cdf(root - d) - spot * norm.cdf(-d), -norm.cdf(-d)


def test_swaps_that_run_start_and_settle_in_between(swap):
    rows = [swap("runs"), swap("starts", start="2024-03-08"), swap("settles", end="2024-03-08"), swap("bad", cap=0.5)]
    book = vp.explain_book(mark(OLD), mark(NEW, 0.25), rows, workers=1)
    realized = [252 / 8 * squares(OLD, NEW), 252 / 5 * squares("2024-03-08", NEW), 252 / 3 * squares(OLD, "2024-03-08")]
    assert [each["parts"]["realized"] for each in book.rows[:3]] == pytest.approx(realized, rel=1e-6)
    assert book.rows[2]["new_value"] == pytest.approx(252 / 3 * squares("2024-03-05", "2024-03-08") - 0.04)
    assert book.realized_parts == pytest.approx({"delta": 0, "gamma": sum(realized)}, rel=1e-6)
    assert (book.failed, book.rows[3]["total"]) == (1, None) and "contract.cap" in book.rows[3]["error"]
    before, after = (vp.price_book(rows, each, workers=1).totals["base"] for each in (mark(OLD), mark(NEW, 0.25)))
    assert book.total == pytest.approx(after["value"] - before["value"]) == sum(book.parts.values())


def test_delta_is_first_order_in_the_move(swap):
    rows = [row("put", type="european_put", end="2024-06-10", strike=100), swap("gamma", type="gamma_swap")]
    with ThreadPoolExecutor(1) as executor:
        option, gamma_swap = vp.explain_book(mark(OLD), mark(NEW), rows, executor=executor).rows
    (before, delta), (after, _) = put(101, 91 / 365), put(96, 91 / 365)
    assert option["realized_parts"] == pytest.approx(
        {"delta": -5 * delta, "gamma": after - before + 5 * delta}, abs=2e-3
    )
    # What is to come, over four days, is in proportion to the spot over the first fixing.
    assert gamma_swap["realized_parts"]["delta"] == pytest.approx(-5 / 100 * 252 / 8 * 0.04 * 4 / 365, rel=1e-3)


def test_options_and_futures_that_expire_in_between():
    option = {"type": "european_put", "strike": 100}
    rows = [
        row("today", **option, end=NEW),
        row("earlier", **option, end="2024-03-08") | {"settlement_level": 99},
        row("vix", type="vix_future", end="2024-03-08", side="short") | {"settlement_level": "23.5"},
        row("unknown", **option, end="2024-03-08"),
    ]
    book = vp.explain_book(mark(OLD), mark(NEW), rows, workers=1)
    totals = [4 - put(101, 5 / 365)[0], 1 - put(101, 2 / 365)[0], -3.5]
    assert [each["total"] for each in book.rows[:3]] == pytest.approx(totals, abs=1e-4)
    assert (book.rows[0]["parts"]["realized"], book.rows[2]["parts"]["model"]) == pytest.approx((4, -3.5), abs=1e-4)
    assert "settlement_level" in book.rows[3]["error"] and not book.warnings


def test_a_simulated_trade_settles_on_its_last_close(swap):
    terms = swap("target", type="target_volatility_put", end="2024-03-08", strike=100, target_vol=0.2, vol_strike=None)
    (found,) = vp.explain_book(mark(OLD), mark(NEW), [terms], {"solver.paths": 1000}).rows
    assert found["new_value"] == pytest.approx(0.2 / math.sqrt(252 / 3 * squares("2024-03-05", "2024-03-08")))
    assert "monte_carlo" in found["warnings"][0] and not any("solver settings" in note for note in found["warnings"])


def test_currencies_are_not_added_and_a_trade_in_years_warns():
    rows = [row(ccy, type="variance_swap", maturity=1, vol_strike=0.2) | {"currency": ccy} for ccy in ("USD", "EUR")]
    book = vp.explain_book(mark(OLD), mark(NEW, 0.3), rows, workers=1)
    assert (book.total, book.parts) == (None, None) and book.by_currency["EUR"]["total"] == pytest.approx(0.05)
    assert "no time passes" in book.rows[0]["warnings"][0] and "EUR" in repr(book)


def test_the_command_writes_rows_in_which_text_stays_text(cli, swap, tmp_path):
    old, new, trades, out = (tmp_path / name for name in ("old.yaml", "new.yaml", "trades.csv", "pnl.csv"))
    old.write_text(json.dumps(mark(OLD)))
    new.write_text(json.dumps(mark(NEW)))
    rows = [swap("=1+1"), swap("bad", end="2024-03-16")]
    trades.write_text("\n".join(",".join(map(str, line)) for line in (rows[0], *(each.values() for each in rows))))
    done = cli("explain", old, new, "--book", trades, "--out", out, "--by", "id", "--json")
    found, (first, second) = json.loads(done.stdout), csv.DictReader(out.read_text().splitlines())
    assert (done.exit_code, list(found["parts"])) == (3, ["realized", "time", "variance_curve", "model", "rates"])
    assert float(first["parts.realized"]) == pytest.approx(252 / 8 * squares(OLD, NEW), rel=1e-6)
    assert first["id"] == "'=1+1" and "line 3" in second["error"] and found["groups"]["=1+1"]["total"] == found["total"]
    assert cli("explain", old, new, "--book", trades, "--out", trades).exit_code == 2
    assert "--book" in cli("explain", old, new, "--out", out).stderr


def test_marks_in_the_wrong_order_or_a_fault_of_a_base_price_nothing(swap):
    assert "earlier one first" in vp.explain_book(mark(NEW), mark(OLD), [swap("a")]).rows[0]["error"]
    with pytest.raises(vp.InputError, match=r"model\.vol"):
        vp.explain_book(mark(OLD), mark(NEW, -1), [swap("a"), swap("b")])
