"""The equation for the expected payoff F(t, v) of a future or an option on the VIX:

    F_τ = ½ diffusion(v)² F_vv + drift(v) F_v + λ E[F(v + Z) − F],    F(τ = 0) = payoff(VIX(v)).

The VIX depends on the parameters, so each greek starts from the derivative of the payoff, not from 0.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property, partial
from typing import ClassVar, NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde._core.workspace import reused
from volpde.contracts import Contract, Payoff, PiecewiseLinear
from volpde.engines.pde import margins
from volpde.engines.pde.domain import choices
from volpde.engines.pde.domain.axes import AxisSpec, window_variance_spec
from volpde.engines.pde.domain.bounds import Stage
from volpde.engines.pde.domain.frame import Frame
from volpde.engines.pde.equation import Accuracy
from volpde.engines.pde.infinite import refuse_stuck, with_second_order
from volpde.engines.pde.stepped.direction import diffusing, variance_decay
from volpde.engines.pde.stepped.equation import Axes, SteppedEquation
from volpde.engines.pde.stepped.jumps import JumpTerms
from volpde.engines.pde.stepped.march import Stepping, changes
from volpde.engines.pde.stepped.sizes import first_nodes, first_steps, least_steps, width
from volpde.engines.pde.stepped.vix.region import final_range, price_region, window_axis, within_reach
from volpde.engines.pde.stepped.vix.squared import SquaredVix, squared_vix
from volpde.grids import TimeGrid, sample
from volpde.grids.quadrature import exponential_rule
from volpde.models.dynamics import crossed_layers
from volpde.schemes import Equation, Exponential
from volpde.schemes.kernels.matrix_exponential import Crossed

# At maturity: the step in v, as a share of its size, from which the VIX's slope is read, and the sizes of a jump.
_STEP, _JUMP_SIZES = 1e-3, 400
# The same step at a kink, where no curvature is read.
_GAP = 1e-5


class _Region(NamedTuple):
    """The axis, the payoff as far as it can be reached, and the v of its kinks."""

    frame: Frame
    v: AxisSpec
    payoff: PiecewiseLinear
    kinks: tuple[float, ...]


class VixEquation(SteppedEquation):
    """The equation on an axis that `frame` may move."""

    name: ClassVar[str] = "vix"
    takes_jumps = takes_pairs = has_adjoint = True
    underlying: ClassVar[str] = "vix"
    reads_payoff_alone: ClassVar[bool] = True

    @classmethod
    def covers(cls, contract: Contract) -> bool:
        return isinstance(contract.payoff, PiecewiseLinear) and not contract.payoff.root

    @reused(keep=4)
    def terminal(self, axes: Axes) -> Array:
        floor = self.frame.at(self.bounds.stages[-1], self.bounds.horizon)[0]
        kinks, order = [kink - floor for kink in self.region.kinks], self.reader.smoothness

        known, crossed = dict[bytes, Array](), crossed_layers(self.parameters)

        def layer(k: int, v: Array) -> Array:
            if (key := v.tobytes()) not in known:
                known[key] = _payoffs(self.region.payoff, self.squared, v + floor, crossed)
            return np.asarray(known[key][k])

        rows = self.squared.stack(axes[0].nodes + floor)[: None if self.parameters else 1]
        layers = np.array(
            [
                sample(axes[0], partial(layer, k), kinks, order) if row.any() or crossed or not k else row
                for k, row in enumerate(rows)
            ]
        )
        for kink in kinks if crossed else ():
            # The parameters move the kink, which leaves a point mass in a pair's layer: the slope of a sampled step.
            step = sample(axes[0], partial(_step, kink), [kink], order)
            layers += np.outer(self._point_masses(kink + floor, crossed), self.reader.along_v(axes[0], step))
        return layers

    def _point_masses(self, kink: float, crossed: Crossed) -> Array:
        """For each layer, Q_p·Q_q/Q_v at the `kink`, times the step there in the payoff's slope in Q = (VIX/100)²."""
        gap = _GAP * (kink + self.bounds.mean_variance)
        Q, near, far = self.squared.stack(kink + gap * np.arange(3)).T
        strike, masses = 100 * math.sqrt(Q[0]), np.zeros(len(Q))
        weight = min(self.region.payoff.hinges, key=lambda hinge: abs(hinge[0] - strike))[1]
        for k, i, j in crossed:
            masses[k] = weight * 5e3 / strike * Q[i] * Q[j] * 2 * gap / (4 * near[0] - 3 * Q[0] - far[0])
        return masses

    def operator(self, axes: Axes, stage: Stage) -> Equation:
        direction = self.variance_direction(axes[0], stage, self._diffusing)
        return Equation(
            direction,
            order=self.order,
            integral=self._jumps.at(stage, axes[0]),
            parameters=len(self.parameters),
            second_derivatives=self.second_derivatives,
        )

    def derivatives(self, axes: Axes, layers: Array, stage: Stage, tau: float) -> dict[str, Array]:
        known, jumps = super().derivatives(axes, layers, stage, tau), self._jumps.at(stage, axes[0])
        v = axes[0].nodes + self.frame.at(stage, self.bounds.horizon - tau)[0]
        jumped = jumps(layers[:1, :, None])[0, :, 0] if jumps else 0.0
        return known | {"d_time": variance_decay(stage.model, v, known) - jumped}

    @cached_property
    def squared(self) -> SquaredVix:
        if self.window is None:
            return squared_vix(self.problem, self.bounds)
        low, high = self.window.ranges["v"]
        return squared_vix(self.problem, self.bounds, (low, max(high, self.bounds.mean_variance)))

    @cached_property
    def region(self) -> _Region:
        bounds, squared, whole = self.bounds, self.squared, self.problem.contract.payoff
        assert isinstance(whole, PiecewiseLinear)
        if self.window:
            nearest = self.problem.maturity - self.window.times[-1]
            spec = window_variance_spec(bounds, *self.window.ranges["v"], nearest)
            payoff, kinks = within_reach(whole, squared, spec.lower, spec.upper)
            return _Region(Frame(), window_axis(bounds, squared, kinks, spec, nearest), payoff, kinks)
        may_move = not choices.fixes_region(self.problem.solver)
        payoff, kinks = within_reach(whole, squared, *(final_range(bounds) if may_move else (0.0, math.inf)))
        return _Region(*price_region(bounds, squared, kinks, may_move), payoff, kinks)

    @cached_property
    def domain(self) -> Mapping[str, AxisSpec]:
        return {"v": self.region.v}

    @cached_property
    def frame(self) -> Frame:
        return self.region.frame

    @cached_property
    def accuracy(self) -> Accuracy:
        return Accuracy(self.squared.error, margins.VARIANCE_JUMP_SHARE if self.bounds.v_jump_reach else 1.0)

    @cached_property
    def stepping(self) -> Stepping:
        scheme = self.problem.solver.scheme or Exponential()
        return Stepping(scheme, TimeGrid(changes(self.bounds)), bool(self.region.kinks))

    def first_sizes(self) -> Mapping[str, float]:
        bounds, tolerance = self.bounds, self.problem.solver.tolerance
        is_exact = self.stepping.scheme.is_exact(1, self.frame.is_steady) and not self._jumps.move_v
        is_exact = is_exact and not self.problem.pillars
        nodes = first_nodes(self.region.v.stretch + width(bounds), self.order, tolerance, bool(self.region.kinks))
        steps = first_steps(bounds, tolerance, least_steps(bounds, bounds.jump_count), has_kink=False)
        return {"v": nodes, "t": 1 if is_exact else steps}

    def forward(self, values: Array) -> float:
        """A little less than the future, by Hölder's inequality."""
        mean, deviation = self.bounds.moments.path[-1], self.bounds.moments.deviations[-1]
        level, higher = np.maximum(self.squared.stack(np.array([mean, mean + deviation]))[0], 1e-300)
        return 100 * math.sqrt(level) / math.hypot(1, higher / level - 1)

    def infinite_greeks(self) -> tuple[list[str], str]:
        problem, (floor, *shifts) = self.problem, self.squared.stack(np.zeros(1))[:, 0]
        if floor > 0 or not problem.contract.payoff.derivative(np.zeros(1))[0]:
            return [], ""
        refuse_stuck(problem)
        lifting = [f"d_{name}" for name, shift in zip(problem.parameters, shifts, strict=False) if shift]
        can_reach = problem.model.affine and not self.bounds.v_range[0]
        return with_second_order(problem, lifting) if can_reach else [], "the VIX can end at exactly 0"

    def at_maturity(self, state: Mapping[str, Array]) -> Array:
        """At a strike the greeks are those from above."""
        problem, bounds, v = self.problem, self.bounds, np.asarray(state["v"], dtype=float)
        payoff, model = problem.contract.payoff, bounds.stages[-1].model
        squared = squared_vix(problem, bounds, (float(v.min()), max(float(v.max()), bounds.mean_variance)))
        names = ("", *(f"d_{name}" for name in problem.parameters))
        layers = _payoffs(payoff, squared, v, crossed_layers(problem.parameters))
        known = dict(zip(names, layers, strict=True)) | {"d_rate": 0 * v}

        step = _STEP * (v + bounds.mean_variance)
        Q, near, far = (squared.stack(v + k * step) for k in range(3))
        Q_v, curvature = (4 * near - 3 * Q - far) / (2 * step), (far[0] - 2 * near[0] + Q[0]) / step**2
        slope, root = Q_v[0], np.sqrt(np.maximum(Q[0], 1e-30))
        outer = 50 * payoff.derivative(100 * root) / root
        known |= {"d_v0": outer * slope, "d_v0_v0": outer * (curvature - slope**2 / (2 * root**2))}
        for name, first in problem.slopes_in_v.items():
            known[name] = outer * (Q_v[names.index(first)] - slope * Q[names.index(first)] / (2 * root**2))

        known["d_time"] = variance_decay(model, v.T, known)
        if model.jumps and "d_time" in problem.greeks:
            sizes, weights = exponential_rule(model.jumps.variance_mean, _JUMP_SIZES)
            jumped = _payoffs(payoff, squared, v[..., None] + sizes)[0] @ weights
            known["d_time"] -= model.jumps.intensity * (jumped - known[""])
        return np.array([known[name] for name in ("", *problem.greeks)])

    @cached_property
    def _diffusing(self) -> tuple[str, ...]:
        return diffusing(self.bounds, self.parameters)

    @cached_property
    def _jumps(self) -> JumpTerms:
        return JumpTerms(self.bounds.stages, self.parameters)


def _payoffs(payoff: Payoff, squared: SquaredVix, v: Array, crossed: Crossed = ()) -> Array:
    """The payoff at `v`, then its derivative in each parameter. The `crossed` layers leave out what a kink adds."""
    stack = squared.stack(v)
    vix = 100 * np.sqrt(np.maximum(stack[0], 0.0))
    slope = payoff.derivative(vix) * 5e3 / np.where(vix > 0, vix, np.inf)
    layers = np.concatenate([payoff(vix)[None], slope * stack[1:]])
    for k, i, j in crossed:
        layers[k] -= slope * stack[i] * stack[j] / (2 * np.where(vix > 0, stack[0], np.inf))
    return layers


def _step(at: float, v: Array) -> Array:
    return np.heaviside(v - at, 0.5)
