"""From a user's arguments to the problem that an engine solves."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

from volpde._core.errors import InputError, under
from volpde._core.registry import Registry
from volpde.contracts import CONTRACTS, Accrual, AccruingContract, Contract, TerminalContract
from volpde.contracts.asset_variance import AssetVarianceOption
from volpde.contracts.weighted import GammaSwap, WeightedSwap
from volpde.curves import VarianceCurve
from volpde.engines import Problem
from volpde.engines.settings import Market, Solver
from volpde.engines.timeline import Timeline
from volpde.models import MODELS, Model
from volpde.pricing.greeks import Greeks, available_greeks, engine_greeks, repriced_greeks, select_greeks
from volpde.pricing.handover import stand_in
from volpde.pricing.inputs import Inputs, averaged_span
from volpde.pricing.plausibility import refuse_slips
from volpde.pricing.spot_move import after_spot_move
from volpde.pricing.variance_response import with_response

if TYPE_CHECKING:
    from volpde.market.history.term_sheet import TermSheet

T = TypeVar("T")

# A spot at this multiple of the last close, or this fraction, may be from before a split.
_FAR_FROM_CLOSE = 1.45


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
    """The market before `spot_move` happened, if one is given. As in the model, its variance has responded."""
    has_responded: bool = False
    """Whether v0 and the quotes have moved with the spot."""

    @property
    def repriced(self) -> tuple[str, ...]:
        """Those of its greeks that come from repricing, and not from the method."""
        return repriced_greeks(self.greeks, self.inputs)

    def without_greeks(self, solver: Solver | None = None) -> Trade:
        """The trade for its price alone, by another `solver` if one is given."""
        return replace(self, problem=replace(self.problem, solver=solver or self.problem.solver, greeks=()), greeks=())

    def by(self, solver: Solver) -> Trade:
        """The trade, with its greeks, by another `solver`."""
        inputs = replace(self.inputs, solver=solver)
        return replace(self, problem=inputs.problem(engine_greeks(self.greeks, inputs)), inputs=inputs)

    def covered(self) -> Trade:
        """The trade itself; or by Monte Carlo, with a warning, if it names no method and no PDE covers it."""
        if (found := stand_in(self.problem)) is None:
            return self
        solver, warning = found
        return replace(self.by(solver), warnings=(warning, *self.warnings))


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
            averaged, calendar = averaged_span(contract, accrual), getattr(contract, "calendar", None)
            quotes, timeline = on_curve(market.variance_curve, timeline, averaged, calendar)
    if isinstance(contract, WeightedSwap):
        accrual, market, more = _at_the_spot(contract, accrual, market, sheet.last_close if sheet else None)
        notes += more
    elif contract.needs_spot and sheet and sheet.last_close and sheet.as_of > getattr(contract, "end", sheet.as_of):
        # It has settled on its last close, wherever the asset has gone since.
        market = market.model_copy(update={"spot": sheet.last_close, "spot_move": 0.0})
    inputs = Inputs(model, contract, accrual, market, solver, timeline, quotes)
    if responds := bool(market.spot_move and market.variance_responds):
        inputs, more = with_response(inputs)
        notes += more
    unmoved = inputs.market if market.spot_move else None
    if unmoved:
        accrual, market, more = after_spot_move(contract, accrual, unmoved)
        sheet, notes = sheet and replace(sheet, accrual=accrual), [*notes, *more]
        inputs = replace(inputs, accrual=accrual, market=market)
    notes += sheet.warnings if sheet else ()
    return Trade(inputs.problem(engine_greeks(names, inputs)), names, inputs, sheet, tuple(notes), unmoved, responds)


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
    with under(registry.kind):
        return registry.build(spec, base)
