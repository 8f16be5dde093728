"""The equation for the expected payoff F(t, v) of a VIX contract, in the time left τ:

    F_τ = ½ diffusion(v)² F_vv + drift(v) F_v + λ E[F(v + Z) − F],    F(τ = 0) = payoff(VIX(v)).

The VIX depends on the parameters, so each greek starts from the derivative of the payoff, not from 0.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from volpde.arrays import Array
from volpde.contracts import Payoff
from volpde.engines.pde.frame import Frame
from volpde.engines.pde.jumps import JumpIntegral
from volpde.engines.pde.outlook import Stage
from volpde.engines.pde.terms import variance_direction
from volpde.engines.pde.vix_squared import SquaredVix
from volpde.grids import Axis, Stencil, sample
from volpde.schemes import Boundary, Equation


def payoff_stack(payoff: Payoff, squared: SquaredVix, v: Array) -> Array:
    """The payoff at `v`, then its derivative in each parameter."""
    stack = squared.stack(v)
    vix = 100 * np.sqrt(np.maximum(stack[0], 0.0))
    slope = payoff.derivative(vix) * 5e3 / np.where(vix > 0, vix, np.inf)
    return np.concatenate([payoff(vix)[None], slope * stack[1:]])


@dataclass(frozen=True, eq=False)
class VixPrice:
    """The equation on the axis `v`, which `frame` may move. The payoff has `kinks` at those variances."""

    stages: Sequence[Stage]
    payoff: Payoff
    squared: SquaredVix
    kinks: Sequence[float]
    v: Axis
    parameters: tuple[str, ...] = ()
    order: int = 4
    frame: Frame = field(default_factory=Frame)
    boundaries: Mapping[str, Boundary] = field(default_factory=dict)

    @cached_property
    def terminal(self) -> Array:
        """F and its derivatives at maturity, of shape (layers, v)."""
        floor = self.frame.at(self.stages[-1], self.stages[-1].end)[0]

        def layer(k: int) -> Array:
            kinks = [kink - floor for kink in self.kinks]
            return sample(
                self.v, lambda v: payoff_stack(self.payoff, self.squared, v + floor)[k], kinks, 2 * self.order - 2
            )

        return np.array([layer(k) for k in range(1 + len(self.parameters))])

    @cached_property
    def pieces(self) -> list[tuple[float, float, Equation]]:
        """(first τ, last τ, equation) for each stage, from maturity back to today."""
        horizon = self.stages[-1].end
        return [(horizon - stage.end, horizon - stage.start, self._equation(stage)) for stage in self.stages[::-1]]

    def _equation(self, stage: Stage) -> Equation:
        place = lru_cache(maxsize=4)(lambda tau: self.frame.at(stage, self.stages[-1].end - tau)[:2])
        floor = None if self.frame.is_steady else place
        variance = variance_direction(stage.model, self.v, self.parameters, self.boundaries, floor, (-1,))
        return Equation(variance, order=self.order, integral=self._jumps(stage, self.parameters))

    def _jumps(self, stage: Stage, parameters: tuple[str, ...]) -> JumpIntegral | None:
        jumps = stage.model.jumps
        if jumps is None or not (jumps.variance_mean or "variance_jump_mean" in parameters):
            return None
        return JumpIntegral(stage.model, parameters, self.v, None)

    def quantities(self, layers: Array, t: float, greeks: Sequence[str]) -> Array:
        """F and then each of `greeks` on the nodes, from the solution `layers` at time t."""
        if not greeks:
            return layers[:1]
        stage = next((stage for stage in self.stages if t < stage.end * (1 - 1e-12)), self.stages[-1])
        known = dict(zip(("", *(f"d_{name}" for name in self.parameters)), layers, strict=True))
        slope, curvature = (stencil(layers[0]) for stencil in self._derivatives)
        known |= {"d_v0": slope, "d_v0_v0": curvature, "d_rate": 0 * slope}
        if "d_time" in greeks:
            diffusion, drift = stage.model.coefficients(self.v.nodes + self.frame.at(stage, t)[0])
            jumps = self._jumps(stage, ())
            known["d_time"] = (
                -diffusion * curvature - drift * slope - (jumps(layers[:1, :, None])[0, :, 0] if jumps else 0)
            )
        return np.array([known[name] for name in ("", *greeks)])

    @cached_property
    def _derivatives(self) -> tuple[Stencil, ...]:
        return tuple(Stencil(self.v, n, self.order + 2) for n in (1, 2))
