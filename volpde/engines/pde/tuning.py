"""The numbers that only buy speed: first sizes of grids, costs and limits. A poor one costs a round of refinement.

Those that guard accuracy are in `margins`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from volpde.engines.pde.domain.bounds import StateBounds

EFFORT = 3.0
"""What a solve may cost, and all rounds before the last together: about seconds, but the same on every machine."""
ROUNDS = 12
AIM = 0.6
"""Refinement aims at this share of the tolerance, so that one round is usually enough."""
GROWTH = (1.2, 3.0)
"""The least and the most by which a size grows in a round."""

# Costs, in nanoseconds.

STEP_COST = 3e4
MOVING_STEP_COST = 3e5
"""To build the operator afresh, on axes that move."""

# Limits.

MOST_NODES = {"v": 1200, "I": 12_000, "S": 4000}
MOST_NODES_ALONE = 4000
"""On the one axis of an equation."""
MOST_DENSE_NODES = 250
"""Exponential steps cost the square of the nodes in v, so on a longer axis ADI steps are quicker."""
KEPT_OPERATORS = 8
"""Only so many keep their factors, so that memory does not grow with the number of stages."""

# When axes move.

NARROW = 0.07
"""Below this ratio of deviation to mean, the I axis travels with the mean."""
SWEEP_IN_I, SWEEP_IN_V = 14.0, 10.0
"""The v axis travels once the drift moves the mean of I, or a kink in v, by this many deviations."""
FRONT_FOCUS = 0.25
"""At a front the nodes gather this much closer to the strike and to v = 0."""


class Size(NamedTuple):
    """A number of nodes or steps that usually meets the tolerance 1e-5, as a weighted sum of what makes it grow."""

    base: float
    stretch: float = 0.0
    """For each unit of the axis's length in the coordinate in which it is uniform."""
    dispersion: float = 0.0
    """For the deviation of ∫v dt over its mean."""
    reversion: float = 0.0
    """For each relaxation time that passes."""
    deviations: float = 0.0
    """For each deviation of I that its axis spans."""
    most: float = 1e9

    def of(self, bounds: StateBounds, stretch: float = 0.0, deviations: float = 0.0) -> float:
        by_law = self.dispersion * min(bounds.dispersion, 2.0) + self.reversion * bounds.moments.reversion
        return min(self.base + self.stretch * stretch + by_law + self.deviations * deviations, self.most)


def finer(tolerance: float, power: float) -> float:
    """The factor on a `Size` at another tolerance, if the error falls as size^(−1/`power`)."""
    return (1e-5 / tolerance) ** power


# Variance: v, I and t, by the kind of payoff.
STRAIGHT = Size(12), Size(12), Size(12, reversion=7, most=200)
KINKED = (
    Size(26, dispersion=3, deviations=1.1, most=120),
    Size(10, stretch=3, dispersion=5, deviations=5, most=120),
    Size(12, dispersion=18, reversion=11, most=240),
)
CURVED = (
    Size(14, dispersion=16, most=120),
    Size(22, stretch=0.4, most=120),
    Size(4, dispersion=40, reversion=5, most=200),
)
NOT_AFFINE_NODES = {True: 3, False: 2}
"""More in v for each unit of stretch, with a kink and without."""
LOW_ORDER_NODES = 1.4
"""The factor on the base in v where the stencils are of order 4."""
STIFF_TAIL = 1e5
"""If v's axis runs to this many times its mean, and the diffusion outgrows v, implicit steps are quicker."""
STIFF_DISPERSION, STIFF_STRETCH = 3.0, 13.0
"""So they are for a root, from this dispersion and this length of the I axis."""
STIFF_NODES, STIFF_STEPS = 30, 300
LEAST_DENSITY = 3.6
"""Nodes in v for each unit of stretch, so that the coarser grids of the estimate are stable."""
FITTED_STRETCH = 8.0
"""Stencils are fitted to v itself on an axis no longer than this."""
ROUGH_LIKELY_ORDER = 2.5
FITTED_FOCUS = 0.6
"""Stencils fitted to v itself bear nodes this much closer to 0."""
LIKELY_ORDER = 6.5
"""Of stencils of order 8, on grids that are nearly fine enough."""
TWICE_FROM, TWICE_SHARE = 56, 0.45
"""From this many steps times layers a second extrapolation pays for its solve, and then this share of them will do."""
STEPS_PER_JUMP = 6
FEW_JUMPS = 0.6
"""With fewer expected jumps than this, two terms of Taylor's series do for their step."""
STEPS_BETWEEN_JUMPS = 4
"""The diffusion's steps for each one of jumps that move v. It is even."""
LADDER = {"v": Size(30, dispersion=6, deviations=0.8, most=120), "I": Size(54, stretch=3, deviations=0.9, most=160)}
"""A ladder nearly always has a strike far out of the money, whose allowed error is many times smaller."""
WINDOW_STRAIGHT, WINDOW_CURVED, WINDOW_KINKED = Size(12, 2), Size(12, 6), Size(12, 9)

# The VIX: v with a kink and without, and t.
VIX_KINKED, VIX_SMOOTH = Size(40, stretch=12), Size(24, stretch=5)
VIX_STEPS, VIX_STEPS_PER_REVERSION = 16, 4

# Options on the asset: the nodes for each unit of stretch, and t.
ASSET_V_DENSITY, ASSET_S_DENSITY = Size(3, dispersion=4), Size(13, dispersion=4)
ASSET_STEPS, ASSET_STEPS_PER_REVERSION, ASSET_STEPS_PER_JUMP = 48, 5, 10
SHEARED = Size(20, dispersion=15), Size(38, dispersion=20), Size(12, dispersion=22, reversion=6, most=200)
SHEARED_OUT_OF_THE_MONEY = 0.25
"""The share by which those sizes grow for each deviation of ln S."""
SHEARED_FOCUS, SHEARED_V_FOCUS = 0.25, 1.3
"""The least factor on the width at which nodes gather in S, and the factor on that in v."""
MOST_SHEAR, LEAST_SHEARED_DISPERSION = 3.0, 0.05
"""The asset's axis is sheared only if that moves the mean path by fewer deviations of ln S than this."""
FOLLOWED_DISPERSION = 0.5
"""From this dispersion a sheared axis travels with the kink at v = 0."""
ASSET_WINDOW = Size(16, stretch=6), Size(16, stretch=12)

# Chebyshev nodes in v.
AVERAGE_NODES = Size(16, stretch=2.5)
FIXINGS_NODES, FIXINGS_KINKED_NODES, FIXINGS_STILL_NODES = 28, 32, 12
FIXINGS_GREEKS_SHARE = 0.66
"""Of a window's nodes, what the greeks in the parameters and in time usually need."""
FIXINGS_LIKELY_ORDER = 6.0

# Surfaces in the moving frame.
FRAME_NODES, FRAME_V_DENSITY = (56, 28), (4.6, 0.6)
"""The nodes in y, and those in each unit of ln v: for a narrow law, and more for each unit of the width s."""
FRAME_COARSEST, FRAME_LEAST_STRETCH = 0.5, 7.0
"""No tolerance takes less than this share of those nodes, and no v axis counts as shorter than this."""
FRAME_WIDEST = 3.0
"""A wider law gets the first step and the focus of this width."""
FRAME_CLUSTER = (0.5, 2.0)
"""The center and the width at which the nodes in y gather."""
FRAME_STEP = 0.085
"""In ln τ."""
FRAME_REVERSION_STEPS = {True: 0.6, False: 1.8}
"""The share of steps more once v has had time to revert: in an affine model, and in one with a heavier tail."""
FRAME_FOCUS = 0.1
"""For a narrow law the nodes in v are even within this share of what the drift lifts v by in the least time left."""
FRAME_NODE_COST = 1.2
"""For a step, a node in y and a cubed node in v."""
