"""One trade by every method, and on ever finer grids."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, get_args

import numpy as np

from volpde._core.arrays import Array
from volpde._core.display import Tabulated, TextTable, figure, plus_minus
from volpde._core.errors import InputError
from volpde.config import Config, ConfigLike, Overrides, opened
from volpde.engines import Problem
from volpde.engines.settings import Method, Solver
from volpde.engines.tolerance import allowed_errors
from volpde.marking import price_trade
from volpde.pricing.present_value import PresentValue
from volpde.pricing.result import Result
from volpde.pricing.trade import Trade
from volpde.validation.convergence import Convergence, study_convergence

# Chance alone passes this about once in 16,000 comparisons.
STANDARD_ERRORS = 4

_MOST_ACCURATE_FIRST = ("transform", "pde", "monte_carlo")


@dataclass(frozen=True)
class Comparison:
    """One method's figure less the reference's, and how large that may be. `allowed` is None on a fixed grid."""

    quantity: str
    method: str
    difference: float
    allowed: float | None

    @property
    def agrees(self) -> bool | None:
        """Whether the difference is within what is allowed."""
        return None if self.allowed is None else abs(self.difference) <= self.allowed


@dataclass(frozen=True, kw_only=True, repr=False)
class CheckResult(Tabulated):
    """One trade by every method, and the PDE's convergence.

    Attributes
    ----------
    results : dict
        The Result of each method that applies.
    refusals : dict
        Why a method gave no price, or no greeks.
    reference : str
        The most accurate method, to which the others are compared.
    comparisons : list of Comparison
        Each figure's distance from the reference's, and how large that may be.
    convergence : Convergence or None
        The PDE's price on ever finer grids.
    """

    results: dict[str, Result]
    refusals: dict[str, str]
    reference: str
    comparisons: list[Comparison]
    convergence: Convergence | None

    @property
    def agree(self) -> bool | None:
        """Whether the methods agree within their errors; None if no two have an error to be held to."""
        verdicts = [comparison.agrees for comparison in self.comparisons if comparison.allowed is not None]
        return all(verdicts) if verdicts else None

    @property
    def missed(self) -> list[str]:
        """The methods that missed the tolerance. Monte Carlo is held to its standard error alone."""
        judged = {name: result.converged for name, result in self.results.items() if name != "monte_carlo"}
        return [name for name, converged in judged.items() if converged is not None and not converged]

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        comparisons = [asdict(comparison) | {"agrees": comparison.agrees} for comparison in self.comparisons]
        return {"agree": self.agree, "missed": self.missed} | asdict(self) | {"comparisons": comparisons}

    def _tables(self) -> Iterator[TextTable]:
        header = ["", *(cell for method in self.results for cell in (method, ""))]
        refusals = [
            f"{method} {'gives no greeks' if method in self.results else 'does not apply'}: {reason}"
            for method, reason in self.refusals.items()
        ]
        yield TextTable([*self._side_by_side()], header, "Methods", notes=refusals)
        if self.convergence:
            yield from self.convergence._tables()
        yield TextTable([], title="\n".join(self._verdict()))

    def _alerts(self) -> Iterator[str]:
        return (f"{method}: {text}" for method, result in self.results.items() for text in result.warnings)

    def _side_by_side(self) -> Iterator[list[str]]:
        results = self.results.values()
        lines: dict[str, list[tuple[float | None, float | None]]] = {
            "fair_strike": [(result.fair_strike, result.fair_strike_error) for result in results],
            "value": [(result.value, result.error_estimate) for result in results],
        }
        for name in dict.fromkeys(name for result in results for name in result.greeks):
            lines[name] = [(result.greeks.get(name), result.greek_errors.get(name)) for result in results]
        for name, pairs in lines.items():
            if any(number is not None for number, _ in pairs):
                yield [name, *(cell for number, error in pairs for cell in (figure(number, 8), plus_minus(error)))]

    def _verdict(self) -> Iterator[str]:
        for gap in self.comparisons:
            apart = f"{gap.method} differs from {self.reference} in {gap.quantity} by {gap.difference:.2g}"
            if gap.agrees is False:
                yield f"{apart}, where {gap.allowed:.2g} is allowed."
            elif gap.agrees is None and gap.quantity in ("fair_strike", "value"):
                yield f"{apart}. A fixed grid has no error estimate, so that is not judged."
        for method in self.missed:
            yield f"{method} missed the tolerance."
        judged = [self.reference, *dict.fromkeys(gap.method for gap in self.comparisons if gap.agrees is not None)]
        if self.agree is None:
            yield "No verdict: fewer than two methods give a price with an error estimate."
        else:
            names = f"{', '.join(judged[:-1])} and {judged[-1]}"
            yield f"Verdict: {names} agree within their errors." if self.agree else "Verdict: the methods DISAGREE."


def check(config: ConfigLike, overrides: Overrides = ()) -> CheckResult:
    """Price a config's trade by every method that applies, compare them, and measure the PDE's order.

    Parameters
    ----------
    config : path or mapping
        A YAML file, or its sections as a mapping.
    overrides : list of str or mapping, optional
        Dotted keys to change first: ["model.kappa=7"] as with `--set`, or {"model.kappa": 7}.

    Returns
    -------
    CheckResult
        Each method's result, whether they `agree`, and the convergence on fixed grids.
    """
    with opened(Config, config, overrides) as loaded:
        trade = loaded.trade()
        # d_vol and hedge_ratio are judged through the d_v0 that they follow from.
        trade = replace(trade, greeks=tuple(dict.fromkeys(trade.greeks + trade.problem.greeks)))
        trades = {method: _by(method, trade) for method in get_args(Method)}
        results, refusals = _price_each(trades, loaded.solver.method)
        reference = min(results, key=lambda name: (not results[name].converged, _MOST_ACCURATE_FIRST.index(name)))
        comparisons = [
            comparison
            for method in results
            if method != reference
            for comparison in _compare(trades, results[method], results[reference])
        ]
        convergence = None
        if "pde" in results:
            convergence = study_convergence(trades["pde"], results["pde"], results[reference])
    return CheckResult(
        results=results, refusals=refusals, reference=reference, comparisons=comparisons, convergence=convergence
    )


def _by(method: Method, trade: Trade) -> Trade:
    """The trade under another method, without the settings that belong to the config's own."""
    solver = trade.problem.solver
    if method != solver.method:
        # The tolerance of a simulation is too loose for the others, and theirs is out of its reach.
        kept = ("paths", "seed") if "monte_carlo" in (method, solver.method) else ("tolerance",)
        solver = Solver(method=method, **{key: getattr(solver, key) for key in kept})
    return trade.by(solver)


def _price_each(trades: Mapping[str, Trade], own: str) -> tuple[dict[str, Result], dict[str, str]]:
    results, errors = {}, {}
    for method, trade in trades.items():
        for attempt in (trade, trade.without_greeks()) if trade.greeks else (trade,):
            try:
                results[method] = price_trade(attempt)
                break
            except InputError as error:
                errors[method] = error
    # A fault in the config's own grid or scheme is bad input, not a limit of the method.
    fault = errors.get(own)
    if fault and (not results or fault.field.startswith(("solver.grid", "solver.boundaries", "solver.scheme"))):
        raise fault
    return results, {method: str(error) for method, error in errors.items()}


def _compare(trades: Mapping[str, Trade], result: Result, reference: Result) -> list[Comparison]:
    """Of the fair strike, or for an option the value, and of each greek that both methods gave."""
    problem = trades[reference.method].problem
    greeks = tuple(name for name in problem.greeks if name in result.greeks and name in reference.greeks)
    problem = replace(problem, greeks=greeks)
    figures, exact = _per_unit(problem, result)[0], _per_unit(problem, reference)[0]
    judged = result.converged is not None and reference.converged is not None
    allowed = _margins(problem, reference, exact)
    allowed += _margins(replace(problem, solver=trades[result.method].problem.solver), result, exact)
    money = _money(problem, reference)
    first = ("fair_strike", 1.0) if problem.contract.is_swap else ("value", money)
    return [
        Comparison(name, result.method, float(unit * gap), float(abs(unit) * margin) if judged else None)
        for (name, unit), gap, margin in zip(
            (first, *((greek, money) for greek in greeks)), figures - exact, allowed, strict=True
        )
    ]


def _money(problem: Problem, result: Result) -> float:
    """What turns an expectation into a present value. Struck at fair, it differs a little between methods."""
    contract = problem.contract
    strike = result.fair_strike if contract.strike_level is None else contract.strike_level
    return float(PresentValue(problem, strike or 0.0, problem.accrual.horizon).money)


def _per_unit(problem: Problem, result: Result) -> Array:
    """The expectation and the greeks per unit of money, and below them their errors."""
    money = _money(problem, result)
    pairs = [(result.value, result.error_estimate)]
    pairs += [(result.greeks[name], result.greek_errors.get(name)) for name in problem.greeks]
    table = np.array([(figure / money, abs((error or 0.0) / money)) for figure, error in pairs]).T
    if result.fair_strike is not None:
        table[:, 0] = result.fair_strike, result.fair_strike_error or 0.0
    return table


def _margins(problem: Problem, result: Result, exact: Array) -> Array:
    """How far a method may be from the truth: its tolerance, its own estimate if larger, or some standard errors."""
    errors, solver = _per_unit(problem, result)[1], problem.solver
    if result.method == "monte_carlo":
        # No standard error shows an event that is too rare for any path to have met it.
        unseen = STANDARD_ERRORS / solver.paths * (1 if problem.contract.is_swap else 100)
        errors, solver = STANDARD_ERRORS * errors, solver.model_copy(update={"tolerance": unseen})
    return np.maximum(errors, allowed_errors(replace(problem, solver=solver), exact, *_typical(problem)))


def _typical(problem: Problem) -> tuple[float, float]:
    """Rough sizes of the underlying, in the units of the payoff, and of v."""
    model, accrual, contract = problem.model, problem.accrual, problem.contract
    v = float(np.mean(model.drift_path(model.v0, np.linspace(accrual.start, accrual.horizon, 9))))
    speed = v + (model.jumps.intensity * model.jumps.mean_square if model.jumps else 0.0)
    if contract.underlying_unit == "index_points":
        return 100 * math.sqrt(speed), v
    if contract.underlying_unit is None:
        # Nothing is known of its size, so the tolerance is relative to the price alone.
        return 0.0, v
    variance = (accrual.accrued + speed * (accrual.horizon - accrual.start)) / accrual.period
    return math.sqrt(variance) if contract.payoff_unit() == "volatility" else variance, v
