"""Rows that say the same thing twice."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array


class Repeats(NamedTuple):
    """Positions among the rows that were compared."""

    kept: Array
    """The first row of each key, by rising key."""
    same: Array
    """The rows that repeat both the key and the values of the one before."""
    clashes: Array
    """Pairs of an earlier and a later row, with one key and other values."""


def find_repeats(keys: Sequence[Array], values: Sequence[Array]) -> Repeats:
    """Sort rows by the columns `keys`, the first of which counts most, and compare `values` where keys agree."""
    order = np.lexsort(keys[::-1])
    earlier, later = order[:-1], order[1:]
    is_repeat = np.all([key[earlier] == key[later] for key in keys], axis=0)
    pairs = np.column_stack([earlier, later])[is_repeat]
    is_same = np.all([_equal(*value[pairs.T]) for value in values], axis=0)
    return Repeats(np.delete(order, np.flatnonzero(is_repeat) + 1), pairs[is_same, 1], pairs[~is_same])


def _equal(left: Array, right: Array) -> Array:
    return (left == right) | (np.isnan(left) & np.isnan(right))
