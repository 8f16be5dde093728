"""Lewis's integral: a call or a put from the transform Ψ(z) of the log return, along z = ½ + iu.

Black's formula takes the part (Ψ(0)(1 − z) + Ψ(1)z)·exp(½w(z² − z)), so the rest has no poles. That rest is known
at nodes that are uniform in ξ, u = scale·sinh ξ, and its sinc interpolant is integrated against each strike's wave.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.special import ndtr

from volpde._core.arrays import Array
from volpde.grids.quadrature import gauss_panels

# The sum ends here at the latest, in ξ. At ρ = ±1 the transform falls only as a power.
_FURTHEST = 11.0
_GAUSS_POINTS, _RADIANS_PER_PANEL, _MOST_PANELS = 10, 8.0, 300


@dataclass(frozen=True)
class Lewis:
    """`density` nodes to ten units of ξ, until the terms are `negligible`. `variances` is w at each time."""

    scale: float
    density: int
    negligible: float
    variances: Array
    batch: int = 1
    """How many z are asked for at once."""

    def expect(self, transform: Callable[[Array], Array], moneyness: Array, is_call: bool) -> Array:
        """The option per unit of strike, of shape (quantities, times, v, S).

        `transform(z)` has the shape (z, quantities, times, v), and `moneyness`, ln(forward/strike), (times, S).
        """
        step, w = 10 / self.density, self.variances[:, None]
        cash, share = transform(np.arange(2.0)).real
        places = np.arange(step / 2, _FURTHEST, step)
        nodes, terms, quiet = 0.5 + 1j * self.scale * np.sinh(places), list[Array](), 0
        batches = (transform(nodes[first : first + self.batch]) for first in range(0, len(nodes), self.batch))
        for place, z, whole in zip(places.tolist(), nodes.tolist(), chain.from_iterable(batches), strict=True):
            black = (cash * (1 - z) + share * z) * np.exp(w * z * (z - 1) / 2)
            weight = self.scale * math.cosh(place) / (z * (1 - z)).real
            terms.append(weight * (whole - black))
            # The value's rest may be 0 where a greek's is not, so both of its parts must be gone.
            quiet = 0 if weight * (np.abs(whole[0]) + np.abs(black[0])).max() > self.negligible else quiet + 1
            if quiet == 2:
                break
        both = np.stack([*np.conj(terms[::-1]), *terms], axis=-1)
        sign, k, deviation = 1 if is_call else -1, moneyness[:, None], np.sqrt(w)[..., None]
        up, down = (ndtr(sign * (k / deviation + half * deviation)) for half in (0.5, -0.5))
        black = sign * (share[..., None] * np.exp(k) * up - cash[..., None] * down)
        return np.asarray(black - np.exp(k / 2) * (both @ self._weights(len(terms), moneyness)).real / math.pi)

    def _weights(self, count: int, moneyness: Array) -> Array:
        """∫ sinc(ξ/step − j − ½)·exp(iuk) dξ over ξ > 0, of shape (times, j, S)."""
        step = 10 / self.density
        edges, nodes = step * np.arange(count + 1), np.arange(-count, count) + 0.5
        turns = np.diff(self.scale * np.sinh(edges)) * np.abs(moneyness).max()
        weights = np.zeros((len(moneyness), len(nodes), moneyness.shape[1]), dtype=complex)
        for low, turn in zip(edges, turns.tolist(), strict=False):
            panels = min(1 + int(turn / _RADIANS_PER_PANEL), _MOST_PANELS)
            places, widths = gauss_panels(np.linspace(low, low + step, panels + 1), _GAUSS_POINTS)
            u, cardinals = self.scale * np.sinh(places), np.sinc(places / step - nodes[:, None]) * widths
            # The forward moves every strike alike from one time to the next.
            waves = np.exp(1j * np.outer(u, moneyness[0]))
            for at_time, shift in zip(weights, moneyness[:, 0] - moneyness[0, 0], strict=True):
                at_time += (cardinals * np.exp(1j * u * shift)) @ waves
        return weights
