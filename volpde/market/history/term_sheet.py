"""A dated contract against its calendar and its past fixings."""

from __future__ import annotations

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError, under
from volpde.contracts import Accrual, AccruingContract, StruckContract
from volpde.contracts.weighted import ConditionalVarianceSwap, WeightedSwap
from volpde.engines.timeline import Timeline
from volpde.market.calendars import next_trading_day, scheduled_days
from volpde.market.history.past_fixings import read_past
from volpde.tables.notes import listed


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
    disrupted: tuple[datetime.date, ...] = ()
    """Its scheduled days that have no fixing, closures at short notice among them."""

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
        if self.disrupted:
            terms["disrupted"] = [str(day) for day in self.disrupted]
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
            "realized_vol": (level if contract.sums == "absolutes" else math.sqrt(level)) if counted else None,
            "realized_value": realized,
            "remaining_value": value - realized,
        }


def resolve(contract: AccruingContract, timeline: Timeline) -> TermSheet:
    """The life that is left of `contract` after today's close, with V = annualization · ΣR² / n.

    n is `expected_n`, or else counts the scheduled returns. A disrupted day keeps the close before it: its return
    is 0, and the next one spans the gap. A closure at short notice is such a day.
    """
    assert contract.start and contract.end and contract.calendar
    if contract.sums is None and not isinstance(contract, WeightedSwap):
        raise InputError(
            f"the past of the underlying {contract.underlying!r} cannot be read from closes. Give maturity and"
            " elapsed, in years, in place of the dates.",
            "contract.start",
        )
    # An end too far from today or from the start is refused before its days are listed.
    timeline.until(contract.end)
    Timeline(contract.start).until(contract.end)
    as_of, (days, is_fixed) = timeline.date(0.0), _schedule(contract)
    disrupted, is_past = np.array(contract.disrupted, dtype="datetime64[D]"), timeline.years(days) <= 0
    closes, returns, warnings = read_past(contract, days, is_fixed, as_of)
    count, payment = len(days) - 1, _payment_date(contract)
    if contract.expected_n and abs(contract.expected_n - count) > max(2, count // 100) + np.sum(~is_fixed):
        warnings.append(
            f"contract.expected_n: {contract.expected_n} is far from the calendar's {count} returns: check it, and the"
            " dates"
        )
    if (idle := np.setdiff1d(disrupted, days)).size:
        warnings.append(f"contract.disrupted: {listed(idle)} is no fixing date of this contract, and has no effect")
    if is_past.any() and days[is_past][-1] in disrupted:
        warnings.append(f"{days[is_past][-1]} is disrupted, so the value leaves out the move since the last fixing")
    if contract.end < as_of < payment:
        warnings.append(f"the contract ended on {contract.end}: the value is its settlement, discounted from {payment}")
    elif as_of > contract.end:
        warnings.append(f"the contract ended on {contract.end}: the value is its settlement amount, with no interest")

    n = contract.expected_n or count
    period, accrued = n / contract.annualization, float(np.sum(returns**2))
    if contract.sums == "absolutes":
        period, accrued = math.sqrt(2 * n * period / math.pi), float(np.sum(np.abs(returns)))
    accrual = replace(timeline.life(days[is_fixed], payment), period=period, accrued=accrued)
    if isinstance(contract, WeightedSwap):
        accrual = contract.with_past(accrual, closes, returns)
    last_close = float(closes[-1]) if len(closes) else None
    done, missed = int(is_past[1:].sum()), tuple(days[~is_fixed].tolist())
    return TermSheet(contract, as_of, accrual, count, done, tuple(warnings), payment, last_close, missed)


def fixing_days(
    calendar: str, start: datetime.date, end: datetime.date, disrupted: Sequence[datetime.date | str]
) -> tuple[Array, Array]:
    """The scheduled days of a term sheet, and for each whether it has a fixing."""
    days, is_open = scheduled_days(calendar, start, end)
    return days, is_open & ~np.isin(days, np.array(disrupted, dtype="datetime64[D]"))


def _payment_date(contract: AccruingContract) -> datetime.date:
    assert contract.end and contract.calendar
    with under("contract"):
        return next_trading_day(contract.calendar, contract.end, contract.payment_lag)


def _schedule(contract: AccruingContract) -> tuple[Array, Array]:
    """`fixing_days`, of which the first and the last must be `start` and `end`, and have fixings."""
    assert contract.start and contract.end and contract.calendar
    with under("contract"):
        days, is_fixed = fixing_days(contract.calendar, contract.start, contract.end, contract.disrupted)
    for field, day, edge in (("start", contract.start, slice(1)), ("end", contract.end, slice(-1, None))):
        if day not in days[edge].tolist():
            example = f", such as {days[edge][0]}" if days.size else ""
            raise InputError(f"{day} is no trading day of {contract.calendar}. Give one{example}.", f"contract.{field}")
        if day in contract.disrupted:
            raise InputError(
                f"{day} is the {field}, which needs a fixing. Put the agreed level in the file of fixings and take"
                f" the day off this list, or move {field} to the day to which it was postponed.",
                "contract.disrupted",
            )
        if not is_fixed[edge].all():
            raise InputError(
                f"{contract.calendar} shut at short notice on {day}. Give the day to which the fixing was postponed,"
                f" such as {next_trading_day(contract.calendar, day)}, and the agreed divisor as expected_n.",
                f"contract.{field}",
            )
    return days, is_fixed
