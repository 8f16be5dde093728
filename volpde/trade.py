"""From a user's arguments to the problem that an engine solves."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from volpde.contracts import CONTRACTS, Accrual, AccruingContract, Contract, TerminalContract
from volpde.engines import Problem
from volpde.errors import InputError, unknown
from volpde.greeks import Greeks, available_greeks, engine_greeks, select_greeks
from volpde.models import MODELS, Model
from volpde.registry import Registry
from volpde.settings import Market, Solver

if TYPE_CHECKING:
    from volpde.market.term_sheet import TermSheet

T = TypeVar("T")


@dataclass(frozen=True)
class Trade:
    """A problem, the greeks that the user asked for, and a dated contract's fixings."""

    problem: Problem
    greeks: tuple[str, ...]
    term_sheet: TermSheet | None = None


def prepare(model: Model, contract: Contract, market: Market, solver: Solver, greeks: Greeks = None) -> Trade:
    """Resolve the contract's dates and the names of the greeks."""
    sheet = None
    if isinstance(contract, TerminalContract):
        accrual = Accrual(contract.maturity)
    elif not isinstance(contract, AccruingContract):
        raise InputError(
            f"{type(contract).__name__} has no maturity. Use VarianceClaim for your own payoff.", "contract"
        )
    elif contract.is_dated:
        from volpde.market.term_sheet import resolve

        sheet = resolve(contract, market.as_of)
        accrual = sheet.accrual
    else:
        accrual = contract.accrual()
    names = select_greeks(greeks, available_greeks(model, contract, accrual))
    return Trade(Problem(model, contract, accrual, market, solver, engine_greeks(names)), names, sheet)


def from_keywords(model: object, contract: object, greeks: Greeks, settings: Mapping[str, Any]) -> Trade:
    """`prepare` for the library's functions, whose keywords are the fields of `market` and of `solver`."""
    for key in settings.keys() - Market.model_fields.keys() - Solver.model_fields.keys():
        raise InputError(unknown("argument", key, ["greeks", *Market.model_fields, *Solver.model_fields]))
    market = Market(**{key: value for key, value in settings.items() if key in Market.model_fields})
    solver = Solver(**{key: value for key, value in settings.items() if key in Solver.model_fields})
    return prepare(_built(MODELS, model, Model), _built(CONTRACTS, contract, Contract), market, solver, greeks)


def _built(registry: Registry[T], spec: object, base: type) -> T:
    try:
        return registry.build(spec, base)
    except InputError as error:
        raise error.under(registry.kind) from None
