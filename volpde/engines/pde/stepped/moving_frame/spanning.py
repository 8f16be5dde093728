"""The kernel that spans a hinge g by options on Q. With O(k) the option at k that is out of the money,

    E g(I + Q) = g(I + m) + ∫ g″(I + k) O(k) dk.

g″ has an atom at the kink K. Below K it is 0 unless something jumps, and above K it is 0 unless g is a root.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde._core.jit import kernel

POINTS = 8
"""Nodes of an interpolation along y."""
TERMS = 12
"""Coefficients of the polynomial on a panel of a jump table."""
LOG_PANEL = 2.5
"""The width in ln x of a panel above the kink."""

# A normal law has nothing beyond this many deviations.
_FAR = 7.0
_LEAST_MEAN = 1e-200
# Further from the kink than this, in y, g″ is smooth without a change of variable.
_NEAR = 50.0


def _inline(function: Any) -> Any:
    return kernel(function, inline="always")


@_inline
def _lognormal(m: float, s: float, k: float, y: float, side: float) -> tuple[float, float]:
    """The lognormal call (side 1) or put (side −1), and its slope in m."""
    if side * y - max(side * s, 0.0) > _FAR:
        return 0.0, 0.0
    slope = 0.5 * side * math.erfc(side * (y - s) * math.sqrt(0.5))
    return m * slope - 0.5 * side * k * math.erfc(side * y * math.sqrt(0.5)), slope


@_inline
def _stencil(y: float, sinh: Any, count: int, weights: Array) -> int:
    """The first node around y, and the Lagrange weights from there on. It is −1 beyond the axis."""
    center, width, start, step = sinh
    x = (y - center) / width
    index = (math.copysign(math.log(abs(x) + math.sqrt(1 + x * x)), x) - start) / step
    if not 0 <= index <= count - 1:
        return -1
    first = min(max(int(index) - POINTS // 2 + 1, 0), count - POINTS)
    a = index - first
    b, c, d, e, f, g, h = a - 1, a - 2, a - 3, a - 4, a - 5, a - 6, a - 7
    ab, cd, ef, gh = a * b, c * d, e * f, g * h
    low, high = ab * cd, ef * gh
    weights[0], weights[1] = b * cd * high / -5040, a * cd * high / 720
    weights[2], weights[3] = ab * d * high / -240, ab * c * high / 144
    weights[4], weights[5] = low * f * gh / -144, low * e * gh / 240
    weights[6], weights[7] = low * ef * h / -720, low * ef * g / 5040
    return first


@_inline
def _powers(x: float, powers: Array) -> None:
    power = 1.0
    for n in range(TERMS):
        powers[n] = power
        power *= x


@_inline
def _place_below(u: float, edges: Array, panel: int, powers: Array) -> None:
    _powers((2 * u - edges[panel] - edges[panel + 1]) / (edges[panel + 1] - edges[panel]), powers)


@_inline
def _place_above(ratio: float, panels: int, powers: Array) -> int:
    """The panel of x/K. The tables are scaled so as to be flat beyond the last."""
    where = min(max(math.log(ratio) / LOG_PANEL, 0.0), panels)
    panel = min(int(where), panels - 1)
    _powers(2 * (where - panel) - 1, powers)
    return panel


@_inline
def _entry(table: Array, t: int, hinge: int, panel: int, order: int, row: int, powers: Array) -> float:
    total = 0.0
    for n in range(TERMS):
        total += table[t, hinge, panel, order, row, n] * powers[n]
    return total


@kernel
def span(rows: Array, points: Any, calls: Any, rule: Any, hinges: Any, jumps: Any, out: Array) -> None:
    """Fill `out`, of shape (rows, points). The tuples are those that `Kinks.read` packs."""
    time, accrued, fine_first, fine_weights, v_first, v_weights = points
    means, log_width, rest, sinh = calls
    breaks, nodes, weights = rule
    kinks, sizes, root = hinges
    jump_rows, edges, atoms, jump_means, below, above = jumps
    count, panels, has_jumps = rest.shape[3], len(edges) - 1, len(edges) > 1
    moves = (jump_rows > 0).any()
    on_rest, line, lagrange, powers = np.zeros(count), np.zeros(count), np.empty(POINTS), np.empty(TERMS)
    moved = np.zeros(len(rows))

    for p in range(len(time)):
        t, I, fine, coarse = time[p], accrued[p], fine_first[p], v_first[p]
        m = s = 0.0
        for a in range(POINTS):
            m += fine_weights[p, a] * means[0, t, fine + a]
            s += v_weights[p, a] * log_width[t, coarse + a]
        m, s = max(m, _LEAST_MEAN), math.exp(s)
        if moves:
            line[:] = 0.0
            for a in range(POINTS):
                for j in range(count):
                    line[j] += v_weights[p, a] * rest[0, t, coarse + a, j]
            moved[:] = 0.0
        # The value is `value` + on_rest·rest, and a greek is on_mean·means + on_rest·rest + `moved`.
        value = on_mean = 0.0
        lowest, highest = count, 0

        for h in range(len(kinks)):
            kink, size, table = kinks[h], sizes[h], h if root else 0
            strike = kink - I
            at_kink = math.log(strike / m) / s + s / 2 if strike > 0 else -1e300
            passed = at_kink < s / 2

            # g and its slope at the mean.
            if passed and root:
                level = math.sqrt(I + m)
                value += size * (level - math.sqrt(kink))
                if has_jumps:
                    panel = _place_above((I + m) / kink, above.shape[2], powers)
                    value += size * _entry(above, t, h, panel, 0, 0, powers) / level
                    on_mean += size * _entry(above, t, h, panel, 1, 0, powers) / level
                    for r in range(len(rows)):
                        if jump_rows[r] > 0:
                            moved[r] += size * _entry(above, t, h, panel, 0, jump_rows[r], powers) / level
                else:
                    on_mean += size * 0.5 / level
            elif passed:
                value += size * (m - strike + jump_means[t, 0])
                on_mean += size
                for r in range(len(rows)):
                    if jump_rows[r] > 0:
                        moved[r] += size * jump_means[t, jump_rows[r]]
            elif has_jumps and strike - m < edges[-1] ** 2:
                u = math.sqrt(max(strike - m, 0.0))
                panel = min(max(np.searchsorted(edges, u) - 1, 0), panels - 1)
                _place_below(u, edges, panel, powers)
                value += size * _entry(below, t, table, panel, 0, 0, powers)
                on_mean += size * _entry(below, t, table, panel, 1, 0, powers)
                for r in range(len(rows)):
                    if jump_rows[r] > 0:
                        moved[r] += size * _entry(below, t, table, panel, 0, jump_rows[r], powers)

            # The atom.
            if strike > 0:
                step = size * 0.5 / math.sqrt(kink) if root else size
                option, slope = _lognormal(m, s, strike, at_kink, -1.0 if passed else 1.0)
                weight = step * atoms[t, 0]
                value += weight * option
                on_mean += weight * slope
                first = _stencil(at_kink, sinh, count, lagrange)
                if first >= 0:
                    lowest, highest = min(lowest, first), max(highest, first + POINTS)
                    for j in range(POINTS):
                        on_rest[first + j] += weight * lagrange[j]
                        option += lagrange[j] * line[first + j]
                for r in range(len(rows)):
                    if jump_rows[r] > 0:
                        moved[r] += step * atoms[t, jump_rows[r]] * option
            if not (root or has_jumps):
                continue

            # The density, on panels that end at `breaks`, the mean, the kink and the edges of the jump table.
            lower, end = breaks[0], breaks[-1] if root else min(breaks[-1], at_kink)
            panel, next_break, next_edge = -1, 1, at_kink
            if has_jumps and lower < at_kink:
                distance = -strike * math.expm1(s * (lower - at_kink))
                panel = min(max(np.searchsorted(edges, math.sqrt(distance)) - 1, 0), panels)
                next_edge = at_kink + math.log1p(-min(edges[panel] ** 2 / strike, 1.0)) / s
            while lower < end:
                is_below = lower < at_kink
                if is_below and (not has_jumps or panel == panels):
                    upper = next_edge
                else:
                    while breaks[next_break] <= lower:
                        next_break += 1
                    upper = min(breaks[next_break], next_edge if is_below else end)
                    upper = min(upper, s / 2) if lower < s / 2 else upper
                    side = -1.0 if lower < s / 2 else 1.0
                    # Below the kink g″ is smooth in the root of the distance to it.
                    is_near = is_below and at_kink - lower < _NEAR
                    start = math.sqrt(at_kink - upper) if is_near else lower
                    length = (math.sqrt(at_kink - lower) if is_near else upper) - start
                    for n in range(len(nodes) if length > 0 else 0):
                        y, weight = start + length * nodes[n], size * length * weights[n]
                        gap = at_kink - y
                        if is_near:
                            y, gap, weight = at_kink - y * y, y * y, 2 * y * weight
                        k = m * math.exp(s * (y - s / 2))
                        weight *= k * s
                        if is_below:
                            u = math.sqrt(strike - k if k < 0.99 * strike else -strike * math.expm1(-s * gap))
                            _place_below(u, edges, panel, powers)
                            place, scale = panel, weight / (2 * u)
                            weight = scale * _entry(below, t, table, place, 2, 0, powers)
                        else:
                            place, scale = 0, weight / ((I + k) * math.sqrt(I + k))
                            weight = -0.25 * scale
                            if has_jumps:
                                place = _place_above((I + k) / kink, above.shape[2], powers)
                                weight = scale * _entry(above, t, h, place, 2, 0, powers)
                        option, slope = _lognormal(m, s, k, y, side)
                        value += weight * option
                        on_mean += weight * slope
                        first = _stencil(y, sinh, count, lagrange)
                        if first >= 0:
                            lowest, highest = min(lowest, first), max(highest, first + POINTS)
                            for j in range(POINTS):
                                on_rest[first + j] += weight * lagrange[j]
                                option += lagrange[j] * line[first + j]
                        for r in range(len(rows) if moves else 0):
                            if jump_rows[r] > 0 and is_below:
                                moved[r] += scale * option * _entry(below, t, table, place, 2, jump_rows[r], powers)
                            elif jump_rows[r] > 0:
                                moved[r] += scale * option * _entry(above, t, h, place, 2, jump_rows[r], powers)
                if panel > 0 and upper >= next_edge:
                    panel -= 1
                    next_edge = at_kink + math.log1p(-min(edges[panel] ** 2 / strike, 1.0)) / s
                lower = max(lower, upper)

        for r in range(len(rows)):
            q = rows[r]
            total = value if q == 0 else moved[r]
            for a in range(POINTS):
                along = 0.0
                for j in range(np.uint64(lowest), np.uint64(highest)):
                    along += on_rest[j] * rest[q, t, coarse + a, j]
                total += v_weights[p, a] * along
                if q > 0:
                    total += on_mean * fine_weights[p, a] * means[q, t, fine + a]
            out[r, p] = total
        for j in range(lowest, highest):
            on_rest[j] = 0.0
