"""A whole smile of options on the VIX under an affine model, quickly enough for a search."""

from __future__ import annotations

import math

import numpy as np

from volpde._core.arrays import Array
from volpde.contracts import Accrual
from volpde.curves import Clock
from volpde.engines.linear_mean import decay_integrals
from volpde.engines.transform.affine import terminal_variance
from volpde.engines.transform.state import State
from volpde.engines.vix_level import vix_coefficients
from volpde.grids.quadrature import euler_weights, gauss_legendre
from volpde.market.fitting.level import on_clock
from volpde.models import Model

# Abate and Whitt's Euler summation: the aliasing error is e^−_DAMPING, and it averages the last partial sums.
_DAMPING, _AVERAGED, _MOST_TERMS = 18.4, 11, 400
_NODES = 8


def vix_smile(
    model: Model, clock: Clock | None, maturity: float, moneyness: Array, pace: float = 1.0
) -> tuple[float, Array]:
    """The model's VIX future, as a decimal, and its options struck at `moneyness` times it, in units of the future.

    They are puts below 1 and calls from 1 up. A call is ∫P(VIX > x) dx from its strike on, where VIX² = a·v + b.
    """
    scaled, horizon = on_clock(model, clock, maturity, pace=pace)
    slope, level = vix_coefficients(scaled, horizon)
    # Only the rate of its jumps ties v to the clock.
    law, end = (scaled, horizon) if model.jumps and model.jumps.variance_mean else (model, maturity)
    state = State(law, model.v0, Accrual(end))
    edges, terms = _panels(model, maturity, state.jumps.intensity * end)
    edges = np.sqrt(slope * edges + level)
    nodes, weights = gauss_legendre(_NODES)
    widths = np.diff(edges)
    rise = (edges[:-1] - edges[0])[:, None] + widths[:, None] * nodes
    tails = _survival(state, np.maximum(rise * (rise + 2 * edges[0]) / slope, 1e-30), terms)
    calls = np.append(np.cumsum((widths * (tails @ weights))[::-1])[::-1], 0.0)
    future = float(edges[0] + calls[0])

    strikes = np.clip(future * moneyness, edges[0], edges[-1])
    panel = np.clip(np.searchsorted(edges, strikes) - 1, 0, len(widths) - 1)
    primitives = np.polynomial.legendre.legint(
        np.polynomial.legendre.legfit(2 * nodes - 1, tails.T, _NODES - 1), lbnd=-1
    )
    place = 2 * (strikes - edges[panel]) / np.maximum(widths[panel], 1e-300) - 1
    prices = calls[panel] - widths[panel] / 2 * np.polynomial.legendre.legval(place, primitives[:, panel], tensor=False)
    return future, np.maximum(prices - np.where(moneyness < 1, future - strikes, 0.0), 0.0) / future


def _panels(model: Model, maturity: float, jumps: float) -> tuple[Array, int]:
    """Edges in v, which crowd at 0 and around the mean, and the number of terms that resolves the diffusion's law."""
    assert model.affine is not None
    kappa, theta, sigma = model.affine
    kept, span = math.exp(-kappa * maturity), maturity * decay_integrals(kappa * maturity)[0]
    mean, scale = max(model.v0 * kept + theta * kappa * span, 1e-8), sigma**2 * span / 2
    deviation = max(math.sqrt(scale * (mean + model.v0 * kept)), 1e-3 * mean)
    lift = model.jumps.variance_mean if model.jumps else 0.0
    top = mean + 10 * deviation + 25 * scale + lift * (25 + 2 * jumps)
    body = mean + deviation * np.linspace(-6, 6, 9)
    edges = [np.zeros(1), mean * np.geomspace(1e-5, 0.5, 8), np.maximum(body, mean / 2), np.geomspace(mean, top, 12)]
    return np.unique(np.concatenate(edges)), min(15 + math.ceil(2.5 * mean / deviation), _MOST_TERMS)


def _survival(state: State, v: Array, terms: int) -> Array:
    """P(v at the horizon > `v`), by inverting its Laplace transform."""
    k = np.arange(terms + _AVERAGED + 1)
    shares = euler_weights(terms, _AVERAGED)
    shares[0] = 0.5
    z = _DAMPING / 2 + 1j * math.pi * k
    transform = -np.expm1(terminal_variance(state, z / v[..., None], state.accruing)) / z
    return math.exp(_DAMPING / 2) * transform.real @ (shares * (-1.0) ** k)
