"""A surface along one of the model's parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from volpde._core.arrays import Array
from volpde._core.slips import meant
from volpde.engines.business_time import unscaled
from volpde.pricing.trade import Trade
from volpde.surfaces import Surface
from volpde.surfaces.solving import solve_trade

# Each set of Chebyshev points holds the one before, so that no solve is wasted.
_COUNTS = (5, 9, 17)
_PROBES = 25


@dataclass(frozen=True, eq=False)
class Sweep:
    """`surfaces` at the Chebyshev points of the parameter `name` between `ends`. The model's own value is `today`.

    The polynomial through them is in the logarithm of a positive parameter, which keeps the singularity at 0 far off.
    """

    name: str
    ends: tuple[float, float]
    today: float
    surfaces: Sequence[Surface] = ()

    def points(self, count: int) -> Array:
        spaced = np.interp(chebyshev.chebpts2(count), (-1, 1), self._scaled(self.ends))
        return np.asarray(np.clip(np.exp(spaced) if self.ends[0] > 0 else spaced, *self.ends))

    def read(self, quantity: str, values: ArrayLike, state: Mapping[str, Array]) -> Array:
        """`quantity` at `values` of the parameter, which broadcast with the `state`."""
        x = np.interp(self._scaled(values), self._scaled(self.ends), (-1, 1))
        return np.asarray(chebyshev.chebval(x, self.series(quantity, state), tensor=False))

    def series(self, quantity: str, state: Mapping[str, Array]) -> Array:
        """The Chebyshev coefficients at each state, along the first dimension."""
        solved, count = np.array([surface[quantity](**state) for surface in self.surfaces]), len(self.surfaces)
        return chebyshev.chebfit(chebyshev.chebpts2(count), solved.reshape(count, -1), count - 1).reshape(solved.shape)

    def _scaled(self, values: ArrayLike) -> Array:
        return np.log(values) if self.ends[0] > 0 else np.asarray(values, dtype=float)


def solve_sweep(surface: Surface, name: str, ends: tuple[float, float]) -> tuple[Surface, Sweep]:
    """Solve `surface` again along a parameter. It comes back with the errors and the verdict of the whole sweep."""
    assert surface._source is not None
    # This trade is struck already, so that a swap keeps its strike along the axis.
    trade = surface._source.trade
    window = {axis: span for axis, span in surface.window.items() if axis != "t"}
    lines = [np.array(surface.times), *(np.unique(np.linspace(*span, _PROBES)) for span in window.values())]
    probes = dict(zip(("t", *window), np.meshgrid(*lines, indexing="ij", sparse=True), strict=True))
    sweep, solved = Sweep(name, ends, getattr(trade.problem.model, name)), {}
    for count in _COUNTS:
        places = range(0, _COUNTS[-1], (_COUNTS[-1] - 1) // (count - 1))
        for place, value in zip(places, sweep.points(count).tolist(), strict=True):
            if place not in solved:
                solved[place] = solve_trade(_with(trade, name, value), surface.times, window)
        sweep = replace(sweep, surfaces=[solved[place] for place in places])
        checks = {quantity: _check(sweep, quantity, probes) for quantity in surface.quantities}
        missed = [quantity for quantity, (_, is_met) in checks.items() if not is_met]
        # More points cannot mend a solve that is itself off.
        if not missed or any(each.converged is not True for each in sweep.surfaces):
            break
    notes = list(surface.warnings)
    for value, each in zip(sweep.points(count), sweep.surfaces, strict=True):
        if each.converged is False:
            notes.append(f"At {name} = {value:.4g}: {each.warnings[0]}")
        else:
            notes += each.warnings
    if missed:
        notes.append(
            f"The tolerance was not met along {name}: between {count} solves, {missed[0]} may be off by"
            f" {checks[missed[0]][0]:.1e}. Narrow plot.ranges.{name}, or loosen solver.tolerance."
        )
    every = [surface, *sweep.surfaces]
    verdicts = {not missed, *(each.converged for each in every)}
    converged = False if False in verdicts else None if None in verdicts else True
    errors = {key: max(each.errors.get(key, 0.0) for each in every) + checks[key][0] for key in surface.errors}
    return replace(surface, converged=converged, errors=errors, warnings=list(dict.fromkeys(notes))), sweep


def _with(trade: Trade, name: str, value: float) -> Trade:
    return replace(
        trade, problem=replace(trade.problem, model=unscaled(trade.problem.model).replace(**{name: meant(value)}))
    )


def _check(sweep: Sweep, quantity: str, probes: Mapping[str, Array]) -> tuple[float, bool]:
    """The error of interpolating, and whether it is allowed. Of two last terms, symmetry may cancel one."""
    series = np.abs(sweep.series(quantity, probes))
    errors, first = series[-2:].max(axis=0), sweep.surfaces[0]
    slack = (30 if quantity.startswith("d_") else 1) * first.config["solver"]["tolerance"]
    allowed = np.median([surface._table.allowed[quantity] for surface in sweep.surfaces])
    return float(errors.max()), bool((errors <= np.maximum(allowed, slack * series[0])).all())
