"""Polynomial coefficients, recognised in a model that does not declare them."""

from __future__ import annotations

import numpy as np

from volpde._core.arrays import Array
from volpde.models import Dynamics, Reversion

_PROBES = np.concatenate([[0.0, 1.0, 2.0], np.geomspace(1e-10, 1e3, 400)])


def drift_polynomial(model: Dynamics) -> Array | None:
    """(c0, c1) if today's drift is c0 + c1·v."""
    if affine := model.affine:
        return np.array([affine.kappa * affine.theta, -affine.kappa])
    drift = model.coefficients(_PROBES)[1]
    return _if_exact(np.array([drift[0], drift[1] - drift[0]]), drift)


def variance_polynomial(model: Dynamics) -> Array | None:
    """(c0, c1, c2) if today's diffusion² is c0 + c1·v + c2·v²."""
    if affine := model.affine:
        return np.array([0.0, affine.sigma_v**2, 0.0])
    square = 2 * model.coefficients(_PROBES)[0]
    curvature = (square[2] - 2 * square[1] + square[0]) / 2
    return _if_exact(np.array([square[0], square[1] - square[0] - curvature, curvature]), square)


def square_root_law(model: Dynamics) -> Reversion | None:
    """κ, θ and σ if dv = κ(θ − v)dt + σ√v dW with none of them negative."""
    if model.affine:
        return model.affine
    drift, square = drift_polynomial(model), variance_polynomial(model)
    if drift is None or square is None or drift[0] < 0 or drift[1] > 0 or abs(square[[0, 2]]).max() > 1e-12 * square[1]:
        return None
    kappa = -float(drift[1]) or 1e-30
    return Reversion(kappa, float(drift[0]) / kappa, float(square[1]) ** 0.5)


def _if_exact(coefficients: Array, values: Array) -> Array | None:
    fitted = np.polynomial.polynomial.polyval(_PROBES, coefficients)
    return coefficients if np.allclose(values, fitted, rtol=1e-10, atol=1e-13) else None
