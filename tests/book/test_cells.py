"""Cells that hold no value, merged cells, rows of units, and books in Python's own types."""

import copy
import datetime
import pickle

import numpy as np
import openpyxl
import pandas as pd
import pytest

from volpde.book import price_book
from volpde.book.cells import plain


@pytest.fixture
def short(base):
    base["contract"]["side"] = "short"
    return base


@pytest.fixture(params=["file", "frame"])
def book_of(request, tmp_path):
    def book_of(key, text):
        if request.param == "frame":
            return pd.DataFrame({"id": ["a"], key: [text]})
        (tmp_path / "trades.csv").write_text(f"id,{key}\na,{text}\n", encoding="utf-8")
        return tmp_path / "trades.csv"

    return book_of


@pytest.mark.parametrize(
    ("text", "sign", "words"), [("NULL", -1, "empty"), ("Null", -1, "empty"), ("null", 1, "removes")]
)
def test_only_null_in_small_letters_removes_a_key_and_both_say_so(short, book_of, swap_value, text, sign, words):
    (row,) = price_book(book_of("contract.side", text), short).rows
    assert row["value"] == pytest.approx(sign * swap_value())
    assert f"contract.side is {text}" in row["warnings"][0]
    assert words in row["warnings"][0]


@pytest.mark.parametrize("key", ["contract.side", "contract.variance_strike"])
@pytest.mark.parametrize("text", ["None", "N/A", "-", "NaN", "#N/A", "—"])
def test_a_placeholder_fails_its_row(short, book_of, key, text):
    (row,) = price_book(book_of(key, text), short).rows
    assert f"{key}: '{text}' is no value" in row["error"]


@pytest.mark.parametrize("empty", [None, np.nan, np.float32("nan"), pd.NA, pd.NaT, np.datetime64("NaT", "D")])
def test_what_marks_an_empty_cell_in_memory_keeps_the_base(short, swap_value, empty):
    records = [{"id": "a", "contract.side": empty}]
    for trades in (records, pd.DataFrame(records)):
        assert price_book(trades, short).rows[0]["value"] == pytest.approx(-swap_value())


def test_numpy_numbers_a_named_index_and_a_total_row(base, swap_value):
    columns = {"ID": ["a", "Total"], "contract.maturity": np.int64([2, 2]), "model.v0": np.float32([0.04, 0.04])}
    frame = pd.DataFrame(columns)
    for trades in (frame, frame.set_index(["ID", "contract.maturity"]), frame.to_records(index=False)):
        book = price_book(trades, base)
        assert {row["id"]: row["value"] for row in book.rows} == {"a": pytest.approx(swap_value(2, v0=0.04), rel=1e-9)}
        assert "Total" in book.warnings[0]


def test_numpy_dates_become_python_s():
    assert plain(np.datetime64("2025-03-03", "ns")) == datetime.datetime(2025, 3, 3)


def test_a_result_pickles_and_copies(base):
    book = price_book([{"id": 1, "desk": "x"}, {"id": 2, "contract.maturity": -1}], base, {"greeks": "all"})
    assert pickle.loads(pickle.dumps(book)) == copy.deepcopy(book) == copy.copy(book) == book


def test_a_merged_cell_holds_for_each_of_its_rows(tmp_path, short, swap_value):
    book = openpyxl.Workbook()
    for row in (["id", "contract.side", "contract.maturity"], ["a", "long", 1], ["b", None, 2]):
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    book.save(tmp_path / "trades.xlsx")
    assert price_book(tmp_path / "trades.xlsx", short).rows[1]["value"] == pytest.approx(swap_value(2))


def test_a_row_of_units_is_no_trade(tmp_path, base, swap_value):
    (tmp_path / "trades.csv").write_text("id,contract.maturity,contract.notional\n,years,USD\nA,1.25,1000\n")
    assert [row["value"] for row in price_book(tmp_path / "trades.csv", base).rows] == [
        pytest.approx(1000 * swap_value(1.25))
    ]


def test_a_guessed_code_page_is_named(tmp_path, base):
    (tmp_path / "trades.csv").write_bytes("id,contract.maturity\nСделка-1,1\n".encode("cp1251"))
    assert "125" in price_book(tmp_path / "trades.csv", base).warnings[0]
