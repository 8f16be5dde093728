"""The numbers that only buy speed: first sizes of grids, costs and limits. A poor one costs a round of refinement.

Those that guard accuracy are in `margins`.
"""

from __future__ import annotations

EFFORT = 3.0
"""What a solve may cost, and all rounds before the last together: about seconds, but the same on every machine."""
ROUNDS = 12
AIM = 0.6
"""Refinement aims at this share of the tolerance, so that one round is usually enough."""
GROWTH = (1.2, 3.0)
"""The least and the most by which a size grows in a round."""
WORTHWHILE_GROWTH = 1.1
"""Refinement ends once the effort allows no size to grow by this much."""
FINER_CREDIT = 3
"""Of two rounds that miss the tolerance, the finer is kept unless its estimate is this many times worse."""
HOPELESS, HOPELESS_AIM = 0.9, 0.3
"""If fixed sizes alone take this share of the tolerance, the others aim at this share of their error."""
RETREATS = (1.0, 0.8, 0.6, 0.45, 0.3, 0.15)
"""The shares of a wanted growth that are tried in turn against the effort."""

# Costs, in nanoseconds.

STEP_COST = 3e4
MOVING_STEP_COST = 3e5
"""To build the operator afresh, on axes that move."""
MOVING_STEPS = 10
"""To factorise it afresh costs as much as so many steps."""
JUMP_COST, JUMP_MODES, JUMP_BLUR = 1 / 6, 20, 0.01
"""A term of a product with the jumps' matrices; their modes if half the variance of J is due to Z; and the least
deviation of J that a grid tells from 0."""
JUMP_ENTRY_COST = 100
"""To work out and apply one entry of the matrix of jumps in I, if they act once."""

ADJOINT_LAYERS = 3
"""An adjoint solve costs as much as so many layers."""

# Limits.

MOST_NODES = {"v": 1200, "I": 12_000, "S": 4000}
MOST_NODES_ALONE = 4000
"""On the one axis of an equation."""
MOST_DENSE_NODES = 250
"""Exponential steps cost the square of the nodes in v, so on a longer axis ADI steps are quicker."""
MOST_KEPT_NODES = 6e7
"""Over all steps of an adjoint solve."""
KEPT_OPERATORS = 8
"""Only so many keep their factors, so that memory does not grow with the number of stages."""

# Where nodes gather, and when axes move.

NOISY, QUIET = 0.3, 0.1
"""Deviations of v over its mean. Above the first, nodes gather at 0; below the second, v's law is nearly normal."""
LEAST_NOISE = 1e-2
"""Without noise an axis still needs some width: as if the deviation were this share of the mean."""
ROOT_FOCUS = 0.08
"""For a payoff in √I the nodes are even within this share of a low gain in I."""

NARROW = 0.07
"""Below this ratio of deviation to mean, the I axis travels with the mean."""
SWEEP_IN_I, SWEEP_IN_V = 14.0, 10.0
"""The v axis travels once the drift moves the mean of I, or a kink in v, by this many deviations."""
LEAST_LIFT = 0.25
"""A moving frame is dear, and saves no nodes unless its floor rises to this share of the mean of v."""
FRONT_FOCUS = 0.25
"""At a front the nodes gather this much closer to the strike and to v = 0."""


def finer(tolerance: float, power: float) -> float:
    """The factor on a size that meets 1e-5 at another tolerance, if the error falls as size^(−1/`power`)."""
    return (1e-5 / tolerance) ** power


# First sizes of stepped equations, at the tolerance 1e-5.

BASE_NODES, MOST_FIRST_NODES = 15, 300
NODE_DENSITY = {False: 2.0, True: 4.5}
"""More nodes for each unit of an axis's length, by whether the axis crosses a kink."""
ORDER_FACTOR = {8: 1.0, 6: 1.3, 4: 2.1, 2: 2.1}
"""On those, by the order of the stencils."""
BASE_STEPS, MOST_FIRST_STEPS = 11, 240
STEP_DENSITY = {False: 8, True: 11}
"""More steps for each relaxation time of v that passes, by whether a kink travels."""
ROUGH_STEPS = 2
"""The factor on them where the solution is rough."""
DISPERSION_WEIGHT, MOST_DISPERSION = 2.0, 2.0
"""The deviation of ∫v dt over its mean, up to a limit, counts as this many relaxation times, and units of length."""
TRAVEL_WEIGHT = 0.5
"""The length that the v axis gains for each deviation by which a kink travels along the other axis."""
OWN_SIZE = 32
"""Nodes and steps of an equation that gives no `first_sizes`."""
REMOTE_STRICTNESS, MOST_REMOTENESS = 5.0, 1.5
"""An option on the asset is this many times harder for each deviation out of the money, up to so many."""
LIKELY_ORDER, LIKELY_TIME_ORDER, ROUGH_LIKELY_ORDER = 7.5, 6.0, 2.5
"""What wide stencils show on grids that are nearly fine enough; extrapolated steps; and those on a rough solution."""
TWICE_FROM, TWICE_SHARE = 56, 0.45
"""From this many steps times layers a second extrapolation pays for its solve, and then this share of them will do."""

# Variance.

STRAIGHT_NODES = 24
"""In v, where the solution is straight along it or v has no noise."""
STIFF_TAIL = 1e5
"""If v's axis runs to this many times its mean, and the diffusion outgrows v, implicit steps are quicker."""
STIFF_DISPERSION, STIFF_STRETCH = 3.0, 13.0
"""So they are for a root, from this dispersion and this length of the I axis."""
STIFF_STEPS = 300
FITTED_STRETCH, FITTED_FOCUS = 8.0, 0.6
"""Stencils are fitted to v itself on an axis no longer than this. They bear nodes this much closer to 0."""
FEW_JUMPS = 0.6
"""With fewer expected jumps than this, two terms of Taylor's series do for their step."""
STEPS_BETWEEN_JUMPS = 4
"""The diffusion's steps for each one of jumps that move v. It is even."""

# Options on the asset.

MOST_STEPPED_STAGES = 8
"""On a curve with more pillars than this, modes are quicker than steps."""
KINK_WIDTH = 1.3
"""Nodes in S are even within this many deviations of ln S, on the paths of low variance."""
GRADING = 3
"""One step in so many is next to maturity, and so many times shorter than the others."""
MOST_SHEAR, LEAST_SHEARED_DISPERSION = 3.0, 0.05
"""The asset's axis is sheared only if that moves the mean path by fewer deviations of ln S than this."""
SHEARED_FOCUS, SHEARED_V_FOCUS = 0.25, 1.3
"""The least factor on the width at which nodes gather in S, and the factor on that in v."""
FOLLOWED_DISPERSION = 0.5
"""From this dispersion a sheared axis travels with the kink at v = 0."""
CALM_JUMPS = 5
"""From about this many jumps the axis travels with the forward, not with the growth between jumps."""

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
