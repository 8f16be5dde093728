"""A chain's column of option symbols, which must agree with the columns that say the same things."""

from __future__ import annotations

import datetime
import math
import re

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError, shown
from volpde.market.chains import clock
from volpde.market.chains.layouts import NAMES, TIME_LEFT, Quotes, column
from volpde.market.chains.symbols import VIX_ROOTS, Symbol, parse_symbol
from volpde.tables.table import Table

_LEADING_ROOT = re.compile(r"\W?([A-Za-z]+)(?:\D*\d){6}")


def read_symbols(table: Table) -> list[Symbol | None]:
    """Each row's option symbol, or nothing if the table has none."""
    if (at := _symbol_column(table)) is None:
        return []
    symbols = list(map(parse_symbol, table.text(at)))
    if any(symbol and symbol.lacks_unit for symbol in symbols):
        # Among strikes that are not padded, one of eight digits is in the same unit as the rest.
        symbols = [
            one if not one or one.lacks_unit else one._replace(strike=round(1000 * one.strike), lacks_unit=True)
            for one in symbols
        ]
    return symbols if all(symbols) else _completed(table, at, symbols)


def _symbol_column(table: Table) -> int | None:
    found = table.find_all(*NAMES["symbol"])
    return next((at for at in found if any(map(parse_symbol, table.sample(at)))), None)


def _completed(table: Table, at: int, symbols: list[Symbol | None]) -> list[Symbol | None]:
    """A row with no readable symbol joins the series of its expiry's other rows. Alone, it would cut their strip."""
    if (dated := next(iter(table.find(*NAMES["expiry"], *TIME_LEFT)), None)) is None:
        return symbols
    series: dict[str, set[Symbol]] = {}
    for expiry, symbol in zip(table.text(dated), symbols, strict=True):
        if symbol:
            series.setdefault(expiry, set()).add(symbol._replace(is_call=True, strike=math.nan))
    completed = list(symbols)
    for row in (row for row, symbol in enumerate(symbols) if not symbol):
        text = table.text(at)[row]
        alike = [one for one in series.get(table.text(dated)[row], ()) if not text or one.root in text.upper()]
        if len(alike) != 1:
            raise table.error(f"{shown(text)} is no option symbol. Correct it, or delete the column.", row, at)
        completed[row] = alike[0]
    return completed


def tickers(table: Table, at: int) -> list[str]:
    """Each row's ticker, from a column that may have empty cells, or hold options' symbols of an unknown form."""
    texts, strikes = table.text(at), column(table, "strike")
    if strikes is not None and 2 < len(set(texts)) == len(set(zip(texts, table.text(strikes), strict=True))):
        texts = [found[1] if (found := _LEADING_ROOT.match(text)) else "" for text in texts]
    named = sorted(set(texts) - {""})
    if len(named) > 1 and "" in texts:
        raise table.error(f"names no root, and could be {' or '.join(named[:3])}. Fill it in.", texts.index(""), at)
    return named * len(texts) if len(named) == 1 else texts


def check_symbols(table: Table, symbols: list[Symbol | None], quotes: Quotes, dated: int | None) -> None:
    """Refuse a row whose symbol names another strike or side than `quotes`, or another day than the column `dated`."""
    if (at := _symbol_column(table)) is None:
        return
    known = {row: symbol for row, symbol in enumerate(symbols) if symbol and symbol.strike > 0}
    rows = np.fromiter(known, int)

    def conflict(row: int, what: str, named: object, stated: object) -> InputError:
        problem = f"{shown(table.text(at)[row])} names the {what} {named}, but the row's {what} is {stated}."
        return table.error(f"{problem} Correct one, or delete the column that is wrong.", row, at)

    named = np.array([symbol.strike for symbol in known.values()])
    lacks_unit = any(symbol.lacks_unit for symbol in known.values())
    for i in _other_strikes(named, quotes.strike[rows], lacks_unit)[:1]:
        raise conflict(rows[i], "strike", f"{named[i]:.10g}", f"{quotes.strike[rows[i]]:.10g}")
    if len(quotes.row) == len(table):
        for row in rows[quotes.is_call[rows] != [symbol.is_call for symbol in known.values()]][:1]:
            raise conflict(row, "type", *("call", "put")[:: 1 if known[row].is_call else -1])
    if dated is not None:
        texts, moments = table.text(dated), table.moments(dated)
        for row in {(texts[row], symbol.expires): row for row, symbol in known.items()}.values():
            if (stated := moments[texts[row]]) and not _is_its_day(known[row], stated):
                raise conflict(row, "expiry", known[row].expires.date(), stated.date())


def _other_strikes(named: Array, stated: Array, lacks_unit: bool) -> Array:
    """Where they differ by more than a rounding to cents. Either may be in thousandths, in every row alike."""
    units = [(1, 1), (1, 1000), *[(1000, 1)] * lacks_unit]
    return min(
        (
            np.flatnonzero(np.abs(named / own - stated / other) > np.minimum(0.0051, 0.01 * named / own))
            for own, other in units
        ),
        key=len,
    )


def _is_its_day(symbol: Symbol, stated: datetime.datetime) -> bool:
    named, day = symbol.expires.date(), stated.date()
    if symbol.lacks_day:
        return named == day.replace(day=1)
    # A zone can move a date by a day. A monthly option is dated by its last trade, its settlement or its Saturday.
    is_monthly = clock.monthly_expiry(named) or clock.monthly_expiry(day) or symbol.root in VIX_ROOTS
    return abs((named - day).days) <= (2 if is_monthly else bool(stated.tzinfo or symbol.expires.tzinfo))
