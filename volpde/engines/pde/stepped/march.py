"""The steps in time: which are taken, damped and extrapolated, and the march through them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

from volpde._core.arrays import Array
from volpde.engines.pde import margins, tuning
from volpde.engines.pde.domain import choices
from volpde.engines.pde.domain.bounds import StateBounds
from volpde.engines.pde.domain.window import graded_steps
from volpde.engines.pde.equation import PricingEquation
from volpde.engines.pde.refinement import Dimension
from volpde.engines.settings import MAX_STEPS
from volpde.grids import TimeGrid
from volpde.models import Jumps
from volpde.schemes import Equation, Rannacher, Scheme, StepCondition

# Fewer base steps than this are judged on a third grid too.
_FEW_STEPS = 8


@dataclass(frozen=True)
class Stepping:
    """What an equation says about its steps in time."""

    scheme: Scheme
    fewest: TimeGrid
    """Steps in the time left, through every change of the equation. Refinement cuts them all alike."""
    has_kink: bool = False
    """Whether a scheme that rings is damped, unless the user says otherwise."""
    keeps_kink: bool = False
    """Whether nothing diffuses across the kink. A scheme that is not symmetric smears it, and so loses its order."""
    is_rough: bool = False
    """Whether the error may fall slower than the scheme's order says."""
    is_even: bool = False
    """Whether a symmetric scheme's error is so surely a series in even powers of the step that two can be cancelled."""
    damper: type[Rannacher] = Rannacher
    """It damps its default number of steps."""


def changes(bounds: StateBounds) -> list[float]:
    """The times left at maturity, at each change of the equation, and today."""
    return [0.0, *(bounds.horizon - stage.start for stage in bounds.stages[::-1])]


@dataclass(frozen=True)
class March:
    """The size "t" is the factor by which the `base` steps are cut."""

    scheme: Scheme
    opening: Scheme
    """The scheme of the stage next to maturity, with its damping."""
    base: TimeGrid
    dimension: Dimension
    ends: list[float]
    """The time left at which the march leaves each stage, from today's on."""
    jumps: Jumps | None
    """Those that are a term of every step."""

    def run(
        self, operator: Callable[[int], Equation], u: Array, factor: int, conditions: Sequence[StepCondition]
    ) -> Iterator[Array]:
        """The layers at each stop after the first, from `u` at maturity. `operator` is that of a stage's number."""
        for stage, scheme, times in self.stages(factor):
            for u in scheme.march(operator(stage), u, times, conditions):  # noqa: B020
                yield u

    def stages(self, factor: int) -> Iterator[tuple[int, Scheme, TimeGrid]]:
        """From maturity back: each stage's number, its scheme, and its steps in the time left."""
        times, done = self.base.refined(factor), 0
        if len(self.ends) == 1:
            yield 0, self.opening, times
            return
        for k in reversed(range(len(self.ends))):
            if done == len(times.counts):
                return
            last = min(range(done + 1, len(times.stops)), key=lambda n: abs(times.stops[n] - self.ends[k]))
            yield (
                k,
                self.scheme if done else self.opening,
                TimeGrid(times.stops[done : last + 1], times.counts[done:last]),
            )
            done = last


def plan_march(equation: PricingEquation, stepping: Stepping, operators: Iterable[Equation], steps: float) -> March:
    """The march that starts from about so many `steps`, or that takes the user's. Each stage has one of `operators`."""
    problem, scheme = equation.problem, stepping.scheme
    usual = stepping.damper.steps if stepping.has_kink and scheme.rings else 0
    damping = usual if problem.solver.damping is None else problem.solver.damping
    opening = stepping.damper(scheme, damping) if damping else scheme
    facts = [(opening.order(one), scheme.is_symmetric(one), one.has_explicit_part) for one in operators]
    orders, symmetric, explicit = zip(*facts, strict=True)

    order, extrapolations = min(orders), 1
    is_even = stepping.is_even and all(symmetric) and not (scheme.rings or damping)
    if stepping.is_rough:
        steps *= tuning.ROUGH_STEPS
    elif is_even and steps * (1 + len(problem.parameters)) > tuning.TWICE_FROM:
        extrapolations, steps = 2, tuning.TWICE_SHARE * steps
    fewest = graded_steps(problem, equation.window, equation.bounds) if equation.window else stepping.fewest

    # A size must bear halving once for each extrapolation and twice for the estimate, unless the stops are many.
    confirm = fewest.steps < _FEW_STEPS
    base, unit = fewest, 2**extrapolations * (4 if confirm else 2)
    limit = max(MAX_STEPS // fewest.steps // unit, 2) * unit
    size = min(unit * max(round(steps / fewest.steps / unit), 1), limit - unit)
    if problem.solver.grid.t is not None:
        base, size = _users_steps(equation, fewest, unit)
        extrapolations, limit, unit = min(extrapolations, int(math.log2(size))), size, size

    # Beside exact flows, the low-order error of damped steps is all that extrapolation leaves.
    trusted: float = order + (0 if damping and not scheme.rings else margins.TRUSTED_GAIN[extrapolations])
    if stepping.is_rough or (stepping.keeps_kink and scheme.rings and not all(symmetric)):
        trusted = min(trusted, margins.ROUGH_TIME_ORDER)
    least, jumps = 2**extrapolations, problem.model.jumps if any(explicit) else None
    dimension = Dimension(size, trusted, limit, 2, unit, least, confirm, likely_order=tuning.ROUGH_LIKELY_ORDER)
    ends = changes(equation.bounds)[1:][::-1]
    return March(scheme, opening, base, replace(dimension, cancelled=(order, order + 2)[:extrapolations]), ends, jumps)


def _users_steps(equation: PricingEquation, fewest: TimeGrid, unit: int) -> tuple[TimeGrid, int]:
    """Base steps, and the power of 2 that cuts them into the user's. It is 1 unless those can be halved."""
    grid = equation.problem.solver.grid
    may_halve = isinstance(grid.t, int) and not choices.is_fixed(grid, equation.coordinates)
    factor = math.gcd(grid.t, unit) if may_halve else 1
    while factor > 1 and grid.t < factor * fewest.steps:
        factor //= 2
    if factor == 1:
        stops = fewest.stops if equation.window else changes(equation.bounds)
        return choices.user_times(grid.t, stops, equation.problem.maturity), 1
    # They are spread as the engine's own are.
    ends = [done * grid.t // (factor * fewest.steps) for done in accumulate(fewest.counts, initial=0)]
    return TimeGrid(fewest.stops, [last - first for first, last in pairwise(ends)]), factor
