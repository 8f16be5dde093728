"""Choosing the region and the axes on which an option on the asset is solved."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from volpde.engines.pde import margins, tuning
from volpde.engines.pde.domain.axes import AxisSpec, variance_spec, window_variance_spec
from volpde.engines.pde.domain.bounds import StateBounds
from volpde.engines.pde.domain.choices import fixes_region, is_fixed
from volpde.engines.pde.domain.spot import total_deviation
from volpde.engines.pde.domain.window import Window
from volpde.engines.problem import Problem
from volpde.engines.settings import Solver
from volpde.models import Dynamics


@dataclass(frozen=True)
class Region:
    """The two axes. The asset's is in ln(S/`unit`) − `shear`·v, or in S if there is no unit, and moves at `speed`."""

    v: AxisSpec
    S: AxisSpec
    unit: float | None = None
    speed: float = 0.0
    shear: float = 0.0


def growth(problem: Problem, model: Dynamics) -> float:
    """r − q − λk: the rate at which S grows between jumps."""
    return problem.carry - (model.jumps.compensation if model.jumps else 0.0)


def price_region(problem: Problem, bounds: StateBounds) -> Region:
    """The region that decides the price at (v0, spot), with nodes gathered at the strike."""
    solver, spot, strike = problem.solver, problem.spot, problem.contract.payoff.kinks[0]
    # Cells so small make long steps unstable near v = 0, which only an error estimate would show.
    focus = tuning.FRONT_FOCUS if has_front(bounds) and not is_fixed(solver.grid, ("v", "S")) else 1.0
    v, width = _variance_spec(bounds, focus), focus * kink_width(bounds)
    if is_in_price(solver):
        reach = log_reach(bounds) + abs(growth(problem, problem.model)) * bounds.horizon
        if solver.grid.spacing in (None, "sinh"):
            return Region(v, price_spec(spot, spot, strike, width, reach))
        reach = min(reach, 5 * total_deviation(bounds) + abs(growth(problem, problem.model)) * bounds.horizon)
        return Region(v, AxisSpec(min(spot, strike) * math.exp(-reach), max(spot, strike) * math.exp(reach)))
    return _moving_region(problem, bounds, v, width)


def is_in_price(solver: Solver) -> bool:
    """Whether the axis must be in S itself and stand still: a user's axis, spacing or boundary speaks of that."""
    return bool(solver.grid.spacing) or fixes_region(solver, ["S"])


def shear_of(model: Dynamics) -> float:
    """The slope of ln S on v, d⟨ln S, v⟩/d⟨v⟩. It is ρ/σ at every v in an affine model."""
    v = np.ones(1)
    return float((model.spot_covariance(0.0, v) / model.diffusion(v) ** 2)[0])


def shear_travel(bounds: StateBounds) -> float:
    """By how many deviations of ln S the shear moves the mean path."""
    return abs(shear_of(bounds.stages[0].model)) * float(bounds.moments.path.max()) / total_deviation(bounds)


def sheared_region(problem: Problem, bounds: StateBounds) -> Region:
    """The region in ln S − ρv/σ. The kink stays sharpest at v = 0, so if v goes there the axis travels with that."""
    model = bounds.stages[0].model
    shear = shear_of(model)
    share = min(bounds.dispersion / tuning.FOLLOWED_DISPERSION, 1.0) ** 2
    width = kink_width(bounds) * max(math.sqrt(1 - (model.rho or 0.0) ** 2), tuning.SHEARED_FOCUS)
    lift = share * float(model.drift(np.zeros(1))[0])
    return _moving_region(problem, bounds, _variance_spec(bounds, tuning.SHEARED_V_FOCUS), width, shear, -shear * lift)


def _variance_spec(bounds: StateBounds, focus: float) -> AxisSpec:
    clearance = margins.RIPPLE_CLEARANCE * float(np.ptp(bounds.moments.path)) / bounds.deviations
    v = variance_spec(bounds, max(tuning.LEAST_NOISE * bounds.mean_variance, clearance))
    if v.center == 0 and v.width:
        # A low v0 is read near the edge, where the stencils are one-sided and so need closer nodes.
        return v._replace(width=focus * min(v.width, 2 * bounds.v0 + 0.15 * bounds.mean_variance))
    return v


def _moving_region(
    problem: Problem, bounds: StateBounds, v: AxisSpec, width: float, shear: float = 0.0, haste: float = 0.0
) -> Region:
    """An axis in ln S − `shear`·v, which travels faster by `haste` than the growth of S alone would have it."""
    spot, strike = problem.spot, problem.contract.payoff.kinks[0]
    # The kink stays put if the axis follows the growth between jumps. Many jumps act as a diffusion around the forward.
    carry, calm = problem.carry, math.exp(-((bounds.jump_count / tuning.CALM_JUMPS) ** 2))
    speed = carry + calm * (growth(problem, problem.model) - carry)
    x = math.log(spot / strike) + (speed + haste) * bounds.horizon - shear * bounds.v0
    reach = log_reach(bounds) + abs(speed - carry) * bounds.horizon
    width = max(width, (1 - calm) * total_deviation(bounds), abs(x) / 200)
    # Today's point and the kink along the mean path, at both ends of the life.
    places = x, 0.0, -shear * float(bounds.moments.path[-1]), haste * bounds.horizon - shear * bounds.v0
    return Region(v, AxisSpec(min(places) - reach, max(places) + reach, 0.0, width), strike, speed + haste, shear)


def window_region(problem: Problem, bounds: StateBounds, window: Window) -> Region:
    """Axes that stand still, fine enough at the strike for the lowest v at the time nearest to maturity."""
    (v_low, v_high), (low, high) = window.ranges["v"], window.ranges["S"]
    nearest, strike = problem.maturity - window.times[-1], problem.contract.payoff.kinks[0]
    travel = abs(growth(problem, problem.model))
    reach = log_reach(replace(bounds, v0=max(v_high, bounds.v0))) + travel * bounds.horizon
    width = max(2 * kink_width(replace(bounds, v0=v_low, horizon=nearest)), travel * nearest, 1e-4 * reach)
    v = window_variance_spec(bounds, v_low, v_high, nearest)
    return Region(v, price_spec(low, high, strike, width, reach))


def price_spec(low: float, high: float, strike: float, width: float, reach: float) -> AxisSpec:
    """An axis in S itself for spots from `low` to `high`. `width` and `reach` are in ln S.

    If it starts at 0, nodes gather there too, which makes them geometric below the strike as they are above it.
    """
    lower, upper = min(low, strike) * math.exp(-reach), max(high, strike) * math.exp(reach)
    if lower > 0.3 * strike:
        return AxisSpec(lower, upper, strike, strike * width)
    floor = min(max(low, 1e-3 * high), strike) * math.exp(-reach / 3)
    return AxisSpec(0.0, upper, strike, strike * width, others=((0.0, floor),) * (reach > 3))


def kink_width(bounds: StateBounds) -> float:
    """How far in ln S the strike's kink has spread on the paths of low variance, which keep it sharpest."""
    return tuning.KINK_WIDTH * math.sqrt(bounds.mean_variance * bounds.length / (1 + bounds.dispersion**2))


def has_front(bounds: StateBounds) -> bool:
    """Whether the kink stays sharp along a line that slants across the grid and meets v = 0 near the strike.

    In Heston's model only √(1 − ρ²) of the noise moves ln S − ρv/σ. At ρ = ±1, ln S has a bound at a distance of
    (v0 + κθT)/σ, where its density ends abruptly. The narrower the law of ∫v dt, the fewer paths come near it.
    """
    return bounds.dispersion > margins.FRONT_DISPERSION and abs(bounds.model.rho or 0.0) > margins.FRONT_CORRELATION


def log_reach(bounds: StateBounds) -> float:
    """How far beyond the spot and the strike the edges lie, in ln S.

    A path must reach an edge and return to feel it, so each way may be as likely as e^−level/2. Since S is a
    martingale, an edge at a distance d costs at most e^−d of the strike, however heavy the tails.
    """
    variance = bounds.accrual_reach
    return min(0.8 * math.sqrt(bounds.level * variance) + bounds.mean_variance * bounds.length / 2, bounds.level + 7)
