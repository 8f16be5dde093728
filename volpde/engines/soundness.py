"""Prices that are infinite, though no grid or sample would show it."""

from __future__ import annotations

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts import Accrual, PiecewiseLinear
from volpde.contracts.weighted import GammaSwap, WeightedSwap
from volpde.engines.polynomial import square_root_law
from volpde.engines.problem import Problem
from volpde.engines.segments import segments
from volpde.engines.share_measure import refuse_lost_mass
from volpde.models import Dynamics

_REMEDY = "Use log returns, or cap the payoff."
_UNSEEN = f"In this model a squared simple return may have an infinite mean, which no solve shows. {_REMEDY}"
# A payoff grows more slowly than V if it gains less than this factor from V = `_FAR` to its square.
_FAR, _SLOW_GROWTH = 1e4, 1e3
_EXPLODED = 1e9


def check_finite(problem: Problem) -> list[str]:
    """Refuse a price that is infinite, and return a warning where that cannot be told."""
    accrual, payoff, model = problem.accrual, problem.contract.payoff, problem.model
    if isinstance(problem.contract, WeightedSwap) and not problem.contract.cap:
        if isinstance(problem.contract, GammaSwap):
            refuse_lost_mass(model, accrual.start, accrual.horizon)
        return [_UNSEEN] * (accrual.return_type == "simple")
    if not accrual.returns or accrual.return_type != "simple" or problem.contract.underlying != "variance":
        return []
    if isinstance(payoff, PiecewiseLinear):
        if payoff.root or payoff.slope + sum(weight for _, weight in payoff.hinges) == 0:
            return []
    elif abs(payoff(np.array(_FAR**2))) < _SLOW_GROWTH * abs(payoff(np.array(_FAR))) + 1e-300:
        return []
    if not square_root_law(model):
        return [_UNSEEN]
    fixings = accrual.fixing_times()
    # Within a piece the last return is the most exposed, since v has had longest to spread.
    ends = np.searchsorted(fixings, [end for _, end, _ in model.pieces(accrual.horizon)])
    for last in {min(max(index + side, 1), accrual.returns) for index in ends for side in (-1, 0)}:
        if _explodes(model, fixings[last - 1], fixings[last]):
            raise InputError(
                f"a squared simple return has an infinite mean under these parameters, so the price is infinite."
                f" {_REMEDY}",
                "contract.sampling.return_type",
            )
    return []


def _explodes(model: Dynamics, start: float, end: float) -> bool:
    """Whether E[(S_end/S_start)²] = e^{C + D·v0} is infinite, by following D back to today."""
    from scipy.integrate import solve_ivp

    jumps, rho, d = model.jumps, model.correlation("the mean of a squared return"), 0.0
    rise, coupling = (jumps.variance_mean, jumps.coupling) if jumps and jumps.intensity else (0.0, 0.0)
    for part in reversed(segments(model, Accrual(end, start=start))):
        if not (law := square_root_law(part.model)):
            continue
        (kappa, _, sigma), within = law, part.accruing
        terms = (within, 2 * rho * sigma * within - kappa, sigma**2 / 2)
        path = solve_ivp(_slope, (0, part.length), [d], "LSODA", args=terms, events=_escape, rtol=1e-8, atol=1e-12)
        if path.status != 0 or rise * (2 * coupling * within + path.y.max()) >= 1:
            return True
        d = path.y[0, -1]
    return False


def _slope(_: float, d: Array, constant: float, linear: float, quadratic: float) -> Array:
    return constant + linear * d + quadratic * d**2


def _escape(_: float, d: Array, *terms: float) -> float:
    return float(d[0]) - _EXPLODED


_escape.terminal = True  # type: ignore[attr-defined]
