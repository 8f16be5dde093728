"""A dated contract against its calendar and its past fixings."""

from __future__ import annotations

import datetime
import functools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.files import file_stamp
from volpde._core.years import DAYS_A_YEAR
from volpde.contracts import Accrual, AccruingContract, StruckContract
from volpde.contracts.dividends import Amounts
from volpde.contracts.fixings import HeldCloses
from volpde.contracts.weighted import ConditionalVarianceSwap, WeightedSwap
from volpde.market.calendars import trading_days, unscheduled_closures
from volpde.market.closes import Closes, read_closes
from volpde.market.dividends import ex_date_warnings, ex_dividend, read_dividends
from volpde.market.notes import listed
from volpde.market.realized import closed_day_warnings
from volpde.market.splits import jump_warnings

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
    payment: datetime.date | None = None
    last_close: float | None = None

    def report(self, value: float, money: float, strike: float) -> dict[str, Any]:
        """The fixings so far, and `value` in two parts. `money` is the discounted position per unit of payoff.

        The realised part is the past share of the returns, times what the contract would pay if it ended at the
        level realised so far. For an uncapped variance swap that is exactly what the past returns have earned.
        """
        contract, share = self.contract, self.done / self.scheduled
        if isinstance(contract, StruckContract) and contract.strike_level is None:
            contract = contract.struck_at(strike)
        is_conditional = isinstance(contract, ConditionalVarianceSwap)
        counted = self.accrual.inside if is_conditional else share
        level = self.accrual.accrued / self.accrual.period / counted if counted else 0.0
        payoff = float(contract.payoff(np.array(level))) - strike * contract.is_swap if share else 0.0
        # An option on the asset earns nothing until it settles.
        payoff *= contract.underlying != "asset_variance"
        realized = value if share == 1 else money * counted * payoff + 0.0
        assert contract.start is not None
        terms: dict[str, Any] = {"expected_n": contract.expected_n} if contract.expected_n else {}
        if is_conditional and share:
            terms["share_inside"] = counted / (1 - self.accrual.share_rate * (self.accrual.returns or 0) or 1.0)
        if self.accrual.first_fixing:
            terms["initial_spot"] = self.accrual.first_fixing
        if contract.payment_lag:
            terms["payment_date"] = str(self.payment)
        if contract.expected_n and share < 1:
            # Until it settles, the volatility shown is that of the returns so far, whatever the divisor.
            level *= contract.expected_n / self.scheduled
        return {
            "as_of": str(self.as_of),
            "status": "not started" if self.as_of < contract.start else "running" if share < 1 else "settled",
            "returns": self.scheduled,
            "returns_so_far": self.done,
            **terms,
            "realized_vol": (level if contract.underlying == "average_volatility" else math.sqrt(level))
            if counted
            else None,
            "realized_value": realized,
            "remaining_value": value - realized,
        }


def resolve(contract: AccruingContract, as_of: datetime.date | None) -> TermSheet:
    """The life that is left of `contract` after the close of `as_of`, with V = annualization · ΣR² / n.

    n is `expected_n`, or else counts the scheduled returns. A disrupted day keeps the close before it: its return
    is 0, and the next one spans the gap.
    """
    assert contract.start and contract.end and contract.calendar
    is_read = contract.underlying in ("variance", "average_volatility", "asset_variance")
    if not (is_read or isinstance(contract, WeightedSwap)):
        raise InputError(
            f"the past of the underlying {contract.underlying!r} cannot be read from closes. Give maturity and"
            " elapsed, in years, in place of the dates.",
            "contract.start",
        )
    if as_of is None:
        raise InputError("is missing, and a dated contract needs it. Add it, like 2020-03-20.", "market.as_of")
    if (contract.end - min(as_of, contract.start)).days > _MAX_DAYS:
        raise InputError(f"{contract.end} is past the limit of 100 years. Check the dates.", "contract.end")
    days = _schedule(contract)
    disrupted = np.array(contract.disrupted, dtype="datetime64[D]")
    is_past, is_fixed = days <= np.datetime64(as_of), ~np.isin(days, disrupted)
    dividends, doubts = _dividends(contract, days[is_fixed])
    closes, returns, warnings = _past_returns(contract, days[is_past], is_fixed[is_past], as_of, dividends)
    count, payment = len(days) - 1, _payment_date(contract)
    warnings += doubts + _divisor_warnings(contract, count)
    if (idle := np.setdiff1d(disrupted, days)).size:
        warnings.append(f"contract.disrupted: {listed(idle)} is no fixing date of this contract, and has no effect")
    if is_past.any() and not is_fixed[is_past][-1]:
        warnings.append(f"{days[is_past][-1]} is disrupted, so the value leaves out the move since the last fixing")
    if contract.end < as_of < payment:
        warnings.append(f"the contract ended on {contract.end}: the value is its settlement, discounted from {payment}")
    elif as_of > contract.end:
        warnings.append(f"the contract ended on {contract.end}: the value is its settlement amount, with no interest")

    n = contract.expected_n or count
    period, accrued = n / contract.annualization, float(np.sum(returns**2))
    if contract.underlying == "average_volatility":
        period, accrued = math.sqrt(2 * n * period / math.pi), float(np.sum(np.abs(returns)))
    horizon, start = (max((day - as_of).days, 0) / DAYS_A_YEAR for day in (contract.end, contract.start))
    lag = max((payment - max(as_of, contract.end)).days, 0) / DAYS_A_YEAR
    accrual = Accrual(horizon, period, accrued, start, int(np.sum((~is_past & is_fixed)[1:])), payment_lag=lag)
    if isinstance(contract, WeightedSwap):
        accrual = contract.with_past(accrual, closes, returns)
    last_close = float(closes[-1]) if len(closes) else None
    return TermSheet(contract, as_of, accrual, count, int(is_past[1:].sum()), tuple(warnings), payment, last_close)


def _payment_date(contract: AccruingContract) -> datetime.date:
    assert contract.end and contract.calendar
    if not contract.payment_lag:
        return contract.end
    try:
        days = trading_days(
            contract.calendar, contract.end, contract.end + datetime.timedelta(2 * contract.payment_lag + 20)
        )
    except InputError as error:
        raise error.under("contract") from None
    payment: datetime.date = days[contract.payment_lag].item()
    return payment


def _divisor_warnings(contract: AccruingContract, count: int) -> list[str]:
    """Doubts about n, where the calendar has `count` returns."""
    assert contract.start and contract.end and contract.calendar
    closures, given = unscheduled_closures(contract.calendar, contract.start, contract.end), contract.expected_n
    if given is None and closures:
        return [
            f"{contract.calendar} shut at short notice on {listed(closures, 4)}, so the divisor is the {count} returns"
            f" that are left. If the trade was agreed before that was known, give contract.expected_n:"
            f" {count + len(closures)}, or the figure in its confirmation"
        ]
    slack = max(2, count // 100)
    if given is not None and not count - slack <= given <= count + len(closures) + slack:
        return [f"contract.expected_n: {given} is far from the calendar's {count} returns: check it, and the dates"]
    return []


def _dividends(contract: AccruingContract, fixings: Array) -> tuple[Amounts, list[str]]:
    if (given := contract.dividends) is None:
        return (), []
    amounts, notes = _read_dividends(given, file_stamp(given)) if isinstance(given, Path) else (given, [])
    notes = [*notes, *ex_date_warnings(amounts, fixings, is_history=isinstance(given, Path))]
    return amounts, [f"contract.dividends: {note}" for note in notes]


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
