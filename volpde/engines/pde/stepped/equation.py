"""Equations that are solved by finite differences, and stepped through time by a scheme."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.workspace import reused
from volpde.engines.pde import margins, tuning
from volpde.engines.pde.domain import choices
from volpde.engines.pde.domain.axes import AxisSpec
from volpde.engines.pde.domain.bounds import Stage
from volpde.engines.pde.domain.frame import Frame
from volpde.engines.pde.domain.window import graded_steps
from volpde.engines.pde.equation import PricingEquation
from volpde.engines.pde.refinement import Dimension, Sizes
from volpde.engines.pde.stepped.direction import InCalendarTime, variance_direction
from volpde.engines.settings import MAX_NODES, MAX_STEPS, FrameScheme
from volpde.grids import Axis, Stencil, TimeGrid
from volpde.grids.interpolation import interpolation_matrix
from volpde.schemes import Boundary, Direction, Equation, ModifiedCraigSneyd, Rannacher, Scheme, StepCondition

Axes = tuple[Axis, ...]


class SteppedEquation(PricingEquation):
    """F_τ = LF in the time left τ, from the payoff. A subclass gives its `domain`, `terminal` values and `operator`.

    The greek G of each of `parameters` is a further layer of the field, which solves G_τ = LG + (∂L/∂p)F.
    The size "t" is the factor by which the steps of `base_steps` are cut.
    """

    takes_jumps: bool = False
    """Whether `operator` accounts for the model's jumps, as by an `integral`. If not, a model with any is refused."""
    is_rough: bool = False
    """Whether the error in time may fall slower than the scheme's order says."""
    extrapolates_twice: bool = False
    """Whether the error is so surely a series in even powers of the step that two of them are worth cancelling."""

    @cached_property
    def domain(self) -> Mapping[str, AxisSpec]:
        """The axis of each coordinate, but for its number of nodes."""
        raise NotImplementedError

    def terminal(self, axes: Axes) -> Array:
        """The layers at maturity, of shape (1 + parameters, *nodes of the axes)."""
        raise NotImplementedError

    def operator(self, axes: Axes, stage: Stage) -> Equation:
        """L and its derivatives in the parameters, while the model's are constant."""
        raise NotImplementedError

    def conditions(self, axes: Axes) -> Sequence[StepCondition]:
        """What happens to the layers between steps."""
        return ()

    def first_sizes(self) -> Mapping[str, float]:
        """Nodes for each coordinate, and steps "t", from which refinement starts."""
        return dict.fromkeys((*self.coordinates, "t"), 32 * tuning.finer(self.problem.solver.tolerance, 0.25))

    def default_scheme(self) -> Scheme:
        return ModifiedCraigSneyd()

    def jump_cost(self, shape: tuple[int, ...]) -> float:
        """Nanoseconds that the jumps add, for a node and a step."""
        return 0.0

    def derivatives(self, axes: Axes, value: Array, tau: float) -> dict[str, Array]:
        """The greeks that are read from the value's layer, but for d_time."""
        # Taking out a constant first spares the stencils its rounding error.
        flat = (value - value[len(value) // 2]).reshape(len(value), -1)
        slope, curvature = ((self.stencil(axes[0], n).matrix @ flat).reshape(value.shape) for n in (1, 2))
        known = {"d_v0": slope, "d_v0_v0": curvature, "d_rate": np.zeros_like(value)}
        if "I" in self.coordinates and {"d_accrued", "d_time"} & set(self.problem.greeks):
            # It is read on the edge, where a wider stencil would magnify errors.
            along = self.coordinates.index("I")
            known["d_accrued"] = self.stencil(axes[along], 1, 6)(value, along=along)
        return known

    def growth(self, axes: Axes, layers: Array, known: Mapping[str, Array], stage: Stage, tau: float) -> Array:
        """LF, which is −d_time. Finer stencils than the operator's can be had from the `known` derivatives."""
        return np.asarray(self._operator(axes, self.bounds.stages.index(stage)).apply(tau, layers)[0])

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return self.problem.parameters_and_rho

    @cached_property
    def order(self) -> int:
        """Of the operator's stencils."""
        return self.problem.solver.order or 4

    @property
    def reading_order(self) -> int:
        """Of the interpolation at today's state."""
        return min(2 * self.order - 2, self.order + 2, 8)

    @cached_property
    def diffusing(self) -> tuple[str, ...]:
        """The first of `parameters`, as far as the terms in v need a derivative. Jumps' own ones come last."""
        names, stages = self.parameters, self.bounds.stages
        if not self.splits_jumps:
            return names
        v = self.bounds.mean_variance * np.array([0.0, 0.01, 0.1, 0.3, 1.0, 3.0, 10.0, 100.0]) + 1e-9
        while names and not any(stage.model.coefficient_derivatives(names[-1], v).any() for stage in stages):
            names = names[:-1]
        return names

    @cached_property
    def splits_jumps(self) -> bool:
        """Whether there are jumps that the equation may take apart from the rest, in its own way."""
        return False

    @cached_property
    def frame(self) -> Frame:
        return Frame()

    @cached_property
    def has_kink(self) -> bool:
        return bool(self.problem.contract.payoff.kinks)

    @cached_property
    def point(self) -> Sequence[float | Array]:
        """Today's state in the coordinates of the axes."""
        v, *others = self.state.values()
        return v - self.frame.at(self.bounds.stages[0], 0.0)[0], *others

    @cached_property
    def base_steps(self) -> TimeGrid:
        """The fewest steps through every change of the equation, for one price."""
        stages = self.bounds.stages[::-1]
        return TimeGrid([0.0, *(self.bounds.horizon - stage.start for stage in stages)], len(stages))

    def space_dimension(self, name: str, start: float) -> Dimension:
        limit = tuning.MOST_NODES.get(name, 0) if len(self.coordinates) > 1 else 0
        return choices.space_dimension(
            self.problem.solver.grid, name, start, self.order, limit or tuning.MOST_NODES_ALONE
        )

    def axis_rule(self, name: str) -> Callable[[int], Axis]:
        """The axis for a number of nodes: that of `domain`, as far as the user leaves it free."""
        states = self.window.ranges[name] if self.window else (self.state[name],)
        return choices.axis_rule(self.problem.solver.grid, name, self.domain[name], *states)

    @cached_property
    def boundaries(self) -> dict[str, Boundary]:
        """The user's conditions, by edge."""
        return {edge: InCalendarTime(b, self.problem.maturity) for edge, b in self.problem.solver.boundaries.items()}

    def variance_direction(self, v: Axis, stage: Stage) -> Direction:
        """The model's terms in v alone, with the user's boundaries. Grids with the same v axis share its factors."""

        def build() -> Direction:
            floor = None if self.frame.is_steady else self.frame.along(stage, self.bounds.horizon)
            shape, order = (-1, *[1] * (len(self.coordinates) - 1)), self.order
            upwind_order = order if len(shape) > 1 else 0
            return variance_direction(stage.model, v, self.diffusing, self.boundaries, floor, shape, upwind_order)

        return self.workspace.fetch("variance direction", (v, stage.start), build)

    def variance_growth(self, v: Axis, known: Mapping[str, Array], stage: Stage, tau: float) -> Array:
        """½ diffusion²·F_vv + drift·F_v."""
        diffusion, drift = stage.model.coefficients(v.nodes + self.frame.at(stage, self.bounds.horizon - tau)[0])
        return np.asarray(diffusion * known["d_v0_v0"].T + drift * known["d_v0"].T).T

    @reused()
    def stencil(self, axis: Axis, derivative: int, most: int = 10) -> Stencil:
        """Two orders finer than the operator's, so that reading adds no error of note."""
        return Stencil(axis, derivative, min(self.order + 2, most))

    @cached_property
    def scheme(self) -> Scheme:
        return self.problem.solver.scheme or self.default_scheme()

    @property
    def scheme_name(self) -> str:  # type: ignore[override]
        return self.scheme.label

    @property
    def has_fixed_steps(self) -> bool:  # type: ignore[override]
        return self.problem.solver.grid.t is not None

    @cached_property
    def extrapolated_orders(self) -> tuple[int, ...]:  # type: ignore[override]
        if self.has_fixed_steps:
            return ()
        return (self._time_order, self._time_order + 2)[: 1 + self.extrapolates_twice]

    def check(self) -> None:
        choices.refuse_foreign(self.problem.solver, self.coordinates)
        if isinstance(self.problem.solver.scheme, FrameScheme):
            raise InputError(
                f"{FrameScheme.label} steps only surfaces in the moving frame, which does not suit this trade with"
                " these settings. Remove it.",
                "solver.scheme",
            )

    @cached_property
    def dimensions(self) -> dict[str, Dimension]:
        if self.has_fixed_steps:
            return self._space | {"t": Dimension(1, self._time_order, 1, ratio=2, least=1)}
        # A size must bear halving once for each order and twice for the estimate. Many stops make that too coarse.
        steps, depth = self._steps.steps, len(self.extrapolated_orders)
        unit = 2**depth * (4 if steps < 8 else 2)
        factor = unit * max(round((4 if self.window else self._first["t"] / steps) / unit), 1)
        limit = max(MAX_STEPS // steps // unit, 2) * unit
        order = margins.ROUGH_TIME_ORDER if self.is_rough else self._time_order + margins.TRUSTED_GAIN[depth]
        return self._space | {
            "t": Dimension(
                min(factor, limit - unit),
                order,
                limit,
                2,
                unit,
                2**depth,
                steps < 8,
                likely_order=tuning.ROUGH_LIKELY_ORDER,
            )
        }

    def cost(self, sizes: Sizes) -> float:
        shape, steps = tuple(sizes[name] for name in self.coordinates), self._steps.steps * sizes["t"]
        if (nodes := math.prod(shape)) > MAX_NODES:
            return math.inf
        step, setup = nodes * (self.scheme.node_cost(shape) + self.jump_cost(shape)), self.scheme.setup_cost(shape)
        if not self.frame.is_steady:
            step += tuning.MOVING_STEP_COST + (setup / 2 or 10 * step)
        work = (1 + len(self.parameters)) * (steps * step + setup * len(self.bounds.stages))
        return 1e-9 * (work + steps * tuning.STEP_COST)

    def axes(self, sizes: Sizes) -> Axes:
        return self._axes(*map(sizes.__getitem__, self.coordinates))

    def times(self, sizes: Sizes) -> TimeGrid:
        return self._steps.refined(sizes["t"])

    def today(self, sizes: Sizes) -> Array:
        fields = self.at_v0(sizes)
        for k, axis in enumerate(self.axes(sizes)[1:], 1):
            fields = self._weights(k, axis) @ fields.reshape(len(fields), len(axis), -1)
        return fields[..., 0]

    def at_v0(self, sizes: Sizes) -> Array:
        """Today's quantities at v0 and at every node of the other axes, flattened."""

        def solve() -> Array:
            axes = self.axes(sizes)
            for layers in self._march(axes, self.times(sizes)):  # noqa: B007
                pass
            fields = self.quantities(axes, layers, self.bounds.horizon)
            return np.asarray(self._weights(0, axes[0]) @ fields.reshape(len(fields), len(axes[0]), -1))

        return self.workspace.fetch("at v0", tuple(sizes.values()), solve, keep=16)

    def slices(self, sizes: Sizes, times: Sequence[float]) -> Iterator[Array]:
        axes, steps = self.axes(sizes), self.times(sizes)
        stops = np.array(steps.stops[1:])
        wanted = [int(np.abs(stops - (self.problem.maturity - t)).argmin()) for t in times]
        for stop, layers in enumerate(self._march(axes, steps)):
            for _ in range(wanted.count(stop)):
                yield self.quantities(axes, layers, stops[stop])

    def quantities(self, axes: Axes, layers: Array, tau: float) -> Array:
        """The value and then each greek on the nodes, from the solution `layers` with τ left."""
        if not (greeks := self.problem.greeks):
            return layers[:1]
        known = dict(zip((f"d_{name}" for name in self.parameters), layers[1:], strict=True))
        known |= self.derivatives(axes, layers[0], tau)
        if "d_time" in greeks:
            known["d_time"] = -self.growth(axes, layers, known, self.bounds.stage_at(self.bounds.horizon - tau), tau)
        return np.array([layers[0], *(known[name] for name in greeks)])

    def report(self, sizes: Sizes) -> dict[str, Any]:
        counts = sizes | {"t": self.times(sizes).steps}
        return counts if self.window else counts | self.edges(self.axes(sizes))

    def edges(self, axes: Axes) -> dict[str, float]:
        """The ends of the axes, as they stand today."""
        floor = self.frame.at(self.bounds.stages[0], 0.0)[0]
        return {"v_min": axes[0].lower + floor, "v_max": axes[0].upper + floor}

    def _march(self, axes: Axes, times: TimeGrid) -> Iterator[Array]:
        """The layers at each stop of `times` after the first, stage by stage."""
        u, done, stages = self.terminal(axes), 0, self.bounds.stages
        # A user's scheme may have a `march` that takes none.
        options: dict[str, Any] = {"conditions": conditions} if (conditions := self.conditions(axes)) else {}
        for k in reversed(range(len(stages))):
            if done == len(times.counts):
                return
            end = self.bounds.horizon - stages[k].start
            last = min(range(done + 1, len(times.stops)), key=lambda n: abs(times.stops[n] - end))
            scheme = Rannacher(self.scheme, self._damping) if self._damping and not done else self.scheme
            part = times if len(stages) == 1 else TimeGrid(times.stops[done : last + 1], times.counts[done:last])
            for u in scheme.march(self._operator(axes, k), u, part, **options):  # noqa: B020
                yield u
            done = last

    @cached_property
    def _damping(self) -> int:
        """The first steps are damped if the scheme would ring, and the user has not said otherwise."""
        given = self.problem.solver.damping
        return 2 * (self.scheme.rings and self.has_kink) if given is None else given

    @cached_property
    def _first(self) -> Mapping[str, float]:
        return {name: round(size) for name, size in self.first_sizes().items()}

    @cached_property
    def _space(self) -> dict[str, Dimension]:
        return {name: self.space_dimension(name, self._first[name]) for name in self.coordinates}

    @cached_property
    def _steps(self) -> TimeGrid:
        """The user's steps, or the fewest that pass through every stop."""
        problem = self.problem
        fewest = graded_steps(problem, self.window, self.bounds) if self.window else self.base_steps
        return choices.user_times(problem.solver.grid, fewest.stops, problem.maturity) or fewest

    @cached_property
    def _time_order(self) -> int:
        axes = self.axes({name: dimension.size for name, dimension in self._space.items()})
        order = min(self.scheme.order(self._operator(axes, k)) for k in range(len(self.bounds.stages)))
        return min(order, 2) if self._damping else order

    @reused()
    def _axes(self, *counts: int) -> Axes:
        return tuple(map(self._axis, self.coordinates, counts))

    @reused()
    def _axis(self, name: str, count: int) -> Axis:
        return self.workspace.fetch("axis rule", name, lambda: self.axis_rule(name))(count)

    @reused(tuning.KEPT_OPERATORS)
    def _operator(self, axes: Axes, stage: int) -> Equation:
        if (jumps := self.problem.model.jumps) and jumps.intensity and not self.takes_jumps:
            raise InputError(
                f"has jumps, which {type(self).__name__} leaves out. Use monte_carlo, or add them to its operator and"
                " set takes_jumps = True.",
                "model",
            )
        operator = self.operator(axes, self.bounds.stages[stage])
        if isinstance(operator, Equation):
            operator.freeze()
        return operator

    @reused()
    def _weights(self, coordinate: int, axis: Axis) -> Array:
        x = self.point[coordinate]
        rows = interpolation_matrix(axis, x, self.reading_order)
        return rows if np.ndim(x) else rows[0]
