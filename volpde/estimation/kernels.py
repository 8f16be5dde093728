"""The likelihood of a history given its path of variance, and the moves of that path.

Jumps are integrated out of each day's density, so no chain has to find them one by one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from volpde._core.arrays import Array
from volpde._core.jit import kernel
from volpde._core.years import TRADING_DAY
from volpde.estimation.parameters import Parameters


class Observations(NamedTuple):
    """For each day: (VIX/100)², the log return to it, and whether that return is of one trading day, and so counts."""

    levels: Array
    returns: Array
    linked: NDArray[np.bool_]


class Guide(NamedTuple):
    """What a normal approximation of the path rests on. It sets how fast a chain mixes, but not its limit.

    `levels` is a usual slope·v for each day, and `slack` the variance that jumps add to each day's move of v.
    """

    levels: Array
    slack: Array


@kernel
def _day(p: Parameters, before: float, after: float, log_return: float) -> tuple[float, float, float]:
    """The density of a return and of the move of v is e^exponent·(calm + jump)/2π. Returns those three."""
    pull = p.real_kappa * (p.real_theta - before) * TRADING_DAY
    # The variance expected at midday: that of the morning would make a day that starts near 0 all but certain.
    h, leverage = (before + pull / 2) * TRADING_DAY, p.rho * p.sigma_v
    x, w = log_return - p.drift * TRADING_DAY, after - before - pull
    own = p.sigma_v**2 * (1 - p.rho**2)
    inverse = 1 / h
    exponent, calm = -0.5 * (x * x + (w - leverage * x) ** 2 / own) * inverse, inverse / math.sqrt(own)
    if p.jump_intensity == 0:
        return exponent, calm, 0.0
    # With a jump: the move of v, then the return given that move.
    of_move, of_rest, beta = inverse / p.sigma_v**2, 1 / (h * (1 - p.rho**2) + p.jump_std**2), p.rho / p.sigma_v
    rest = x - p.real_jump_mean - beta * w
    other, weight = -0.5 * (w * w * of_move + rest * rest * of_rest), of_move * of_rest
    jump = p.jump_intensity * TRADING_DAY
    if p.variance_jump_mean > 0:
        # The exponential jump in v integrates to a normal distribution function.
        tilt = p.jump_coupling - beta
        spread = 1 / math.sqrt(of_move + tilt * tilt * of_rest)
        u = (w * of_move + tilt * rest * of_rest - 1 / p.variance_jump_mean) * spread
        jump *= spread / p.variance_jump_mean
        if u > -25:
            other += 0.5 * u * u
            jump *= math.sqrt(math.pi / 2) * math.erfc(-u / math.sqrt(2))
        else:
            jump *= (1 / u**2 - 1 - 3 / u**4) / u
    calm, jump = calm * (1 - p.jump_intensity * TRADING_DAY), jump * math.sqrt(weight)
    if other > exponent:
        return other, calm * math.exp(exponent - other), jump
    return exponent, calm, jump * math.exp(other - exponent)


@kernel
def log_likelihood(p: Parameters, seen: Observations, path: Array) -> float:
    """ln of the density of the returns, the VIX and `path`, less a constant."""
    total, product = -len(path) * math.log(p.noise), 1.0
    for t in range(len(path)):
        if not path[t] > 0:
            return -math.inf
        total -= 0.5 * ((seen.levels[t] - p.slope * path[t] - p.floor) / p.noise) ** 2
        if seen.linked[t]:
            exponent, calm, jump = _day(p, path[t - 1], path[t], seen.returns[t])
            total, product = total + exponent, product * (calm + jump)
        else:
            # The prior of a stretch's first day is flat in the VIX², so that it favours no slope.
            product *= p.slope
        if not 1e-100 < product < 1e100:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@kernel
def _approximate(p: Parameters, seen: Observations, guide: Guide, t: int) -> tuple[float, float]:
    """Given day t's return, v[t] − (1 − κΔ)·v[t − 1] is about normal, with this mean and variance."""
    mean = p.real_kappa * p.real_theta * TRADING_DAY + p.rho * p.sigma_v * (seen.returns[t] - p.drift * TRADING_DAY)
    midday = guide.levels[t - 1] / p.slope + p.real_kappa * p.real_theta * TRADING_DAY / 2
    return mean, p.sigma_v**2 * (1 - p.rho**2) * midday * TRADING_DAY + guide.slack[t]


@kernel
def _implied(p: Parameters, seen: Observations, guide: Guide, t: int) -> tuple[float, float]:
    """The mean and variance of v[t] by that day alone: by its VIX, and by a pull that holds a v near 0 above it."""
    usual = guide.levels[t]
    share = p.noise**2 / (p.noise**2 + usual**2)
    return ((seen.levels[t] - p.floor) * (1 - share) + usual * share) / p.slope, share * (usual / p.slope) ** 2


@kernel
def transport(p: Parameters, seen: Observations, guide: Guide, path: Array, shocks: Array, to_path: bool) -> float:
    """Fill `path` from `shocks`, or the reverse, and return ln|∂path/∂shocks|.

    This is Kalman's filter and the backward sampler for the normal approximation, under which the shocks are
    independent of the parameters. So a move of the parameters at fixed shocks takes the path along.
    """
    n, decay = len(path), 1 - p.real_kappa * TRADING_DAY
    base, gain, variances = np.empty(n), np.zeros(n), np.empty(n)
    mean = variance = 0.0
    for t in range(n):
        implied, noise = _implied(p, seen, guide, t)
        if seen.linked[t]:
            push, added = _approximate(p, seen, guide, t)
            forecast, spread = decay * mean + push, decay**2 * variance + added
            gain[t - 1], variances[t - 1] = decay * variance / spread, variance * added / spread
            base[t - 1] -= gain[t - 1] * forecast
            weight = spread / (spread + noise)
            mean, variance = forecast + weight * (implied - forecast), weight * noise
        else:
            mean, variance = implied, noise
        base[t], variances[t] = mean, variance
    total, product, after = 0.0, 1.0, 0.0
    for t in range(n - 1, -1, -1):
        centre, deviation = base[t] + gain[t] * after, math.sqrt(variances[t])
        if to_path:
            path[t] = centre + deviation * shocks[t]
        else:
            shocks[t] = (path[t] - centre) / deviation
        after, product = path[t], product * deviation
        if not 1e-100 < product < 1e100:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@kernel
def _log_day(p: Parameters, seen: Observations, t: int, before: float, after: float) -> float:
    if t == len(seen.linked) or not seen.linked[t]:
        return 0.0
    exponent, calm, jump = _day(p, before, after, seen.returns[t])
    return exponent + math.log(calm + jump)


@kernel
def sweep(
    p: Parameters, seen: Observations, guide: Guide, path: Array, pull: float, normals: Array, exponentials: Array
) -> None:
    """A Metropolis–Hastings move of each day's variance in turn.

    With a `pull` of 1 the proposal is the normal approximation given both neighbours. With 0 it is a wide random walk,
    which frees a day that the approximation fits badly.
    """
    n, decay, width, arriving = len(path), 1 - p.real_kappa * TRADING_DAY, 2.5 - 1.5 * pull, 0.0
    for t in range(n):
        old, before, after = path[t], path[max(t - 1, 0)], path[min(t + 1, n - 1)]
        implied, of_vix = (seen.levels[t] - p.floor) / p.slope, (p.slope / p.noise) ** 2
        alone, noise = _implied(p, seen, guide, t)
        precision, weighted = 1 / noise, alone / noise
        if seen.linked[t]:
            push, added = _approximate(p, seen, guide, t)
            precision, weighted = precision + 1 / added, weighted + (decay * before + push) / added
        if t + 1 < n and seen.linked[t + 1]:
            push, added = _approximate(p, seen, guide, t + 1)
            precision, weighted = precision + decay**2 / added, weighted + decay * (after - push) / added
        centre, deviation = weighted / precision, width / math.sqrt(precision)
        new = old + pull * (centre - old) + deviation * normals[t]
        leaving = _log_day(p, seen, t + 1, old, after)
        if new > 0:
            onward, back = _log_day(p, seen, t + 1, new, after), (old - new - pull * (centre - new)) / deviation
            odds = onward + _log_day(p, seen, t, before, new) - leaving - arriving
            odds += 0.5 * (of_vix * ((old - implied) ** 2 - (new - implied) ** 2) + normals[t] ** 2 - back**2)
            if odds > -exponentials[t]:
                path[t], leaving = new, onward
        arriving = leaving


@kernel
def jump_odds(p: Parameters, seen: Observations, guide: Guide, path: Array) -> tuple[Array, Array]:
    """For each day, the probability of a jump given `path`, and the square of the approximation's miss of v's move."""
    probabilities, misses = np.zeros(len(path)), np.zeros(len(path))
    for t in range(len(path)):
        if seen.linked[t]:
            _, calm, jump = _day(p, path[t - 1], path[t], seen.returns[t])
            probabilities[t] = jump / (calm + jump)
            misses[t] = (
                path[t] - (1 - p.real_kappa * TRADING_DAY) * path[t - 1] - _approximate(p, seen, guide, t)[0]
            ) ** 2
    return probabilities, misses
