"""A model at the level of a variance curve, as a calibration compares it with options."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from volpde.curves import Clock, Quotes
from volpde.engines.business_time import InBusinessTime
from volpde.engines.curve_fit import CurveFit
from volpde.engines.rates import Rates
from volpde.engines.timeline import Timeline
from volpde.engines.vix_level import vix_jump_term
from volpde.models import Dynamics, Model


class Level(NamedTuple):
    """A variance curve's quotes, and the timeline on which a price would take them."""

    quotes: Quotes
    timeline: Timeline = Timeline()

    def model_time(self, maturity: float) -> float:
        """That of an expiry. One that comes before the next close keeps its hours."""
        return float(self.timeline.model_time(maturity)) or maturity

    def total_variance(self, maturity: float) -> float:
        """Linear in model time between the pillars, and at the last forward variance after them."""
        times, totals = np.array([0.0, *self.quotes.periods]), np.array([0.0, *self.quotes.totals])
        t, last = self.model_time(maturity), (totals[-1] - totals[-2]) / (times[-1] - times[-2])
        return float(np.interp(t, times, totals) + max(t - times[-1], 0.0) * last)


def log_contract_clock(model: Model, curve: Level | None) -> Clock | None:
    """The g(t) at which the model's log contracts cost what the curve says, since options replicate those.

    A jump adds 2(e^J − 1 − J) to a log contract and J² to a swap, so g is fitted with jumps of that mean square.
    """
    if curve is None:
        return None
    if model.jumps and model.jumps.intensity:
        size = math.sqrt(vix_jump_term(model) / model.jumps.intensity)
        uncoupled = {"jump_coupling": 0.0} if model.jumps.coupling else {}
        model = model.model_copy(update={"jump_mean": 0.0, "jump_std": size} | uncoupled)
    return CurveFit(model, replace(curve.quotes, returns=None), Rates(), math.inf, 1e-9).clock


def on_clock(
    model: Model, clock: Clock | None, maturity: float, averaged: bool = False, pace: float = 1.0
) -> tuple[Dynamics, float]:
    """The model and the maturity in business time, from one in model time.

    If `averaged`, g is its mean to the maturity, which is quicker. `pace` is that of the VIX's 30 days.
    """
    if clock is None:
        return model, maturity
    horizon = float(clock.business(maturity))
    if averaged:
        clock = Clock(speeds=(horizon / maturity,))
    return InBusinessTime(model, clock, pace), horizon
