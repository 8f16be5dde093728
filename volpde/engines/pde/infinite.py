"""Greeks that are infinite, because a root has no slope at 0. A grid would return a finite number for them."""

from __future__ import annotations

import numpy as np

from volpde._core.errors import InputError
from volpde.engines.linear_mean import jump_inflow
from volpde.engines.problem import Problem
from volpde.models.dynamics import coefficient_slopes


def with_second_order(problem: Problem, infinite: list[str]) -> list[str]:
    """Those of the problem's greeks that are among the `infinite`, or are a derivative of one."""
    return [name for name in problem.greeks if {name, *problem.second_order.get(name, ())} & set(infinite)]


def refuse_stuck(problem: Problem) -> None:
    """For a root of what v accrues: refuse the greeks that would wake a variance that stays at exactly 0."""
    model, zero = problem.model, np.zeros(1)
    pieces = [piece for _, _, piece in model.pieces(problem.accrual.horizon)]
    if model.v0 or jump_inflow(model) or any(piece.drift(zero)[0] for piece in pieces):
        return
    waking = [f"d_{name}" for name in problem.parameters if coefficient_slopes(model, name, zero)[1, 0]]
    if names := with_second_order(problem, ["d_v0", *waking]):
        raise InputError(
            f"{', '.join(names)}: not defined while the variance stays at exactly 0, where its root has no slope."
            " Ask for other greeks, or start from a variance above 0.",
            "greeks",
        )
