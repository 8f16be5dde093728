"""Chains priced by Black's formula, whose forwards and variances are known."""

import datetime
import json
import math

import numpy as np
import pytest
from scipy.special import ndtr

from volpde import InputError
from volpde.market import read_chain, vix_index

RATE, FORWARD = 0.02, 100.3
STRIKES = np.arange(60, 160, 0.5)
QUOTED = datetime.datetime(2020, 3, 20, 16, 15)
# Root, expiry and volatility. The index must take the first and the last.
SERIES = [
    ("SPX", datetime.datetime(2020, 4, 17, 9, 30), 0.30),
    ("SPXW", datetime.datetime(2020, 4, 17, 16), 0.31),
    ("SPXW", datetime.datetime(2020, 4, 20, 16), 0.32),
    ("SPXW", datetime.datetime(2020, 4, 24, 16), 0.25),
]
MINUTES = [39_915, 40_305, 44_625, 50_385]
VIX = 100 * math.sqrt((7_185 * 39_915 * 0.30**2 + 3_285 * 50_385 * 0.25**2) / 10_470 / 43_200)


def quotes(minutes, vol):
    """Rows of strike, call bid, call ask, put bid and put ask."""
    years = minutes / 525_600
    deviation = vol * math.sqrt(years)
    d = np.log(FORWARD / STRIKES) / deviation + deviation / 2
    call = FORWARD * ndtr(d) - STRIKES * ndtr(d - deviation)
    put = STRIKES * ndtr(deviation - d) - FORWARD * ndtr(-d)
    call, put = np.array([call, put]) * math.exp(-RATE * years)
    prices = np.round([0.99 * call, 1.01 * call + 1e-6, 0.99 * put, 1.01 * put + 1e-6], 6)
    return np.column_stack([STRIKES, *prices]).tolist()


def table(header, *patterns):
    lines = [header]
    for (root, day, vol), minutes in zip(SERIES, MINUTES, strict=True):
        for k, cb, ca, pb, pa in quotes(minutes, vol):
            c, p = (f"{root}{day:%y%m%d}{side}{round(1000 * k):08}" for side in "CP")
            known = {"root": root, "day": day, "k": k, "cb": cb, "ca": ca, "pb": pb, "pa": pa, "c": c, "p": p}
            lines += [line.format(**known, am=int(day.hour < 12), milli=round(1000 * k)) for line in patterns]
    return "\n".join(lines) + "\n"


WIDE = "Expiration Date,Calls,Bid,Ask,Strike,Puts,Bid,Ask"
LAYOUTS = {
    "cboe_2020": table(
        "^SPX (Index),100.1,-1.5\nMar 22 2020 @ 18:24 ET,Bid,99.1,Ask,101.2,Size,1x1,Vol,\n" + WIDE,
        "{day:%m/%d/%Y},{c},{cb},{ca},{k},{p},{pb},{pa}",
    ),
    "cboe": table(
        '\nINDEX,Last: 100.1,Change: 1\n"Date: March 20, 2020 at 6:03 PM EDT",Bid: 99,Ask: 101\n' + WIDE,
        "{day:%a %b %d %Y},{c},{cb},{ca},{k},{p},{pb},{pa}",
    ),
    "yfinance": table(
        "contractSymbol,lastTradeDate,strike,bid,ask",
        "{c},2020-03-20 20:14:00+00:00,{k},{cb},{ca}",
        "{p},2019-12-02 15:00:00+00:00,{k},{pb},{pa}",
    ),
    "long": table(
        "underlying_symbol,option_type,expiration,quote_date,strike,bid,ask",
        "{root},call,{day:%m/%d/%Y},03/20/2020,{k},{cb},{ca}",
        "{root},put,{day:%m/%d/%Y},03/20/2020,{k},{pb},{pa}",
    ),
    "optionmetrics": table(
        "date,exdate,cp_flag,strike_price,best_bid,best_offer,am_settlement",
        "20200320,{day:%Y%m%d},C,{milli},{cb},{ca},{am}",
        "20200320,{day:%Y%m%d},P,{milli},{pb},{pa},{am}",
    ),
    "puts_first": table(
        ";;;Puts;;Calls\nquote time;expiry;strike;bid;ask;bid;ask",
        "2020-03-20 16:15;{day:%Y-%m-%d %H:%M};{k};{pb};{pa};{cb};{ca}",
    ).replace(".", ","),
}


def one_expiry(write, rows, name="near.dat"):
    return write("\n".join("\t".join(map(str, row)) for row in rows), name)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(write, layout):
    chain = read_chain(write(LAYOUTS[layout]), RATE)
    assert chain.as_of == QUOTED
    assert [expiry.minutes for expiry in chain.expiries] == MINUTES
    assert [expiry.forward for expiry in chain.expiries] == pytest.approx([FORWARD] * 4, abs=1e-5)
    assert chain.spot == (100.1 if "cboe" in layout else None)
    result = vix_index(chain)
    # Strikes ΔK apart overstate the variance by (ΔK/F)²/(6T), which is 6e-5 here.
    assert [term.variance for term in result.terms] == pytest.approx([vol**2 for *_, vol in SERIES], abs=7e-5)
    assert [bool(term.weight) for term in result.terms] == [True, False, False, True]
    assert result.vix == pytest.approx(VIX, abs=0.012)


def test_smile(write):
    smile = read_chain(write(LAYOUTS["long"]), RATE).nearest(0.1).smile()
    liquid = smile.where(smile.prices > 0.01)
    np.testing.assert_allclose(liquid.vols, 0.25, atol=1e-5)
    assert (liquid.bid_vols < liquid.vols).all() and (liquid.vols < liquid.ask_vols).all()


def test_the_white_papers_rules_by_hand(write):
    rows = [
        (60, 41, 43, 0.1, 0.3),  # beyond two zero bids
        (70, 31, 33, 0, 0.2),
        (75, 26, 28, 0, 0.2),
        (80, 21, 23, 0.4, 0.6),
        (85, 16, 18, 0, 1),  # one zero bid is skipped
        (90, 12, 14, 0.9, 1.1),
        (100, 4.9, 5.1, 2.9, 3.1),
        (110, 0.9, 1.1, 8, 10),
        (130, 0.1, 0.3, 27, 29),
    ]
    (term,) = vix_index(read_chain(one_expiry(write, rows), 0, minutes=43_200)).terms
    strip = 10 * 0.5 / 80**2 + 10 * 1 / 90**2 + 10 * 4 / 100**2 + 15 * 1 / 110**2 + 20 * 0.2 / 130**2
    assert (term.forward, term.k0, term.strikes) == (102, 100, 5)
    assert term.variance == pytest.approx((2 * strip - 0.02**2) * 365 / 30, rel=1e-12)


def test_missing_crossed_and_stale_quotes_do_not_move_the_index(write):
    rows = quotes(43_200, 0.3)
    rows[76][3:] = rows[77][3:] = rows[80][1:3] = 0, 0
    rows[90][1:3] = 9, 1
    rows[150][3:] = rows[150][1:3]
    chain = read_chain(one_expiry(write, rows), RATE, minutes=43_200)
    assert vix_index(chain).vix == pytest.approx(30, abs=0.02)
    assert "left out 3 missing quotes, on lines 77, 78, 81" in chain.notes
    assert "left out 1 crossed quote, on line 91" in chain.notes


@pytest.mark.parametrize(("part", "warning"), [(slice(66, None), "too low"), (slice(None, None, 30), "far apart")])
def test_a_poor_strip_is_reported(write, part, warning):
    result = vix_index(read_chain(one_expiry(write, quotes(43_200, 0.3)[part]), RATE, minutes=43_200))
    assert warning in result.warnings[-1]


def test_no_index_is_formed_far_from_its_term(write):
    chain = read_chain(write(LAYOUTS["long"]), RATE)
    assert vix_index(chain, 90).vix is None
    alone = vix_index(chain, 40)
    assert alone.vix == pytest.approx(25, abs=0.012) and "alone" in alone.warnings[-1]


def test_a_panel_needs_a_date(write):
    text = LAYOUTS["long"]
    path = write(text + text.partition("\n")[2].replace("03/20/2020", "03/19/2020"))
    with pytest.raises(InputError, match=r"2 dates.*--as-of"):
        read_chain(path, RATE)
    with pytest.raises(InputError, match="none of 2020-03-18"):
        read_chain(path, RATE, "2020-03-18")
    assert read_chain(path, RATE, "2020-03-19").expiries[0].minutes == MINUTES[0] + 1440


def test_several_times_of_one_day(write):
    text = LAYOUTS["puts_first"]
    pictures = write(text + text.split("\n", 2)[2].replace("20 16:15", "20 12:00"))
    assert read_chain(pictures, RATE, "2020-03-20 13:00").expiries[0].minutes == MINUTES[0] + 255
    staggered = read_chain(write(text.replace("20 16:15", "20 16:10", 250)), RATE)
    assert [len(expiry.strikes) for expiry in staggered.expiries] == [len(STRIKES)] * 4


def test_days_and_a_file_of_yields(write):
    rows = [f"{days},{','.join(map(str, row))}" for days in (9, 37) for row in quotes(1440 * days, 0.3)]
    path = write("Days,Strike,Call Bid,Call Ask,Put Bid,Put Ask\n" + "\n".join(rows))
    chain = read_chain(path, write("Days,Rate\n2,1.5\n16,2.5\n", "yields.csv"))
    assert [(expiry.minutes, expiry.rate) for expiry in chain.expiries] == [
        (12_960, pytest.approx((2 * 0.015 + 16 * 0.025) / 2 / 9)),
        (53_280, pytest.approx(0.025)),
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("SPXW", "SPX", "again, at other prices"),
        ("SPXW", "NDX", "mixes options on NDX, SPX.*--root"),
        ("quote_date", "other", "--as-of"),
        ("strike", "level", "no column named strike"),
        (",ask", ",other", "no bid and ask"),
        ("03/20/2020", "05/20/2020", "expired"),
        ("2020,60.0,", "2020,-60,", "line 2: strike"),
    ],
)
def test_refusals(write, old, new, message):
    with pytest.raises(InputError, match=message):
        read_chain(write(LAYOUTS["long"].replace(old, new)), RATE)


def test_calls_and_puts_the_wrong_way_round_are_refused(write):
    rows = [(k, pb, pa, cb, ca) for k, cb, ca, pb, pa in quotes(43_200, 0.3)]
    with pytest.raises(InputError, match="parity"):
        read_chain(one_expiry(write, rows), RATE, minutes=43_200)


def test_command(cli, write):
    near, far = (one_expiry(write, quotes(MINUTES[i], SERIES[i][2]), f"{i}.dat") for i in (0, 3))
    times = "--minutes", MINUTES[0], "--minutes", MINUTES[3]
    printed = json.loads(cli("vix", near, far, *times, "--rate", "2%", "--rate", "0.02", "--json").stdout)
    assert printed["vix"] == pytest.approx(VIX, abs=0.012) and len(printed["terms"]) == 2
    refused = cli("vix", near, far, *times, "--rate", "2")
    assert refused.exit_code == 2 and "--rate" in refused.stderr and "2%" in refused.stderr
