"""How long a timer option is likely to live, and the timers that no method prices."""

from __future__ import annotations

from typing import cast

import numpy as np

from volpde._core.errors import InputError
from volpde.contracts.timer import TimerOption
from volpde.engines.problem import Problem

_LONGEST = 200.0


def check_timer(problem: Problem) -> None:
    """Refuse jumps, and a perpetual whose model changes in time or may never spend the budget."""
    model, contract = problem.model, cast(TimerOption, problem.contract)
    if not contract.budget_left(problem.accrual):
        return
    varied = set(problem.parameters) - set(problem.pairs.values())
    if model.jumps and (model.jumps.intensity or varied - {"kappa", "theta", "sigma_v"}):
        raise InputError(
            "a jump can overshoot a timer's budget, and no method prices that. Use a model without jumps, such as"
            " heston.",
            "model",
        )
    if not contract.is_perpetual:
        return
    if len(model.pieces(_LONGEST)) > 1:
        raise InputError(
            "a perpetual timer needs constant parameters. Add a maturity, and use the method monte_carlo.", "model"
        )
    law = model.affine
    if (law and law.sigma_v and not law.kappa * law.theta) or likely_life(problem)[0] >= _LONGEST:
        raise InputError(
            f"{contract.variance_budget:g} may not be spent in {_LONGEST:g} years under this model. It is a variance"
            " times years, such as 0.04. Lower it, or add a maturity.",
            "contract.variance_budget",
        )


def likely_life(problem: Problem) -> tuple[float, float]:
    """The years until exercise if v follows its drift alone, and the variance that is spent in them."""
    contract = cast(TimerOption, problem.contract)
    t = np.append(0.0, np.geomspace(1e-9, 1, 400)) * (_LONGEST if contract.is_perpetual else problem.accrual.horizon)
    v = problem.model.drift_path(problem.model.v0, t)
    spent = np.append(0.0, np.cumsum(np.diff(t) * (v[1:] + v[:-1]) / 2))
    left = contract.budget_left(problem.accrual)
    return (float(np.interp(left, spent, t)), left) if left < spent[-1] else (float(t[-1]), float(spent[-1]))
