"""The same equation in y = ln S − a·v. If v is a square-root process, a = ρ/σ leaves no mixed derivative:

F_τ = ½(1 − ρ²)v F_yy + (r − q − λk − ½v − a·drift(v)) F_y + ½σ²v F_vv + drift(v) F_v + λ E[F(v, y + J) − F].

Steps can then be symmetric, so that extrapolation gains two orders, and the front of a high |ρ| runs along the grid.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from volpde._core.arrays import Array
from volpde._core.workspace import reused
from volpde.engines.pde import margins, tuning
from volpde.engines.pde.domain import choices
from volpde.engines.pde.domain.bounds import Stage
from volpde.engines.pde.refinement import Dimension
from volpde.engines.pde.stepped.equation import Axes
from volpde.engines.pde.stepped.march import Stepping
from volpde.engines.pde.stepped.spot import region as regions
from volpde.engines.pde.stepped.spot.equation import AssetEquation
from volpde.engines.pde.stepped.spot.region import growth
from volpde.engines.pde.stepped.spot.smoothing import sample_below
from volpde.models import Dynamics
from volpde.models.dynamics import crossed_layers, sensitivities
from volpde.schemes import Direction, Douglas, Equation, ModifiedCraigSneyd, Rannacher, SplitOperator


@dataclass(frozen=True)
class _DampedByAxis(Rannacher):
    """The usual damping spares waves that are short along both axes, and those make up a slanting kink."""

    steps: int = 1

    def damped_step(self, operator: SplitOperator, u: Array, t: float, dt: float) -> Array:
        if operator.has_explicit_part:
            u = u + dt * operator.apply_explicit(t, u)
        for j in operator.directions:
            u = operator.solve(t + dt, dt, u, j)
        return u


class ShearedEquation(AssetEquation):
    """A node stands for the price K·e^{y + a·v − speed·τ}.

    The layer of a parameter is the derivative at a fixed y. Since a moves with ρ and σ, theirs do not start at 0.
    """

    form_of: ClassVar[str] = "asset"

    def suits(self) -> bool:
        """One shear must remove the mixed term throughout. If v has little noise, it only adds a fast drift."""
        if self.window or self.problem.pillars or regions.is_in_price(self.problem.solver):
            return False
        bounds, model = self.bounds, self.bounds.stages[0].model
        if len(bounds.stages) > 1 or not model.affine or bounds.dispersion <= tuning.LEAST_SHEARED_DISPERSION:
            return False
        return not self._jumps.move_v and regions.shear_travel(bounds) < tuning.MOST_SHEAR

    @cached_property
    def region(self) -> regions.Region:
        return regions.sheared_region(self.problem, self.bounds)

    @cached_property
    def order(self) -> int:
        solver = self.problem.solver
        return solver.order or (6 if choices.takes_wide_stencils(solver.grid, self.coordinates) else 4)

    @cached_property
    def stepping(self) -> Stepping:
        scheme = self.problem.solver.scheme or (ModifiedCraigSneyd() if self.problem.model.jumps else Douglas())
        return replace(super().stepping, scheme=scheme, damper=_DampedByAxis)

    def space_dimension(self, name: str, start: float) -> Dimension:
        return super().space_dimension(name, max(start, margins.LEAST_SHEARED_NODES) if name == "S" else start)

    def operator(self, axes: Axes, stage: Stage) -> Equation:
        asset, v = self._asset(axes[1]), axes[0].nodes[:, None]
        (diffusion, drift), *slopes = (at_0 + (at_1 - at_0) * v for at_0, at_1 in self._coefficients)
        across = Direction(
            asset.axis,
            diffusion=diffusion,
            drift=drift - self.region.speed,
            lower=asset.straight,
            upper=asset.straight,
            sensitivities=[(of_diffusion, of_drift, 0.0) for of_diffusion, of_drift in slopes],
            upwind=False,
        )
        return Equation(
            self.variance_direction(axes[0], stage),
            across,
            order=self.order,
            integral=self._jumps.at(stage, axes[0], asset),
            second_derivatives=self.second_derivatives,
        )

    def quantities(self, axes: Axes, layers: Array, tau: float) -> Array:
        """At a fixed S a layer is that of F(y − Δa·v), by the chain rule."""
        if self._shear_slopes.any():
            v, across, a = axes[0].nodes[:, None], partial(self.reader.across, axes[1]), self._shear_slopes
            F, layers = layers, layers.copy()
            layers[1:] -= np.multiply.outer(a, v * across(F[0]))
            for k, i, j in crossed_layers(self.parameters):
                a_i, a_j = a[i - 1] * v, a[j - 1] * v
                layers[k] += a_i * a_j * across(F[0], 2) - a_i * across(F[j]) - a_j * across(F[i])
        return super().quantities(axes, layers, tau)

    @cached_property
    def _coefficients(self) -> Array:
        """The stack of those of F_yy and F_y. They are straight in v, so it holds them at v = 0 and 1."""
        v = np.array([0.0, 1.0])

        def formula(model: Dynamics) -> Array:
            variance = model.spot_variance(0.0, v)
            drift = growth(self.problem, model) - variance / 2 - regions.shear_of(model) * model.drift(v)
            return np.column_stack([(1 - (model.rho or 0.0) ** 2) * variance / 2, drift])

        return sensitivities(formula, self.bounds.stages[0].model, self.parameters)[..., None, None]

    @cached_property
    def _shear_slopes(self) -> Array:
        """The derivative of a in each parameter."""
        return sensitivities(regions.shear_of, self.bounds.stages[0].model, self.parameters)[1:]

    @reused()
    def terminal(self, axes: Axes) -> Array:
        """The put, and its derivative in a times that of a in each parameter. A pair gains its curvature too."""
        v = axes[0].nodes[:, None]
        kinks = -self.region.shear * v
        put, slope = self._strike * sample_below(axes[1], kinks, lambda x: np.array([-np.expm1(x), -np.exp(x)]))
        layers = np.array([put, *np.multiply.outer(self._shear_slopes, v * slope)])
        for k, i, j in crossed_layers(self.parameters):
            layers[k] += self._shear_slopes[[i - 1, j - 1]].prod() * v**2 * self.reader.across(axes[1], slope)
        return layers
