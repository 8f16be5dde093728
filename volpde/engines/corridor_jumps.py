"""The variance that jumps add inside a corridor, where sampling is continuous."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde.contracts.weighted import CorridorSwap
from volpde.grids.quadrature import gauss_laguerre
from volpde.models import Jumps

# The deviation that stands in for a jump of one fixed size.
_LEAST_DEVIATION = 1e-9


def squares_above(jumps: Jumps, k: Array) -> Array:
    """λE[J²·1{J > k}], per year. Given the jump in v, J is normal."""
    from scipy.special import ndtr

    rises, chances = gauss_laguerre(64 if jumps.coupling else 1)
    mean, deviation = jumps.mean + jumps.coupling * jumps.variance_mean * rises, math.hypot(jumps.std, _LEAST_DEVIATION)
    d = (mean - k[..., None]) / deviation
    density = np.exp(-(d**2) / 2) / math.sqrt(2 * math.pi)
    each = (mean**2 + deviation**2) * ndtr(d) + deviation * (mean + k[..., None]) * density
    return np.asarray(jumps.intensity * each @ chances)


def counted_squares(contract: CorridorSwap, jumps: Jumps, spots: Any) -> Array:
    """λE[J²] per year over the jumps from `spots` that the corridor counts."""
    whole = jumps.intensity * jumps.mean_square
    if contract.observation == "previous":
        return whole * contract.inside(spots)
    (lower, upper), table = contract.barriers, _table(jumps)
    landing = np.interp(lower / spots, *table, left=whole) - np.interp(upper / spots, *table, right=0.0)
    return np.asarray(landing * (contract.inside(spots) if contract.observation == "both" else 1.0))


@lru_cache(maxsize=64)
def _table(jumps: Jumps) -> tuple[Array, Array]:
    """e^k and `squares_above` k, so that many paths can look it up."""
    reach = 8 * (jumps.std + _LEAST_DEVIATION) + 25 * abs(jumps.coupling * jumps.variance_mean)
    k = jumps.mean + reach * np.linspace(-1, 1, 8001)
    return np.exp(k), squares_above(jumps, k)
