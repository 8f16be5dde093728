"""The returns that a dated contract has fixed, from its closes and dividends."""

from __future__ import annotations

import datetime
import functools
import math
from pathlib import Path

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError, renamed, renaming
from volpde._core.files import file_stamp
from volpde.contracts import AccruingContract
from volpde.contracts.dividends import Amounts
from volpde.contracts.fixings import HeldCloses
from volpde.contracts.weighted import CorridorSwap, WeightedSwap
from volpde.market.history.closes import Closes, read_closes
from volpde.market.history.dividend_checks import PastDividends
from volpde.market.history.dividends import ex_date_warnings, ex_dividend, read_dividends
from volpde.market.history.realized import closed_day_warnings
from volpde.market.history.splits import divisors, jump_warnings, split_doubt
from volpde.tables.notes import listed

# The closes reader names the options of `volpde realized`; a term sheet has keys for them.
_KEYS = {
    "--column": "contract.fixings_column",
    "--date-order": "contract.fixings_date_order",
    "--decimal": "contract.fixings_decimal",
    "Choose one with --date-column": "Name one of them date",
}
# A lone barrier is plainly in today's shares if its log is so near the first close's, and so far in the other shares.
_NEAR_BARRIER, _FAR_BARRIER = 0.11, 0.58


def read_past(
    contract: AccruingContract, days: Array, is_fixed: Array, as_of: datetime.date
) -> tuple[Array, Array, list[str]]:
    """The closes up to `as_of`, in that day's shares, the returns between them, and warnings.

    `days` are all the contract's scheduled days, and `is_fixed` is false on those that are disrupted.
    """
    dividends, of_dividends = _dividends(contract, days[is_fixed])
    is_past = days <= np.datetime64(as_of)
    closes, returns, warnings = _past_returns(contract, days[is_past], is_fixed[is_past], as_of, dividends)
    return closes, returns, warnings + of_dividends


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
    with renaming(_KEYS, otherwise="contract.fixings"):
        closes = _closes(contract)
        prices = closes.on(days[is_fixed], remedy)
    fixed, history = days[is_fixed], (closes.dates, closes.prices)
    notes = [*closes.notes, *closed_day_warnings(closes, days, str(contract.calendar))]
    taken_out = () if contract.fixings_adjusted else dividends
    returns = _net_returns(closes, fixed, prices, taken_out)
    # A dividend that is far too large leaves a return like a split's, and a split one that no dividend explains.
    moves = np.diff(np.log(prices))
    least = np.where(np.abs(moves) < np.abs(returns), moves, returns)
    if doubt := split_doubt(fixed, least, history, closes.splits, "contract.splits: {{{day}: {ratio}}}"):
        raise InputError(doubt, "contract.fixings", closes.path)
    PastDividends(taken_out, closes, fixed, returns).check(
        contract.fixings_adjusted is False, contract.dividends_confirmed
    )
    notes += _check_adjustment(contract, closes, fixed)
    notes += jump_warnings(fixed, returns, history, closes.splits)
    prices = prices * math.prod(split.ratio for split in closes.splits if split.day > as_of)
    if isinstance(contract, CorridorSwap):
        prices = _onto_barriers(prices, contract)
        if not contract.barriers_adjusted:
            _check_barriers(contract, closes, float(prices[0]), fixed[0].item(), as_of)
    return prices, returns, [f"{contract.fixings.name}: {renamed(note, _KEYS)}" for note in notes]


def _net_returns(closes: Closes, days: Array, prices: Array, dividends: Amounts) -> Array:
    return np.asarray(np.log(prices[1:]) - np.log(ex_dividend(dividends, days, prices, divisors(days, closes.splits))))


def _check_adjustment(contract: AccruingContract, closes: Closes, days: Array) -> list[str]:
    """Refuse adjusted closes where the level of the price counts, and note dividends that only the closes list."""
    if contract.fixings_adjusted and closes.is_adjusted is False:
        raise InputError(
            f"is true, but {closes.column} stands beside a column of adjusted closes. Remove it, or name that column"
            " in contract.fixings_column.",
            "contract.fixings_adjusted",
        )
    # A dividend after the last fixing lowers all the closes alike, which only a barrier notices.
    first, last = days[0].item(), datetime.date.max if isinstance(contract, CorridorSwap) else days[-1].item()
    own = tuple((day, amount) for day, amount in closes.dividends if first < day <= last)
    if isinstance(contract, WeightedSwap):
        remedy = (
            f"A {contract.name} goes by the prices that traded, so give those, as yfinance's auto_adjust=False does"
        )
        if contract.fixings_adjusted:
            raise InputError(f"are adjusted for dividends. {remedy}.", "contract.fixings", closes.path)
        if (own or not closes.dividends) and contract.fixings_adjusted is None:
            whole = _net_returns(closes, closes.dates, closes.prices, own)
            if sign := PastDividends(own, closes, closes.dates, whole).sign_of_adjustment():
                problem = f"{sign}. {remedy}. If these are such prices, give contract.fixings_adjusted: false."
                raise InputError(problem, "contract.fixings", closes.path)
    past = [day for day, _ in own if day <= days[-1].item()]
    if not past or contract.dividends is not None or contract.fixings_adjusted is not None:
        return []
    return [
        f"the closes were used as they are, though the file lists a dividend on {listed(past)}: see contract.dividends"
        " and contract.fixings_adjusted"
    ]


def _onto_barriers(prices: Array, contract: CorridorSwap) -> Array:
    """Yahoo rounds to single precision, so its 2447.889893 is a close on a barrier of 2447.89."""
    for level in contract.barriers:
        if level < 1e30 and (rounded := float(np.float32(level))) != level:
            prices = np.where(np.abs(prices - rounded) < min(6e-7, 1e-7 * level), level, prices)
    return prices


def _check_barriers(
    contract: CorridorSwap, closes: Closes, first: float, start: datetime.date, as_of: datetime.date
) -> None:
    """Refuse barriers that may be in other shares than those of `as_of`, in which the first close is `first`."""
    past = [split for split in closes.splits if start < split.day <= as_of and split.ratio != 1]
    later = [split for split in closes.splits if split.day > as_of and split.ratio != 1 and not split.is_applied]
    levels = {key: level for key in ("lower", "upper") if (level := getattr(contract, key))}
    for splits, power, side in ((past, 1, "before"), (later, -1, "after")):
        factor = math.prod(split.ratio for split in splits) ** power
        if len(levels) == 2:
            is_plain = contract.inside(first) and not contract.inside(first * factor)
        else:
            is_plain = all(
                abs(math.log(level / first)) < _NEAR_BARRIER and abs(math.log(level / first / factor)) > _FAR_BARRIER
                for level in levels.values()
            )
        if splits and not is_plain:
            restated = " and ".join(f"{key}: {level / factor:.10g}" for key, level in levels.items())
            raise InputError(
                f"the barriers must be in the shares of {as_of}, in which the first close is {first:.10g}. If they are"
                f" in those {side} the split of {listed([split.day for split in splits])}, write {restated}. Once they"
                " are right, give contract.barriers_adjusted: true.",
                f"contract.{next(iter(levels))}",
            )


def _closes(contract: AccruingContract) -> Closes:
    options = contract.fixings_column, contract.fixings_date_order, contract.fixings_decimal
    if isinstance(contract.fixings, HeldCloses):
        held = contract.fixings.closes
        closes = held if isinstance(held, Closes) else _read(contract.fixings, None, *options)
    else:
        closes = _read(str(contract.fixings), file_stamp(str(contract.fixings)), *options)
    return closes.with_splits(contract.splits) if contract.splits else closes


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
