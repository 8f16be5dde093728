"""The law of v on nodes, as the means by which a curve is fitted in a model that is not affine."""

from __future__ import annotations

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde.domain.bounds import bounds_of
from volpde.engines.pde.modes.chebyshev_choice import chebyshev_rule
from volpde.engines.pde.modes.flows import bordered
from volpde.engines.pde.modes.operator import NO_MODE, Operator, variation_rate
from volpde.engines.pde.modes.returns import Moments
from volpde.engines.problem import Problem
from volpde.engines.quoted_swaps import Means
from volpde.engines.segments import Segment
from volpde.models import Dynamics
from volpde.schemes.kernels.matrix_exponential import exponential


def means_on_nodes(problem: Problem, count: int, has_fixings: bool) -> Means:
    """The mass on each of so many nodes. Its generator is the transpose of that of the backward equation."""
    bounds = bounds_of(problem)
    axis = chebyshev_rule(bounds, problem.solver.grid, 3e-2 * bounds.mean_variance)(count)
    operator = Operator(problem, axis)

    def generator(model: Dynamics, carry: float) -> Array:
        year = Segment(0.0, 1.0, model, True, carry, 0.0)
        if has_fixings:
            return np.asarray(Moments(operator, NO_MODE).exponent(year)[0, 0].T)
        return np.asarray(bordered(operator.exponent(year, NO_MODE), variation_rate(model, 0.0, axis.nodes), 0)[0, 0].T)

    today = axis.reader(np.array([bounds.v0]))[:2, 0]
    return Means(np.pad(today, [(0, 0), (0, 1 + count * has_fixings)]), generator, count, exponential)
