"""(VIX/100)² at a contract's maturity as a function of v: the mean of v over the next 30 days, plus jumps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from volpde.arrays import Array
from volpde.contracts import VIX_WINDOW
from volpde.engines.pde.collocation import Line, sensitivities
from volpde.engines.pde.integrals import Integral
from volpde.engines.pde.line_choice import line_rule
from volpde.engines.pde.outlook import Outlook
from volpde.engines.problem import Problem
from volpde.engines.vix_level import vix_coefficients
from volpde.errors import InputError
from volpde.models import Model
from volpde.settings import GridSettings

_COUNTS = (36, 48, 64, 96, 144)


@dataclass(frozen=True)
class SquaredVix:
    """`stack(v)` holds it and then its derivative in each parameter. It is known for v from `lower` to `upper`."""

    stack: Callable[[Array], Array]
    lower: float
    upper: float

    def variance_at(self, vix: float) -> float:
        """The v at which the VIX, in index points, is `vix`; ∓∞ if it is always above or below that."""
        low, high = self.lower, self.upper
        for _ in range(5):
            v = np.linspace(low, high, 200)
            levels = self.stack(v)[0] - (vix / 100) ** 2
            if levels[0] >= 0 or levels[-1] < 0:
                return -np.inf if levels[0] >= 0 else np.inf
            above = int(np.argmax(levels >= 0))
            low, high = v[above - 1], v[above]
        return float(high)


def squared_vix(problem: Problem, outlook: Outlook, starts: tuple[float, float] | None = None) -> SquaredVix:
    """For every v that can be reached from today's or, if given, from the range `starts`."""
    model, at, grid = problem.model, problem.accrual.horizon, problem.solver.grid
    top = max(grid.v_max or 0.0, getattr(grid.v, "upper", 0.0))
    if model.affine:
        slope, level = sensitivities(lambda one: np.array(vix_coefficients(one, at)), model, problem.parameters).T
        top = max(top, 10 * replace(outlook, v0=starts[1] if starts else model.v0).v_range[1])
        return SquaredVix(lambda v: (np.multiply.outer(v, slope) + level).transpose(-1, *range(v.ndim)), 0.0, top)

    later = replace(outlook, horizon=at + VIX_WINDOW)
    rule = line_rule(later, GridSettings(), 0.1 * later.typical, starts=starts)
    span = rule(_COUNTS[0]).span
    span = span._replace(lower=0.0, upper=max(span.upper, top), center=0.0, width=0.1 * later.typical)
    probes = np.clip(outlook.moments.path[-1] * np.array([0.2, 0.5, 1, 2, 5]), 0.1 * later.typical, span.upper)
    before, fading = np.inf, (span.upper - outlook.moments.path.max()) / outlook.level / 2
    for count in _COUNTS:
        solved = _solved(problem, Line(span, count, (0.0, fading)))
        levels = solved.stack(probes)[0]
        if np.abs(levels - before).max() < max(1e-2 * problem.solver.tolerance, 1e-10) * levels[2]:
            return solved
        before = levels
    raise InputError(
        "the VIX itself cannot be found to the tolerance, which happens if the drift or the diffusion is not smooth."
        " Loosen it, or smooth them.",
        "solver.tolerance",
    )


def _solved(problem: Problem, line: Line) -> SquaredVix:
    integral, at = Integral(line, lambda _: line.nodes / VIX_WINDOW, problem.parameters), problem.accrual.horizon
    u = integral.nothing
    for start, end, piece in reversed(problem.model.pieces(at + VIX_WINDOW, at)):
        u = integral.back(u, piece, end - start)
    u += sensitivities(_log_contract, problem.model, problem.parameters)[:, None]

    def stack(v: Array) -> Array:
        return (u @ line.interpolation(np.minimum(v.ravel(), line.span.upper)).T).reshape(-1, *v.shape)

    return SquaredVix(stack, 0.0, line.span.upper)


def _log_contract(model: Model) -> Array:
    """What jumps in the asset add: 2λE[e^J − 1 − J]."""
    jumps = model.jumps
    return np.array(2 * jumps.intensity * (jumps.compensator - jumps.log_mean) if jumps else 0.0)
