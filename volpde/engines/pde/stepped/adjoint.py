"""The adjoint of a march: the derivative in a coefficient of a stage is ∫⟨mass, (∂L)F⟩ dτ over that stage.

F is kept on its way back from maturity. The mass starts as what reads today's state, and solves the forward equation.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde.stepped.march import March
from volpde.grids import TimeGrid
from volpde.schemes import Equation, Rannacher


class Adjoint(NamedTuple):
    """The `value` on the nodes today, the `mass` at maturity, and a row of `derivatives` for each stage."""

    value: Array
    mass: Array
    derivatives: Array


def there_and_back(
    march: March,
    factor: int,
    operator: Callable[[int], Equation],
    layered: Callable[[int], Equation],
    payoff: Array,
    mass: Array,
) -> Adjoint:
    """A stage's `operator` has no layers, and its `layered` one as many as the `payoff`, which are not read.

    The trapezoids err as the steps do, so extrapolation and the error estimate cover them.
    """
    u, stages = payoff[:1], []
    for stage, scheme, steps in march.stages(factor):
        own, left = operator(stage), steps.nodes
        fields = [u, *scheme.march(own, u, TimeGrid(left))]
        stages.append((stage, own, left[::-1], fields[::-1]))
        u = fields[-1]

    # A point of mass rings more than a kink does.
    scheme = Rannacher(march.scheme) if march.scheme.rings else march.scheme
    horizon, field, derivatives = float(stages[-1][2][0]), np.zeros_like(payoff), []
    while stages:
        stage, own, left, fields = stages.pop()
        masses = [mass, *scheme.march(own.adjoint(horizon=horizon), mass, TimeGrid(horizon - left))]
        slopes, rates = layered(stage), []
        for tau, value, mass in zip(left.tolist(), fields, masses, strict=True):
            field[0] = value[0]
            rates.append(slopes.apply(tau, field)[1:].reshape(-1, mass.size) @ mass.ravel())
        derivatives.append(np.diff(-left) @ np.add(rates[1:], rates[:-1]) / 2)
        scheme = march.scheme
    return Adjoint(u, mass, np.array(derivatives))
