"""A trade's inputs, and the problem that they pose to a method."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

from volpde._core.errors import InputError
from volpde.contracts import VIX_WINDOW, Accrual, Contract
from volpde.curves import Clock, Quotes, RateCurve, accumulated
from volpde.engines import Problem
from volpde.engines.business_time import in_business_time
from volpde.engines.curve_fit import CurveFit
from volpde.engines.rates import Rates
from volpde.engines.settings import FlatMarket, Market, Solver
from volpde.engines.timeline import Timeline, retimed
from volpde.models import Model
from volpde.pricing.quoted_greeks import at_the_quotes

if TYPE_CHECKING:
    from volpde.engines.pde.equation import PricingEquation


@dataclass(frozen=True)
class Inputs:
    """A trade in calendar time, with its files read and its dates resolved. To reprice it, change one of them."""

    model: Model
    contract: Contract
    accrual: Accrual
    market: Market
    solver: Solver
    timeline: Timeline = field(default_factory=Timeline)
    quotes: Quotes | None = None
    """The market's variance curve, as seen from today."""
    held: Clock | None = None
    """In place of quotes: a g that is kept as it is."""
    pace: float = 1.0
    """Once it is restated in model time: the calendar years in one of those, over the time that the payoff averages."""
    unit_rate: float | RateCurve = 1.0
    """Likewise: what a rate of 1 has become."""

    @property
    def reach(self) -> float:
        """The years of variance on which the payoff depends."""
        return averaged_span(self.contract, self.accrual, self.pace)[1]

    @property
    def clock(self) -> Clock | None:
        """The business time in which the model makes those quotes fair."""
        return self.fit.clock if self.fit else self.held

    @cached_property
    def fit(self) -> CurveFit | None:
        if self.quotes is None or not self.accrual.horizon:
            return None
        model, market, timeline = self.model, self.market, self.timeline
        if timeline.counts_trading_days:
            model = retimed(model, timeline.model_time)
        rate, dividend_yield, unit = (timeline.restated(curve, market) for curve in (*market.curves, 1.0))
        until = float(timeline.model_time(self.reach))
        return CurveFit(model, self.quotes, Rates(rate, dividend_yield, unit), until, self.solver.tolerance)

    @property
    def has_adjoint(self) -> bool:
        """Whether its method gives the greeks on curves itself."""
        return self._equation is not None and self._equation.has_adjoint

    @property
    def takes_pairs(self) -> bool:
        """Whether its method solves for second derivatives in two parameters, at a fixed scale of any curve."""
        return self._equation is not None and self._equation.takes_pairs

    @cached_property
    def _equation(self) -> type[PricingEquation] | None:
        if self.solver.method != "pde" or not self.accrual.horizon:
            return None
        from volpde.engines.pde.solver import equation_class

        return equation_class(self.contract, self.accrual)

    @property
    def in_model_time(self) -> Inputs:
        """The same trade, with g held, on a timeline that has no days on which the exchange is shut."""
        return self._on_trading_days if self.timeline.counts_trading_days and self.accrual.horizon else self

    @cached_property
    def _on_trading_days(self) -> Inputs:
        timeline, accrual, lag = self.timeline, self.accrual, self.accrual.payment_lag
        life = timeline.life_in_model_time(accrual, is_dated=bool(getattr(self.contract, "calendar", None)))
        ends = [
            (accrual.start, life.start),
            (accrual.horizon, life.horizon),
            (accrual.horizon + lag, life.horizon + lag),
        ]
        pace = timeline.pace(*averaged_span(self.contract, accrual))
        model, market = retimed(self.model, timeline.model_time), timeline.market_in_model_time(self.market, ends)
        unit = timeline.restated(1.0, self.market, ends)
        return Inputs(model, self.contract, life, market, self.solver, held=self.clock, pace=pace, unit_rate=unit)

    def business_time(self, years: Any) -> Any:
        """The time that a method sees, at these calendar times."""
        return (self.clock or Clock()).business(self.timeline.model_time(years))

    def calendar_time(self, business: Any) -> Any:
        """The inverse of `business_time`."""
        return self.timeline.calendar_time((self.clock or Clock()).model_time(business))

    def problem(self, greeks: tuple[str, ...] = ()) -> Problem:
        """What a method solves. On curves that is in business time, at flat rates with the same discount factor."""
        if self.market.is_flat and self.quotes is None and self.held is None:
            return Problem(self.model, self.contract, self.accrual, cast(FlatMarket, self.market), self.solver, greeks)
        if not self.contract.takes_curves:
            why = "is paid at no fixed time" if self.contract.has_budget else "does not declare takes_curves"
            raise InputError(
                f"{type(self.contract).__name__} {why}, so it takes no curve of rates or variance,"
                " and has no greek that shifts one, such as vega. Give flat rates, and ask for d_v0 and d_theta.",
                "market",
            )
        own = self.in_model_time
        restated = in_business_time(own.model, own.contract, own.accrual, own.market, own.solver, own.clock, own.pace)
        end, lag, rate = self.accrual.horizon, self.accrual.payment_lag, self.market.curves[0]
        forward = float(accumulated(rate, end + lag) - accumulated(rate, end)) / lag if lag else None
        rates = Rates(*own.market.curves, own.unit_rate, own.clock or Clock())
        problem = replace(restated, greeks=greeks, payment_rate=forward, rates=rates)
        return at_the_quotes(problem, self.fit) if self.fit and greeks and self.has_adjoint else problem


def averaged_span(contract: Contract, accrual: Accrual, pace: float = 1.0) -> tuple[float, float]:
    """The first and the last time of the variance that the payoff averages."""
    if contract.underlying == "vix":
        return accrual.horizon, accrual.horizon + VIX_WINDOW / pace
    return accrual.start, accrual.horizon
