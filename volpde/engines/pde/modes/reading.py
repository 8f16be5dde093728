"""From the vectors of modes to *quantities*: the value and each greek, of shape (quantities, times, v, modes)."""

from __future__ import annotations

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde.modes.chebyshev import ChebyshevAxis
from volpde.engines.pde.modes.operator import Operator
from volpde.engines.problem import Problem

_ORDERS_IN_V = {"d_v0": 1, "d_v0_v0": 2}


def on_nodes(operator: Operator, vectors: Array) -> Array:
    """From the vectors at each time. A greek that has no layer holds that from which it follows: mostly the value."""
    pillars = operator.problem.pillars
    rows = {name: layer for layer, name in enumerate((*pillars, *(f"d_{name}" for name in operator.layers)), 1)}
    rows["d_dividend_yield"] = rows.get("d_rate", 0)
    rows |= {name: rows[first] for name, first in operator.problem.slopes_in_v.items()}
    names = ("", *operator.problem.greeks)
    quantities = vectors.transpose(2, 0, 3, 1)[[rows.get(name, 0) for name in names]]
    if "d_dividend_yield" in names:
        quantities[names.index("d_dividend_yield")] *= -1
    return quantities


def at_points(
    axis: ChebyshevAxis, problem: Problem, quantities: Array, v: Array, filtered: Array | None = None
) -> Array:
    """Quantities on the nodes, or anything linear in them, at the points `v`. This takes the derivatives in v.

    d_v0_v0 leaves out the share `filtered` of the value's ripple.
    """
    reader = axis.workspace.fetch("reader", v.tobytes(), lambda: axis.reader(v), keep=1)
    # A derivative keeps more digits without the constant.
    varying = quantities[0] - quantities[0, :, :1]
    smooth = varying if filtered is None else varying - filtered * (axis.ripple @ varying)
    values = np.empty((*quantities.shape[:2], len(v), quantities.shape[3]), dtype=quantities.dtype)
    np.matmul(reader[0], quantities, out=values)
    for name, order in _ORDERS_IN_V.items():
        if name in problem.greeks:
            np.matmul(reader[order], (varying, smooth)[order - 1], out=values[1 + problem.greeks.index(name)])
    for row in (1 + problem.greeks.index(name) for name in problem.slopes_in_v):
        np.matmul(reader[1], quantities[row] - quantities[row, :, :1], out=values[row])
    return values


def read(operator: Operator, vectors: Array, v: Array) -> Array:
    """Both in turn."""
    assert isinstance(operator.nodes, ChebyshevAxis)
    return at_points(operator.nodes, operator.problem, on_nodes(operator, vectors), v)
