"""The scale g(t) at which a model makes every quoted variance swap fair, and how it moves to keep them so."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts import Accrual, VarianceSwap
from volpde.curves import Clock, Quotes
from volpde.engines import expect
from volpde.engines.business_time import in_business_time
from volpde.engines.linear_mean import has_linear_mean, jump_inflow, linear_means, mean_generator
from volpde.engines.quoted_swaps import Means, QuotedSwaps
from volpde.engines.rates import Rates
from volpde.engines.segments import segments
from volpde.engines.settings import Market, Solver
from volpde.engines.transform.discrete import moment_generator, small_exponentials
from volpde.models import Dynamics, Model

_FIELD = "market.variance_curve"
# Fixings add about a thousandth to a swap, and each round finds two more digits of that.
_ROUNDS, _SETTLED = 8, 1e-9
# In a model that is not affine. The first serves the fit, whose two sums err alike. Slopes take more until they settle.
_NODES = (40, 56, 80, 112)


class Slopes(NamedTuple):
    """The derivatives of each ln g, and their relative `error`."""

    by_name: dict[str, Array]
    """At fixed quotes, in each parameter, in v0 and in the rate."""
    by_quote: Array
    """A row for each quote that is fitted, per unit of volatility."""
    error: float


@dataclass(frozen=True, eq=False)
class CurveFit:
    """g up to the first pillar at or after `until` years, and constant from there on. All are in model time."""

    model: Model
    quotes: Quotes
    rates: Rates
    until: float
    tolerance: float

    @cached_property
    def clock(self) -> Clock:
        """The business time in which the model makes the quotes fair."""
        quotes = self.quotes
        times, wanted = quotes.periods[: self._count], np.array(quotes.totals[: self._count])
        clock = _continuous(self.model, times, wanted.tolist(), self.tolerance)
        if quotes.returns is None:
            return clock
        totals, swaps = wanted, self._swaps(clock, _NODES[0])
        for _ in range(_ROUNDS):
            sampled, continuous = swaps.totals(clock.speeds)
            before, totals = totals, wanted * continuous / sampled
            clock = _continuous(self.model, times, totals.tolist(), self.tolerance)
            if np.abs(totals / before - 1).max() < max(_SETTLED, self.tolerance):
                return replace(clock, day=times[0] / quotes.returns[0])
        raise InputError("cannot be fitted with daily fixings under this model. Give its maturities in years.", _FIELD)

    def slopes(self, parameters: Sequence[str]) -> Slopes:
        """From the Jacobian of the swaps' sums T, by dT = (∂T/∂ln g)·d ln g + (∂T/∂p)·dp."""
        quotes, count, error = self.quotes, self._count, 0.0
        for nodes in _NODES[:1] if self._is_closed else _NODES:
            totals, *rows = self._swaps(self.clock, nodes).jacobian(self.clock.speeds, parameters)
            error = 0.0 if self._is_closed else float(np.abs(totals / quotes.totals[:count] - 1).max())
            if error < self.tolerance:
                break
        inverse = np.linalg.inv(rows[-count:])
        by_name = dict(zip((*parameters, "rate", "v0"), -np.array(rows[:-count]) @ inverse, strict=True))
        return Slopes(by_name, (2 * totals / quotes.vols[:count])[:, None] * inverse, error)

    @cached_property
    def _count(self) -> int:
        return min(bisect_left(self.quotes.periods, self.until - 1e-12) + 1, len(self.quotes.periods))

    @cached_property
    def _is_closed(self) -> bool:
        """Whether a few means of powers of v give the swaps exactly."""
        if self.quotes.returns:
            return self.model.affine is not None
        return has_linear_mean(segments(self.model, Accrual(self.quotes.periods[self._count - 1])))

    def _swaps(self, clock: Clock, nodes: int) -> QuotedSwaps:
        model, v0, has_fixings = self.model, self.model.v0, self.quotes.returns is not None
        if not self._is_closed:
            # Only then is the PDE's compiler worth waiting for.
            from volpde.engines.pde.modes.means import means_on_nodes

            life, solver = Accrual(self.quotes.periods[self._count - 1]), Solver(tolerance=self.tolerance)
            longest = in_business_time(model, VarianceSwap(maturity=1), life, Market(), solver, clock)
            means = means_on_nodes(longest, nodes, has_fixings)
        elif has_fixings:
            today = np.array([[1, v0, v0**2, 0, 0, 0], [0, 1, 2 * v0, 0, 0, 0]])
            means = Means(today, _return_generator, 3, small_exponentials)
        else:
            means = Means(
                np.array([[1, v0, 0], [0, 1, 0]]), lambda piece, _: mean_generator(piece), 2, small_exponentials
            )
        return QuotedSwaps(model, self.quotes, self._count, self.rates, means)


def _return_generator(model: Dynamics, carry: float) -> Array:
    """A variance without noise needs no correlation."""
    has_noise = model.affine and model.affine.sigma_v
    return moment_generator(model, model.correlation("the law of the asset's returns") if has_noise else 0.0, carry)


def expected_variance(model: Model, clock: Clock, years: float) -> float | None:
    """E[v] after so many `years`, with jumps in v at the rate gλ. None unless the drift is linear in v."""
    v, life = model.v0, Accrual(years)
    if not has_linear_mean(segments(model, life)):
        return None
    for start, end in pairwise(clock.between(0.0, years)):
        final, _ = linear_means(segments(model, life, start=start, end=end))
        v = final.at(v, clock.speed(start) * jump_inflow(model))
    return v


def _continuous(model: Model, times: tuple[float, ...], totals: list[float], tolerance: float) -> Clock:
    """Between two pillars the quadratic variation gains g·(A + B·g): B is what jumps in v, at the rate gλ, add."""
    knots, speeds, life, v = (0.0, *times), [], Accrual(times[-1]), model.v0
    squares = model.jumps.intensity * model.jumps.mean_square if model.jumps else 0.0
    inflow, is_linear = jump_inflow(model), has_linear_mean(segments(model, life))
    if inflow and not is_linear:
        raise InputError("cannot scale jumps in v unless the drift is linear in v. Remove one of the two.", _FIELD)
    for start, end, gain in zip(knots, times, np.diff([0.0, *totals]).tolist(), strict=False):
        if is_linear:
            final, total = linear_means(segments(model, life, start=start, end=end))
            first, second = total.at(v) + squares * (end - start), total.per_inflow * inflow
        else:
            first, second = _solved_total(model, end, tolerance) - _solved_total(model, start, tolerance), 0.0
        if gain <= 0 or first <= 1e-12 * gain:
            cause = "the model has no variance to scale. Raise v0 or theta" if gain > 0 else "its total variance falls"
            raise InputError(f"cannot be met from {start:.4g} to {end:.4g} years: {cause}.", _FIELD)
        speeds.append(2 * gain / (first + math.sqrt(first**2 + 4 * second * gain)))
        if is_linear:
            v = final.at(v, speeds[-1] * inflow)
    return Clock(knots[:-1], tuple(speeds))


@lru_cache(maxsize=512)
def _solved_total(model: Model, end: float, tolerance: float) -> float:
    """The expected quadratic variation, where it has no closed form."""
    if not end:
        return 0.0
    solver = Solver(tolerance=max(tolerance / 10, 1e-8))
    estimate = expect(in_business_time(model, VarianceSwap(maturity=1), Accrual(end), Market(), solver, None))
    if not estimate.converged:
        raise InputError(f"cannot be fitted: the model's own variance to {end:.4g} years does not converge.", _FIELD)
    return estimate.value
