"""What goes into a book, and what comes out."""

import csv
import json

import openpyxl
import pandas as pd
import pytest

from volpde._core.errors import InputError
from volpde.book import price_book, tasks
from volpde.config import run

HEADER = "id,contract.maturity,contract.vol_strike,contract.notional"
ROWS = "007,0.5,12.5%,1500.5\nb,2,0.1,20\n"


def saved(folder, text, encoding="utf-8"):
    (folder / "trades.csv").write_bytes(text.encode(encoding))
    return folder / "trades.csv"


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


@pytest.fixture
def expected(swap_value):
    return pytest.approx({"007": 1500.5 * swap_value(0.5, 0.125**2), "b": 20 * swap_value(2, 0.01)}, rel=1e-8)


def values(book):
    return {row["id"]: row["value"] for row in book.rows}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (f"{HEADER}\n{ROWS}", "utf-8-sig"),
        (f"{HEADER}\n{ROWS}".replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (f"Livre de décembre;;;\n;;;\n{HEADER.replace(',', ';')}\n007;0,5;12,5 %;1.500,50\n\nb;2;0,1;20\n", "cp1252"),
        (f"ID, Contract.Maturity ,Contract.Vol Strike,CONTRACT_NOTIONAL,,\n{ROWS}Total,,,1520.5\n", "utf-8"),
    ],
    ids=["bom", "tabs", "european", "capitals and a total"],
)
def test_a_file_opens_as_spreadsheets_save_it(tmp_path, base, expected, text, encoding):
    assert values(price_book(saved(tmp_path, text, encoding), base)) == expected


@pytest.mark.parametrize("sums", ["Total,,,30", "Flow Total,,,10\nGrand Total,,,30", ",,,30"])
def test_a_row_of_sums_is_no_trade_in_a_book_without_ids(tmp_path, base, swap_value, sums):
    text = f"Book,contract.maturity,contract.vol_strike,contract.notional\nTotal SA,1,0.1,10\nFlow,2,0.1,20\n{sums}\n"
    book = price_book(saved(tmp_path, text), base)
    assert book.totals["base"]["value"] == pytest.approx(10 * swap_value(1, 0.01) + 20 * swap_value(2, 0.01))
    assert "left out line 4" in book.warnings[0]


def test_trades_that_differ_only_in_size_may_add_up(base):
    assert len(price_book([{"contract.notional": size} for size in (1, 2, 3)], base).rows) == 3


def test_a_numbered_trade_is_no_row_of_sums(tmp_path, base):
    text = "id,Underlying,contract.maturity,contract.notional\n1,SPX,0.5,1000\n2,SPX,2,1000\n3,SPX,,2000\n4,Total,,5\n"
    path = saved(tmp_path, text)
    for trades in (path, pd.read_csv(path)):
        assert [row["id"] for row in price_book(trades, base).rows] == ["1", "2", "3", "4"]


def test_a_workbook_with_a_title_and_percent_cells(tmp_path, base, expected):
    book = openpyxl.Workbook()
    for row in (["Book"], [], HEADER.split(","), ["007", 0.5, 0.125, 1500.5], ["b", 2, 0.1, 20]):
        book.active.append(row)
    book.active["C4"].number_format = "0.0%"
    book.save(tmp_path / "trades.xlsx")
    assert values(price_book(tmp_path / "trades.xlsx", base)) == expected


def test_a_data_frame_goes_in_and_comes_out(base, swap_value):
    frame = pd.DataFrame({"id": ["a", "b"], "contract.maturity": [2, None], "desk": ["x", "y"]}).set_index("id")
    book = price_book(frame, base, {"greeks": ["d_rate"]})
    priced = book.to_frame().set_index("id")
    assert priced["greeks.d_rate"].to_dict() == pytest.approx({"a": -2 * swap_value(2), "b": -swap_value(1)})
    assert list(priced["labels.desk"]) == ["x", "y"]
    assert "only copied: desk" in book.warnings[0]


def test_bad_rows_get_their_error_and_line_and_the_others_are_priced(tmp_path, base, swap_value, cli):
    rows = ["a,1,,", "b,-1,,", "c,1,20,", "d,1,0,1,5", "e,2,,", "f,#REF!,,", "g,1,,[1"]
    (tmp_path / "base.yaml").write_text(json.dumps(base))
    trades, out = saved(tmp_path, "\n".join([HEADER, *rows])), tmp_path / "out.csv"
    done = cli("book", trades, "--config", tmp_path / "base.yaml", "--out", out, "--json")
    written = read_csv(out)
    assert done.exit_code == 3
    assert [row["id"] for row in written] == list("abcdefg")
    for line, row in enumerate(written, 2):
        assert (row["error"] == "") == (row["value"] != "") == (row["id"] in "ae")
        assert row["id"] in "ae" or f"trades.csv, line {line}: " in row["error"]
    total = json.loads(done.stdout)["totals"]["base"]
    assert (total["value"], total["priced"], total["failed"]) == (pytest.approx(swap_value(1) + swap_value(2)), 2, 5)
    assert "write 20%" in done.stderr


def test_rows_that_may_not_be_trades_are_pointed_out(tmp_path, base):
    book = price_book(saved(tmp_path, f"{HEADER}\n{ROWS}b,1\nSource: the desk\n"), base)
    repeated, bare = book.warnings
    assert "several rows" in repeated
    assert "Source: the desk" in bare


def test_a_blank_size_is_warned_of_unless_something_else_gives_one(tmp_path, base, cli):
    trades = saved(tmp_path, "id,contract.notional,contract.vega_notional,contract.maturity\na,5,,1\nb,,5,1\nc,,,1\n")
    (tmp_path / "base.yaml").write_text(json.dumps(base))
    done = cli("book", trades, "--config", tmp_path / "base.yaml", "--out", tmp_path / "out.csv")
    assert "warning: c: its size is blank" in done.stderr
    assert ["notional of 1" in row["warnings"] for row in read_csv(tmp_path / "out.csv")] == [False, False, True]
    assert not any(row["warnings"] for row in price_book(trades, base, {"contract.vega_notional": 9}).rows)
    assert not price_book([{"contract.maturity": 2}], base).rows[0]["warnings"]


def test_a_row_that_is_cut_off_is_warned_of_but_not_one_with_empty_cells(tmp_path, base):
    base["contract"]["notional"] = 10
    empty, cut = price_book(saved(tmp_path, f"{HEADER}\na,1,,\nb,1,0.1"), base).rows
    assert not empty["warnings"]
    assert "only 3 of the header's 4 cells" in cut["warnings"][0]


def test_a_fault_of_the_base_config_is_raised_not_repeated(base):
    base["model"]["kappa"] = -1
    with pytest.raises(InputError, match=r"model\.kappa"):
        price_book([{"id": 1}, {"id": 2}], base)
    assert price_book([{"id": 1}, {"id": 2, "model.kappa": 1}], base).failed == 1


@pytest.mark.parametrize(
    ("out", "words"),
    [
        ("trades.csv", "not overwritten"),
        ("link.csv", "not overwritten"),
        ("out.xls", "csv"),
        ("trades.csv/a/o.csv", "trades.csv is a file"),
        ("dir.csv", "is a folder"),
    ],
)
def test_an_output_that_cannot_be_written_is_refused_before_any_pricing(tmp_path, base, monkeypatch, out, words):
    monkeypatch.setattr(tasks, "price_trades", lambda trades: pytest.fail("priced"))
    (tmp_path / "dir.csv").mkdir()
    (tmp_path / "link.csv").hardlink_to(trades := saved(tmp_path, f"{HEADER}\n{ROWS}"))
    with pytest.raises(InputError, match=words):
        price_book(trades, base, out=tmp_path / out)


@pytest.mark.parametrize("named_by", ["base", "row", "scenario"])
def test_an_output_does_not_replace_a_file_that_the_book_reads(tmp_path, base, named_by):
    (rates := tmp_path / "rates.csv").write_text(text := "days,rate\n30,4%\n400,4%\n")
    trades = saved(tmp_path, f"id,market.rate\na,{'rates.csv' * (named_by == 'row')}\n")
    overrides = {"market.rate": rates} if named_by == "base" else {}
    scenarios = [{"name": "curve", "set": {"market.rate": str(rates)}}] * (named_by == "scenario")
    with pytest.raises(InputError, match="not overwritten"):
        price_book(trades, base, overrides, scenarios=scenarios, out=rates)
    assert rates.read_text() == text


def test_text_that_looks_like_a_formula_stays_text(tmp_path, base):
    ids = ["=1+1", "+A1", "-A1", "@SUM(A1)", "plain", "#N/A"]
    book = price_book([{"id": name, "desk": name, "contract.side": "Short"} for name in ids], base)
    book.save(tmp_path / "out.csv")
    book.save(tmp_path / "out.xlsx")
    rows = read_csv(tmp_path / "out.csv")
    assert [row["id"] for row in rows] == [row["labels.desk"] for row in rows] == [f"'{x}" for x in ids[:4]] + ids[4:]
    assert float(rows[0]["value"]) == book.rows[0]["value"] < 0
    sheets = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert [(cell.value, cell.data_type) for cell in sheets["trades"]["A"][1:]] == [(name, "s") for name in ids]
    assert sheets["totals"]["B2"].value == pytest.approx(6 * sheets["trades"]["B2"].value)


def test_a_ladder_is_one_solve_and_matches_single_prices(paper, monkeypatch):
    sizes, price_trades = [], tasks.price_trades
    monkeypatch.setattr(tasks, "price_trades", lambda trades: sizes.append(len(trades)) or price_trades(trades))
    paper["contract"] = {"type": "variance_call", "maturity": 1}
    ladder = [{"contract.vol_strike": 0.1 + 0.001 * n, "contract.maturity": 1 + (n == 7)} for n in range(51)]
    book = price_book(ladder, paper)
    assert sizes == [50, 1]
    for n in (0, 7, 50):
        exact = run(paper, ladder[n] | {"solver.method": "transform"}).value
        assert book.rows[n]["value"] == pytest.approx(exact, rel=1e-5)
