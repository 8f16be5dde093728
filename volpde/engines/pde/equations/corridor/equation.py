"""The equation for a corridor's floating leg F(t, v, S), with the L of `asset.equation`:

F_τ = LF + 1{lower < S ≤ upper}·q(v).

With fixings the source acts at the start of each period instead. L does not depend on ln S, so each Fourier mode in
it solves an equation in v alone (`modes`), and the modes are summed against the corridor (`inversion`).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.workspace import reused
from volpde.contracts import Accrual, Contract
from volpde.contracts.weighted import CorridorSwap
from volpde.engines.pde import margins, tuning
from volpde.engines.pde.domain.axes import AxisSpec, likely_variance
from volpde.engines.pde.domain.chebyshev import ChebyshevAxis
from volpde.engines.pde.domain.chebyshev_choice import chebyshev_dimension, chebyshev_rule, product_cost
from volpde.engines.pde.domain.window import Window, default_times
from volpde.engines.pde.equations.asset.region import spot_range
from volpde.engines.pde.equations.corridor.inversion import Band
from volpde.engines.pde.equations.corridor.modes import Accruals, Modes
from volpde.engines.pde.equations.fixings.schedule import Period, require_affine
from volpde.engines.pde.refinement import Dimension, Sizes
from volpde.engines.pde.spectral import SpectralEquation
from volpde.engines.soundness import check_finite
from volpde.grids import Axis

_MOST_BANDS = 14
_LIKELY_ORDER = 7.0
# The bands end where the modes follow their asymptote to this share of the tolerance.
_TAIL_SHARE = 0.01
_CURVATURE_SHARE = 3000.0
# Paths that reach a third of v count for less than e^(−2/3 of this) in a mode whose axis ends there.
_LOCAL = 15.0
# A surface has its step this far above each barrier, in ln S, so that a reading on the barrier is clear of it.
_STEP_SHIFT = 1e-7


class _Spectrum(NamedTuple):
    """Arrays of shape (quantities, times, v), and `modes` with each band's frequencies after that."""

    first: Array
    total: Array
    bands: list[Band]
    modes: list[Array]
    is_complete: bool


class CorridorEquation(SpectralEquation):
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
    def schedule(self) -> Accruals:
        accrual, legs = self.problem.accrual, self.contract.legs
        return Accruals(self.problem, legs.variance / accrual.period, legs.share * accrual.share_rate)

    @property
    def least_value(self) -> float:  # type: ignore[override]
        """Nothing that accrues is negative, but for a conditional swap's strike."""
        return -math.inf if self.schedule.time < 0 else 0.0

    def check(self) -> None:
        problem = self.problem
        if problem.accrual.returns:
            require_affine(problem.model)
        if problem.accrual.return_type == "simple":
            check_finite(problem.variance_swap())
        super().check()

    def infinite_greeks(self) -> tuple[list[str], str]:
        accrual = self.problem.accrual
        if accrual.start > 0 or self.problem.spot not in self.contract.barriers:
            return [], ""
        if accrual.returns:
            names, what = ["d_spot", "d_spot_spot"], "which decides the whole first return"
        else:
            names, what = ["d_spot_spot"], "where the value's curvature jumps"
        return [name for name in self.problem.greeks if name in names], f"the spot is on a barrier, {what}"

    def doubts(self, sizes: Sizes) -> tuple[str, ...]:
        if self._is_complete.get((sizes["v"], sizes["modes"]), True):
            return ()
        return ("The asset's law is too sharp for the frequencies allowed. Check it with the method monte_carlo.",)

    @cached_property
    def chebyshev(self) -> Callable[[int], ChebyshevAxis]:
        return chebyshev_rule(self.bounds, self.problem.solver.grid, 3e-2 * self.bounds.mean_variance, 1.0, self.starts)

    @cached_property
    def resolutions(self) -> dict[str, Dimension]:
        finer = max(tuning.finer(self.problem.solver.tolerance, 0.1), 0.8) * (1.45 if self.window else 1.0)
        v = chebyshev_dimension(self.problem.solver.grid, 28 * finer)
        modes = Dimension(max(round(9 * finer), 8), margins.SPECTRAL_ORDER, 96, 4 / 3, least=4, confirm=True)
        return {"v": replace(v, likely_order=_LIKELY_ORDER), "modes": replace(modes, likely_order=_LIKELY_ORDER)}

    @cached_property
    def dimensions(self) -> dict[str, Dimension]:
        if self.window is None:
            return self.resolutions
        return self.resolutions | {
            "S": Dimension(round(24 + 9 * self._stored_spot.stretch), 4.0, 3000, likely_order=_LIKELY_ORDER)
        }

    def solve_cost(self, sizes: Sizes) -> float:
        stretches = len(self.schedule.runs) if self.schedule.returns else len(self.schedule.stretch(0.0, self._end))
        each, products = product_cost(sizes["v"], len(self.schedule.layers)), 20 if self.schedule.returns else 35
        return products * (14 if self.window else 7) * sizes["modes"] * stretches * each

    def cost(self, sizes: Sizes) -> float:
        states = (1 + len(self.problem.greeks)) * len(self.window.times) * sizes["v"] * sizes["S"] if self.window else 0
        return self.solve_cost(sizes) + 4e-9 * states * sizes["modes"]

    def evaluate(self, sizes: Sizes, times: Sequence[float], v: Array, accrued: Array) -> Array:
        """The last coordinate, `accrued`, is the spot here: the sum so far stays today's."""
        spots, greeks = accrued, self.problem.greeks
        key = (sizes["v"], sizes["modes"], tuple(times), v.tobytes())
        spectrum = self.workspace.fetch("spectrum", key, lambda: self._spectrum(sizes, times, v), keep=3)
        self._is_complete[key[:2]] = spectrum.is_complete
        orders = [{"d_spot": 1, "d_spot_spot": 2}.get(name, 0) for name in ("", *greeks)]
        shifted = spots * math.exp(-_STEP_SHIFT) if self.window else spots

        def in_spot(weights: Array) -> Array:
            """For each quantity, from derivatives in ln S."""
            return np.array([weights[0], weights[1] / spots, (weights[2] - weights[1]) / spots**2])[orders]

        def summed(modes: Array, weights: Array) -> Array:
            return np.asarray((modes @ in_spot(weights)[:, None]).real)

        def across(weights: Callable[[Array], Array]) -> Array:
            """Above the lower barrier, less above the upper."""
            each = zip((1, -1), self.contract.barriers, strict=True)
            parts = [sign * weights(np.log(level / shifted)) for sign, level in each if 0 < level < math.inf]
            return np.asarray(sum(parts)) if parts else 0 * weights(0 * spots)

        known, whole = np.zeros((2, 3, 1, len(spots)))
        known[0], whole[0] = self.contract.inside(shifted), self.contract.barriers[0] == 0
        whole += across(spectrum.bands[0].weight_of_origin)[:, None]
        values = summed(spectrum.first[..., None], known) + summed(spectrum.total[..., None], whole)
        for band, modes in zip(spectrum.bands, spectrum.modes, strict=True):
            values += summed(modes, across(band.weights))
        for part, weights in zip((modes.real, modes.imag), across(band.weights_beyond), strict=True):
            values += summed(part[..., -1:], weights[:, None])
        return self._with_past(values)

    def _with_past(self, values: Array) -> Array:
        accrual, legs = self.problem.accrual, self.contract.legs
        values[0] += self.schedule.variance * accrual.accrued + legs.share * accrual.inside + legs.constant
        if "d_accrued" in self.problem.greeks:
            values[1 + self.problem.greeks.index("d_accrued")] = self.schedule.variance
        return values

    def _spectrum(self, sizes: Sizes, times: Sequence[float], v: Array) -> _Spectrum:
        base, is_discrete = self._modes(sizes["v"]), bool(self.schedule.returns)
        term = _by_identity(base.term)

        def solve(modes: Modes, z: Array) -> Array:
            if not is_discrete:
                return self._read(modes, modes.continuous(z, times), v)
            moved = base.axis.interpolation(modes.axis.nodes).T
            return self._read(modes, modes.discrete(z, times, lambda period: term(period) @ moved), v)

        total = solve(base, np.zeros(1))[..., 0].real
        first = self._read(base, base.first(times, term)[:, None], v)[..., 0] if is_discrete else 0 * total
        order = 2 if "d_spot_spot" in self.problem.greeks else int("d_spot" in self.problem.greeks)
        tolerance = _TAIL_SHARE * self.problem.solver.tolerance * (8 / sizes["modes"]) ** 3
        allowed, band = tolerance * np.abs(total[0] + first[0]).max() + 1e-17, Band(0.0, self._lowest, sizes["modes"])
        bands, found = [], []
        for _ in range(_MOST_BANDS):
            bands.append(band)
            found.append(solve(self._modes(sizes["v"], band), 1j * band.frequencies))
            misfit = band.misfit(found[-1][0])
            # The last mode is in proportion to the jump in the curvature at a barrier, which sets gamma's scale.
            is_near = misfit <= _CURVATURE_SHARE * tolerance * np.abs(found[-1][0, ..., -1])
            reach = np.where(is_near, self._reach(band.high, min(order, 1)), self._reach(band.high, order))
            if band.low and (misfit * reach).max() <= allowed:
                return _Spectrum(first, total, bands, found, True)
            band = band.following
        return _Spectrum(first, total, bands, found, False)

    def _reach(self, frequency: float, order: int) -> float:
        """What an error in the modes beyond `frequency` is multiplied by, in a derivative in ln S of that order.

        Away from a barrier they cancel each other. A greek may err by more than the value does.
        """
        levels = [level for level in self.contract.barriers if 0 < level < math.inf]
        distance = 0.0 if self.window else min((abs(math.log(x / self.problem.spot)) for x in levels), default=math.inf)
        usual = 20.0 if distance * self._lowest > 1 else max(20.0, 10 * self._lowest)
        return max(frequency / usual, 1.0) ** order / max(frequency * distance, 1.0)

    def _read(self, modes: Modes, stacks: Array, v: Array) -> Array:
        """From (times, z, layers, nodes) to (quantities, times, v, z). The spot's greeks hold the value."""
        names = ("", *(f"d_{name}" for name in self.schedule.layers))
        known = dict(zip(names, stacks.transpose(2, 0, 3, 1), strict=True))
        known["d_dividend_yield"] = -known.get("d_rate", known[""])
        return modes.interpolated(np.array([known.get(name, known[""]) for name in ("", *self.problem.greeks)]), v)

    def _modes(self, count: int, band: Band | None = None) -> Modes:
        """A mode of frequency ω changes over a distance of σ/ω from v = 0, so the nodes gather there as ω grows.

        Once paths that go so low count for nothing in a mode, the axis ends short of 0.
        """
        axis, least = self.chebyshev(count), self._least_variance
        if band is None:
            return self._on(axis)
        spec, v = axis.spec, np.array([least / 3, least, self.bounds.mean_variance])
        noise = max(float((stage.model.diffusion(v) / np.sqrt(v)).max()) for stage in self.bounds.stages)
        fall = max(-float(stage.model.drift(v)[:2].min()) for stage in self.bounds.stages)
        decay, lowest = band.low * least, self.starts[0] if self.starts else self.bounds.v0
        is_local = decay * math.sqrt(1 - self.schedule.rho**2) > _LOCAL * noise and decay**2 > 10 * _LOCAL * fall
        if band.low and is_local and spec.lower < least / 3 and least == lowest:
            spec = AxisSpec(least / 3, spec.upper, 0.0, least / 3)
            return self._on(ChebyshevAxis(spec, count, (least / 15, spec.upper / 15)))
        layer = max(6 * noise / band.high, 2 / (band.high**2 * self._end), 1e-2 * least)
        if spec.width and not spec.center and layer < spec.width:
            axis = replace(axis, spec=spec._replace(width=layer))
        return self._on(axis)

    @reused(keep=16)
    def _on(self, axis: ChebyshevAxis) -> Modes:
        return Modes(self.schedule, axis)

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
        return 1 / max(self._deviation, widest, abs(self.schedule.drift(self.problem.model)) * self._end)

    def default_window(self) -> Window:
        """Clear of v = 0, where the asset stands still."""
        spots = spot_range(self._deviation, self.problem.spot)
        variances = (float(self.bounds.moments.path.min()) / 9, likely_variance(self.bounds)[1])
        return Window(default_times(self.problem), {"v": variances, "S": spots})

    @cached_property
    def _stored_spot(self) -> AxisSpec:
        """The nodes gather so closely at each step that interpolation across it spoils next to nothing."""
        assert self.window is not None
        low, high = self.window.ranges["S"]
        if low <= 0:
            raise InputError(f"{low:g} is no price. Start the range above 0.", "window.S")
        low, high = low / 1.001, high * 1.001
        steps = [level * math.exp(_STEP_SHIFT) for level in self.contract.barriers if low / 2 < level < 2 * high]
        return AxisSpec(low, high, low, low / 4, tuple((step, step * _STEP_SHIFT / 10) for step in steps))

    def axes(self, sizes: Sizes) -> tuple[Axis, ...]:
        return self.stored_variance_axis(sizes), self._stored_spot.axis(sizes["S"])

    @cached_property
    def _probed(self) -> list[Array]:
        """A point within the step is moved onto its barrier."""
        v, spots = super()._probed
        for level in self.contract.barriers:
            spots = np.where(np.abs(spots - level) < 2 * _STEP_SHIFT * spots, level, spots)
        return [v, spots]

    def at_maturity(self, state: Mapping[str, Array]) -> Array:
        """Only the sum so far still matters, and time through what accrues."""
        v, spots = np.broadcast_arrays(state["v"], state["S"])
        values, model = np.zeros((1 + len(self.problem.greeks), *v.shape)), self.bounds.stages[-1].model
        if "d_time" in self.problem.greeks and not self.schedule.returns:
            values[1 + self.problem.greeks.index("d_time")] = -self.contract.inside(spots) * self.schedule.rate(
                model, v
            )
        return self._with_past(values)


def _by_identity(function: Callable[[Period], Array]) -> Callable[[Period], Array]:
    """`function`, worked out once for each period. A model need not be hashable."""
    known: dict[int, Array] = {}

    def cached(period: Period) -> Array:
        if id(period) not in known:
            known[id(period)] = function(period)
        return known[id(period)]

    return cached
