"""The returns that a dated contract has fixed, from its closes and dividends."""

from __future__ import annotations

import datetime
import functools
from pathlib import Path

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.files import file_stamp
from volpde.contracts import AccruingContract
from volpde.contracts.dividends import Amounts
from volpde.contracts.fixings import HeldCloses
from volpde.market.closes import Closes, read_closes
from volpde.market.dividends import ex_date_warnings, ex_dividend, read_dividends
from volpde.market.realized import closed_day_warnings
from volpde.market.splits import jump_warnings

# The closes reader names the options of `volpde realized`; a term sheet has keys for them.
_KEYS = {
    "--column": "contract.fixings_column",
    "--date-order": "contract.fixings_date_order",
    "--decimal": "contract.fixings_decimal",
    "Choose one with --date-column": "Name one of them date",
}


def read_past(
    contract: AccruingContract, days: Array, is_fixed: Array, as_of: datetime.date
) -> tuple[Array, Array, list[str]]:
    """The closes up to `as_of`, the returns between them, and warnings.

    `days` are all the contract's scheduled days, and `is_fixed` is false on those that are disrupted.
    """
    dividends, doubts = _dividends(contract, days[is_fixed])
    is_past = days <= np.datetime64(as_of)
    closes, returns, warnings = _past_returns(contract, days[is_past], is_fixed[is_past], as_of, dividends)
    return closes, returns, warnings + doubts


def _dividends(contract: AccruingContract, fixings: Array) -> tuple[Amounts, list[str]]:
    if (given := contract.dividends) is None:
        return (), []
    amounts, notes = _read_dividends(given, file_stamp(given)) if isinstance(given, Path) else (given, [])
    notes = [*notes, *ex_date_warnings(amounts, fixings, is_history=isinstance(given, Path))]
    return amounts, [f"contract.dividends: {note}" for note in notes]


def _past_returns(
    contract: AccruingContract, days: Array, is_fixed: Array, as_of: datetime.date, dividends: Amounts
) -> tuple[Array, Array, list[str]]:
    """The closes so far, the returns between them, and warnings. The first close alone is read only if it is needed."""
    if is_fixed.sum() < (1 if contract.needs_spot and contract.fixings is not None else 2):
        return np.zeros(0), np.zeros(0), []
    if contract.fixings is None:
        raise InputError(
            f"is missing, and by {as_of} the contract has begun to fix. Add a file or a series of closes.",
            "contract.fixings",
        )
    remedy = "Add the close, list the day in contract.disrupted, or give an earlier market.as_of."
    try:
        closes = _closes(contract)
        prices = closes.on(days[is_fixed], remedy)
    except InputError as error:
        field = _KEYS.get(error.field, "contract.fixings")
        raise InputError(_with_keys(error.problem), field, error.file, error.line) from None
    starts = ex_dividend(dividends, days[is_fixed], prices)
    returns = np.log(prices[1:]) - np.log(starts)
    held = contract.fixings.notes if isinstance(contract.fixings, HeldCloses) else ()
    notes = [*held, *closes.notes, *closed_day_warnings(closes, days, str(contract.calendar))]
    if "adj" in closes.column.lower() and (starts != prices[:-1]).any():
        notes.append(
            f"{closes.column} looks adjusted for dividends already, so contract.dividends would count them twice:"
            " choose the unadjusted closes with --column"
        )
    notes += jump_warnings(days[is_fixed], returns, (closes.dates, closes.prices))
    return prices, returns, [f"{contract.fixings.name}: {_with_keys(note)}" for note in notes]


def _with_keys(message: str) -> str:
    for option, key in _KEYS.items():
        message = message.replace(option, key)
    return message


def _closes(contract: AccruingContract) -> Closes:
    options = contract.fixings_column, contract.fixings_date_order, contract.fixings_decimal
    if isinstance(contract.fixings, HeldCloses):
        return _read(contract.fixings, None, *options)
    path = str(contract.fixings)
    return _read(path, file_stamp(path), *options)


@functools.lru_cache(maxsize=32)
def _read_dividends(path: Path, stamp: object) -> tuple[Amounts, list[str]]:
    return read_dividends(path)


@functools.lru_cache(maxsize=32)
def _read(
    source: str | HeldCloses, stamp: object, column: str | None, date_order: str | None, decimal: str | None
) -> Closes:
    """The trades of a book share a few files."""
    table = source.table if isinstance(source, HeldCloses) else source
    return read_closes(table, column, date_order=date_order, decimal=decimal)
