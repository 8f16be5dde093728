"""Which columns of an option chain hold what, whether a row is one quote or one strike."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import islice

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError, shown
from volpde.market.chains.symbols import Symbol, parse_symbol, spelt_strike
from volpde.tables.cells import name_key
from volpde.tables.notes import listed
from volpde.tables.table import Table

NAMES = {
    "strike": ("strike", "strike price", "strikes", "exercise price", "k"),
    "bid": ("bid", "best bid", "best bid price", "bid price", "bid eod", "px bid"),
    "ask": ("ask", "best offer", "best ask", "best ask price", "ask price", "offer", "ask eod", "px ask"),
    "mid": ("mid", "mid price", "midpoint", "mark", "mark price", "price", "option price", "premium", "settle"),
    "type": ("option type", "cp flag", "call put", "put call", "cp", "right", "type", "kind"),
    "expiry": ("expiration", "expiration date", "expiry", "expiry date", "expire date", "exdate", "maturity date"),
    "quoted": ("quote datetime", "quote time", "quote date", "as of", "data date"),
    "dated": ("trade date", "date", "timestamp"),
    "traded": ("last trade date",),
    "minutes": ("minutes", "minutes to expiry", "minutes to expiration"),
    "days": ("days", "dte", "days to expiry", "days to expiration", "days to maturity"),
    "years": ("years", "years to expiry", "years to expiration", "years to maturity"),
    "term": (
        *("maturity", "time to expiry", "time to maturity", "time to expiration", "t", "ttm", "tte", "tau"),
        *("tenor", "term", "months", "weeks"),
    ),
    "style": ("exercise style", "option style", "exercise type", "style", "exercise"),
    "root": ("root", "option root"),
    "symbol": (
        "contract symbol",
        "option symbol",
        "calls",
        "symbol",
        "ticker",
        "contract",
        "contract name",
        "instrument name",
        "instrument",
    ),
    "underlying": ("underlying symbol", "underlying", "ticker", "symbol"),
    "settlement": ("am settlement", "settlement", "settlement type"),
    "spot": ("underlying price", "underlying last", "spot", "spot price"),
    "forward": ("forward", "forward price"),
}
# The names of the time to expiry, those in the finest unit first.
TIME_LEFT = (*NAMES["minutes"], *NAMES["days"], *NAMES["years"], *NAMES["term"])
_SIDES = {"c": True, "call": True, "calls": True, "p": False, "put": False, "puts": False}


def _sided(side: str, kind: str) -> list[str]:
    """The spellings of a name such as `call bid`."""
    return [
        spelling
        for word in (side, f"{side}s", side[0])
        for name in NAMES[kind]
        for spelling in (f"{word} {name}", f"{name} {word}")
    ] + [side] * (kind == "mid")


EXPECTED = (
    *(name for names in NAMES.values() for name in names),
    *(name for side in ("call", "put") for kind in ("bid", "ask", "mid") for name in _sided(side, kind)),
)


@dataclass(frozen=True)
class Quotes:
    """One entry for each option: its row of the table, and what is quoted."""

    row: Array
    is_call: Array
    strike: Array
    bid: Array
    ask: Array

    def where(self, chosen: Array) -> Quotes:
        """The entries that a mask or a list of positions picks."""
        return Quotes(self.row[chosen], self.is_call[chosen], self.strike[chosen], self.bid[chosen], self.ask[chosen])


def column(table: Table, kind: str) -> int | None:
    """The first column that holds `kind`, a key of NAMES."""
    return next(iter(table.find(*NAMES[kind])), None)


def read_quotes(table: Table, symbols: list[Symbol | None], notes: list[str]) -> Quotes:
    """Every option in the table. A price that is not there is NaN."""
    rows = np.arange(len(table))
    if table.header_line is None and len(table.names) == 5:
        notes.append("with no header, the columns were read as strike, call bid, call ask, put bid, put ask")
        strikes, sides = _strikes(table, 0), [(1, 2), (3, 4)]
    else:
        sides = _price_columns(table, notes)
        if len(sides) == 2 and _has_both_types(table):
            raise table.rivals("prices", sides[0][0], sides[1][0])
        strikes = _listed_strikes(table, symbols)
    is_call = np.repeat([True, False], len(table)) if len(sides) == 2 else _types(table)
    bids, asks = (np.concatenate([table.numbers(side[i]) for side in sides]) for i in (0, 1))
    return Quotes(np.tile(rows, len(sides)), is_call, np.tile(strikes, len(sides)), bids, asks)


def _lacking(table: Table, what: str) -> InputError:
    names = f"Its columns are {listed(table.names, 25)}." if table.header_line else "It has no header."
    return InputError(f"has no {what}. {names} Add or rename a column.", file=table.path, line=table.header_line)


def _listed_strikes(table: Table, symbols: list[Symbol | None]) -> Array:
    # Beside a column strike, k is the log-moneyness.
    found = table.find_all(*NAMES["strike"][:-1]) or table.find("k")
    if not found and symbols:
        for row in (row for row, symbol in enumerate(symbols) if not (symbol and symbol.strike > 0)):
            raise table.error("has no symbol that gives its strike. Mend it, or add a column strike.", row)
        return np.array([symbol.strike for symbol in symbols if symbol])
    if not found:
        raise _lacking(table, "column named strike")
    found = [at for at in found if table.sample(at)] or found
    least, *others = sorted((_strikes(table, at) for at in found), key=np.max)
    # Users of OptionMetrics add a column that is its own over 1,000.
    if not all(any(np.allclose(other, unit * least, 1e-9, 0) for unit in (1, 1000)) for other in others):
        raise table.rivals("strikes", *found)
    return least


def _strikes(table: Table, at: int) -> Array:
    unread: set[str] = set()
    strikes = table.numbers(at, unread)
    if unread:
        spelt = {text: spelt_strike(text) for text in unread}
        strikes = np.array([spelt.get(text, strike) for text, strike in zip(table.text(at), strikes, strict=True)])
    for row in np.flatnonzero(~(strikes > 0))[:1]:
        raise table.error(f"{shown(table.text(at)[row])} is no strike. Give a number above 0.", row, at)
    return strikes


def _price_columns(table: Table, notes: list[str]) -> list[tuple[int, int]]:
    """The (bid, ask) columns: one pair if a row is a quote, and the call's and the put's if a row is a strike."""
    for kinds in (("bid", "ask"), ("mid", "mid")):
        bids, asks = (_side_columns(table, kind) for kind in kinds)
        if len(bids) == len(asks) and len(bids) in (1, 2):
            if kinds[0] == "mid":
                notes.append(f"with no bids and asks, {table.names[bids[0]]} was read as the mid price")
            return list(zip(bids, asks, strict=True))
        if bids or asks:
            break
    raise _lacking(table, "bid and ask: it needs them with an option type, or once for calls and once for puts")


def _side_columns(table: Table, kind: str) -> list[int]:
    if all(table.find(*_sided(side, kind)) for side in ("call", "put")):
        named = [table.only(f"{side}s' {kind}", *_price_names(table, side, kind)) for side in ("call", "put")]
        return [at for at in named if at is not None]
    if len(found := table.find(*NAMES[kind])) == 1:
        return [at for at in [table.only(kind, *NAMES[kind])] if at is not None]
    # Under repeated names calls come first, unless the header or the row above it says otherwise.
    for header in (table.names, *table.title[-1:], *table.labels):
        sides = [_SIDES[key] for key in map(name_key, header) if len(key) > 1 and key in _SIDES]
        if sides:
            return found if sides[0] else found[::-1]
    return found


def _price_names(table: Table, side: str, kind: str) -> list[str]:
    """A bare `call` names the prices only where no fuller name does."""
    names = _sided(side, kind)
    return names[:-1] if kind == "mid" and table.find(*names[:-1]) else names


def side_columns(table: Table) -> list[int]:
    """The columns that tell calls from puts: those with a name for it, or else the first of words or of symbols."""
    named = [at for at in table.find_all(*NAMES["type"]) if _holds_sides(table.sample(at))]
    others = (at for at in range(len(table.names)) if _holds_sides(table.sample(at)))
    return named or list(islice(others, 1))


def _holds_sides(sample: list[str]) -> bool:
    return 2 * sum(_side(text) is not None for text in sample) > len(sample)


def _has_both_types(table: Table) -> bool:
    """Whether a row is one option, by a column of types that holds both."""
    found = table.find_all(*NAMES["type"])
    return any({True, False} <= set(map(_side, set(table.text(at)))) for at in found)


def _types(table: Table) -> Array:
    """Whether each row is a call, from a column of types or else from the options' symbols."""
    if not (found := side_columns(table)):
        raise _lacking(table, "column option_type that tells calls from puts")
    types = [_sides(table, at) for at in found]
    if any((other != types[0]).any() for other in types[1:]):
        raise table.rivals("option type", *found)
    return types[0]


def _sides(table: Table, at: int) -> Array:
    sides = {text: _side(text) for text in dict.fromkeys(table.text(at))}
    for text in (text for text, side in sides.items() if side is None):
        raise table.error(f"{shown(text)} is no option type. Write call or put.", table.text(at).index(text), at)
    return np.array([sides[text] for text in table.text(at)])


def _side(text: str) -> bool | None:
    return symbol.is_call if (symbol := parse_symbol(text)) else _SIDES.get(text.lower())
