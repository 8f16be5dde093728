"""The compiled loops of `bounds`, on plain arrays."""

from __future__ import annotations

import math

import numpy as np

from volpde._core.arrays import Array
from volpde._core.jit import kernel

# The columns of the table that `advance_moments` fills, a row for each time.
PATH, DEVIATION, ACCRUED, ACCRUED_VARIANCE, COVARIANCE, REVERSION, CLOCK = range(7)
_ENERGIES = (0.1, 0.25, 0.5, 1.0, 2.0, 4.0)


@kernel
def advance_moments(
    table: Array, row: int, steps: Array, path: Array, weights: Array, v: Array, coefficients: Array, accruing: bool
) -> None:
    """Fill the rows of `table` after `row`, one for each of `steps`. CLOCK counts the years of accrual.

    In each step `path` has the drift's path at Gauss's points, whose `weights` are given, and then at the end.
    `v` has the path in the middle of the step and just above it, and `coefficients` are the model's there.
    """
    for n in range(steps.size):
        old, new, dt = row + n, row + n + 1, steps[n]
        slope = (coefficients[1, n, 0] - coefficients[1, n, 1]) / (v[n, 1] - v[n, 0])
        relaxation = max(slope * dt, -5.0) + 1e-12
        decay, lasting = math.exp(-relaxation), -math.expm1(-relaxation) / relaxation * dt
        before = table[old, DEVIATION] ** 2
        variance = before * decay**2 + coefficients[0, n, 0] * lasting * (1 + decay)
        table[new, PATH], table[new, DEVIATION] = path[n, weights.size], math.sqrt(variance)
        table[new, REVERSION] = table[old, REVERSION] + abs(relaxation)
        if accruing:
            mean = 0.0
            for k in range(weights.size):
                mean += path[n, k] * weights[k]
            covariance = table[old, COVARIANCE] * decay + (before + variance) / 2 * lasting
            table[new, COVARIANCE] = covariance
            table[new, ACCRUED_VARIANCE] = table[old, ACCRUED_VARIANCE] + (table[old, COVARIANCE] + covariance) * dt
            table[new, ACCRUED], table[new, CLOCK] = table[old, ACCRUED] + mean * dt, table[old, CLOCK] + dt


@kernel
def wander(table: Array, length: float) -> float:
    """How far ACCRUED strays from a straight line over the `length` of the accrual."""
    most, rate = 0.0, table[-1, ACCRUED] / length
    for n in range(table.shape[0]):
        most = max(most, abs(table[n, ACCRUED] - rate * table[n, CLOCK]))
    return most


@kernel
def passage_action(v: Array, widths: Array, coefficients: Array, sign: int, level: float, horizon: float) -> Array:
    """−ln of the chance to pass each of the cells at `v`, which have those `widths` in y = ln v, up or down.

    With drift μ and half-variance a in y, the chance is below exp(E·T − ∫p dy) for any E, where a·p² + μ·p = E.
    `coefficients` has those of each stage, and the least p among them counts.
    """
    action = np.empty(v.size)
    for share in _ENERGIES:
        energy = share * level / horizon
        total = -energy * horizon
        for n in range(v.size):
            least = math.inf
            for stage in range(coefficients.shape[0]):
                a = coefficients[stage, 0, n] / v[n] ** 2 + 1e-30
                mu = sign * (coefficients[stage, 1, n] / v[n] - a)
                root = math.sqrt(mu**2 + 4 * a * energy) + abs(mu)
                least = min(least, 2 * energy / root if mu > 0 else root / (2 * a))
            total += least * widths[n]
            action[n] = total if share == _ENERGIES[0] else max(action[n], total)
    return action
