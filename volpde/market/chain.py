"""An option chain, from a file in any of the usual layouts."""

from __future__ import annotations

import datetime
import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from volpde.arrays import Array
from volpde.errors import InputError, shown, unknown
from volpde.files import PathLike
from volpde.market import cells, clock
from volpde.market.expiry import Expiry, parity_forward
from volpde.market.layouts import EXPECTED, Quotes, column, read_quotes
from volpde.market.notes import counted, listed, on_lines
from volpde.market.rates import Rates, rates_for
from volpde.market.series import Series, check_one_underlying, group_rows, quote_time, root_name
from volpde.market.table import Table, read_table
from volpde.numbers import parse_number

MAX_EXPIRIES = 1000


@dataclass(frozen=True)
class Chain:
    """The expiries of one underlying at one time, nearest first. `notes` say what was assumed or left out."""

    expiries: tuple[Expiry, ...]
    as_of: datetime.datetime | None = None
    spot: float | None = None
    notes: tuple[str, ...] = ()

    def nearest(self, maturity: float) -> Expiry:
        """The expiry that is nearest to `maturity` years away."""
        return min(self.expiries, key=lambda expiry: abs(expiry.maturity - maturity))


def read_chain(
    path: PathLike | Sequence[PathLike],
    rate: Rates,
    as_of: datetime.date | str | None = None,
    *,
    minutes: float | str | Sequence[float | str] | None = None,
    root: str | None = None,
    settlement: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Chain:
    """The options in one file or several, with crossed and missing quotes dropped and forwards from parity.

    `rate` is continuously compounded: one for all expiries, a list with one for each, or a file of days and yields
    in percent. `as_of` is the time of the quotes in New York, by default what the file says; it also picks one
    date from a file of many. `minutes` gives the time to expiry of each file that holds one unnamed expiry. `root`
    keeps one root, such as SPXW. `settlement`, "am" or "pm", applies where the file does not tell. The other
    arguments are those of `read_closes`.
    """
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    settlement = settlement and settlement.lower()
    if settlement not in (None, "am", "pm"):
        raise InputError(unknown("settlement", settlement, ("am", "pm")), "--settlement")
    time = None if as_of is None else clock.parse_as_of(as_of)
    found: list[Expiry] = []
    notes: list[str] = []
    times, spot = set(), None
    for file, left in zip(paths, _minutes(minutes, len(paths)), strict=True):
        table = read_table(file, EXPECTED, numeric=True, decimal=decimal, date_order=date_order, sheet=sheet)
        own = list(table.notes)
        quotes = read_quotes(table, own)
        quoted, rows = quote_time(table, time, own)
        groups = _chosen(table, group_rows(table, rows, quoted, settlement, left, own), root, own)
        found += _expiries(table, quotes, groups, own)
        check_one_underlying((expiry.root for expiry in found), table)
        times.add(quoted)
        spot = spot or _spot(table, rows)
        notes += [f"{os.path.basename(file)}: {note}" if len(paths) > 1 else note for note in own]
    if len({quoted and quoted.date() for quoted in times}) > 1:
        raise InputError("is needed, as the files were not quoted on one day. Check them, and give it.", "--as-of")
    expiries = _with_forwards(sorted(found, key=lambda expiry: (expiry.minutes, expiry.root)), rate, paths[0], notes)
    return Chain(expiries, max(filter(None, times), default=None), spot, tuple(dict.fromkeys(notes)))


def _minutes(minutes: float | str | Sequence[float | str] | None, files: int) -> Sequence[float | None]:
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
    quotes = _sound(table, quotes.where(group[quotes.row] >= 0), notes)
    quotes = _distinct(table, quotes, group[quotes.row], notes)
    forwards = table.numbers(at) if (at := column(table, "forward")) is not None else np.full(len(table), math.nan)
    edges = np.searchsorted(group[quotes.row], np.arange(len(groups) + 1))
    expiries = []
    for number, (series, rows) in enumerate(groups.items()):
        own = quotes.where(np.arange(edges[number], edges[number + 1]))
        strikes, places = np.unique(own.strike, return_inverse=True)
        prices = np.full((4, len(strikes)), math.nan)
        prices[2 * ~own.is_call, places], prices[2 * ~own.is_call + 1, places] = own.bid, own.ask
        expiry = Expiry(series.minutes, math.nan, float(forwards[rows[0]]), strikes, *prices)
        expiries.append(replace(expiry, root=series.root, expires=series.expires))
    return expiries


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
    order = np.lexsort((quotes.strike, quotes.is_call, group))
    quotes, keys = quotes.where(order), np.array([group, quotes.is_call, quotes.strike])[:, order]
    repeats = np.flatnonzero((keys[:, 1:] == keys[:, :-1]).all(axis=0)) + 1
    differs = (quotes.bid[repeats] != quotes.bid[repeats - 1]) | (quotes.ask[repeats] != quotes.ask[repeats - 1])
    for i in repeats[differs][:1]:
        raise table.error(
            f"quotes the {quotes.strike[i]:g} {'call' if quotes.is_call[i] else 'put'} of line"
            f" {table.lines[quotes.row[i - 1]]} again, at other prices. Keep one, or add a column root or settlement"
            " that tells them apart.",
            quotes.row[i],
        )
    if repeats.size:
        lines = np.unique(table.lines[quotes.row[repeats]])
        notes.append(f"left out {counted(repeats.size, 'repeated quote')}, on {on_lines(lines)}")
    return quotes.where(np.delete(np.arange(len(order)), repeats))


def _with_forwards(found: list[Expiry], rate: Rates, path: PathLike, notes: list[str]) -> tuple[Expiry, ...]:
    labels = [(expiry.minutes, expiry.root) for expiry in found]
    if len(set(labels)) < len(labels):
        twice = next(expiry.label for expiry, label in zip(found, labels, strict=True) if labels.count(label) > 1)
        raise InputError(f"the expiry {twice} is in two files. Put its calls and puts in one.", file=path)
    expiries: list[Expiry] = []
    failed: dict[str, list[str]] = {}
    for expiry, own in zip(found, rates_for(rate, [expiry.minutes for expiry in found], notes), strict=True):
        expiry = replace(expiry, rate=own)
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
    return tuple(expiries)


def _spot(table: Table, rows: Array) -> float | None:
    """The underlying's price from its column, or from the first title row of a Cboe download."""
    if (at := column(table, "spot")) is not None:
        spots = table.numbers(at)[rows]
        return float(np.median(spots[spots > 0])) if (spots > 0).any() else None
    if clock.title_stamp(table.title) and len(table.title) > 1 and len(table.title[-2]) > 1:
        number = cells.plain_number(re.sub(r"^Last: *", "", table.title[-2][1]), ".")
        return parse_number(number) if number else None
    return None
