"""What a return, or a jump, adds to each mode.

Let q be what it accrues. If only the price before it is tested, every mode gains E[q]. Otherwise the tails
U(y) = E[q·1{R > y}] and D(y) = E[q·1{R < −y}] reshape the step at each barrier, and the mode e^{iωx} gains

    E[q] + iω ∫₀^∞ (e^{iωy}·U(y + a) − e^{−iωy}·D(y + b)) dy.

For `current`, a = b = 0. For `both`, the tail that leaves the corridor at that barrier has 0, and the other has the
corridor's width in ln S. A return's tails come from its own modes E[q·e^{iωR} | v], and a jump's in closed form.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from volpde._core.arrays import Array
from volpde._core.workspace import Workspace
from volpde.contracts.weighted import CorridorSwap
from volpde.engines.corridor_jumps import squares_above
from volpde.engines.pde.modes.corridor.inversion import MOST_BANDS, Band
from volpde.engines.pde.modes.corridor.modes import Modes
from volpde.engines.pde.modes.fixings.schedule import Period
from volpde.models import Dynamics
from volpde.models.dynamics import sensitivities
from volpde.models.jumps import NO_JUMPS

# The tails are followed to so many deviations of ln S at maturity, and at least to a move of so much in ln S.
_DEVIATIONS, _LEAST_REACH = 100.0, 10.0
# The first panel of a jump's tails, in ln S.
_SMALL_JUMP = 1e-3
# The radius of Cauchy's circle: at most this, and at most that over the deviation of one return.
_MOST_RADIUS, _RADIUS_SHARE = 0.25, 0.02
# A return's modes last longest at v = 0, where few paths are, so they may be cut off at so many times the tolerance.
_LENIENCE = 20.0


@dataclass(frozen=True, eq=False)
class Sources:
    """The sources of one solve. `contract` is None if the price after a move decides nothing.

    `modes_of(band)` has an axis over the whole range of v that suits the band, and `origin` is the first band.
    `deviation` is that of ln S at maturity.
    """

    contract: CorridorSwap | None
    modes_of: Callable[[Band | None], Modes]
    origin: Band
    deviation: float
    tolerance: float
    workspace: Workspace = field(default_factory=Workspace, init=False)

    @property
    def sides(self) -> int:
        """How many sets of modes the barriers need."""
        return len(self._offsets)

    def term(self, period: Period) -> Array:
        """The stack of E[q | v], on the plain axis. A model need not be hashable, so periods go by identity."""
        return self.workspace.fetch("term", id(period), lambda: self._plain.term(period))

    def tilted(self, period: Period, band: Band) -> Array:
        """The stacks of E[q·e^{iωR} | v] at the band's frequencies, on its axis."""
        share = math.sqrt(sum(piece.length for piece in period) / self._plain.schedule.problem.accrual.horizon)
        radius = min(_MOST_RADIUS, _RADIUS_SHARE / (self.deviation * share + 1e-12))
        modes, z = self.modes_of(band), 1j * band.frequencies
        return self.workspace.fetch("tilted", (id(period), band), lambda: modes.tilted(period, z, radius))

    def of_returns(self, modes: Modes, band: Band | None) -> Callable[[Period], Array]:
        """For a period, the source of each side and frequency on the axis of `modes`. No band stands for ω = 0."""
        moved = self._plain.axis.interpolation(modes.axis.nodes).T
        if band is None or self.contract is None:
            return lambda period: self.term(period) @ moved
        matrix = self._source(np.eye(1, self._return_tails.shape[-1])[0], self._return_tails, band)
        moves = [self.modes_of(own).axis.interpolation(modes.axis.nodes).T for own in self._bands]

        def source(period: Period) -> Array:
            tilted = np.concatenate([self.tilted(period, own) @ m for own, m in zip(self._bands, moves, strict=True)])
            return np.tensordot(matrix, np.concatenate([[self.term(period) @ moved], tilted.real, tilted.imag]), 1)

        return source

    def of_jumps(self, band: Band | None) -> Array:
        """What the source of each side and frequency gains beyond E[q], as a stack in the model's parameters."""
        if band is None or self.contract is None:
            return np.zeros((1, 1))
        return self._source(np.zeros(1), self._jump_tails, band).T

    @cached_property
    def _plain(self) -> Modes:
        return self.modes_of(None)

    @cached_property
    def _offsets(self) -> list[tuple[float, float]]:
        """(a, b) for each barrier, or once if they share it."""
        if self.contract is None or self.contract.observation == "current":
            return [(0.0, 0.0)]
        lower, upper = self.contract.barriers
        width = math.log(upper / lower) if lower else math.inf
        return [(width, 0.0)] * (lower > 0) + [(0.0, width)] * (upper < math.inf)

    @cached_property
    def _bands(self) -> list[Band]:
        """Those that hold a return's law. Modes beyond ω blur a barrier over 1/ω, which few closes come so near."""
        periods, bands = self._plain.schedule.periods, [self.origin]
        usual = self.deviation**2 / self._plain.schedule.problem.accrual.horizon
        sizes = [abs(np.interp(usual, self._plain.axis.nodes, self.term(period)[0])) for period in periods]
        while len(bands) < MOST_BANDS:
            last = (np.abs(self.tilted(period, bands[-1])[-1, 0]).max() for period in periods)
            allowed = _LENIENCE * self.tolerance * bands[-1].high * self.deviation
            if len(bands) > 1 and all(left <= allowed * size for left, size in zip(last, sizes, strict=True)):
                break
            bands.append(bands[-1].following)
        return bands

    @cached_property
    def _panels(self) -> list[Band]:
        """The ranges of y on which Filon's rule integrates the tails."""
        nearest = 1 / self._bands[-1].high if self._plain.schedule.returns else _SMALL_JUMP
        panels = [Band(0.0, nearest, 2 * self.origin.count)]
        while panels[-1].high < max(_DEVIATIONS * self.deviation, _LEAST_REACH):
            panels.append(panels[-1].following)
        return panels

    def _tails(self, whole: Array, above: Callable[[Array], Array]) -> Array:
        """U and D on the panels, of shape (sides, 2, y, len(whole)), from E[q] and `above(k)` = E[q·1{R > k}]."""
        y = np.concatenate([panel.frequencies for panel in self._panels])
        nothing = np.zeros((len(y), len(whole)))
        ups = [above(y + a) if a < math.inf else nothing for a, _ in self._offsets]
        downs = [whole - above(-y - b) if b < math.inf else nothing for _, b in self._offsets]
        return np.stack([ups, downs], axis=1)

    @cached_property
    def _return_tails(self) -> Array:
        """As weights of E[q], of the real parts of the return's modes, and of their imaginary parts."""

        def above(k: Array) -> Array:
            weights = np.concatenate([band.weights(k)[0] for band in self._bands])
            return np.concatenate([self.origin.weight_of_origin(k)[:1], weights.real, -weights.imag]).T

        return self._tails(np.eye(1, 1 + 2 * self.origin.count * len(self._bands))[0], above)

    @cached_property
    def _jump_tails(self) -> Array:
        """With the stack of the model's parameters last."""
        problem, variance = self._plain.schedule.problem, self._plain.schedule.variance

        def above(k: Array) -> Array:
            def squares(model: Dynamics) -> Array:
                return variance * squares_above(model.jumps or NO_JUMPS, k)

            return sensitivities(squares, problem.model, problem.parameters).T

        return self._tails(above(np.array([-1e3]))[0], above)

    def _source(self, whole: Array, tails: Array, band: Band) -> Array:
        """The formula above, of shape (sides × frequencies, …)."""
        falling = np.pi * np.concatenate([panel.plain_weights(band.frequencies) for panel in self._panels]).T
        integrals = [falling.conj() @ up - falling @ down for up, down in tails]
        return np.concatenate([whole + 1j * band.frequencies[:, None] * integral for integral in integrals])
