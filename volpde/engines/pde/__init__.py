"""The method `pde`: one module for each equation."""

from __future__ import annotations

from importlib import import_module

from volpde.engines.problem import Estimate, Problem


def expect(problem: Problem) -> Estimate:
    """The expected payoff and its greeks, from the equation that the contract calls for."""
    estimate: Estimate = import_module(f"volpde.engines.pde.{equation_of(problem)}").expect(problem)
    return estimate


def equation_of(problem: Problem) -> str:
    """The name of the module that solves `problem`."""
    if problem.contract.underlying == "variance":
        return "continuous" if problem.accrual.returns is None else "discrete"
    return {"average_volatility": "average", "vix": "vix", "asset": "european"}[problem.contract.underlying]
