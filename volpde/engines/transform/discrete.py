"""Variance that is sampled at fixings: its mean in every affine model, and its law if volatility is constant."""

from __future__ import annotations

import math
from functools import reduce
from itertools import islice

import numpy as np
from scipy.special import gammaln, log1p, xlogy

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts.accrual import Run
from volpde.engines.segments import periods
from volpde.engines.transform import affine
from volpde.engines.transform.laws import Law, Single, accrued_variance, likely_counts
from volpde.engines.transform.periods import runs, sampling_periods
from volpde.engines.transform.returns import log_return
from volpde.engines.transform.riccati import Riccati
from volpde.engines.transform.state import State, Stretch
from volpde.models import Dynamics
from volpde.models.jumps import NO_JUMPS

_MAX_BLOCK = 200_000


def mean_sampled_variance(state: State) -> float:
    """E[V]."""
    simple = state.accrual.return_type == "simple"
    squares = _simple_squares(state) if simple else log_return_moments(state)[1]
    return (state.accrual.accrued + squares) / state.accrual.period


def log_return_moments(state: State) -> tuple[float, float]:
    """Σ E[R] and Σ E[R²] over the log returns to come.

    One matrix takes the means of 1, v, v², ΣR and ΣR² over a period, and its power takes them over a run.
    """
    found = list(periods(state.model.pieces(state.accrual.horizon, state.start), state.life, state.carry))
    parts = [part for part in state.segments if not part.accruing] + [part for run in found for part in run.segments]
    generators = [part.length * moment_generator(part.model, state.rho, part.carry) for part in parts]
    flows, means = iter(small_exponentials(np.array(generators))), np.array([1.0, state.v0, state.v0**2, 0.0, 0.0])
    for _ in state.waiting:
        means[:3] = next(flows)[:3, :3] @ means[:3]
    for run in found:
        step = np.eye(5)
        step[:, :3] = reduce(lambda before, flow: flow @ before, islice(flows, len(run.segments)))[[0, 1, 2, 3, 5], :3]
        means = np.linalg.matrix_power(step, run.count) @ means
    return float(means[3]), float(means[4])


def small_exponentials(matrices: Array) -> Array:
    """Of many small matrices at once. SciPy's would wake BLAS's threads for each, which is slow if a core is busy."""
    halvings = max(math.frexp(4 * np.abs(matrices).sum(axis=-1).max())[1], 0)
    small = matrices / 2**halvings
    # Without the identity, the squarings keep the digits of the short periods.
    change = small / 12
    for k in range(11, 0, -1):
        change = (small + small @ change) / k
    for _ in range(halvings):
        change = 2 * change + change @ change
    return change + np.eye(matrices.shape[-1])


def moment_generator(model: Dynamics, rho: float, carry: float) -> Array:
    """G such that m′ = G·m in an affine model, where m holds the means of 1, v, v², R, Rv and R²."""
    assert model.affine is not None
    (kappa, theta, sigma), jumps = model.affine, model.jumps or NO_JUMPS
    rate, size = jumps.intensity, jumps.variance_mean
    lift = kappa * theta + rate * size
    drift = carry + rate * (jumps.log_mean - jumps.compensator)
    together = rate * size * (jumps.mean + 2 * jumps.coupling * size)
    return np.array(
        [
            [0, 0, 0, 0, 0, 0],
            [lift, -kappa, 0, 0, 0, 0],
            [2 * rate * size**2, 2 * lift + sigma**2, -2 * kappa, 0, 0, 0],
            [drift, -0.5, 0, 0, 0, 0],
            [together, drift + rho * sigma, -0.5, lift, -kappa, 0],
            [rate * jumps.mean_square, 1, 0, 2 * drift, -1, 0],
        ]
    )


def _simple_squares(state: State) -> float:
    """Σ E[(e^R − 1)²], from the transform of R at z = 2."""
    two, total = np.array([2.0 + 0j]), 0.0
    for weights, before, during, growth in sampling_periods(state, every=True):
        exponent, loading = log_return(state, two, during)
        exponent = (exponent + affine.terminal_variance(state, loading, before)).real[:, 0]
        if _explodes(state, before, during) or not (exponent < 200).all():
            raise InputError(
                "simple returns have an infinite second moment under this model, so the price is infinite."
                " Use log returns, more fixings, or a cap with the method pde.",
                "contract.sampling.return_type",
            )
        total += float(weights @ (math.exp(2 * growth) * np.expm1(exponent) + math.expm1(growth) ** 2))
    return total


def _explodes(state: State, before: list[Stretch], during: list[Stretch]) -> bool:
    """Whether E e^(2R) is infinite, through the diffusion of v or through its jumps."""
    jumps, loading = state.jumps, np.zeros(1, complex)
    size = jumps.variance_mean if jumps.intensity else 0.0
    for z, stretches in ((2, during), (0, before)):
        for length, kappa, _, sigma in stretches:
            riccati = Riccati(np.array([z * (1 - z) / 2 + 0j]), kappa - state.rho * sigma * z, sigma, loading)
            # B is monotone over a stretch, so its least value is at an end.
            least = np.minimum(loading.real, (loading := riccati.at(length)).real)
            if riccati.explodes(length).any() or (size * (jumps.coupling * z - least) >= 1).any():
                return True
    return False


def has_constant_volatility(state: State) -> bool:
    """Whether v never moves, which makes the returns independent."""
    moving = any(stretch.kappa or stretch.sigma_v for stretch in (*state.waiting, *state.accruing))
    return not (moving or state.jumps.variance_mean)


def sampled_variance_law(states: list[State]) -> Law:
    """V on independent log returns, each normal given its number of jumps, in a form that serves all of `states`."""
    base, period = states[0], states[0].accrual.period
    jumpy = any(state.jumps.intensity for state in states)
    means = [state.jumps.intensity * run.length for state in states for run in runs(state)]
    counts = np.unique(np.concatenate([likely_counts(mean) for mean in set(means)])) if jumpy else np.zeros(1)

    def exponent(state: State, s: Array) -> Array:
        total = 0 * s
        for run, unmoved in zip(runs(state), runs(base), strict=True):
            one = _squared_return(state, run, s / period, counts)
            if jumpy and state is not base and np.iscomplexobj(one):
                # Differences need both logarithms on one branch.
                turns = (one - _squared_return(base, unmoved, s / period, counts)).imag / (2 * math.pi)
                one -= 2j * math.pi * np.round(turns)
            total = total + run.count * one
        return total

    return Law(accrued_variance, exponent, (Single(exponent, bends=not jumpy),))


def _squared_return(state: State, run: Run, s: Array, counts: Array) -> Array:
    """ln E e^(−sR²)."""
    if s.size > 1 and s.size * len(counts) > _MAX_BLOCK:
        halves = [_squared_return(state, run, half, counts) for half in np.array_split(s.ravel(), 2)]
        return np.concatenate(halves).reshape(s.shape)
    jumps, step = state.jumps, run.length
    drift = run.growth - (jumps.compensation + state.v0 / 2) * step
    logs = affine.squared_normal(drift + counts * jumps.mean, state.v0 * step + counts * jumps.std**2, s[..., None])
    if len(counts) == 1:
        return logs[..., 0]
    chances = xlogy(counts, jumps.intensity * step) - gammaln(counts + 1)
    chances -= np.logaddexp.reduce(chances)
    change = np.expm1(logs) @ np.exp(chances)
    top = (logs.real + chances).max(axis=-1)
    whole = top + np.log(np.exp(logs + chances - top[..., None]).sum(axis=-1))
    return np.where(np.abs(change) < 0.5, log1p(change), whole)
