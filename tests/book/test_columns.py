"""A book's header: units, columns under other names, and books that set nothing."""

import io

import pandas as pd
import pytest

from volpde._core.errors import InputError
from volpde.book import price_book
from volpde.book.rows import read_rows
from volpde.config import read


@pytest.fixture(params=["file", "frame"])
def book_of(request, tmp_path):
    def book_of(text):
        (tmp_path / "trades.csv").write_text(text, encoding="utf-8")
        return tmp_path / "trades.csv" if request.param == "file" else pd.read_csv(io.StringIO(text))

    return book_of


@pytest.mark.parametrize(
    "text",
    [
        "id,contract.maturity (months),vol_strike (%),Vega notional (k)\na,6,12.5,100",
        "id,Contract.Maturity [months],ContractVolStrike (bp),contract.vega_notional (USD m)\na,6,1250,0.1",
        "id,contract.maturity_months,Vol strike %,Vega Notional USD\na,6,12.5,100000",
        "id,contract.maturity,Vol strike,vega_notional\n,months,vol points,thousands\na,6,12.5,100",
        "id,contract.maturity (years),vol_strike (%),vega_notional ($)\na,1/2,12.5%,100000",
    ],
)
def test_a_unit_in_the_header_or_in_a_row_of_units_is_applied(base, book_of, swap_value, text):
    (row,) = price_book(book_of(text), base).rows
    assert row["value"] == pytest.approx(100_000 / (2 * 0.125 / 100) * swap_value(0.5, 0.125**2))


@pytest.mark.parametrize(
    ("column", "cell"),
    [("contract.maturity (months)", "1/2"), ("contract.maturity (k)", "1"), ("vega_notional (per lot)", "5")],
)
def test_a_unit_that_cannot_be_applied_fails_the_row(base, book_of, column, cell):
    assert "cannot be applied" in price_book(book_of(f"id,{column}\na,{cell}"), base).rows[0]["error"]


@pytest.mark.parametrize(
    ("column", "cell", "words"),
    [
        ("contract.maturty", "1", "Did you mean contract.maturity"),
        ("Maturity", "1", "Rename it contract.maturity"),
        ("Maturity (months)", "6", "Rename it contract.maturity .* keep its unit"),
        ("Horizon (months)", "6", "contract.maturity"),
        ("Expiration", "2025-12-19", "contract.end"),
        ("Swap tenor", "6M", "contract.maturity"),
        ("Strike", "0.2", "contract.vol_strike or contract.variance_strike .* contract.strike"),
        ("Fixed leg (%)", "20", "contract.vol_strike"),
        ("K", "0.2", "contract.vol_strike"),
        ("Vega", "1", "Rename it contract.vega_notional"),
        ("VegaNtl", "1", "contract.vega_notional"),
        ("Notional USD", "1", "contract.notional"),
        ("Rate (bp)", "400", "Rename it market.rate"),
        ("Direction", "1", "Rename it contract.side"),
        ("Way", "Sell", "Rename it contract.side"),
        ("Product", "Volatility Swap", "Rename it contract.type"),
    ],
)
def test_a_term_under_another_name_is_no_label(base, book_of, column, cell, words):
    with pytest.raises(InputError, match=words):
        price_book(book_of(f"id,model.v0,{column}\na,0.04,{cell}"), base)


def test_every_column_that_needs_another_name_is_listed(base):
    with pytest.raises(InputError, match=r"contract\.vol_strike.*B/S, Lower Barrier"):
        price_book([{"Strike": 0.2, "B/S": "Sell", "Lower Barrier": 90}], base)


def test_labels_that_only_resemble_a_term_are_copied_as_they_are(base, book_of):
    labels = {"Prev vega (k)": "5", "Market cap": "9", "Strike type": "fixed", "labels.Tenor (months)": "6"}
    text = f"id,contract.notional,{','.join(labels)}\na,1,{','.join(labels.values())}"
    (row,) = price_book(book_of(text), base).rows
    assert [str(cell) for cell in row["labels"].values()] == list(labels.values())


@pytest.mark.parametrize(
    "names",
    [("contract.maturity", "Contract.Maturity (months)"), ("vol_strike (%)", "contract.vol_strike")],
)
def test_two_columns_for_one_key_are_refused_with_both(base, book_of, names):
    for pair in (names, ("Strike", "contract.vol_strike")):
        with pytest.raises(InputError) as refusal:
            price_book(book_of(f"{','.join(pair)}\n1,1"), base)
        assert all(name in str(refusal.value) for name in pair)


@pytest.mark.parametrize(
    "header", ["apples,pears", "id,Laufzeit", "id,currency", "id,labels.desk", "id,desk,contract.cap", "id"]
)
def test_a_book_that_sets_no_key_is_refused_with_its_columns(base, book_of, header):
    cells = ",".join(["1", "2", ""][: header.count(",") + 1])
    with pytest.raises(InputError, match=f"Its columns are: {header.replace(',', ', ')}. Name them by their keys"):
        price_book(book_of(f"{header}\n{cells}\n{cells}"), base)


def test_a_single_named_trade_may_be_the_base(base, book_of, swap_value):
    assert price_book(book_of("id,currency\na,USD"), base).rows[0]["value"] == pytest.approx(swap_value())


@pytest.mark.parametrize("rule", [",-,", "---,-----,===="])
def test_a_row_of_dashes_is_no_trade(base, book_of, swap_value, rule):
    book = price_book(book_of(f"id,contract.maturity,desk\n{rule}\na,2,x"), base)
    assert [row["value"] for row in book.rows] == [pytest.approx(swap_value(2))]


def test_a_date_may_be_a_spreadsheet_s_serial_number(book_of):
    rows, _ = read_rows(book_of("id,contract.end\na,45691"), read({}))
    assert rows[0].changes == {"contract.end": "2025-02-03"}
