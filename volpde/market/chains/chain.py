"""An option chain, from a file in any of the usual layouts."""

from __future__ import annotations

import datetime
import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from volpde._core.arrays import Array
from volpde._core.display import Tabulated, TextTable
from volpde._core.errors import InputError, shown, unknown
from volpde._core.files import PathLike
from volpde._core.numbers import parse_number
from volpde.market.calendars import When, as_moment
from volpde.market.chains import clock, parity
from volpde.market.chains.expiry import Expiry, parity_forward
from volpde.market.chains.layouts import EXPECTED, NAMES, Quotes, column, read_quotes
from volpde.market.chains.rates import Rates, rates_for
from volpde.market.chains.series import Series, check_one_underlying, expiry_column, group_rows, quote_time, root_name
from volpde.market.chains.symbol_column import check_symbols, read_symbols
from volpde.market.chains.time_checks import check_times
from volpde.tables import cells
from volpde.tables.frames import Tabular, is_frame
from volpde.tables.notes import counted, listed, on_lines
from volpde.tables.repeats import find_repeats
from volpde.tables.table import Table, read_table

MAX_EXPIRIES = 1000

_IS_AMERICAN = {"a": True, "am": True, "amer": True, "american": True} | dict.fromkeys(
    ("e", "eu", "euro", "european"), False
)
_ON_VIX = "these are options on the VIX, so their variance is that of VIX futures, as in the VVIX, and not an asset's"
_AMERICAN = "American options were read as European, so early exercise biases the forwards and the volatilities"


@dataclass(frozen=True, repr=False)
class Chain(Tabulated):
    """The options on one underlying at one time.

    Attributes
    ----------
    expiries : tuple of Expiry
        Nearest first.
    as_of : datetime or None
        The time of the quotes.
    spot : float or None
        The underlying's price, if the file gives it.
    notes : tuple of str
        What was assumed or left out.
    """

    expiries: tuple[Expiry, ...]
    as_of: datetime.datetime | None = None
    spot: float | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "expiries", tuple(self.expiries))
        if self.as_of is not None:
            object.__setattr__(self, "as_of", clock.unzoned(as_moment(self.as_of, "as_of")))
        caveats = [_ON_VIX] * (self.kind == "vix") + [_AMERICAN] * any(one.american for one in self.expiries)
        object.__setattr__(self, "notes", tuple(dict.fromkeys([*self.notes, *caveats, *_least_ticks(self.expiries)])))

    @property
    def kind(self) -> Literal["asset", "vix"]:
        """What the options are written on."""
        return "vix" if any(expiry.on_vix for expiry in self.expiries) else "asset"

    def nearest(self, maturity: float) -> Expiry:
        """The expiry that is nearest to `maturity` years away."""
        return min(self.expiries, key=lambda expiry: abs(expiry.maturity - maturity))

    def _tables(self) -> Iterator[TextTable]:
        rows = [
            (one.label, f"{one.minutes / 1440:.2f}", f"{one.forward:.3f}", f"{one.rate:.3%}", len(one.strikes))
            for one in self.expiries
        ]
        title = "Chain" + (f" as of {self.as_of:%Y-%m-%d %H:%M}" if self.as_of else "")
        yield TextTable(rows, ("expiry", "days", "forward", "rate", "strikes"), title, notes=self.notes)


def _least_ticks(expiries: Sequence[Expiry]) -> list[str]:
    """A note on the bids that are not firm, where they would have been a ten-thousandth of the variance or more."""
    counts = {}
    for one in expiries:
        is_call = one.strikes >= one.forward
        call_bids, put_bids = one.firm_bids
        dropped = np.where(is_call, call_bids < one.call_bids, put_bids < one.put_bids)
        if dropped.any():
            strip = np.gradient(one.strikes) / one.strikes**2 * np.where(is_call, one.calls, one.puts)
            counts[one.label] = int(dropped.sum()) * (strip[dropped].sum() > 1e-4 * np.nansum(strip))
    if not (labels := [label for label, count in counts.items() if count]):
        return []
    options = counted(sum(counts.values()), "far option")
    return [f"took {options} of {listed(labels)} to have no bid: they show the least tick, and are worth far less"]


def read_chain(
    path: Tabular | Sequence[Tabular],
    rate: Rates,
    as_of: When | None = None,
    *,
    minutes: float | str | Sequence[float | str] | Array | None = None,
    root: str | None = None,
    settlement: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Chain:
    """The options in files or data frames, with crossed and missing quotes dropped and forwards from parity.

    Parameters
    ----------
    path : path, DataFrame or a list of them
        The quotes.
    rate : float, list of float or path
        Continuously compounded: one decimal for all expiries, a list with one for each, or a file: a curve of zero
        rates, days and yields in percent, or the US Treasury's par yields.
    as_of : datetime or str, optional
        The time of the quotes, in New York unless it has a zone; by default what the file says. It also picks one date
        from a file of many.
    minutes : float or list of float, optional
        The minutes to expiry of each file that holds one unnamed expiry.
    root : str, optional
        The one root to keep, such as SPXW.
    settlement : {"am", "pm"}, optional
        Applies where the file does not tell.
    date_order : {"dmy", "mdy"}, optional
        The order of day and month, where the file leaves it ambiguous.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it ambiguous.
    sheet : str, optional
        The sheet of a workbook.

    Returns
    -------
    Chain
        The expiries, nearest first, with notes on what was assumed or left out.
    """
    paths = _sources(path)
    settlement = settlement and settlement.lower()
    if settlement not in (None, "am", "pm"):
        raise InputError(unknown("settlement", settlement, ("am", "pm")), "--settlement")
    time = None if as_of is None else as_moment(as_of, "--as-of")
    found: list[Expiry] = []
    notes: list[str] = []
    times, spot, names, has_styles = set(), None, [], True
    for file, left in zip(paths, _minutes(minutes, len(paths)), strict=True):
        table = read_table(file, EXPECTED, numeric=True, decimal=decimal, date_order=date_order, sheet=sheet)
        own = table.notes
        symbols = read_symbols(table)
        quotes = read_quotes(table, symbols, own)
        check_symbols(table, symbols, quotes, expiry_column(table))
        quoted, rows = quote_time(table, time, any(symbol and symbol.expires.tzinfo for symbol in symbols), own)
        groups = _chosen(table, group_rows(table, rows, symbols, quoted, settlement, left, own), root, own)
        lacks_unit = any(symbol and symbol.lacks_unit for symbol in symbols)
        expiries = _in_units(table, _expiries(table, quotes, groups, own), lacks_unit, own)
        check_times(table, groups, expiries)
        found += expiries
        has_styles &= bool(_styles(table))
        names.append(table.path)
        check_one_underlying((expiry.root for expiry in found), table)
        times.add(quoted)
        spot = spot or _spot(table, rows)
        notes += [f"{os.path.basename(table.path)}: {note}" if len(paths) > 1 else note for note in own]
    if len({quoted and quoted.date() for quoted in times}) > 1:
        raise InputError("is needed, as the files were not quoted on one day. Check them, and give it.", "--as-of")
    latest = max(filter(None, times), default=None)
    found.sort(key=lambda expiry: (expiry.minutes, expiry.root))
    rates = rates_for(rate, [expiry.minutes for expiry in found], latest.date() if latest else None, notes)
    expiries = _with_forwards(found, rates, names[0], notes)
    expiries = parity.with_styles(expiries, has_styles, notes)
    if _resemble_vix_options(expiries):
        notes.append("these look like options on the VIX, but were read as an asset's; if so, add a column root of VIX")
    return Chain(tuple(expiries), latest, spot, tuple(notes))


def _sources(path: Any) -> list[Any]:
    """A Series is a list of files here, as one column cannot hold a chain."""
    is_one = isinstance(path, str | bytes) or (is_frame(path) and path.ndim == 2) or not np.iterable(path)
    return [path] if is_one else list(path)


def _minutes(minutes: float | str | Sequence[float | str] | Array | None, files: int) -> Sequence[float | None]:
    if not files:
        raise InputError("is empty. Give at least one file.", "path")
    if minutes is None:
        return [None] * files
    left = [parse_number(item, "--minutes") for item in np.ravel(np.array(minutes, dtype=object))]
    if len(left) != files or not all(0 < item <= 100 * clock.MINUTES_A_YEAR for item in left):
        raise InputError(f"{shown(minutes)} does not fit. Give one time above 0 for each file.", "--minutes")
    return left


def _chosen(
    table: Table, groups: dict[Series, list[int]], root: str | None, notes: list[str]
) -> dict[Series, list[int]]:
    """The series of the wanted root that have not expired."""
    if root is not None:
        roots = sorted({series.root for series in groups} - {""})
        if root_name(root) not in roots:
            raise InputError(unknown("root", root, roots or ["none, as the file names none"]), "--root", table.path)
        groups = {series: rows for series, rows in groups.items() if series.root == root_name(root)}
    live = {series: rows for series, rows in groups.items() if series.minutes > 0}
    if not live:
        raise InputError("holds only options that have expired. Give an earlier --as-of.", file=table.path)
    if len(live) > MAX_EXPIRIES:
        raise InputError(f"has more than the limit of {MAX_EXPIRIES:,} expiries. Check that column.", file=table.path)
    if expired := sum(len(rows) for series, rows in groups.items() if series not in live):
        notes.append(f"left out {counted(expired, 'row')} of options that have expired")
    return live


def _expiries(table: Table, quotes: Quotes, groups: dict[Series, list[int]], notes: list[str]) -> list[Expiry]:
    """The series with their sound quotes. The forward is the file's if it has one, and the rate is still to come."""
    group = np.full(len(table), -1)
    for number, rows in enumerate(groups.values()):
        group[rows] = number
    zero = quotes.where((quotes.ask == 0) & (group[quotes.row] >= 0))
    styles = _styles(table)
    quotes = _sound(table, quotes.where(group[quotes.row] >= 0), notes)
    quotes = _distinct(table, quotes, group[quotes.row], notes)
    forwards = (
        table.numbers(at)
        if (at := table.only("forward", *NAMES["forward"])) is not None
        else np.full(len(table), math.nan)
    )
    edges = np.searchsorted(group[quotes.row], np.arange(len(groups) + 1))
    expiries = []
    for number, (series, rows) in enumerate(groups.items()):
        own = quotes.where(np.arange(edges[number], edges[number + 1]))
        strikes, places = np.unique(own.strike, return_inverse=True)
        prices = np.full((4, len(strikes)), math.nan)
        prices[2 * ~own.is_call, places], prices[2 * ~own.is_call + 1, places] = own.bid, own.ask
        zeros = zero.where(group[zero.row] == number)
        expiry = replace(
            Expiry(series.minutes, math.nan, float(forwards[rows[0]]), strikes, *prices),
            root=series.root,
            expires=series.expires,
            american=bool(styles) and any(styles[row] for row in rows),
            zero_ask_calls=tuple(zeros.strike[zeros.is_call].tolist()),
            zero_ask_puts=tuple(zeros.strike[~zeros.is_call].tolist()),
        )
        expiries.append(expiry)
    return expiries


def _styles(table: Table) -> list[bool | None]:
    """Whether each row is American, or nothing if no column says."""
    at = column(table, "style")
    styles = [] if at is None else [_IS_AMERICAN.get(text.lower()) for text in table.text(at)]
    return styles if set(styles) - {None} else []


def _in_units(table: Table, expiries: list[Expiry], lacks_unit: bool, notes: list[str]) -> list[Expiry]:
    """With strikes in the unit of the prices. `lacks_unit` is true of symbols that leave it open."""
    at = column(table, "strike")
    is_optionmetrics = table.find("cp flag") and table.find("strike price")
    expected = bool(is_optionmetrics) and all((expiry.strikes >= 500).all() for expiry in expiries)
    if (at is None and not lacks_unit) or not parity.in_thousandths(expiries, expected):
        return expiries
    source = "the strike in the symbols" if at is None else table.names[at]
    notes.append(f"{source} was read in thousandths, as OptionMetrics writes it")
    return [
        replace(
            expiry,
            strikes=expiry.strikes / 1000,
            zero_ask_calls=tuple(strike / 1000 for strike in expiry.zero_ask_calls),
            zero_ask_puts=tuple(strike / 1000 for strike in expiry.zero_ask_puts),
        )
        for expiry in expiries
    ]


def _resemble_vix_options(expiries: list[Expiry]) -> bool:
    """No root, a forward in the VIX's range, expiries in midweek, and a high smile that rises with the strike."""
    if any(
        one.root or not 9 < one.forward < 90 or (one.expires and one.expires.weekday() not in (1, 2))
        for one in expiries
    ):
        return False
    smiles = [smile.vols for expiry in expiries if len((smile := expiry.smile()).vols) > 2]
    is_dated = all(expiry.expires for expiry in expiries)
    return 2 * sum(np.median(vols) > 0.5 and (is_dated or vols[-1] > 1.2 * vols[0]) for vols in smiles) > len(smiles)


def _sound(table: Table, quotes: Quotes, notes: list[str]) -> Quotes:
    """A quote of 0/0 is a missing one: read as a zero bid, it would cut the VIX's strip short at the money."""
    missing = ~(quotes.bid >= 0) | ~(quotes.ask > 0)
    crossed = ~missing & (quotes.bid > quotes.ask)
    for dropped, kind in ((missing, "missing quote"), (crossed, "crossed quote")):
        if dropped.any():
            lines = np.unique(table.lines[quotes.row[dropped]])
            notes.append(f"left out {counted(dropped.sum(), kind)}, on {on_lines(lines)}")
    return quotes.where(~missing & ~crossed)


def _distinct(table: Table, quotes: Quotes, group: Array, notes: list[str]) -> Quotes:
    """The quotes by series, each option once."""
    kept, same, clashes = find_repeats([group, quotes.is_call, quotes.strike], [quotes.bid, quotes.ask])
    for earlier, i in clashes[:1]:
        raise table.error(
            f"quotes the {quotes.strike[i]:g} {'call' if quotes.is_call[i] else 'put'} of line"
            f" {table.lines[quotes.row[earlier]]} again, at other prices. Keep one, or add a column that tells them"
            " apart: root or settlement for two series, quote_time for two snapshots.",
            quotes.row[i],
        )
    if same.size:
        lines = np.unique(table.lines[quotes.row[same]])
        notes.append(f"left out {counted(same.size, 'repeated quote')}, on {on_lines(lines)}")
    return quotes.where(kept)


def _with_forwards(found: list[Expiry], rates: list[float], path: PathLike, notes: list[str]) -> list[Expiry]:
    labels = [(expiry.minutes, expiry.root) for expiry in found]
    if len(set(labels)) < len(labels):
        twice = next(expiry.label for expiry, label in zip(found, labels, strict=True) if labels.count(label) > 1)
        raise InputError(f"the expiry {twice} is in two files. Put its calls and puts in one.", file=path)
    expiries: list[Expiry] = []
    failed: dict[str, list[str]] = {}
    for expiry, own in zip(found, rates, strict=True):
        expiry = replace(expiry, rate=own)
        if forward := parity.coin_forward(expiry):
            expiry = parity.in_cash(expiry, forward)
            notes.append("the premiums are in coin, and were turned into cash at each expiry's discounted forward")
        try:
            expiries.append(replace(expiry, forward=parity_forward(expiry)))
        except InputError as error:
            if expiry.forward > 0 and np.isnan(expiry.calls + expiry.puts).all():
                expiries.append(expiry)
            else:
                failed.setdefault(error.problem, []).append(expiry.label)
    if not expiries:
        raise InputError(f"has no expiry that can be used: {'; '.join(failed)}.", file=path)
    notes += [f"left out {listed(labels)}: {problem}" for problem, labels in failed.items()]
    return expiries


def _spot(table: Table, rows: Array) -> float | None:
    """The underlying's price from its column, or from the first title row of a Cboe download."""
    if (at := column(table, "spot")) is not None:
        spots = table.numbers(at)[rows]
        return float(np.median(spots[spots > 0])) if (spots > 0).any() else None
    if clock.title_stamp(table.title) and len(table.title) > 1 and len(table.title[-2]) > 1:
        number = cells.plain_number(re.sub(r"^Last: *", "", table.title[-2][1]), ".")
        return parse_number(number) if number else None
    return None
