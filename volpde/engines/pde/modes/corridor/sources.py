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
from functools import cache, cached_property
from typing import NamedTuple, cast

import numpy as np

from volpde._core.arrays import Array
from volpde._core.workspace import Workspace, reused
from volpde.contracts.weighted import CorridorSwap
from volpde.engines.business_time import volatility_weight
from volpde.engines.corridor_jumps import squares_above
from volpde.engines.pde.modes.chebyshev import ChebyshevAxis
from volpde.engines.pde.modes.inversion.filon import MOST_BANDS, Band
from volpde.engines.pde.modes.operator import NO_MODE, Operator, variation_rate
from volpde.engines.pde.modes.returns import mean_of, squared_return
from volpde.engines.pde.modes.schedule import Schedule, Step
from volpde.models import Dynamics
from volpde.models.dynamics import sensitivities
from volpde.models.jumps import NO_JUMPS

# The tails are followed to so many deviations of ln S at maturity, and at least to a move of so much in ln S.
_DEVIATIONS, _LEAST_REACH = 100.0, 10.0
# The first panel of a jump's tails, in ln S.
_SMALL_JUMP = 1e-3
# A return's modes last longest at v = 0, where few paths are, so they may be cut off at so many times the tolerance.
_LENIENCE = 20.0


class Weights(NamedTuple):
    """q is `variance` times the squared return, plus `time` for each return or each calendar year."""

    variance: float
    time: float

    def rate(self, model: Dynamics, t: float, v: Array) -> Array:
        """E[q] per year, where sampling is continuous."""
        return self.variance * variation_rate(model, t, v) + self.time * volatility_weight(model) ** 2


@dataclass(frozen=True, eq=False)
class Sources:
    """The sources of one solve. `contract` is None if the price after a move decides nothing.

    `operator_of(band)` has an axis over the whole range of v that suits the band, and `origin` is the first band.
    `deviation` is that of ln S at maturity, and `reach` that of one return.
    """

    contract: CorridorSwap | None
    schedule: Schedule
    weights: Weights
    operator_of: Callable[[Band | None], Operator]
    origin: Band
    deviation: float
    reach: float
    tolerance: float
    workspace: Workspace = field(default_factory=Workspace, init=False)

    @property
    def sides(self) -> int:
        """How many sets of modes the barriers need."""
        return len(self._offsets)

    @reused()
    def of_return(self, band: Band | None) -> Callable[[Step], Array]:
        """For a period, the vectors of E[q·e^{iωR}] at the band's frequencies, on its axis. No band means ω = 0."""
        z = 1j * band.frequencies if band else NO_MODE
        operator, (variance, time) = self.operator_of(band), self.weights
        means = [(variance, squared_return(operator, z, self.reach)), (time, mean_of(operator, z, NO_MODE, np.ones(1)))]
        return cache(lambda period: np.sum([weight * mean(period) for weight, mean in means if weight], axis=0))

    def gain(self, operator: Operator, band: Band | None) -> Callable[[Step], Array]:
        """For a step, the source of each side and frequency on the nodes of `operator`."""
        is_reshaped, v = band is not None and self.contract is not None, operator.nodes.nodes
        if not self.schedule.returns:
            extra = np.zeros((1, 1 + len(operator.layers), 1))
            if band and is_reshaped:
                by_jumps = self._source(np.zeros(1), self._jump_tails, band)
                extra = np.pad(by_jumps, [(0, 0), (0, extra.shape[1] - by_jumps.shape[1])])[..., None]

            def per_year(step: Step) -> Array:
                (part,) = step.segments
                return operator.stack_of(lambda model: self.weights.rate(model, part.start, v), part.model) + extra

            return per_year
        bands = [None, *self._bands] if is_reshaped else [None]
        moves = [cast(ChebyshevAxis, self.operator_of(own).nodes).interpolation(v).T for own in bands]
        if not (band and is_reshaped):
            return lambda period: self.of_return(None)(period) @ moves[0]
        matrix = self._source(np.eye(1, self._return_tails.shape[-1])[0], self._return_tails, band)

        def per_period(period: Step) -> Array:
            own = np.concatenate([self.of_return(one)(period) @ move for one, move in zip(bands, moves, strict=True)])
            return np.tensordot(matrix, np.concatenate([own.real, own[1:].imag]), 1)

        return per_period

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
        periods, bands = self.schedule.periods, [self.origin]
        usual, nodes = self.deviation**2 / self.schedule.problem.accrual.horizon, self.operator_of(None).nodes.nodes
        sizes = [abs(np.interp(usual, nodes, self.of_return(None)(period)[0, 0])) for period in periods]
        while len(bands) < MOST_BANDS:
            last = (np.abs(self.of_return(bands[-1])(period)[-1, 0]).max() for period in periods)
            allowed = _LENIENCE * self.tolerance * bands[-1].high * self.deviation
            if len(bands) > 1 and all(left <= allowed * size for left, size in zip(last, sizes, strict=True)):
                break
            bands.append(bands[-1].following)
        return bands

    @cached_property
    def _panels(self) -> list[Band]:
        """The ranges of y on which Filon's rule integrates the tails."""
        nearest = 1 / self._bands[-1].high if self.schedule.returns else _SMALL_JUMP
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
        problem, variance = self.schedule.problem, self.weights.variance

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
