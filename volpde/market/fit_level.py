"""A model at the level of a variance curve, as a calibration compares it with options."""

from __future__ import annotations

import math

import numpy as np

from volpde.curves import Clock, Quotes
from volpde.engines.business_time import ScaledModel
from volpde.engines.curve_fit import fit_clock
from volpde.engines.settings import Market
from volpde.engines.vix_level import vix_jump_term
from volpde.models import Model


def total_variance(curve: Quotes, maturity: float) -> float:
    """Linear between the pillars, and at the last forward variance after them."""
    times, totals = np.array([0.0, *curve.times]), np.array([0.0, *curve.totals])
    beyond = max(maturity - times[-1], 0.0) * (totals[-1] - totals[-2]) / (times[-1] - times[-2])
    return float(np.interp(maturity, times, totals) + beyond)


def log_contract_clock(model: Model, curve: Quotes | None) -> Clock | None:
    """The g(t) at which the model's log contracts cost what the curve says, since options replicate those.

    A jump adds 2(e^J − 1 − J) to a log contract and J² to a swap, so g is fitted with jumps of that mean square.
    """
    if curve is None:
        return None
    if model.jumps and model.jumps.intensity:
        size = math.sqrt(vix_jump_term(model) / model.jumps.intensity)
        uncoupled = {"jump_coupling": 0.0} if model.jumps.coupling else {}
        model = model.model_copy(update={"jump_mean": 0.0, "jump_std": size} | uncoupled)
    return fit_clock(model, Quotes.continuous(curve.times, curve.totals), Market(), math.inf, 1e-9)


def on_clock(model: Model, clock: Clock | None, maturity: float, averaged: bool = False) -> tuple[Model, float]:
    """The model and the maturity in business time. If `averaged`, g is its mean to the maturity, which is quicker."""
    if clock is None:
        return model, maturity
    horizon = float(clock.business(maturity))
    if averaged:
        clock = Clock(speeds=(horizon / maturity,))
    return ScaledModel.model_construct(base=model, clock=clock), horizon
