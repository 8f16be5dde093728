"""The equation for the undiscounted price F(t, v, S) of an option on the asset, in the time left τ and x = ln S:

    F_τ = ½v (F_xx − F_x) + (r − q − λk) F_x + ρ √v diffusion(v) F_xv + ½ diffusion(v)² F_vv + drift(v) F_v
          + λ E[F(v + Z, x + J) − F],    k = E[e^J] − 1.

The greek of a model's parameter p obeys the same equation with the source (∂L/∂p)F, from 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from volpde.arrays import Array
from volpde.engines.pde.european_axis import AssetAxis
from volpde.engines.pde.european_jumps import AssetJumps
from volpde.engines.pde.jumps import bumped_jumps
from volpde.engines.pde.outlook import Stage
from volpde.engines.pde.stepping import Pieces
from volpde.engines.pde.terms import variance_direction
from volpde.engines.problem import Problem
from volpde.grids import Axis, Stencil, sample
from volpde.models import Model
from volpde.schemes import Boundary, Direction, Equation


@dataclass(frozen=True, eq=False)
class OptionPrice:
    """The equation on two axes. A node of `asset` stands for the price S·e^{`speed`·τ}.

    A call is solved as a put, which is bounded, plus a forward, unless `boundaries` describe the call itself.
    """

    problem: Problem
    stages: Sequence[Stage]
    v: Axis
    asset: AssetAxis
    speed: float
    boundaries: Mapping[str, Boundary]

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return self.problem.parameters + ("rho",) * ("d_rho" in self.problem.greeks)

    @property
    def strike(self) -> float:
        return self.problem.contract.payoff.kinks[0]

    @cached_property
    def forwards(self) -> float:
        """How many forward contracts are left out of the solution."""
        return 0.0 if self.boundaries else float(self.problem.contract.payoff.derivative(np.array(2 * self.strike)))

    @cached_property
    def terminal(self) -> Array:
        """F and its derivatives at maturity, of shape (layers, v, S)."""
        asset, is_put = self.asset, self.forwards or self.problem.contract.payoff(np.array(0.0))

        def payoff(x: Array) -> Array:
            return np.maximum((self.strike - asset.price(x)) * (1 if is_put else -1), 0.0)

        layers = np.zeros((1 + len(self.parameters), len(self.v), len(asset.axis)))
        kink = float(asset.coordinate(np.array(self.strike)))
        layers[0] = sample(asset.axis, payoff, [kink], 2 * self.problem.solver.order - 2)
        return layers

    @cached_property
    def pieces(self) -> Pieces:
        """(first τ, last τ, equation) for each stage, from maturity back to today."""
        horizon, stages = self.stages[-1].end, self.stages[::-1]
        # A copy, since a reference cycle would keep the factors alive until the next collection.
        twin = replace(self)
        # Only a few equations keep their factors, so that memory does not grow with the number of stages.
        equation = lru_cache(maxsize=4)(lambda k: twin._equation(stages[k].model))
        return _OnDemand(len(stages), lambda k: (horizon - stages[k].end, horizon - stages[k].start, equation(k)))

    def _equation(self, model: Model) -> Equation:
        asset, names, v = self.asset, self.parameters, self.v.nodes[:, None]
        across = Direction(
            asset.axis,
            diffusion=v / 2 * asset.lever**2,
            drift=(growth(self.problem, model) - self.speed) * asset.lever - asset.bend * v / 2,
            lower=self.boundaries.get("S_min", asset.straight),
            upper=self.boundaries.get("S_max", asset.straight),
            sensitivities=[(0.0, -_compensation_slope(model, name) * asset.lever, 0.0) for name in names]
            if model.jumps
            else (),
        )
        # On an edge the conditions have taken away the diffusion that keeps a mixed term stable.
        lever = np.pad(np.ones((len(v) - 2, 1)) * asset.lever[1:-1], 1)
        covariances = [covariance(model, v), *(_covariance_slope(model, name, v) for name in names)]
        mixed, *slopes = (lever * term for term in covariances)
        return Equation(
            variance_direction(model, self.v, names, self.boundaries, order=self.problem.solver.order),
            across,
            order=self.problem.solver.order,
            mixed=mixed if np.any(covariances) else None,
            mixed_sensitivities=slopes,
            integral=AssetJumps(model, names, self.v, asset) if model.jumps else None,
        )

    def quantities(self, layers: Array, tau: float) -> Array:
        """The undiscounted value and then each greek on the nodes, from the solution `layers` with τ left."""
        problem, asset, value = self.problem, self.asset, layers[0]
        carry = problem.market.rate - problem.market.dividend_yield
        spots = asset.prices * math.exp(-self.speed * tau)
        # The slope in S of the forwards that were left out.
        held = self.forwards * math.exp(carry * tau)
        whole = value + (held * spots - self.forwards * self.strike)
        if not problem.greeks:
            return whole[None]

        by_v, by_vv, by_x, by_xx = self._derivatives
        known = {f"d_{name}": layer for name, layer in zip(self.parameters, layers[1:], strict=True)}
        # Taking out a constant first spares the stencils its rounding error.
        flat = value - value[len(value) // 2]
        known |= {"d_v0": by_v @ flat, "d_v0_v0": by_vv @ flat}
        slope, curvature = value @ by_x.T, value @ by_xx.T
        stretch = math.exp(self.speed * tau) if asset.unit is None else 1 / spots
        delta, gamma = stretch * slope, stretch**2 * (curvature - asset.bend * slope)
        known |= {"d_spot": delta + held, "d_spot_spot": gamma, "d_rate": tau * spots * (delta + held)}
        known["d_dividend_yield"] = -known["d_rate"]
        if "d_time" in problem.greeks:
            t = self.stages[-1].end - tau
            model = next((s for s in self.stages if t < s.end * (1 - 1e-12)), self.stages[-1]).model
            v = self.v.nodes[:, None]
            diffusion, drift = model.coefficients(v)
            change = v / 2 * spots**2 * gamma + spots * (growth(problem, model) * delta + carry * held)
            change += covariance(model, v) * spots * (by_v @ delta) + diffusion * known["d_v0_v0"]
            change += drift * known["d_v0"] + (AssetJumps(model, (), self.v, asset)(value) if model.jumps else 0.0)
            known["d_time"] = -change
        return np.array([whole, *(known[name] for name in problem.greeks)])

    @cached_property
    def _derivatives(self) -> tuple[Array, ...]:
        """∂v, ∂vv, ∂x and ∂xx. They are two orders finer than the solver's, so that reading adds no error of note."""
        order = self.problem.solver.order + 2
        return tuple(Stencil(axis, n, order).matrix for axis in (self.v, self.asset.axis) for n in (1, 2))


@dataclass(frozen=True)
class _OnDemand(Sequence[Any]):
    """A sequence whose items are made when they are read."""

    length: int
    make: Callable[[int], Any]

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, index: Any) -> Any:
        return self.make(range(self.length)[index])


def growth(problem: Problem, model: Model) -> float:
    """r − q − λk: the rate at which S grows between jumps."""
    compensation = model.jumps.intensity * model.jumps.compensator if model.jumps else 0.0
    return problem.market.rate - problem.market.dividend_yield - compensation


def covariance(model: Model, v: Array) -> Array:
    """ρ·√v·diffusion(v): the covariance of ln S and v, per year."""
    return np.asarray(model.correlation("an option on the asset") * np.sqrt(v) * model.diffusion(v))


def _covariance_slope(model: Model, parameter: str, v: Array) -> Array:
    step = 1e-5 * max(abs(model.size(parameter)), 1e-2)
    up, down = (covariance(model.shifted(parameter, by), v) for by in (step, -step))
    return np.asarray((up - down) / (2 * step))


def _compensation_slope(model: Model, parameter: str) -> float:
    width, up, down = bumped_jumps(model, parameter)
    return (up.intensity * up.compensator - down.intensity * down.compensator) / width
