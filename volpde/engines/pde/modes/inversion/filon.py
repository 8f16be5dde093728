"""From the modes W(ω) = E[Σ q·e^{iωX}] back to E[Σ q·1{X > k}] = W(0)/2 + (1/π) Re ∫ e^{−iωk} W(ω)/(iω) dω.

W is smooth in ln ω, so it is solved for at a few frequencies in each of some bands that widen geometrically. The
polynomial through them is integrated against e^{−iωk} exactly (Filon's rule), however far away the barrier is.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import exp1, sici, spherical_jn

from volpde._core.arrays import Array
from volpde.grids.quadrature import gauss_legendre

MOST_BANDS = 14
_RATIO = 3.0


@dataclass(frozen=True)
class Band:
    """`count` frequencies between `low` and `high`. Weights have the shape (3, frequencies, k): for the integral,
    and for its first two derivatives in ln S."""

    low: float
    high: float
    count: int

    @cached_property
    def frequencies(self) -> Array:
        return np.asarray(self.low + (self.high - self.low) * gauss_legendre(self.count)[0])

    @property
    def following(self) -> Band:
        return Band(self.high, _RATIO * self.high, self.count)

    def weights(self, k: Array) -> Array:
        """What multiplies W."""
        plain = self.plain_weights(k)
        return np.array([plain * (1j * self.frequencies[:, None]) ** power for power in (-1, 0, 1)])

    def plain_weights(self, k: Array) -> Array:
        """Those of (1/π) ∫ e^{−iωk} W(ω) dω, of shape (frequencies, k)."""
        (roots, widths), degrees = gauss_legendre(self.count), np.arange(self.count)
        half, middle = (self.high - self.low) / 2, (self.high + self.low) / 2
        moments = ((2 * degrees + 1) * (-1j) ** degrees)[:, None] * spherical_jn(degrees[:, None], half * np.abs(k))
        moments = np.where(k < 0, moments.conj(), moments) * np.exp(-1j * middle * k)
        return np.asarray(2 * half / np.pi * widths[:, None] * (legvander(2 * roots - 1, self.count - 1) @ moments))

    def weight_of_origin(self, k: Array) -> Array:
        """What multiplies W(0), of shape (3, k). In the first band it takes the pole out of W/(iω)."""
        weight = np.zeros((3, len(k)))
        weight[0] = 0.5 - sici(k * self.high)[0] / np.pi - self.weights(k)[0].sum(axis=0).real
        return weight

    def weights_beyond(self, k: Array) -> Array:
        """What multiplies Re W and Im W at the last frequency, of shape (2, 3, k), for the integral beyond `high`.

        The source's step leaves a real part that falls as ω⁻², and an imaginary part that falls as ω⁻³.
        """
        x, share = 1j * k * self.high, self.frequencies[-1] / self.high
        # Eₙ(x) = ∫₁^∞ e^{−xs} s⁻ⁿ ds. The recurrence loses digits where the asymptotic series takes over.
        tails, is_far = [exp1(np.where(k == 0, 1.0, x)) * (k != 0)], np.abs(x) > 300
        for n in (1, 2, 3):
            y = np.where(is_far, x, 1.0)
            series = np.exp(-y) / y * (1 - (n + 1) / y * (1 - (n + 2) / y * (1 - (n + 3) / y)))
            tails.append(np.where(is_far, series, (np.exp(-x) - x * tails[-1]) / n))
        factors = [self.high / np.pi * (1j * self.high) ** power for power in (-1, 0, 1)]
        parts = [[unit * share**n * factors[d] * tails[n - d] for d in range(3)] for unit, n in ((1, 2), (1j, 3))]
        return np.array(parts).real

    def misfit(self, modes: Array) -> Array:
        """How far `modes`, with frequencies last, are from falling as `weights_beyond` takes them to."""
        middle = self.count // 2
        share = self.frequencies[middle] / self.frequencies[-1]
        expected = modes[..., middle].real * share**2 + 1j * modes[..., middle].imag * share**3
        return np.asarray(np.abs(modes[..., -1] - expected))


class Spectrum(NamedTuple):
    """W(0), of shape (quantities, times, v), and for each band its `modes`, with sides and frequencies after that.

    There is one side for each barrier, or one that they share.
    """

    total: Array
    bands: list[Band]
    modes: list[Array]
    is_complete: bool

    def between(self, barriers: tuple[float, float], spots: Array, summed: Callable[[Array, Array], Array]) -> Array:
        """E[Σ q·1{inside}] from `spots`. `summed(modes, weights)` multiplies them, with each quantity's own weights."""
        edges = [(sign, level) for sign, level in zip((1, -1), barriers, strict=True) if 0 < level < math.inf]
        values = summed(self.total[..., None], np.eye(3, 1)[..., None] * np.full(len(spots), barriers[0] == 0))
        if not edges:
            return values
        for side, some in enumerate([edges] if self.modes[0].shape[-2] == 1 else [[edge] for edge in edges]):

            def across(weights: Callable[[Array], Array], some: list[tuple[int, float]] = some) -> Array:
                """Above the lower barrier, less above the upper."""
                return np.asarray(sum(sign * weights(np.log(level / spots)) for sign, level in some))

            values += summed(self.total[..., None], across(self.bands[0].weight_of_origin)[:, None])
            for band, modes in zip(self.bands, self.modes, strict=True):
                values += summed(modes[..., side, :], across(band.weights))
            last = modes[..., side, -1:]
            for part, weights in zip((last.real, last.imag), across(band.weights_beyond), strict=True):
                values += summed(part, weights[:, None])
        return values
