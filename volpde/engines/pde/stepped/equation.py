"""Equations that are solved by finite differences, and stepped through time by a scheme."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial, reduce
from typing import Any, Self

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.workspace import reused
from volpde.engines.business_time import pillar_of, scale_of
from volpde.engines.pde import tuning
from volpde.engines.pde.domain import choices
from volpde.engines.pde.domain.axes import AxisSpec
from volpde.engines.pde.domain.bounds import Stage
from volpde.engines.pde.domain.frame import Frame
from volpde.engines.pde.equation import PricingEquation
from volpde.engines.pde.refinement import Dimension, Sizes
from volpde.engines.pde.stepped.adjoint import there_and_back
from volpde.engines.pde.stepped.direction import user_boundaries, variance_direction
from volpde.engines.pde.stepped.march import March, Stepping, changes, plan_march
from volpde.engines.pde.stepped.reading import Reader
from volpde.engines.pde.stepped.sizes import solve_cost, space_dimension
from volpde.engines.problem import SCALE
from volpde.grids import Axis, TimeGrid
from volpde.models.dynamics import crossed_layers
from volpde.schemes import Direction, Equation, ModifiedCraigSneyd, StepCondition

Axes = tuple[Axis, ...]


class SteppedEquation(PricingEquation):
    """F_τ = LF in the time left τ, from the payoff. A subclass gives its `domain`, `terminal` values and `operator`.

    The greek G of each of `parameters` is a further layer of the field, which solves G_τ = LG + (∂L/∂p)F.
    A subclass that sets `takes_pairs` also finds pairs among them, and gives `second_derivatives` to its `Equation`.
    """

    takes_jumps: bool = False
    """Whether `operator` accounts for the model's jumps, as by an `integral`. If not, a model with any is refused."""

    # What a subclass must define.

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

    # What it may define.

    def conditions(self, axes: Axes) -> Sequence[StepCondition]:
        """What happens to the layers between steps."""
        return ()

    def first_sizes(self) -> Mapping[str, float]:
        """Nodes for each coordinate, and steps "t", from which refinement starts."""
        size = tuning.OWN_SIZE * tuning.finer(self.problem.solver.tolerance, 1 / self.order)
        return dict.fromkeys((*self.coordinates, "t"), size)

    def space_dimension(self, name: str, start: float) -> Dimension:
        """How an axis is refined from about `start` nodes, and how far its order is trusted."""
        limit = tuning.MOST_NODES.get(name, 0) if len(self.coordinates) > 1 else 0
        given, spare = self.problem.solver.grid.count(name), self.domain[name].spare
        return space_dimension(given, start, self.order, spare, limit or tuning.MOST_NODES_ALONE)

    @cached_property
    def order(self) -> int:
        """Of the operator's stencils."""
        return self.problem.solver.order or 4

    @cached_property
    def stepping(self) -> Stepping:
        """The scheme, and what the steps in time must allow for."""
        scheme = self.problem.solver.scheme or ModifiedCraigSneyd()
        return Stepping(scheme, TimeGrid(changes(self.bounds)), bool(self.problem.contract.payoff.kinks))

    @cached_property
    def frame(self) -> Frame:
        """How the axes move."""
        return Frame()

    @cached_property
    def point(self) -> Sequence[float | Array]:
        """Today's state in the coordinates of the axes."""
        v, *others = self.state.values()
        return v - self.frame.at(self.bounds.stages[0], 0.0)[0], *others

    def derivatives(self, axes: Axes, layers: Array, stage: Stage, tau: float) -> dict[str, Array]:
        """The greeks that have no layer of their own. If d_time is not among them, it is taken from the operator."""
        value, reader = layers[0], self.reader
        # Taking out a constant first spares the stencils its rounding error.
        slope, curvature = (reader.along_v(axes[0], value - value[len(value) // 2], n) for n in (1, 2))
        known = {"d_v0": slope, "d_v0_v0": curvature, "d_rate": np.zeros_like(value)}
        if "I" in self.coordinates and {"d_accrued", "d_time"} & set(self.problem.greeks):
            # It is read on the edge, where a wider stencil would magnify errors.
            along = self.coordinates.index("I")
            known["d_accrued"] = reader.stencil(axes[along], 1, 6)(value, along=along)
        return known

    def slope_in_v(self, axes: Axes, layer: Array) -> Array:
        """The derivative of a layer in v, at a fixed value of the other states."""
        return self.reader.along_v(axes[0], layer)

    def quantities(self, axes: Axes, layers: Array, tau: float) -> Array:
        """The value and then each greek on the nodes, from the solution `layers` with τ left."""
        if not (greeks := self.problem.greeks):
            return layers[:1]
        stage = self.bounds.stage_at(self.bounds.horizon - tau)
        pillars = self.problem.pillars
        names = [f"d_{name}" for name in (self._layered if pillars else self).parameters]
        known = dict(zip((*names, *pillars), layers[1:], strict=True))
        known |= self.derivatives(axes, layers, stage, tau)
        known |= {name: self.slope_in_v(axes, known[first]) for name, first in self.problem.slopes_in_v.items()}
        if "d_time" in greeks and "d_time" not in known:
            known["d_time"] = -self._operator(axes, self.bounds.stages.index(stage)).apply(tau, layers)[0]
        if "d_time" in greeks and self.problem.rates:
            known["d_time"] = known["d_time"] * scale_of(stage.model)
        return np.array([layers[0], *(known[name] for name in greeks)])

    # What it may use.

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """Those that have a layer. Beside a curve's pillars none does, since the adjoint gives them all."""
        return () if self.problem.pillars else self.problem.parameters_and_rho

    @property
    def second_derivatives(self) -> dict[int, tuple[int, int]] | None:
        """Which of them are pairs, and of which, as `Equation` takes it."""
        return {k - 1: (i - 1, j - 1) for k, i, j in crossed_layers(self.parameters)} or None

    @cached_property
    def reader(self) -> Reader:
        return Reader(self.order, self.point)

    @cached_property
    def march(self) -> March:
        axes = self.axes({name: dimension.size for name, dimension in self._space.items()})
        operators = (self._operator(axes, k) for k in range(len(self.bounds.stages)))
        return plan_march(self, self.stepping, operators, 0 if self.window else self._first["t"])

    def variance_direction(self, v: Axis, stage: Stage, parameters: Sequence[str] | None = None) -> Direction:
        """The model's terms in v alone, with the user's boundaries and the derivatives in all or these `parameters`."""

        def build() -> Direction:
            names, others = self.parameters if parameters is None else parameters, len(self.coordinates) - 1
            floor = None if self.frame.is_steady else self.frame.along(stage, self.bounds.horizon)
            edges, may_lean = user_boundaries(self.problem), bool(others) and self.order >= 4
            return variance_direction(stage.model, v, names, edges, floor, (-1, *[1] * others), may_lean)

        # Grids with the same v axis then share its factors.
        return self.workspace.fetch("variance direction", (v, stage.start), build)

    def at_v0(self, sizes: Sizes) -> Array:
        """Today's quantities at v0 and at every node of the other axes, flattened."""

        def solve() -> Array:
            axes = self.axes(sizes)
            layers = (
                self._by_adjoint(axes, sizes["t"])
                if self.problem.pillars
                else deque(self._layers(axes, sizes["t"]), maxlen=1)[0]
            )
            return self.reader.today(0, axes[0], self.quantities(axes, layers, self.bounds.horizon))

        return self.workspace.fetch("at v0", tuple(sizes.values()), solve, keep=16)

    # What the solver asks.

    @property
    def scheme_name(self) -> str:  # type: ignore[override]
        return self.stepping.scheme.label

    def check(self) -> None:
        choices.refuse_foreign(self.problem.solver, self.coordinates)
        if (jumps := self.problem.model.jumps) and jumps.intensity and not self.takes_jumps:
            raise InputError(
                f"has jumps, which {type(self).__name__} leaves out. Use monte_carlo, or add them to its operator and"
                " set takes_jumps = True.",
                "model",
            )

    @cached_property
    def dimensions(self) -> dict[str, Dimension]:
        return self._space | {"t": self.march.dimension}

    def cost(self, sizes: Sizes) -> float:
        shape = tuple(sizes[name] for name in self.coordinates)
        if self.problem.pillars and math.prod(shape) * self.march.base.steps * sizes["t"] > tuning.MOST_KEPT_NODES:
            return math.inf
        layers = tuning.ADJOINT_LAYERS if self.problem.pillars else 1 + len(self.parameters)
        return solve_cost(self.march, shape, sizes["t"], layers, self.frame.is_steady)

    def axes(self, sizes: Sizes) -> Axes:
        return self._axes(*map(sizes.__getitem__, self.coordinates))

    def today(self, sizes: Sizes) -> Array:
        fields = self.at_v0(sizes)
        for k, axis in enumerate(self.axes(sizes)[1:], 1):
            fields = self.reader.today(k, axis, fields)
        return fields[..., 0]

    def slices(self, sizes: Sizes, times: Sequence[float]) -> Iterator[Array]:
        axes, stops = self.axes(sizes), np.array(self.march.base.stops[1:])
        wanted = [int(np.abs(stops - (self.problem.maturity - t)).argmin()) for t in times]
        for stop, layers in enumerate(self._layers(axes, sizes["t"])):
            for _ in range(wanted.count(stop)):
                yield self.quantities(axes, layers, stops[stop])

    def report(self, sizes: Sizes) -> dict[str, Any]:
        counts = sizes | {"t": self.march.base.steps * sizes["t"]}
        v, floor = self.axes(sizes)[0], self.frame.at(self.bounds.stages[0], 0.0)[0]
        return counts if self.window else counts | {"v_min": v.lower + floor, "v_max": v.upper + floor}

    def sizes_in(self, report: Mapping[str, Any]) -> Sizes:
        return super().sizes_in(report) | {"t": report.get("t", 0) // self.march.base.steps}

    @cached_property
    def _space(self) -> dict[str, Dimension]:
        return {name: self.space_dimension(name, self._first[name]) for name in self.coordinates}

    @cached_property
    def _first(self) -> Mapping[str, float]:
        return self.first_sizes()

    def _layers(self, axes: Axes, factor: int) -> Iterator[Array]:
        return self.march.run(partial(self._operator, axes), self.terminal(axes), factor, self.conditions(axes))

    def _by_adjoint(self, axes: Axes, factor: int) -> Array:
        """Today's solution, and as constants on the nodes its derivatives at today's state: in `_layered`'s parameters,
        of which ln g is one, and then in each pillar's. The layers of a payoff may go on to those of the pillars.
        """
        layered, pillars = self._layered, len(self.problem.pillars)
        payoff, count = layered.terminal(axes), len(layered.parameters)
        mass = reduce(np.multiply.outer, (self.reader.weights(k, axis) for k, axis in enumerate(axes)))[None]
        plain, with_layers = (partial(equation._operator, axes) for equation in (self, layered))
        found = there_and_back(self.march, factor, plain, with_layers, payoff[: 1 + count], mass)
        owners = [pillar_of(stage.model) for stage in self.bounds.stages]
        by_pillar = np.bincount(owners, found.derivatives[:, layered.parameters.index(SCALE)], pillars)
        derivatives = np.append(found.derivatives.sum(axis=0), by_pillar)
        derivatives[: len(payoff) - 1] += payoff[1:].reshape(len(payoff) - 1, -1) @ found.mass.ravel()
        return np.concatenate([found.value, np.multiply.outer(derivatives, np.ones(mass.shape[1:]))])

    @cached_property
    def _layered(self) -> Self:
        """The same equation with a layer for each parameter. It is never marched."""
        twin = type(self)(self.problem)
        twin.bounds, twin.parameters = self.bounds, self.problem.parameters_and_rho
        return twin

    @reused()
    def _axes(self, *counts: int) -> Axes:
        return tuple(map(self._axis, self.coordinates, counts))

    @reused()
    def _axis(self, name: str, count: int) -> Axis:
        states = self.window.ranges[name] if self.window else (self.state[name],)
        return choices.axis_rule(self.problem.solver.grid, name, self.domain[name], *states)(count)

    @reused(tuning.KEPT_OPERATORS)
    def _operator(self, axes: Axes, stage: int) -> Equation:
        operator = self.operator(axes, self.bounds.stages[stage])
        if isinstance(operator, Equation):
            operator.freeze()
            if self.problem.pairs and operator.second_derivatives != (self.second_derivatives or {}):
                raise InputError(
                    f"{', '.join(self.problem.pairs)}: {type(self).__name__} sets takes_pairs, but its operator leaves"
                    " them out. Give its Equation second_derivatives=self.second_derivatives.",
                    "greeks",
                )
        return operator
