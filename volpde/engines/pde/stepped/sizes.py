"""The sizes from which refinement starts, how far each is trusted, and what a solve costs."""

from __future__ import annotations

import math
from dataclasses import replace

from volpde.engines.pde import margins, tuning
from volpde.engines.pde.domain.bounds import StateBounds
from volpde.engines.pde.refinement import Dimension
from volpde.engines.pde.stepped.march import March
from volpde.engines.settings import MAX_NODES
from volpde.models import Jumps


def first_nodes(length: float, order: int, tolerance: float, has_kink: bool) -> float:
    """Nodes for an axis that is `length` times as long as the scale on which the solution bends."""
    usual = (tuning.BASE_NODES + tuning.NODE_DENSITY[has_kink] * length) * tuning.ORDER_FACTOR[order]
    return min(usual, tuning.MOST_FIRST_NODES) * tuning.finer(tolerance, 1 / min(order, tuning.LIKELY_ORDER))


def first_steps(bounds: StateBounds, tolerance: float, least: float, has_kink: bool) -> float:
    """Steps for one extrapolation: the more, the faster v reverts and the wider the law of ∫v dt."""
    usual = tuning.BASE_STEPS + tuning.STEP_DENSITY[has_kink] * (bounds.moments.reversion + width(bounds))
    return max(min(usual, tuning.MOST_FIRST_STEPS) * tuning.finer(tolerance, 1 / tuning.LIKELY_TIME_ORDER), least)


def width(bounds: StateBounds, travel: float = 0.0) -> float:
    """What the spread of ∫v dt, and a kink's `travel` in deviations, add to the length of the v axis or the life."""
    return tuning.DISPERSION_WEIGHT * min(bounds.dispersion, tuning.MOST_DISPERSION) + tuning.TRAVEL_WEIGHT * travel


def least_steps(bounds: StateBounds, jump_count: float) -> float:
    """Fewer steps do not follow v and the jumps at all, and so may agree with each other."""
    return max(margins.LEAST_STEPS_PER_REVERSION * bounds.moments.reversion, margins.LEAST_STEPS_PER_JUMP * jump_count)


def space_dimension(given: int | None, start: float, order: int, spare: int, limit: int) -> Dimension:
    """The size of an axis with stencils of `order`: the `given` one, or near `start` with room for two coarser."""
    trusted, ratio, least = margins.STENCILS[order]
    size = max(start, spare + least * ratio**2, margins.LEAST_NODES)
    likely = min(order, tuning.LIKELY_ORDER)
    free = Dimension(min(2 * round(size / 2), limit - 2), trusted, limit, ratio, 2, spare + least, True, spare, likely)
    return replace(free, size=given, limit=given, multiple=1) if given else free


def solve_cost(march: March, shape: tuple[int, ...], factor: int, layers: int, is_steady: bool) -> float:
    """Roughly the seconds that it takes to carry so many `layers` of that `shape`, with the steps cut by `factor`."""
    if (nodes := math.prod(shape)) > MAX_NODES:
        return math.inf
    steps, jumps = march.base.steps * factor, march.jumps
    step, setup = nodes * march.scheme.node_cost(shape), march.scheme.setup_cost(shape)
    if jumps:
        step += nodes * tuning.JUMP_COST * sum(shape) * _jump_modes(jumps, shape[0])
    if not is_steady:
        step += tuning.MOVING_STEP_COST + (setup / 2 or tuning.MOVING_STEPS * step)
    return 1e-9 * (layers * (steps * step + setup * len(march.ends)) + steps * tuning.STEP_COST)


def _jump_modes(jumps: Jumps, nodes: int) -> float:
    """The more of the spread of J is due to Z, the more modes the jump term has, on so many `nodes` in v."""
    coupled = abs(jumps.coupling) * jumps.variance_mean / math.hypot(jumps.std, tuning.JUMP_BLUR)
    return min(1 + tuning.JUMP_MODES * coupled, nodes / 3)
