"""The three methods. Each is a package with one entry, `expect(problem) -> Estimate`."""

from __future__ import annotations

from importlib import import_module

from volpde.engines.problem import Estimate, Problem

__all__ = ["Estimate", "Problem", "expect"]


def expect(problem: Problem) -> Estimate:
    """The expected payoff by the method that the problem's solver names, and by no other."""
    estimate: Estimate = import_module(f"volpde.engines.{problem.solver.method}").expect(problem)
    return estimate
