"""Affine coefficients, recognised in a model that does not declare them."""

from __future__ import annotations

import numpy as np

from volpde.arrays import Array
from volpde.models import Model, Reversion

_PROBES = np.concatenate([[0.0, 1.0], np.geomspace(1e-10, 1e3, 400)])


def linear_drift(model: Model) -> Reversion | None:
    """κ and θ, with σ = 0, if the drift is κ(θ − v)."""
    drift = model.coefficients(_PROBES)[1]
    kappa = float(drift[0] - drift[1]) or 1e-30
    return Reversion(kappa, float(drift[0]) / kappa, 0.0) if _same(drift, drift[0] - kappa * _PROBES) else None


def square_root_law(model: Model) -> Reversion | None:
    """κ, θ and σ if dv = κ(θ − v)dt + σ√v dW with none of them negative."""
    if model.affine:
        return model.affine
    reversion, diffusion = linear_drift(model), model.diffusion(_PROBES) + 0 * _PROBES
    if reversion and min(*reversion, diffusion[1]) >= 0 and _same(diffusion, diffusion[1] * np.sqrt(_PROBES)):
        return reversion._replace(sigma_v=float(diffusion[1]))
    return None


def _same(values: Array, fitted: Array) -> bool:
    return np.allclose(values, fitted, rtol=1e-10, atol=1e-13)
