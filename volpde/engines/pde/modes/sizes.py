"""The sizes from which modes are refined, and what they cost. A poor first size only costs a round of refinement."""

from __future__ import annotations

import math

from volpde._core.arrays import Array
from volpde.engines.pde import margins, tuning
from volpde.engines.pde.domain import choices
from volpde.engines.pde.refinement import Dimension
from volpde.engines.settings import Solver

MAX_NODES = 160
EXPONENTIAL = 25
"""The products that an exponential takes."""

# The error falls so fast that a size need grow only as this power of the accuracy.
_GROWTH = 0.07
# Nodes in a curve's scale: so many, and more for each factor e in its range.
_SCALES, _SCALES_PER_FOLD, _MOST_SCALES = 2.8, 1.7, 40
_LIKELY_IN_SCALE = 10.0


def finer(solver: Solver) -> float:
    """The factor on a size that meets the default tolerance."""
    return tuning.finer(solver.tolerance, _GROWTH)


def nodes_in_v(solver: Solver, usual: float, most: int = MAX_NODES, likely_order: float = 0.0) -> Dimension:
    """The number of Chebyshev nodes, of which `usual` meet the default tolerance."""
    start = usual * finer(solver)
    free = choices.space_dimension(solver.grid, "v", start, 4.0, most)
    size = solver.grid.count("v") or min(free.size, max(4 * round(start / 4), 12))
    return _Nodes(size, free.order, free.limit, 4 / 3, free.multiple, confirm=free.confirm, likely_order=likely_order)


def terms(solver: Solver, usual: float, most: int, thinned: tuple[str, ...] = (), least: int = 8) -> Dimension:
    """The terms of a series or the density of a rule. Its error is judged on fewer of the nodes in `thinned`."""
    size = min(round(usual * finer(solver)), most - most // 6)
    return Dimension(size, margins.SPECTRAL_ORDER, most, 1.25, least=least, thinned=thinned)


def nodes_in_scale(
    solver: Solver, scales: tuple[float, float], has_slopes: bool, thinned: tuple[str, ...]
) -> Dimension:
    """The nodes in g between `scales`. Their error falls so fast that it is judged against one fewer."""
    size = round((_SCALES + _SCALES_PER_FOLD * math.log(scales[1] / scales[0])) * finer(solver)) + has_slopes
    size, order = min(max(size, 6), _MOST_SCALES - 1), margins.SPECTRAL_ORDER
    return _Scales(size, order, _MOST_SCALES, least=5, likely_order=_LIKELY_IN_SCALE, thinned=thinned)


class _Scales(Dimension):
    def probe(self, size: int) -> int:
        return size - 1 - size // 12


class _Nodes(Dimension):
    """The error usually falls faster than any power. Where it takes many nodes it does not, so it counts more."""

    def error(self, size: int, difference: Array) -> Array:
        return super().error(size, difference) * min(max(size / 32, 1.0), 3.0)


def product_cost(nodes: int, derivatives: int, is_diagonal: bool = False) -> float:
    """Roughly the seconds that a product of two complex stacks takes."""
    return 5e-9 * nodes * (1 + derivatives) if is_diagonal else (1 + 2 * derivatives) * (2e-6 + 2e-10 * nodes**3)


def storing_cost(states: int, nodes: int, terms: int) -> float:
    """Likewise for summing so many `terms` at each of the `nodes` of a window's second axis."""
    return nodes * terms * (1e-6 + 5e-10 * states)
