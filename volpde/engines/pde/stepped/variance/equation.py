"""Broadie and Jain's equation for the forward price F(t, v, I) of a claim on continuously sampled variance:

F_τ = ½ diffusion(v)² F_vv + drift(v) F_v + v F_I + λ E[F(v + Z, I + J²) − F],    F(τ = 0) = payoff(I/T).
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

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
from volpde.engines.pde.stepped.direction import diffusing, user_boundaries, variance_decay, variance_slopes
from volpde.engines.pde.stepped.equation import Axes, SteppedEquation
from volpde.engines.pde.stepped.jumps import JumpIntegral, JumpTerms
from volpde.engines.pde.stepped.march import Stepping, changes
from volpde.engines.pde.stepped.sizes import first_nodes, first_steps, least_steps, width
from volpde.engines.pde.stepped.variance import region as regions
from volpde.engines.pde.stepped.variance.axis import AccrualAxis
from volpde.engines.pde.stepped.variance.jumps import JumpSplitting, after_jumps
from volpde.engines.settings import Solver
from volpde.grids import Axis, TimeGrid, sample
from volpde.grids.axes import MAX_AXIS_NODES, MIN_NODES
from volpde.schemes import Direction, Douglas, Equation, Exponential, HundsdorferVerwer, Natural, Neumann, Scheme


class VarianceEquation(SteppedEquation):
    """The equation on axes that `frame` may move: by maturity it has carried the I axis by `region.travel`."""

    name: ClassVar[str] = "variance"
    takes_jumps = takes_pairs = has_adjoint = True
    underlying: ClassVar[str] = "variance"
    reads_payoff_alone: ClassVar[bool] = True
    coordinates: ClassVar[tuple[str, ...]] = ("v", "I")

    @classmethod
    def solves(cls, contract: Contract, accrual: Accrual) -> bool:
        return super().solves(contract, accrual) and accrual.returns is None

    @cached_property
    def payoff(self) -> Payoff:
        """The contract's, less any kinks that cannot be reached."""
        payoff = self.problem.contract.payoff
        is_still = self.window or choices.fixes_region(self.problem.solver, ["I"])
        return payoff if is_still else regions.reachable(payoff, self.bounds, self.problem.accrual)

    @cached_property
    def region(self) -> regions.Region:
        if self.window:
            return regions.window_region(self.problem, self.bounds, self.window)
        moving = [name for name in self.coordinates if not choices.fixes_region(self.problem.solver, [name])]
        return regions.price_region(self.bounds, self.payoff, self.problem.accrual, moving)

    @cached_property
    def frame(self) -> Frame:
        return self.region.frame

    @cached_property
    def domain(self) -> Mapping[str, AxisSpec]:
        v, I, grid = self.region.v, self.region.I, self.problem.solver.grid
        if self._is_wide and self.problem.model.affine and v.stretch < tuning.FITTED_STRETCH:
            # The solution is nearer to a polynomial in v than to one in ln v.
            v = v._replace(is_fitted=True, width=v.width * tuning.FITTED_FOCUS if v.width and not v.center else v.width)
        if self.region.ends_at_kink:
            is_own = self._is_wide and not (grid.spacing or choices.has_edge(grid, "I"))
            is_quiet = is_own and not self._scheme.rings
            I = I._replace(spare=margins.CELLS_PAST_KINK) if is_quiet else I.extended(margins.PAST_KINK)
        return {"v": v, "I": I}

    def terminal(self, axes: Axes) -> Array:
        layers = np.zeros((1 + len(self._carried), *map(len, axes)))
        layers[0] = self._payoff_on(axes[1])
        return layers

    def operator(self, axes: Axes, stage: Stage) -> Equation:
        (v, I), edges = axes, user_boundaries(self.problem)
        place, nodes = self.frame.along(stage, self.bounds.horizon), v.nodes[:, None]

        def speed(tau: float) -> Array:
            floor, _, own = place(tau)
            return stage.model.spot_variance(stage.start, nodes + floor) * stage.accruing - own

        def slopes(tau: float) -> list[tuple[float, Array, float]]:
            each = variance_slopes(stage, nodes + place(tau)[0], self.parameters)
            return [(0.0, slope * stage.accruing, 0.0) for slope in each]

        # I only grows, so I_min is an outflow unless the axis travels. Past I_max the payoff counts as straight.
        accumulation = Direction(
            I,
            drift=speed(0.0) if self.frame.is_steady else speed,
            lower=edges.get("I_min", Neumann(self._slope(I.lower)) if self.region.travel else Natural()),
            upper=edges.get("I_max", Neumann(self._slope(I.upper))),
            sensitivities=slopes(0.0) if self.frame.is_steady else slopes,
        )
        return Equation(
            self.variance_direction(v, stage, self._diffusing),
            accumulation,
            order=self.order,
            integral=None if self._jumps_once else self._jump_term(axes, stage),
            parameters=len(self._carried),
            second_derivatives=self.second_derivatives,
        )

    def quantities(self, axes: Axes, layers: Array, tau: float) -> Array:
        if self._jumps_once:
            now = self.bounds.horizon - tau
            terms = [(s, s.model.jumps, self._jump_term(axes, s)) for s in self.bounds.stages if s.end > now]
            stretches = [(s.end - max(s.start, now), law.intensity, term) for s, law, term in terms if law and term]
            layers = after_jumps(layers, 1 + len(self.parameters), stretches, bool(self.second_derivatives))
        return super().quantities(axes, layers, tau)

    def derivatives(self, axes: Axes, layers: Array, stage: Stage, tau: float) -> dict[str, Array]:
        known = super().derivatives(axes, layers, stage, tau)
        if "d_time" in self.problem.greeks:
            v, jumps = axes[0].nodes + self.frame.at(stage, self.bounds.horizon - tau)[0], self._jump_term(axes, stage)
            accruing = stage.accruing * stage.model.spot_variance(stage.start, v[:, None]) * known["d_accrued"]
            known["d_time"] = variance_decay(stage.model, v, known) - accruing - (jumps(layers[:1])[0] if jumps else 0)
        return known

    @cached_property
    def order(self) -> int:
        """A dense exponential costs the same however wide the stencils are."""
        return self.problem.solver.order or (8 if self._is_wide else 4)

    @cached_property
    def stepping(self) -> Stepping:
        """The stages share the steps in proportion. The wait for a forward start counts as one accrual."""
        bounds, scheme, is_stiff = self.bounds, self._scheme, self._is_stiff
        shares = [(s.end - s.start) / (bounds.length if s.accruing else bounds.start) for s in bounds.stages[::-1]]
        accruing = sum(stage.accruing for stage in bounds.stages)
        fewest = TimeGrid(changes(bounds), [math.ceil(share * accruing - 1e-9) or 1 for share in shares])
        is_heavy = self._tail > margins.HEAVY_TAIL
        is_singular = regions.is_curved(self.payoff) and bounds.dispersion > margins.ROOT_DISPERSION
        return Stepping(
            scheme,
            fewest,
            has_kink=bool(self.payoff.kinks) or is_stiff,
            keeps_kink=bool(self.payoff.kinks),
            is_rough=is_heavy and not (is_stiff and scheme == Douglas()),
            is_even=self.frame.is_steady and not (is_heavy or is_singular or self._jumps.move_v),
        )

    def first_sizes(self) -> Mapping[str, float]:
        bounds, region, (v, I) = self.bounds, self.region, self.domain.values()
        tolerance, has_kink = self._strictness, bool(region.deviations or (self.window and self.payoff.kinks))
        in_v = first_nodes(v.stretch + width(bounds, region.deviations), self.order, tolerance, has_kink=False)
        in_I = first_nodes(I.stretch + region.deviations, self.order, tolerance, has_kink)
        least = least_steps(bounds, 0.0 if self._jumps_once else bounds.jump_count)
        steps = first_steps(bounds, tolerance, least, has_kink) * (1 + (bounds.start > 0))
        if self._is_stiff:
            steps = max(steps, tuning.STIFF_STEPS * tuning.finer(tolerance, 1 / tuning.LIKELY_ORDER))
        bends_in_v = not self._is_straight and (self.window or bounds.moments.deviations.any())
        return {
            "v": max(in_v, margins.LEAST_DENSITY["v"] * v.stretch) if bends_in_v else tuning.STRAIGHT_NODES,
            "I": in_I + I.spare,
            "t": steps / (tuning.STEPS_BETWEEN_JUMPS if isinstance(self._scheme, JumpSplitting) else 1),
        }

    def space_dimension(self, name: str, start: float) -> Dimension:
        """Any I axis is exact for a payoff that is straight."""
        usual, solver = super().space_dimension(name, start), self.problem.solver
        if self.region.is_linear and not (solver.grid.I or solver.grid.spacing or solver.boundaries):
            if name == "I":
                return Dimension(max(self.order + 4, MIN_NODES), math.inf, MAX_AXIS_NODES)
            return replace(usual, confirm=not self._is_straight)
        if name == "I" and self._may_land_on_kink:
            return replace(usual, order=margins.NARROW_JUMP_ORDER)
        if name == "I" and self.order == 4:
            return replace(usual, order=margins.ACCRUAL_ORDER)
        return replace(usual, jointly=self.order == 8 and not self.problem.model.jumps)

    def cost(self, sizes: Sizes) -> float:
        return super().cost(sizes) + 1e-9 * tuning.JUMP_ENTRY_COST * sizes["I"] ** 2 * self._jumps_once

    def default_window(self) -> Window:
        return default_window(self.problem, self.bounds)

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

    def report(self, sizes: Sizes) -> dict[str, Any]:
        return super().report(sizes) | ({} if self.window else {"I_max": self.axes(sizes)[1].upper})

    def warnings(self, sizes: Sizes) -> tuple[str, ...]:
        if self.window or not choices.is_fixed(self.problem.solver.grid, self.coordinates):
            return ()
        return ringing(self.payoff, "I", self.axes(sizes)[1].nodes, self.at_v0(sizes)[0])

    @cached_property
    def _is_wide(self) -> bool:
        """Whether the grid is one for stencils of order 8: that of one price, on a v axis that stands still."""
        has_room = choices.takes_wide_stencils(self.problem.solver.grid, self.coordinates)
        return has_room and not (self.window or self._is_straight) and self.frame.is_steady

    @property
    def _is_straight(self) -> bool:
        """Whether the solution is a straight line in v as well as in I, so that only reading it errs."""
        return self.region.is_linear and bool(self.problem.model.affine)

    @cached_property
    def _scheme(self) -> Scheme:
        """Exact flows, unless implicit steps are quicker. They take jumps in v on longer steps where they can."""
        solver, scheme = self.problem.solver, self.problem.solver.scheme or Exponential()
        if not solver.scheme and (self._is_stiff or (solver.grid.count("v") or 0) > tuning.MOST_DENSE_NODES):
            return HundsdorferVerwer() if self.problem.model.jumps and not self._jumps_once else Douglas()
        may_split = self._jumps.move_v and self.frame.is_steady and not (self.window or solver.boundaries)
        if may_split and scheme == Exponential():
            return JumpSplitting(2 if self.bounds.jump_count < tuning.FEW_JUMPS else 4)
        return scheme

    @cached_property
    def _is_stiff(self) -> bool:
        """Whether v makes excursions so brief that exact flows, taken in turn, cannot follow what they accrue."""
        model, region = self.problem.model, self.region
        if model.jumps or self.window or not self.frame.is_steady:
            return False
        if self._tail > tuning.STIFF_TAIL and is_superlinear(model, region.v.upper):
            return True
        # A root feels even the least of them, while nothing has accrued.
        return self.bounds.dispersion > tuning.STIFF_DISPERSION and region.I.stretch > tuning.STIFF_STRETCH

    @cached_property
    def _strictness(self) -> float:
        """The tolerance that would be as hard to meet at the money."""
        ease = 1.0 if self.window else regions.scale_over_time_value(self.payoff, self.problem.accrual, self.bounds)
        return self.problem.solver.tolerance * ease

    @property
    def _tail(self) -> float:
        """How many times its mean v can reach, in a model that is not affine."""
        return 0.0 if self.problem.model.affine else self.region.v.upper / self.bounds.mean_variance

    @reused()
    def _payoff_on(self, I: Axis) -> Array:
        period, travel = self.problem.accrual.period, self.region.travel
        kinks = [kink * period - travel for kink in self.payoff.kinks]
        return sample(I, lambda x: self.payoff((x + travel) / period), kinks, min(self.reader.smoothness, 6))

    @reused()
    def _slope(self, I: float) -> float:
        period = self.problem.accrual.period
        return float(self.payoff.derivative(np.array((I + self.region.travel) / period))) / period

    @property
    def _may_land_on_kink(self) -> bool:
        jumps, I = self.problem.model.jumps, self.region.I
        if not (jumps and self.payoff.kinks and self.bounds.dispersion > margins.NARROW_JUMP_DISPERSION):
            return False
        deviation = math.hypot(jumps.std, jumps.coupling * jumps.variance_mean)
        return deviation * (2 * abs(jumps.log_mean) + deviation) < margins.NARROW_JUMP * (I.upper - I.lower)

    @cached_property
    def _jumps(self) -> JumpTerms:
        return JumpTerms(self.bounds.stages, self.parameters)

    def _jump_term(self, axes: Axes, stage: Stage) -> JumpIntegral | None:
        v, I = axes
        moves_I = stage.accruing and stage.model.jumps
        return self._jumps.at(stage, v, AccrualAxis(I, self._slope(I.upper)) if moves_I else None)

    @cached_property
    def _jumps_once(self) -> bool:
        """Jumps in I alone act once, on the solution: they commute with the equation, if not with any boundary."""
        problem = self.problem
        return bool(problem.model.jumps) and not (self._jumps.move_v or problem.solver.boundaries or problem.pillars)

    @cached_property
    def _diffusing(self) -> tuple[str, ...]:
        return diffusing(self.bounds, self.parameters)

    @property
    def _carried(self) -> tuple[str, ...]:
        """The parameters that have a layer in the march."""
        return self._diffusing if self._jumps_once else self.parameters
