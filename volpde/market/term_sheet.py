"""A dated contract against its calendar and its past fixings."""

from __future__ import annotations

import datetime
import functools
import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from volpde.arrays import Array
from volpde.contracts import Accrual, AccruingContract, StruckContract
from volpde.errors import InputError
from volpde.market.calendars import trading_days
from volpde.market.closes import Closes, read_closes
from volpde.market.notes import listed
from volpde.market.realized import closed_day_warnings, jump_warnings

_MAX_DAYS = 36_525
# The closes reader names the options of `volpde realized`; a term sheet has keys for them.
_KEYS = {
    "--column": "contract.fixings_column",
    "--date-order": "contract.fixings_date_order",
    "--decimal": "contract.fixings_decimal",
    "Choose one with --date-column": "Name one of them date",
}


@dataclass(frozen=True)
class TermSheet:
    """A dated contract on the day `as_of`, when `done` of its `scheduled` returns are past."""

    contract: AccruingContract
    as_of: datetime.date
    accrual: Accrual
    scheduled: int
    done: int
    warnings: tuple[str, ...] = ()

    def report(self, value: float, money: float, strike: float) -> dict[str, Any]:
        """The fixings so far, and `value` in two parts. `money` is the discounted position per unit of payoff.

        The realised part is the past share of the returns, times what the contract would pay if it ended at the
        level realised so far. For an uncapped variance swap that is exactly what the past returns have earned.
        """
        contract, share = self.contract, self.done / self.scheduled
        if isinstance(contract, StruckContract) and contract.strike_level is None:
            contract = contract.struck_at(strike)
        level = self.accrual.accrued / self.accrual.period / share if share else 0.0
        payoff = float(contract.payoff(np.array(level))) - strike * contract.is_swap if share else 0.0
        realized = value if share == 1 else money * share * payoff + 0.0
        assert contract.start is not None
        return {
            "as_of": str(self.as_of),
            "status": "not started" if self.as_of < contract.start else "running" if share < 1 else "settled",
            "returns": self.scheduled,
            "returns_so_far": self.done,
            "realized_vol": (math.sqrt(level) if contract.underlying == "variance" else level) if share else None,
            "realized_value": realized,
            "remaining_value": value - realized,
        }


def resolve(contract: AccruingContract, as_of: datetime.date | None) -> TermSheet:
    """The life that is left of `contract` after the close of `as_of`, with V = annualization · ΣR² / n.

    n counts the scheduled returns. A disrupted day keeps the close before it: its return is 0, and the next one
    spans the gap.
    """
    assert contract.start and contract.end and contract.calendar
    if as_of is None:
        raise InputError("is missing, and a dated contract needs it. Add it, like 2020-03-20.", "market.as_of")
    if (contract.end - min(as_of, contract.start)).days > _MAX_DAYS:
        raise InputError(f"{contract.end} is past the limit of 100 years. Check the dates.", "contract.end")
    days = _schedule(contract)
    disrupted = np.array(contract.disrupted, dtype="datetime64[D]")
    is_past, is_fixed = days <= np.datetime64(as_of), ~np.isin(days, disrupted)
    returns, warnings = _past_returns(contract, days[is_past], is_fixed[is_past], as_of)
    if (idle := np.setdiff1d(disrupted, days)).size:
        warnings.append(f"contract.disrupted: {listed(idle)} is no fixing date of this contract, and has no effect")
    if is_past.any() and not is_fixed[is_past][-1]:
        warnings.append(f"{days[is_past][-1]} is disrupted, so the value leaves out the move since the last fixing")
    if as_of > contract.end:
        warnings.append(f"the contract ended on {contract.end}: the value is its settlement amount, with no interest")

    n = len(days) - 1
    period, accrued = n / contract.annualization, float(np.sum(returns**2))
    if contract.underlying == "average_volatility":
        period, accrued = math.sqrt(2 * n * period / math.pi), float(np.sum(np.abs(returns)))
    horizon, start = (max((day - as_of).days, 0) / 365 for day in (contract.end, contract.start))
    accrual = Accrual(horizon, period, accrued, start, returns=int(np.sum((~is_past & is_fixed)[1:])))
    return TermSheet(contract, as_of, accrual, n, int(is_past[1:].sum()), tuple(warnings))


def _schedule(contract: AccruingContract) -> Array:
    """The fixing dates, of which the first and the last must be `start` and `end`."""
    assert contract.start and contract.end and contract.calendar
    try:
        days = trading_days(contract.calendar, contract.start, contract.end)
    except InputError as error:
        raise error.under("contract") from None
    for field, day, edge in (("start", contract.start, days[:1]), ("end", contract.end, days[-1:])):
        if day not in edge.tolist():
            example = f", such as {edge[0]}" if edge.size else ""
            raise InputError(f"{day} is no trading day of {contract.calendar}. Give one{example}.", f"contract.{field}")
        if day in contract.disrupted:
            raise InputError(
                f"{day} is the {field}, which needs a fixing. Put the agreed level in the file of fixings and take"
                f" the day off this list, or move {field} to the day to which it was postponed.",
                "contract.disrupted",
            )
    return days


def _past_returns(
    contract: AccruingContract, days: Array, is_fixed: Array, as_of: datetime.date
) -> tuple[Array, list[str]]:
    if is_fixed.sum() < 2:
        return np.zeros(0), []
    if contract.fixings is None:
        raise InputError(
            f"is missing, and by {as_of} the contract has begun to fix. Add the path of a file of closes.",
            "contract.fixings",
        )
    remedy = "Add the close, list the day in contract.disrupted, or give an earlier market.as_of."
    try:
        closes = _closes(contract)
        returns = np.diff(np.log(closes.on(days[is_fixed], remedy)))
    except InputError as error:
        field = _KEYS.get(error.field, "contract.fixings")
        raise InputError(_with_keys(error.problem), field, error.file, error.line) from None
    notes = [*closes.notes, *closed_day_warnings(closes, days, str(contract.calendar))]
    notes += jump_warnings(days[is_fixed], returns)
    return returns, [f"{contract.fixings.name}: {_with_keys(note)}" for note in notes]


def _with_keys(message: str) -> str:
    for option, key in _KEYS.items():
        message = message.replace(option, key)
    return message


def _closes(contract: AccruingContract) -> Closes:
    path = str(contract.fixings)
    stamp = (
        (status.st_ino, status.st_mtime_ns, status.st_size)
        if os.path.isfile(path) and (status := os.stat(path))
        else None
    )
    return _read(path, stamp, contract.fixings_column, contract.fixings_date_order, contract.fixings_decimal)


@functools.lru_cache(maxsize=32)
def _read(path: str, stamp: object, column: str | None, date_order: str | None, decimal: str | None) -> Closes:
    """The trades of a book share a few files. `stamp` changes when a file does."""
    return read_closes(path, column, date_order=date_order, decimal=decimal)
