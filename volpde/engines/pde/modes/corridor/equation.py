"""Corridor and conditional swaps. The floating leg accrues q while lower ≤ S ≤ upper: per year, or at each fixing.

Each mode z = iω sums its own q (`sources`), and Filon's rule sums the modes against the corridor.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import ClassVar, cast

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.workspace import reused
from volpde.contracts import Accrual, Contract
from volpde.contracts.weighted import CorridorSwap
from volpde.engines.pde import margins, tuning
from volpde.engines.pde.domain.axes import AxisSpec, likely_variance
from volpde.engines.pde.domain.spot import spot_range
from volpde.engines.pde.domain.window import Window, default_times
from volpde.engines.pde.equation import Accuracy
from volpde.engines.pde.modes.chebyshev import ChebyshevAxis
from volpde.engines.pde.modes.chebyshev_choice import chebyshev_rule
from volpde.engines.pde.modes.corridor.sources import Sources, Weights
from volpde.engines.pde.modes.equation import ModeEquation, Times
from volpde.engines.pde.modes.flows import Flows, timed
from volpde.engines.pde.modes.inversion.filon import MOST_BANDS, Band, Spectrum
from volpde.engines.pde.modes.operator import NO_MODE, Operator
from volpde.engines.pde.modes.propagation import sums
from volpde.engines.pde.modes.reading import read
from volpde.engines.pde.modes.returns import return_reach
from volpde.engines.pde.modes.schedule import Step
from volpde.engines.pde.modes.sizes import finer, nodes_in_v
from volpde.engines.pde.probes import GridProbes, Probes
from volpde.engines.pde.refinement import Dimension, Sizes
from volpde.engines.segments import segments
from volpde.engines.soundness import check_finite
from volpde.models.jumps import NO_JUMPS

# The sizes that usually meet the tolerance, the factor on them in a window, and the order by which they grow.
_USUAL_NODES, _USUAL_MODES, _WINDOW_SHARE, _LIKELY_ORDER = 28, 9, 1.45, 7.0
# Stored nodes in S: so many, and so many more for each unit of the axis's stretch.
_SPOTS, _SPOTS_PER_STRETCH = 24, 9
# The bands end where the modes follow their asymptote to this share of the tolerance.
_TAIL_SHARE = 0.01
_CURVATURE_SHARE = 3000.0
# Paths that reach a third of v count for less than e^(−2/3 of this) in a mode whose axis ends there.
_LOCAL = 15.0
# A surface has its step this far outside each barrier, in ln S, so that a reading on the barrier is clear of it.
_STEP_SHIFT = 1e-7


class CorridorEquation(ModeEquation):
    """The size "modes" is the number of frequencies in a band."""

    name: ClassVar[str] = "corridor"
    underlying: ClassVar[str] = "corridor_variance"
    coordinates: ClassVar[tuple[str, ...]] = ("v", "S")
    subject: ClassVar[str] = "a corridor"
    drawn_greeks = ("d_spot", "d_spot_spot", "d_v0")
    scheme_name = "fourier_spectral"

    @classmethod
    def solves(cls, contract: Contract, accrual: Accrual) -> bool:
        return isinstance(contract, CorridorSwap) and contract.underlying in (cls.underlying, "conditional_variance")

    @classmethod
    def covers(cls, contract: Contract) -> bool:
        return not contract.payoff.kinks

    @cached_property
    def contract(self) -> CorridorSwap:
        assert isinstance(self.problem.contract, CorridorSwap)
        return self.problem.contract

    @cached_property
    def weights(self) -> Weights:
        accrual, legs = self.problem.accrual, self.contract.legs
        return Weights(legs.variance / accrual.period, legs.share * accrual.share_rate)

    @property
    def weight_of_squares(self) -> float:
        """A huge variance takes the spot towards 0, and so out of a corridor that has a lower end."""
        return abs(self.weights.variance) * (self.contract.barriers[0] == 0)

    @cached_property
    def _tests_the_end(self) -> bool:
        """Whether the price after a return or a jump decides anything."""
        has_moves = self.schedule.returns or (self.problem.model.jumps and self.weights.variance)
        return bool(has_moves) and self.contract.observation != "previous" and self.contract.barriers != (0, math.inf)

    @cached_property
    def accuracy(self) -> Accuracy:
        """Nothing that accrues is negative, but for a conditional swap's strike."""
        is_simple, least = self.problem.accrual.return_type == "simple", -math.inf if self.weights.time < 0 else 0.0
        notes = check_finite(self.problem.variance_swap()) if is_simple else []
        return super().accuracy._replace(least_value=least, notes=tuple(notes))

    def infinite_greeks(self) -> tuple[list[str], str]:
        accrual = self.problem.accrual
        if accrual.start > 0 or not self.contract.is_on_barrier(self.problem.spot):
            return [], ""
        if accrual.returns and self.contract.observation == "current":
            return [], ""
        if accrual.returns:
            names, what = ["d_spot", "d_spot_spot"], "which decides the whole first return"
        else:
            names, what = ["d_spot_spot"], "where the value's curvature jumps"
        return [name for name in self.problem.greeks if name in names], f"the spot is on a barrier, {what}"

    def warnings(self, sizes: Sizes) -> tuple[str, ...]:
        if self._is_complete.get((sizes["v"], sizes["modes"]), True):
            return ()
        return ("The asset's law is too sharp for the frequencies allowed. Check it with the method monte_carlo.",)

    @cached_property
    def chebyshev(self) -> Callable[[int], ChebyshevAxis]:
        return chebyshev_rule(self.bounds, self.problem.solver.grid, 3e-2 * self.bounds.mean_variance, 1.0, self.starts)

    @cached_property
    def resolutions(self) -> dict[str, Dimension]:
        solver = self.problem.solver
        more = max(tuning.finer(solver.tolerance, 0.1), 0.8) * (_WINDOW_SHARE if self.window else self.caution)
        count = max(round(_USUAL_MODES * more), 8)
        return {
            "v": nodes_in_v(solver, _USUAL_NODES * more / finer(solver), likely_order=_LIKELY_ORDER),
            "modes": Dimension(
                count, margins.SPECTRAL_ORDER, 96, 4 / 3, least=4, confirm=True, likely_order=_LIKELY_ORDER
            ),
        }

    def solve_cost(self, sizes: Sizes) -> float:
        problem = self.problem
        products = 20 * self.exponentials_in(sizes) or 35 * len(segments(problem.model, problem.accrual))
        return products * (14 if self.window else 7) * sizes["modes"] * self.product_cost(sizes["v"])

    def evaluate(self, sizes: Sizes, times: Times, v: Array, spots: Array) -> Array:
        greeks, contract = self.problem.greeks, self.contract
        key = (sizes["v"], sizes["modes"], sizes.get("g"), times, v.tobytes())
        first, later = self.workspace.fetch("spectra", key, lambda: self._spectra(sizes, times, v), keep=3)
        self._is_complete[key[:2]] = first.is_complete and later.is_complete
        orders = [{"d_spot": 1, "d_spot_spot": 2}.get(name, 0) for name in ("", *greeks)]

        def summed(modes: Array, weights: Array) -> Array:
            """`weights` are those of the value and of two derivatives in ln S."""
            in_spot = np.array([weights[0], weights[1] / spots, (weights[2] - weights[1]) / spots**2])
            return np.asarray((modes @ in_spot[orders][:, None]).real)

        barriers = self._steps if self.window else contract.barriers
        inside = (spots >= barriers[0]) & (spots <= barriers[1]) if self.window else contract.inside(spots)
        values = first.between(barriers if first.bands else (0.0, math.inf), spots, summed)
        values *= 1.0 if contract.observation == "current" else inside
        return self._with_past(values + later.between(barriers, spots, summed))

    def _with_past(self, values: Array) -> Array:
        accrual, legs = self.problem.accrual, self.contract.legs
        values[0] += self.weights.variance * accrual.accrued + legs.share * accrual.inside + legs.constant
        if "d_accrued" in self.problem.greeks:
            values[1 + self.problem.greeks.index("d_accrued")] = self.weights.variance
        return values

    def _spectra(self, sizes: Sizes, times: Times, v: Array) -> tuple[Spectrum, Spectrum]:
        """That of a return which starts at each of `times`, whose first close is known, and that of all the rest."""
        counts = sizes["v"], sizes.get("g", 0)
        legs, sources = self.schedule.legs(times), self._sources(counts, sizes["modes"])

        def starting(operator: Operator, gain: Callable[[Step], Array]) -> Array:
            """The vectors of that return, or of 0 before the first fixing."""
            period = self.schedule.periods[0]
            each = [(leg.step, scale) for leg in legs for scale in leg.scales][::-1]
            return np.array(
                [timed(operator, gain(step), x) if step.is_period else 0 * gain(period) for step, x in each]
            )

        def first(band: Band | None) -> Array:
            operator = self._operator(counts, band, whole_range=True)
            return read(operator, starting(operator, sources.of_return(band)), v)

        def later(band: Band | None) -> Array:
            operator = self._operator(counts, band)
            z = np.tile(1j * band.frequencies, sources.sides) if band else NO_MODE
            gain = cache(sources.gain(operator, band))
            vectors = sums(Flows(operator, z), legs, gain)
            return read(operator, vectors - starting(operator, gain) if self.schedule.returns else vectors, v)

        rest = later(None)[..., 0]
        now = first(None)[..., 0] if self.schedule.returns else 0 * rest
        spectrum = partial(self._spectrum, scale=now + rest, band=sources.origin)
        is_tested = self.schedule.returns and self._tests_the_end
        return spectrum(now, first) if is_tested else Spectrum(now, [], [], True), spectrum(rest, later)

    @reused(keep=2)
    def _sources(self, counts: tuple[int, int], count: int) -> Sources:
        schedule = self.schedule
        return Sources(
            self.contract if self._tests_the_end else None,
            schedule,
            self.weights,
            lambda band: self._operator(counts, band, whole_range=True),
            Band(0.0, self._lowest, count),
            self._deviation,
            return_reach(schedule, self.bounds, self.starts) + abs(schedule.centre) if schedule.returns else 0.0,
            self._tail_tolerance(count),
        )

    def _tail_tolerance(self, count: int) -> float:
        return _TAIL_SHARE * self.problem.solver.tolerance * (8 / count) ** 3

    def _spectrum(self, total: Array, solve: Callable[[Band], Array], scale: Array, band: Band) -> Spectrum:
        """The bands from `band` on, until what lies beyond them is small beside `scale`."""
        order = 2 if "d_spot_spot" in self.problem.greeks else int("d_spot" in self.problem.greeks)
        tolerance = self._tail_tolerance(band.count)
        allowed, bands, found = tolerance * np.abs(scale[0]).max() + 1e-17, [], []
        for _ in range(MOST_BANDS):
            bands.append(band)
            found.append(solve(band).reshape(*total.shape, -1, band.count))
            misfit = band.misfit(found[-1][0])
            # The last mode is in proportion to the jump in the curvature at a barrier, which sets gamma's scale.
            is_near = misfit <= _CURVATURE_SHARE * tolerance * np.abs(found[-1][0, ..., -1])
            reach = np.where(is_near, self._reach(band.high, min(order, 1)), self._reach(band.high, order))
            if band.low and (misfit * reach).max() <= allowed:
                return Spectrum(total, bands, found, True)
            band = band.following
        return Spectrum(total, bands, found, False)

    def _reach(self, frequency: float, order: int) -> float:
        """What an error in the modes beyond `frequency` is multiplied by, in a derivative in ln S of that order.

        Away from a barrier they cancel each other. A greek may err by more than the value does.
        """
        levels = [level for level in self.contract.barriers if 0 < level < math.inf]
        distance = 0.0 if self.window else min((abs(math.log(x / self.problem.spot)) for x in levels), default=math.inf)
        usual = 20.0 if distance * self._lowest > 1 else max(20.0, 10 * self._lowest)
        return max(frequency / usual, 1.0) ** order / max(frequency * distance, 1.0)

    def _operator(self, counts: tuple[int, int], band: Band | None, whole_range: bool = False) -> Operator:
        """A mode of frequency ω changes over a distance of σ/ω from v = 0, so the nodes gather there as ω grows.

        Once paths that go so low count for nothing in a mode, the axis ends short of 0, unless `whole_range`.
        `counts` are the nodes in v and in g.
        """
        (count, scales), least = counts, self._least_variance
        axis = self.chebyshev(count)
        if band is None:
            return self._on(axis, scales)
        spec, v = axis.spec, np.array([least / 3, least, self.bounds.mean_variance])
        noise = max(float((stage.model.diffusion(v) / np.sqrt(v)).max()) for stage in self.bounds.stages)
        fall = max(-float(stage.model.drift(v)[:2].min()) for stage in self.bounds.stages)
        decay, lowest = band.low * least, self.starts[0] if self.starts else self.bounds.v0
        is_local = (
            decay * math.sqrt(1 - (self.problem.model.rho or 0.0) ** 2) > _LOCAL * noise
            and decay**2 > 10 * _LOCAL * fall
        )
        if band.low and is_local and not whole_range and spec.lower < least / 3 and least == lowest:
            spec = AxisSpec(least / 3, spec.upper, 0.0, least / 3)
            return self._on(ChebyshevAxis(spec, count, (least / 15, spec.upper / 15)), scales)
        layer = max(6 * noise / band.high, 2 / (band.high**2 * self._end), 1e-2 * least)
        if spec.width and not spec.center and layer < spec.width:
            axis = replace(axis, spec=spec._replace(width=layer))
        return self._on(axis, scales)

    @reused(keep=16)
    def _on(self, axis: ChebyshevAxis, scales: int) -> Operator:
        return self.operator({"g": scales}, axis)

    @cached_property
    def _is_complete(self) -> dict[tuple[int, int], bool]:
        return {}

    @property
    def _end(self) -> float:
        return self.bounds.horizon

    @property
    def _least_variance(self) -> float:
        return max(self.starts[0] if self.starts else self.bounds.v0, 1e-3 * self.bounds.mean_variance)

    @cached_property
    def _deviation(self) -> float:
        """Roughly that of ln S at maturity."""
        bounds = self.bounds
        return math.sqrt(float(bounds.moments.path.max()) * self._end + bounds.jump_accrual + 1e-12)

    @property
    def _lowest(self) -> float:
        """The end of the first band."""
        widest = math.sqrt(self.starts[1] * self._end) if self.starts else 0.0
        growth = self.problem.carry - (self.problem.model.jumps or NO_JUMPS).compensation
        return 1 / max(self._deviation, widest, abs(growth) * self._end)

    def default_window(self) -> Window:
        """Clear of v = 0, where the asset stands still."""
        spots = spot_range(self._deviation, self.problem.spot)
        variances = (float(self.bounds.moments.path.min()) / 9, likely_variance(self.bounds)[1])
        return Window(default_times(self.problem), {"v": variances, "S": spots})

    @property
    def _steps(self) -> tuple[float, float]:
        """Where a surface has its barriers."""
        return self.contract.barriers[0] * math.exp(-_STEP_SHIFT), self.contract.barriers[1] * math.exp(_STEP_SHIFT)

    @cached_property
    def stored_other(self) -> tuple[AxisSpec, Dimension]:
        """The nodes gather so closely at each step that interpolation across it spoils next to nothing."""
        assert self.window is not None
        low, high = self.window.ranges["S"]
        if low <= 0:
            raise InputError(f"{low:g} is no price. Start the range above 0.", "window.S")
        low, high = low / 1.001, high * 1.001
        steps = [level for level in self._steps if low / 2 < level < 2 * high]
        spec = AxisSpec(low, high, low, low / 4, tuple((step, step * _STEP_SHIFT / 10) for step in steps))
        return spec, Dimension(round(_SPOTS + _SPOTS_PER_STRETCH * spec.stretch), 4.0, 3000, likely_order=_LIKELY_ORDER)

    @cached_property
    def probes(self) -> Probes:
        """A point within the step is moved onto its barrier."""
        v, spots = (usual := cast(GridProbes, super().probes)).lines
        for level in self.contract.barriers:
            spots = np.where(np.abs(spots - level) < 2 * _STEP_SHIFT * spots, level, spots)
        return replace(usual, lines=[v, spots])
