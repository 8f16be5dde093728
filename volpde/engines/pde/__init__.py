"""The method `pde`: one solver, and one registered class for each equation."""

from __future__ import annotations

from volpde.engines.pde import equations  # noqa: F401  It registers those that are built in.
from volpde.engines.pde.domain.axes import AxisSpec
from volpde.engines.pde.solver import covers, expect
from volpde.engines.pde.stepped.equation import SteppedEquation

__all__ = ["AxisSpec", "SteppedEquation", "covers", "expect"]
