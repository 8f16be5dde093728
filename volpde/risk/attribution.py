"""The change between two marks of one trade, split into its causes by repricing."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from volpde._core.display import Tabulated, TextTable, figure, plus_minus
from volpde._core.errors import InputError
from volpde._core.years import DAYS_A_YEAR
from volpde.contracts import Contract, TerminalContract
from volpde.pricing.inputs import Inputs
from volpde.pricing.trade import Trade
from volpde.risk.moves import rolled, struck, unmoved
from volpde.risk.repricing import reprice

PARTS = ("realized", "time", "variance_curve", "model", "rates")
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
        yield TextTable(
            [*rows, ("total", figure(self.total), plus_minus(self.error_estimate))], title="Change by cause"
        )


def attribute(old: Trade, new: Trade) -> Explanation:
    """Move `old` to `new` one cause at a time: time, realized, rates, variance_curve, model."""
    _check_same(old.inputs.contract, new.inputs.contract)
    before, after = old.inputs, new.inputs
    results = [reprice(before)]
    contract = struck(after.contract, results[0].fair_strike)
    here, parts = replace(before, contract=contract), {}
    for name, moved in _steps(here, replace(after, contract=contract)):
        results.append(results[-1] if moved == here else reprice(moved))
        parts[name], here = results[-1].value - results[-2].value, moved
    errors, verdicts = [result.error_estimate for result in results], {result.converged for result in results}
    warnings = [*old.warnings, *new.warnings]
    warnings += [note for result in results for note in result.warnings]
    if before.solver != after.solver:
        warnings.append("the two marks have different solver settings, and what that changes is counted as time")
    return Explanation(
        total=results[-1].value - results[0].value,
        parts={name: parts[name] for name in PARTS},
        old_value=results[0].value,
        new_value=results[-1].value,
        error_estimate=None if None in errors else 2 * max(error or 0.0 for error in errors),
        converged=False if False in verdicts else None if None in verdicts else True,
        warnings=list(dict.fromkeys(warnings)),
    )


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
