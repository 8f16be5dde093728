"""The periods between a trade's fixings, and the parameters in force during each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from volpde._core.errors import InputError
from volpde.contracts.accrual import Run
from volpde.engines.business_time import unscaled
from volpde.engines.pde.domain.chebyshev_choice import product_cost
from volpde.engines.pde.operators.asset import growth
from volpde.engines.problem import Problem
from volpde.engines.uneven_periods import Alike, alike_periods
from volpde.models import BlackScholes, Merton, Model

# A change of parameters this near a fixing, in periods, is at that fixing.
_SLACK = 1e-7


class Piece(NamedTuple):
    """A stretch with constant parameters, and the rate at which its length changes as time passes."""

    model: Model
    length: float
    growth: float
    shift: float = 0.0
    """What it adds to the return beyond the schedule's `centre`, where periods are uneven."""


Period = tuple[Piece, ...]


def require_affine(model: Model) -> None:
    """Refuse a model in which the PDE has no moments of the return between two fixings."""
    if model.affine is None:
        raise InputError(
            f"pde prices discrete fixings only in affine models, and {type(unscaled(model)).__name__} is not"
            " one. Use the method monte_carlo, or remove contract.sampling.",
            "solver.method",
        )


@dataclass(frozen=True, eq=False)
class Schedule:
    """The periods of a trade. The greeks in `layers` are carried in stacks beside the value, with time last."""

    problem: Problem

    def __post_init__(self) -> None:
        require_affine(self.problem.model)

    @property
    def returns(self) -> int:
        return self.problem.accrual.returns or 0

    @property
    def interval(self) -> float:
        """Years between two fixings, on average."""
        return (self.problem.accrual.horizon - self.problem.accrual.start) / self.returns

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The years in the shortest period and in the longest."""
        lengths = [run.length for run in self.problem.accrual.runs(0.0)]
        return min(lengths), max(lengths)

    def before_end(self, returns: float) -> float:
        """The years that the last `returns` periods take, counted on at the first one's length if there are fewer."""
        fixings = self.problem.accrual.fixing_times()
        beyond = max(returns - self.returns, 0) * (fixings[1] - fixings[0])
        return float(fixings[-1] - np.interp(self.returns - returns, np.arange(len(fixings)), fixings) + beyond)

    @cached_property
    def layers(self) -> tuple[str, ...]:
        greeks = {"d_rate" if name == "d_dividend_yield" else name for name in self.problem.greeks}
        return (*self.problem.parameters, *(name for name in ("rho", "rate", "time") if f"d_{name}" in greeks))

    @cached_property
    def rho(self) -> float:
        model = self.problem.model
        noisy = any(piece.affine and piece.affine.sigma_v for _, _, piece in model.pieces(self.problem.accrual.horizon))
        return model.correlation("a discretely sampled return") if noisy or "sigma_v" in self.layers else 0.0

    @cached_property
    def is_still(self) -> bool:
        """Whether v never moves, and no greek moves it, as under Black-Scholes and Merton."""
        return type(unscaled(self.problem.model)) in (BlackScholes, Merton)

    def drift(self, model: Model) -> float:
        """The drift of ln S but for −v/2 and the jumps themselves."""
        return growth(self.problem, model)

    @cached_property
    def centre(self) -> float:
        """What that drift adds to one return, on average."""
        if uneven := self.problem.accrual.uneven:
            return sum(run.count * self._centre_of(run) for run in uneven) / self.returns
        return self.drift(self.problem.model) * self.interval

    def _centre_of(self, run: Run) -> float:
        jumps = self.problem.model.jumps
        return run.growth - (jumps.intensity * jumps.compensator * run.length if jumps else 0.0)

    @cached_property
    def spread(self) -> float:
        """The furthest that any period's drift is from `centre`."""
        return max((abs(self._centre_of(run) - self.centre) for run in self.problem.accrual.uneven or ()), default=0.0)

    def wait(self, t: float) -> Period:
        """From `t` years after today until a forward start. Only its first part shrinks as time passes."""
        start = self.problem.accrual.start
        pieces = self.problem.model.pieces(start, t) if start - t > _SLACK * self.interval else []
        return tuple(Piece(model, end - begin, -float(begin == t)) for begin, end, model in pieces)

    def stops(self, times: Sequence[float]) -> list[int]:
        """How many returns are known at each of `times`, in years from today, from the last to the first."""
        fixings = self.problem.accrual.fixing_times()
        return [round(place) for place in np.interp(times[::-1], fixings, np.arange(len(fixings))).tolist()]

    def cost(self, nodes: int, frequencies: int) -> float:
        """Roughly the seconds that all of the flows take."""
        return 25 * frequencies * sum(len(period) for period, _ in self.runs) * self.product_cost(nodes)

    def product_cost(self, nodes: int) -> float:
        """Likewise for a product of two stacks."""
        return 5e-9 * nodes * (1 + len(self.layers)) if self.is_still else product_cost(nodes, len(self.layers))

    @cached_property
    def periods(self) -> list[Period]:
        """The kinds of period, in the order of `runs`."""
        return [period for period, _ in self.runs]

    @cached_property
    def runs(self) -> list[tuple[Period, int]]:
        """Each kind of period from the first fixing on, and how many times in a row it occurs."""
        accrual, n = self.problem.accrual, self.returns
        pieces = self.problem.model.pieces(accrual.horizon, accrual.start)
        if accrual.uneven:
            return [self._uneven(alike) for alike in alike_periods(pieces, accrual, 0.0)]
        # Places are counted in periods. The returns share the time left, so the changes move against the fixings.
        changes = [((begin - accrual.start) / self.interval, model) for begin, _, model in pieces[1:]]
        current, done = pieces[0][2], 0
        runs: list[tuple[Period, int]] = []
        for index, inside in groupby(changes, lambda change: max(math.ceil(change[0] - _SLACK) - 1, 0)):
            runs.append(((Piece(current, self.interval, -1 / n),), index - done))
            marks = [(index, index / n, current), *((min(place, index + 1), 1.0, model) for place, model in inside)]
            ends = pairwise([*marks, (index + 1, (index + 1) / n, current)])
            runs.append((tuple(Piece(a[2], (b[0] - a[0]) * self.interval, a[1] - b[1]) for a, b in ends), 1))
            current, done = marks[-1][2], index + 1
        runs.append(((Piece(current, self.interval, -1 / n),), n - done))
        return [run for run in runs if run[1]]

    def _uneven(self, alike: Alike) -> tuple[Period, int]:
        """On curves time passes by repricing, so no length grows."""
        first, *rest = (Piece(model, length, 0.0) for length, model in alike.parts)
        return (first._replace(shift=self._centre_of(alike.run) - self.centre), *rest), alike.run.count
