"""The scale g(t) at which a model makes every quoted variance swap fair."""

from __future__ import annotations

import math
from bisect import bisect_left
from functools import lru_cache
from itertools import pairwise

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts import Accrual, VarianceSwap
from volpde.curves import Clock, Quotes
from volpde.engines import expect
from volpde.engines.business_time import in_business_time, life_in_business_time
from volpde.engines.linear_mean import has_linear_mean, jump_inflow, linear_means
from volpde.engines.segments import segments
from volpde.engines.settings import Market, Solver
from volpde.engines.transform.discrete import return_moments
from volpde.engines.transform.state import State
from volpde.models import Model

_FIELD = "market.variance_curve"
# Fixings add about a thousandth to a swap, and each round finds two more digits of that.
_ROUNDS, _SETTLED = 8, 1e-9


def fit_clock(model: Model, quotes: Quotes, market: Market, until: float, tolerance: float) -> Clock:
    """g up to the first pillar at or after `until` years, and constant from there on. All are in model time."""
    count = min(bisect_left(quotes.periods, until - 1e-12) + 1, len(quotes.periods))
    times, wanted = quotes.periods[:count], np.array(quotes.totals[:count])
    clock = _continuous(model, times, wanted.tolist(), tolerance)
    if quotes.returns is None:
        return clock
    totals, swaps = wanted.copy(), [_quoted_swap(quotes, pillar) for pillar in range(count)]
    for _ in range(_ROUNDS):
        ratios = _sampling_ratios(model, market, clock, swaps, totals)
        before, totals = totals, wanted / ratios
        clock = _continuous(model, times, totals.tolist(), tolerance)
        if np.abs(totals / before - 1).max() < max(_SETTLED, tolerance):
            return clock
    raise InputError("cannot be fitted with daily fixings under this model. Give its maturities in years.", _FIELD)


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


def _quoted_swap(quotes: Quotes, pillar: int) -> Accrual:
    assert quotes.returns
    swap = Accrual(quotes.periods[pillar], returns=quotes.returns[pillar])
    shut = [day for day in quotes.closures if day < quotes.returns[pillar]]
    return swap.fixing_at(np.delete(swap.fixing_times(), shut)) if shut else swap


def _sampling_ratios(model: Model, market: Market, clock: Clock, swaps: list[Accrual], totals: Array) -> Array:
    """Each swap with fixings over the same swap sampled continuously, which is worth its entry in `totals`."""
    longest = in_business_time(model, VarianceSwap(maturity=1), swaps[-1], market, Solver(), clock)
    if model.affine is None:
        # Only then is the PDE's compiler worth waiting for.
        from volpde.engines.pde.modes.fixings.sampling import sampling_ratios

        ends = [swap.horizon for swap in swaps]
        return np.interp(ends, swaps[-1].fixing_times()[1:], sampling_ratios(longest))
    lives = [life_in_business_time(swap, market, clock, longest.carry) for swap in swaps]
    return np.asarray(
        return_moments(State(longest.model, model.v0, longest.accrual, longest.carry), lives)[:, 1] / totals
    )
