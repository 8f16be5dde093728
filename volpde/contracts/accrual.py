"""When and how a contract accumulates variance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from volpde._core.arrays import Array
from volpde._core.description import Count, Date, Description, NonNegative, Positive, Variance, Volatility
from volpde._core.errors import InputError
from volpde.contracts.base import Contract, Maturity
from volpde.contracts.dividends import Dividends
from volpde.contracts.fixings import Fixings
from volpde.contracts.splits import Splits

ReturnType = Literal["log", "simple"]


class Sampling(Description):
    """Discrete fixings: V = ΣR² / (divisor · T/n) over n equally spaced returns."""

    returns: Count = Field(ge=1, le=100_000, description="the number of returns, one less than the fixings")
    return_type: ReturnType = Field(default="log", description="log for R = ln(Sᵢ/Sᵢ₋₁), simple for R = Sᵢ/Sᵢ₋₁ − 1")
    divisor: Annotated[Literal["n", "n-1"], BeforeValidator(lambda text: str(text).replace(" ", ""))] = Field(
        default="n", description="what the sum of squared returns is divided by"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.divisor == "n-1" and self.returns == 1:
            raise InputError("n-1 is 0 for one return. Use the divisor n, or more returns.", "divisor")
        return self


class Run(NamedTuple):
    """`count` periods in a row between fixings. Each lasts `length` years, in which ∫(r − q)dt is `growth`."""

    length: float
    count: int  # type: ignore[assignment]
    growth: float


class Spacing(NamedTuple):
    """`count` periods in a row that each take this `share` of the time that accrues.

    In each, ∫(r − q)dt is more than at the market's flat rates by `lead`.
    """

    share: float
    count: int  # type: ignore[assignment]
    lead: float = 0.0


@dataclass(frozen=True)
class Accrual:
    """A contract's life as seen from today, in years: its underlying is (accrued + what is to come) / period.

    What is to come accumulates from `start` to `horizon`: the quadratic variation of ln S or, if `returns` is
    not None, that many squared returns. An average-volatility swap sums |R| instead.

    Attributes
    ----------
    horizon, start : float
        Years from today to the last fixing, and to the first that is still to come.
    period : float
        The years by which the sum is divided.
    accrued : float
        The sum so far, not annualised.
    returns : int or None
        How many returns are to come; None if sampling is continuous.
    return_type : {"log", "simple"}
        The kind of those returns.
    uneven : tuple of Spacing, optional
        The periods from `start` to `horizon`, where weekends or curves make them differ from each other.
    payment_lag : float
        Calendar years from `horizon` to payment.
    forwards : pair of tuples, optional
        On curves: times from 0 to `horizon`, and ∫(r − q)dt up to each, which is linear between them.
    first_fixing : float, optional
        The price by which a gamma swap's weights are divided. None while it is still to come, at `start`.
    inside, share_rate : float
        A conditional swap's share of all its returns that is known to be inside the corridor, and what each further
        return inside adds to it, or each calendar year inside if sampling is continuous.
    """

    horizon: float
    period: float = 1.0
    accrued: float = 0.0
    start: float = 0.0
    returns: int | None = None
    return_type: ReturnType = "log"
    uneven: tuple[Spacing, ...] | None = None
    payment_lag: float = 0.0
    forwards: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    first_fixing: float | None = None
    inside: float = 0.0
    share_rate: float = 0.0

    def runs(self, carry: float) -> tuple[Run, ...]:
        """The periods between the fixings to come. `carry` is the market's flat r − q."""
        span, n = self.horizon - self.start, self.returns or 1
        if not self.uneven:
            return (Run(span / n, n, carry * span / n),)
        return tuple(Run(share * span, count, carry * share * span + lead) for share, count, lead in self.uneven)

    def fixing_times(self) -> Array:
        """Years from today to each fixing from `start` to `horizon`; those two alone if sampling is continuous."""
        if not self.uneven:
            return np.linspace(self.start, self.horizon, (self.returns or 1) + 1)
        shares, counts, _ = zip(*self.uneven, strict=True)
        inner = self.start + (self.horizon - self.start) * np.cumsum(np.repeat(shares, counts))[:-1]
        return np.concatenate([[self.start], inner, [self.horizon]])

    def fixing_at(self, times: Sequence[float] | Array, leads: Array | None = None) -> Accrual:
        """The same life with fixings at these `times`, from `start` to `horizon`, and each period's `lead`."""
        if not (returns := len(times) - 1):
            return replace(self, returns=0, uneven=None)
        shares, leads = np.diff(times) / (times[-1] - times[0]), np.zeros(returns) if leads is None else leads
        # Periods in a row that are alike but for rounding are taken together.
        changes = (np.abs(np.diff(shares)) > 1e-9 * shares[1:]) | (np.abs(np.diff(leads)) > 1e-14)
        firsts = np.append(0, 1 + np.flatnonzero(changes))
        counts = np.diff(firsts, append=returns)
        share, lead = ((np.add.reduceat(x, firsts) / counts).tolist() for x in (shares, leads))
        is_even = len(firsts) == 1 and abs(lead[0]) <= 1e-14
        return replace(
            self, returns=returns, uneven=None if is_even else tuple(map(Spacing, share, counts.tolist(), lead))
        )


class AccruingContract(Contract):
    """A contract on the asset's returns over a period, given in years or by dates."""

    maturity: Maturity | None = Field(default=None, description="years from inception to the last fixing")
    elapsed: NonNegative = Field(default=0.0, description="years since inception")
    realized_variance: Variance | None = Field(default=None, description="annualised variance so far")
    realized_vol: Volatility | None = Field(default=None, description="annualised volatility so far")
    forward_start: NonNegative = Field(default=0.0, description="years from inception to the first fixing")
    sampling: Sampling | None = Field(default=None, description="discrete fixings; continuous if left out")

    start: Date | None = Field(default=None, description="date of the first fixing")
    end: Date | None = Field(default=None, description="date of the last fixing")
    calendar: str | None = Field(default=None, description="the exchange whose trading days are the fixing dates")
    fixings: Fixings | None = Field(default=None, description="file of past closes")
    fixings_column: str | None = Field(default=None, description="its price column, where it has several")
    fixings_date_order: Literal["dmy", "mdy"] | None = Field(default=None, description="where its dates are ambiguous")
    fixings_decimal: Literal[".", ","] | None = Field(default=None, description="where its decimal mark is ambiguous")
    fixings_adjusted: bool | None = Field(default=None, description="whether its closes are adjusted for dividends")
    disrupted: tuple[Date, ...] = Field(default=(), description="trading days without a fixing")
    annualization: Positive = Field(default=252.0, description="fixings per year")
    expected_n: Count | None = Field(
        default=None, ge=1, le=100_000, description="the divisor in the confirmation; by default the calendar's count"
    )
    payment_lag: Count = Field(default=0, ge=0, le=260, description="trading days from end to payment")
    dividends: Dividends | None = Field(default=None, description="cash per share by ex-date, or a file of them")
    dividends_confirmed: tuple[Date, ...] = Field(default=(), description="ex-dates that are right despite a doubt")
    splits: Splits | None = Field(default=None, description="new shares for each old one by date; 1 if a move is real")

    @property
    def is_dated(self) -> bool:
        """Whether the period is given by dates."""
        return self.start is not None or self.end is not None

    @model_validator(mode="after")
    def _check_period(self) -> Self:
        self._refuse_both("realized_variance", "realized_vol")
        for field in sorted(self.model_fields_set.intersection(_IN_YEARS if self.is_dated else _DATED)):
            if getattr(self, field) != type(self).model_fields[field].default:
                remedy = "Remove it, or start and end." if self.is_dated else "Remove it, or give start and end."
                kind = "does not go with" if self.is_dated else "belongs to"
                given = "it" if field in ("dividends", "dividends_confirmed", "splits") else getattr(self, field)
                raise InputError(f"{given} {kind} a dated term sheet. {remedy}", field)
        if self.is_dated:
            self._check_dates()
        else:
            self._check_years()
        return self

    def _check_dates(self) -> None:
        for field, example in (("start", "2020-01-02"), ("end", "2020-12-31"), ("calendar", "NYSE")):
            if getattr(self, field) is None:
                raise InputError(f"is missing from the dated term sheet. Add it, like {example}.", field)
        if self.start and self.end and self.end <= self.start:
            raise InputError(f"{self.end} is not after start, {self.start}. Give a later date.", "end")

    def _check_years(self) -> None:
        if self.maturity is None:
            raise InputError("is missing. Add it in years, or give start and end dates.", "maturity")
        if self.elapsed > self.maturity * (1 + 1e-12):
            raise InputError(f"{self.elapsed:g} is past maturity. Give at most {self.maturity:g}.", "elapsed")
        if self.forward_start >= self.maturity:
            raise InputError(
                f"{self.forward_start:g} leaves no time to accrue. Give less than maturity, {self.maturity:g}.",
                "forward_start",
            )
        check_realized(self, self.forward_start)
        self.accrual()

    @property
    def variance_so_far(self) -> float:
        """The annualised variance realised up to today."""
        return self.realized_variance or (self.realized_vol or 0.0) ** 2

    def accrual(self) -> Accrual:
        """The life that is left of a contract given in years."""
        assert self.maturity is not None, "a dated contract is resolved against its calendar"
        length = self.maturity - self.forward_start
        past = min(max(self.elapsed - self.forward_start, 0.0), length)
        horizon = self.maturity - self.elapsed if past < length * (1 - 1e-12) else 0.0
        start = max(self.forward_start - self.elapsed, 0.0)
        if self.sampling is None:
            return Accrual(horizon, length, self.variance_so_far * past, start)
        n, interval = self.sampling.returns, length / self.sampling.returns
        done = round(past / interval)
        # The slack admits an elapsed time rounded to four decimals.
        if abs(past - done * interval) > min(0.02 * interval, 1e-4):
            before = self.forward_start + past // interval * interval
            raise InputError(
                f"{self.elapsed:g} lies between two fixings, where the return under way is unknown."
                f" Give {before:.8g} or {before + interval:.8g}.",
                "elapsed",
            )
        period = interval * (n if self.sampling.divisor == "n" else n - 1)
        accrued = self.variance_so_far * done * interval
        return Accrual(horizon if done < n else 0.0, period, accrued, start, n - done, self.sampling.return_type)


_IN_YEARS = ("maturity", "elapsed", "realized_variance", "realized_vol", "forward_start", "sampling")
_DATED = (
    "calendar",
    "fixings",
    "fixings_column",
    "fixings_date_order",
    "fixings_decimal",
    "fixings_adjusted",
    "disrupted",
    "annualization",
    "expected_n",
    "payment_lag",
    "dividends",
    "dividends_confirmed",
    "splits",
)


def check_realized(contract: Any, start: float = 0.0) -> None:
    """Refuse years `elapsed` since accrual began at `start` without what they realised, and the reverse."""
    given = next((key for key in ("realized_variance", "realized_vol") if getattr(contract, key) is not None), None)
    if contract.elapsed > start and not given:
        raise InputError(
            f"{contract.elapsed:g} years have run, but not what they realised. Add realized_variance or realized_vol.",
            "elapsed",
        )
    if given and contract.elapsed <= start and "elapsed" not in contract.model_fields_set:
        raise InputError(f"{getattr(contract, given):g} needs the time over which it accrued. Add elapsed.", given)
