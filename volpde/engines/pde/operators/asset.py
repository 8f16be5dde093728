"""The coefficients that the asset's price brings to an equation."""

from __future__ import annotations

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde.operators.jumps import bumped_jumps
from volpde.engines.problem import Problem
from volpde.models import Model


def growth(problem: Problem, model: Model) -> float:
    """r − q − λk: the rate at which S grows between jumps."""
    compensation = model.jumps.intensity * model.jumps.compensator if model.jumps else 0.0
    return problem.carry - compensation


def covariance(model: Model, v: Array) -> Array:
    """ρ·√v·diffusion(v): the covariance of ln S and v, per year."""
    return np.asarray(model.correlation("an option on the asset") * np.sqrt(v) * model.diffusion(v))


def covariance_slope(model: Model, parameter: str, v: Array) -> Array:
    """Its derivative in `parameter`."""
    step = 1e-5 * max(abs(model.size(parameter)), 1e-2)
    up, down = (covariance(model.shifted(parameter, by), v) for by in (step, -step))
    return np.asarray((up - down) / (2 * step))


def compensation_slope(model: Model, parameter: str) -> float:
    """The derivative of λk in `parameter`."""
    width, up, down = bumped_jumps(model, parameter)
    return (up.intensity * up.compensator - down.intensity * down.compensator) / width
