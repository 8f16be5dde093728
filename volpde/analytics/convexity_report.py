"""The convexity correction √E[X] − E√X, beside the expansions that approximate it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any, Unpack

from volpde._core.display import Tabulated, TextTable
from volpde._core.errors import InputError
from volpde._core.keywords import takes_settings
from volpde.analytics.claims import Claims
from volpde.analytics.moments import has_exact_moments, raw_moment, transform_moments
from volpde.contracts import Contract
from volpde.engines import Problem
from volpde.engines.polynomial import drift_polynomial, variance_polynomial
from volpde.engines.settings import Market, Solver
from volpde.models import Dynamics, Model
from volpde.pricing.keywords import Keywords
from volpde.pricing.trade import Trade, from_keywords

_LIAN_ALPHA = 0.03
_TAYLOR = {"second_order": (2, -1 / 8), "third_order": (3, 1 / 16), "fourth_order": (4, -5 / 128)}
_SAFE_TAIL = 0.05
_LABELS = {"improved": "Lian's improved"}


@dataclass(frozen=True, kw_only=True, repr=False)
class Convexity(Tabulated):
    """E√X and its approximations, where X is realised variance or VIX². Volatilities are decimals, the VIX points.

    Attributes
    ----------
    underlying : str
        "variance" or "vix".
    exact, error_estimate : float
        E√X, which is the fair volatility strike or the VIX future, and its error: None on a fixed grid.
    upper_bound : float
        √E[X].
    correction : float
        `upper_bound` − `exact`.
    approximations : dict
        Of `exact`: second_order, third_order, fourth_order and improved. None where a moment is infinite or unknown.
    central_moments : dict
        Of X, of orders 2 to 4. Infinite if it is, and None if it could not be computed.
    tail_probability : float
        P(X > 2·E[X]). The expansions converge only if it is 0.
    method : str
        pde, transform or monte_carlo.
    converged : bool or None
        Whether the tolerance was met; None where it was not tested.
    notes : list of str
        Why an approximation is missing or cannot be trusted.
    warnings : list of str
        What casts doubt on the figures.
    """

    underlying: str
    exact: float
    error_estimate: float | None
    upper_bound: float
    correction: float
    approximations: dict[str, float | None]
    central_moments: dict[int, float | None]
    tail_probability: float
    method: str
    converged: bool | None
    notes: list[str]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        return asdict(self)

    def _tables(self) -> Iterator[TextTable]:
        on_vix = self.underlying == "vix"
        name, x, unit = ("VIX future", "VIX^2", 1) if on_vix else ("volatility strike", "V", 100)

        def points(level: float, sign: str = "") -> str:
            return format(unit * level, f"{sign}.4f" if abs(unit * level) < 1e5 else f"{sign}.2e")

        def row(label: str, level: float | None) -> tuple[str, ...]:
            if level is None:
                return label, "none"
            return label, points(level), points(self.upper_bound - level), points(level - self.exact, "+")

        rows = [row(f"exact, by {self.method}", self.exact)[:3], row("no correction", self.upper_bound)]
        rows += [row(_LABELS.get(key, key.replace("_", " ")), level) for key, level in self.approximations.items()]
        title = f"Convexity of the {name}, in {'index' if on_vix else 'volatility'} points"
        yield TextTable(rows, ("", name, "correction", "error"), title)
        yield TextTable([], notes=[f"P({x} > 2 E[{x}]) = {self.tail_probability:.2%}", *self.notes])


@takes_settings(Keywords, Market, Solver)
def convexity(
    model: Model,
    contract: Contract,
    **settings: Unpack[Keywords],
) -> Convexity:
    """The convexity correction over the period of a contract on realised variance, or at the expiry of one on the VIX.

    With M = E[X] and central moments m: E√X ≈ √M − m₂/(8M^1.5) + m₃/(16M^2.5) − 5m₄/(128M^3.5). Lian's improved formula
    multiplies the first two terms by 1 + 0.03·m₂/M². Strike, cap and notional play no part.

    Parameters
    ----------
    model : Model
        The dynamics under the pricing measure, such as a `Heston`.
    contract : Contract
        A contract on realised variance or on the VIX.

    Returns
    -------
    Convexity
        The exact figure beside its approximations.
    """
    return trade_convexity(from_keywords(model, contract, None, settings))


def trade_convexity(trade: Trade) -> Convexity:
    """`convexity` for a trade that is already prepared."""
    problem = replace(trade.problem, greeks=())
    _check(problem)
    claims = Claims(problem)
    exact = claims.root
    mean = raw_moment(problem, 1) if has_exact_moments(problem) else claims.mean()
    if mean <= 0:
        raise InputError("the variance is 0 throughout, so there is nothing to correct. Raise it above 0.", "model")
    tail = claims.chance_above(2 * mean)
    moments, notes = _central_moments(claims, mean)
    if tail > _SAFE_TAIL:
        notes.append(f"The expansions are unreliable: twice the mean is exceeded over {_SAFE_TAIL:.0%} of the time.")
    of_prices = [warning for estimate in claims.estimates for warning in estimate.warnings]
    verdicts = [estimate.converged for estimate in claims.estimates]
    return Convexity(
        underlying=problem.contract.underlying,
        exact=exact.value,
        error_estimate=exact.error,
        upper_bound=math.sqrt(mean),
        correction=math.sqrt(mean) - exact.value,
        approximations=_approximations(mean, moments),
        central_moments=moments,
        tail_probability=tail,
        method=problem.solver.method,
        converged=False if False in verdicts else exact.converged,
        notes=notes,
        warnings=list(dict.fromkeys((*of_prices, *trade.warnings))),
    )


def _check(problem: Problem) -> None:
    if (underlying := problem.contract.underlying) not in ("variance", "vix"):
        raise InputError(
            f"a contract on {underlying} has no convexity correction. Use volatility_swap or vix_future.",
            "contract.type",
        )
    if problem.accrual.horizon == 0:
        raise InputError("has expired, so nothing is left to correct. Give a trade that is still running.", "contract")
    if problem.accrual.return_type == "simple":
        raise InputError(
            "the expansions need moments that simple returns often lack. Use log.", "contract.sampling.return_type"
        )


def _approximations(mean: float, moments: dict[int, float | None]) -> dict[str, float | None]:
    approximations: dict[str, float | None] = dict.fromkeys([*_TAYLOR, "improved"])
    total = math.sqrt(mean)
    for name, (order, coefficient) in _TAYLOR.items():
        if (moment := moments[order]) is None or math.isinf(moment):
            break
        approximations[name] = total = total + coefficient * moment / mean ** (order - 0.5)
        if order == 2:
            approximations["improved"] = total * (1 + _LIAN_ALPHA * moment / mean**2)
    return approximations


def _central_moments(claims: Claims, mean: float) -> tuple[dict[int, float | None], list[str]]:
    """Orders 2 to 4, and notes on those that are of no use."""
    moments: dict[int, float | None] = dict.fromkeys((2, 3, 4))
    problem, notes = claims.problem, []
    if has_exact_moments(problem):
        raw = [1.0, mean, *(raw_moment(problem, order) for order in (2, 3, 4))]
        for order in (2, 3, 4):
            central = sum(math.comb(order, k) * raw[k] * (-mean) ** (order - k) for k in range(order + 1))
            moments[order] = math.inf if math.inf in raw[: order + 1] else central
        if order_at_fault := _first_unbounded_order(problem.model):
            notes.append(
                f"The long-run moments of v are infinite from order {order_at_fault}, so from that order the"
                " expansions diverge as the maturity grows."
            )
    elif known := transform_moments(problem):
        moments |= known
    else:
        for order in (2, 3, 4):
            moments[order] = claims.central_moment(order, mean)
            if moments[order] is None:
                notes.append(f"The moment of order {order} did not converge, and may be infinite. So may higher ones.")
                break
    infinite = [order for order, moment in moments.items() if moment == math.inf]
    return moments, notes + [f"The moment of order {order} is infinite to machine precision." for order in infinite[:1]]


def _first_unbounded_order(model: Dynamics) -> int | None:
    """The least order, of 2 to 4, at which the long-run moment of v is infinite because of its diffusion."""
    _, _, last = model.pieces(1e3)[-1]
    drift, variance = drift_polynomial(last), variance_polynomial(last)
    if drift is None or variance is None or variance[2] < 1e-12:
        return None
    return next((order for order in (2, 3, 4) if drift[1] + (order - 1) * variance[2] / 2 >= 0), None)
