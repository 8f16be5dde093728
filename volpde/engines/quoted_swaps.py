"""The means of all of a curve's quoted swaps, and their derivatives, from one sweep forwards."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde._core.workspace import Workspace, reused
from volpde.curves import Quotes, accumulated
from volpde.engines.business_time import at_scale
from volpde.engines.rates import Rates
from volpde.models import Dynamics
from volpde.models.dynamics import sensitivities

# In years. Times that are nearer than this are one.
_SLACK = 1e-11
# A generator in model time is a parabola in √g, which is read at these points.
_ROOTS = np.array([0.5, 1.0, 2.0])


class Means(NamedTuple):
    """Means m that solve m′ = Gm: first so many of `factors`, then those that carry the return under way, and last
    the sum of the squared returns. Without the middle ones that is the quadratic variation.
    """

    today: Array
    """m, and its derivative in v0."""
    generator: Callable[[Dynamics, float], Array]
    """G for constant parameters and a carry."""
    factors: int
    exponential: Callable[[Array], Array]
    """Of a stack without layers."""


@dataclass(frozen=True, eq=False)
class QuotedSwaps:
    """The first `count` of the `quotes` under an unscaled `model`. All is in model time."""

    model: Dynamics
    quotes: Quotes
    count: int
    rates: Rates
    means: Means
    workspace: Workspace = field(default_factory=Workspace, init=False)

    def totals(self, speeds: Sequence[float]) -> Array:
        """For these g: each swap's expected sum, and then its expected quadratic variation, of shape (2, swaps)."""
        flows = self.means.exponential(self._exponents(speeds, ())[None, :, 0])
        return self._sweep(flows.swapaxes(0, 1), self._today[:1])[0]

    def jacobian(self, speeds: Sequence[float], parameters: Sequence[str]) -> Array:
        """A row of the swaps' sums, then one for each derivative: in `parameters`, the rate, v0 and each ln g."""
        # Only the PDE asks for this, and it has waited for the compiler anyway.
        from volpde.schemes.kernels.matrix_exponential import exponential

        flows = exponential(self._exponents(speeds, parameters).swapaxes(0, 1)).swapaxes(0, 1)
        start = np.zeros((3 + len(parameters) + self.count, flows.shape[-1]))
        start[[0, 2 + len(parameters)]] = self._today
        return self._sweep(flows, start)[:, 0]

    def _sweep(self, flows: Array, means: Array) -> Array:
        """The last layer of `flows` is that of ln g. It feeds the row of the pillar that is in force."""
        found, layers, under_way = [], flows.shape[1], slice(self.means.factors, -2)
        for kind, pillar, is_fixing, is_last in self._steps[1]:
            moved, means = flows[kind, 1:] @ means[0], means @ flows[kind, 0].T
            if layers > 1:
                means[1 : layers - 1] += moved[:-1]
                means[layers + pillar] += moved[-1]
            if is_fixing:
                means[:, under_way] = 0.0
            if is_last:
                found.append(means[:, -2:])
        return np.stack(found, axis=-1)

    def _exponents(self, speeds: Sequence[float], parameters: Sequence[str]) -> Array:
        """length·G for each kind of step, and its derivatives in the `parameters`, the rate and ln g."""
        piece, pillar, length, growth, years = self._steps[0].T
        powers = length[:, None] * np.sqrt(speeds)[pillar.astype(int), None] ** np.arange(3)
        own = self._parabolas(tuple(parameters))
        own = own[piece.astype(int)] if len(own) > 1 else own
        stack = np.einsum("kp,klpij->klij", powers, own)
        stack[:, 0] += growth[:, None, None] * self._carried
        by_scale = np.einsum("kp,kpij->kij", powers * np.arange(3) / 2, own[:, 0])
        return np.concatenate([stack, (years[:, None, None] * self._carried)[:, None], by_scale[:, None]], axis=1)

    @reused()
    def _parabolas(self, parameters: tuple[str, ...]) -> Array:
        return np.array([sensitivities(self._parabola, piece, parameters) for piece in self._pieces[1]])

    def _parabola(self, model: Dynamics) -> Array:
        """The coefficients of 1, √g and g in the generator."""
        generator = partial(self._generator, carry=0.0)
        values = np.array([root**2 * generator(at_scale(model, root**2)) for root in _ROOTS])
        return np.tensordot(np.linalg.inv(np.vander(_ROOTS, increasing=True)), values, 1)

    @cached_property
    def _carried(self) -> Array:
        """What a carry of 1 adds to it."""
        model = self._pieces[1][0]
        return self._generator(model, 1.0) - self._generator(model, 0.0)

    def _generator(self, model: Dynamics, carry: float) -> Array:
        """With one more mean at the end, the quadratic variation."""
        own, factors = self.means.generator(model, carry), self.means.factors
        matrix = np.zeros((len(own) + 1, len(own) + 1))
        matrix[:-1, :-1], matrix[-1, :factors] = own, own[-1, :factors]
        return matrix

    @cached_property
    def _today(self) -> Array:
        return np.pad(self.means.today, [(0, 0), (0, 1)])

    @cached_property
    def _pieces(self) -> tuple[tuple[float, ...], tuple[Dynamics, ...]]:
        begins, _, models = zip(*self.model.pieces(self.quotes.periods[self.count - 1]), strict=True)
        return begins, models

    @cached_property
    def _steps(self) -> tuple[Array, list[tuple[int, int, bool, bool]]]:
        """The kinds of step, each with its piece, pillar, length, growth and calendar years; and the steps in turn.

        Each of those has its kind, its pillar, whether it ends in a fixing, and whether it ends the pillar.
        """
        quotes, rates, pillars = self.quotes, self.rates, np.array(self.quotes.periods[: self.count])
        fixings = pillars
        if quotes.returns:
            fixings = np.linspace(0, pillars[-1], 1 + quotes.returns[self.count - 1])
            fixings = np.delete(fixings, [day for day in quotes.closures if day < len(fixings) - 1])
        times = np.sort(np.concatenate([fixings, pillars, self._pieces[0]]))
        times = times[np.diff(times, prepend=-1.0) > _SLACK]
        middles = (times[1:] + times[:-1]) / 2
        pillar, piece = np.searchsorted(pillars, middles), np.searchsorted(self._pieces[0], middles) - 1
        growth = accumulated(rates.rate, times) - accumulated(rates.dividend_yield, times)
        steps = np.column_stack([piece, pillar, *np.diff([times, growth, accumulated(rates.unit, times)])])
        _, firsts, kinds = np.unique(steps.round(14), axis=0, return_index=True, return_inverse=True)
        ends = (np.diff(np.searchsorted(marks, times + _SLACK)) > 0 for marks in (fixings, pillars))
        return steps[firsts], list(zip(*(x.ravel().tolist() for x in (kinds, pillar, *ends)), strict=True))
