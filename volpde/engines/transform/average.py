"""Lian's average-volatility swap, on absolute returns or in its continuous limit."""

from __future__ import annotations

import math

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.business_time import volatility_weight
from volpde.engines.problem import Estimate, Problem
from volpde.engines.tolerance import allowed_errors
from volpde.engines.transform import affine
from volpde.engines.transform.discrete import log_return_moments
from volpde.engines.transform.fourier import fit_panels
from volpde.engines.transform.jets import Jets
from volpde.engines.transform.periods import runs, sampling_periods
from volpde.engines.transform.quadrature import half_line, integrate
from volpde.engines.transform.returns import frequency_edges, log_return
from volpde.engines.transform.state import State, Stretch
from volpde.engines.transform.verdict import TARGET, verdict
from volpde.grids.quadrature import gauss_panels

_TIME_PANELS = 14


def expect_average(problem: Problem, state: State, typical_v: float) -> Estimate:
    """E[(accrued + what is to come)/period] and its greeks."""
    if state.accrual.returns is None:
        jets = Jets(state, problem.greeks, typical_v, inert=("d_rate",), linear=("d_v0", "d_accrued"))
        to_come, errors = _integrated_volatility(jets, typical_v or 1.0)
    else:
        jets = Jets(state, problem.greeks, typical_v, linear=("d_accrued",))
        to_come, errors = _absolute_returns(jets, typical_v, min(problem.solver.tolerance, TARGET))
    period = state.accrual.period
    values, errors = jets.read((jets.of(lambda state: state.accrual.accrued) + to_come) / period, errors / period)
    return verdict(problem, values, errors, allowed_errors(problem, values, values[0], typical_v))


def _absolute_returns(jets: Jets, typical_v: float, tolerance: float) -> tuple[Array, Array]:
    """Σ E|R| and its errors. With f(z) = E e^(zy) for the log return y, and z = ½ + iu:

    E|e^y − 1| = 1 + E e^y + (2/π)∫Re f(z)/(z² − z) du,    E|y| = −E y + (2/π)∫Re f(z)/z² du.
    """
    base = jets.state
    simple, returns = base.accrual.return_type == "simple", base.accrual.returns or 0
    step, compensation = min(run.length for run in runs(base)), base.jumps.compensation
    centre = sum(count * (growth - compensation * length) for length, count, growth in runs(base)) / returns

    def summed(state: State, z: Array) -> Array:
        total = 0 * z
        for weights, before, during, growth in sampling_periods(state):
            exponent, loading = log_return(state, z, during)
            total += weights @ np.exp(exponent + affine.terminal_variance(state, loading, before)) * np.exp(z * growth)
        return total

    def integrand(u: Array) -> tuple[Array, Array]:
        z = 0.5 + 1j * u
        values = jets.of(lambda state: summed(state, z.ravel())).reshape(-1, *z.shape)
        return 2 / math.pi * values / (z * (z - 1) if simple else z**2), centre * u

    def rest(state: State) -> float:
        if simple:
            return sum(run.count * (1 + math.exp(run.growth)) for run in runs(state))
        return -log_return_moments(state)[0]

    allowed = 0.01 * tolerance * max(math.sqrt(typical_v * step), 1e-4)
    edges = frequency_edges(base, [Stretch(step, 0.0, 0.0, 0.0)], 0.0, allowed, -1)
    # The derivatives are as smooth as the value, whose panels they share.
    tolerances = np.where(np.arange(jets.size), np.inf, returns * allowed)
    panels = fit_panels(integrand, edges, tolerances, np.full(jets.size, 1e-14))
    return jets.of(rest) + panels.integrals(np.zeros(1))[:, 0], panels.errors


def _integrated_volatility(jets: Jets, typical_v: float) -> tuple[Array, Array]:
    """∫E√v dt and its errors, where E√v = (1/2√π)∫(1 − E e^(−sv))·s^(−3/2) ds."""
    nodes, weights = half_line(0.2, 1e32)
    s, weights = nodes * 1e-5 / typical_v, weights * 1e-5 / typical_v / (2 * math.sqrt(math.pi))
    # From the start of a stretch v may move like √t, so the nodes in √t halve their spacing towards it.
    roots, widths = gauss_panels(np.append(0.0, 2.0 ** np.arange(1 - _TIME_PANELS, 1)), 10)
    shares = 2 * roots * widths

    total = np.zeros((2, jets.size))
    for index, part in enumerate(part for part in reversed(jets.state.segments) if part.accruing):

        def exponent(state: State, index: int = index) -> Array:
            stretch, *earlier = state.accruing[index:]
            partly = stretch._replace(length=stretch.length * roots[:, None] ** 2)
            return affine.terminal_variance(state, s, [partly, *earlier, *state.waiting])

        exponents = jets.of(exponent)
        values = -jets.exp(exponents)
        values[0] = -np.expm1(exponents[0])
        volatility, errors = integrate(values * s**-1.5, weights)
        # The node nearest to the start shows whether a greek diverges there.
        mean = np.array([volatility @ shares, errors @ shares + np.abs(volatility[:, 0]) * shares[0]])
        length = jets.of(lambda state, index=index: state.accruing[index].length)  # type: ignore[misc]
        mean *= volatility_weight(part.model)
        total += length[0] * mean
        total[0, 1:] += length[1:] * mean[0, 0]
    return total[0], total[1]
