"""findiff's weights. Those for evenly spaced nodes are kept on disk, as importing findiff outlasts most solves."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.files import atomic

_STORE = Path(__file__).parent / "__pycache__" / "stencil-weights.json"
_UNIT = 2**100


def weights(derivative: int, offsets: list[float]) -> Array:
    """w such that Σ w_k·f(x + offset_k) is the derivative of f at x, to the highest order that the offsets allow."""
    from findiff import coefficients

    try:
        return np.asarray(coefficients(derivative, offsets=offsets)["coefficients"], dtype=float)
    except Exception:
        # findiff also rates the weights, and raises a bare Exception if the nodes are too uneven for that.
        return np.linalg.lstsq(*moment_conditions(derivative, offsets), rcond=None)[0]


def moment_conditions(derivative: int, offsets: Sequence[float]) -> tuple[Array, Array]:
    """M and b with M·w = b if the weights w differentiate every power of x that they can."""
    powers = np.vander(np.array(offsets, dtype=float), increasing=True).T
    return powers, math.factorial(derivative) * np.eye(len(offsets))[derivative]


@cache
def uniform_weights(derivative: int, offsets: range) -> Array:
    """The same at unit spacing. A stored row is used only if it differentiates every polynomial that it should."""
    key, stored = f"{derivative} {offsets[0]} {offsets[-1]}", _stored()
    powers, derivatives = moment_conditions(derivative, offsets)
    with suppress(KeyError, TypeError, ValueError, ArithmeticError), np.errstate(all="raise"):
        row = np.array(stored[key], dtype=float).reshape(len(offsets))
        if np.allclose(row, np.linalg.solve(powers, derivatives), rtol=1e-12, atol=1e-13):
            return _polished(row, derivative, offsets)
    row = weights(derivative, list(offsets))
    stored[key] = row.tolist()
    with suppress(InputError), atomic(_STORE) as scratch:
        scratch.write_text(json.dumps(stored))
    return _polished(row, derivative, offsets)


def _polished(row: Array, derivative: int, offsets: range) -> Array:
    """Refine once, with the residual in whole numbers: a one-sided row of twelve comes with only nine good digits."""
    powers, derivatives = moment_conditions(derivative, offsets)
    whole = [round(weight * _UNIT) for weight in row.tolist()]
    residual = [
        (int(wanted) * _UNIT - sum(weight * k**power for weight, k in zip(whole, offsets, strict=True))) / _UNIT
        for power, wanted in enumerate(derivatives)
    ]
    polished: Array = row + np.linalg.solve(powers, residual)
    return polished


@cache
def _stored() -> dict[str, list[float]]:
    with suppress(OSError, TypeError, ValueError):
        return dict(json.loads(_STORE.read_text()))
    return {}
