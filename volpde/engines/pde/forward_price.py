"""Broadie and Jain's equation for the forward price F(t, v, I), in the time left τ:

    F_τ = ½ diffusion(v)² F_vv + drift(v) F_v + v F_I + λ E[F(v + Z, I + J²) − F],    F(τ = 0) = payoff(I/T).

Each greek G = ∂F/∂p obeys the same equation with the source (∂L/∂p)F, from G = 0.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from volpde.arrays import Array
from volpde.contracts import Payoff
from volpde.engines.pde.frame import Frame
from volpde.engines.pde.jumps import JumpIntegral
from volpde.engines.pde.outlook import Stage
from volpde.engines.pde.terms import variance_direction
from volpde.grids import Axis, Stencil, sample
from volpde.schemes import Boundary, Direction, Equation, Natural, Neumann


@dataclass(frozen=True, eq=False)
class ForwardPrice:
    """The equation on two axes, which `frame` may move: by maturity it has carried the I axis by `travel`."""

    stages: Sequence[Stage]
    payoff: Payoff
    period: float
    v: Axis
    I: Axis
    parameters: tuple[str, ...] = ()
    order: int = 4
    frame: Frame = field(default_factory=Frame)
    travel: float = 0.0
    boundaries: Mapping[str, Boundary] = field(default_factory=dict)
    shared: dict[Hashable, Any] = field(default_factory=dict)
    """What depends on one axis alone, for the same equation on other grids to reuse."""

    @cached_property
    def terminal(self) -> Array:
        """F and its derivatives at maturity, of shape (layers, v, I)."""
        if (key := ("payoff", self.I)) not in self.shared:
            kinks = [kink * self.period - self.travel for kink in self.payoff.kinks]
            self.shared[key] = sample(self.I, self._payoff, kinks, 2 * self.order - 2)
        layers = np.zeros((1 + len(self.parameters), len(self.v), len(self.I)))
        layers[0] = self.shared[key]
        return layers

    @cached_property
    def pieces(self) -> list[tuple[float, float, Equation]]:
        """(first τ, last τ, equation) for each stage, from maturity back to today."""
        horizon = self.stages[-1].end
        return [(horizon - stage.end, horizon - stage.start, self._equation(stage)) for stage in self.stages[::-1]]

    def _payoff(self, I: Array) -> Array:
        return self.payoff((I + self.travel) / self.period)

    def _slope(self, I: float) -> float:
        if (key := ("slope", I)) not in self.shared:
            self.shared[key] = float(self.payoff.derivative(np.array((I + self.travel) / self.period))) / self.period
        return float(self.shared[key])

    def _equation(self, stage: Stage) -> Equation:
        horizon, nodes = self.stages[-1].end, self.v.nodes[:, None]
        place = lru_cache(maxsize=4)(lambda tau: self.frame.at(stage, horizon - tau))

        def speed(tau: float) -> Array:
            floor, _, own = place(tau)
            return (nodes + floor) * stage.accruing - own

        floor = None if self.frame.is_steady else lambda tau: place(tau)[:2]
        # I only grows, so I_min is an outflow unless the axis travels. Past I_max the payoff counts as straight.
        accumulation = Direction(
            self.I,
            drift=speed(0.0) if self.frame.is_steady else speed,
            lower=self.boundaries.get("I_min", Neumann(self._slope(self.I.lower)) if self.travel else Natural()),
            upper=self.boundaries.get("I_max", Neumann(self._slope(self.I.upper))),
        )
        if (key := (stage.start, self.v)) not in self.shared:
            terms = (self.parameters, self.boundaries, floor)
            self.shared[key] = variance_direction(stage.model, self.v, *terms, order=self.order)
        return Equation(self.shared[key], accumulation, order=self.order, integral=self._jumps(stage, self.parameters))

    def _jumps(self, stage: Stage, parameters: tuple[str, ...]) -> JumpIntegral | None:
        if stage.model.jumps is None:
            return None
        I = self.I if stage.accruing else None
        return JumpIntegral(stage.model, parameters, self.v, I, self._slope(self.I.upper))

    def quantities(self, layers: Array, t: float, greeks: Sequence[str]) -> Iterator[Array]:
        """F and then each of `greeks` on the nodes, from the solution `layers` at time t."""
        stage = next((stage for stage in self.stages if t < stage.end * (1 - 1e-12)), self.stages[-1])
        value = layers[0]
        yield value
        if not greeks:
            return
        slope, curvature, accrual = self._derivatives
        known = {f"d_{name}": layer for name, layer in zip(self.parameters, layers[1:], strict=True)}
        # Taking out a constant first spares the stencils its rounding error.
        flat = value - value[len(value) // 2]
        known |= {"d_v0": slope.matrix @ flat, "d_rate": np.zeros_like(value)}
        if "d_v0_v0" in greeks or "d_time" in greeks:
            known["d_v0_v0"] = curvature.matrix @ flat
        if "d_accrued" in greeks or "d_time" in greeks:
            known["d_accrued"] = accrual(value, along=1)
        if "d_time" in greeks:
            v = self.v.nodes[:, None] + self.frame.at(stage, t)[0]
            diffusion, drift = stage.model.coefficients(v)
            growth = diffusion * known["d_v0_v0"] + drift * known["d_v0"] + stage.accruing * v * known["d_accrued"]
            jumps = self._jumps(stage, ())
            known["d_time"] = -growth if jumps is None else -growth - jumps(layers[:1])[0]
        yield from (known[name] for name in greeks)

    @cached_property
    def _derivatives(self) -> tuple[Stencil, ...]:
        """∂v, ∂vv and ∂I. They are two orders finer than the solver's, so that reading adds no error of note."""
        return tuple(Stencil(axis, n, self.order + 2) for axis, n in ((self.v, 1), (self.v, 2), (self.I, 1)))
