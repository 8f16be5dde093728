"""Reasons to distrust simulated returns, as warnings."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from volpde._core.arrays import Array
from volpde.models import Model
from volpde.studies.returns import ReturnSettings, Sale

# A deviation that rests on fewer paths than this is itself unreliable, and so is the standard error.
_LEAST_SUPPORT = 10


def thin_samples(model: Model, settings: ReturnSettings, returns: dict[str, Array]) -> Iterator[str]:
    """Whether so few paths carry the risk that a deviation, and with it a standard error, is unreliable."""
    jumps = model.jumps.intensity * settings.maturity * settings.paths if model.jumps else 0.0
    if 0 < jumps < _LEAST_SUPPORT:
        yield f"All the paths together hold about {jumps:.2g} jumps, too few to measure their risk. Raise paths."
    squares = {name: (values - values.mean()) ** 2 for name, values in returns.items() if np.ptp(values) > 1e-12}
    if thin := [name for name, each in squares.items() if each.sum() ** 2 < _LEAST_SUPPORT * (each**2).sum()]:
        yield (
            f"A handful of paths dominate the deviation of {', '.join(thin)}, so it and the mean's standard error may"
            " be far too small. Raise paths; under a heavy tail the deviation may be infinite."
        )


def smile_warnings(sale: Sale) -> Iterator[str]:
    """Whether the smile allows arbitrage, or leaves much of the variance strike to extrapolation."""
    quotes = sale.quotes
    low, high = quotes.edges(4)
    strikes = np.geomspace(low, high, 81)
    # The slope of put prices is the implied distribution function, which must rise from 0 to 1.
    slopes = np.diff(quotes.prices(strikes, np.zeros(strikes.size, bool))) / np.diff(strikes)
    if (negative := -np.minimum(np.diff([0, *slopes, 1]), 0).sum()) > 0.02:
        yield f"The smile allows arbitrage: it implies negative probabilities of {negative:.0%} in all. Flatten it."
    if quotes.listed is not None and (share := quotes.wings(*quotes.listed[[0, -1]]) / quotes.log_variance) > 0.01:
        yield (
            f"{share:.0%} of the variance swap's strike comes from beyond the smile's last strikes, where it is held"
            " flat. Add strikes further out."
        )


def coarse_replica(sale: Sale) -> Iterator[str]:
    """Whether the replica's cost shows that it is a poor likeness of the variance swap."""
    replica, swap = sale.vols["replica"], sale.vols["variance_swap"]
    if abs(replica / swap - 1) > 0.1:
        yield (
            f"The replica is sold at {replica:.1%}, but the variance swap at {swap:.1%}: its strikes are too far apart,"
            " or stop too soon. Give more in portfolio."
        )
