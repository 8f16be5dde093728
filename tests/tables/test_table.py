import datetime
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from volpde import InputError
from volpde.tables import cells, rows
from volpde.tables.table import read_table

CLEAN = "date,close\n2024-01-12,4783.83\n2024-01-16,4765.98\n"


def values(table):
    return [[table.value(row, column) for column in range(len(table.names))] for row in range(len(table))]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "|"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Closes, daily\nDate,2024-01-31\nCurrency,USD\n\n" + CLEAN + ",\n  \nTotal,9549.81\nSource: a vendor\n",
        '"DATE ","Close"\n"01/12/2024","4,783.83"\n"01/16/2024","4,765.98"',
        "Date;Close\n;points\n12.01.2024;4.783,83;\n16.01.2024;4\xa0765,98;\n",
        'Date,Close\n"Jan 12, 2024",$4783.83\nTue Jan 16 2024,4.76598e3\n',
        "Date,Close\n12-Jan-24,4783.83\n2024-01-16 00:00:00-05:00,4765.98\n",
        "Date,Close\n45303,4783.83\n20240116,4765.98\n",
        "2024-01-12,4783.83\n2024-01-16,4765.98\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_table_reads_the_same_however_it_was_saved(write, text, encoding):
    table = read_table(write(text, encoding=encoding), ["date", "close"], numeric=True)
    assert table.dates(0).astype(str).tolist() == ["2024-01-12", "2024-01-16"]
    assert table.numbers(1).tolist() == [4783.83, 4765.98]


@given(st.integers(-(10**11), 10**11), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert float(cells.plain_number(text, ".")) == cents / 100


@given(
    st.dates(datetime.date(1970, 1, 1), datetime.date(2060, 1, 1)),
    st.sampled_from(["%Y/%m/%d", "%Y%m%d", "%d %B %Y", "%a %b %d %Y", "%d.%m.%y", "%d/%m/%Y 16:00", "%d%b%Y"]),
)
def test_date_spellings(day, spelling):
    assert cells.parse_moment(day.strftime(spelling), "dmy").date() == day


def test_what_is_ambiguous_names_the_option_that_settles_it(write):
    path = write("date;close\n01/02/2024;1.234\n02/02/2024;1.240\n")
    with pytest.raises(InputError, match=r"line 2: date.*--date-order"):
        read_table(path).dates(0)
    with pytest.raises(InputError, match=r"line 2: close.*--decimal"):
        read_table(path).numbers(1)
    assert values(read_table(path, decimal=",", date_order="mdy"))[0] == ["2024-01-02", "1234"]
    assert values(read_table(path, decimal=".", date_order="dmy"))[0] == ["2024-02-01", "1.234"]


def test_other_cells_settle_an_ambiguous_one(write):
    table = read_table(write("a;b;c;d\n01/02/2024;1.234;0,5;13/02/2024\n"))
    assert values(table) == [["2024-02-01", "1234", "0.5", "2024-02-13"]]


def test_dates_of_both_orders_are_refused(write):
    with pytest.raises(InputError, match="both orders"):
        read_table(write("date,x\n13/01/2024,1\n01/14/2024,2\n")).dates(0)


def test_a_bad_row_of_a_book_leaves_the_others(write):
    table = read_table(write('My book\n\nid;a.b;c\nx;long;\n007;1/12;20,5 %\nbad;1;2;3\n"two\nlines";;9\nz\n'), ["id"])
    assert table.text(0) == ["x", "007", "bad", "two\nlines", "z"]
    assert table.lines.tolist() == [4, 5, 6, 7, 9]
    assert [table.value(row, column) for row in (0, 1) for column in (1, 2)] == ["long", None, "1/12", "20.5%"]
    with pytest.raises(InputError, match="line 6: has 4 cells"):
        table.value(2, 1)


def test_placeholders_are_missing_and_other_text_is_an_error(write):
    table = read_table(write("a,b\n.,1\n,inf\nN/A,1\n2%,1\n"))
    np.testing.assert_equal(table.numbers(0), [np.nan, np.nan, np.nan, 0.02])
    with pytest.raises(InputError, match="line 3: b: 'inf'"):
        table.numbers(1)


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["A cover page"])
    sheet = book.create_sheet("Trades")
    for row in (
        ["Title"],
        [],
        ["id", "a", "b", "c"],
        [7, 0.07, datetime.date(2020, 1, 2), 1.234],
        ["x", "=1+1", None, "0,5"],
    ):
        sheet.append(row)
    sheet["A4"].number_format, sheet["B4"].number_format = "000", "0.0%"
    book.save(path := tmp_path / "book.xlsx")
    table = read_table(path, ["id"])
    assert values(table) == [["007", "7%", "2020-01-02", "1.2340"], ["x", "=1+1", None, "0.5"]]
    assert table.lines.tolist() == [4, 5]
    with pytest.raises(InputError, match="Trades"):
        read_table(path, sheet="Book")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("date,close\n", "no rows"),
        ("date,close\n2024-01-12,4,783.83\n2024-01-16,999.98\n", "line 2: has 3 cells"),
        ('date,close,note\n2024-01-12,1,"oops\n2024-01-16,2,\n', "line 2: has a quote"),
        ('date,close\n2024-01-12,"' + "x" * 200_000, "line 2.*limit"),
        ("PK\x03\x04 broken", "not a readable xlsx"),
        ("a," * 3000 + "\n", "2,000 columns"),
    ],
    ids=range(7),
)
def test_broken_files(write, text, message):
    with pytest.raises(InputError, match=message):
        read_table(write(text), ["date"], numeric=True)


def test_size_limits(write, tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 10_000)
    monkeypatch.setattr(rows, "MAX_BYTES", 1000)
    for path in (tmp_path / "packed.xlsx", write(CLEAN * 100)):
        with pytest.raises(InputError, match="limit"):
            read_table(path)


def workbook(path, lines, *merges):
    book = openpyxl.Workbook()
    for line in lines:
        book.active.append(line)
    for merge in merges:
        book.active.merge_cells(merge)
    book.save(path)
    return path


def test_a_cell_merged_downwards_counts_in_each_row(tmp_path):
    lines = [["My book"], ["id", "size", "side"], ["A", 1, "long"], ["B", 2], [], ["C", 3]]
    table = read_table(workbook(tmp_path / "a.xlsx", lines, "A1:C1", "C3:C5"), ["id"])
    assert values(table) == [["A", "1", "long"], ["B", "2", "long"], ["C", "3", None]]
    assert table.notes == ["the merged cells C3:C5 count in each of their rows"]


def test_a_merged_header_names_all_its_columns(tmp_path):
    lines = [["id", "contract"], [None, "maturity", "side"], ["A", 1, "long"], ["B", 2]]
    path = workbook(tmp_path / "a.xlsx", lines, "A1:A2", "B1:C1", "B4:C4")
    table = read_table(path, ["id", "contract.maturity", "contract.side"])
    assert table.names == ("id", "contract.maturity", "contract.side")
    assert values(table) == [["A", "1", "long"], ["B", "2", None]]
    assert "only in the first, on line 4" in table.notes[-1]


def test_a_guessed_code_page_is_noted(write):
    assert "Windows-1252" in read_table(write("id,x\nСделка,1\n", encoding="cp1251")).notes[0]
    assert read_table(write("id,x\nСделка,1\n", encoding="utf-8")).notes == []


def test_a_trade_in_words_is_no_row_of_units(write):
    assert read_table(write("id,currency,size\nA,USD,\nB,EUR,5\n"), ["id"]).text(0) == ["A", "B"]


@pytest.mark.parametrize("zone", ["+09:00", "+0900", " JST", " GMT+9"])
def test_a_zoned_midnight_keeps_its_date_and_its_moment(write, zone):
    table = read_table(write(f"date,x\n2025-03-11T00:00:00{zone},1\n"))
    assert str(table.dates(0)[0]) == "2025-03-11"
    assert list(table.moments(0).values()) == [datetime.datetime(2025, 3, 10, 15, tzinfo=datetime.UTC)]


@pytest.mark.parametrize(("zeros", "unit"), [(0, " seconds"), (3, "milli"), (6, "micro"), (9, "nano")])
def test_unix_times(write, zeros, unit):
    table = read_table(write(f"time,x\n1000000000{'0' * zeros},1\n"))
    assert list(table.moments(0).values()) == [datetime.datetime(2001, 9, 9, 1, 46, 40, tzinfo=datetime.UTC)]
    assert unit in table.notes[0]


def test_data_frames():
    frame = pd.DataFrame({"a": [1.234, np.nan], "b": np.float32([0.2, 3]), "c": [pd.NaT, pd.Timestamp("2024-01-31")]})
    expected = [["1.2340", "0.2", None], [None, "3", "2024-01-31"]]
    assert values(read_table(frame)) == values(read_table(frame.set_axis([7, 3]))) == expected
    table = read_table(frame.set_axis(pd.Index(["x", "y"], name="id")))
    assert (table.names, table.text(0)) == (("id", "a", "b", "c"), ["x", "y"])
    with pytest.raises(InputError, match="is no table"):
        read_table(3)


@pytest.mark.parametrize("text", ["12", "Nov 08", "2024-01", "31/02/2024", "01/13/2024", "2024-01-12 10:00 IST"])
def test_no_date_is_made_up(text):
    assert cells.parse_moment(text, "dmy") is None


@pytest.mark.parametrize(("text", "year"), [("1-Jan-68", 2068), ("1-Jan-69", 1969), ("1/1/68", 2068), ("1.1.69", 1969)])
def test_two_digit_years(text, year):
    assert cells.parse_moment(text).year == year


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("name", ["£5", "Zürich", "™"])
def test_a_short_file_keeps_its_letters(write, name, encoding):
    assert read_table(write(f"id;x\n{name};1\n", encoding=encoding), ["id"]).text(0) == [name]
