"""Refusing a contract that a method would take for another. Each method's `covers` says what it can price."""

from __future__ import annotations

from functools import cache
from importlib import import_module
from typing import get_args

import numpy as np

from volpde._core.errors import InputError
from volpde.contracts import Contract, Formula
from volpde.engines.problem import Problem
from volpde.engines.settings import Method
from volpde.models import Dynamics

_engine = cache(import_module)
_LEVELS = np.array([0.01, 0.5])


def check_payoff(problem: Problem, method: str) -> None:
    """Refuse an underlying, or a payoff of it, that `method` does not cover, and name the methods that do."""
    _check_factors(problem.model, problem.accrual.horizon)
    contract = problem.contract
    if covers(method, contract):
        return
    what = f"{method} does not cover the payoff of {type(contract).__name__}"
    if others := [other for other in get_args(Method) if covers(other, contract)]:
        what += ", an arbitrary function" * isinstance(contract.payoff, Formula)
        what += " with a cap" * bool(getattr(contract, "cap", None))
        raise InputError(f"{what}. Use {' or '.join(others)}.", "solver.method")
    raise InputError(
        f"{what}, nor does another method: its underlying is {contract.underlying!r}. Check that name, or define"
        " an equation or a volpde.engines.monte_carlo.PathReader for it.",
        "contract",
    )


def _check_factors(model: Dynamics, horizon: float) -> None:
    """Domains and paths are laid out for a factor that is a variance."""
    factor, *others = model.factors
    if others or factor.lower or (model.spot_variance(horizon, _LEVELS) != _LEVELS).any():
        raise InputError("has factors other than its variance, which no method covers. Write it in v alone.", "model")


def advises_simulation(refusal: InputError) -> bool:
    """Whether the remedy of a refusal names monte_carlo. That method refuses again what is bad input to it too."""
    return "monte_carlo" in refusal.problem


def covers(method: str, contract: Contract) -> bool:
    """Whether `method` takes the contract's underlying and its payoff."""
    return bool(_engine(f"volpde.engines.{method}").covers(contract))
