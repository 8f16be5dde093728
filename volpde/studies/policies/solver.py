"""Solves an equation for h, with an estimate of the error, and finds when h becomes infinite."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from volpde._core.arrays import Array
from volpde.grids import CustomAxis, SinhAxis, Stencil
from volpde.schemes import Direction, Douglas, Equation, Natural
from volpde.schemes.steppers.richardson import extrapolate
from volpde.studies.policies.equations import OnNodes
from volpde.studies.policies.investor import Investor

# X = deviation·sinh(ξ) for |ξ| up to the reach: 27 standard deviations, and 74 to test the truncation.
_REACH, _WIDER = 4, 5
# On the coarsest grid. Each level doubles both.
_CELLS_A_UNIT, _STEPS, _LEVELS = 16, 8, 7
_FAR, _EXPLODED = 1e8, 1e7


class Solution(NamedTuple):
    """The certainty-equivalent return h/T at X = 0, its error, and h_X there. The return is None if no grid has one."""

    value: float | None
    error: float | None
    slope: float = 0.0


def solve(investor: Investor, equation: OnNodes, tolerance: float) -> Solution:
    """Double the nodes and the steps until the extrapolated return settles, and add what a wider domain changes."""
    runs: list[Array] = []
    for level in range(_LEVELS):
        runs.append(_march(investor, equation, level, _REACH))
        extrapolated = [extrapolate(fine, coarse, 2) for coarse, fine in pairwise(runs)]
        changes = [abs(fine[0] - coarse[0]) for coarse, fine in pairwise(extrapolated)]
        # A kink between nodes makes the changes irregular, so one alone may be small by chance.
        if (error := changes[-1] + changes[-2] / 4 if len(changes) > 1 else math.nan) <= tolerance / 2:
            break
    error += abs(_march(investor, equation, level - 1, _WIDER)[0] - runs[-2][0])
    value, slope = extrapolated[-1].tolist()
    return Solution(value, float(error), slope) if math.isfinite(error) else Solution(None, None)


def _march(investor: Investor, equation: OnNodes, level: int, reach: int) -> Array:
    """h/T and h_X at X = 0, or NaN if the steps are too long for the growth of h.

    A step is Crank and Nicolson's, on the equation linearised about the last h_X. For the optimum that is one round
    of policy iteration. It is of second order, as further rounds would be.
    """
    horizon, q = investor.horizon, investor.q
    # A custom axis has stencils that are exact for a quadratic, and without a constraint h is one.
    middle = reach * (2 if investor.constraint == "none" else _CELLS_A_UNIT) * 2**level
    deviation = math.sqrt(q * investor.memory(2 * horizon) / 2)
    axis = CustomAxis(deviation * np.sinh(np.linspace(-reach, reach, 2 * middle + 1)))
    # h changes fastest near the horizon, at the speed of its Riccati equation.
    speed = 1 / horizon + investor.k + math.sqrt(q) * float(np.linalg.norm(investor.lambda1))
    times = SinhAxis(0, horizon, _STEPS * 2**level + 1, center=0, width=1 / speed).nodes
    hamiltonian, derivative, h = equation(investor, axis.nodes), Stencil(axis, order=2), np.zeros(len(axis))
    for start, end in pairwise(times):
        slope = derivative(h)
        value, drift = hamiltonian((start + end) / 2, slope)
        if not (end - start) * max(drift[-1], -drift[0]) < axis.upper:
            return np.full(2, np.nan)
        terms = Direction(axis, diffusion=q / 2, drift=drift, lower=Natural(), upper=Natural(), upwind=False)
        h = Douglas().step(Equation(terms, order=2, source=value - drift * slope), h, start, end - start)
    return np.array([h[middle] / horizon, derivative(h)[middle]])


def explosion_time(investor: Investor, equation: OnNodes) -> float | None:
    """The horizon from which h is infinite, if the investor's is beyond it. That takes γ < 1 and unbounded weights.

    Far out on either side h is G·X²/2, and G obeys the Riccati equation G′ = 2·H(τ, X, G·X)/X².
    """
    if investor.gamma >= 1 or investor.constraint == "no_short_sales_no_borrowing":
        return None
    x = _FAR * math.sqrt(investor.q) * np.array([-1.0, 1.0])
    hamiltonian = equation(investor, x)
    # q·G is a rate, whatever the unit of X.
    return riccati(lambda tau, g: 2 * hamiltonian(tau, g / investor.q * x)[0] / _FAR**2, 2, investor.horizon)[1]


def riccati(rates: Callable[[float, Array], Array], size: int, horizon: float) -> tuple[Array, float | None]:
    """The solution of y′ = rates(τ, y) from y = 0 at the horizon, and the time at which it explodes if it does."""

    def exploded(tau: float, y: Array) -> float:
        return float(np.abs(y).max() - _EXPLODED)

    exploded.terminal = True  # type: ignore[attr-defined]
    path = solve_ivp(rates, (0, horizon), np.zeros(size), method="DOP853", events=exploded, rtol=1e-10, atol=1e-12)
    return path.y[:, -1], float(path.t[-1]) if path.status else None
