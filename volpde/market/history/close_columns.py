"""Which columns of a table hold the dates, the closes, the splits and the dividends."""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import pairwise

from volpde._core.errors import InputError, shown, unknown
from volpde.market.history import splits
from volpde.tables import cells
from volpde.tables.headers import is_words
from volpde.tables.notes import listed
from volpde.tables.table import Table

_DATES_ALIKE = ("date", "dates", "trade date", "observation date", "fixing date")
_DATE = (*_DATES_ALIKE, "datetime", "timestamp", "data", "datum", "fecha")
_TIME = ("day", "time", "open time", "unix", "unix time", "unix timestamp", "epoch", "ts", "t")
_CLOSES_ALIKE = (
    *("close", "closing price", "close price", "close/last", "px last", "fixing"),
    *("zamkniecie", "schluss", "schlusskurs", "cloture", "cierre", "chiusura", "fechamento"),
)
_CLOSE = (
    *_CLOSES_ALIKE,
    *("adj close", "adjusted close", "settle", "last", "last price", "zuletzt", "dernier", "ultimo", "price"),
)
DIVIDENDS = ("dividends", "dividend", "dividend amount", "div cash", "ex dividend")
_NOT_CLOSE = ("open", "high", "low", "vol", "volume", "change", "return", "returns", "dividends", "turnover", "")
_ADJUSTED = re.compile("(?<!un)(?<!non)(?<!not)adj")
EXPECTED = (*_DATE, *_CLOSE, *_NOT_CLOSE[:-1], *splits.NAMES)


def find_columns(table: Table, column: str | None, date_column: str | None) -> tuple[int, int]:
    """The columns of the dates and of the prices. Either may be given by a name, or by its position from 1."""
    dates = _date_columns(table) if date_column is None else _named(table, date_column, "--date-column")
    # Histories side by side each begin with a column of dates, under the same name.
    is_repeated = len({table.names[i] for i in dates}) == 1 or table.header_line is None
    if not (is_repeated and dates and all(right - left > 1 for left, right in pairwise(dates))):
        _only(table, dates, "date", "--date-column")
    prices = _price_column(table, column, dates)
    own = [i for i in dates if i < prices][-1:] if dates[-1] < len(table.names) - 1 else []
    return _only(table, own or dates, "date", "--date-column"), prices


def beside(table: Table, column: int, *names: str) -> int | None:
    """The column under one of `names` that belongs to the same security as `column`."""
    found = [i for i in table.find(*names) if i != column]
    for header in _headers(table):
        if len(found) > 1 and header[column]:
            found = [i for i in found if header[i] == header[column]] or found
    return found[0] if len(found) == 1 else None


def named_adjustment(table: Table, column: int, rival: int | None) -> bool | None:
    """Whether the names say that `column` is adjusted for dividends. `rival` is a column of adjusted closes."""
    if any(_ADJUSTED.search(cells.name_key(header[column])) for header in _headers(table)):
        plain = beside(table, column, "close")
        return True if plain is None or table.text(plain) != table.text(column) else None
    return False if rival is not None and table.text(rival) != table.text(column) else None


def label(table: Table, column: int) -> str:
    """A name that picks out this column alone, or else its position."""
    headers = _headers(table)
    names = [header[column] for header in headers]
    closes = _closes(table, [])
    for among in (range(len(table.names)), closes):
        for name in names:
            if [i for i in _under(headers, name) if i in among] == [column]:
                return name
    return str(column + 1)


def _headers(table: Table) -> list[list[str]]:
    """The header, the rows of names below it and those above, where a name reaches right as far as the next."""
    width = len(table.names)
    headers = [[*row, *[""] * width][:width] for row in (table.names, *table.labels)]
    for row in filter(is_words, reversed(table.title)):
        names = [*row, *[""] * width][:width]
        for i in range(1, width):
            names[i] = names[i] or names[i - 1]
        headers.append(names)
    return headers


def _under(headers: list[list[str]], name: str) -> list[int]:
    key = cells.name_key(name)
    matches = ([i for i, text in enumerate(header) if key and cells.name_key(text) == key] for header in headers)
    return next(filter(None, matches), [])


def _date_columns(table: Table) -> list[int]:
    found = _alike(table, _DATES_ALIKE) or table.find(*_DATE)
    found = found or _mostly(table, lambda text: cells.parse_moment(text) or cells.order_shown(text))
    # Only the first column may be Unix time without a name to say so, since volumes are as large.
    first = [i for i in _mostly(table, cells.unix_unit) if i == 0] if not found else []
    return found or table.find(*_TIME) or first


def _closes(table: Table, dates: list[int]) -> list[int]:
    named = (_alike(table, _CLOSES_ALIKE), *map(table.find, _CLOSE))
    return next(filter(None, ([i for i in found if i not in dates] for found in named)), [])


def _alike(table: Table, names: tuple[str, ...]) -> list[int]:
    """The columns under the first of `names`, and those under the others that hold something else."""
    first = table.find(*names)
    others = {i for name in names for i in table.find(name) if i not in first and table.sample(i)}
    return sorted([*first, *(i for i in others if all(table.text(i) != table.text(at) for at in first))])


def _price_column(table: Table, name: str | None, dates: list[int]) -> int:
    if name is not None:
        found = [i for i in _named(table, name, "--column") if i not in dates]
        if not found:
            raise InputError(f"{shown(name)} holds the dates. Name the prices.", "--column", table.path)
        others = [i for i in range(len(table.names)) if i not in found]
        filled = [i for i in found if table.sample(i)]
        return _only(table, _closes(table, others) or filled or found, "price", "--column")
    if not (closes := _closes(table, dates)):
        others = [*dates, *table.find(*splits.NAMES), *table.find(*DIVIDENDS)]
        numbers = [i for i in _mostly(table, lambda text: cells.plain_number(text, ".")) if i not in others]
        closes = [i for i in numbers if cells.name_key(table.names[i]) not in _NOT_CLOSE]
    return _only(table, closes, "price", "--column")


def _mostly(table: Table, test: Callable[[str], object]) -> list[int]:
    """The columns in which most filled cells pass `test`."""
    samples = map(table.sample, range(len(table.names)))
    return [i for i, texts in enumerate(samples) if 2 * sum(bool(test(text)) for text in texts) > len(texts)]


def _named(table: Table, name: str, option: str) -> list[int]:
    name, positions = str(name), range(len(table.names))
    found = [i for i in positions if table.names[i] == name] or _under(_headers(table), name)
    if found := found or [i for i in positions if str(i + 1) == name]:
        return found
    raise InputError(unknown("column", name, [label(table, i) for i in positions][:40]), option, table.path)


def _only(table: Table, found: list[int], kind: str, option: str) -> int:
    if len(found) == 1:
        return found[0]
    names = listed([label(table, i) for i in found or range(len(table.names))], 20)
    problem = f"has several {kind} columns" if found else f"has no column that is plainly the {kind}, among"
    raise InputError(f"{problem}: {names}. Choose one with {option}.", file=table.path, line=table.header_line)
