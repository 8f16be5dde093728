"""The result of an allocation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from volpde._core.display import Tabulated, TextTable, plus_minus

Weights = dict[str, dict[str, float]]


@dataclass(frozen=True)
class FrontierPoint:
    """The least `risk` for an `expected_return`, and the `weights` that have it, by market and instrument."""

    expected_return: float
    risk: float
    weights: Weights


@dataclass(frozen=True, repr=False)
class Allocation(Tabulated):
    """How much of each instrument to sell. Returns and risks are decimals, for one period.

    Attributes
    ----------
    weights : dict
        By market and instrument. They sum to 1. Cash, if allowed, is `weights["cash"]["cash"]`.
    case : str
        Whether the worst or the average case was optimised. The figures are of that case, unless they name one.
    target : float or None
        The return that was asked for.
    largest_target : float
        The largest return that any weights have.
    expected_return, risk : float
        The mean and the standard deviation of the portfolio's return.
    return_error, risk_error : float or None
        Their standard errors at these weights, if anything was simulated.
    risk_bound : float
        On the same moments, no weights that meet the target have less risk than this.
    cases : dict
        The `expected_return` and `risk` of these weights in the `worst` and in the `average` case.
    frontier : tuple of FrontierPoint
        From the least risk to the largest return.
    paths, seed : int or None
        Of the simulation.
    converged : bool
        False if an optimum is not proven, or if so few paths carry the risk that it cannot be trusted.
    warnings : tuple of str
        Reasons for doubt.
    """

    weights: Weights
    case: str
    target: float | None
    largest_target: float
    expected_return: float
    risk: float
    return_error: float | None
    risk_error: float | None
    risk_bound: float
    cases: dict[str, dict[str, float]]
    frontier: tuple[FrontierPoint, ...]
    paths: int | None
    seed: int | None
    converged: bool
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `volpde study --json` prints."""
        return {key: list(value) if isinstance(value, tuple) else value for key, value in asdict(self).items()}

    def _tables(self) -> Iterator[TextTable]:
        goal = "any return" if self.target is None else f"a return of at least {_percent(self.target)}"
        yield TextTable(
            [[market, name, f"{share:.2%}"] for market, held in self.weights.items() for name, share in held.items()],
            ("market", "instrument", "weight"),
            f"Least {self.case}-case risk for {goal}",
            left=2,
        )
        rows = [[f"{case} case", *map(_percent, figures.values())] for case, figures in self.cases.items()]
        notes = ["Risk is the standard deviation of the return over one period."]
        if self.return_error is not None and self.risk_error is not None:
            rows.append(["standard error", *(plus_minus(100 * e, "%") for e in (self.return_error, self.risk_error))])
            notes.append(f"Short side. A return of 1% is a volatility point. {self.paths:,} paths (seed {self.seed}).")
        notes.append(f"The largest feasible target is {_percent(self.largest_target)}.")
        yield TextTable(rows, ("", "return", "risk"), "The portfolio", notes=notes)
        if self.frontier:
            yield TextTable(
                [
                    [_percent(point.expected_return), _percent(point.risk), *(f"{w:.1%}" for w in _totals(point))]
                    for point in self.frontier
                ],
                ("return", "risk", *self.weights),
                f"The efficient frontier in the {self.case} case, with each market's share",
                left=0,
            )


def _totals(point: FrontierPoint) -> list[float]:
    return [sum(held.values()) for held in point.weights.values()]


def _percent(value: float) -> str:
    return f"{round(value, 9) + 0.0:.3%}"
