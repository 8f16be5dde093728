"""A dated contract against its calendar and its past fixings."""

from __future__ import annotations

import datetime
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.years import DAYS_A_YEAR
from volpde.contracts import Accrual, AccruingContract, StruckContract
from volpde.contracts.weighted import ConditionalVarianceSwap, WeightedSwap
from volpde.market.calendars import trading_days, unscheduled_closures
from volpde.market.notes import listed
from volpde.market.past_fixings import read_past

_MAX_DAYS = 36_525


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
    closes, returns, warnings = read_past(contract, days, is_fixed, as_of)
    count, payment = len(days) - 1, _payment_date(contract)
    warnings += _divisor_warnings(contract, count)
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
