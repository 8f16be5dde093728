"""The v axis for equations whose solutions are smooth in v: Chebyshev nodes, with exact flows in time.

A stack holds a matrix or a vector at index 0, and its derivatives in some parameters after it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from volpde.arrays import Array
from volpde.engines.pde import choices
from volpde.engines.pde.domain import Span, variance_span
from volpde.engines.pde.outlook import Outlook
from volpde.engines.pde.refine import EFFORT, Dimension, Refined, Sizes, refine
from volpde.engines.pde.solution import against
from volpde.engines.pde.threads import single_threaded
from volpde.engines.problem import Estimate, Problem
from volpde.errors import InputError
from volpde.grids import Axis
from volpde.models import Model
from volpde.schemes import Exponential
from volpde.settings import GridSettings, Solver

MAX_NODES = 160
_USUAL_NODES = 24


@dataclass(frozen=True)
class Line:
    """`count` Chebyshev nodes in the coordinate in which the sinh `span` is uniform."""

    span: Span
    count: int
    fading: tuple[float, float]
    """The distance from each edge over which the diffusion fades out."""

    @cached_property
    def _axis(self) -> Axis:
        return self.span.axis(8)

    @cached_property
    def _fractions(self) -> Array:
        return np.sin(np.linspace(0, np.pi / 2, self.count)) ** 2

    @cached_property
    def _barycentric(self) -> Array:
        weights = (-1.0) ** np.arange(self.count)
        weights[[0, -1]] /= 2
        return weights

    @cached_property
    def nodes(self) -> Array:
        nodes = self._axis.position(self._fractions)
        nodes[[0, -1]] = self.span.lower, self.span.upper
        return nodes

    @cached_property
    def first(self) -> Array:
        """∂v as a matrix."""
        x, weights = self._fractions, self._barycentric
        matrix = weights / weights[:, None] / (x[:, None] - x + np.eye(self.count))
        matrix -= np.diag(matrix.sum(axis=1))
        return matrix / (self.span.stretch * np.hypot(self.span.width or 0.0, self.nodes - self.span.center))[:, None]

    @cached_property
    def second(self) -> Array:
        """∂vv as a matrix."""
        matrix = self.first @ self.first
        return matrix - np.diag(matrix.sum(axis=1))

    @cached_property
    def fade(self) -> Array:
        """What multiplies the diffusion. It falls to 0 at an edge, smoothly so as to leave no boundary layer."""
        lower, upper = self.span.lower, self.span.upper
        fade = -np.expm1((self.nodes - upper) / self.fading[1])
        return fade * -np.expm1((lower - self.nodes) / self.fading[0]) if lower else fade

    @property
    def ends(self) -> dict[str, float]:
        """The edges, as a result reports them."""
        return {"v_min": self.span.lower, "v_max": self.span.upper}

    def interpolation(self, v: Array) -> Array:
        """The matrix that takes values at the nodes to values at the points `v`."""
        gaps = self._axis.fraction(v)[:, None] - self._fractions
        terms = self._barycentric / np.where(gaps == 0, 1e-100, gaps)
        return np.asarray(terms / terms.sum(axis=1, keepdims=True))

    def reader(self, v: Array) -> Array:
        """Likewise for F, F_v and F_vv."""
        rows = self.interpolation(v)
        return np.array([rows, rows @ self.first, rows @ self.second])

    def generator(self, model: Model, parameters: Sequence[str]) -> Array:
        """The stack of ½ diffusion²·∂vv + drift·∂v. Nothing drifts in from beyond an edge."""
        terms = np.array(
            [model.coefficients(self.nodes), *(model.coefficient_derivatives(name, self.nodes) for name in parameters)]
        )
        terms[:, 0] *= self.fade
        terms[:, 1, 0] *= terms[0, 1, 0] >= 0
        terms[:, 1, -1] *= terms[0, 1, -1] <= 0
        return terms[:, 0, :, None] * self.second + terms[:, 1, :, None] * self.first

    def jump(self, mean: float, tilts: Array) -> Array:
        """For each tilt c, the matrix of F ↦ G = E[e^{cZ} F(v + Z)], with F flat beyond the axis.

        For an exponential Z of `mean` μ this is the solution of (1 − cμ)G − μG_v = F.
        """
        scaled = (1 - tilts * mean)[:, None, None] * np.eye(self.count)
        return np.linalg.inv(scaled - mean * self.rise) if mean else scaled

    @cached_property
    def rise(self) -> Array:
        """∂v, but 0 on the upper edge."""
        return np.vstack([self.first[:-1], np.zeros(self.count)])


def sensitivities(function: Callable[[Model], Array], model: Model, parameters: Sequence[str]) -> Array:
    """The stack of a formula in a model's parameters. Differences look upwards, since 0 is often a bound."""
    stack = [base := function(model)]
    for name in parameters:
        step = 1e-5 * max(abs(model.size(name)), 1e-2)
        near, far = (function(model.shifted(name, k * step)) - base for k in (1, 2))
        stack.append((4 * near - far) / (2 * step))
    return np.array(stack)


def line_rule(
    outlook: Outlook,
    grid: GridSettings,
    least_deviation: float,
    focus: float = 1.0,
    starts: tuple[float, float] | None = None,
) -> Callable[[int], Line]:
    """The axis for a given number of nodes, for paths from today's v or from the range `starts`.

    If it reaches 0, a `focus` below 1 gathers the nodes there. It lengthens as they grow in number, so that their
    error estimate covers its edges too.
    """
    span, low, high = variance_span(outlook, least_deviation), outlook, outlook
    if starts:
        low, high = (replace(outlook, v0=v) for v in starts)
        lower, upper = variance_span(low, least_deviation).lower, variance_span(high, least_deviation).upper
        span = Span(lower, upper, 0.0, 0.7 * outlook.typical + starts[0])
    lowest, highest = float(low.moments.path.min()), float(high.moments.path.max())
    if grid.v_max is not None and grid.v_max <= (needed := starts[1] if starts else outlook.v0):
        raise InputError(f"{grid.v_max:g} is not above v = {needed:g}. Raise it, or leave it out.", "solver.grid.v_max")
    width = (span.width or span.upper) * (1.0 if span.center else focus)

    @lru_cache(maxsize=4)
    def line(count: int) -> Line:
        longer = math.sqrt(count / _USUAL_NODES)
        lower = lowest * (span.lower / lowest) ** longer if span.lower else 0.0
        lower, upper = _outflowing(outlook, lower, highest + (span.upper - highest) * longer)
        upper, depth = grid.v_max or upper, 1.2 * outlook.level * math.sqrt(longer)
        fading = min(lowest - lower, 3 * lower) / depth, max(upper - highest, 1e-3 * upper) / depth
        return Line(Span(lower, upper, span.center, width), count, fading)

    return line


def _outflowing(outlook: Outlook, lower: float, upper: float) -> tuple[float, float]:
    """The nearest ends at which the drift points inwards, so that the equation needs no data there."""
    below, above = lower * np.linspace(1, 0, 21), upper * 1.1 ** np.arange(250)
    rising, falling = np.ones(len(below), bool), np.ones(len(above), bool)
    with np.errstate(all="ignore"):
        for stage in outlook.stages:
            rising &= stage.model.drift(below) >= 0
            falling &= stage.model.drift(above) <= 0
    return float(below[rising].max(initial=0.0)), float(above[falling.argmax()])


def refuse_settings(solver: Solver, equation: str) -> None:
    """Refuse all that an `equation` on a `Line` cannot honour: it takes a number of nodes in v, and v_max."""
    how = f"{equation} is solved exactly in time, on Chebyshev nodes in v and with no other axis"
    if solver.scheme is not None and not isinstance(solver.scheme, Exponential):
        raise InputError(
            f"{solver.scheme.label} cannot be used: {how}. Remove it, or use exponential.", "solver.scheme"
        )
    grid = solver.grid
    given = [f"grid.{key}" for key in ("I", "I_max", "S", "t", "v_min", "spacing") if getattr(grid, key) is not None]
    given += [f"boundaries.{edge}" for edge in solver.boundaries]
    given += ["order"] * (solver.order != 4) + ["damping"] * bool(solver.damping)
    if given:
        raise InputError(
            f"cannot be honoured: {how}. Remove it; grid.v and grid.v_max can be set.", f"solver.{given[0]}"
        )
    if isinstance(grid.v, Axis) or (grid.v or 0) > MAX_NODES:
        raise InputError(f"cannot be honoured: {how}. Give a count of at most {MAX_NODES}.", "solver.grid.v")


def line_dimension(grid: GridSettings, start: float) -> Dimension:
    """The number of nodes. The error falls faster than any power, so this order errs on the safe side."""
    return replace(choices.space_dimension(grid, "v", start, 4.0, MAX_NODES), ratio=4 / 3)


def product_cost(nodes: int, derivatives: int) -> float:
    """Roughly the seconds that a product of two complex stacks takes. An exponential is about 25 of them."""
    return (1 + 2 * derivatives) * (4e-6 + 4e-10 * nodes**3)


def against_own_edges(problem: Problem, refined: Refined, expect: Callable[[Problem], Estimate]) -> Refined:
    """If the user has placed an edge, errors that also cover the distance from a solve with the engine's own."""
    if not choices.fixes_region(problem.solver):
        return refined
    reference = expect(replace(problem, solver=problem.solver.automatic()))
    return against(refined, replace(refined, values=np.array([reference.value, *reference.greeks.values()])))


def converge(
    solve: Callable[[Sizes], Array],
    dimensions: Mapping[str, Dimension],
    allowed: Callable[[Array], Array],
    cost: Callable[[Sizes], float],
) -> Refined:
    """`refine`, unless even the smallest grid would take too long."""
    least = {name: d.size if d.size == d.limit else min(d.size, 2 * d.least) for name, d in dimensions.items()}
    if cost(least) > 2 * EFFORT:
        raise InputError(
            "pde would take too long on this trade. Use fewer nodes, greeks or changes of parameter, or the method"
            " monte_carlo.",
            "solver",
        )
    with single_threaded():
        return refine(solve, dimensions, allowed, cost)
