"""What each underlying reads from a path, and when: one registered class for each."""

from __future__ import annotations

import math
from typing import ClassVar

import numpy as np

from volpde._core.arrays import Array
from volpde._core.registry import Registry
from volpde.contracts import PiecewiseLinear
from volpde.engines.business_time import volatility_weight
from volpde.engines.monte_carlo.paths import Paths
from volpde.engines.monte_carlo.scenarios import Scenario
from volpde.engines.monte_carlo.splitting import stiffness
from volpde.engines.problem import Problem
from volpde.engines.vix_level import vix_squared
from volpde.grids.quadrature import gauss_legendre

READERS: Registry[PathReader] = Registry("underlying")

# Each absolute return counts alone, and its bias was measured to be smaller than that of a payoff that bends there.
_RETURNS_RESOLVED = 6
# Gauss's nodes in time for ∫√v dt: in all, at least in each piece of the model, and at most added for fast reversion.
_NODES, _LEAST_NODES, _MOST_EXTRA_NODES = 32, 8, 200
_USUAL_V = 0.04


class PathReader:
    """An underlying on a batch of paths. A subclass is registered under its `name`, the contracts' `underlying`.

    `read` is called at each of `times`, by default the start of accrual, any fixings and maturity, and keeps what
    it needs in `total` and `previous`. Greeks move `scenario` and its `accrual`, so take inputs from those and only
    the contract's terms from `problem`. The defaults are the safe ones: overriding them saves work or noise.
    """

    name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        READERS.add(cls)

    def __init__(self, problem: Problem, scenario: Scenario) -> None:
        self.problem, self.scenario, self.accrual = problem, scenario, scenario.accrual
        self.total: Array = np.zeros(())
        self.previous: Array = np.zeros(())
        self.times = self.reading_times()

    @classmethod
    def reads_asset(cls, problem: Problem) -> bool:
        """Whether `paths.log_price` must be simulated, which needs the model's correlation."""
        return True

    @property
    def integrates(self) -> bool:
        """Whether it depends on more than v at `times`, so that even the exact step has to be short."""
        return True

    def reading_times(self) -> Array:
        """Years from today, ending at maturity. Their number must not move with the scenario."""
        return self.accrual.fixing_times()

    def read(self, paths: Paths) -> None:
        """Take reading number `paths.mark`, counted from 0."""
        raise NotImplementedError

    @property
    def level(self) -> Array:
        """The underlying on each path, after the last reading."""
        return (self.accrual.accrued + self.total) / self.accrual.period

    @property
    def payoffs(self) -> Array:
        """What each path pays. Override it where that takes more than `level`."""
        return self.problem.contract.payoff(self.level)

    @property
    def forward(self) -> float | None:
        """The exact mean of `level` if it is known, by which a call can be simulated as a put."""
        return None

    def resolution(self, usual: float, low: float) -> float:
        """The smallest size of the quadratic variation to come that the payoff tells apart; infinite if it is linear.

        That variation is typically `usual`, and under `low` once in a hundred paths.
        """
        return usual

    def narrowing(self, greek: str, typical_v: float) -> float:
        """The share of the usual first bump that suits `greek`."""
        return 1.0


class _OnReturns(PathReader):
    """A sum over the returns between fixings, or without fixings its limit."""

    @classmethod
    def reads_asset(cls, problem: Problem) -> bool:
        return bool(problem.accrual.returns)

    def _next_return(self, paths: Paths) -> Array:
        """The return since the last reading, which is 0 at the first."""
        change = paths.log_price - self.previous if paths.mark else np.zeros(())
        self.previous = paths.log_price
        return np.expm1(change) if self.accrual.return_type == "simple" else change


class RealizedVariance(_OnReturns):
    """ΣR², or ∫v dt + ΣJ²."""

    name = "variance"

    def read(self, paths: Paths) -> None:
        if self.accrual.returns:
            self.total = self.total + self._next_return(paths) ** 2
        else:
            self.previous = self.previous if paths.mark else paths.variation
            self.total = paths.variation - self.previous

    def resolution(self, usual: float, low: float) -> float:
        accrual, payoff = self.accrual, self.problem.contract.payoff
        if isinstance(payoff, PiecewiseLinear) and not (payoff.root or payoff.kinks or accrual.return_type == "simple"):
            return math.inf
        kinks = [kink * accrual.period - accrual.accrued for kink in payoff.kinks]
        return min([usual, *(max(kink, low) for kink in kinks if kink > 0)])


class AverageVolatility(_OnReturns):
    """Σ|R|, or ∫√v dt.

    Only the integral's mean is paid for, and E[√v] is smooth in √t, so Gauss's rule serves however rough the path.
    """

    name = "average_volatility"

    @property
    def integrates(self) -> bool:
        return bool(self.accrual.returns)

    def reading_times(self) -> Array:
        if self.accrual.returns:
            return super().reading_times()
        start, horizon, motion = self.accrual.start, self.accrual.horizon, self.scenario.motion
        edges = np.clip([start, *motion.changes, horizon], start, horizon)
        # The count must not move with the scenario.
        pieces = self.problem.model.pieces(self.problem.accrual.horizon)
        longest = max(
            (end - begin) * (model.affine.kappa if model.affine else stiffness(model, model.v0 or _USUAL_V))
            for begin, end, model in pieces
        )
        count = max(_LEAST_NODES, _NODES // len(pieces)) + min(math.ceil(3 * math.sqrt(longest)), _MOST_EXTRA_NODES)
        (root, weights), lengths = gauss_legendre(count), np.diff(edges)[:, None]
        scales = np.array([[volatility_weight(piece)] for piece in motion.models])
        self.weights = np.append(2 * lengths * scales * weights * root, 0.0)
        return np.append(edges[:-1, None] + lengths * root**2, horizon)

    def read(self, paths: Paths) -> None:
        if self.accrual.returns:
            self.total = self.total + np.abs(self._next_return(paths))
        else:
            self.total = self.total + self.weights[paths.mark] * np.sqrt(paths.v)

    def resolution(self, usual: float, low: float) -> float:
        return _RETURNS_RESOLVED * usual / self.accrual.returns if self.accrual.returns else math.inf


class Asset(PathReader):
    """S at maturity."""

    name = "asset"

    def read(self, paths: Paths) -> None:
        self.total = self.scenario.spot * np.exp(paths.log_price)

    @property
    def forward(self) -> float:
        return self.scenario.spot * math.exp((self.scenario.motion.growth or 0.0) * self.accrual.horizon)


class Vix(PathReader):
    """The VIX at maturity, in index points."""

    name = "vix"

    @classmethod
    def reads_asset(cls, problem: Problem) -> bool:
        return False

    @property
    def integrates(self) -> bool:
        return False

    def read(self, paths: Paths) -> None:
        if paths.mark:
            # As time passes, the maturity and the model's pieces come closer together.
            self.total = 100 * np.sqrt(vix_squared(self.scenario.model, self.problem.accrual.horizon, paths.v))

    def resolution(self, usual: float, low: float) -> float:
        return math.inf
