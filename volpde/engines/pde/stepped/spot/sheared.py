"""The same equation in y = ln S − a·v. If v is a square-root process, a = ρ/σ leaves no mixed derivative:

F_τ = ½(1 − ρ²)v F_yy + (r − q − λk − ½v − a·drift(v)) F_y + ½σ²v F_vv + drift(v) F_v + λ E[F(v, y + J) − F].

Steps can then be symmetric, so that extrapolation gains two orders, and the front of a high |ρ| runs along the grid.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from volpde._core.arrays import Array
from volpde._core.workspace import reused
from volpde.engines.pde import margins, tuning
from volpde.engines.pde.domain.bounds import Stage
from volpde.engines.pde.refinement import Dimension, Sizes
from volpde.engines.pde.stepped.equation import Axes
from volpde.engines.pde.stepped.spot import region as regions
from volpde.engines.pde.stepped.spot.equation import AssetEquation
from volpde.engines.pde.stepped.spot.smoothing import sample_below
from volpde.engines.pde.stepped.spot.terms import compensation_slope, growth
from volpde.grids import TimeGrid
from volpde.schemes import Direction, Douglas, Equation, Rannacher, Scheme, SplitOperator


class _DampedByAxis(Douglas):
    """Douglas's own damping spares waves that are short along both axes, and those make up a slanting kink."""

    def damped_step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        for j in operator.directions:
            u = operator.solve(t + dt, dt, u, j)
        return u


class ShearedEquation(AssetEquation):
    """A node stands for the price K·e^{y + a·v − speed·τ}.

    The layer of a parameter is the derivative at a fixed y. Since a moves with ρ and σ, theirs do not start at 0.
    """

    form_of: ClassVar[str] = "asset"

    def suits(self) -> bool:
        return not self.window and regions.may_shear(self.problem) and regions.gains_by_shear(self.bounds)

    def operator(self, axes: Axes, stage: Stage) -> Equation:
        asset, model, v = self._asset(axes[1]), stage.model, axes[0].nodes[:, None]
        shear, rho, drift = self.region.shear, model.rho or 0.0, model.drift(v)
        sensitivities = []
        for name, slope in zip(self.parameters, self._shear_slopes, strict=True):
            pull = slope * drift + shear * model.coefficient_derivatives(name, v)[1]
            compensation = compensation_slope(model, name) if model.jumps else 0.0
            sensitivities.append((-rho * v * (name == "rho"), -pull - compensation, 0.0))
        across = Direction(
            asset.axis,
            diffusion=(1 - rho**2) * v / 2,
            drift=growth(self.problem, model) - self.region.speed - v / 2 - shear * drift,
            lower=asset.straight,
            upper=asset.straight,
            sensitivities=sensitivities,
            upwind=False,
        )
        integral = self._jumps(axes, stage, self.parameters)
        return Equation(self.variance_direction(axes[0], stage), across, order=self.order, integral=integral)

    def default_scheme(self) -> Scheme:
        return super().default_scheme() if self.problem.model.jumps else Rannacher(_DampedByAxis(), 1)

    def derivatives(self, axes: Axes, value: Array, tau: float) -> dict[str, Array]:
        known, shear = super().derivatives(axes, value, tau), self.region.shear
        slope = self._along_y(axes, value)
        known["d_v0"] = known["d_v0"] - shear * slope
        crossed = self.stencil(axes[0], 1).matrix @ slope
        curvature = value @ self.stencil(axes[1], 2).matrix.T
        known["d_v0_v0"] = known["d_v0_v0"] - 2 * shear * crossed + shear**2 * curvature
        return known

    def quantities(self, axes: Axes, layers: Array, tau: float) -> Array:
        if self._shear_slopes.any():
            layers = layers.copy()
            layers[1:] -= np.multiply.outer(self._shear_slopes, axes[0].nodes[:, None] * self._along_y(axes, layers[0]))
        return super().quantities(axes, layers, tau)

    def slope_in_v(self, axes: Axes, field: Array) -> Array:
        return super().slope_in_v(axes, field) - self.region.shear * self._along_y(axes, field)

    @cached_property
    def order(self) -> int:
        return 6

    @cached_property
    def region(self) -> regions.Region:
        return regions.sheared_region(self.problem, self.bounds)

    @cached_property
    def point(self) -> Sequence[float]:
        v0, x = super().point
        return v0, x - self.region.shear * v0

    def edges(self, axes: Axes) -> dict[str, float]:
        """Those in S at v0."""
        v, stretch = axes[0], math.exp(self.region.shear * self.problem.model.v0)
        low, high = (stretch * super()._spots(axes, self.bounds.horizon)[[0, -1]]).tolist()
        return {"v_min": v.lower, "v_max": v.upper, "S_min": low, "S_max": high}

    def doubts(self, sizes: Sizes) -> tuple[str, ...]:
        return ()

    @cached_property
    def base_steps(self) -> TimeGrid:
        """A quarter of the steps are a quarter as long."""
        return TimeGrid(self.bounds.horizon * np.array([0, 1, 13]) / 13, [1, 3])

    def first_sizes(self) -> Mapping[str, float]:
        bounds, tolerance = self.bounds, self.problem.solver.tolerance
        harder = 1 + tuning.SHEARED_OUT_OF_THE_MONEY * self._remoteness
        harder *= max(regions.shear_travel(bounds), 1.0) ** 0.5
        finer = max(tuning.finer(tolerance, 1 / (self.order + 1)) * harder, margins.FRONT_LEAST_SIZE * self.is_rough)
        in_v, in_S, in_t = tuning.SHEARED
        steps = (
            in_t.of(bounds)
            * harder**1.5
            * tuning.finer(tolerance, 0.25)
            * (1 + bool(bounds.model.jumps) + self.is_rough)
        )
        return {
            "v": max(finer * in_v.of(bounds), margins.SHEARED_LEAST_NODES[0]),
            "S": max(finer * in_S.of(bounds), margins.SHEARED_LEAST_NODES[1]),
            "t": max(steps, tuning.ASSET_STEPS_PER_JUMP * bounds.jump_count),
        }

    def space_dimension(self, name: str, start: float) -> Dimension:
        """Wide stencils need a dozen nodes, so the coarser grids of the estimate are not so much coarser."""
        usual = super().space_dimension(name, start)
        order = min(usual.order, margins.SHEARED_ORDER)
        return replace(usual, order=order, likely_order=order + 1, ratio=4 / 3, least=11)

    @cached_property
    def _shear_slopes(self) -> Array:
        """The derivative of ρ/σ in each parameter."""
        sigma = self.problem.model.size("sigma_v")
        slopes = {"rho": 1 / sigma, "sigma_v": -self.region.shear / sigma}
        return np.array([slopes.get(name, 0.0) for name in self.parameters])

    def _along_y(self, axes: Axes, field: Array) -> Array:
        return np.asarray(field @ self.stencil(axes[1], 1).matrix.T)

    def _spots(self, axes: Axes, tau: float) -> Array:
        return np.asarray(np.exp(self.region.shear * axes[0].nodes[:, None]) * super()._spots(axes, tau))

    @reused()
    def terminal(self, axes: Axes) -> Array:
        """The put, and its derivative in a times that of a in each parameter."""
        v = axes[0].nodes[:, None]
        kinks = -self.region.shear * v
        put, slope = self._strike * sample_below(axes[1], kinks, lambda x: np.array([-np.expm1(x), -np.exp(x)]))
        return np.array([put, *np.multiply.outer(self._shear_slopes, v * slope)])
