"""What buy-and-hold and other simple policies give up when returns are predictable (Jain 2007, chapter 5)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from volpde._core.arrays import Array
from volpde._core.description import Description, NonNegative, Number, Positive, Rate, Return
from volpde._core.display import Tabulated, TextTable, plus_minus
from volpde._core.errors import InputError
from volpde.studies.policies import equations, terminal
from volpde.studies.policies.investor import Constraint, Investor
from volpde.studies.policies.solver import Solution, explosion_time, solve

MAX_ASSETS = 50
POLICIES = {"static": "static", "buy_and_hold": "generalized buy-and-hold", "myopic": "myopic", "optimal": "optimal"}
CONSTRAINTS = {
    "none": "no constraint",
    "no_short_sales": "no short sales",
    "no_short_sales_no_borrowing": "no short sales, no borrowing",
}
_MAX_CONDITION, _MAX_LOADING, _MAX_SHARPE = 1e4, 5, 20
# What rounding and the Riccati equation leave in a return that needs no grid.
_EXACT = 1e-9


@dataclass(frozen=True, repr=False)
class PolicyComparison(Tabulated):
    """Certainty-equivalent returns R, with U(e^(RT)) = E[U(W_T)]: decimals a year, continuously compounded.

    Attributes
    ----------
    horizon, risk_aversion, constraint : float, float, str
        As they were given.
    returns : dict
        R for `static`, `buy_and_hold`, `myopic` and `optimal`. Under a constraint `buy_and_hold` is None, as it
        does not keep to one. Any other None has a warning.
    bounds : dict
        The dual upper bound on the optimum that each of the first three policies gives, or None likewise.
    weights : dict
        Each policy's fractions of wealth in the assets today. The rest is cash.
    error_estimates : dict
        Under `returns` and `bounds`, the absolute errors of those that come from a grid.
    converged : bool
        Whether all errors are within the tolerance, and the optimum lies between the policies and the bounds.
    warnings : tuple of str
        What missed the tolerance, or is infinite.
    """

    horizon: float
    risk_aversion: float
    constraint: str
    returns: dict[str, float | None]
    bounds: dict[str, float | None]
    weights: dict[str, list[float] | None]
    error_estimates: dict[str, dict[str, float | None]]
    converged: bool
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The mapping that `volpde study --json` prints."""
        return asdict(self) | {"warnings": list(self.warnings)}

    @property
    def title(self) -> str:
        """The investor, in words."""
        return f"{self.horizon:g}-year horizon, risk aversion {self.risk_aversion:g}, {CONSTRAINTS[self.constraint]}"

    def _tables(self) -> Iterator[TextTable]:
        def percent(value: float | None) -> str:
            return "" if value is None else f"{100 * value:.4f}"

        rows = [(label, percent(self.returns[key]), percent(self.bounds.get(key))) for key, label in POLICIES.items()]
        errors = [error or 0.0 for kind in self.error_estimates.values() for error in kind.values()]
        notes = [f"The largest error estimate is {plus_minus(100 * max(*errors, 1e-8), '%')}."]
        notes += ["Generalized buy-and-hold does not keep to a constraint."] * (self.constraint != "none")
        title = f"Certainty-equivalent returns, % a year: {self.title}"
        yield TextTable(rows, ("policy", "return", "dual bound"), title, notes=notes)
        weights = {POLICIES[name]: held for name, held in self.weights.items() if held is not None}
        columns = [[f"{round(100 * w, 1) + 0:.1f}" for w in (*held, 1 - sum(held))] for held in weights.values()]
        assets = [*range(1, len(columns[0])), "cash"]
        yield TextTable(list(zip(assets, *columns, strict=True)), ("asset", *weights), "Weights today, % of wealth")


class BuyAndHoldStudy(Description):
    """n assets whose expected returns move with one predictor X, and an investor with power utility.

    dS/S = (μ0 + μ1·X)·dt + Σ·dB and dX = −k·X·dt + s·(dB, dB_own), from X = 0. U(W) = W^(1−γ)/(1 − γ), or ln W.
    """

    horizon: Positive = Field(ge=0.001, le=100, description="T, in years")
    risk_aversion: Positive = Field(ge=0.01, le=1000, description="γ, where 1 is log utility")
    constraint: Constraint = Field("none", description="what the weights must keep to")
    rate: Rate = Field(0.0, description="r, on cash, continuously compounded")
    expected_returns: tuple[Return, ...] = Field(description="μ0, a year, for each asset")
    return_slopes: tuple[Number, ...] = Field(description="μ1, what a unit of X adds to each expected return")
    loadings: tuple[tuple[Number, ...], ...] = Field(description="Σ, a row for each asset; last zeros may be left out")
    mean_reversion: Annotated[NonNegative, Field(le=50)] = Field(description="k, a year")
    predictor_loadings: tuple[Number, ...] = Field(description="s, on the n assets' Brownian motions and on its own")
    tolerance: Positive = Field(1e-6, ge=1e-9, le=1e-2, description="the absolute error allowed in a return")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 1 <= (n := len(self.expected_returns)) <= MAX_ASSETS:
            raise InputError(f"has {n} assets. Give 1 to {MAX_ASSETS}.", "expected_returns")
        for field, count in (("return_slopes", n), ("loadings", n), ("predictor_loadings", n + 1)):
            if (given := len(getattr(self, field))) != count:
                own = ", and last one for the predictor's own noise" * (count > n)
                raise InputError(f"has {given} entries. Give {count}: one for each of expected_returns{own}.", field)
        for number, row in enumerate(self.loadings, 1):
            if not number <= len(row) <= n:
                counts = f"{number} for a lower triangle, or {n}" if number < n else n
                raise InputError(f"row {number} has {len(row)} entries. Give {counts}.", "loadings")
            if abs(largest := max(row, key=abs)) > _MAX_LOADING:
                raise InputError(f"{largest:g} is too large. If you mean percent, write {largest:g}%.", "loadings")
        if not np.linalg.cond(self._matrix()) < _MAX_CONDITION:
            raise InputError("some portfolio of these assets has next to no risk. Remove an asset.", "loadings")
        if not 1e-8 <= (noise := max(map(abs, self.predictor_loadings))) <= 1e8:
            remedy = "Rescale X. For returns that are not predictable, set return_slopes to 0 instead."
            raise InputError(f"the largest is {noise:g} in size, outside 1e-8 to 1e8. {remedy}", "predictor_loadings")
        investor = self._investor()
        for field, ratios in (("expected_returns", investor.lambda0), ("return_slopes", noise * investor.lambda1)):
            if not (sharpe := np.hypot.reduce(ratios, initial=0.0)) <= _MAX_SHARPE:
                remedy = "Check that they and the loadings are decimals a year."
                raise InputError(f"they give a Sharpe ratio of {sharpe:.3g}, above {_MAX_SHARPE}. {remedy}", field)
        return self

    def run(self) -> PolicyComparison:
        """Value the policies and their bounds."""
        investor, today = self._investor(), np.zeros(1)
        if (limit := explosion_time(investor, equations.optimal)) is not None:
            raise InputError(
                f"at {self.horizon:g} years the optimum has infinite expected utility, as it has from {limit:.4g} years"
                " on. Shorten the horizon, raise risk_aversion to 1, or forbid short sales and borrowing.",
                "horizon",
            )
        static, is_free = investor.best_weights(today)[0], self.constraint == "none"
        returns = {
            "static": Solution(terminal.static_return(investor, static), None),
            "buy_and_hold": Solution(terminal.buy_and_hold_return(investor) if is_free else None, None),
            "myopic": solve(investor, equations.myopic, self.tolerance),
            "optimal": (optimum := solve(investor, equations.optimal, self.tolerance)),
        }
        bounds, infinite = dict.fromkeys(list(POLICIES)[:3], Solution(None, None)), []
        for name, equation in (("static", equations.static_bound), ("myopic", equations.myopic_bound)):
            if explosion_time(investor, equation) is None:
                bounds[name] = solve(investor, equation, self.tolerance)
            else:
                infinite.append(name)
        if is_free:
            bounds["buy_and_hold"] = Solution(bound := terminal.buy_and_hold_bound(investor), None)
            infinite += ["buy_and_hold"] * (bound is None)
        errors = {
            "returns": {name: returns[name].error for name in ("myopic", "optimal")},
            "bounds": {name: bounds[name].error for name in ("static", "myopic") if name not in infinite},
        }
        faults = [*_misses(errors, self.tolerance), *_disorder(returns, bounds)]
        weights = {
            "static": static,
            "buy_and_hold": terminal.buy_and_hold_weights(investor) if is_free else None,
            "myopic": static,
            "optimal": None if optimum.value is None else investor.best_weights(today, optimum.slope)[0],
        }
        return PolicyComparison(
            horizon=self.horizon,
            risk_aversion=self.risk_aversion,
            constraint=self.constraint,
            returns={name: solution.value for name, solution in returns.items()},
            bounds={name: solution.value for name, solution in bounds.items()},
            weights={name: None if held is None else held.tolist() for name, held in weights.items()},
            error_estimates=errors,
            converged=not faults,
            warnings=(*faults, *(f"The {POLICIES[name]} policy's bound is infinite." for name in infinite)),
        )

    def _matrix(self) -> Array:
        return np.array([[*row, *[0.0] * (len(self.loadings) - len(row))] for row in self.loadings])

    def _investor(self) -> Investor:
        loadings, (*shared, own) = self._matrix(), self.predictor_loadings
        return Investor(
            rate=self.rate,
            horizon=self.horizon,
            gamma=self.risk_aversion,
            constraint=self.constraint,
            loadings=loadings,
            lambda0=np.linalg.solve(loadings, np.array(self.expected_returns) - self.rate),
            lambda1=np.linalg.solve(loadings, self.return_slopes),
            k=self.mean_reversion,
            s=np.array(shared),
            s_own=own,
        )


def _misses(errors: dict[str, dict[str, float | None]], tolerance: float) -> Iterator[str]:
    for kind, estimates in errors.items():
        for name, error in estimates.items():
            what = f"The {name} policy's {kind.removesuffix('s')}"
            if error is None:
                yield f"{what} is left out, as it grows too fast for the finest grid. Shorten the horizon."
            elif error > tolerance:
                yield f"{what} may be off by {error:.2g}, which is above the tolerance of {tolerance:g}."


def _disorder(returns: dict[str, Solution], bounds: dict[str, Solution]) -> Iterator[str]:
    """No policy beats the optimum and no bound is below it, but by their errors."""
    best, error, _ = returns["optimal"]
    for kind, sign, solutions in (("return is above", 1, returns), ("bound is below", -1, bounds)):
        for name, (value, own, _) in solutions.items():
            if best is not None and value is not None and sign * (value - best) > (error or 0) + (own or 0) + _EXACT:
                yield f"The {POLICIES[name]} policy's {kind} the optimum, by {abs(value - best):.2g}: one is wrong."


def compare_policies(
    *,
    horizon: float,
    risk_aversion: float,
    expected_returns: Sequence[float],
    return_slopes: Sequence[float],
    loadings: Sequence[Sequence[float]],
    mean_reversion: float,
    predictor_loadings: Sequence[float],
    rate: float = 0.0,
    constraint: Constraint = "none",
    tolerance: float = 1e-6,
) -> PolicyComparison:
    """Value the static, generalized buy-and-hold, myopic and optimal policies, and bound the optimum by duality.

    The n assets follow dS/S = (μ0 + μ1·X)·dt + Σ·dB, and the predictor dX = −k·X·dt + s·(dB, dB_own) from X = 0.

    Parameters
    ----------
    horizon : float
        T, in years.
    risk_aversion : float
        γ in the utility W^(1−γ)/(1 − γ) of terminal wealth. 1 is log utility.
    expected_returns, return_slopes : sequence of float
        μ0 and μ1, as decimals a year, for up to 50 assets.
    loadings : sequence of rows
        Σ, so that ΣΣ' is the covariance of returns a year. A lower triangle may leave out its zeros.
    mean_reversion : float
        k, a year.
    predictor_loadings : sequence of float
        s: n loadings on the assets' Brownian motions, and one on the predictor's own.
    rate : float, default 0
        The continuously compounded rate on cash.
    constraint : {"none", "no_short_sales", "no_short_sales_no_borrowing"}
        Weights are free, or at least 0, or also add up to at most 1.
    tolerance : float, default 1e-6
        The absolute error allowed in a return or a bound.

    Returns
    -------
    PolicyComparison

    Raises
    ------
    InputError
        If an input is invalid, or if expected utility is infinite, as it can be for γ < 1.
    """
    return BuyAndHoldStudy(**locals()).run()
