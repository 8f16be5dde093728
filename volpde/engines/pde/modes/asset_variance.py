"""Options whose size depends on realised variance. That participation is a sum Σ c·e^{−sY} over modes in I."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.workspace import Workspace
from volpde.contracts import Accrual, Contract, PiecewiseLinear
from volpde.contracts.asset_variance import AssetVarianceOption
from volpde.engines.pde import margins
from volpde.engines.pde.domain.axes import likely_variance
from volpde.engines.pde.domain.spot import refuse_bubble, spot_range, total_deviation
from volpde.engines.pde.domain.window import Window, default_times
from volpde.engines.pde.modes.chebyshev import ChebyshevAxis
from volpde.engines.pde.modes.chebyshev_choice import chebyshev_rule
from volpde.engines.pde.modes.equation import Times
from volpde.engines.pde.modes.flows import Flows
from volpde.engines.pde.modes.operator import NO_MODE
from volpde.engines.pde.modes.option import USUAL_DENSITY, OptionEquation, Outlook
from volpde.engines.pde.modes.propagation import at_the_state, transforms
from volpde.engines.pde.modes.reading import at_points, on_nodes
from volpde.engines.pde.modes.schedule import Schedule
from volpde.engines.pde.modes.sizes import EXPONENTIAL, nodes_in_v, product_cost, terms
from volpde.engines.pde.modes.splitting import runs, split
from volpde.engines.pde.refinement import Dimension, Sizes
from volpde.models.dynamics import sensitivities
from volpde.models.jumps import NO_JUMPS

_LIKELY_ORDER = 6.0
# Up to so many stages exact flows are as quick as split steps. Those take so many z at once, and so many cuts at most.
_MOST_EXACT_STAGES, _SPLIT_BATCH, _MOST_CUTS = 3, 9, 256


class AssetVarianceEquation(OptionEquation):
    """It has `v` nodes, a density `u` of modes in ln S, and `s` for those in I."""

    underlying: ClassVar[str] = "asset_variance"
    kind: ClassVar[type[AssetVarianceOption]]
    modes_per_term: ClassVar[float]
    scheme_name = "fourier_spectral"

    @classmethod
    def solves(cls, contract: Contract, accrual: Accrual) -> bool:
        return isinstance(contract, cls.kind)

    @classmethod
    def covers(cls, contract: Contract) -> bool:
        """A subclass that changes what is paid is left to Monte Carlo."""
        own, payoff = getattr(type(contract), "participation", None), contract.payoff
        return own is cls.kind.participation and isinstance(payoff, PiecewiseLinear) and payoff.is_vanilla

    def exponentials(self, count: int, floor: float, mean: Callable[[Array], Array]) -> tuple[Array, Array]:
        """s and c, for the variation Y to come above the variance `floor`. `mean(s)` is E[e^{−sY}]."""
        raise NotImplementedError

    @property
    def usual_sizes(self) -> tuple[float, float]:
        """The sizes `s` and `v` that usually meet the default tolerance."""
        raise NotImplementedError

    @property
    def focus(self) -> float:
        """Below 1 it gathers the nodes at v = 0."""
        raise NotImplementedError

    def floor(self, axis: ChebyshevAxis) -> float:
        """A level below which v does not go, where it pays to leave that out of the modes."""
        return 0.0

    def transform(self, sizes: Sizes, times: Times, v: Array) -> Callable[[Array], Array]:
        # All of a window's times are solved for at once: even steps share their flow, and later calls the modes.
        kept, axis = self.ahead(self.window.times) if self.window else times, self.chebyshev(sizes["v"])
        greeks, chosen, legs = self.problem.greeks, [kept.index(t) for t in times], self.schedule.legs(kept)

        def build() -> Callable[[Array], Array]:
            operator = self.operator(sizes, axis, floor=self.floor(axis))

            def mean(s: Array) -> Array:
                return np.asarray(
                    transforms(Flows(operator.plain, NO_MODE, s), legs)[:, :, 0] @ axis.interpolation(v).T
                )

            s, weights = self.exponentials(sizes["s"], operator.floor, mean)
            each = np.array([-s * weights if name == "d_accrued" else weights for name in ("", *greeks)])

            steps = runs(legs, sizes["t"]) if self.is_split else []

            def summed(z: Array) -> Array:
                if not len(s):
                    return np.zeros((len(z), len(each), len(kept), len(v)))
                if steps:
                    modes, layers = split(operator, steps, z, s, weights)
                    nodal = on_nodes(operator, at_the_state(modes @ weights + 0j, layers))
                    if "d_accrued" in greeks:
                        nodal[1 + greeks.index("d_accrued"), 0] = (modes @ (-s * weights)).T
                else:
                    both = (z.repeat(len(s)), np.tile(s, len(z))) if len(z) > 1 else (z, s)
                    nodal = on_nodes(operator, transforms(Flows(operator, *both), legs))
                    nodal = (nodal.reshape(*nodal.shape[:3], len(z), len(s)) @ each[:, None, None, :, None])[..., 0]
                return np.moveaxis(at_points(axis, self.problem, nodal, v), -1, 0)

            known = Workspace()
            return lambda z: known.fetch("summed", z.tobytes(), partial(summed, z))

        transform = self.workspace.fetch(
            "transform", (sizes["v"], sizes["s"], sizes.get("g"), sizes.get("t")), build, keep=6
        )
        return lambda z: transform(z)[:, :, chosen]

    @cached_property
    def is_split(self) -> bool:
        """Whether I is split from the rest. That needs jumps that leave v alone, and layers that the adjoint gives."""
        problem = self.problem
        if self.window or problem.pairs or len(self.bounds.stages) <= _MOST_EXACT_STAGES:
            return False
        sizes = sensitivities(lambda model: (model.jumps or NO_JUMPS).variance_mean, problem.model, problem.parameters)
        return not sizes.any()

    @property
    def batch(self) -> int:
        return _SPLIT_BATCH if self.is_split else 1

    @cached_property
    def schedule(self) -> Schedule:
        """Only the forward matters, so the changes of the carry need no steps."""
        return Schedule(
            replace(self.problem, accrual=replace(self.problem.accrual, forwards=None)), by_day=not self.is_split
        )

    def outlook(self, times: Times) -> Outlook:
        bounds, jumps, years = self.bounds, self.problem.model.jumps, self.bounds.horizon - np.array(times)
        variance = max(self.usual_variance, self.stored_variance.upper / 3 if self.window else 0.0) * bounds.horizon
        each = jumps.mean_square + jumps.variance_mean * bounds.relaxation_time if jumps and jumps.intensity else 0.0
        spread = math.sqrt(variance * (1 + bounds.dispersion) ** 2 + 2 * each * (1 + bounds.jump_count))
        return Outlook(years, self.usual_variance * years, 1.0, spread)

    @cached_property
    def usual_variance(self) -> float:
        return max(self.bounds.mean_variance, 1e-6)

    def check(self) -> None:
        if self.problem.accrual.returns is not None:
            raise InputError(
                f"pde prices {self.subject} on continuous sampling only. Remove the fixings, or use the method"
                " monte_carlo.",
                "contract.sampling",
            )
        self.problem.model.correlation("an option on the asset")
        refuse_bubble(self.problem, self.bounds)
        super().check()

    @cached_property
    def chebyshev(self) -> Callable[[int], ChebyshevAxis]:
        grid = self.problem.solver.grid
        return chebyshev_rule(self.bounds, grid, 1e-3 * self.usual_variance, self.focus, self.starts)

    @cached_property
    def resolutions(self) -> dict[str, Dimension]:
        solver, rho, (series, nodes) = self.problem.solver, self.problem.model.rho or 0.0, self.usual_sizes
        # A mode turns by ρ/√(1 − ρ²) radians while it falls by a factor of e, once the noise in v dominates.
        turning = min(self.bounds.dispersion, 1.0) * abs(rho) / math.sqrt(1.02 - rho**2)
        steps = Dimension(4, 2 + margins.TRUSTED_GAIN[1], _MOST_CUTS, 2, 4, least=2, cancelled=(2,))
        return ({"t": steps} if self.is_split else {}) | {
            "s": terms(solver, series, 600, thinned=("v",)),
            "u": terms(solver, USUAL_DENSITY * max(1.2, 0.9 + 0.4 * turning), 400, thinned=("v",)),
            "v": nodes_in_v(solver, (nodes + 3 * turning) * self.caution, likely_order=_LIKELY_ORDER),
        }

    def solve_cost(self, sizes: Sizes) -> float:
        layers, flows = len(self.problem.parameters_and_rho), self.exponentials_in(sizes)
        if self.is_split:
            steps = sum(count for _, count in runs(self.schedule.legs((0.0,)), sizes["t"]))
            products = EXPONENTIAL * len(self.bounds.stages) + steps * self.modes_per_term * sizes["s"] / sizes["v"]
            return sizes["u"] / 2 * products * self.product_cost(sizes["v"])
        each = product_cost(sizes["v"], layers if self.window or self.problem.pairs else min(layers, 1))
        # Where a solve is dear for its stages and its greeks, the grid that it needs is no smaller.
        return self.modes_per_term * sizes["s"] * sizes["u"] * 14 * math.sqrt(flows) * each / (1 + layers)

    def default_window(self) -> Window:
        """Clear of v = 0 and of maturity, where the strike stays sharp, and of high v, where a barrier does."""
        bounds, path = self.bounds, self.bounds.moments.path
        variances = (float(path.min()) / 4, min(likely_variance(bounds)[1], 4 * max(float(path.max()), 1e-4)))
        spots = spot_range(total_deviation(bounds), self.problem.spot, self.problem.contract.payoff.kinks[0])
        return Window(default_times(self.problem)[:17], {"v": variances, "S": spots})
