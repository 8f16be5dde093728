"""What fixings add to a variance swap, for all maturities from one sweep forwards."""

from __future__ import annotations

from functools import cache, reduce

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde.domain.bounds import bounds_of
from volpde.engines.pde.modes.chebyshev_choice import chebyshev_rule
from volpde.engines.pde.modes.operator import NO_MODE, Operator, variation_rate
from volpde.engines.pde.modes.propagation import accruing_flow
from volpde.engines.pde.modes.returns import squared_return
from volpde.engines.pde.modes.schedule import Schedule, Step
from volpde.engines.problem import Problem

# Both sums err alike on the nodes, so their ratio needs few.
_NODES = 40


def sampling_ratios(problem: Problem) -> Array:
    """Up to each fixing, the mean of the squared returns over that of the quadratic variation. They start today."""
    bounds = bounds_of(problem)
    axis = chebyshev_rule(bounds, problem.solver.grid, 3e-2 * bounds.mean_variance)(_NODES)
    operator = Operator(problem, axis)

    @cache
    def of(period: Step) -> tuple[Array, Array]:
        rates = ((part, variation_rate(part.model, part.start, axis.nodes)[None, None]) for part in period.segments)
        flow = reduce(np.matmul, (accruing_flow(operator, part, NO_MODE, rate)[0, 0] for part, rate in rates))
        return flow, squared_return(operator, NO_MODE)(period)[0, 0]

    # The law of v on the nodes, and then the variation so far.
    row, squares, ratios = np.append(axis.interpolation(np.array([bounds.v0])), 0.0), 0.0, []
    for period, count in Schedule(problem).runs:
        flow, square = of(period)
        for _ in range(count):
            squares, row = squares + row[:-1] @ square, row @ flow
            ratios.append(squares / row[-1])
    return np.array(ratios)
