import copy
import datetime
import json
import math
import pickle

import numpy as np
import openpyxl
import pandas as pd
import pytest

from volpde import InputError
from volpde.market import Closes, read_closes, realized_variance, trading_days

ROWS = "2024-01-11,100\n2024-01-12,102\n2024-01-16,99\n"
VOL = math.sqrt(252 * (math.log(1.02) ** 2 + math.log(99 / 102) ** 2) / 2)


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("DATE,IDX\n2024-01-11,100\n2024-01-12,102\n2024-01-15,.\n2024-01-16,99\n", None),
        ("Data,Otwarcie,Zamknięcie\n2024-01-11,1,100\n2024-01-12,1,102\n2024-01-16,1,99\n", None),
        ("Date,Price,Open,Vol.\n01/16/2024,99,1,3.3B\n01/12/2024,102,1,\n01/11/2024,100,1,1B\n", None),
        ("Price,Close\nTicker,^IDX\nDate,\n" + ROWS, None),
        (",when,level\n0,2024-01-11,100\n1,2024-01-12,102\n2,2024-01-16,99\n", None),
        ("Indices\nDate;Broad;Broad\n;AAA;BBB\n11.01.2024;1;100\n12.01.2024;1;102;\n16.01.2024;1;99;\n", "bbb"),
        ("date,close\n" + ROWS + ROWS, None),
        (ROWS, "2"),
    ],
)
def test_layouts(write, text, column):
    result = realized_variance(read_closes(write(text), column))
    assert (result.realized_vol, result.returns) == (pytest.approx(VOL, rel=1e-13), 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,close\n" + ROWS + "2024-01-12,101\n", r"line 5.*101 here and 102 on line 3"),
        ("date,close\n" + ROWS + "2024-01-17,0\n", r"line 5.*not above 0"),
        ("date,close\n" + ROWS + ",100\n", r"line 5.*no date"),
        ("date,close\n" + ROWS + "2024-02-30,100\n", r"line 5.*not a date"),
        ("date,a,b\n2024-01-11,1,2\n2024-01-12,1,2\n", r"several price columns: a, b.*--column"),
        ("date,open,volume\n2024-01-11,1,2\n2024-01-12,1,2\n", "--column"),
        ("date,close\n2024-01-11,1\n", "a return needs two"),
    ],
)
def test_refusals(write, text, message):
    with pytest.raises(InputError, match=message):
        realized_variance(write(text))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("date,close\n" + ROWS + "2024-01-17,\n", "1 row without a price, on line 5"),
        ("date,close\n" + ROWS + "2024-01-17,98\n2024-02-17,97\n", "between 2024-01-17 and 2024-02-17"),
        ("date,close\n2024-01-05,100\n2024-01-12,102\n2024-01-19,99\n", "not daily"),
        ("date,close,adj close\n2024-01-11,100,90\n2024-01-12,102,92\n", "adj close"),
    ],
)
def test_doubtful_data_is_reported(write, text, warning):
    assert warning in " ".join(realized_variance(write(text)).warnings)


def test_a_calendar_drops_filled_holidays_and_misses_no_day(write):
    path = write("date,close\n2024-01-15,102\n" + ROWS)
    assert realized_variance(path).returns == 3
    assert realized_variance(path, calendar="nyse").realized_vol == pytest.approx(VOL)
    with pytest.raises(InputError, match="no close for 2024-01-17"):
        realized_variance(path, end="2024-01-17", calendar="NYSE")


@pytest.mark.parametrize(
    ("calendar", "year", "count"), [("NYSE", 2008, 253), ("NYSE", 2001, 248), ("Eurex", 2019, 261 - 8)]
)
def test_trading_days_in_a_year(calendar, year, count):
    assert len(trading_days(calendar, datetime.date(year, 1, 1), datetime.date(year, 12, 31))) == count


def test_a_calendar_is_not_used_beyond_its_years():
    with pytest.raises(InputError, match="not on 1995"):
        trading_days("JPX", datetime.date(1995, 1, 1), datetime.date(2005, 1, 1))


def test_closes_from_arrays():
    days = np.arange("2024-01-01", "2024-01-06", dtype="datetime64[D]")
    assert realized_variance(Closes(days, np.exp(0.01 * np.arange(5)))).realized_variance == pytest.approx(0.0252)
    with pytest.raises(InputError, match="do not increase"):
        Closes(days[::-1], np.ones(5))


def test_command(cli, write):
    path = write("date,close\n2024-01-10,50\n" + ROWS + "2024-01-17,50\n")
    printed = json.loads(cli("realized", path, "--from", "2024-01-11", "--to", "2024-01-16", "--json").stdout)
    assert (printed["realized_vol"], printed["returns"]) == (pytest.approx(VOL), 2)
    refused = cli("realized", path, "--from", "11/01/2024")
    assert refused.exit_code == 2 and "--from" in refused.stderr


DAYS = pd.to_datetime(["2024-01-11", "2024-01-12", "2024-01-16"])
PRICES = [100, 102, 99]


@pytest.mark.parametrize(
    "text",
    [
        "Start Date,2024-01-11,\nEnd Date,,\n,,\n,XYZ Index,ABC Index\n,Last Price,Last Price\nDates,PX_LAST,PX_LAST\n"
        + ROWS.replace(",", ",7,"),
        ",XYZ Index,,ABC Index,\nDates,PX_OPEN,PX_LAST,PX_OPEN,PX_LAST\n" + ROWS.replace(",", ",7,8,9,"),
        "XYZ Index,,,ABC Index\nDate,PX_LAST,,Date,PX_LAST\n2024-01-09,5,,2024-01-11,100\n2024-01-10,6,,2024-01-12,102"
        "\n2024-01-11,5,,2024-01-16,99\n2024-01-12,6,,,\n",
        "ABC Index,,XYZ Index,\nDate,PX_LAST,Date,PX_LAST\n" + ROWS.replace("\n", ",2023-01-05,7\n"),
        "Ticker,XYZ Index,XYZ Index,ABC Index,ABC Index\nPrice,Open,Close,Open,Close\nDate,,,,\n"
        + ROWS.replace(",", ",7,8,9,"),
    ],
    ids=range(5),
)
def test_stacked_headers(write, text):
    result = realized_variance(read_closes(write(text), "ABC Index"))
    assert (result.realized_vol, str(result.start), result.warnings) == (pytest.approx(VOL), "2024-01-11", [])
    with pytest.raises(InputError, match=r"several price columns.*ABC Index"):
        read_closes(write(text))


def test_a_ticker_merged_over_its_fields(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Date", "A", None, "B"], [None, "Open", "Close", "Open", "Close"]):
        book.active.append(row)
    for day, price in zip(DAYS, PRICES, strict=True):
        book.active.append([day, 1, 2, 3, price])
    for merge in ("A1:A2", "B1:C1", "D1:E1"):
        book.active.merge_cells(merge)
    book.save(path := tmp_path / "closes.xlsx")
    assert read_closes(path, "B") == Closes(DAYS, PRICES)


@pytest.mark.parametrize("header", ["timestamp,close", "open_time,close", "when,close", "t,c"])
def test_unix_times(write, header):
    rows = "1709683200,100\n1709769600,101\n1709856000,99.5\n1709942400,102\n1710028800,101\n"
    result = realized_variance(write(f"{header}\n{rows}"))
    assert (result.realized_vol, str(result.start)) == (pytest.approx(0.255446, abs=1e-6), "2024-03-06")
    assert "Unix time in seconds" in result.warnings[0]


@pytest.mark.parametrize("bad", ["0.00", "-37.63", "halted", "19\n03/13/2024,18"])
def test_a_bad_price_matters_only_inside_the_window(write, bad):
    rows = "03/14/2024,20\n03/15/2024,20.5\n03/18/2024,20.2\n03/19/2024,20.8\n"
    closes = read_closes(write(f"Trade Date,Settle\n03/13/2024,{bad}\n{rows}"))
    result = realized_variance(closes, "2024-03-15")
    assert result.realized_vol == pytest.approx(0.36788, abs=1e-5) and "unusable" in result.warnings[0]
    for calendar in (None, "NYSE"):
        with pytest.raises(InputError, match=r"line [23]: Settle"):
            realized_variance(pickle.loads(pickle.dumps(closes)), calendar=calendar)


@pytest.mark.parametrize("split", ["1.3333333333", "4:3", "4-for-3", "0.75"])
@pytest.mark.parametrize(("before", "note"), [((100, 101), "were adjusted"), ((75, 75.75), "adjusted already")])
def test_a_listed_split_is_applied_once(write, split, before, note):
    rows = f"2025-03-03,{before[0]},0\n2025-03-04,{before[1]},\n2025-03-05,75,{split}\n2025-03-06,75.75,1\n"
    result = realized_variance(write("Date,Close,Stock Splits\n" + rows))
    assert result.realized_vol == pytest.approx(math.sqrt(252) * math.log(1.01))
    assert len(result.warnings) == 1 and note in result.warnings[0]


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo", "America/Los_Angeles"])
def test_pythons_own_types(zone):
    days = DAYS.tz_localize(zone)
    series, late = pd.Series(PRICES, days), days + pd.Timedelta(hours=23)
    stacked = pd.concat({("Open", "K"): series * 0 + 1, ("Close", "K"): series}, axis=1)
    sources = [
        series,
        series[::-1],
        series.rename("SPX"),
        series.rename(0),
        stacked,
        pd.Series(PRICES, DAYS.to_period("D")),
    ]
    sources += [pd.DataFrame({"when": late, "close": PRICES}), pd.DataFrame(zip(days, PRICES, strict=True))]
    spellings = (days, late, list(late), pd.Series(late), days.astype(str), days.strftime("%Y%m%d"), DAYS.to_numpy())
    for source in (*sources, *(Closes(dates, series) for dates in spellings)):
        result = realized_variance(source, days[0], np.datetime64("2024-01-16T12:00"))
        assert (result.realized_vol, str(result.start), result.warnings) == (pytest.approx(VOL), "2024-01-11", [])
    for thing in (read_closes(series), result):
        assert pickle.loads(pickle.dumps(thing)) == copy.deepcopy(thing) == thing


@pytest.mark.parametrize("source", [pd.Series(PRICES), np.array(PRICES), pd.DataFrame(), pd.Series(np.nan, DAYS)])
def test_closes_need_dates_and_prices(source):
    with pytest.raises(InputError):
        realized_variance(source)
