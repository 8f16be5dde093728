"""How to spread short volatility over instruments and markets (de Kreuk 2005, chapter 6)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from decimal import ROUND_FLOOR, Context
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidatorFunctionWrapHandler, field_validator, model_validator

from volpde._core.arrays import Array
from volpde._core.description import Count, Description, Number, Return
from volpde._core.errors import InputError, shown
from volpde._core.numbers import parse_number
from volpde._core.progress import progress_bar
from volpde.contracts.base import Maturity
from volpde.hedging.hedge_settings import Frequency
from volpde.studies.allocation_report import Allocation, FrontierPoint, Weights
from volpde.studies.candidates import MAX_POSITIONS, Candidate
from volpde.studies.joint_moments import JointMoments
from volpde.studies.least_risk import Block, Optimum, Program
from volpde.studies.returns import ReturnSettings

_CASES = ("worst", "average")
_BATCHES = 10
_Link = Annotated[Number, Field(ge=0, le=1)]


class AllocationStudy(Description):
    """The weights with the least risk for a target return, when each market's model is uncertain."""

    markets: dict[str, Candidate] = Field(min_length=1, description="by name, each with models and a smile, or moments")
    target: Number | None = Field(default=None, description="the least return for the period; by default any")
    case: Literal["worst", "average"] = Field(default="worst", description="of each market's models: worst or average")
    cash: Return | None = Field(default=None, description="the return of cash for the period; by default none is held")
    correlation: _Link | dict[str, dict[str, _Link]] = Field(
        default=0.0, description="between markets' returns, from 0 to 1: one for all, or like {europe: {asia: 0.5}}"
    )
    frontier: Count = Field(default=11, ge=0, le=101, description="the number of points on the efficient frontier")
    maturity: Maturity | None = Field(default=None, description="the period in years, such as 22/252")
    drift: Return | None = Field(default=None, description="the real-world total return per year; by default the rate")
    rebalancing: Frequency = Field(default=252.0, description="of the hedges: times a year, daily, weekly or monthly")
    paths: Count = Field(default=50_000, ge=100, le=2_000_000, description="the number of paths under each model")
    seed: Count = Field(default=0, ge=0, description="the seed of the paths")

    @field_validator("correlation", mode="wrap")
    @classmethod
    def _one_message(cls, value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(value if isinstance(value, Mapping) else parse_number(value))
        except ValueError:
            raise InputError(
                f"{shown(value)} is not valid. Give a number from 0 to 1, or pairs like {{europe: {{asia: 0.5}}}}."
            ) from None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (count := sum(len(market.instruments) for market in self.markets.values())) > MAX_POSITIONS:
            raise InputError(f"have {count} instruments in all. Give at most {MAX_POSITIONS}.", "markets")
        if "cash" in self.markets and self.cash is not None:
            raise InputError("is the name under which cash is reported. Rename the market.", "markets.cash")
        if self.frontier == 1:
            raise InputError("1 point makes no frontier. Give at least 2, or 0 for none.", "frontier")
        if self.maturity is None and any(market.models for market in self.markets.values()):
            raise InputError("is missing. Add the period in years, such as 22/252.", "maturity")
        if self.maturity is not None and not any(market.models for market in self.markets.values()):
            raise InputError("is not used: moments are those of the whole period. Remove it.", "maturity")
        return self

    def run(self) -> Allocation:
        """The best weights, and the frontier."""
        shared = {key: getattr(self, key) for key in ("maturity", "drift", "rebalancing", "paths", "seed")}
        settings = ReturnSettings(**shared) if self.maturity else None
        moments = JointMoments(self.markets, self.correlation, settings)
        blocks = moments.blocks()
        programs = {case: self._program(blocks, case) for case in _CASES}
        program = programs[self.case]
        if self.target is not None and not program.reaches(self.target):
            # Rounded down, so that it can be asked for as printed.
            largest = float(Context(6, ROUND_FLOOR).create_decimal(repr(round(program.largest_target, 14))))
            raise InputError(
                f"{self.target:g} is out of reach. The largest feasible target in the {self.case} case is"
                f" {largest:g} ({100 * largest:g}%). Give that or less.",
                "target",
            )
        best, frontier = program.solve(self.target), self._frontier(program)
        failures = [
            *(_unproven(each) for each in (best, *frontier) if not each.proven),
            *_merged(moments.sample_warnings),
        ]
        return_error, risk_error = self._errors(moments, best.weights) if settings else (None, None)
        return Allocation(
            weights=self._named(moments, best.weights),
            case=self.case,
            target=self.target,
            largest_target=program.largest_target,
            expected_return=best.mean,
            risk=best.risk,
            return_error=return_error,
            risk_error=risk_error,
            risk_bound=best.bound,
            cases={
                case: {"expected_return": each.mean(best.weights), "risk": each.risk(best.weights)}
                for case, each in programs.items()
            },
            frontier=tuple(FrontierPoint(p.mean, p.risk, self._named(moments, p.weights)) for p in frontier),
            paths=self.paths if settings else None,
            seed=self.seed if settings else None,
            converged=not failures,
            warnings=(*failures, *_merged(moments.warnings)),
        )

    def _program(self, blocks: list[Block], case: str) -> Program:
        cash = [] if self.cash is None else [Block(np.full((1, 1), self.cash), np.zeros((1, 1, 1)))]
        return Program([*(block if case == "worst" else block.averaged() for block in blocks), *cash])

    def _frontier(self, program: Program) -> list[Optimum]:
        if not self.frontier:
            return []
        points = [program.solve(None)]
        if program.largest_target - points[0].mean > 1e-7 * abs(program.largest_target):
            with progress_bar("Tracing the frontier", self.frontier - 1) as advance:
                for target in np.linspace(points[0].mean, program.largest_target, self.frontier)[1:]:
                    points.append(program.solve(target))
                    advance(1)
        return points

    def _errors(self, moments: JointMoments, weights: Array) -> list[float]:
        """The standard errors of the return and the risk, from their spread over batches of the paths."""
        batches = (self._program(moments.blocks(slice(k, None, _BATCHES)), self.case) for k in range(_BATCHES))
        spreads = np.std([(each.mean(weights), each.risk(weights)) for each in batches], axis=0, ddof=1)
        return [float(spread) / math.sqrt(_BATCHES) for spread in spreads]

    def _named(self, moments: JointMoments, weights: Array) -> Weights:
        shares = iter(weights.tolist())
        found = {m: {name: next(shares) for name in self.markets[m].instruments} for g in moments.groups for m in g}
        cash = {} if self.cash is None else {"cash": {"cash": next(shares)}}
        return {market: found[market] for market in self.markets} | cash


def _merged(notes: list[tuple[str, str]]) -> list[str]:
    """Each message once, after the markets that it concerns."""
    pairs = dict.fromkeys(notes)
    messages = dict.fromkeys(message for _, message in pairs)
    return [f"{', '.join(market for market, own in pairs if own == message)}: {message}" for message in messages]


def _unproven(optimum: Optimum) -> str:
    return (
        f"The weights that return {optimum.mean:.4g} are not proven the best: their risk is {optimum.risk:.6g}, and"
        f" the least may be as low as {optimum.bound:.6g}. Remove instruments that nearly repeat others."
    )


def allocate(
    markets: Mapping[str, Mapping[str, Any]],
    target: float | None = None,
    *,
    case: Literal["worst", "average"] = "worst",
    cash: float | None = None,
    correlation: float | Mapping[str, Mapping[str, float]] = 0.0,
    frontier: int = 11,
    maturity: float | None = None,
    drift: float | None = None,
    rebalancing: float | str = "daily",
    paths: int = 50_000,
    seed: int = 0,
) -> Allocation:
    """The short positions with the least risk for a target return, when each market's model is uncertain.

    With m and C the means and covariances of market j's returns under its model p, the weights w ≥ 0 sum to 1 and
    minimise Σ_j max_p w_j'C_jp w_j subject to Σ_j min_p m_jp'w_j ≥ target.

    Parameters
    ----------
    markets : mapping
        By name, a mapping of `instruments`, `models` and a `smile`, and perhaps `spot`, `rate` and `dividend_yield`.
        Any parameter of a model that is given as a mapping may list alternatives. In place of models and a smile, a
        market may have `moments`: a list of mappings, each with a `mean` vector and a `covariance` matrix.
    target : float, optional
        The least mean return for the period. A simulated return is the P&L for a vega of 1, so 0.05 is five volatility
        points. By default, the risk alone is minimised.
    case : {"worst", "average"}
        With "average", the mean over p replaces the max and the min.
    cash : float, optional
        Allows cash, which has this return for the period. Simulated returns are in excess of the rate, so 0 suits them.
    correlation : float or mapping
        The probability that two simulated markets share their shocks and jumps, which for identical markets is the
        correlation of their returns. One number for all pairs, or pairs like {"europe": {"asia": 0.5}}.
    frontier : int
        The number of points on the efficient frontier, or 0 for none.
    maturity : float, optional
        The period in years. It is needed if any market is simulated.
    drift : float, optional
        The assets' real-world total return per year, jumps included. By default each market's rate.
    rebalancing : float or str
        Of the straddle's and the replica's hedges: times a year, or daily, weekly or monthly.
    paths, seed : int
        The number of paths under each model, and their seed.

    Returns
    -------
    Allocation
        The weights, their risk and return, the largest feasible target, and the frontier.

    Raises
    ------
    InputError
        If the target is out of reach. The message gives the largest feasible one.
    """
    return AllocationStudy(**locals()).run()
