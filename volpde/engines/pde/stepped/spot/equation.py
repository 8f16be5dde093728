"""The equation for the undiscounted price F(t, v, S) of a European option on the asset, with x = ln S:

F_τ = ½v (F_xx − F_x) + (r − q − λk) F_x + ρ √v diffusion(v) F_xv + ½ diffusion(v)² F_vv + drift(v) F_v
      + λ E[F(v + Z, x + J) − F],    k = E[e^J] − 1.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import ClassVar

import numpy as np

from volpde._core.arrays import Array
from volpde._core.workspace import reused
from volpde.contracts import Contract, PiecewiseLinear
from volpde.engines.pde import margins, tuning
from volpde.engines.pde.domain.axes import AxisSpec, likely_variance
from volpde.engines.pde.domain.bounds import Stage
from volpde.engines.pde.domain.spot import refuse_bubble, spot_range, total_deviation
from volpde.engines.pde.domain.window import Window, default_times
from volpde.engines.pde.refinement import Dimension, Sizes
from volpde.engines.pde.stepped.direction import upwind_near
from volpde.engines.pde.stepped.equation import Axes, SteppedEquation
from volpde.engines.pde.stepped.jumps import JumpIntegral, JumpTerm
from volpde.engines.pde.stepped.spot import region as regions
from volpde.engines.pde.stepped.spot.axis import AssetAxis
from volpde.engines.pde.stepped.spot.jumps import asset_jump_term, coupled_terms, normal_matrix
from volpde.engines.pde.stepped.spot.terms import compensation_slope, covariance, covariance_slope, growth
from volpde.grids import Axis, TimeGrid, sample
from volpde.models import Jumps
from volpde.schemes import Direction, Equation


class AssetEquation(SteppedEquation):
    """A node of the asset's axis stands for the price S·e^{speed·τ}.

    A call is solved as a put, which is bounded, plus a forward, unless the user's boundaries describe the call itself.
    """

    name: ClassVar[str] = "asset"
    takes_jumps = True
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
        asset, model, names, v = self._asset(axes[1]), stage.model, self.parameters, axes[0].nodes[:, None]
        lever = asset.lever[None]
        across = Direction(
            asset.axis,
            diffusion=v / 2 * lever**2,
            drift=(growth(self.problem, model) - self.region.speed) * lever - asset.bend * v / 2,
            lower=self.boundaries.get("S_min", asset.straight),
            upper=self.boundaries.get("S_max", asset.straight),
            sensitivities=[(0.0, -compensation_slope(model, name) * lever, 0.0) for name in names if model.jumps],
            upwind=upwind_near(self.boundaries, "S"),
        )
        # On an edge the conditions have taken away the diffusion that keeps a mixed term stable.
        inside = np.pad(np.ones((len(v) - 2, 1)) * lever[:, 1:-1], 1)
        covariances = [covariance(model, v), *(covariance_slope(model, name, v) for name in names)]
        mixed, *slopes = (inside * term for term in covariances)
        return Equation(
            self.variance_direction(axes[0], stage),
            across,
            order=self.order,
            mixed=mixed if np.any(covariances) else None,
            mixed_sensitivities=slopes if np.any(covariances) else (),
            integral=self._jumps(axes, stage, names),
        )

    def derivatives(self, axes: Axes, value: Array, tau: float) -> dict[str, Array]:
        asset, spots = self._asset(axes[1]), self._spots(axes, tau)
        slope, curvature = (value @ self.stencil(asset.axis, n).matrix.T for n in (1, 2))
        stretch = math.exp(self.region.speed * tau) if asset.unit is None else 1 / spots
        delta, gamma = stretch * slope + self._held(tau), stretch**2 * (curvature - asset.bend * slope)
        by_spot = {"d_spot": delta, "d_spot_spot": gamma}
        by_rates = {"d_rate": tau * spots * delta, "d_dividend_yield": -tau * spots * delta}
        return super().derivatives(axes, value, tau) | by_spot | by_rates

    def growth(self, axes: Axes, layers: Array, known: Mapping[str, Array], stage: Stage, tau: float) -> Array:
        v, spots, held = axes[0].nodes[:, None], self._spots(axes, tau), self._held(tau)
        delta, jumps = known["d_spot"] - held, self._jumps(axes, stage, ())
        change = self.variance_growth(axes[0], known, stage, tau) + v / 2 * spots**2 * known["d_spot_spot"]
        change += spots * (growth(self.problem, stage.model) * delta + self._carry * held)
        change += covariance(stage.model, v) * spots * self.slope_in_v(axes, delta)
        return change + (jumps(layers[:1])[0] if jumps else 0.0)

    def slope_in_v(self, axes: Axes, field: Array) -> Array:
        """∂/∂v at a fixed S."""
        return np.asarray(self.stencil(axes[0], 1).matrix @ field)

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

    def axis_rule(self, name: str) -> Callable[[int], Axis]:
        return self.region.S.axis if name == "S" and self.region.unit else super().axis_rule(name)

    @cached_property
    def point(self) -> Sequence[float]:
        spot, unit = self.problem.spot * math.exp(self.region.speed * self.bounds.horizon), self.region.unit
        return self.problem.model.v0, math.log(spot / unit) if unit else spot

    def edges(self, axes: Axes) -> dict[str, float]:
        spots = self._spots(axes, self.bounds.horizon)
        return super().edges(axes) | {"S_min": float(spots[0]), "S_max": float(spots[-1])}

    @property
    def is_rough(self) -> bool:  # type: ignore[override]
        return regions.has_front(self.bounds)

    @property
    def tolerance_share(self) -> float:  # type: ignore[override]
        stalls = self.is_rough and abs(self.problem.model.rho or 0.0) > margins.STALLING_CORRELATION
        return margins.STALLING_SHARE if stalls else 1.0

    @property
    def least_value(self) -> float:  # type: ignore[override]
        """By Jensen's inequality, the payoff of the forward."""
        return float(self.problem.contract.payoff(np.array(self._forward)))

    def check(self) -> None:
        super().check()
        refuse_bubble(self.problem, self.bounds)

    def doubts(self, sizes: Sizes) -> tuple[str, ...]:
        bounds, longest = self.bounds, max(dt for _, dt, _ in self.times(sizes))
        is_long = self.problem.model.rho and longest * bounds.moments.reversion > 1.5 * bounds.horizon
        if not (is_long and all(dimension.is_fixed for dimension in self.dimensions.values())):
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

    def at_maturity(self, state: Mapping[str, Array]) -> Array:
        """Only S still matters, and time through its growth."""
        problem, payoff, spots = self.problem, self.problem.contract.payoff, state["S"]
        known = {"d_spot": payoff.derivative(spots)}
        if "d_time" in problem.greeks:
            known["d_time"] = -growth(problem, problem.model) * spots * known["d_spot"]
            if jumps := problem.model.jumps:
                sizes, weights = jumps.log_jump_law()
                levels, where = np.unique(spots, return_inverse=True)
                jumped = np.array([payoff(level * np.exp(sizes)) @ weights for level in levels])
                known["d_time"] -= jumps.intensity * (jumped[where].reshape(np.shape(spots)) - payoff(spots))
        return np.array([payoff(spots), *(known.get(name, np.zeros_like(spots)) for name in problem.greeks)])

    @cached_property
    def base_steps(self) -> TimeGrid:
        """Unless the steps are the user's, the first is short."""
        horizon = self.bounds.horizon
        stops = [0.0, *(horizon - stage.start for stage in self.bounds.stages[::-1])]
        if not self.has_fixed_steps and stops[1] > horizon / 4:
            stops.insert(1, horizon / 7)
        longest = horizon / max(len(self.bounds.stages), 7 / 3)
        return TimeGrid(stops, [math.ceil((b - a) / longest - 1e-9) or 1 for a, b in pairwise(stops)])

    def first_sizes(self) -> Mapping[str, float]:
        """Steps longer than the relaxation time of v are not stable."""
        bounds, v, S = self.bounds, self.region.v.stretch, self.region.S.stretch
        finer = tuning.finer(self.problem.solver.tolerance, 0.25)
        if self.window:
            in_v, in_S = tuning.ASSET_WINDOW
            return {"v": max(finer, 0.4) * in_v.of(bounds, v), "S": max(finer, 0.4) * in_S.of(bounds, S)}
        finer *= 1 + 0.6 * self._remoteness
        finer = max(finer, margins.FRONT_LEAST_SIZE * self.is_rough)
        by_reversion = tuning.ASSET_STEPS_PER_REVERSION * bounds.moments.reversion
        return {
            "v": max(finer * (16 + tuning.ASSET_V_DENSITY.of(bounds) * v), 2.5 * v),
            "S": max(finer * tuning.ASSET_S_DENSITY.of(bounds), 5) * max(S, 4.5),
            "t": max(
                max(finer, 0.5) * tuning.ASSET_STEPS, by_reversion, tuning.ASSET_STEPS_PER_JUMP * bounds.jump_count
            ),
        }

    def space_dimension(self, name: str, start: float) -> Dimension:
        """The error falls more slowly on grids that do not yet resolve a front."""
        usual, rho = super().space_dimension(name, start), self.problem.model.rho or 0.0
        at_front = margins.FRONT_ORDER + margins.FRONT_ORDER_SLOPE * math.sqrt(1 - rho**2)
        return replace(usual, order=min(at_front, usual.order)) if self.is_rough else usual

    def jump_cost(self, shape: tuple[int, ...]) -> float:
        if (jumps := self.problem.model.jumps) is None:
            return 0.0
        cell = regions.kink_width(self.bounds) * (self.region.S.stretch or 10.0) / shape[1]
        return sum(shape) / 10 * coupled_terms(jumps, shape[0], cell) * (1 + bool(self.parameters))

    @property
    def _remoteness(self) -> float:
        """Deviations out of the money, where the value is small, and so is the error allowed."""
        distance = 0.0 if self.least_value else abs(math.log(self._forward / self._strike))
        return min(distance / total_deviation(self.bounds), 1.5)

    @property
    def _strike(self) -> float:
        return self.problem.contract.payoff.kinks[0]

    @property
    def _carry(self) -> float:
        return self.problem.market.rate - self.problem.market.dividend_yield

    @property
    def _forward(self) -> float:
        return self.problem.spot * math.exp(self._carry * self.bounds.horizon)

    @cached_property
    def _forwards(self) -> float:
        """How many forward contracts are left out of the solution."""
        return 0.0 if self.boundaries else float(self.problem.contract.payoff.derivative(np.array(2 * self._strike)))

    def _held(self, tau: float) -> float:
        """Their slope in S."""
        return self._forwards * math.exp(self._carry * tau)

    def _spots(self, axes: Axes, tau: float) -> Array:
        return self._asset(axes[1]).prices * math.exp(-self.region.speed * tau)

    @reused()
    def _asset(self, axis: Axis) -> AssetAxis:
        return AssetAxis(axis, self.region.unit)

    @reused()
    def _payoff_on(self, axis: Axis) -> Array:
        asset, strike = self._asset(axis), self._strike
        sign = 1 if self._forwards or self.problem.contract.payoff(np.array(0.0)) else -1
        kinks, order = [float(asset.coordinate(np.array(strike)))], 2 * self.order - 2
        return sample(axis, lambda x: np.maximum(sign * (strike - asset.price(x)), 0.0), kinks, order)

    def _jumps(self, axes: Axes, stage: Stage, parameters: tuple[str, ...]) -> JumpIntegral | None:
        return JumpIntegral.of(stage.model, parameters, lambda jumps: self._jump_term(jumps, *axes))

    @reused(keep=16)
    def _jump_term(self, jumps: Jumps, v: Axis, S: Axis) -> JumpTerm:
        key = (jumps.mean, jumps.std, self._asset(S))
        return asset_jump_term(jumps, v, key[2], self.workspace.fetch("normal", key, lambda: normal_matrix(*key), 8))
