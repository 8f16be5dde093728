"""Differences between the prices of nearby trades. On grids of one size, most of their errors cancel."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.kept import shared
from volpde.engines.pde.equation import PricingEquation
from volpde.engines.pde.refinement import Refined, Refinement, Sizes
from volpde.engines.pde.solver import equation_for, solving
from volpde.engines.problem import Problem


class Combined(NamedTuple):
    """The expectation of each problem, and the error of their weighted sum."""

    values: Array
    error: float


class Together:
    """Problems near `centre`, which has no greeks. They start from the `grid` of its price, as a result reports it."""

    def __init__(self, centre: Problem, grid: Mapping[str, Any]) -> None:
        self.centre, self._equation = centre, equation_for(centre)
        self._solved = shared().prices(centre, type(self._equation))
        sizes, self._dimensions = self._equation.sizes_in(grid), dict(self._equation.dimensions)
        for name, own in self._dimensions.items():
            if own.size < (size := own.rounded(sizes.get(name, 0))) < own.limit:
                self._dimensions[name] = replace(own, size=size)

    def combine(
        self, problems: Sequence[Problem], weights: Array, allowed: Callable[[Array], float]
    ) -> Combined | None:
        """The grid is refined until Σ weight·expectation is within `allowed(expectations)`. Those without weight
        count as 0 there, and are solved on the last grid alone.

        None if the problems' equations are not alike, or have doubts about their grids.
        """
        equations = [self._equation if problem is self.centre else self._beside(problem) for problem in problems]
        if not all(map(self._is_alike, equations)):
            return None
        share = self._equation.accuracy.tolerance_share

        def limits(values: Array) -> Array:
            return np.append(share * allowed(np.nan_to_num(values[1:])), np.full(len(equations), np.inf))

        with solving():
            refinement, sizes = self._refinement(equations, weights, weights != 0), self._alone.sizes
            # Each errs about as much as the centre. Only if that may be too much is their cancelling worth showing.
            values, error = refinement.values(sizes), float(np.abs(weights).sum() * self._alone.errors[0])
            if not error <= limits(values)[0]:
                refined = refinement.run(limits)
                values, error, sizes = refined.values, float(refined.errors[0]), refined.sizes
            values = values + self._refinement(equations, weights, weights == 0).values(sizes)
        has_doubts = any(equation.warnings(sizes) for equation in equations)
        for equation in equations:
            equation.workspace.clear()
        if has_doubts:
            return None
        known = abs(float(weights @ [equation.accuracy.known_error for equation in equations]))
        return Combined(values[1:], error / share + known)

    @cached_property
    def _alone(self) -> Refined:
        """The centre and its error, on the first grid."""
        return self._refinement([self._equation], np.ones(1), np.ones(1)).run(lambda _: np.full(2, np.inf))

    def _refinement(self, equations: Sequence[PricingEquation], weights: Array, chosen: Array) -> Refinement:
        """Its solves give the weighted sum and then each expectation, with 0 for those that are not `chosen`."""

        def solve(sizes: Sizes) -> Array:
            values = [self._value(x, sizes) if wanted else 0.0 for x, wanted in zip(equations, chosen, strict=True)]
            return np.array([weights @ values, *values])

        return Refinement(solve, self._dimensions, self._equation.cost)

    def _beside(self, problem: Problem) -> PricingEquation:
        equation = equation_for(problem)
        equation.follow(self._equation)
        equation.check()
        return equation

    def _is_alike(self, equation: PricingEquation) -> bool:
        """Whether its error falls no slower in any size, and is extrapolated in the same way."""
        known = self._equation.dimensions
        return type(equation) is type(self._equation) and all(
            name in known
            and own.order >= known[name].order
            and (own.cancelled, own.spare) == (known[name].cancelled, known[name].spare)
            for name, own in equation.dimensions.items()
        )

    def _value(self, equation: PricingEquation, sizes: Sizes) -> float:
        own = {name: sizes[name] for name in equation.dimensions}
        if equation is not self._equation:
            return float(equation.today(own)[0])
        if (key := tuple(own.items())) not in self._solved:
            self._solved[key] = float(equation.today(own)[0])
        return self._solved[key]
