"""What jumps add to the variance, Y, folded into a hinge at K: g(x) = E hinge(x + Y), with x in total variance."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander

from volpde._core.arrays import Array
from volpde.engines.pde.stepped.moving_frame.jump_law import JumpLaw, reach
from volpde.engines.pde.stepped.moving_frame.spanning import LOG_PANEL, TERMS
from volpde.engines.problem import Problem
from volpde.grids.quadrature import gauss_legendre, gauss_panels
from volpde.models.dynamics import bumps

# The tables span at most this many deviations of a jump.
_MOST_DEVIATIONS = 700
# The probability that a panel's polynomial may misplace, and that which may lie beyond the last panel.
_MISPLACED, _BEYOND = 3e-8, 2e-10
_MOST_HALVINGS, _MOST_PANELS = 12, 1000
# The first panels are so many deviations of a jump wide. In the tail they grow by this factor, up to this far.
_FIRST_WIDTH, _TAIL_GROWTH, _LONGEST_TAIL = 3, 1.4, 1e4
# Above a root's kink the table runs to this multiple of the largest Y.
_FAR_ABOVE = 1e7
# The relative error of the transform and its inversion.
_INVERSION_ERROR = 2e-8

_NODES, _WEIGHTS = gauss_legendre(TERMS, -1.0, 1.0)
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True)).T
_TO_LEGENDRE = np.linalg.inv(legvander(_NODES, TERMS - 1)).T


@dataclass(frozen=True)
class JumpTables:
    """g, g′ and g″ as polynomials on panels, each in a coordinate from −1 to 1.

    The rows are the value and then `greeks`. `below` and `above` have the shape (times, hinges, panels, 3, rows,
    powers). Hinges on the variance share one table below their kinks, and need none above.
    """

    greeks: tuple[str, ...]
    """Those that Y depends on."""
    edges: Array
    """Of the panels in u = √(K − x), from 0. Beyond the last, g is 0."""
    atoms: Array
    """P(Y = 0), of shape (times, rows)."""
    means: Array
    """E[Y], of that shape too."""
    below: Array
    """g, g′ and 2u·g″."""
    above: Array
    """√x·(g − hinge), √x·g′ and x^1.5·g″, on even panels in ln(x/K)."""
    error: float
    """In the value of all the hinges together, in the payoff's units."""

    def rows(self, greeks: Sequence[str]) -> Array:
        """The row of the value and of each of `greeks`. That of a greek which Y does not depend on is −1."""
        return np.array([0, *(1 + self.greeks.index(name) if name in self.greeks else -1 for name in greeks)])

    def mean_of(self, greeks: Sequence[str]) -> Array:
        """E[Y] and its `greeks`, of shape (quantities, times)."""
        rows = self.rows(greeks)
        return np.asarray(self.means.T[rows] * (rows >= 0)[:, None])


def supports(problem: Problem) -> bool:
    """Whether the jumps, if any, are independent of the diffusion and spread widely enough for the tables."""
    model, horizon = problem.model, problem.accrual.horizon
    if (jumps := model.jumps) is None:
        return True
    if any(piece.jumps != jumps for _, _, piece in model.pieces(horizon)):
        return False
    if jumps.variance_mean and model.affine is None:
        return False
    # The tables have no second derivatives. With jumps in v they depend on the diffusion's parameters too.
    paired = {name for pair in problem.pairs.values() for name in (pair.first, pair.second)} - {"v0"}
    if any(jumps.variance_mean or other.jumps != jumps for name in paired for _, other in bumps(model, name)):
        return False
    # From no jumps in v, the derivative of the law in their size is too singular for a table.
    moved = (other.jumps for name in problem.parameters for _, other in bumps(model, name))
    if not jumps.variance_mean and any(other and other.variance_mean for other in moved):
        return False
    return reach(jumps, horizon) < _MOST_DEVIATIONS * jumps.std


def jump_tables(problem: Problem, hinges: Sequence[tuple[float, float]], root: bool, times: Array) -> JumpTables:
    """The tables of `hinges`, (strike, weight), at `times` on the contract's clock. `supports` must hold."""
    period = problem.accrual.period
    kinks = [period * strike**2 for strike, _ in hinges] if root else []
    # Far along a contour exponentials underflow by design.
    with np.errstate(all="ignore"):
        law = JumpLaw(problem, times)
        edges, values = _resolved(law, _first_edges(law, kinks))
    u, widths = (x.reshape(-1, TERMS) for x in gauss_panels(edges, TERMS))
    calls, chances, density = values[:, :, :-1]
    masses, one, means = density * widths, law.one[:-1], law.means[:, :-1]
    # What lies too near 0 for the first panel joins the atom.
    beyond_first = chances[:, :, 0] @ _TO_POWERS.sum(axis=1)
    atoms = one - beyond_first - masses[:, :, 0].sum(axis=-1)

    # The calls at the edges follow from the density too, and the gap shows what the panels miss.
    from_density = np.tensordot(masses[:, 0], np.maximum(u[..., None] ** 2 - edges[:-1] ** 2, 0), 2)
    gap = np.abs(from_density - calls[:, 0] @ _TO_POWERS @ (-1.0) ** np.arange(TERMS)).max()
    error = float(2 * gap + _INVERSION_ERROR * means[:, 0].max()) / period
    least = math.sqrt(means[:, 0].max() / period) / 10  # A root is not as steep as at a strike near 0.
    error *= sum(abs(weight) / (2 * max(strike, least) if root else 1) for strike, weight in hinges)

    if kinks:
        panels = max(math.ceil(math.log(_FAR_ABOVE * edges[-1] ** 2 / min(kinks)) / LOG_PANEL), 1)
        below = np.array([_root_below(kink, edges, density) for kink in kinks])
        above = np.array([_root_above(kink, panels, u**2, masses, one) for kink in kinks])
    else:
        below = np.array([[calls, chances, density]])[: int(not root)]
        above = np.zeros((0, 3, *means.shape, 1, TERMS))
    below, above = (np.ascontiguousarray((x @ _TO_POWERS).transpose(2, 0, 4, 1, 3, 5)) for x in (below, above))
    return JumpTables(law.greeks, edges, atoms, means, below, above, error)


def _first_edges(law: JumpLaw, kinks: Sequence[float]) -> Array:
    """Edges in √Y that no peak can hide between, up to where the law ends. A root bends on the scale of its kink."""
    width, usual = _FIRST_WIDTH * law.jumps.std, reach(law.jumps, law.horizon)
    edges = list(np.arange(0, usual + width, width))

    def beyond(u: Array) -> Array:
        return np.asarray(np.abs(law.at(u**2)[1][:, [0, -1]]).max(axis=(0, 1)))

    while beyond(np.array(edges[-1:]))[0] > _BEYOND and edges[-1] < _LONGEST_TAIL * (1 + usual):
        edges.append(_TAIL_GROWTH * edges[-1])
    edges = edges[: 2 + np.count_nonzero(beyond(np.array(edges[1:-1])) > _BEYOND)]
    bends = [math.sqrt(kink) * 2.0**k for kink in kinks for k in range(-1, 60)]
    near = [x for x in bends if x < edges[1] or any(x == math.sqrt(kink) < edges[-1] for kink in kinks)]
    return np.unique(edges + near)


def _resolved(law: JumpLaw, edges: Array) -> tuple[Array, Array]:
    """`edges`, halved until polynomials fit, and the calls, chances and density of √Y at the panels' nodes."""
    lows, highs, kept_lows, kept, std = edges[:-1], edges[1:], [], [], law.jumps.std
    positive = (law.one - law.atoms())[:, [0, -1]]
    for halvings in range(_MOST_HALVINGS + 1):
        half = (highs - lows) / 2
        u = lows[:, None] + half[:, None] * (1 + _NODES)
        values = law.at(u.ravel() ** 2).reshape(3, *law.means.shape, *u.shape)
        values[2] *= 2 * u
        chances, density = values[1:, :, [0, -1]]
        misplaced = np.abs(density @ _TO_LEGENDRE[:, -2:]).max(axis=(0, 1, 3)) * half
        for first in np.flatnonzero(lows == 0):
            found = chances[:, :, first] @ _TO_POWERS.sum(axis=1) + half[first] * density[:, :, first] @ _WEIGHTS
            misplaced[first] = max(misplaced[first], 0.1 * np.abs(positive - found).max())
        # Near 0 what is misplaced does not go far.
        split = misplaced > _MISPLACED * np.maximum(1, (std / highs) ** 2)
        split &= halvings < _MOST_HALVINGS and len(lows) < _MOST_PANELS
        kept_lows.append(lows[~split])
        kept.append(values[:, :, :, ~split])
        if not split.any():
            break
        middles = (lows + half)[split]
        lows, highs = np.append(lows[split], middles), np.append(middles, highs[split])
    order = np.argsort(lows := np.concatenate(kept_lows))
    return np.append(lows[order], edges[-1]), np.concatenate(kept, axis=3)[:, :, :, order]


def _root_below(kink: float, edges: Array, density: Array) -> Array:
    """g, g′ and 2u·g″ of a root hinge at the nodes. They are 0 where x would be negative."""
    u, widths = (x.reshape(-1, TERMS) for x in gauss_panels(edges, TERMS))
    level, table = math.sqrt(kink), np.zeros((3, *density.shape))
    # The integral over the rest of a node's own panel has a rule of its own.
    shares = (1 - _NODES[:, None]) / 2
    inner = _NODES[:, None] + shares * (1 + _NODES)
    spread = (shares * _WEIGHTS)[..., None] * (legvander(inner, TERMS - 1) @ _TO_LEGENDRE.T)

    def integrands(excess: Array) -> Array:
        root = np.sqrt(kink + excess)
        return np.array([excess / (root + level), 0.5 / root, -0.25 / (root * (kink + excess))])

    flat = density.reshape(math.prod(density.shape[:2]), -1)
    for panel in np.flatnonzero(edges[:-1] < level):
        half, z = (edges[panel + 1] - edges[panel]) / 2, u[panel, :, None] ** 2
        own = half * np.einsum("dil,ilj->dij", integrands((edges[panel] + half * (1 + inner)) ** 2 - z), spread)
        later = integrands(u[panel + 1 :].ravel() ** 2 - z) * widths[panel + 1 :].ravel()
        sums = flat[:, panel * TERMS :] @ np.concatenate([own, later], axis=2).transpose(0, 2, 1)
        table[:, :, :, panel] = sums.reshape(3, *density.shape[:2], TERMS)
        table[2, :, :, panel] = 2 * u[panel] * table[2, :, :, panel] + density[:, :, panel] / (2 * level)
    return table


def _root_above(kink: float, panels: int, y: Array, masses: Array, one: Array) -> Array:
    """√x·(g − hinge), √x·g′ and x^1.5·g″ of a root hinge at the nodes, if Y has `masses` at `y`."""
    x = kink * np.exp(gauss_panels([LOG_PANEL * k for k in range(panels + 1)], TERMS)[0])
    y = y.reshape(-1, 1)
    ratio = np.sqrt(1 + y / x)
    changes = np.array([y / (1 + ratio), (1 / ratio - 1) / 2, (1 - 1 / (ratio * ratio * ratio)) / 4])
    table = (masses.reshape(-1, len(y)) @ changes).reshape(3, *masses.shape[:2], panels, TERMS)
    return np.asarray(table + np.outer([0, 0.5, -0.25], one)[:, None, :, None, None])
