"""findiff's weights. Those for evenly spaced nodes are kept on disk, as importing findiff outlasts most solves."""

from __future__ import annotations

import json
import math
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

    return np.asarray(coefficients(derivative, offsets=offsets)["coefficients"], dtype=float)


@cache
def uniform_weights(derivative: int, offsets: range) -> Array:
    """The same at unit spacing. A stored row is used only if it differentiates every polynomial that it should."""
    key, stored = f"{derivative} {offsets[0]} {offsets[-1]}", _stored()
    moments = np.vander(np.array(offsets, dtype=float), increasing=True)
    with suppress(KeyError, TypeError, ValueError):
        row = np.array(stored[key], dtype=float)
        residual = row @ moments - math.factorial(derivative) * np.eye(len(offsets))[derivative]
        if (np.abs(residual) <= 1e-9 * np.abs(row) @ np.abs(moments)).all():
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
