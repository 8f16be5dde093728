"""Broadie and Jain's equation for the forward price F(t, v, I) of a claim on continuously sampled variance:

F_τ = ½ diffusion(v)² F_vv + drift(v) F_v + v F_I + λ E[F(v + Z, I + J²) − F],    F(τ = 0) = payoff(I/T).
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from volpde._core.arrays import Array
from volpde._core.workspace import reused
from volpde.contracts import Accrual, Contract, Payoff, PiecewiseLinear, VarianceSwap, VolatilitySwap
from volpde.engines.pde import margins, tuning
from volpde.engines.pde.domain import choices
from volpde.engines.pde.domain.accrued import default_window, expected_underlying, usual_payoff
from volpde.engines.pde.domain.axes import AxisSpec
from volpde.engines.pde.domain.bounds import Stage, is_superlinear
from volpde.engines.pde.domain.frame import Frame
from volpde.engines.pde.domain.window import Window
from volpde.engines.pde.refinement import Dimension, Sizes
from volpde.engines.pde.ringing import ringing
from volpde.engines.pde.solver import expect
from volpde.engines.pde.stepped.equation import Axes, SteppedEquation
from volpde.engines.pde.stepped.jumps import JumpIntegral, accrual_jumps, moves_variance
from volpde.engines.pde.stepped.variance import region as regions
from volpde.engines.pde.stepped.variance.jumps import BetweenJumps, JumpSplitting, after_jumps
from volpde.engines.settings import Solver
from volpde.grids import Axis, TimeGrid, sample
from volpde.grids.axes import MAX_AXIS_NODES, MIN_NODES
from volpde.schemes import (
    Direction,
    Douglas,
    Equation,
    Exponential,
    HundsdorferVerwer,
    Natural,
    Neumann,
    Scheme,
)


class VarianceEquation(SteppedEquation):
    """The equation on axes that `frame` may move: by maturity it has carried the I axis by `region.travel`."""

    name: ClassVar[str] = "variance"
    takes_jumps = True
    underlying: ClassVar[str] = "variance"
    reads_payoff_alone: ClassVar[bool] = True
    coordinates: ClassVar[tuple[str, ...]] = ("v", "I")
    has_hedge_ratio: ClassVar[bool] = True

    @classmethod
    def solves(cls, contract: Contract, accrual: Accrual) -> bool:
        return super().solves(contract, accrual) and accrual.returns is None

    def terminal(self, axes: Axes) -> Array:
        layers = np.zeros((1 + len(self._carried), *map(len, axes)))
        layers[0] = self._payoff_on(axes[1])
        return layers

    def operator(self, axes: Axes, stage: Stage) -> Equation:
        (v, I), edges = axes, self.boundaries
        place, nodes = self.frame.along(stage, self.bounds.horizon), v.nodes[:, None]

        def speed(tau: float) -> Array:
            floor, _, own = place(tau)
            return (nodes + floor) * stage.accruing - own

        # I only grows, so I_min is an outflow unless the axis travels. Past I_max the payoff counts as straight.
        accumulation = Direction(
            I,
            drift=speed(0.0) if self.frame.is_steady else speed,
            lower=edges.get("I_min", Neumann(self._slope(I.lower)) if self.region.travel else Natural()),
            upper=edges.get("I_max", Neumann(self._slope(I.upper))),
        )
        directions = self.variance_direction(v, stage), accumulation
        jumps = None if self._jumps_once else self._jumps(axes, stage)
        if not isinstance(self.scheme, JumpSplitting):
            return Equation(*directions, order=self.order, integral=jumps, parameters=len(self._carried))
        equation = BetweenJumps(*directions, order=self.order, parameters=len(self._carried))
        equation.jumps = jumps
        return equation

    def quantities(self, axes: Axes, layers: Array, tau: float) -> Array:
        if self._jumps_once:
            now = self.bounds.horizon - tau
            stages = [(s, self._jumps(axes, s)) for s in self.bounds.stages if s.end > now]
            stretches = [
                (s.end - max(s.start, now), law.intensity, j) for s, j in stages if j and (law := s.model.jumps)
            ]
            layers = after_jumps(layers, 1 + len(self.parameters), stretches)
        return super().quantities(axes, layers, tau)

    def growth(self, axes: Axes, layers: Array, known: Mapping[str, Array], stage: Stage, tau: float) -> Array:
        v = axes[0].nodes[:, None] + self.frame.at(stage, self.bounds.horizon - tau)[0]
        growth = self.variance_growth(axes[0], known, stage, tau) + stage.accruing * v * known["d_accrued"]
        jumps = self._jumps(axes, stage)
        return growth if jumps is None else growth + jumps(layers[:1])[0]

    @cached_property
    def payoff(self) -> Payoff:
        """The contract's, less any kinks that cannot be reached."""
        payoff = self.problem.contract.payoff
        return regions.reachable(payoff, self.bounds, self.problem.accrual) if self._may_move else payoff

    @cached_property
    def region(self) -> regions.Region:
        if self.window:
            return regions.window_region(self.problem, self.bounds, self.window)
        return regions.price_region(self.bounds, self.payoff, self.problem.accrual, self._may_move)

    @cached_property
    def domain(self) -> Mapping[str, AxisSpec]:
        region = self.region
        v, I = region.v._replace(is_fitted=self._is_tuned and self._is_polynomial), region.I
        if region.ends_at_kink:
            I = I._replace(spare=margins.CELLS_PAST_KINK) if self._is_tuned else I.extended(margins.PAST_KINK)
        return {
            "v": v._replace(width=v.width * tuning.FITTED_FOCUS) if v.is_fitted and v.width and not v.center else v,
            "I": I,
        }

    @property
    def _is_polynomial(self) -> bool:
        """Whether the solution is nearer to a polynomial in v than to one in ln v."""
        return bool(self.problem.model.affine) and self.region.v.stretch < tuning.FITTED_STRETCH

    @cached_property
    def order(self) -> int:
        """A dense exponential costs the same however wide the stencils are."""
        return 8 if self._is_tuned else self.problem.solver.order or 4

    @property
    def extrapolates_twice(self) -> bool:  # type: ignore[override]
        is_curved = not isinstance(self.payoff, PiecewiseLinear) or self.payoff.root
        is_singular = is_curved and self.bounds.dispersion > margins.ROOT_DISPERSION
        is_even = not (self._tail > margins.HEAVY_TAIL or is_singular or self._moves_v)
        return self._is_tuned and is_even and self._steps_once * (1 + len(self.parameters)) > tuning.TWICE_FROM

    @cached_property
    def _is_tuned(self) -> bool:
        """Whether the user leaves one price to the engine, and the axes stand still in v."""
        solver = self.problem.solver
        is_free = not (solver.scheme or solver.boundaries or solver.grid.given or solver.damping)
        is_straight = self.region.is_linear and self.problem.model.affine
        return is_free and solver.order is None and not (self.window or is_straight) and self.frame.is_steady

    @cached_property
    def frame(self) -> Frame:
        return self.region.frame

    @cached_property
    def has_kink(self) -> bool:
        return bool(self.payoff.kinks) or self._is_stiff

    @property
    def is_rough(self) -> bool:  # type: ignore[override]
        return self._tail > margins.HEAVY_TAIL and not self._is_stiff

    @cached_property
    def _is_stiff(self) -> bool:
        """Whether v makes excursions so brief that exact flows, taken in turn, cannot follow what they accrue."""
        model, region = self.problem.model, self.region
        if not self._is_tuned or model.jumps:
            return False
        if self._tail > tuning.STIFF_TAIL and is_superlinear(model, region.v.upper):
            return True
        # A root feels even the least of them, while nothing has accrued.
        return self.bounds.dispersion > tuning.STIFF_DISPERSION and region.I.stretch > tuning.STIFF_STRETCH

    def default_window(self) -> Window:
        return default_window(self.problem, self.bounds)

    @cached_property
    def splits_jumps(self) -> bool:
        solver = self.problem.solver
        if not self.problem.model.jumps or solver.scheme or solver.boundaries or solver.damping:
            return False
        is_free = self.frame.is_steady and not (self.window or self.has_fixed_steps or solver.grid.count("v"))
        return is_free or not self._moves_v

    def default_scheme(self) -> Scheme:
        if self.splits_jumps and self._moves_v:
            return JumpSplitting(2 if self.bounds.jump_count < tuning.FEW_JUMPS else 4)
        if self._is_stiff:
            return Douglas()
        if (self.problem.solver.grid.count("v") or 0) <= tuning.MOST_DENSE_NODES:
            return Exponential()
        return HundsdorferVerwer() if self.problem.model.jumps else Douglas()

    @cached_property
    def base_steps(self) -> TimeGrid:
        """The fewest steps that serve the stages in proportion. The wait for a forward start counts as one accrual."""
        stages, bounds = self.bounds.stages[::-1], self.bounds
        shares = [(s.end - s.start) / (bounds.length if s.accruing else bounds.start) for s in stages]
        accruing = sum(stage.accruing for stage in stages)
        stops = [0.0, *(bounds.horizon - stage.start for stage in stages)]
        return TimeGrid(stops, [math.ceil(share * accruing - 1e-9) or 1 for share in shares])

    def first_sizes(self) -> Mapping[str, float]:
        bounds, region, finer = self.bounds, self.region, tuning.finer(self.problem.solver.tolerance, 0.2)
        if self.window:
            size = tuning.WINDOW_KINKED if self.has_kink else tuning.WINDOW_CURVED
            size = tuning.WINDOW_STRAIGHT if region.is_linear else size
            return {name: finer * size.of(bounds, spec.stretch) for name, spec in self.domain.items()}
        (v, I), (in_v, in_I, _), steps = self.domain.values(), self._sizes, self._steps_once
        if not bounds.model.affine:
            in_v = in_v._replace(stretch=in_v.stretch + tuning.NOT_AFFINE_NODES[bool(region.deviations)])
        if self._is_tuned:
            finer = tuning.finer(self._strictness, 0.14)
        else:
            in_v, finer = in_v._replace(base=in_v.base * tuning.LOW_ORDER_NODES), max(finer, 0.8) * 1.3
        nodes = finer * in_v.of(bounds, v.stretch, region.deviations)
        if self._is_stiff:
            in_I, steps = in_I._replace(base=tuning.STIFF_NODES), max(steps, tuning.STIFF_STEPS * finer)
        if self.extrapolates_twice:
            steps = tuning.TWICE_SHARE * steps * tuning.finer(self._strictness, -0.06)
        return {
            "v": max(nodes, tuning.LEAST_DENSITY * v.stretch) if bounds.moments.deviations.any() else 0,
            "I": finer * in_I.of(bounds, I.stretch, region.deviations) + (I.spare if self._is_tuned else 8),
            "t": steps / (tuning.STEPS_BETWEEN_JUMPS if isinstance(self.scheme, JumpSplitting) else 1),
        }

    @cached_property
    def _strictness(self) -> float:
        """The tolerance that would be as hard to meet at the money."""
        return self.problem.solver.tolerance * regions.scale_over_time_value(
            self.payoff, self.problem.accrual, self.bounds
        )

    @property
    def _sizes(self) -> tuple[tuning.Size, ...]:
        return tuning.STRAIGHT if self.region.is_linear else tuning.KINKED if self.region.deviations else tuning.CURVED

    @cached_property
    def _steps_once(self) -> float:
        """The steps that one extrapolation needs."""
        bounds, finer = self.bounds, tuning.finer(self._strictness, 0.22)
        jump_count = 0.0 if self._jumps_once else bounds.jump_count
        least = max(max(2.5 * finer, 1) * bounds.moments.reversion, tuning.STEPS_PER_JUMP * jump_count)
        return max(finer * self._sizes[2].of(bounds), least) * (1 + (bounds.start > 0))

    def space_dimension(self, name: str, start: float) -> Dimension:
        usual, solver = super().space_dimension(name, start), self.problem.solver
        if self._is_tuned and self.region.is_linear and name == "I":
            return Dimension(self.order + 4, math.inf, MAX_AXIS_NODES)
        if self._is_tuned:
            spare, ratio = self.domain[name].spare, margins.HIGH_ORDER_RATIO
            least = max(spare + 11, 12 if name == "v" else 9)
            # There must be room for two coarser grids.
            size = 2 * math.ceil(max(start - 1, spare + (least - spare - 0.3) * ratio**2) / 2)
            order = margins.NARROW_JUMP_ORDER if name == "I" and self._may_land_on_kink else margins.HIGH_ORDER
            jointly = not self.problem.model.jumps
            return Dimension(size, order, usual.limit, ratio, 2, least, True, spare, tuning.LIKELY_ORDER, jointly)
        if not self.region.is_linear or solver.grid.I or solver.grid.spacing or solver.boundaries:
            # The stencils and the interpolation in I are finer than those in v.
            return usual if name == "v" else replace(usual, order=1.25 * self.order - 0.5)
        # Any I axis is exact. An affine model's solution is then straight in v too, and only reading it errs.
        exact = Dimension(MIN_NODES, math.inf, MAX_AXIS_NODES)
        return replace(usual, confirm=not self.problem.model.affine) if name == "v" else exact

    def jump_cost(self, shape: tuple[int, ...]) -> float:
        if not (jumps := self.problem.model.jumps) or self._jumps_once:
            return 0.0
        spread = abs(jumps.coupling) * jumps.variance_mean
        return sum(shape) / 6 * min(shape[0] / 3, 1 + 20 * spread / (jumps.std + 1e-9))

    def forward(self, values: Array) -> float:
        # The floor of an option's scale matters only far out of the money, and may take a solve to find.
        bounds, accrual, payoff = self.bounds, self.problem.accrual, self.payoff
        level = (accrual.accrued + bounds.moments.accrued + bounds.jump_accrual) / accrual.period
        if not isinstance(payoff, PiecewiseLinear):
            return usual_payoff(payoff, level)
        is_near = values[0].min() > 0.01 * (level**0.5 if payoff.root else level)
        return 0.0 if is_near else self.expected_underlying(payoff.root)

    @reused()
    def expected_underlying(self, root: bool) -> float:
        """E[V] or E[√V], or a little less."""
        problem, bounds = self.problem, self.bounds
        if problem.model.affine:
            return expected_underlying(problem.accrual, bounds, bounds.moments.accrued_deviation, root)
        swap = (VolatilitySwap if root else VarianceSwap)(maturity=1)
        return expect(replace(problem, contract=swap, solver=Solver(tolerance=1e-2), greeks=())).value

    def edges(self, axes: Axes) -> dict[str, float]:
        return super().edges(axes) | {"I_max": axes[1].upper}

    def doubts(self, sizes: Sizes) -> tuple[str, ...]:
        if self.window or not self.has_fixed_steps:
            return ()
        return ringing(self.payoff, "I", self.axes(sizes)[1].nodes, self.at_v0(sizes)[0])

    @property
    def _may_move(self) -> bool:
        return not (self.window or choices.fixes_region(self.problem.solver))

    @property
    def _tail(self) -> float:
        """How many times its mean v can reach, in a model that is not affine."""
        return 0.0 if self.problem.model.affine else self.region.v.upper / self.bounds.mean_variance

    @reused()
    def _payoff_on(self, I: Axis) -> Array:
        period, travel = self.problem.accrual.period, self.region.travel
        kinks = [kink * period - travel for kink in self.payoff.kinks]
        return sample(I, lambda x: self.payoff((x + travel) / period), kinks, min(self.reading_order, 6))

    @reused()
    def _slope(self, I: float) -> float:
        period = self.problem.accrual.period
        return float(self.payoff.derivative(np.array((I + self.region.travel) / period))) / period

    @property
    def _may_land_on_kink(self) -> bool:
        jumps, I = self.problem.model.jumps, self.region.I
        if not (jumps and self.has_kink and self.bounds.dispersion > margins.NARROW_JUMP_DISPERSION):
            return False
        deviation = math.hypot(jumps.std, jumps.coupling * jumps.variance_mean)
        return deviation * (2 * abs(jumps.log_mean) + deviation) < margins.NARROW_JUMP * (I.upper - I.lower)

    @cached_property
    def _moves_v(self) -> bool:
        return any(moves_variance(stage.model, self.parameters) for stage in self.bounds.stages)

    @cached_property
    def _jumps_once(self) -> bool:
        """Jumps in I alone commute with the rest of the equation, so they act once, on its solution."""
        return self.splits_jumps and not self._moves_v

    @cached_property
    def _carried(self) -> tuple[str, ...]:
        """The parameters that have a layer in the march."""
        return self.diffusing if self._jumps_once else self.parameters

    def _jumps(self, axes: Axes, stage: Stage) -> JumpIntegral | None:
        if (law := stage.model.jumps) is None:
            return None
        v, I = axes[0] if self._moves_v else None, axes[1] if stage.accruing else None
        build = partial(accrual_jumps, stage.model, self.parameters, v, I, self._slope(axes[1].upper))
        return self.workspace.fetch("jumps", (law, v, I), build, keep=16)
