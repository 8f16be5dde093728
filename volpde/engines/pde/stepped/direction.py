"""A model's coefficients, as the terms of an equation."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.engines.pde.domain.bounds import SMALLEST_VARIANCE, Stage, StateBounds, is_reflecting
from volpde.engines.pde.margins import PECLET
from volpde.engines.problem import SCALE, Problem
from volpde.grids import Axis
from volpde.models import Dynamics
from volpde.models.dynamics import coefficient_slopes, crossed_layers, sensitivities
from volpde.schemes import Boundary, Closure, Direction, Edge, Linear, Natural, Neumann

# The multiples of the mean of v at which a coefficient is tried for its dependence on a parameter.
_SAMPLES = np.array([0.0, 0.01, 0.1, 0.3, 1.0, 3.0, 10.0, 100.0])


def variance_direction(
    model: Dynamics,
    axis: Axis,
    parameters: Sequence[str] = (),
    boundaries: Mapping[str, Boundary] | None = None,
    floor: Callable[[float], Sequence[float]] | None = None,
    shape: tuple[int, ...] = (-1, 1),
    may_lean: bool = False,
) -> Direction:
    """½ diffusion²·F_vv + drift·F_v, and its derivative in each of `parameters`.

    If the axis moves, `floor` gives for a time left τ the v at its origin and the rate at which that rises.
    `shape` says along which dimension of the grid v runs. If it `may_lean`, it does so upwind where the drift so
    outweighs the diffusion that central differences would leave ripples undamped.
    """
    nodes, boundaries = axis.nodes.reshape(shape), boundaries or {}

    def slopes(v: Array) -> list[tuple[Array, Array, float]]:
        derivatives = (coefficient_slopes(model, name, v) for name in parameters)
        return [(diffusion, drift, 0.0) for diffusion, drift in derivatives]

    if floor is not None:
        return Direction(
            axis,
            diffusion=lambda tau: model.coefficients(nodes + floor(tau)[0])[0],
            drift=lambda tau: model.drift(nodes + floor(tau)[0]) - floor(tau)[1] + 0 * nodes,
            sensitivities=lambda tau: slopes(nodes + floor(tau)[0]),
            upwind=False,
        )
    diffusion, drift = model.coefficients(nodes)
    is_at_bound = axis.lower == model.factors[0].lower
    if is_at_bound and "v_min" not in boundaries and (diffusion.flat[0] > 0 or drift.flat[0] < 0):
        raise InputError("v can turn negative. At v = 0, make the diffusion 0 and the drift at least 0.", "model")
    lower = boundaries.get("v_min", Natural() if is_at_bound else Linear())
    reflects = is_reflecting(model, axis.upper, diffusion.flat[-1], drift.flat[-1])
    upper = boundaries.get("v_max", Neumann() if reflects else Linear())
    is_drifting = abs(drift).max() * (axis.upper - axis.lower) > PECLET * diffusion.max()
    upwind = True if may_lean and is_drifting else upwind_near(boundaries, "v")
    return Direction(axis, diffusion, drift, 0.0, lower, upper, slopes(nodes), upwind)


def variance_decay(model: Dynamics, v: Array, known: Mapping[str, Array]) -> Array:
    """−½ diffusion²·F_vv − drift·F_v, the share of v in d_time. v runs along the first dimension of the `known`."""
    diffusion, drift = model.coefficients(v)
    return np.asarray(-diffusion * known["d_v0_v0"].T - drift * known["d_v0"].T).T


def variance_slopes(stage: Stage, v: Array, parameters: Sequence[str]) -> Array:
    """The derivative of the asset's variance in each parameter, up to the last one on which it depends."""
    if SCALE not in parameters:
        return np.zeros((0, *v.shape))
    slopes = sensitivities(lambda model: model.spot_variance(stage.start, v), stage.model, parameters)[1:]
    return np.asarray(slopes[: 1 + parameters.index(SCALE)])


def diffusing(bounds: StateBounds, parameters: tuple[str, ...]) -> tuple[str, ...]:
    """The first of `parameters`, as far as the terms in v depend on them. Those of the jumps come last.

    Pairs come later still, so beside them it is all.
    """
    if not bounds.model.jumps or crossed_layers(parameters):
        return parameters
    v = bounds.mean_variance * _SAMPLES + SMALLEST_VARIANCE
    while parameters and not any(s.model.coefficient_derivatives(parameters[-1], v).any() for s in bounds.stages):
        parameters = parameters[:-1]
    return parameters


def user_boundaries(problem: Problem) -> dict[str, Boundary]:
    """The user's conditions, by edge."""
    return {edge: _InCalendarTime(given, problem.maturity) for edge, given in problem.solver.boundaries.items()}


def upwind_near(boundaries: Mapping[str, Boundary], coordinate: str) -> bool | None:
    """`Direction.upwind`: node by node if the user has set an edge, where a boundary layer may form, else central."""
    return None if f"{coordinate}_min" in boundaries or f"{coordinate}_max" in boundaries else False


@dataclass(frozen=True)
class _InCalendarTime(Boundary):
    """A user's condition, whose datum is a function of t, for an equation that runs in τ = `maturity` − t."""

    boundary: Boundary
    maturity: float

    @property
    def is_steady(self) -> bool:
        return self.boundary.is_steady

    def close(self, edge: Edge) -> Closure:
        return self.boundary.close(edge)

    def datum(self, t: float, along: Array) -> float | Array:
        return self.boundary.datum(self.maturity - t, along)
