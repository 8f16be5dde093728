"""The equations for F(t, v, S, I) = E[participation(V)·payoff(S)], where the participation is a sum Σ c·exp(−sI).

Each term, and each Fourier mode in ln S, is then an equation in v alone: see `modes`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import ClassVar

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts import Accrual, Contract, PiecewiseLinear
from volpde.contracts.asset_variance import AssetVarianceOption, TargetVolatilityOption, VolatilityKnockoutOption
from volpde.engines.pde import tuning
from volpde.engines.pde.domain.axes import AxisSpec, likely_variance
from volpde.engines.pde.domain.spot import refuse_bubble, spot_range, total_deviation
from volpde.engines.pde.domain.window import Window, default_times
from volpde.engines.pde.margins import SPECTRAL_ORDER
from volpde.engines.pde.modes.asset_variance.fourier import FourierSum
from volpde.engines.pde.modes.asset_variance.modes import Modes
from volpde.engines.pde.modes.chebyshev import ChebyshevAxis
from volpde.engines.pde.modes.chebyshev_choice import chebyshev_dimension, chebyshev_rule, product_cost
from volpde.engines.pde.modes.equation import SpectralEquation
from volpde.engines.pde.refinement import Dimension, Sizes
from volpde.engines.pde.stepped.spot.terms import growth
from volpde.grids import Axis
from volpde.grids.quadrature import euler_weights

_USUAL_DENSITY = 40


class AssetVarianceEquation(SpectralEquation):
    """It has `v` nodes, a density `u` of modes in ln S, and `s` for those in I. A window is at today's I."""

    underlying: ClassVar[str] = "asset_variance"
    coordinates: ClassVar[tuple[str, ...]] = ("v", "S")
    kind: ClassVar[type[AssetVarianceOption]]
    drawn_greeks = ("d_spot", "d_spot_spot", "d_v0")
    scheme_name = "fourier_spectral"
    least_value = 0.0

    @classmethod
    def solves(cls, contract: Contract, accrual: Accrual) -> bool:
        return isinstance(contract, cls.kind)

    @classmethod
    def covers(cls, contract: Contract) -> bool:
        """A subclass that changes what is paid is left to Monte Carlo."""
        own, payoff = getattr(type(contract), "participation", None), contract.payoff
        return own is cls.kind.participation and isinstance(payoff, PiecewiseLinear) and payoff.is_vanilla

    def exponentials(self, count: int, modes: Modes) -> tuple[Array, Array]:
        """s and c, such that the participation is Σ c·exp(−sY) for the variation Y to come, less the modes' floor."""
        raise NotImplementedError

    @property
    def first_terms(self) -> float:
        """A size `s` that usually meets the tolerance."""
        raise NotImplementedError

    @property
    def first_nodes(self) -> float:
        """Likewise for `v`."""
        return 40 if self.window else 28

    def modes_in_variance(self, count: int) -> float:
        """Roughly how many `exponentials` that size gives."""
        raise NotImplementedError

    @property
    def focus(self) -> float:
        """Below 1 it gathers the nodes at v = 0, from where the high modes fall steeply near a window's last time."""
        return 0.5 if self.window else 1 / (1 + self.bounds.dispersion**2)

    def floor(self, axis: ChebyshevAxis) -> float:
        """A level below which v does not go, where it pays to leave that out of the modes."""
        return 0.0

    def check(self) -> None:
        problem, jumps = self.problem, self.problem.model.jumps
        if problem.accrual.returns is not None:
            raise InputError(
                f"pde prices {self.subject} on continuous sampling only. Remove the fixings, or use the method"
                " monte_carlo.",
                "contract.sampling",
            )
        if jumps and (jumps.variance_mean or "d_variance_jump_mean" in problem.greeks):
            raise InputError(
                f"pde prices {self.subject} without jumps in the variance. Use bates, or the method monte_carlo.",
                "model",
            )
        problem.model.correlation("an option on the asset")
        refuse_bubble(problem, self.bounds)
        super().check()

    def evaluate(self, sizes: Sizes, times: Sequence[float], v: Array, spots: Array) -> Array:
        """The quantities, of shape (quantities, times, v, spots)."""
        problem, bounds = self.problem, self.bounds
        # All of a window's times are solved for at once: even steps share their flow, and later calls the modes.
        kept = self.ahead(self.window.times) if self.window else list(times)
        key, chosen = (sizes["v"], sizes["s"]), [kept.index(t) for t in times]
        transform = self.workspace.fetch("transform", key, lambda: self._transform(sizes, kept, v), keep=6)
        if transform is None:
            return np.zeros((1 + len(problem.greeks), len(times), len(v), len(spots)))
        payoff, left = problem.contract.payoff, bounds.horizon - np.array(times)
        strike = payoff.kinks[0]
        moneyness = np.log(spots / strike) + growth(problem, problem.model) * left[:, None]
        negligible = 3e-4 * problem.solver.tolerance * (_USUAL_DENSITY / sizes["u"]) ** 5 * self._usual_participation
        fourier = FourierSum(1 / self._spread, sizes["u"], negligible, self._usual_variance * left)
        is_call = not payoff(np.array(0.0))
        values = strike * fourier.expect(lambda z: transform(z)[:, chosen], moneyness, is_call)
        for row, name in enumerate(problem.greeks, 1):
            values[row] /= spots ** name.count("_spot")
        return values

    def _transform(self, sizes: Sizes, times: Sequence[float], v: Array) -> Callable[[complex], Array] | None:
        """z ↦ E[participation·exp(zX)] and its greeks, or None if nothing can be paid."""
        axis = self.chebyshev(sizes["v"])
        modes = Modes(self.problem, self.bounds.stages, axis, times, v, self.floor(axis))
        s, weights = self.exponentials(sizes["s"], modes)
        return cache(lambda z: modes(z, s, weights)) if len(s) else None

    @property
    def _usual_participation(self) -> float:
        return 1.0

    @cached_property
    def _usual_variance(self) -> float:
        return max(self.bounds.mean_variance, 1e-6)

    @cached_property
    def _spread(self) -> float:
        """How far the log return reaches. Its transform is smooth over one over this."""
        bounds, jumps = self.bounds, self.problem.model.jumps
        variance = max(self._usual_variance, self.stored_variance.upper / 3 if self.window else 0.0) * bounds.horizon
        by_jumps = jumps.mean_square * (1 + bounds.jump_count) if jumps and jumps.intensity else 0.0
        return math.sqrt(variance * (1 + bounds.dispersion) ** 2 + 2 * by_jumps)

    @cached_property
    def chebyshev(self) -> Callable[[int], ChebyshevAxis]:
        grid = self.problem.solver.grid
        return chebyshev_rule(self.bounds, grid, 1e-3 * self._usual_variance, self.focus, self.starts)

    @cached_property
    def resolutions(self) -> dict[str, Dimension]:
        finer = tuning.finer(self.problem.solver.tolerance, 0.07)
        # A mode turns by ρ/√(1 − ρ²) radians while it falls by a factor of e, once the noise in v dominates.
        rho = self.problem.model.rho or 0.0
        turning = min(self.bounds.dispersion, 1.0) * abs(rho) / math.sqrt(1.02 - rho**2)
        density = finer * _USUAL_DENSITY * max(1.2, 0.9 + 0.4 * turning)
        v = chebyshev_dimension(self.problem.solver.grid, finer * (self.first_nodes + 3 * turning))
        return {
            "s": Dimension(round(finer * self.first_terms), SPECTRAL_ORDER, 600, 1.25, thinned=("v",)),
            "u": Dimension(round(density), SPECTRAL_ORDER, 400, 1.25, thinned=("v",)),
            "v": v,
        }

    @cached_property
    def dimensions(self) -> dict[str, Dimension]:
        if self.window is None:
            return self.resolutions
        count = 12 + round(tuning.finer(self.problem.solver.tolerance, 0.15) * 14 * self._stored_spot.stretch)
        return self.resolutions | {"S": Dimension(min(count, 500), SPECTRAL_ORDER, 1000)}

    def cost(self, sizes: Sizes) -> float:
        layers = len(self.problem.parameters) + ("d_rho" in self.problem.greeks)
        flows = len(self.bounds.stages)
        each = product_cost(sizes["v"], layers if self.window else min(layers, 1))
        # Where a solve is dear for its stages and its greeks, the grid that it needs is no smaller.
        return self.modes_in_variance(sizes["s"]) * sizes["u"] * 14 * math.sqrt(flows) * each / (1 + layers)

    @cached_property
    def _stored_spot(self) -> AxisSpec:
        assert self.window is not None
        (low, high), strike = self.window.ranges["S"], self.problem.contract.payoff.kinks[0]
        if low <= 0:
            raise InputError(f"{low:g} has no logarithm. Start the range above 0.", "window.S")
        left = self.problem.maturity - self.window.times[-1]
        width = strike * math.sqrt((self.stored_variance.width or 0.0) * left)
        return AxisSpec(low, max(high, low + 1e-2 * width), strike, width)

    def axes(self, sizes: Sizes) -> tuple[Axis, ...]:
        return self.stored_variance_axis(sizes), self._stored_spot.axis(sizes["S"])

    def default_window(self) -> Window:
        """Clear of v = 0 and of maturity, where the strike stays sharp, and of high v, where a barrier does."""
        bounds = self.bounds
        path = bounds.moments.path
        variances = (float(path.min()) / 4, min(likely_variance(bounds)[1], 4 * max(float(path.max()), 1e-4)))
        spots = spot_range(total_deviation(bounds), self.problem.spot, self.problem.contract.payoff.kinks[0])
        return Window(default_times(self.problem)[:17], {"v": variances, "S": spots})


class TargetVolatilityEquation(AssetVarianceEquation):
    """1/√I = (2/√π)∫exp(−y²I)dy, by the trapezoid rule in η, where y ∝ sinh η."""

    name: ClassVar[str] = "target_volatility"
    subject: ClassVar[str] = "target-volatility options"
    kind = TargetVolatilityOption

    @property
    def first_terms(self) -> float:
        return 36

    def modes_in_variance(self, count: int) -> float:
        return count / 2

    def check(self) -> None:
        super().check()
        if not self.problem.accrual.accrued and self.bounds.moments.accrued <= 0:
            raise InputError("stays at a variance of 0, so target_vol/√V is infinite. Raise the variance.", "model")

    @property
    def _target(self) -> float:
        """What is divided by √I."""
        contract = self.problem.contract
        assert isinstance(contract, TargetVolatilityOption)
        return contract.target_vol * math.sqrt(self.problem.accrual.period)

    @property
    def _usual_participation(self) -> float:
        return self._target / math.sqrt(self.problem.accrual.accrued + self._usual_variance * self.bounds.length)

    def exponentials(self, count: int, modes: Modes) -> tuple[Array, Array]:
        accrued, step = self.problem.accrual.accrued, 10 / count
        places = step * (np.arange(int(1.6 * count)) + 0.5)
        scale = 1 / math.sqrt(accrued + self._spread**2)
        s = (scale * np.sinh(places)) ** 2
        weights = self._target * 2 / math.sqrt(math.pi) * step * scale * np.cosh(places) * np.exp(-s * accrued)
        negligible = 1e-3 * self.problem.solver.tolerance * (self.first_terms / count) ** 5 * self._usual_participation
        for last in range(count // 5, len(s), 2):
            if not np.abs(modes(0.0, s[[last]], weights[[last]])[0]).max() > negligible:
                break
        return s[: last + 1], weights[: last + 1]


class VolatilityKnockoutEquation(AssetVarianceEquation):
    """1{Y ≤ room} is the inverse Laplace transform of exp(−sY)/s: a damped Fourier series, summed by Euler's rule."""

    name: ClassVar[str] = "volatility_knockout"
    subject: ClassVar[str] = "volatility knock-out options"
    kind = VolatilityKnockoutOption

    @cached_property
    def _room(self) -> float:
        """What I may still gain."""
        contract, accrual = self.problem.contract, self.problem.accrual
        assert isinstance(contract, VolatilityKnockoutOption)
        return contract.vol_barrier**2 * accrual.period - accrual.accrued

    @property
    def _is_out_of_reach(self) -> bool:
        """In an affine model the lower tail of ∫v dt is no heavier than a normal's, and jumps only add to it."""
        moments, deviations = self.bounds.moments, 1.4 * self.bounds.deviations
        least = (1 - 1e-9) * moments.accrued - deviations * moments.accrued_deviation
        return bool(self.problem.model.affine) and self.window is None and self._room < least

    @property
    def first_terms(self) -> float:
        """Enough to resolve the law of Y, unless the barrier is far from it."""
        bounds = self.bounds
        room = self._room - self.floor(self.chebyshev(32)) * bounds.length
        width = max(bounds.moments.accrued_deviation, abs(self._room - bounds.moments.accrued) / 3, 1e-12)
        return (34 if self._is_steep else 30 if self.window else 22) + min(2 * max(room, 0.0) / width, 200)

    @property
    def first_nodes(self) -> float:
        return 52 if self._is_steep else super().first_nodes

    @cached_property
    def _is_steep(self) -> bool:
        """Whether v spans many powers of ten, as under 3/2. From too coarse a start the refinement overshoots."""
        spec = self.chebyshev(32).spec
        return spec.upper > 1e3 * spec.lower > 0

    def modes_in_variance(self, count: int) -> float:
        return 2 * count

    @property
    def focus(self) -> float:
        """The modes are waves in v, which nodes gathered at 0 would starve."""
        return float((4 if self.window else 2) * max(self.bounds.dispersion, 1.0) ** 1.5)

    def floor(self, axis: ChebyshevAxis) -> float:
        """Without it a narrow law, far from 0, would take many terms."""
        return 0.0 if self.window else axis.spec.lower

    def exponentials(self, count: int, modes: Modes) -> tuple[Array, Array]:
        room = self._room - modes.floor * self.bounds.length
        if room <= 1e-14 * abs(self._room) or self._is_out_of_reach:
            return np.zeros(0), np.zeros(0)
        # The series also counts the paths that end below 3·room, times exp(−damping).
        damping = min(-math.log(self.problem.solver.tolerance) - 2 + 3 * math.log(min(count, 40)), 28.0)
        k, averaged = np.arange(1 - count, count), min(2 * count // 3, 24)
        taper = euler_weights(count - averaged - 1, averaged)[np.abs(k)]
        s = (damping / 2 + 1j * math.pi * k) / room
        return s, taper * np.exp(s * room) / (2 * room * s)
