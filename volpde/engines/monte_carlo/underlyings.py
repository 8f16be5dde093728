"""What each kind of contract reads from a path, and when."""

from __future__ import annotations

import math

import numpy as np

from volpde.arrays import Array
from volpde.engines.monte_carlo.paths import Paths
from volpde.engines.monte_carlo.scenarios import Scenario
from volpde.engines.monte_carlo.splitting import stiffness
from volpde.engines.problem import Problem
from volpde.engines.vix_level import vix_squared


class Underlying:
    """A contract's underlying on a batch of paths. Call `read` at each of `times`, and then take `level`."""

    # Whether it depends on more than v at `times`, so that even the exact step has to be short.
    integrates = True

    def __init__(self, problem: Problem, scenario: Scenario) -> None:
        self.problem, self.scenario, self.accrual = problem, scenario, scenario.accrual
        self.total: Array = np.zeros(())
        self.previous: Array = np.zeros(())
        self.times = self._times()

    def _times(self) -> Array:
        return np.linspace(self.accrual.start, self.accrual.horizon, (self.accrual.returns or 1) + 1)

    def read(self, paths: Paths) -> None:
        raise NotImplementedError

    @property
    def level(self) -> Array:
        return (self.accrual.accrued + self.total) / self.accrual.period


class QuadraticVariation(Underlying):
    """∫v dt + ΣJ²."""

    def read(self, paths: Paths) -> None:
        self.total, self.previous = paths.variation - self.previous, paths.variation


class Returns(Underlying):
    """ΣR², or Σ|R| for an average-volatility swap."""

    def read(self, paths: Paths) -> None:
        if paths.mark:
            change = paths.log_price - self.previous
            change = np.expm1(change) if self.accrual.return_type == "simple" else change
            self.total = self.total + (change**2 if self.problem.contract.underlying == "variance" else np.abs(change))
        self.previous = paths.log_price


class AverageVolatility(Underlying):
    """∫√v dt. Only its mean is paid for, and E[√v] is smooth in √t, so Gauss's rule serves however rough the path."""

    integrates = False

    def _times(self) -> Array:
        start, horizon, dynamics = self.accrual.start, self.accrual.horizon, self.scenario.dynamics
        edges = np.clip([start, *dynamics.changes, horizon], start, horizon)
        # The count must not move with the scenario.
        pieces = self.problem.model.pieces(self.problem.accrual.horizon)
        longest = max(
            (end - begin) * (model.affine.kappa if model.affine else stiffness(model, model.v0 or 0.04))
            for begin, end, model in pieces
        )
        count = max(8, 32 // len(pieces)) + min(math.ceil(3 * math.sqrt(longest)), 200)
        nodes, weights = np.polynomial.legendre.leggauss(count)
        root, lengths = (nodes + 1) / 2, np.diff(edges)[:, None]
        self.weights = np.append(lengths * weights * root, 0.0)
        return np.append(edges[:-1, None] + lengths * root**2, horizon)

    def read(self, paths: Paths) -> None:
        self.total = self.total + self.weights[paths.mark] * np.sqrt(paths.v)


class Asset(Underlying):
    """S at maturity."""

    def read(self, paths: Paths) -> None:
        self.total = self.scenario.spot * np.exp(paths.log_price)


class Vix(Underlying):
    """The VIX at maturity, in index points."""

    integrates = False

    def read(self, paths: Paths) -> None:
        if paths.mark:
            # As time passes, the maturity and the model's pieces come closer together.
            self.total = 100 * np.sqrt(vix_squared(self.scenario.model, self.problem.accrual.horizon, paths.v))


def underlying_of(problem: Problem, scenario: Scenario) -> Underlying:
    """The underlying of the problem's contract, with nothing read yet."""
    if problem.accrual.returns:
        return Returns(problem, scenario)
    kinds = {"variance": QuadraticVariation, "average_volatility": AverageVolatility, "asset": Asset, "vix": Vix}
    return kinds[problem.contract.underlying](problem, scenario)
