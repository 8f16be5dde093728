"""Where v can go before a timer's budget is spent."""

from __future__ import annotations

import numpy as np

from volpde.engines.pde.domain.axes import AxisSpec
from volpde.models import Dynamics


def variance_axis(model: Dynamics, starts: tuple[float, float], years: float, budget: float, level: float) -> AxisSpec:
    """From the drift's paths out to where the noise reaches with probability e^−level.

    With I as the clock, ∫√v/diffusion dv is a Brownian motion that runs for `budget`, however long that takes.
    """
    paths = np.array([model.drift_path(v, np.array([0.0, years / 2, years])) for v in starts])
    low, high = float(paths.min()), float(paths.max())
    distance = np.sqrt(2 * level * budget) + budget

    def reached(start: float, factor: float) -> float:
        v = start * np.geomspace(1, factor, 400)
        middle = np.sqrt(v[1:] * v[:-1])
        steps = np.abs(np.diff(v)) * np.sqrt(middle) / (np.abs(model.diffusion(middle)) + 1e-100)
        return float(np.interp(distance, np.append(0.0, np.cumsum(steps)), v))

    usual = float(paths[0].mean()) or high
    lower = min(reached(low, 1e-4), 0.7 * low) if low else 0.0
    if lower < 0.05 * low and model.drift(np.zeros(1))[0] > 0:
        lower = 0.0
    upper = max(reached(high, 1e5), 1.4 * high)
    return AxisSpec(lower, upper, 0.0, min(0.2 * usual, 0.03 * upper))
