"""The numbers that guard accuracy. Loosen one, and a result that says it converged may be wrong.

`scripts/benchmark accuracy` and `scripts/benchmark edges` test them. Those in `tuning` only buy speed.
"""

from __future__ import annotations

# The error estimate.

SAFETY = 2.5
"""On the error that an order predicts, since coarse grids do not yet follow it closely."""
JOINT_SAFETY = 1.5
"""A further factor where two axes are made coarser at once."""
THIRD_GRID_SHARE = 1 / 3
"""What the error predicted from two coarser grids counts for, being rough."""
ROUNDING = 1e-14
"""The relative error of any solve."""
TRUSTED_GAIN = {0: 0, 1: 1, 2: 2}
"""The orders that are trusted to be gained by extrapolating once or twice, of the two and four that should be."""
STENCILS = {2: (2.0, 1.5, 8), 4: (4.0, 1.5, 8), 6: (5.0, 4 / 3, 11), 8: (4.8, 1.4, 12)}
"""By their order: the order that is trusted, the ratio between the grids of the estimate, and the fewest nodes on one.
Wide stencils need more nodes, so their coarser grids are not so much coarser."""
ACCRUAL_ORDER = 4.5
"""What is trusted in I at order 4, where the stencils and the interpolation are finer than those in v."""
LEAST_NODES, LEAST_SHEARED_NODES = 20, 36
"""On any axis that the engine sizes, and along a sheared one. Fewer of the user's get stencils of order 4."""
LEAST_DENSITY = {"v": 3.6, "S": 5.0}
"""Nodes for each unit of an axis's stretch, so that the coarser grids of the estimate are stable."""
LEAST_STEPS_PER_REVERSION, LEAST_STEPS_PER_JUMP = 2.5, 6
"""At any tolerance: for each relaxation time of v that passes, and for each jump that is expected."""
EXPLICIT_STEPS = 2
"""An option on the asset takes at least so many times those, since its mixed term and its jumps are explicit."""
LONGEST_MIXED_STEP = 1.5
"""In relaxation times of v. Longer steps can be unstable with a mixed term."""
ROOT_DISPERSION = 1.0
"""From this deviation of ∫v dt over its mean, a root's singularity at 0 spoils a second extrapolation."""
ROUGH_TIME_ORDER = 1.6
"""The order in time that is trusted at a front, or where v has a heavy tail."""
HEAVY_TAIL = 100
"""In a model that is not affine, v has one if its axis runs to this many times its mean."""
SPECTRAL_ORDER = 5.0
"""The order that is trusted where the error should fall faster than any power."""
VARIANCE_JUMP_SHARE = 0.6
"""Of the tolerance, for the VIX with jumps in v: extrapolation can gain less than its order."""
DROPPED_JUMP_MODES = 3e-8
"""The share of the squared norm of coupled jumps' matrices that a mode may have and be left out, on 30 nodes in v."""
NARROW_JUMP, NARROW_JUMP_DISPERSION, NARROW_JUMP_ORDER = 0.05, 0.4, 2.0
"""If v lingers near 0 a kink stays sharp, and a jump of nearly one size can land on it. Where J² deviates by less than
this share of the I axis, and ∫v dt by more than this share of its mean, only this order is trusted in I."""
NOTICEABLE_RINGING = 0.02
"""Curvature of the wrong sign is reported above this share of the largest of the right sign."""
PROBES = (9, 23, 71)
"""Points along the last axes of a window at which its error is judged."""
PROBED_TIMES = 7

# The edges.

TAIL_SHARE = 1 / 30
"""A region is left out if its probability is below this share of the tolerance, or of `LOOSEST_TAIL`."""
LOOSEST_TAIL = 1e-4
SKEW = 1.3
"""A narrow law of I is nearly normal. This factor on its tails allows for the rest."""
PAST_KINK = 0.3
"""The share by which the I axis runs on past the last kink, so that its ripples die out before the edge."""
CELLS_PAST_KINK, MORE_PAST_KINK = 12, 0.1
"""The same on the engine's nodes if the scheme leaves no ripples: room to smooth the kink in, and a share more."""
RIPPLE_CLEARANCE = 2.5
"""Where drift outruns diffusion, ripples from an edge in v travel undamped at up to 5/3 of its speed. For an option
on the asset the edge lies this many times as far off as the mean of v moves."""
PECLET = 20
"""Drift times the length of the v axis, over diffusion: above this the stencils lean upwind."""

# A front, which a correlation near 1 in size leaves in an option on the asset.

FRONT_CORRELATION, FRONT_DISPERSION = 0.87, 0.15
"""It counts from this size of correlation, and this ratio of the deviation of ∫v dt to its mean."""
FRONT_ORDER, FRONT_ORDER_SLOPE = 1.1, 5.0
"""The order in space at ρ = ±1, and what it regains for each unit of √(1 − ρ²), as measured."""
FRONT_TOLERANCE = 7e-5
"""Grids that are sized for a looser one all miss the front alike, and so agree with each other."""
STALLING_CORRELATION, STALLING_SHARE = 0.995, 0.5
"""From this size of correlation the error stalls over several grids, and only this share of the tolerance is spent."""

# Many strikes from one solve.

LADDER_TOLERANCE = 1e-6
"""The finest at which options on volatility share a solve: their integral is good to a hundredth of it."""
LADDER_DISPERSION = 0.035
"""A law of I narrower than this, relative to its mean, needs a grid of its own around each strike."""

# Surfaces in the moving frame. Each margin widens as the grid grows, so the error estimate covers it.

FRAME_ORDER = 5.0
"""At which the error falls when the nodes and the steps all grow together."""
FRAME_REACH, FRAME_WIDENING = (-6.5, 9.0), 0.15
"""The ends of the y axis, and the power of the nodes as which they move out."""
FRAME_START = 20
"""For a narrow law the solve starts this many times nearer to maturity than any kept time."""
FRAME_CLEARANCE = 1.6
"""The least factor between an edge in v and the window."""
TIME_VALUE, TIME_VALUE_WIDTH = 0.3, 1.5
"""An option at the money is worth at least this share of the mean times the width s, up to this width."""
