"""Compiled loops, on plain arrays.

A field has shape (nodes, lines). Bands have shape (nodes, 2·reach + 1, lines), or (…, 1) if all lines share them.
The innermost loop runs across the lines, so that it vectorises.
"""

from __future__ import annotations

import numpy as np

from volpde.arrays import Array
from volpde.jit import kernel


@kernel
def add_product(bands: Array, used: Array, u: Array, out: Array) -> None:
    """out += bands·u, skipping the entries that `used` marks as zero."""
    reach, lines = bands.shape[1] // 2, u.shape[1]
    for i in range(u.shape[0]):
        for k in range(bands.shape[1]):
            if used[i, k]:
                row, weights, source = out[i], bands[i, k], u[i + k - reach]
                if weights.size == 1:
                    weight = weights[0]
                    for j in range(lines):
                        row[j] += weight * source[j]
                else:
                    for j in range(lines):
                        row[j] += weights[j] * source[j]


@kernel
def factorize(lu: Array) -> None:
    """LU in place, without pivoting. The diagonal is left holding the reciprocals of the pivots."""
    count, reach, lines = lu.shape[0], lu.shape[1] // 2, lu.shape[2]
    for i in range(count):
        for j in range(lines):
            lu[i, reach, j] = 1 / lu[i, reach, j]
        for below in range(1, min(reach, count - 1 - i) + 1):
            for j in range(lines):
                lu[i + below, reach - below, j] *= lu[i, reach, j]
            for k in range(1, reach + 1):
                for j in range(lines):
                    lu[i + below, reach - below + k, j] -= lu[i + below, reach - below, j] * lu[i, reach + k, j]


@kernel
def substitute(lu: Array, used: Array, u: Array) -> None:
    """Overwrite u with the solution of LU·y = u."""
    count, reach, lines = lu.shape[0], lu.shape[1] // 2, u.shape[1]
    for sweep in range(2):
        for step in range(count):
            i = count - 1 - step if sweep else step
            row = u[i]
            for k in range(sweep * (reach + 1), sweep * (reach + 1) + reach):
                if used[i, k]:
                    weights, source = lu[i, k], u[i + k - reach]
                    if weights.size == 1:
                        weight = weights[0]
                        for j in range(lines):
                            row[j] -= weight * source[j]
                    else:
                        for j in range(lines):
                            row[j] -= weights[j] * source[j]
            if sweep:
                pivots = lu[i, reach]
                for j in range(lines):
                    row[j] *= pivots[j if pivots.size > 1 else 0]
