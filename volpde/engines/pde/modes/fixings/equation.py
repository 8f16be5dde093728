"""The equation for claims on discretely sampled variance, solved in the Laplace transform of what is to accrue."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from volpde._core.arrays import Array
from volpde._core.workspace import Workspace, reused
from volpde.contracts import Accrual, Contract, PiecewiseLinear
from volpde.engines.pde import tuning
from volpde.engines.pde.domain.accrued import default_window, expected_underlying, usual_payoff
from volpde.engines.pde.domain.axes import AxisSpec
from volpde.engines.pde.domain.window import Window
from volpde.engines.pde.infinite import refuse_stuck
from volpde.engines.pde.margins import SPECTRAL_ORDER
from volpde.engines.pde.modes.chebyshev import ChebyshevAxis
from volpde.engines.pde.modes.chebyshev_choice import MAX_NODES, chebyshev_dimension, chebyshev_rule
from volpde.engines.pde.modes.equation import SpectralEquation
from volpde.engines.pde.modes.fixings.adjoint import MOST_TERMS, Adjoint
from volpde.engines.pde.modes.fixings.flows import Flows
from volpde.engines.pde.modes.fixings.frequencies import USUAL_DENSITY, Frequencies
from volpde.engines.pde.modes.fixings.inversion import USUAL_TERMS, Inversion
from volpde.engines.pde.modes.fixings.schedule import Schedule
from volpde.engines.pde.modes.fixings.squares import FlowTable, Squares
from volpde.engines.pde.refinement import Dimension, Sizes
from volpde.engines.soundness import check_finite

_MAX_TABLE_BYTES = 250e6
# Where v stands still the matrices are diagonal, and nodes are cheap.
_MAX_STILL_NODES = 480
# A default window leaves out this many fixings before maturity, since the surface is not smooth there.
_LAST_FEW = 3


class FixingsEquation(SpectralEquation):
    """It has `v` nodes, a density `u` of the return's frequencies and `s` terms of inversion.

    A window holds the state just after the fixing at each of its times.
    """

    name: ClassVar[str] = "fixings"
    underlying: ClassVar[str] = "variance"
    reads_payoff_alone: ClassVar[bool] = True
    subject: ClassVar[str] = "discrete fixings"
    has_hedge_ratio: ClassVar[bool] = True

    @classmethod
    def solves(cls, contract: Contract, accrual: Accrual) -> bool:
        return super().solves(contract, accrual) and accrual.returns is not None

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(self.problem)

    def check(self) -> None:
        check_finite(self.schedule.problem)
        super().check()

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

    def doubts(self, sizes: Sizes) -> tuple[str, ...]:
        window, problem = self.window, self.problem
        is_last = window and problem.maturity - window.times[-1] < self.schedule.before_end(1.5)
        if not (window and is_last and "d_accrued" in problem.greeks and self._is_steep(window.ranges["I"][0])):
            return ()
        return ("d_accrued is infinite at I = 0 with one return to come. Start I above 0, or keep earlier times.",)

    def _is_steep(self, accrued: float) -> bool:
        return not np.isfinite(self.problem.contract.payoff.derivative(np.array(accrued)))

    def default_window(self) -> Window:
        usual = default_window(self.problem, self.bounds)
        last = self.problem.maturity - self.schedule.before_end(_LAST_FEW - 0.5)
        return replace(usual, times=(usual.times[0], *(t for t in usual.times[1:] if t < last)))

    @cached_property
    def stored_accrual(self) -> tuple[AxisSpec, int]:
        problem, payoff, width = self.problem, self.problem.contract.payoff, self.stored_variance.width
        assert self.window is not None and width is not None
        # The least that I is likely to gain, and less still where few returns round off a kink or a root only a little.
        nearest = min(problem.maturity - self.window.times[-1], self.bounds.length)
        least = width * nearest * min(nearest / self.schedule.interval / 8, 1.0)
        # A large σ holds v near 0 for long, so that it gains less again.
        least *= min(max(width / (self._noise * nearest + 1e-300), 0.03) * 2, 1.0)
        low, high = self.window.ranges["I"]
        high = max(high, low + 1e-2 * width * nearest)
        kinks = (kink * problem.accrual.period for kink in payoff.kinks)
        clusters = [(min(kink, high), max(least, kink - high)) for kink in kinks if kink > low]
        if not isinstance(payoff, PiecewiseLinear) or payoff.root:
            clusters.append((low, low + least / 4))
        I = AxisSpec(low, high, *clusters[0], others=tuple(clusters[1:])) if clusters else AxisSpec(low, high)
        density = max(10.5, (3.6 if self.schedule.is_still else 2.9) * self._sharpness) if payoff.kinks else 4
        return I, min(12 + round(tuning.finer(problem.solver.tolerance, 0.15) * density * I.stretch), 1000)

    @cached_property
    def scale(self) -> float:
        """Roughly E[X], where X is the sum of the squared returns to come."""
        bounds = self.bounds
        return (
            bounds.mean_variance * bounds.length + bounds.jump_accrual + self.schedule.returns * self.schedule.centre**2
        )

    @cached_property
    def _narrowness(self) -> float:
        """The mean of X over its deviation, jumps aside."""
        return 1 / math.sqrt(self.bounds.dispersion**2 + 2 / self.schedule.returns)

    @cached_property
    def _is_kinked(self) -> bool:
        payoff = self.problem.contract.payoff
        return bool(payoff.kinks) or not isinstance(payoff, PiecewiseLinear)

    @cached_property
    def resolutions(self) -> dict[str, Dimension]:
        """Sizes that usually meet the tolerance at once."""
        solver, moments, jumps = self.problem.solver, self.bounds.moments, self.bounds.model.jumps
        finer = tuning.finer(solver.tolerance, 0.07)
        moves = moments.deviations.any() or np.ptp(moments.path) or (jumps and jumps.variance_mean)
        nodes: float = tuning.FIXINGS_KINKED_NODES if self._is_kinked else tuning.FIXINGS_NODES
        if self._is_kinked:
            # A steep curve sharpens the fronts in v, and with many kinds of period a second round is dear.
            shortest, longest = self.schedule.extremes
            nodes *= min(longest / shortest, 20) ** 0.06
        terms = USUAL_TERMS + self._is_kinked * 2.5 * max(self._narrowness - 4, 0)
        nodes = finer * nodes if moves else tuning.FIXINGS_STILL_NODES
        if self.window:
            nodes = finer * self._window_nodes
            # The laws of a window's states are wider than today's, unless v stands still.
            terms *= 1.1 if self.schedule.is_still else 0.85
        v = chebyshev_dimension(solver.grid, nodes, _MAX_STILL_NODES if self.schedule.is_still else MAX_NODES)
        axes = {"v": replace(v, likely_order=tuning.FIXINGS_LIKELY_ORDER) if self.window else v}
        if "v_greeks" in self._parts:
            fewer = chebyshev_dimension(solver.grid, max(tuning.FIXINGS_GREEKS_SHARE * nodes, 20))
            axes["v_greeks"] = replace(fewer, likely_order=tuning.FIXINGS_LIKELY_ORDER)
        thinned = tuple(axes) if self.window or self._is_kinked else ()
        series = partial(Dimension, order=SPECTRAL_ORDER, ratio=1.25, thinned=thinned)
        return {
            "s": series(min(round(max(finer, 0.9) * terms), 1000), limit=1200, least=20),
            "u": series(round(finer * USUAL_DENSITY), limit=400),
            **axes,
        }

    @property
    def _window_nodes(self) -> float:
        """Enough for the fronts of a kink, and for a root's layer at v = 0."""
        payoff, stretch = self.problem.contract.payoff, self.chebyshev(32).spec.stretch
        if self.schedule.is_still:
            return 20 + stretch * (1.2 + self._is_kinked * 3.4 * self._sharpness)
        layer = 6.0 * (isinstance(payoff, PiecewiseLinear) and bool(payoff.root) and not self._is_kinked)
        nodes = max(24 + stretch * (1.2 + self._is_kinked * 1.7 * self._sharpness), 12 + stretch * layer)
        # Few returns leave a rough law.
        assert self.window is not None
        is_rough = self.problem.maturity - self.window.times[-1] < self.schedule.before_end(_LAST_FEW + 0.5)
        return nodes * (1.2 if is_rough and (self._is_kinked or layer) else 1.0)

    @cached_property
    def chebyshev(self) -> Callable[[int], ChebyshevAxis]:
        bounds, grid = self.bounds, self.problem.solver.grid
        size = max(bounds.mean_variance, 1e-2 * self.scale / bounds.length)
        least = size * min(3e-2, 0.3 / self._narrowness)
        if self.window is None:
            return chebyshev_rule(bounds, grid, least)
        stored = self.stored_variance
        rule = chebyshev_rule(
            bounds, grid, least, self._width / (0.7 * bounds.mean_variance + stored.lower), self.starts
        )
        if self.schedule.is_still and grid.v_max is None:
            # Nothing beyond the window matters, but at the very ends of an axis derivatives magnify rounding.
            spec = stored._replace(lower=stored.lower / 1.2, upper=1.2 * stored.upper)
            return lambda count: ChebyshevAxis(spec, count, (spec.upper, spec.upper))
        return rule

    @cached_property
    def _noise(self) -> float:
        """The least σ² of any stage."""
        return min(float(stage.model.diffusion(np.ones(1))[0]) ** 2 for stage in self.bounds.stages)

    @cached_property
    def _width(self) -> float:
        """That of a window's v axis: above it the nodes are spaced in ln v.

        With n returns in the time τ, a kink leaves a front in v that is about √(2v²/n + σ²τv/3) wide. Below
        v = σ²τn/6 Chebyshev nodes gather enough by themselves. To gather them further starves the fronts at high v,
        and those ring throughout the axis.
        """
        assert self.window is not None
        bounds, stored, left = self.bounds, self.stored_variance, self.problem.maturity - self.window.times[-1]
        turn = self._noise * min(left, bounds.relaxation_time) * min(left, bounds.length) / self.schedule.interval / 6
        layer = stored.width or 0.0
        return layer + min(1.5 * turn, stored.upper / 2, 4 * layer)

    @cached_property
    def _sharpness(self) -> float:
        """One over the width in ln v of the sharpest front at the top of a window."""
        assert self.window is not None
        bounds, v = self.bounds, self.stored_variance.upper
        left = np.minimum(self.problem.maturity - np.array(self.window.times), bounds.length)
        memory = left / (1 + left * bounds.moments.reversion / (2 * bounds.horizon))
        mean = v * memory + bounds.mean_variance * (left - memory)
        spread = np.sqrt(2 * mean**2 * self.schedule.interval / left + self._noise * mean * memory**2 / 3)
        return float((v * memory / spread).max())

    @reused(keep=2)
    def frequencies(self, density: int) -> tuple[Frequencies, dict[bytes, Array]]:
        """The frequencies of a density, and the weights that have been worked out on them."""
        return Frequencies.choose(self.schedule, self.bounds, density, self.starts), {}

    @cached_property
    def _parts(self) -> dict[str, Schedule]:
        """The greeks to solve for, by the size that counts their nodes in v.

        The layers are most of a window's work, and need fewer nodes than the value and its derivatives in the state.
        """
        problem, schedule = self.problem, self.schedule
        if not self.window or not schedule.layers or schedule.is_still or problem.solver.grid.v is not None:
            return {"v": schedule}
        in_state = tuple(name for name in problem.greeks if name in ("d_v0", "d_v0_v0", "d_accrued"))
        layered = tuple(name for name in problem.greeks if name not in in_state)
        return {
            "v_greeks": Schedule(replace(problem, greeks=layered)),
            "v": Schedule(replace(problem, greeks=in_state)),
        }

    def _table(self, part: str, sizes: Sizes) -> FlowTable:
        frequencies = self.frequencies(sizes["u"])[0]

        def build() -> FlowTable:
            return FlowTable(Flows(self._parts[part], self.chebyshev(sizes[part]), frequencies.blur), frequencies)

        return self.workspace.fetch(f"table {part}", (sizes[part], sizes["u"]), build, keep=1)

    def evaluate(self, sizes: Sizes, times: Sequence[float], v: Array, accrued: Array) -> Array:
        names = ("", *self.problem.greeks)
        values = np.empty((len(names), len(times), len(v), len(accrued)))
        for part, schedule in self._parts.items():
            rows = [names.index(name) for name in ("", *schedule.problem.greeks)]
            values[rows] = self._evaluate(part, sizes, times, v, accrued)
        return values

    def _evaluate(self, part: str, sizes: Sizes, times: Sequence[float], v: Array, accrued: Array) -> Array:
        problem, table = self._parts[part].problem, self._table(part, sizes)
        flows, count = table.flows, 1 + len(problem.greeks)
        # A window is inverted on the nodes, which are fewer than its points. One state is read first.
        shared, kept = self._shared(part, sizes, times)
        points, width = (None, flows.axis.count) if self.window else (v, len(v))
        chosen = [kept.index(t) for t in times]

        def read(stacks: Iterable[Array]) -> Array:
            return flows.read(stacks, kept, points)

        def fetch(kind: str, key: bytes, build: Callable[[], Array]) -> Array:
            rows = shared.fetch(kind, (problem.greeks, problem.solver.grid.v_max, sizes[part], sizes["u"], key), build)
            return np.asarray(rows[:, chosen].reshape(count, -1, *rows.shape[3:]))

        squares = Squares(table, read, self.schedule.stops(kept), self.frequencies(sizes["u"])[1])
        # The mean does not depend on the terms of the inversion.
        asked = (sizes[part], sizes["u"], tuple(kept), v.tobytes())
        mean = partial(self.workspace.fetch, f"mean {part}", asked, squares.mean, keep=2)
        is_adjoint = self._is_adjoint and sizes["s"] <= MOST_TERMS
        adjoint = Adjoint(flows, replace(squares, table=table.plain), v) if is_adjoint else None
        inversion = Inversion(
            adjoint.transform if adjoint else lambda s: fetch("transform", s.tobytes(), lambda: squares.transform(s)),
            lambda: fetch("mean", b"", mean),
            (count, len(times) * width),
            1 + problem.greeks.index("d_accrued") if "d_accrued" in problem.greeks else None,
            self.scale,
            squares.largest,
            sizes["s"],
        )
        expect = partial(adjoint.expect, inversion) if adjoint else inversion.expect
        values = expect(problem.contract.payoff, accrued, problem.accrual.period).reshape(count, len(times), width, -1)
        return flows.interpolated(values, v, self._filtered(times, accrued)) if self.window else values

    @cached_property
    def _is_adjoint(self) -> bool:
        """An adjoint serves one payoff at one state. Layers serve a whole window, or all strikes that share a law."""
        schedule = self.schedule
        is_alone = self.window is None and self.problem.workspace is None
        is_constant = len(self.problem.model.pieces(self.bounds.horizon, self.problem.accrual.start)) == 1
        return is_alone and is_constant and len(schedule.layers) > 1 and not schedule.is_still

    def _filtered(self, times: Sequence[float], accrued: Array) -> Array:
        """How far to filter d_v0_v0, of shape (times, 1, accrued).

        A front at high v, or the edge, leaves a ripple all along the axis. It is too small to see in the value, but
        two derivatives magnify it where the nodes are dense. Only close to a kink or a root is there real detail.
        """
        payoff, period = self.problem.contract.payoff, self.problem.accrual.period
        sharp = [kink * period for kink in payoff.kinks] + [0.0] * (
            not isinstance(payoff, PiecewiseLinear) or payoff.root
        )
        distance = np.abs(accrued[:, None] - np.array(sharp)).min(axis=1, initial=1e100)
        near = 4 * self._width * (self.bounds.horizon - np.array(times))[:, None, None]
        return np.asarray(distance**2 / (distance**2 + near**2))

    def _shared(self, part: str, sizes: Sizes, times: Sequence[float]) -> tuple[Workspace, list[float]]:
        """Where to keep the law of X, which does not depend on the strike or on I, and at which times.

        Problems that differ in the strike alone may share it. A window keeps it at all of its times for the finest
        sizes so far, for the slices that are stored, and at `times` for the coarser ones that they are judged by.
        """
        if self.window is None:
            return Workspace() if self.problem.workspace is None else self.problem.workspace, list(times)
        held: dict[tuple[int, ...], tuple[Workspace, list[float]]] = self.workspace.fetch("law", part, dict)
        key = sizes["s"], sizes["u"], sizes[part]
        if key not in held and all((np.array(key) >= np.array(other)).all() for other in held):
            held.clear()
            held[key] = Workspace(), self.ahead(self.window.times)
        if key not in held or not set(times) <= set(held[key][1]):
            held[key] = Workspace(), list(times)
        return held[key]

    def forward(self, values: Array) -> float:
        accrual, bounds, payoff = self.problem.accrual, self.bounds, self.problem.contract.payoff
        level = (accrual.accrued + self.scale) / accrual.period
        if not isinstance(payoff, PiecewiseLinear):
            return usual_payoff(payoff, level)
        deviation = bounds.mean_variance * bounds.length / self._narrowness
        return expected_underlying(accrual, bounds, deviation, root=True) if payoff.root else level

    def solve_cost(self, sizes: Sizes) -> float:
        return sum(self._part_cost(schedule, sizes[part], sizes) for part, schedule in self._parts.items())

    def _part_cost(self, schedule: Schedule, nodes: int, sizes: Sizes) -> float:
        runs, payoff = schedule.runs, self.problem.contract.payoff
        derivatives, frequencies = len(schedule.layers), self.frequencies(sizes["u"])[0]
        blocks = (
            len(payoff.kinks) * (1 + 2 * payoff.root) + payoff.root / 4 if isinstance(payoff, PiecewiseLinear) else 12
        )
        count = frequencies.count(30 * sizes["s"] / math.sqrt(self.scale)) if blocks else 4
        if (
            16 * count * len(schedule.periods) * (1 + derivatives) * nodes ** (1 if schedule.is_still else 2)
            > _MAX_TABLE_BYTES
        ):
            return math.inf
        products = len(schedule.periods) * count / nodes
        products += sum(min(math.log2(1 + repeats), repeats / 8) for _, repeats in runs)
        returns = 1 + 3 * frequencies.reach * (self.problem.accrual.return_type == "simple")
        each_term = products * schedule.product_cost(nodes) + returns * (8e-7 * sizes["s"] + 4e-6 * count)
        return schedule.cost(nodes, count) + blocks * sizes["s"] * each_term
