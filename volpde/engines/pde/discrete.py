"""Prices of contracts on discretely sampled variance."""

from __future__ import annotations

import math
import weakref
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from volpde.arrays import Array
from volpde.contracts import Hinges
from volpde.engines.pde.collocation import Line
from volpde.engines.pde.continuous import outlook_of
from volpde.engines.pde.fixings.flows import Flows
from volpde.engines.pde.fixings.frequencies import USUAL_DENSITY, Frequencies
from volpde.engines.pde.fixings.inversion import USUAL_TERMS, Inversion
from volpde.engines.pde.fixings.schedule import Schedule
from volpde.engines.pde.fixings.squares import Squares, Table
from volpde.engines.pde.infinite import leaving_out, refuse_stuck
from volpde.engines.pde.line_choice import (
    converge,
    line_dimension,
    line_rule,
    product_cost,
    refuse_settings,
)
from volpde.engines.pde.outlook import Outlook
from volpde.engines.pde.refine import Dimension, Sizes
from volpde.engines.pde.solution import against_own_edges, to_estimate
from volpde.engines.problem import Estimate, Problem
from volpde.engines.soundness import check_finite
from volpde.schemes import Exponential

_MAX_TABLE_BYTES = 250e6

# A cap without a strike prices one accrual at several strikes. They share transforms for as long as it lives.
Transforms = dict[tuple[int, int], dict[bytes, Array]]
_SHARED: dict[int, dict[str, Transforms]] = {}


def expect(problem: Problem) -> Estimate:
    """E[payoff(V)] and its greeks at today's state."""
    accrual = problem.accrual
    if accrual.returns == 1 and has_infinite_slope(problem, accrual.accrued):
        return leaving_out(problem, ["d_accrued"], "one return is to come and nothing is realised", expect)
    plan = Plan(Schedule(problem), outlook_of(problem), shared=_shared_transforms(problem))
    if not plan.schedule.centre and not np.isfinite(problem.contract.payoff.derivative(np.array(accrual.accrued))):
        refuse_stuck(problem)
    state = np.array([problem.model.v0]), np.array([accrual.accrued])
    refined = converge(
        lambda sizes: plan.quantities(sizes, [0.0], *state).ravel(), plan.dimensions, plan.allowed, plan.cost
    )
    refined = against_own_edges(problem, refined, expect)
    return to_estimate(refined, problem.greeks, Exponential.name, refined.sizes | plan.line(refined.sizes["v"]).ends)


def has_infinite_slope(problem: Problem, accrued: float) -> bool:
    """Whether d_accrued is wanted where, with one return R to come, it is E[1/|R|]."""
    return "d_accrued" in problem.greeks and not np.isfinite(problem.contract.payoff.derivative(np.array(accrued)))


def _shared_transforms(problem: Problem) -> Transforms | None:
    if not getattr(problem.contract, "cap", None):
        return None
    if (key := id(problem.accrual)) not in _SHARED:
        weakref.finalize(problem.accrual, _SHARED.pop, key, None)
    trade = repr((problem.model, problem.market, problem.solver, problem.greeks))
    return _SHARED.setdefault(key, {}).setdefault(trade, {})


@dataclass(frozen=True, eq=False)
class Plan:
    """How a trade is solved with `v` nodes, a density `u` of the return's frequencies and `s` terms of inversion."""

    schedule: Schedule
    outlook: Outlook
    starts: tuple[float, float] | None = None
    """The range of v that is wanted, if more than today's."""
    focus: float = 1.0
    shared: Transforms | None = None

    def __post_init__(self) -> None:
        refuse_settings(self.problem.solver, "the equation for discrete fixings")
        check_finite(self.problem)

    @property
    def problem(self) -> Problem:
        return self.schedule.problem

    @cached_property
    def scale(self) -> float:
        """Roughly E[X], where X is the sum of the squared returns to come."""
        outlook = self.outlook
        return outlook.typical * outlook.length + outlook.jump_accrual + self.schedule.returns * self.schedule.centre**2

    @cached_property
    def _narrowness(self) -> float:
        """The mean of X over its deviation, jumps aside."""
        spread = self.outlook.moments.accrued_deviation / (self.outlook.typical * self.outlook.length)
        return 1 / math.sqrt(spread**2 + 2 / self.schedule.returns)

    @cached_property
    def _is_kinked(self) -> bool:
        payoff = self.problem.contract.payoff
        return bool(payoff.kinks) or not isinstance(payoff, Hinges)

    @cached_property
    def dimensions(self) -> dict[str, Dimension]:
        """Sizes that usually meet the tolerance at once."""
        solver, moments, jumps = self.problem.solver, self.outlook.moments, self.outlook.model.jumps
        finer = (1e-5 / solver.tolerance) ** 0.07
        moves = moments.deviations.any() or np.ptp(moments.path) or (jumps and jumps.variance_mean)
        terms = USUAL_TERMS + self._is_kinked * 2.5 * max(self._narrowness - 4, 0)
        return {
            "s": Dimension(min(round(max(finer, 0.9) * terms), 1000), 5.0, 1200, ratio=1.25, least=20),
            "u": Dimension(round(finer * USUAL_DENSITY), 5.0, 400, ratio=1.25),
            "v": line_dimension(solver.grid, finer * (28 + 4 * self._is_kinked) if moves else 12),
        }

    @cached_property
    def line(self) -> Callable[[int], Line]:
        size = max(self.outlook.typical, 1e-2 * self.scale / self.outlook.length)
        least = size * min(3e-2, 0.3 / self._narrowness)
        return line_rule(self.outlook, self.problem.solver.grid, least, self.focus, self.starts)

    @cached_property
    def frequencies(self) -> Callable[[int], tuple[Frequencies, dict[bytes, Array]]]:
        """The frequencies of a density, and the weights that have been worked out on them."""
        return lru_cache(maxsize=2)(
            lambda density: (Frequencies.choose(self.schedule, self.outlook, density, self.starts), {})
        )

    @cached_property
    def table(self) -> Callable[[int, int], Table]:
        @lru_cache(maxsize=1)
        def table(nodes: int, density: int) -> Table:
            frequencies = self.frequencies(density)[0]
            return Table(Flows(self.schedule, self.line(nodes), frequencies.blur), frequencies)

        return table

    def quantities(self, sizes: Sizes, times: Sequence[float], v: Array, accrued: Array) -> Array:
        """The value and the greeks, of shape (quantities, times, v, accrued). `times` are years from today."""
        problem, table = self.problem, self.table(sizes["v"], sizes["u"])
        count, weights = 1 + len(problem.greeks), self.frequencies(sizes["u"])[1]

        def read(stacks: Iterable[Array]) -> Array:
            return table.flows.read(stacks, times, v).reshape(count, len(times) * len(v), -1)

        squares = Squares(table, read, self.schedule.stops(times), weights)
        known = {} if self.shared is None else self.shared.setdefault((sizes["v"], sizes["u"]), {})

        def remembered(key: bytes, compute: Callable[[], Array]) -> Array:
            if key not in known:
                known[key] = compute()
            return known[key]

        inversion = Inversion(
            lambda s: remembered(s.tobytes(), lambda: squares.transform(s)),
            lambda: remembered(b"mean", squares.mean),
            (count, len(times) * len(v)),
            1 + problem.greeks.index("d_accrued") if "d_accrued" in problem.greeks else None,
            self.scale,
            squares.largest,
            sizes["s"],
        )
        values = inversion.expect(problem.contract.payoff, accrued, problem.accrual.period)
        return values.reshape(count, len(times), len(v), -1)

    def allowed(self, values: Array) -> Array:
        accrual, payoff = self.problem.accrual, self.problem.contract.payoff
        centre = (accrual.accrued + self.scale) / accrual.period
        if not isinstance(payoff, Hinges):
            forward = float(np.abs(payoff(centre * np.array([0.5, 0.8, 1.0, 1.25, 2.0]))).mean()) or centre
        elif payoff.root:
            # Hölder's inequality: E√V ≥ E[V]^1.5 / E[V²]^0.5.
            base = accrual.accrued + self.outlook.typical * self.outlook.length
            forward = math.sqrt(base / accrual.period / (1 + ((1 - accrual.accrued / base) / self._narrowness) ** 2))
        else:
            forward = centre
        return self.problem.allowed_errors(values, forward, self.outlook.typical)

    def cost(self, sizes: Sizes) -> float:
        """Roughly the seconds that a solve takes."""
        runs, payoff, nodes = self.schedule.runs, self.problem.contract.payoff, sizes["v"]
        derivatives, frequencies = len(self.schedule.layers), self.frequencies(sizes["u"])[0]
        blocks = len(payoff.kinks) * (1 + 2 * payoff.root) + payoff.root / 4 if isinstance(payoff, Hinges) else 12
        count = frequencies.count(30 * sizes["s"] / math.sqrt(self.scale)) if blocks else 4
        if 16 * count * len(runs) * (1 + derivatives) * nodes**2 > _MAX_TABLE_BYTES:
            return math.inf
        products = sum(math.log2(1 + repeats) + count / nodes for _, repeats in runs)
        returns = 1 + 3 * frequencies.reach * (self.problem.accrual.return_type == "simple")
        each_term = products * product_cost(nodes, derivatives) + returns * (8e-7 * sizes["s"] + 4e-6 * count)
        return self.schedule.cost(nodes, count) + blocks * sizes["s"] * each_term
