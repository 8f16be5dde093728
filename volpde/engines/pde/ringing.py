"""Telling when steps that the user fixed are so long that the solution oscillates."""

from __future__ import annotations

import numpy as np

from volpde._core.arrays import Array
from volpde.contracts import Payoff, PiecewiseLinear
from volpde.engines.pde.margins import NOTICEABLE_RINGING


def ringing(payoff: Payoff, name: str, nodes: Array, values: Array) -> tuple[str, ...]:
    """A warning if `values`, whose last dimension runs over `nodes`, are not convex although the payoff is.

    No scheme of second order keeps convexity at long steps (Bolley and Crouzeix, 1978), so it can only be reported.
    """
    if not isinstance(payoff, PiecewiseLinear) or payoff.root or len({weight > 0 for _, weight in payoff.hinges}) != 1:
        return ()
    # Changes of slope, unlike second derivatives, weigh a ripple by its effect on the hedge.
    bends = np.diff(np.diff(values) / np.diff(nodes)) * np.sign(payoff.hinges[0][1])
    total = abs(sum(weight for _, weight in payoff.hinges))
    if not bends.size or -bends.min() <= max(NOTICEABLE_RINGING * bends.max(), 1e-6 * total):
        return ()
    return (
        f"The solution oscillates: its curvature in {name} has the wrong sign in places, since the grid is too coarse"
        " for the kink. Take more steps or nodes, raise solver.damping, or leave the grid to the engine.",
    )
