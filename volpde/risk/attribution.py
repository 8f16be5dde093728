"""The change between two marks of one trade, split into its causes by repricing."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from volpde._core.display import Tabulated, TextTable, figure, plus_minus
from volpde._core.errors import InputError
from volpde._core.years import DAYS_A_YEAR
from volpde.contracts import Contract, TerminalContract
from volpde.contracts.weighted import WeightedSwap
from volpde.engines.settings import Market, StandIn
from volpde.engines.timeline import INSTANT
from volpde.pricing.inputs import Inputs
from volpde.pricing.result import Result
from volpde.pricing.trade import Trade
from volpde.pricing.valuation import value_trade
from volpde.risk.moves import later_life, rolled, struck, unmoved
from volpde.risk.repricing import reprice

PARTS = ("realized", "time", "variance_curve", "model", "rates")
REALIZED_PARTS = ("delta", "gamma")
# These say how far a trade has come, and not what was agreed.
_PROGRESS = ("elapsed", "realized_", "fixings", "disrupted", "dividends", "splits", "share_inside", "initial_spot")
_SLACK = 1e-9


@dataclass(frozen=True, kw_only=True, repr=False)
class Explanation(Tabulated):
    """The change in a trade's value between two marks, and its causes.

    Attributes
    ----------
    total : float
        `new_value` less `old_value`, in money.
    parts : dict
        realized, time, variance_curve, model and rates, which sum to `total`.
    realized_parts : dict
        delta, which is first order in the move of the spot, and gamma, the rest. They sum to the part realized.
    old_value, new_value : float
        The two marks. A swap without a strike is struck at the old mark's fair level in both.
    error_estimate : float or None
        Of the total and of each part: twice the largest error of the prices behind them.
    converged : bool or None
        Whether each of those prices met the tolerance; None where it was not tested.
    warnings : list of str
        What casts doubt on the figures.
    """

    total: float
    parts: dict[str, float]
    realized_parts: dict[str, float]
    old_value: float
    new_value: float
    error_estimate: float | None
    converged: bool | None
    warnings: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        return asdict(self)

    def _tables(self) -> Iterator[TextTable]:
        yield TextTable([("old value", figure(self.old_value)), ("new value", figure(self.new_value))], title="Marks")
        rows = [(name, figure(part), "") for name, part in self.parts.items()]
        rows[1:1] = [(f"  of which {name}", figure(part), "") for name, part in self.realized_parts.items()]
        yield TextTable(
            [*rows, ("total", figure(self.total), plus_minus(self.error_estimate))], title="Change by cause"
        )


@dataclass(frozen=True)
class Expiry:
    """In place of a new mark: an option or a future on the asset or the VIX has settled on the underlying's `level`."""

    contract: TerminalContract
    level: float


def expiry_of(contract: Contract, market: Market, level: float | None = None) -> Expiry | None:
    """The settlement of a `contract` that is past its end in the new `market`, if a level alone settles it.

    An option on the asset that ends on that very day settles on the spot, unless a `level` is given.
    """
    if not isinstance(contract, TerminalContract) or contract.underlying not in ("asset", "vix"):
        return None
    if not (contract.end and (today := market.as_of) and contract.end <= today):
        return None
    if level is None and contract.underlying == "asset" and contract.end == today and market.spot:
        level = market.spot * (1 + market.spot_move)
    if level is None:
        raise InputError(
            f"{contract.end} lies between the two marks, and the level on which the contract settled is not known."
            " Give it in a book's column settlement_level.",
            "contract.end",
        )
    return Expiry(contract, level)


def attribute(old: Trade, new: Trade | Expiry) -> Explanation:
    """Move `old` to `new` one cause at a time: time, realized, rates, variance_curve, model."""
    if isinstance(new, Expiry):
        return _until_expiry(old.covered(), new)
    _check_same(old.inputs.contract, new.inputs.contract)
    warnings = []
    if old.inputs.solver != new.inputs.solver:
        warnings.append("the two marks have different solver settings, and what that changes is counted as time")
    old, new = old.covered(), new.covered()
    before, after = old.inputs, new.inputs
    if isinstance(before.solver, StandIn) and after.solver.leaves_method_open:
        # The steps on the way to a new mark that the PDE covers may still need a simulation.
        after = replace(after, solver=StandIn.of(after.solver))
    results = [reprice(before)]
    contract = struck(after.contract, results[0].fair_strike)
    here, parts, delta = replace(before, contract=contract), {}, 0.0
    for name, moved in _steps(here, replace(after, contract=contract)):
        if name == "realized":
            delta = _delta(here, moved.market.spot, warnings)
        results.append(results[-1] if moved == here else reprice(moved))
        parts[name], here = results[-1].value - results[-2].value, moved
    return _explanation(results, parts, delta, [*old.warnings, *new.warnings, *_standing(before, after), *warnings])


def _until_expiry(old: Trade, expiry: Expiry) -> Explanation:
    """Time passes until the end. The rest is the asset's move, or for the VIX that of the level of variance."""
    _check_same(old.inputs.contract, expiry.contract)
    first, years = reprice(old.inputs), old.inputs.accrual.horizon
    contract = struck(expiry.contract, first.fair_strike)
    # The VIX looks past the end, and `rolled` keeps forward variances on their dates only while some time is left.
    years -= INSTANT * (contract.underlying == "vix")
    last = rolled(replace(old.inputs, contract=contract), years, later_life(old.inputs.accrual, years))
    waited, strike = reprice(last), contract.strike_level or 0.0
    paid = contract.position(strike) * (float(contract.payoff(np.array(expiry.level))) - strike * contract.is_swap)
    cause = "realized" if contract.underlying == "asset" else "variance_curve" if old.inputs.quotes else "model"
    parts = dict.fromkeys(PARTS, 0.0) | {"time": waited.value - first.value, cause: paid - waited.value}
    note = f"the contract ended on {expiry.contract.end}: the new value is what it paid at a level of {expiry.level:g}"
    results = [first, waited, replace(waited, value=paid, warnings=[])]
    return _explanation(results, parts, _delta(last, expiry.level, []), [*old.warnings, note])


def _explanation(results: Sequence[Result], parts: dict[str, float], delta: float, notes: Iterable[str]) -> Explanation:
    errors, verdicts = [result.error_estimate for result in results], {result.converged for result in results}
    # A step between the marks is no trade of the user's, so what it says of its inputs would mislead.
    heard = [results[0], *(result for result in results if result.converged is False), results[-1]]
    return Explanation(
        total=results[-1].value - results[0].value,
        parts={name: parts[name] for name in PARTS},
        realized_parts={"delta": delta, "gamma": parts["realized"] - delta},
        old_value=results[0].value,
        new_value=results[-1].value,
        error_estimate=None if None in errors else 2 * max(error or 0.0 for error in errors),
        converged=False if False in verdicts else None if None in verdicts else True,
        warnings=list(dict.fromkeys([*notes, *(note for result in heard for note in result.warnings)])),
    )


def _delta(inputs: Inputs, spot: float | None, warnings: list[str]) -> float:
    """d_spot once time has passed, times the move to `spot`. A squared return has no first order, so I stays."""
    contract, before = inputs.contract, inputs.market.spot
    if not (contract.needs_spot and before and spot) or spot == before:
        return 0.0
    if not inputs.accrual.horizon and isinstance(contract, WeightedSwap):
        return 0.0
    if not inputs.accrual.horizon and contract.underlying == "asset":
        slope = contract.position(contract.strike_level) * float(contract.payoff.derivative(np.array(before)))
        return slope * (spot - before) + 0.0
    found = value_trade(Trade(inputs.problem(("d_spot",)), ("d_spot",), inputs))
    if "d_spot" not in found.greeks:
        warnings.append("the value has no slope in the spot at the old mark, so all that is realized counts as gamma")
    elif found.converged is False:
        warnings.append(
            f"delta missed the tolerance: its error is {found.greek_errors['d_spot'] * abs(spot - before):.1e}"
        )
    return found.greeks.get("d_spot", 0.0) * (spot - before) + 0.0


def _standing(old: Inputs, new: Inputs) -> list[str]:
    """A warning where the date moves on, but a contract in years does not."""
    dates = old.market.as_of, new.market.as_of
    is_standing = old.accrual.horizon and old.accrual == new.accrual and None not in dates and dates[0] != dates[1]
    note = "the contract has the same years left in both marks, so no time passes for it. Give it dates"
    return [note] * bool(is_standing and not getattr(old.contract, "is_perpetual", False))


def _steps(old: Inputs, new: Inputs) -> Iterator[tuple[str, Inputs]]:
    ends = [life.horizon + life.payment_lag for life in (old.accrual, new.accrual)]
    if (years := ends[0] - ends[1]) < -_SLACK:
        days = -years * DAYS_A_YEAR
        raise InputError(f"the new mark is {days:.4g} days before the old one. Give the earlier one first.")
    life = unmoved(old, new.accrual)
    here = rolled(old, years, life) if years > _SLACK else replace(old, accrual=life)
    here = replace(here, solver=new.solver)
    yield "time", here
    here = replace(here, accrual=new.accrual, market=here.market.model_copy(update={"spot": new.market.spot}))
    yield "realized", here
    rates = {"rate": new.market.rate, "dividend_yield": new.market.dividend_yield}
    here = replace(here, market=here.market.model_copy(update=rates))
    yield "rates", here
    if old.quotes or new.quotes:
        here = replace(here, market=new.market, timeline=new.timeline, quotes=new.quotes, held=None)
    yield "variance_curve", here
    yield "model", new


def _check_same(old: Contract, new: Contract) -> None:
    remedy = "Give two marks of one contract."
    if type(old) is not type(new):
        raise InputError(f"is {old.name} in the old mark and {new.name} in the new. {remedy}", "contract.type")
    # On the VIX or the asset, maturity counts from today.
    free = (*_PROGRESS, *["maturity"] * isinstance(old, TerminalContract))
    for name in type(old).model_fields:
        if not name.startswith(free) and (first := getattr(old, name)) != (second := getattr(new, name)):
            was, is_ = ("left out" if value is None else value for value in (first, second))
            raise InputError(f"is {was} in the old mark and {is_} in the new. {remedy}", f"contract.{name}")
