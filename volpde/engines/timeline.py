"""The one place where dates become times.

Calendar time is ACT/365 from the close of the valuation date. Interest accrues in it, and users give and read it.
Variance accrues in model time. That is calendar time too, except on a dated variance curve: there each trading day is
1/annualization years long, and no time passes while the exchange is shut.
"""

from __future__ import annotations

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.years import DAYS_A_YEAR
from volpde.contracts import Accrual
from volpde.curves import RateCurve, accumulated
from volpde.engines.settings import Market
from volpde.models import Model
from volpde.models.piecewise import is_piecewise

SLACK = 1e-12
"""In years. Times that are nearer than this are the same."""
INSTANT = 1e-8
"""In years. It stands for no time at all, where a method needs some."""

_LONGEST = 100


@dataclass(frozen=True)
class Timeline:
    """Dates, calendar time and model time, from the close of `today`.

    Model time is `model_knots` at the `calendar_knots`, and linear between them. Without any it is calendar time.
    `pillars` are the calendar times of the variance curve's dates.
    """

    today: datetime.date | None = field(default=None, compare=False)
    calendar_knots: tuple[float, ...] = ()
    model_knots: tuple[float, ...] = ()
    pillars: tuple[float, ...] = ()

    def years(self, dates: Any) -> Any:
        """The calendar time of a date, or of each in an array."""
        if self.today is None:
            raise InputError("is missing, and dates are counted from it. Add it, like 2020-03-20.", "market.as_of")
        years = (np.asarray(dates, "datetime64[D]") - np.datetime64(self.today)).astype(float) / DAYS_A_YEAR
        return years if years.ndim else float(years)

    def date(self, years: float) -> datetime.date:
        """The day whose close is nearest to a calendar time."""
        assert self.today is not None
        return self.today + datetime.timedelta(round(years * DAYS_A_YEAR))

    def until(self, end: datetime.date) -> float:
        """The calendar time of a contract's `end`, within the limit on maturities."""
        if (years := self.years(end)) > _LONGEST + 0.1:
            raise InputError(f"{end} is past the limit of {_LONGEST} years. Check the dates.", "contract.end")
        return float(years)

    def life(self, fixings: Array, payment: datetime.date) -> Accrual:
        """What is left after today of a contract that fixes on these dates, each at its own calendar time."""
        times = self.years(fixings)
        horizon, start = max(float(times[-1]), 0.0), max(float(times[0]), 0.0)
        life = Accrual(horizon, start=start, payment_lag=max(self.years(payment) - horizon, 0.0))
        return life.fixing_at([start, *times[times > start]])

    def by_trading_day(self, closes: Array, annualization: float, pillars: Sequence[float], others: Array) -> Self:
        """The timeline on which each of the dates `closes` brings 1/`annualization` years of model time.

        A trade may fix on `others`, when that exchange is shut. They share the time of its next close with it.
        """
        own, extra = (np.rint(self.years(dates) * DAYS_A_YEAR).astype(int) for dates in (closes, others))
        active = np.union1d(own, extra[(extra > 0) & (extra < own[-1])])
        owners, gains = np.searchsorted(own, active), np.zeros(own[-1] + 1)
        gains[active] = 1 / np.bincount(owners)[owners]
        days = np.flatnonzero(np.diff(gains, append=-1.0))
        days = days[days > 0]
        calendar, model = (tuple(x.tolist()) for x in (days / DAYS_A_YEAR, np.cumsum(gains)[days] / annualization))
        return replace(self, calendar_knots=calendar, model_knots=model, pillars=tuple(pillars))

    @property
    def counts_trading_days(self) -> bool:
        """Whether model time differs from calendar time."""
        return bool(self.calendar_knots)

    @cached_property
    def _table(self) -> Array:
        """After the last knot the two times run together."""
        knots = np.array([[0.0, *self.calendar_knots], [0.0, *self.model_knots]])
        return np.column_stack([knots, knots[:, -1] + 10 * _LONGEST])

    def model_time(self, years: Any) -> Any:
        """At a calendar time, or at each in an array."""
        return np.interp(years, *self._table) if self.counts_trading_days else years

    def calendar_time(self, years: Any) -> Any:
        """The inverse of `model_time`. Over a weekend that stands still, and this is Friday's close."""
        if not self.counts_trading_days:
            return years
        calendar, model = self._table
        after = np.searchsorted(model, np.asarray(years) - SLACK).clip(1)
        share = (years - model[after - 1]) / np.maximum(model[after] - model[after - 1], SLACK)
        return calendar[after - 1] + share.clip(0, 1) * (calendar[after] - calendar[after - 1])

    def pace(self, first: float, last: float) -> float:
        """The calendar years in one year of model time, between two calendar times."""
        return (last - first) / max(float(self.model_time(last) - self.model_time(first)), INSTANT)

    def after(self, years: float) -> Timeline:
        """The same days, counted from so many calendar `years` later."""
        calendar, model = self._table[:, 1:-1] - [[years], [self.model_time(years)]]
        calendar, model = (tuple(x[calendar > SLACK].clip(0).tolist()) for x in (calendar, model))
        return Timeline(None, calendar, model, tuple(t - years for t in self.pillars if t - years > SLACK))

    def life_in_model_time(self, life: Accrual, is_dated: bool) -> Accrual:
        """Fixings on dates stay on them. Those of a contract in years are spaced in model time as they were."""
        if is_dated and life.returns:
            times = self.model_time(life.fixing_times())
            return replace(life, start=float(times[0]), horizon=float(times[-1])).fixing_at(times)
        start = max(float(self.model_time(life.start)), min(life.start, INSTANT))
        return replace(life, start=start, horizon=max(float(self.model_time(life.horizon)), start + INSTANT))

    def market_in_model_time(self, market: Market, ends: Sequence[tuple[float, float]] = ()) -> Market:
        """The market with its rates `restated`."""
        rate, dividend_yield = (self.restated(curve, market, ends) for curve in market.curves)
        return market.model_copy(update={"rate": rate, "dividend_yield": dividend_yield})

    def restated(
        self, rate: float | RateCurve, market: Market, ends: Sequence[tuple[float, float]] = ()
    ) -> float | RateCurve:
        """A rate that accrues the same up to every pillar of `market`, and evenly over the trading days between two.

        `ends` are further pairs of calendar and model time, in order, at which they must agree. Nothing later matters.
        """
        if not (rate and self.counts_trading_days):
            return rate
        pillars = np.array([*self.pillars, *(t for curve in market.curves for t in getattr(curve, "maturities", ()))])
        knots = np.column_stack([pillars, self.model_time(pillars)])
        if ends:
            knots = np.vstack([knots[pillars < ends[-1][0]], ends])
        calendar, model = knots[np.argsort(knots[:, 0], kind="stable")].T
        # Of those that fall in one weekend the last stands for all.
        is_kept = (model > SLACK) & (np.minimum.accumulate(np.append(model[1:], np.inf)[::-1])[::-1] > model + SLACK)
        calendar, model = calendar[is_kept], model[is_kept]
        zeros = tuple((accumulated(rate, calendar) / model).tolist())
        return RateCurve.model_construct(maturities=tuple(model.tolist()), zero_rates=zeros)


def retimed(model: Model, moved: Callable[[Any], Any]) -> Model:
    """`model` with each change of a piecewise parameter at the time `moved(t)`. What has ended by 0 is dropped."""
    steps = {}
    for name, value in vars(model).items():
        if is_piecewise(value):
            times = tuple(t for t in moved(np.array(value.times)).tolist() if t > SLACK)
            steps[name] = value.model_copy(update={"times": times, "values": value.values[-1 - len(times) :]})
    return model.model_copy(update=steps) if steps else model
