"""A control variate for a simulated trade: the nearest claim that the PDE prices, and its mean from the PDE."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from volpde._core.errors import InputError
from volpde.contracts import (
    Accrual,
    AverageVolatilitySwap,
    Contract,
    EuropeanCall,
    EuropeanPut,
    VarianceSwap,
    VixFuture,
)
from volpde.contracts.asset_variance import AssetVarianceOption
from volpde.contracts.weighted import ConditionalVarianceSwap, WeightedSwap
from volpde.engines import Estimate, Problem, expect
from volpde.engines.coverage import advises_simulation, covers
from volpde.engines.settings import Solver

# A control leaves far more noise than this, unless it differs from the trade by a cap alone.
_TOLERANCE, _TOLERANCE_IF_ALIKE = 1e-4, 1e-5
_LINEAR: dict[str, type[Contract]] = {
    "variance": VarianceSwap,
    "average_volatility": AverageVolatilitySwap,
    "vix": VixFuture,
}

Life = Callable[[Accrual], Accrual]


@dataclass(frozen=True)
class Control:
    """A claim whose expectation and greeks are `known`. `life` makes its accrual from the trade's."""

    problem: Problem
    life: Life
    known: Estimate

    @property
    def name(self) -> str:
        """The claim, as a result names it."""
        return self.problem.contract.name


def control_for(problem: Problem) -> Control | None:
    """None if the PDE prices nothing alike. What it refuses as bad input in the control is refused in the trade."""
    if (nearest := _nearest(problem)) is None:
        return None
    contract, life = nearest
    solver = Solver(tolerance=_TOLERANCE_IF_ALIKE if contract.is_swap else _TOLERANCE)
    alike = Problem(problem.model, contract, life(problem.accrual), problem.market, solver)
    greeks = tuple(name for name in problem.greeks if contract.accrues or name != "d_accrued")
    for asked in dict.fromkeys((greeks, ())):
        try:
            known = expect(replace(alike, greeks=asked))
        except InputError as error:
            # A timer's budget bounds its variance, so it has a price even where the plain option has none.
            if not (asked or advises_simulation(error) or problem.contract.has_budget):
                raise
        else:
            if known.converged:
                return Control(alike, life, known)
    return None


def _nearest(problem: Problem) -> tuple[Contract, Life] | None:
    contract = problem.contract
    if isinstance(contract, WeightedSwap):
        plain = _uncapped(contract)
        return (plain, _on_log_returns) if plain else None
    if isinstance(contract, AssetVarianceOption) and covers("pde", contract):
        return contract, _continuous
    if contract.underlying in ("asset", "asset_variance", "asset_at_exercise"):
        if getattr(contract, "is_perpetual", False):
            return None
        kind = EuropeanPut if contract.payoff(np.array(0.0)) else EuropeanCall
        return kind.model_construct(strike=(*contract.payoff.kinks, problem.spot)[0]), _at_the_end
    if linear := _LINEAR.get(contract.underlying):
        return linear.model_construct(), _continuous if contract.underlying == "variance" else _on_log_returns
    return None


def _uncapped(contract: WeightedSwap) -> Contract | None:
    """The built-in swap that it is made from, if that weights the returns in the same way."""
    kind: Any = next(base for base in type(contract).__mro__ if base.__module__.startswith("volpde."))
    weights = ("underlying", "weight", "inside", "barriers")
    if any(getattr(type(contract), name, None) != getattr(kind, name, None) for name in weights):
        return None
    plain: Contract = kind.model_construct(
        **{name: getattr(contract, name) for name in kind.model_fields} | {"cap": None}
    )
    if isinstance(plain, ConditionalVarianceSwap) and isinstance(contract, ConditionalVarianceSwap):
        return plain.paying(contract.legs)
    return plain


def _on_log_returns(life: Accrual) -> Accrual:
    return replace(life, return_type="log")


def _continuous(life: Accrual) -> Accrual:
    return replace(life, returns=None, return_type="log", uneven=None)


def _at_the_end(life: Accrual) -> Accrual:
    return Accrual(life.horizon, forwards=life.forwards)
