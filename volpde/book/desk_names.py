"""Columns that hold a trade's terms under a desk's own names. Passed over as labels, they would misprice every row."""

from __future__ import annotations

import re
from collections.abc import Sequence

from volpde.contracts import CONTRACTS
from volpde.tables.cells import is_missing, is_value, name_key
from volpde.tables.units import is_time

_STRIKE = (
    "contract.vol_strike or contract.variance_strike (on variance and volatility),"
    " or contract.strike (on the VIX and the asset)"
)
_SIZE = "contract.notional (money per unit of payoff) or contract.vega_notional (per volatility point)"
_SIDE = "contract.side (long or short)"
_START = "contract.start (a date), contract.forward_start or contract.elapsed (years)"
_END = "contract.maturity (years) or contract.end (a date)"
_CAP = "contract.cap (a multiple of the strike)"
_BARRIER = "contract.lower or contract.upper (prices), or contract.vol_barrier"

# What desks call a term, and the keys that it may stand for.
_NAMES = {
    ("strike", "strikeprice"): _STRIKE,
    ("strikevol", "volatilitystrike"): "contract.vol_strike",
    ("vega", "vegaamount"): "contract.vega_notional",
    ("varnotional", "variancenotional", "varianceamount"): "contract.notional",
    ("notional", "size", "quantity", "qty"): _SIZE,
    ("direction", "buysell", "bs", "longshort"): _SIDE,
    ("position",): "contract.side (long or short), contract.notional or contract.vega_notional",
    ("caplevel", "capmultiple", "volcap"): _CAP,
    ("barrier", "lowerbarrier", "upperbarrier"): _BARRIER,
    ("maturity", "expiry", "maturitydate", "expirydate", "tenor"): _END,
    ("type",): "contract.type or model.type",
}
DESK_NAMES = {name: keys for names, keys in _NAMES.items() for name in names}

# Words that mark a column of numbers or dates as a term, even within a longer name.
_WORDS = {
    _STRIKE: "strike|strk|^k$|^k ?(vol|var)$",
    _SIZE: "notional|notl|ntl|nominal|vega|^amount$|^(var|variance) units$",
    _START: "start|effective",
    _END: "maturity|mat|expiry|expiration|exp|tenor|term|end|termination|ttm|dte|^t$",
    _CAP: "(?<!market )(?<!mkt )cap",
    _BARRIER: "barrier",
}
_UNITS = {
    _STRIKE: ("percent", "points", "volatility points", "variance points"),
    _SIZE: ("thousands", "millions", "billions"),
}
_SIDES = {"long", "short", "buy", "sell", "bought", "sold", "buyer", "seller"}


def suspected_term(name: str, unit: str, cells: Sequence[str]) -> str | None:
    """The keys that a column may stand for, by a word in its `name`, by its `unit`, or by a sample of its `cells`."""
    spelt = {name_key(cell) for cell in cells if not is_missing(cell)}
    if not spelt:
        return None
    if spelt <= _SIDES or spelt == {"b", "s"} or spelt == {"l", "s"}:
        return _SIDE
    if spelt & set(map(name_key, CONTRACTS.classes)):
        return "contract.type"
    # A tenor such as 6M is no value to the reader.
    if not any(is_value(cell) or re.fullmatch(r"[\d.]+ ?[a-zA-Z]{1,6}", cell) for cell in cells):
        return None
    words = " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)).lower()
    named = (term for term, pattern in _WORDS.items() if re.search(rf"\b(?:{pattern})\b", words))
    measured = (term for term, units in _UNITS.items() if unit in units)
    return next(named, None) or (_END if is_time(unit) else next(measured, None))


def keys_in(term: str) -> list[str]:
    """The config keys that the wording of a `term` names."""
    return re.findall(r"\w+(?:\.\w+)+|^\w+$", term)
