import datetime
import json
import math

import numpy as np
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
        ("date,close\n" + ROWS + "2024-01-17,49\n", "-70% on 2024-01-17"),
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
    with pytest.raises(InputError, match="not in 1995"):
        trading_days("Eurex", datetime.date(1995, 1, 1), datetime.date(2005, 1, 1))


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
