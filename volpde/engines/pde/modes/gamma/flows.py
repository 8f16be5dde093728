"""What a gamma swap has yet to accrue, per unit of S/S₀, marched back through the fixings by exact flows.

With the share as numeraire let M be the generator of v, and c = r − q. Without fixings f_τ = (M + c)f + s, where
s = v + λE[J²]. With fixings, the moments uₖ = E[e^R·Rᵏ] of the return under way solve

    u₀' = c·u₀,    u₁' = (M + c)u₁ + B·u₀,    u₂' = (M + c)u₂ + 2B·u₁ + s·u₀,

where B = c − λE[e^J − 1] + v/2 + covariance·∂v + the jumps' E[J·]. At a fixing u₀ = 1, u₁ = 0 and u₂ = f.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde.domain.bounds import Stage
from volpde.engines.pde.modes.chebyshev import ChebyshevAxis
from volpde.engines.pde.modes.integrals import Integral
from volpde.engines.problem import Problem
from volpde.engines.segments import periods
from volpde.engines.share_measure import InShares
from volpde.models import Dynamics
from volpde.models.dynamics import sensitivities
from volpde.models.jumps import NO_JUMPS
from volpde.schemes.kernels.matrix_exponential import exponential, product


class Segment(NamedTuple):
    """Time from `start` in which the equation is constant. As time passes, `years` changes at the rate `stretch`.

    If a fixing starts it, `left` is the share of the time that accrues which is then to come.
    """

    start: float
    years: float
    stage: int
    carry: float
    stretch: float = 0.0
    left: float = 0.0


def segments(problem: Problem, stages: Sequence[Stage], times: Sequence[float]) -> list[Segment]:
    """The life that is left, cut at the stages, at `times`, and at the fixings or the changes of the carry."""
    accrual, starts = problem.accrual, [stage.start for stage in stages]
    knots, growths = accrual.forwards or ((0.0, accrual.horizon), (0.0, problem.carry * accrual.horizon))
    end = accrual.start if accrual.returns else accrual.horizon
    found = []
    for early, late in pairwise(sorted({end, *(t for t in (*starts, *times, *knots) if t < end)})):
        stage = int(np.searchsorted(starts, (early + late) / 2, "right")) - 1
        piece = min(int(np.searchsorted(knots, (early + late) / 2, "right")), len(knots) - 1)
        carry = (growths[piece] - growths[piece - 1]) / (knots[piece] - knots[piece - 1])
        found.append(Segment(early, late - early, stage, carry))
    if not accrual.returns:
        return found
    pieces = [(stage.start, stage.end, stage.model) for stage in stages if stage.accruing]
    places = {id(stage.model): index for index, stage in enumerate(stages)}
    for parts, count, length in periods(pieces, accrual, problem.carry, "d_time" in problem.greeks):
        for start in (parts[0].start + k * length for k in range(count)):
            left = (accrual.horizon - start) / (accrual.horizon - accrual.start)
            for x in parts:
                found.append(Segment(start, x.length, places[id(x.model)], x.carry, x.stretch, left))
                start, left = start + x.length, 0.0
    return found


def march(
    axis: ChebyshevAxis, stages: Sequence[Stage], parts: Sequence[Segment], parameters: Sequence[str], on_fixings: bool
) -> Iterator[tuple[Segment, Array]]:
    """At the start of each segment, from the last back: f, and its derivatives in `parameters`, the carry and time."""
    n = axis.count
    generators = [_generator(axis, stage, parameters, on_fixings) for stage in stages]
    by_carry = np.diag(np.append(np.ones(n * (1 + on_fixings)), float(on_fixings)))
    if on_fixings:
        by_carry[:n, n:-1], by_carry[n:-1, -1] = 2 * np.eye(n), 1.0
    fresh = np.zeros((len(parameters) + 3, len(by_carry), 1))
    fresh[0, -1] = 1.0
    state, flows = fresh, {}
    for part in reversed(parts):
        accruing = stages[part.stage].accruing
        own, carried = generators[part.stage], by_carry * accruing
        whole = own[0] + part.carry * carried
        if (kind := (part.stage, *(round(x, 14) for x in (part.years, part.carry, part.stretch)))) not in flows:
            layers = [whole, *own[1:], carried]
            flows[kind] = exponential(np.array([*(part.years * layer for layer in layers), part.stretch * whole]))
        state = product(flows[kind], state)
        f = state[:, :n, 0].copy()
        if part.left:
            f[-1] /= part.left
            state[:, n:] = fresh[:, n:]
        else:
            f[-1] = -(whole @ state[0])[:n, 0]
        yield part, f


def _generator(axis: ChebyshevAxis, stage: Stage, parameters: Sequence[str], on_fixings: bool) -> Array:
    """The stack of the matrix that moves (f, 1), or (u₂, u₁, u₀), at a carry of 0."""
    n, v, model = axis.count, axis.nodes, stage.model
    stack = np.zeros((1 + len(parameters), *[n * (1 + on_fixings) + 1] * 2))
    stack[:, :n, :n] = own = Integral(axis, lambda _: v, parameters).generator(model)
    if not stage.accruing:
        return stack

    def terms(model: Dynamics) -> Array:
        """s, B·1, and the covariance."""
        share = cast(InShares, model)
        jumps, plain = share.jumps or NO_JUMPS, share.base.jumps or NO_JUMPS
        drift = jumps.intensity * jumps.log_mean - plain.compensation
        return np.array(
            [v + jumps.intensity * jumps.mean_square, v / 2 + drift, share.base.spot_covariance(0.0, v) + 0 * v]
        )

    def with_rise(model: Dynamics) -> Array:
        """λE[J·(F(v + Z) − F)]. Weighting an exponential Z by its size makes it the sum of two."""
        jumps = model.jumps or NO_JUMPS
        moved, same = axis.jump(jumps.variance_mean, np.zeros(1))[0], np.eye(n)
        coupled = jumps.coupling * jumps.variance_mean * (moved @ moved - same)
        return np.asarray(jumps.intensity * (jumps.mean * (moved - same) + coupled))

    source, drift, covariance = sensitivities(terms, model, parameters).swapaxes(0, 1)
    stack[:, :n, -1] = source
    if on_fixings:
        slope = drift[..., None] * np.eye(n) + (covariance * axis.fade)[..., None] * axis.first
        stack[:, :n, n:-1] = 2 * (slope + (sensitivities(with_rise, model, parameters) if model.jumps else 0.0))
        stack[:, n:-1, n:-1], stack[:, n:-1, -1] = own, drift
    return stack
