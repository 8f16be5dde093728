"""From E[e^{iuR} …] at a few frequencies u to E[g(R) …] for any smooth g.

The transform is interpolated between the frequencies, and the interpolant is integrated against that of g.
So the frequencies follow the law of R alone, however narrow g is or however fast it oscillates.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from volpde._core.arrays import Array
from volpde._core.jit import kernel
from volpde.engines.pde.domain.bounds import StateBounds
from volpde.engines.pde.modes.returns import return_reach
from volpde.engines.pde.modes.rounding import rounded
from volpde.engines.pde.modes.schedule import Schedule
from volpde.grids.kernels import lagrange_weights
from volpde.grids.quadrature import gauss_panels

USUAL_DENSITY = 28
"""Frequencies in every four e-folds of u."""

_POINTS, _MIRRORED = 12, 5
_SPREAD, _OVERSAMPLING = 16, 4
_GAUSS_POINTS = 12


@dataclass(frozen=True)
class Frequencies:
    """Nodes evenly spaced in asinh(u·reach/5) + `ripple`·`extent`·tanh(u/`extent`), for returns near `centre`.

    The second term follows the oscillation that jumps of nearly one size cause. Past `cutoff` it is blurred away.
    """

    density: int
    centre: float
    reach: float
    """The furthest that a return strays from `centre`."""
    ripple: float = 0.0
    extent: float = 1.0
    cutoff: float = math.inf

    @classmethod
    def choose(
        cls, schedule: Schedule, bounds: StateBounds, density: int, starts: tuple[float, float] | None = None
    ) -> Frequencies:
        """All that is cut off moves outwards with the `density`, so that its error estimate covers that too."""
        (shortest, longest), jumps, finer = schedule.extremes, bounds.model.jumps, density / USUAL_DENSITY
        reach = return_reach(schedule, bounds, starts, max(finer, 0.75) ** 0.25)
        if jumps is None:
            return cls(density, schedule.centre, reach)
        count = jumps.intensity * longest
        size = abs(jumps.mean) * (1 + count + 2 * math.sqrt(count)) + 1e-9
        cutoff = finer * min(7 / math.sqrt(bounds.mean_variance * shortest), 150 / (abs(jumps.mean) + 1e-9))
        extent = min(1.5 * cutoff, 4 / (jumps.std + 1e-12))
        blurred = cutoff * jumps.std < 6 and cutoff * abs(jumps.mean) > 1
        if not blurred:
            extent = min(4 / (jumps.std + 1e-12), 30 / size) if cutoff * jumps.std < 6 else extent
        return cls(density, schedule.centre, reach, 0.16 * size, extent, cutoff if blurred else math.inf)

    def rounded(self) -> Frequencies:
        """With nodes that reach a little further, or lie a little closer."""
        names = "reach", "ripple", "extent", "cutoff"
        return replace(self, **{name: rounded(getattr(self, name), math.ceil) for name in names})  # type: ignore[arg-type]

    def blur(self, z: Array) -> Array:
        """What multiplies a jump's transform at z = iu. It is flat at 0, so it keeps the jump's moments."""
        return np.asarray(scipy.special.erfc(6 * (np.abs(z.imag) / self.cutoff - 1)) / 2)

    def index(self, u: Array) -> Array:
        """Where the frequencies `u` lie, counted in nodes."""
        place = np.arcsinh(u * self.reach / 5) + self.ripple * self.extent * np.tanh(u / self.extent)
        return self.density / 4 * place

    def count(self, band: float) -> int:
        """How many nodes it takes to interpolate up to the frequency `band`."""
        return int(self.index(np.array(band))) + _POINTS // 2 + 1

    @cached_property
    def nodes(self) -> Array:
        """More than are ever needed."""
        wanted = np.arange(float(self.count(1e17 / self.reach)))
        guide = np.concatenate([[0.0], np.geomspace(1e-4, 1e21, 1500)]) / self.reach
        u = np.interp(wanted, self.index(guide), guide)
        for _ in range(4):
            slope = 1 / np.hypot(u, 5 / self.reach) + self.ripple * (1 - np.tanh(u / self.extent) ** 2)
            u = u - (self.index(u) - wanted) / (self.density / 4 * slope)
        return u

    def quadrature(self, band: float, distance: float, peak: float = 0.0) -> tuple[Array, Array]:
        """Points and weights on [0, band] for the interpolant times e^{iux}, with |x| up to `distance`.

        A further factor may have a `peak` of that width at 0.
        """
        cuts = np.concatenate([self.nodes, peak * 2.0 ** np.arange(30)])
        cuts = np.union1d(cuts[cuts < band], np.linspace(0, band, 2 + int(band * distance / 11)))
        return gauss_panels(cuts, _GAUSS_POINTS)

    def fold(self, u: Array, weights: Array) -> Array:
        """Complex `weights` on the points `u`, as weights on the nodes that give a sum with the same real part."""
        first, shares = _stencils(self.index(u) + _MIRRORED, _POINTS)
        folded = np.zeros(self.count(u[-1]) + _MIRRORED, dtype=complex)
        np.add.at(folded, first[:, None] + np.arange(_POINTS), weights[:, None] * shares)
        return _mirrored(folded[None])[0]

    def weights(self, g: Callable[[Array], Array], lower: float, upper: float, band: float) -> Array:
        """For each row of g(R), the weights of the real and the imaginary part of the transform at each node.

        g must vanish outside [lower, upper], and its own transform beyond the frequency `band`.
        """
        middle, half = (lower + upper) / 2, math.ceil((upper - lower) / 2 * band / math.pi)
        offsets, length = np.arange(-half, half + 1), scipy.fft.next_fast_len(_OVERSAMPLING * 2 * half + 2 * _SPREAD)
        u, widths = self.quadrature(band, (upper - lower) / 2 + abs(self.centre - middle))
        # The transform of g is known on an even grid, from an FFT, and interpolated from there.
        phases = widths * np.exp(1j * u * (self.centre - middle)) / band
        parts = np.zeros((self.count(u[-1]) + _MIRRORED, 2, length // 2 + 2 * _SPREAD))
        cells = _stencils(u / (2 * band / length) + _SPREAD, _SPREAD)
        _scatter(phases, *_stencils(self.index(u) + _MIRRORED, _POINTS), *cells, parts)
        wrapped = np.zeros((len(parts), length), dtype=complex)
        for part, even in zip((wrapped.real, wrapped.imag), parts.swapaxes(0, 1), strict=True):
            part[:, : even.shape[1] - _SPREAD], part[:, -_SPREAD:] = even[:, _SPREAD:], even[:, :_SPREAD]
        rule = _mirrored(scipy.fft.fft(wrapped, overwrite_x=True)[:, offsets].T)
        values, pairs = g(middle + offsets * math.pi / band), np.ascontiguousarray(rule.conj()).view(float)
        return values.real @ pairs + 1j * (values.imag @ pairs) if np.iscomplexobj(values) else values @ pairs


def _mirrored(weights: Array) -> Array:
    """Rows of weights without the mirror images, at which the transform is the conjugate of that at the nodes."""
    weights[:, _MIRRORED + 1 : 2 * _MIRRORED + 1] += weights[:, _MIRRORED - 1 :: -1].conj()
    return weights[:, _MIRRORED:]


def _stencils(places: Array, points: int) -> tuple[Array, Array]:
    """The first node and the weights that interpolate from evenly spaced nodes to `places`, counted in nodes."""
    first = places.astype(np.int64) - (points // 2 - 1)
    return first, lagrange_weights(np.arange(float(points)), places - first, np.zeros_like(first), points)


@kernel
def _scatter(phases: Array, nodes: Array, on_nodes: Array, cells: Array, on_cells: Array, out: Array) -> None:
    """Add each point's phase to out[node, part, cell], shared out by both stencils. Parts are real and imaginary."""
    for i in range(phases.size):
        cell = np.uint64(cells[i])
        for j in range(_POINTS):
            node, share = np.uint64(nodes[i] + j), phases[i] * on_nodes[i, j]
            for k in range(_SPREAD):
                out[node, 0, cell + np.uint64(k)] += share.real * on_cells[i, k]
            for k in range(_SPREAD):
                out[node, 1, cell + np.uint64(k)] += share.imag * on_cells[i, k]
