"""The equation for the undiscounted price F(t, v, S) of a European option on the asset, with x = ln S:

F_τ = ½v (F_xx − F_x) + (r − q − λk) F_x + ρ √v diffusion(v) F_xv + ½ diffusion(v)² F_vv + drift(v) F_v
      + λ E[F(v + Z, x + J) − F],    k = E[e^J] − 1.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise, zip_longest
from typing import Any, ClassVar

import numpy as np

from volpde._core.arrays import Array
from volpde._core.workspace import reused
from volpde.contracts import Contract, PiecewiseLinear
from volpde.engines.pde import margins, tuning
from volpde.engines.pde.domain import choices
from volpde.engines.pde.domain.axes import AxisSpec, likely_variance
from volpde.engines.pde.domain.bounds import Stage
from volpde.engines.pde.domain.spot import refuse_bubble, spot_range, total_deviation
from volpde.engines.pde.domain.window import Window, default_times
from volpde.engines.pde.equation import Accuracy
from volpde.engines.pde.refinement import Dimension, Sizes
from volpde.engines.pde.stepped.direction import upwind_near, user_boundaries, variance_decay, variance_slopes
from volpde.engines.pde.stepped.equation import Axes, SteppedEquation
from volpde.engines.pde.stepped.jumps import JumpTerms
from volpde.engines.pde.stepped.march import Stepping, changes
from volpde.engines.pde.stepped.sizes import first_nodes, first_steps, least_steps, width
from volpde.engines.pde.stepped.spot import region as regions
from volpde.engines.pde.stepped.spot.axis import AssetAxis
from volpde.engines.pde.stepped.spot.region import growth
from volpde.grids import Axis, TimeGrid, sample
from volpde.models.dynamics import sensitivities
from volpde.schemes import Direction, Equation, ModifiedCraigSneyd


class AssetEquation(SteppedEquation):
    """A node of the asset's axis stands for the price S·e^{speed·τ}.

    A call is solved as a put, which is bounded, plus a forward, unless the user's boundaries describe the call itself.
    """

    name: ClassVar[str] = "asset"
    takes_jumps = takes_pairs = has_adjoint = True
    underlying: ClassVar[str] = "asset"
    reads_payoff_alone: ClassVar[bool] = True
    coordinates: ClassVar[tuple[str, ...]] = ("v", "S")

    @classmethod
    def covers(cls, contract: Contract) -> bool:
        return isinstance(contract.payoff, PiecewiseLinear) and contract.payoff.is_vanilla

    def terminal(self, axes: Axes) -> Array:
        layers = np.zeros((1 + len(self.parameters), *map(len, axes)))
        layers[0] = self._payoff_on(axes[1])
        return layers

    def operator(self, axes: Axes, stage: Stage) -> Equation:
        asset, model, v = self._asset(axes[1]), stage.model, axes[0].nodes[:, None]
        lever, variance = asset.lever[None], model.spot_variance(stage.start, v)
        edges = user_boundaries(self.problem)
        rate, *slopes = sensitivities(partial(growth, self.problem), model, self.parameters if model.jumps else ())
        each = zip_longest(slopes, variance_slopes(stage, v, self.parameters), fillvalue=0.0)
        across = Direction(
            asset.axis,
            diffusion=variance / 2 * lever**2,
            drift=(rate - self.region.speed) * lever - asset.bend * variance / 2,
            lower=edges.get("S_min", asset.straight),
            upper=edges.get("S_max", asset.straight),
            sensitivities=[(more / 2 * lever**2, faster * lever - asset.bend * more / 2, 0.0) for faster, more in each],
            upwind=upwind_near(edges, "S"),
        )
        # On an edge the conditions have taken away the diffusion that keeps a mixed term stable.
        inside = np.pad(np.ones((len(v) - 2, 1)) * lever[:, 1:-1], 1)
        covariances = sensitivities(lambda moved: moved.spot_covariance(stage.start, v), model, self.parameters)
        mixed, *mixed_slopes = inside * covariances
        return Equation(
            self.variance_direction(axes[0], stage),
            across,
            order=self.order,
            mixed=mixed if covariances.any() else None,
            mixed_sensitivities=mixed_slopes if covariances.any() else (),
            integral=self._jumps.at(stage, axes[0], asset),
            second_derivatives=self.second_derivatives,
        )

    def slope_in_v(self, axes: Axes, layer: Array) -> Array:
        return super().slope_in_v(axes, layer) - self.region.shear * self.reader.across(axes[1], layer)

    def derivatives(self, axes: Axes, layers: Array, stage: Stage, tau: float) -> dict[str, Array]:
        """Those in v are at a fixed S, which on a sheared axis is not along the grid."""
        known, asset, reader = super().derivatives(axes, layers, stage, tau), self._asset(axes[1]), self.reader
        slope, curvature = (reader.across(asset.axis, layers[0], n) for n in (1, 2))
        shear, crossed = self.region.shear, reader.along_v(axes[0], slope)
        known["d_v0"] = known["d_v0"] - shear * slope
        known["d_v0_v0"] = known["d_v0_v0"] - 2 * shear * crossed + shear**2 * curvature

        spots, held = self._spots(axes, tau), self._held(tau)
        stretch = math.exp(self.region.speed * tau) if asset.unit is None else 1 / spots
        known["d_spot"], known["d_spot_spot"] = stretch * slope + held, stretch**2 * (curvature - asset.bend * slope)
        known["d_rate"] = (self.problem.rates.years(tau) if self.problem.rates else tau) * spots * known["d_spot"]
        known["d_dividend_yield"] = -known["d_rate"]
        if "d_time" in self.problem.greeks:
            model, v, jumps = stage.model, axes[0].nodes[:, None], self._jumps.at(stage, axes[0], asset)
            change = model.spot_variance(stage.start, v) / 2 * spots**2 * known["d_spot_spot"]
            change += spots * (growth(self.problem, model) * stretch * slope + self.problem.carry * held)
            change += spots * (self.problem.carry_today - self.problem.carry) * known["d_spot"]
            change += model.spot_covariance(stage.start, v) * spots * stretch * (crossed - shear * curvature)
            change += jumps(layers[:1])[0] if jumps else 0.0
            known["d_time"] = variance_decay(model, axes[0].nodes, known) - change
        return known

    def quantities(self, axes: Axes, layers: Array, tau: float) -> Array:
        fields = np.array(super().quantities(axes, layers, tau))
        fields[0] += self._held(tau) * self._spots(axes, tau) - self._forwards * self._strike
        return fields

    @cached_property
    def region(self) -> regions.Region:
        if self.window:
            return regions.window_region(self.problem, self.bounds, self.window)
        return regions.price_region(self.problem, self.bounds)

    @cached_property
    def domain(self) -> Mapping[str, AxisSpec]:
        return {"v": self.region.v, "S": self.region.S}

    @cached_property
    def point(self) -> Sequence[float]:
        (v, spot), region = self.state.values(), self.region
        spot *= math.exp(region.speed * self.bounds.horizon)
        return v, math.log(spot / region.unit) - region.shear * v if region.unit else spot

    def report(self, sizes: Sizes) -> dict[str, Any]:
        """The edges in S are those at v0."""
        if self.window:
            return super().report(sizes)
        lift = self.region.shear * self.state["v"] - self.region.speed * self.bounds.horizon
        low, high = (math.exp(lift) * self._asset(self.axes(sizes)[1]).prices[[0, -1]]).tolist()
        return super().report(sizes) | {"S_min": low, "S_max": high}

    @cached_property
    def accuracy(self) -> Accuracy:
        """By Jensen's inequality, the least value is the payoff of the forward."""
        stalls = self.stepping.is_rough and abs(self.problem.model.rho or 0.0) > margins.STALLING_CORRELATION
        least = float(self.problem.contract.payoff(np.array(self._forward)))
        return Accuracy(tolerance_share=margins.STALLING_SHARE if stalls else 1.0, least_value=least)

    def check(self) -> None:
        super().check()
        refuse_bubble(self.problem, self.bounds)

    def warnings(self, sizes: Sizes) -> tuple[str, ...]:
        bounds, longest = self.bounds, max(dt for _, dt, _ in self.march.base) / sizes["t"]
        is_long = longest * bounds.moments.reversion > margins.LONGEST_MIXED_STEP * bounds.horizon
        is_mixed = self.problem.model.rho and not self.region.shear
        if not (is_long and is_mixed and choices.is_fixed(self.problem.solver.grid, self.coordinates)):
            return ()
        return (
            f"Steps this long can be unstable with a correlation. Keep them below {bounds.relaxation_time:.2g} years.",
        )

    def default_window(self) -> Window:
        """Well beyond where v and S are likely to go, but clear of v = 0, where the strike's kink stays sharp."""
        bounds = self.bounds
        spots = spot_range(total_deviation(bounds), self.problem.spot, self._strike)
        variances = (float(bounds.moments.path.min()) / 9, likely_variance(bounds)[1])
        return Window(default_times(self.problem), {"v": variances, "S": spots})

    @cached_property
    def stepping(self) -> Stepping:
        """Of each few steps, the first is as many times shorter, for the kink is then at its sharpest."""
        horizon, stops, few = self.bounds.horizon, changes(self.bounds), tuning.GRADING
        short = horizon / (1 + few * (few - 1))
        if stops[1] > 2 * short:
            stops.insert(1, short)
        longest = min(few * short, horizon / len(self.bounds.stages))
        fewest = TimeGrid(stops, [math.ceil((b - a) / longest - 1e-9) or 1 for a, b in pairwise(stops)])
        scheme = self.problem.solver.scheme or ModifiedCraigSneyd()
        return Stepping(scheme, fewest, has_kink=True, is_rough=regions.has_front(self.bounds))

    def first_sizes(self) -> Mapping[str, float]:
        """Out of the money the value is small, and so is the error allowed."""
        bounds, tolerance = self.bounds, self.problem.solver.tolerance
        if not (self.window or self.accuracy.least_value):
            remoteness = abs(math.log(self._forward / self._strike)) / total_deviation(bounds)
            tolerance /= tuning.REMOTE_STRICTNESS ** min(remoteness, tuning.MOST_REMOTENESS)
        if self.stepping.is_rough and not self.window:
            tolerance = min(tolerance, margins.FRONT_TOLERANCE)
        (v, S), travel = self.domain.values(), regions.shear_travel(bounds) if self.region.shear else 0.0
        in_v = first_nodes(v.stretch + width(bounds, travel), self.order, tolerance, has_kink=False)
        in_S = first_nodes(S.stretch, self.order, tolerance, has_kink=True)
        least = margins.EXPLICIT_STEPS * least_steps(bounds, bounds.jump_count)
        bends_in_v = self.window or bounds.moments.deviations.any()
        return {
            "v": max(in_v, margins.LEAST_DENSITY["v"] * v.stretch) if bends_in_v else 0,
            "S": max(in_S, margins.LEAST_DENSITY["S"] * S.stretch),
            "t": first_steps(bounds, tolerance, least, has_kink=True),
        }

    def space_dimension(self, name: str, start: float) -> Dimension:
        """The error falls more slowly on grids that do not yet resolve a front."""
        usual, rho = super().space_dimension(name, start), self.problem.model.rho or 0.0
        at_front = margins.FRONT_ORDER + margins.FRONT_ORDER_SLOPE * math.sqrt(1 - rho**2)
        lost = max(usual.order - at_front, 0.0) * self.stepping.is_rough
        return replace(usual, order=usual.order - lost, likely_order=usual.likely_order - lost)

    @property
    def _strike(self) -> float:
        return self.problem.contract.payoff.kinks[0]

    @property
    def _forward(self) -> float:
        return self.problem.spot * math.exp(self.problem.carry * self.bounds.horizon)

    @cached_property
    def _forwards(self) -> float:
        """How many forward contracts are left out of the solution."""
        slope = self.problem.contract.payoff.derivative(np.array(2 * self._strike))
        return 0.0 if self.problem.solver.boundaries else float(slope)

    def _held(self, tau: float) -> float:
        """Their slope in S."""
        return self._forwards * math.exp(self.problem.carry * tau)

    def _spots(self, axes: Axes, tau: float) -> Array:
        lift = self.region.shear * axes[0].nodes[:, None] - self.region.speed * tau
        return np.asarray(np.exp(lift) * self._asset(axes[1]).prices)

    @reused()
    def _asset(self, axis: Axis) -> AssetAxis:
        return AssetAxis(axis, self.region.unit)

    @reused()
    def _payoff_on(self, axis: Axis) -> Array:
        asset, strike = self._asset(axis), self._strike
        sign = 1 if self._forwards or self.problem.contract.payoff(np.array(0.0)) else -1
        kinks, order = [float(asset.coordinate(np.array(strike)))], self.reader.smoothness
        return sample(axis, lambda x: np.maximum(sign * (strike - asset.price(x)), 0.0), kinks, order)

    @cached_property
    def _jumps(self) -> JumpTerms:
        return JumpTerms(self.bounds.stages, self.parameters)
