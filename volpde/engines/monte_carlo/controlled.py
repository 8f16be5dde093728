"""The estimate Y − β(X − E[X]) of a figure Y, from a control X on the same paths whose mean is known."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.monte_carlo.sampler import Batch, Statistics, combined
from volpde.engines.problem import Estimate

# A control whose sample mean is this many standard errors off has a tail that the paths missed, and would mislead.
_MOST_OFF = 4.0
# Events too rare for any path to have met them may add this many paths' worth of the figure's deviation.
_UNSEEN_PATHS = 3


def controlled(
    batches: Iterable[Batch], matrix: Array, known: Estimate, greeks: Sequence[str], paths: int
) -> tuple[Statistics, Statistics]:
    """The statistics of the value and of `greeks`: with the control wherever it helps, and without it.

    β = Cov(Y, X)/Var(X) on the first batch. The error is the standard error of Y − βX, plus β times that of E[X].
    """
    slopes = np.zeros(len(matrix))

    def samples() -> Iterator[Array]:
        for number, batch in enumerate(batches):
            assert batch.controls is not None
            y, x = combined(matrix, batch.payoffs), combined(matrix, batch.controls)
            if not number:
                slopes[:] = _slopes(y, x)
            yield np.vstack([y, x, y - slopes[:, None] * x])

    every = np.array(Statistics.of(samples()))
    plain, control, rest = (Statistics(*part) for part in np.split(every, 3, axis=1))
    means = np.array([known.value, *(known.greeks.get(name, np.nan) for name in greeks)])
    slack = np.array([known.error, *(known.greek_errors.get(name, np.nan) for name in greeks)], dtype=float)
    unseen = _UNSEEN_PATHS * plain.errors / math.sqrt(paths)
    errors = np.hypot(rest.errors, unseen) + np.abs(slopes) * slack
    helps = (errors < plain.errors) & (np.abs(control.means - means) <= _MOST_OFF * control.errors + slack)
    # An error that is mostly the allowance for unseen events does not rest on the few that were seen.
    support = np.where(rest.errors > unseen, rest.support, plain.support)
    return Statistics(*np.where(helps, [rest.means + slopes * means, errors, support], plain)), plain


def _slopes(y: Array, x: Array) -> Array:
    """Of each row of y on that of x; 0 where x varies by rounding alone."""
    spread = x - x.mean(axis=1, keepdims=True)
    variance = (spread**2).sum(axis=1)
    varies = variance > 1e-18 * (x**2).sum(axis=1)
    return np.divide((spread * y).sum(axis=1), variance, out=np.zeros(len(x)), where=varies)
