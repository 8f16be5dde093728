"""The expected sum of the absolute returns to come, from each period's transform f(z) = E[e^{zR}]:

E|R| = (2/π)∫(1 − Re f(iu))/u² du,        E|e^R − 1| = f(1) − 1 + (2/π)∫(1 − Re f(½ + iu))/(u² + ¼) du.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from volpde._core.arrays import Array
from volpde.engines.pde.modes.fixings.flows import Flows
from volpde.engines.pde.modes.fixings.frequencies import USUAL_DENSITY, Frequencies
from volpde.engines.pde.modes.fixings.schedule import Period

_BATCH = 8


def absolute_sums(flows: Flows, frequencies: Frequencies, usual: float, stops: Sequence[int] = (0,)) -> Iterator[Array]:
    """The stack just after each of the numbers of returns in `stops`. `usual` is the size of a typical return."""
    is_simple, centre = flows.schedule.problem.accrual.return_type == "simple", frequencies.centre
    shift, band = 0.5 * is_simple, band_of(frequencies, usual)
    u, widths = frequencies.quadrature(band, abs(centre), 0.1 * is_simple)
    widths = 2 / math.pi * widths / (u**2 + shift**2)
    phases = np.exp((shift + 1j * u) * centre)
    # Beyond the band the transform is taken to stay as it is, which is exact for a return that is certain.
    tail, turn = 2 / math.pi / band, -1j * band * centre
    beyond = tail * math.exp(shift * centre) * (np.exp(-turn) - turn * scipy.special.exp1(turn) if centre else 1.0)
    weights = frequencies.fold(np.append(u, band), np.append(widths * phases, beyond))
    z = shift + 1j * frequencies.nodes[: len(weights)]

    def gain(period: Period) -> tuple[Array, Array]:
        ones = [flows.over(period, z[k : k + _BATCH]).sum(axis=-1) for k in range(0, len(z), _BATCH)]
        total = -(weights @ np.concatenate(ones, axis=1)).real
        total[0] += widths.sum() + tail - is_simple
        if is_simple:
            total += math.exp(centre) * flows.over(period, np.ones(1))[:, 0].sum(axis=-1)
        return flows.over(period, np.zeros(1))[:, 0], total

    return flows.total(gain, stops)


def band_of(frequencies: Frequencies, usual: float) -> float:
    """Where the integrals end. It moves out with the density of the frequencies, whose error estimate covers it."""
    return 1e3 * (frequencies.density / USUAL_DENSITY) ** 3 / max(usual, abs(frequencies.centre) / 10)
