"""Claims on discretely sampled variance, solved in the Laplace transform of X, the squared returns to come."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import ClassVar

import numpy as np

from volpde._core.arrays import Array
from volpde._core.workspace import Workspace
from volpde.contracts import Accrual, Contract, PiecewiseLinear
from volpde.engines.pde.domain.accrued import default_window, expected_underlying, usual_payoff
from volpde.engines.pde.domain.axes import AxisSpec
from volpde.engines.pde.domain.window import Window
from volpde.engines.pde.equation import Accuracy
from volpde.engines.pde.infinite import refuse_stuck
from volpde.engines.pde.modes.chebyshev import ChebyshevAxis
from volpde.engines.pde.modes.chebyshev_choice import chebyshev_rule
from volpde.engines.pde.modes.equation import ModeEquation, Times
from volpde.engines.pde.modes.fixings.adjoint import Adjoint
from volpde.engines.pde.modes.fixings.payoffs import Law
from volpde.engines.pde.modes.fixings.squares import FlowTable, Squares
from volpde.engines.pde.modes.fixings.window import LAST_FEW, Fronts
from volpde.engines.pde.modes.frequencies import USUAL_DENSITY, Frequencies
from volpde.engines.pde.modes.inversion.series import USUAL_TERMS
from volpde.engines.pde.modes.operator import layers_of
from volpde.engines.pde.modes.reading import at_points, on_nodes
from volpde.engines.pde.modes.sizes import EXPONENTIAL, MAX_NODES, finer, nodes_in_v, terms
from volpde.engines.pde.refinement import Dimension, Sizes
from volpde.engines.problem import Problem
from volpde.engines.soundness import check_finite

_MAX_TABLE_BYTES = 250e6
_HUGE = 1e12
# A return whose drift is below this share of its deviation is measured from 0, about which its square is even.
_SLIGHT_DRIFT = 0.03
# Where v stands still the matrices are diagonal, and nodes are cheap.
_MAX_STILL_NODES = 480
# The usual nodes in v: if it stands still, for a smooth payoff, for a kink, and where a second round would be dear.
_STILL_NODES, _SMOOTH_NODES, _KINKED_NODES, _DEAR_NODES = 12, 28, 32, 36
# With more kinds of period than this, a second round is dear.
_MANY_KINDS = 12
# Of a window's nodes, what the greeks with layers usually need. Its sizes grow by this order.
_LAYERS_SHARE, _WINDOW_ORDER = 0.66, 6.0
# A kink takes so many more terms for each deviation of X in its mean, beyond the first few.
_TERMS_PER_DEVIATION, _FIRST_DEVIATIONS = 2.5, 4


class FixingsEquation(ModeEquation):
    """It has `v` nodes, a density `u` of the return's frequencies and `s` terms of inversion.

    A window holds the state just after the fixing at each of its times.
    """

    name: ClassVar[str] = "fixings"
    underlying: ClassVar[str] = "variance"
    reads_payoff_alone: ClassVar[bool] = True
    subject: ClassVar[str] = "discrete fixings"
    layout = (*ModeEquation.layout, "_rule", "_scale")

    @classmethod
    def solves(cls, contract: Contract, accrual: Accrual) -> bool:
        return super().solves(contract, accrual) and accrual.returns is not None

    def evaluate(self, sizes: Sizes, times: Times, v: Array, accrued: Array) -> Array:
        names = ("", *self.problem.greeks)
        values = np.empty((len(names), len(times), len(v), len(accrued)))
        for part, problem in self._parts.items():
            values[[names.index(name) for name in ("", *problem.greeks)]] = self._evaluate(
                part, sizes, times, v, accrued
            )
        return values

    def _evaluate(self, part: str, sizes: Sizes, times: Times, v: Array, accrued: Array) -> Array:
        problem, axis, (frequencies, weights) = self._parts[part], self.chebyshev(sizes[part]), self._rule(sizes["u"])
        operator = self.operator(sizes, self.stilled(axis), problem, blur=frequencies.blur)
        key = sizes[part], sizes["u"], sizes.get("g", 0)
        table = self.workspace.fetch(f"table {part}", key, partial(FlowTable, operator, self.schedule, frequencies), 1)
        shared, kept = self._shared(part, sizes, times)
        greeks, chosen = problem.greeks, [kept.index(t) for t in times]

        def read(vectors: Array) -> Array:
            """A window is inverted on the nodes, which are fewer than its points. One state is read first."""
            quantities = on_nodes(operator, vectors)
            return quantities if self.window else at_points(axis, problem, quantities, v)

        def fetch(what: bytes, build: Callable[[], Array]) -> Array:
            rows = shared.fetch("law", (greeks, problem.solver.grid.v_max, *key, what), build)
            return np.asarray(rows[:, chosen].reshape(len(rows), -1, *rows.shape[3:]))

        squares = Squares(table, self.schedule.legs(kept), read, weights)
        # The mean depends on neither the frequencies nor the terms.
        mean = partial(self.workspace.fetch, f"mean {part}", (*key[::2], kept, v.tobytes()), squares.mean, keep=3)
        adjoint = Adjoint(squares) if operator.is_adjoint else None
        law = Law(
            adjoint.transform if adjoint else lambda s: fetch(s.tobytes(), partial(squares.transform, s)),
            partial(fetch, b"mean", mean),
            (1 + len(greeks), len(times) * (axis.count if self.window else len(v))),
            1 + greeks.index("d_accrued") if "d_accrued" in greeks else None,
            self._scale,
            squares.largest,
            sizes["s"],
        )
        expect = partial(adjoint.expect, law) if adjoint else law.expect
        values = expect(problem.contract.payoff, accrued, problem.accrual.period)
        values = values.reshape(len(values), len(times), -1, len(accrued))
        return at_points(axis, problem, values, v, self._fronts.filtered(times, accrued)) if self.window else values

    @cached_property
    def _rule(self) -> Callable[[int], tuple[Frequencies, dict[bytes, Array]]]:
        """For a density: the frequencies, and the weights that have been worked out on them."""
        schedule, bounds, starts = self.schedule, self.bounds, self.starts
        is_centred = abs(schedule.centre) < _SLIGHT_DRIFT * math.sqrt(bounds.mean_variance * schedule.extremes[0])

        @lru_cache(maxsize=3)
        def rule(density: int) -> tuple[Frequencies, dict[bytes, Array]]:
            own = Frequencies.choose(schedule, bounds, density, starts)
            own = replace(own, centre=0.0, reach=own.reach + abs(own.centre)) if is_centred else own
            return own.rounded() if schedule.problem.rates else own, {}

        return rule

    @cached_property
    def _parts(self) -> dict[str, Problem]:
        """The greeks to solve for, by the size that counts their nodes in v.

        The layers are most of a window's work, and need fewer nodes than the value and its derivatives in the state.
        """
        problem = self.problem
        if not self.window or not layers_of(problem) or self.is_still:
            return {"v": problem}
        in_state = tuple(name for name in problem.greeks if name in ("d_v0", "d_v0_v0", "d_accrued"))
        layered = tuple(name for name in problem.greeks if name not in in_state)
        return {"v_greeks": replace(problem, greeks=layered), "v": replace(problem, greeks=in_state)}

    def _shared(self, part: str, sizes: Sizes, times: Times) -> tuple[Workspace, Times]:
        """Where to keep the law of X, which does not depend on the strike or on I, and at which times.

        Problems that differ in the strike alone may share it. A window keeps it at all of its times for the finest
        sizes so far, for the slices that are stored, and at `times` for the coarser ones that they are judged by.
        """
        if self.window is None:
            return Workspace() if self.problem.workspace is None else self.problem.workspace, times
        held: dict[tuple[int, ...], tuple[Workspace, Times]] = self.workspace.fetch("laws", part, dict)
        key = sizes["s"], sizes["u"], sizes[part], sizes.get("g", 0)
        if key not in held and all((np.array(key) >= np.array(other)).all() for other in held):
            held.clear()
            held[key] = Workspace(), self.ahead(self.window.times)
        if key not in held or not set(times) <= set(held[key][1]):
            held[key] = Workspace(), times
        return held[key]

    @cached_property
    def weight_of_squares(self) -> float:
        return abs(float(self.problem.contract.payoff.derivative(np.array(_HUGE)))) / self.problem.accrual.period

    @cached_property
    def accuracy(self) -> Accuracy:
        notes = check_finite(self.problem)
        return super().accuracy._replace(notes=tuple(notes))

    def infinite_greeks(self) -> tuple[list[str], str]:
        """With one return R to come, d_accrued is E[1/|R|]."""
        problem = self.problem
        if not self._is_steep(problem.accrual.accrued):
            return [], ""
        if self.schedule.returns == 1 and "d_accrued" in problem.greeks:
            return ["d_accrued"], "one return is to come and nothing is realised"
        if not self.schedule.centre:
            refuse_stuck(problem)
        return [], ""

    def warnings(self, sizes: Sizes) -> tuple[str, ...]:
        window, problem = self.window, self.problem
        is_last = window and problem.maturity - window.times[-1] < self.schedule.before_end(1.5)
        if not (window and is_last and "d_accrued" in problem.greeks and self._is_steep(window.ranges["I"][0])):
            return ()
        return ("d_accrued is infinite at I = 0 with one return to come. Start I above 0, or keep earlier times.",)

    def _is_steep(self, accrued: float) -> bool:
        return not np.isfinite(self.problem.contract.payoff.derivative(np.array(accrued)))

    def default_window(self) -> Window:
        usual = default_window(self.problem, self.bounds)
        last = self.problem.maturity - self.schedule.before_end(LAST_FEW - 0.5)
        return replace(usual, times=(usual.times[0], *(t for t in usual.times[1:] if t < last)))

    def forward(self, values: Array) -> float:
        accrual, bounds, payoff = self.problem.accrual, self.bounds, self.problem.contract.payoff
        level = (accrual.accrued + self._scale) / accrual.period
        if not isinstance(payoff, PiecewiseLinear):
            return usual_payoff(payoff, level)
        deviation = bounds.mean_variance * bounds.length / self._narrowness
        return expected_underlying(accrual, bounds, deviation, root=True) if payoff.root else level

    @cached_property
    def stored_other(self) -> tuple[AxisSpec, Dimension]:
        return self._fronts.accrued_axis()

    @cached_property
    def chebyshev(self) -> Callable[[int], ChebyshevAxis]:
        bounds, grid = self.bounds, self.problem.solver.grid
        least = max(bounds.mean_variance, 1e-2 * self._scale / bounds.length) * min(3e-2, 0.3 / self._narrowness)
        if self.window is None:
            return chebyshev_rule(bounds, grid, least, is_shared=self._is_kinked and bool(self.problem.rates))
        stored = self.stored_variance
        if self.is_still and grid.v_max is None:
            # Nothing beyond the window matters, but at the very ends of an axis derivatives magnify rounding.
            spec = stored._replace(lower=stored.lower / 1.2, upper=1.2 * stored.upper)
            return lambda count: ChebyshevAxis(spec, count, (spec.upper, spec.upper))
        focus = self._fronts.width / (0.7 * bounds.mean_variance + stored.lower)
        return chebyshev_rule(bounds, grid, least, focus, self.starts)

    @cached_property
    def resolutions(self) -> dict[str, Dimension]:
        solver, most = self.problem.solver, _MAX_STILL_NODES if self.is_still else MAX_NODES
        series = USUAL_TERMS + self._is_kinked * _TERMS_PER_DEVIATION * max(self._narrowness - _FIRST_DEVIATIONS, 0)
        if self.window:
            nodes = self._fronts.nodes(self.chebyshev(32).spec.stretch, self._is_kinked)
            shares = {"v": 1.0, "v_greeks": max(_LAYERS_SHARE, 20 / (nodes * finer(solver)))}
            axes = {part: nodes_in_v(solver, shares[part] * nodes, most, _WINDOW_ORDER) for part in self._parts}
            # The laws of a window's states are wider than today's, unless v stands still.
            series *= 1.1 if self.is_still else 0.85
        else:
            axes = {"v": nodes_in_v(solver, self._usual_nodes)}
        thinned = tuple(axes) if self.window or self._is_kinked else ()
        return {
            "s": terms(solver, series * max(1.0, 0.9 / finer(solver)), 1200, thinned, least=20),
            "u": terms(solver, USUAL_DENSITY, 400, thinned),
            **axes,
        }

    @property
    def _usual_nodes(self) -> float:
        if self.is_still:
            return _STILL_NODES
        if not self._is_kinked:
            return _SMOOTH_NODES
        return _DEAR_NODES if len(self.schedule.periods) > _MANY_KINDS else _KINKED_NODES

    def solve_cost(self, sizes: Sizes) -> float:
        payoff, schedule, frequencies = self.problem.contract.payoff, self.schedule, self._rule(sizes["u"])[0]
        blocks = 12.0
        if isinstance(payoff, PiecewiseLinear):
            blocks = len(payoff.kinks) * (1 + 2 * payoff.root) + payoff.root / 4
        count = frequencies.count(30 * sizes["s"] / math.sqrt(self._scale)) if blocks else 4
        powers = sum(min(math.log2(1 + repeats), repeats / 8) for _, repeats in schedule.runs)
        returns = 1 + 3 * frequencies.reach * (self.problem.accrual.return_type == "simple")
        cost, kinds, flows = 0.0, len({step.flow for step in schedule.periods}), self.exponentials_in(sizes)
        for part, problem in self._parts.items():
            nodes, layers = (
                sizes[part],
                len(layers_of(problem)) * bool(self.window or self.is_diagonal or problem.pairs),
            )
            if 16 * count * kinds * (1 + layers) * nodes ** (1 if self.is_diagonal else 2) > _MAX_TABLE_BYTES:
                return math.inf
            products = EXPONENTIAL * count * flows + blocks * sizes["s"] * (kinds * count / nodes + powers)
            cost += products * self.product_cost(nodes, problem, self.is_diagonal)
            cost += blocks * sizes["s"] * returns * (8e-7 * sizes["s"] + 4e-6 * count)
        return cost

    @cached_property
    def _fronts(self) -> Fronts:
        assert self.window is not None
        return Fronts(self.schedule, self.bounds, self.window, self.stored_variance, self.is_still)

    @cached_property
    def _scale(self) -> float:
        """Roughly E[X]."""
        bounds, schedule = self.bounds, self.schedule
        return bounds.mean_variance * bounds.length + bounds.jump_accrual + schedule.returns * schedule.centre**2

    @cached_property
    def _narrowness(self) -> float:
        """The mean of X over its deviation, jumps aside."""
        return 1 / math.sqrt(self.bounds.dispersion**2 + 2 / self.schedule.returns)

    @cached_property
    def _is_kinked(self) -> bool:
        payoff = self.problem.contract.payoff
        return bool(payoff.kinks) or not isinstance(payoff, PiecewiseLinear)
