"""The two stages that every alternating-direction scheme is made of.

Each is written out for any `SplitOperator`. A `FusedOperator` does the same in fewer passes over the field.
"""

from __future__ import annotations

from volpde._core.arrays import Array
from volpde.schemes.protocol import SplitOperator, is_fused


def split(operator: SplitOperator, t: float, u: Array) -> tuple[Array, Array | float]:
    """Au and Eu."""
    if not operator.has_explicit_part:
        return operator.apply(t, u), 0.0
    explicit = operator.apply_explicit(t, u)
    if is_fused(operator):
        whole = operator.apply_directions(t, u)
        whole += explicit
        return whole, explicit
    return sum((operator.apply(t, u, j) for j in operator.directions), explicit), explicit


def douglas_correction(
    operator: SplitOperator, u: Array, rate: Array, t: float, dt: float, theta: float, since: float | None = None
) -> Array:
    """The explicit step Y = u + Δt·rate, corrected by Y ← Y + θΔt·(A_j(t + Δt)Y − A_j(since)u) in each direction j.

    `since` is the time that u stands for: t unless it is given. If the A_j are the same at both times, the result is
    u + Δt·Π(1 − θΔt·A_j)⁻¹ rate.
    """
    since, weight = t if since is None else since, theta * dt
    if is_fused(operator) and (operator.is_steady or since == t + dt):
        return operator.sweep(t + dt, weight, rate, u, dt)
    y = u + dt * rate
    for j in operator.directions:
        y = operator.solve(t + dt, weight, y - weight * operator.apply(since, u, j), j)
    return y
