"""From a user's arguments to the problem that an engine solves."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar, cast

from volpde._core.errors import InputError
from volpde._core.registry import Registry
from volpde.contracts import CONTRACTS, VIX_WINDOW, Accrual, AccruingContract, Contract, TerminalContract
from volpde.contracts.asset_variance import AssetVarianceOption
from volpde.contracts.weighted import GammaSwap, WeightedSwap
from volpde.curves import Clock, Quotes, VarianceCurve, accumulated
from volpde.engines import Problem
from volpde.engines.business_time import in_business_time
from volpde.engines.curve_fit import fit_clock
from volpde.engines.settings import FlatMarket, Market, Solver
from volpde.engines.timeline import Timeline, retimed
from volpde.models import MODELS, Model
from volpde.pricing.greeks import Greeks, available_greeks, engine_greeks, gamma_terms, repriced_greeks, select_greeks
from volpde.pricing.plausibility import refuse_slips
from volpde.pricing.spot_move import after_spot_move

if TYPE_CHECKING:
    from volpde.market.history.term_sheet import TermSheet

T = TypeVar("T")

# A spot at this multiple of the last close, or this fraction, may be from before a split.
_FAR_FROM_CLOSE = 1.45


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

    @property
    def reach(self) -> float:
        """The years of variance on which the payoff depends."""
        return _averaged(self.contract, self.accrual, self.pace)[1]

    @cached_property
    def clock(self) -> Clock | None:
        """The business time in which the model makes those quotes fair."""
        if self.quotes is None or not self.accrual.horizon:
            return self.held
        model, market, timeline = self.model, self.market, self.timeline
        if timeline.counts_trading_days:
            model, market = retimed(model, timeline.model_time), timeline.market_in_model_time(market)
        return fit_clock(model, self.quotes, market, float(timeline.model_time(self.reach)), self.solver.tolerance)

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
        pace = timeline.pace(*_averaged(self.contract, accrual))
        model, market = retimed(self.model, timeline.model_time), timeline.market_in_model_time(self.market, ends)
        return Inputs(model, self.contract, life, market, self.solver, held=self.clock, pace=pace)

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
        return replace(restated, greeks=greeks, payment_rate=forward)


@dataclass(frozen=True)
class Trade:
    """A problem, the greeks that the user asked for, what it was made from, and a dated contract's fixings."""

    problem: Problem
    greeks: tuple[str, ...]
    inputs: Inputs
    term_sheet: TermSheet | None = None
    warnings: tuple[str, ...] = ()
    """What casts doubt on its inputs, the fixings among them."""
    unmoved: Market | None = None
    """The market before `spot_move` happened, if one is given."""

    @property
    def repriced(self) -> tuple[str, ...]:
        """Those of its greeks that come from repricing, and not from the method."""
        return repriced_greeks(self.greeks, not self.inputs.market.is_flat, self.inputs.quotes is not None)


def prepare(model: Model, contract: Contract, market: Market, solver: Solver, greeks: Greeks = None) -> Trade:
    """Resolve the contract's dates and the names of the greeks."""
    sheet, timeline = None, Timeline(market.as_of)
    if isinstance(contract, TerminalContract) or (isinstance(contract, AssetVarianceOption) and contract.has_end_alone):
        accrual = contract.accrual(_years_to_expiry(contract.end, timeline) if contract.end else None)
    elif not isinstance(contract, AccruingContract):
        raise InputError(
            f"{type(contract).__name__} has no maturity. Use VarianceClaim for your own payoff.", "contract"
        )
    elif contract.is_dated:
        from volpde.market.history.term_sheet import resolve

        sheet = resolve(contract, timeline)
        accrual = sheet.accrual
    else:
        accrual = contract.accrual()
    refuse_slips(contract)
    names = () if greeks is None else select_greeks(greeks, available_greeks(model, contract, accrual))
    market, notes = read_market(market, model)
    quotes = None
    if isinstance(market.variance_curve, VarianceCurve):
        from volpde.market.curve_files.resolving import on_curve

        # A trade that has ended needs no variance, so its curve may have ended too.
        with nullcontext() if accrual.horizon else suppress(InputError):
            averaged, calendar = _averaged(contract, accrual), getattr(contract, "calendar", None)
            quotes, timeline = on_curve(market.variance_curve, timeline, averaged, calendar)
    if isinstance(contract, WeightedSwap):
        accrual, market, doubts = _at_the_spot(contract, accrual, market, sheet.last_close if sheet else None)
        notes += doubts
    unmoved = market if market.spot_move else None
    if unmoved:
        accrual, market, doubts = after_spot_move(contract, accrual, market)
        sheet, notes = sheet and replace(sheet, accrual=accrual), [*notes, *doubts]
    inputs = Inputs(model, contract, accrual, market, solver, timeline, quotes)
    repriced = repriced_greeks(names, not market.is_flat, quotes is not None)
    asked = [name for name in names if name not in (*repriced, "cash_gamma")]
    asked += gamma_terms(contract, accrual, market.spot) if "cash_gamma" in names else ()
    notes += sheet.warnings if sheet else ()
    return Trade(inputs.problem(engine_greeks(tuple(asked))), names, inputs, sheet, tuple(notes), unmoved)


def _averaged(contract: Contract, accrual: Accrual, pace: float = 1.0) -> tuple[float, float]:
    """The first and the last time of the variance that the payoff averages."""
    if contract.underlying == "vix":
        return accrual.horizon, accrual.horizon + VIX_WINDOW / pace
    return accrual.start, accrual.horizon


def _years_to_expiry(end: datetime.date, timeline: Timeline) -> float:
    if (years := timeline.until(end)) <= 0:
        raise InputError(
            f"{end} is not after market.as_of, {timeline.today}: the contract has expired, and pays on that day's"
            " settlement level, which no model gives. Remove the trade, or give an earlier market.as_of.",
            "contract.end",
        )
    return years


def read_market(market: Market, model: Model) -> tuple[Market, list[str]]:
    """The market with its files read, and what casts doubt on it or on the fit of `model` to it."""
    notes: list[str] = []
    if not market.is_flat:
        from volpde.market.curve_files.resolving import with_files_read

        market, notes = with_files_read(market)
    today = market.as_of or getattr(market.variance_curve, "as_of", None)
    return market, notes + model._fitted.warnings(today, has_curve=market.variance_curve is not None)


def _at_the_spot(
    contract: WeightedSwap, accrual: Accrual, market: Market, close: float | None
) -> tuple[Accrual, Market, list[str]]:
    """The spot is by default the last `close`, and is the first fixing of a gamma swap that starts today."""
    spot, notes = market.spot or close, []
    if spot is None and accrual.horizon:
        raise InputError(f"is missing, and a {contract.name} needs it. Add it, like 100.", "market.spot")
    if spot and close and accrual.horizon and not 1 / _FAR_FROM_CLOSE < spot / close < _FAR_FROM_CLOSE:
        raise InputError(
            f"{spot:g} is far from the last close, {close:g}. If it is in other shares or units, leave it out. If the"
            f" asset has moved that far since, give market.spot_move: {spot / close - 1:.2%} in its place.",
            "market.spot",
        )
    if spot and close and accrual.horizon and abs(spot / close - 1) > 1e-6:
        notes.append(
            f"market.spot = {spot:g} is not the last close, {close:g}, and the move between them does not accrue."
            " To count it, leave spot out and give market.spot_move."
        )
    if isinstance(contract, GammaSwap) and not (accrual.start or accrual.first_fixing):
        accrual = replace(accrual, first_fixing=spot)
    return accrual, market.model_copy(update={"spot": spot}), notes


def market_of(settings: Mapping[str, Any]) -> Market:
    """The market among a library function's keywords."""
    return Market(**{key: value for key, value in settings.items() if key in Market.model_fields})


def from_keywords(model: object, contract: object, greeks: Greeks, settings: Mapping[str, Any]) -> Trade:
    """`prepare` for the library's functions, whose keywords are the fields of `market` and of `solver`."""
    market = market_of(settings)
    solver = Solver(**{key: value for key, value in settings.items() if key in Solver.model_fields})
    return prepare(_built(MODELS, model, Model), _built(CONTRACTS, contract, Contract), market, solver, greeks)


def _built(registry: Registry[T], spec: object, base: type) -> T:
    try:
        return registry.build(spec, base)
    except InputError as error:
        raise error.under(registry.kind) from None
