"""Calls and puts on the asset, by Lewis's formula.

With f(z) = E (S/F)^z and k = ln(K/F):  E min(S, K) = (√(FK)/π) ∫ Re[f(½ + iu)·e^(−iuk)]/(u² + ¼) du over u > 0.
"""

from __future__ import annotations

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from volpde._core.arrays import Array
from volpde._core.errors import AccuracyWarning, InputError
from volpde.contracts import Accrual, PiecewiseLinear
from volpde.engines.problem import Estimate, Problem
from volpde.engines.tolerance import allowed_errors
from volpde.engines.transform import three_halves
from volpde.engines.transform.fourier import Panels, fit_panels
from volpde.engines.transform.jets import Jets
from volpde.engines.transform.returns import PROBES, doubling_edges, frequency_edges, log_return
from volpde.engines.transform.state import State
from volpde.engines.transform.verdict import TARGET, verdict
from volpde.grids.quadrature import gauss_legendre
from volpde.models import Dynamics

_LEAST_SCALE = 1e-3
_MAX_TABLE_NODES = 100_000


def european_prices(
    model: Dynamics, strikes: ArrayLike, maturity: float, forward: float, tolerance: float = 1e-9
) -> Array:
    """Undiscounted prices of puts struck below `forward`, and of calls from it up.

    Each is within `tolerance` of the larger of itself and 0.1% of the forward, or an AccuracyWarning is given.
    """
    strikes = _positive(strikes, "strikes")
    forward, state = float(_positive(forward, "forward")), _state(model, maturity)
    if not strikes.size:
        return strikes
    weight = np.sqrt(forward * strikes) / math.pi
    with np.errstate(all="ignore"):
        panels = _panels(Jets(state), np.array([tolerance * _LEAST_SCALE * forward / weight.max()]))
        covered = weight * panels.integrals(np.log(strikes.ravel() / forward)).reshape(strikes.shape)
    prices = np.maximum(np.minimum(strikes, forward) - covered, 0.0)
    if not (weight * panels.errors[0] <= tolerance * np.maximum(prices, _LEAST_SCALE * forward)).all():
        message = f"Option prices at maturity {maturity:g} may be off by {weight.max() * panels.errors[0]:.1e}."
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return prices


def european_price_table(
    model: Dynamics, strikes: ArrayLike, maturity: float, forwards: ArrayLike, v: ArrayLike, tolerance: float = 1e-7
) -> Array:
    """`european_prices` at many states of an affine model: a row for each pair of `forwards` and `v`.

    The exponent is linear in ln F, ln K and v, so on shared nodes the table is a product of two matrices.
    """
    strikes, state = _positive(strikes, "strikes").ravel(), _state(model, maturity)
    forwards, v = (x.ravel() for x in np.broadcast_arrays(_positive(forwards, "forwards"), np.asarray(v, dtype=float)))
    if model.affine is None:
        raise InputError(f"{type(model).__name__} is not affine. Price its states one at a time.", "model")
    if not (np.isfinite(v) & (v >= 0)).all():
        raise InputError("holds a variance that is negative or not finite. Give numbers of at least 0.", "v")
    widest = math.log(max(strikes.max() / forwards.min(), forwards.max() / strikes.min()))
    with np.errstate(all="ignore"):
        u, weights = _shared_nodes(state, v, widest, tolerance * _LEAST_SCALE)
        z, pivot = 0.5 + 1j * u, float(np.median(strikes))
        exponent, loading = log_return(state, z, state.accruing)
        by_strike = (weights / (math.pi * (u**2 + 0.25)))[:, None] * strikes * (pivot / strikes) ** z[:, None]
        covered = np.empty((len(v), len(strikes)))
        for rows in np.array_split(np.argsort(v), 1 + len(v) * len(u) // (2 * _MAX_TABLE_NODES)):
            # The more variance, the fewer nodes matter.
            used = (exponent - v[rows[0]] * loading).real > np.log(tolerance * _LEAST_SCALE * u)
            logs = exponent[used] - v[rows, None] * loading[used] + np.log(forwards[rows, None] / pivot) * z[used]
            covered[rows] = (np.exp(logs) @ by_strike[used]).real
    return np.maximum(np.minimum(strikes, forwards[:, None]) - covered, 0.0)


def expect_european(problem: Problem, state: State, typical_v: float) -> Estimate:
    """E payoff(S) and its greeks."""
    payoff, spot = problem.contract.payoff, problem.spot
    assert isinstance(payoff, PiecewiseLinear)
    strikes, amounts = np.array([hinge for hinge in payoff.hinges if hinge[0] > 0]).reshape(-1, 2).T
    jets = Jets(state, problem.greeks, typical_v, inert=("d_spot",), linear=("d_v0",) * bool(state.model.affine))
    growth = jets.of(lambda state: state.carry * (state.accrual.horizon - state.now))
    for name, derivative in (("d_spot", 1 / spot), ("d_spot_spot", -1 / spot**2)):
        if name in jets.names:
            growth[jets.rows(name)] = derivative
    forward = spot * jets.exp(growth)
    growth[0] = 0.0

    weights = amounts * np.sqrt(forward[0] * strikes) / math.pi
    weight = np.abs(weights).sum()
    least = allowed_errors(problem, np.zeros(1 + len(problem.greeks)), forward[0], typical_v)
    tolerances = np.full(jets.size, np.inf)
    tolerances[: len(least)] = least / (2 * (weight or 1.0))
    tolerances[0] *= min(TARGET / problem.solver.tolerance, 1.0)
    panels = _panels(jets, tolerances, growth)
    covered = panels.integrals(np.log(strikes / forward[0])) @ weights if weight else 0 * forward
    # (S − K)⁺ = S − min(S, K).
    below = payoff.branch(0.0)
    jet = jets.constant(below.constant) + (below.slope + amounts.sum()) * forward - covered
    values, errors = jets.read(jet, weight * panels.errors + 1e-15 * np.abs(covered))
    return verdict(problem, values, errors, allowed_errors(problem, values, forward[0], typical_v))


def _exponent(state: State, z: Array) -> Array:
    """ln f(z)."""
    if state.model.affine is None:
        return three_halves.log_return(state, z)
    exponent, loading = log_return(state, z, state.accruing)
    return exponent - state.v0 * loading


def _panels(jets: Jets, tolerances: Array, growth: Array | None = None) -> Panels:
    """The jet of Lewis's integrand. `growth` is that of ln F, less its value."""
    state = jets.state

    def integrand(u: Array) -> tuple[Array, Array]:
        z = 0.5 + 1j * u
        exponent = jets.of(lambda state: _exponent(state, z))
        if growth is not None:
            exponent += growth[:, None, None] * z
        return jets.exp(exponent) / (u**2 + 0.25), exponent[0].imag

    floor, power = (tolerances[0] / 20, -1) if jets.size == 1 else (1e-15, 1)
    if state.model.affine is None:
        edges = doubling_edges(three_halves.return_bound(state, PROBES) + power * np.log(PROBES), floor)
    else:
        edges = frequency_edges(state, state.accruing, state.v0, floor, power)
    noise = np.where(np.arange(jets.size), 1e-9, 1e-14 if state.model.affine else 1e-13)
    return fit_panels(integrand, edges, tolerances, noise)


def _shared_nodes(state: State, v: Array, widest: float, tolerance: float) -> tuple[Array, Array]:
    """Gauss's rule on panels that resolve f at the least and the greatest `v`, and e^(iuk) up to |k| = `widest`."""
    extremes = np.array([v.min(), v.mean(), v.max()])[:, None, None]

    def integrand(u: Array) -> tuple[Array, Array]:
        exponent, loading = log_return(state, 0.5 + 1j * u, state.accruing)
        return np.exp(exponent - extremes * loading) / (u**2 + 0.25), 0 * u

    # Gauss's rule has twice the order of the series that the panels are fitted to.
    edges = frequency_edges(state, state.accruing, v.min(), tolerance, -1)
    panels = fit_panels(integrand, edges, np.full(3, 1e3 * tolerance), np.full(3, 1e-14))
    cuts = np.ceil(panels.radius * widest / 14 + 1e-9)
    nodes, weights = gauss_legendre(24)
    if cuts.sum() * len(nodes) > _MAX_TABLE_NODES:
        raise InputError(
            f"the variance, as low as {v.min():g}, leaves too little randomness for a table."
            " Use european_prices for such states.",
            "v",
        )
    starts = np.concatenate(
        [np.linspace(c - r, c + r, int(n) + 1)[:-1] for c, r, n in zip(panels.centre, panels.radius, cuts, strict=True)]
    )
    lengths = np.repeat(2 * panels.radius / cuts, cuts.astype(int))[:, None]
    return (starts[:, None] + lengths * nodes).ravel(), (lengths * weights).ravel()


def _state(model: Dynamics, maturity: float) -> State:
    state = State(model, model.v0, Accrual(float(_positive(maturity, "maturity"))))
    if model.affine is None:
        three_halves.check(state)
    return state


def _positive(values: ArrayLike, field: str) -> Array:
    array = np.asarray(values, dtype=float)
    if (bad := array[~(np.isfinite(array) & (array > 0))]).size:
        raise InputError(f"{bad[0]:g} is out of range. Give a number above 0.", field)
    return array
