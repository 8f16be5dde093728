"""An equation in three dimensions, as it is at single nodes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde.schemes.operators.differences import Differences
from volpde.schemes.operators.directional import DirectionalOperator
from volpde.schemes.operators.mixed import Mixed, Pair

# The nodes that are looked at, along each axis. At an edge a wave leaves before it can grow.
_PLACES = (0.25, 0.5, 0.75)
# A drift b acts in a step by the lesser of |b|·dt/cell and b²·dt/diffusion. Below this it does no harm.
_LEAST_DRIFT = 0.2
_MOST_NODES = 4


class Rows(NamedTuple):
    """At one node, the weights of its neighbours in dt·A_j and in each first derivative, and dt·mixed."""

    directions: tuple[tuple[float, ...], ...]
    slopes: tuple[tuple[float, ...], ...]
    mixed: tuple[tuple[Pair, float], ...]


def drifting_rows(
    differences: Sequence[Differences], operators: Sequence[DirectionalOperator], mixed: Mapping[Pair, Mixed], dt: float
) -> set[Rows]:
    """The rows at a few nodes where the drifts act most in a step of length dt."""
    places = [[int(share * one.axis.count) for share in _PLACES] for one in differences]
    drifts = np.zeros((3, 3, 3))
    for j, (one, operator) in enumerate(zip(differences, operators, strict=True)):
        diffusion, drift = (_sampled(operator.coefficient(k), places) for k in (0, 1))
        cells = np.diff(one.axis.nodes)[places[j]].reshape(-1, *[1] * (2 - j))
        drifts += np.minimum(np.abs(drift) / cells, drift**2 / (diffusion + 1e-100)) * dt
    nodes = list(product(*places))
    worst = [nodes[k] for k in np.argsort(-drifts, axis=None)[:_MOST_NODES] if drifts.flat[k] > _LEAST_DRIFT]
    return {
        Rows(
            tuple(_rounded(dt * operator.row(node)) for operator in operators),
            tuple(_rounded(one.central[n]) for one, n in zip(differences, node, strict=True)),
            tuple((pair, dt * _sampled(term.coefficient, [[n] for n in node]).item()) for pair, term in mixed.items()),
        )
        for node in worst
    }


def _sampled(values: Array, places: list[list[int]]) -> Array:
    for axis, nodes in enumerate(places):
        values = values.take(nodes, axis, mode="clip")
    return values


def _rounded(row: Array) -> tuple[float, ...]:
    """In single precision, so that rows that are alike are analysed once."""
    return tuple(row.astype(np.float32).tolist())
