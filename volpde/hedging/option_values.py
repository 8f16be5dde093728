"""What option holdings are worth on many paths at once.

A call is F·c(ln(K/F), v), so one small table of c serves every strike and every path.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.transform import european_price_table, european_prices
from volpde.hedging.weights import Holdings
from volpde.models import Model, Piecewise


def holdings_values(
    holdings: Sequence[Holdings], model: Model, time_left: float, forward: Array, v: Array, fine: bool
) -> list[Array]:
    """The undiscounted value of each of `holdings` at each pair of `forward` and `v`.

    `fine` is for values that end a P&L. Those in between cancel but for the change in the hedge ratio.
    """
    from scipy.interpolate import CubicSpline, RectBivariateSpline

    detail = 3 if fine else 1
    x = np.log(forward)
    xs = np.linspace(x.min() - 1e-6, x.max() + 1e-6, 200 * detail)
    # Prices bend with the root of the variance that is left, which the drift keeps above 0.
    lift = float(model.drift_path(0.0, np.array(time_left / 2))) + 0.02 * v.mean() + 1e-8
    root = np.sqrt(v + lift)
    random = bool(np.ptp(root) > 1e-9)
    roots = np.linspace(
        root.min() if fine else max(root.min(), math.sqrt(lift + 0.02 * v.mean())), root.max(), 8 * detail
    )
    roots = roots if random else root[:1]

    log_strikes = np.log(np.concatenate([each.strikes for each in holdings]))
    scale = roots[0] * math.sqrt(time_left)
    reach = max(log_strikes.max() - xs[0], xs[-1] - log_strikes.min())
    reach = reach if model.jumps or fine else min(reach, 10 * roots[-1] * math.sqrt(time_left))
    moneyness = scale * np.sinh(np.linspace(-1, 1, 60 * detail + 1) * math.asinh(reach / scale))
    table = _table(model, np.exp(moneyness), time_left, np.maximum(roots**2 - lift, 0), 1e-6 if fine else 1e-3)
    calls = CubicSpline(moneyness, table.T + np.maximum(-np.expm1(moneyness), 0)[:, None])

    values = []
    for each in holdings:
        k = (np.log(each.strikes) - xs[:, None]).clip(-reach, reach)
        time_values = calls(k) - np.maximum(-np.expm1(k), 0)[..., None]
        grid = each.payoff(np.exp(xs))[:, None] + np.exp(xs)[:, None] * (each.weights @ time_values)
        if random:
            values.append(RectBivariateSpline(xs, roots, grid).ev(x, root))
        else:
            values.append(CubicSpline(xs, grid[:, 0])(x))
    return values


def aged(model: Model, t: float) -> Model:
    """The model as it will stand `t` years from today."""
    changes = {}
    for name, value in model:
        if isinstance(value, Piecewise):
            later = [time - t for time in value.times if time > t + 1e-12]
            changes[name] = Piecewise(times=tuple(later), values=value.values[len(value.times) - len(later) :])
    return model.model_copy(update=changes)


def _table(model: Model, strikes: Array, time_left: float, v: Array, tolerance: float) -> Array:
    """Out-of-the-money prices at a forward of 1: a row for each v."""
    if model.affine:
        return european_price_table(model, strikes, time_left, 1.0, v, tolerance)
    return np.array(
        [european_prices(model.shifted("v0", at - model.v0), strikes, time_left, 1.0, tolerance) for at in v]
    )
