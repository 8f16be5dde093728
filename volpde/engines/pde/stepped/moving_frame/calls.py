"""Calls on the variance to come, at every strike and state, as the solver leaves them."""

from __future__ import annotations

from dataclasses import dataclass

from volpde._core.arrays import Array
from volpde.grids import Axis


@dataclass(frozen=True)
class Calls:
    """C(k) = E(Q − k)⁺ and its greeks, where Q is what I will gain by maturity if nothing jumps.

    With the mean m and a width s of Q, y = ln(k/m)/s + s/2 and d = y − s,

        C = mΦ(−d) − kΦ(−y) + rest[0],    and its q-th greek is means[q]·Φ(−d) + rest[q].

    `rest` is smooth in (v, y), and 0 beyond the y axis. A strike k ≤ 0 counts as y = −∞. The first dimension of
    `means` and `rest` runs over the quantities, the value and then the problem's greeks, and the second over `times`.
    """

    times: Array
    """On the contract's clock, rising."""
    fine_v: Axis
    means: Array
    """m and its greeks, on `fine_v`. The row of d_accrued is 1."""
    v: Axis
    y: Axis
    log_width: Array
    """ln s, of shape (times, v)."""
    rest: Array
