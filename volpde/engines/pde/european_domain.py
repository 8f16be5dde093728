"""Choosing the region and the axes on which an option on the asset is solved."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from volpde.arrays import Array
from volpde.engines.pde.domain import Span, variance_span
from volpde.engines.pde.european_equation import covariance, growth
from volpde.engines.pde.outlook import Outlook
from volpde.engines.problem import Problem
from volpde.errors import InputError
from volpde.grids import Axis
from volpde.models import Model, VarianceModel


@dataclass(frozen=True)
class Region:
    """The two axes. That of the asset is in ln(S/`unit`), or in S if there is no unit, and moves at `speed`."""

    v: Span
    S: Span
    states: Mapping[str, tuple[float, float]]
    """The ranges of v and of S that will be read."""
    unit: float | None = None
    speed: float = 0.0


def price_region(problem: Problem, outlook: Outlook) -> Region:
    """The region that decides the price at (v0, spot), with nodes gathered at the strike."""
    solver, spot, strike = problem.solver, problem.spot, problem.contract.payoff.kinks[0]
    states = {"v": (outlook.v0, outlook.v0), "S": (spot, spot)}
    # Where drift outruns diffusion, ripples from an edge travel undamped at up to 5/3 of its speed. Keep beyond that.
    clearance = 2.5 * float(np.ptp(outlook.moments.path)) / outlook.deviations
    v = variance_span(outlook, max(1e-2 * outlook.typical, clearance))
    if v.center == 0 and v.width:
        # A low v0 is read near the edge, where the stencils are one-sided and so need closer nodes.
        v = v._replace(width=min(v.width, 2 * outlook.v0 + 0.15 * outlook.typical))
    width = kink_width(outlook)
    # A user's axis, spacing or boundary speaks of S itself.
    if isinstance(solver.grid.S, Axis) or solver.grid.spacing or solver.boundaries:
        reach = log_reach(outlook) + abs(growth(problem, problem.model)) * outlook.horizon
        if solver.grid.spacing in (None, "sinh"):
            return Region(v, price_span(spot, spot, strike, width, reach), states)
        reach = min(reach, 5 * total_deviation(outlook) + abs(growth(problem, problem.model)) * outlook.horizon)
        return Region(v, Span(min(spot, strike) * math.exp(-reach), max(spot, strike) * math.exp(reach)), states)

    # The kink stays put if the axis follows the growth between jumps. Many jumps act as a diffusion around the forward.
    carry, jumps = problem.market.rate - problem.market.dividend_yield, problem.model.jumps
    calm = math.exp(-((jumps.intensity * outlook.horizon / 5) ** 2)) if jumps else 1.0
    speed = carry + calm * (growth(problem, problem.model) - carry)
    x = math.log(spot / strike) + speed * outlook.horizon
    reach = log_reach(outlook) + abs(speed - carry) * outlook.horizon
    width = max(width, (1 - calm) * total_deviation(outlook), abs(x) / 200)
    return Region(v, Span(min(x, 0.0) - reach, max(x, 0.0) + reach, 0.0, width), states, strike, speed)


def price_span(low: float, high: float, strike: float, width: float, reach: float) -> Span:
    """An axis in S itself for spots from `low` to `high`. `width` and `reach` are in ln S.

    If it starts at 0, nodes gather there too, which makes them geometric below the strike as they are above it.
    """
    lower, upper = min(low, strike) * math.exp(-reach), max(high, strike) * math.exp(reach)
    if lower > 0.3 * strike:
        return Span(lower, upper, strike, strike * width)
    floor = min(max(low, 1e-3 * high), strike) * math.exp(-reach / 3)
    return Span(0.0, upper, strike, strike * width, others=((0.0, floor),) * (reach > 3))


def total_deviation(outlook: Outlook) -> float:
    """About the standard deviation of ln S."""
    return math.sqrt(outlook.typical * outlook.length + outlook.jump_accrual)


def kink_width(outlook: Outlook) -> float:
    """How far in ln S the strike's kink has spread on the paths of low variance, which keep it sharpest."""
    mean = outlook.typical * outlook.length
    return 1.3 * math.sqrt(mean / (1 + (outlook.moments.accrued_deviation / mean) ** 2))


def log_reach(outlook: Outlook) -> float:
    """How far beyond the spot and the strike the edges lie, in ln S.

    A path must reach an edge and return to feel it, so each way may be as likely as e^−level/2. Since S is a
    martingale, an edge at a distance d costs at most e^−d of the strike, however heavy the tails.
    """
    variance = outlook.accrual_reach
    return min(0.8 * math.sqrt(outlook.level * variance) + outlook.typical * outlook.length / 2, outlook.level + 7)


class _InShares(VarianceModel):
    """The variance of `model` with the asset as numéraire."""

    model: Model

    def drift(self, v: Array) -> Array:
        return self.model.drift(v) + covariance(self.model, v)

    def diffusion(self, v: Array) -> Array:
        return self.model.diffusion(v)

    def drift_path(self, v: float, t: Array) -> Array:
        return self.model.drift_path(v, t)


def refuse_bubble(problem: Problem, outlook: Outlook) -> None:
    """S is a martingale, and a call is a put plus a forward, only if v stays finite with the asset as numéraire."""
    model = problem.model
    if model.affine or problem.contract.payoff(np.array(0.0)):
        return
    for stage in outlook.stages:
        if covariance(stage.model, np.array([1e4]))[0] <= 0:
            continue
        shares = replace(outlook, model=_InShares.model_construct(model=stage.model))
        try:
            is_finite = shares.v_range[1] < 1e8 * float(shares.moments.path.max())
        except InputError:
            is_finite = False
        if not is_finite:
            raise InputError(
                f"{model.rho:g} makes the asset a strict local martingale, or nearly one, so that a call has no single"
                " price. Lower it, or price the put.",
                "model.rho",
            )
