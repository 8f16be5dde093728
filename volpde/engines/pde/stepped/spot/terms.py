"""The coefficients that the asset's price brings to an equation."""

from __future__ import annotations

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde.stepped.jumps import bumped_jumps
from volpde.engines.problem import Problem
from volpde.models import Dynamics


def growth(problem: Problem, model: Dynamics) -> float:
    """r − q − λk: the rate at which S grows between jumps."""
    compensation = model.jumps.compensation if model.jumps else 0.0
    return problem.carry - compensation


def covariance(model: Dynamics, v: Array) -> Array:
    """ρ·√v·diffusion(v): the covariance of ln S and v, per year."""
    return np.asarray(model.correlation("an option on the asset") * np.sqrt(v) * model.diffusion(v))


def covariance_slope(model: Dynamics, parameter: str, v: Array) -> Array:
    """Its derivative in `parameter`."""
    step = 1e-5 * max(abs(model.size(parameter)), 1e-2)
    up, down = (covariance(model.shifted(parameter, by), v) for by in (step, -step))
    return np.asarray((up - down) / (2 * step))


def compensation_slope(model: Dynamics, parameter: str) -> float:
    """The derivative of λk in `parameter`."""
    width, up, down = bumped_jumps(model, parameter)
    return (up.compensation - down.compensation) / width
