"""findiff's weights. Those for evenly spaced nodes are kept on disk, as importing findiff outlasts most solves."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from volpde.arrays import Array
from volpde.errors import InputError
from volpde.files import atomic

_STORE = Path(__file__).parent / "__pycache__" / "stencil-weights.json"


def weights(derivative: int, offsets: list[float]) -> Array:
    """w such that Σ w_k·f(x + offset_k) is the derivative of f at x, to the highest order that the offsets allow."""
    from findiff import coefficients

    try:
        return np.asarray(coefficients(derivative, offsets=offsets)["coefficients"], dtype=float)
    except Exception:
        # findiff also rates the weights, and raises a bare Exception if the nodes are too uneven for that.
        return np.linalg.lstsq(*_moment_conditions(derivative, offsets), rcond=None)[0]


def _moment_conditions(derivative: int, offsets: Sequence[float]) -> tuple[Array, Array]:
    """M and b with M·w = b if the weights w differentiate every power of x that they can."""
    powers = np.vander(np.array(offsets, dtype=float), increasing=True).T
    return powers, math.factorial(derivative) * np.eye(len(offsets))[derivative]


@cache
def uniform_weights(derivative: int, offsets: range) -> Array:
    """The same at unit spacing. A stored row is used only if it differentiates every polynomial that it should."""
    key, stored = f"{derivative} {offsets[0]} {offsets[-1]}", _stored()
    powers, derivatives = _moment_conditions(derivative, offsets)
    with suppress(KeyError, TypeError, ValueError):
        row = np.array(stored[key], dtype=float)
        if (np.abs(powers @ row - derivatives) <= 1e-9 * np.abs(powers) @ np.abs(row)).all():
            return row
    row = weights(derivative, list(offsets))
    stored[key] = row.tolist()
    with suppress(InputError), atomic(_STORE) as scratch:
        scratch.write_text(json.dumps(stored))
    return row


@cache
def _stored() -> dict[str, list[float]]:
    with suppress(OSError, TypeError, ValueError):
        return dict(json.loads(_STORE.read_text()))
    return {}
