"""The periods between a trade's fixings, and the parameters in force during each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from volpde._core.errors import InputError
from volpde.contracts.accrual import Run
from volpde.engines.business_time import unscaled
from volpde.engines.pde.modes.chebyshev_choice import product_cost
from volpde.engines.pde.stepped.spot.terms import growth
from volpde.engines.problem import Problem
from volpde.engines.segments import AT_A_FIXING, periods
from volpde.models import BlackScholes, Dynamics, Merton

# Past this many, a power of one day's flow is no quicker than an exponential.
_MOST_DAYS = 12


class Piece(NamedTuple):
    """A stretch with constant parameters, and the rate at which its length changes as time passes."""

    model: Dynamics
    length: float
    growth: float
    shift: float = 0.0
    """What it adds to the return beyond the schedule's `centre`, where periods are uneven."""


Period = tuple[Piece, ...]


def require_affine(model: Dynamics) -> None:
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
        lengths = [run.length for run in self._runs]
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

    def drift(self, model: Dynamics) -> float:
        """The drift of ln S but for −v/2 and the jumps themselves."""
        return growth(self.problem, model)

    @cached_property
    def centre(self) -> float:
        """What that drift adds to one return, on average."""
        return sum(run.count / self.returns * self._centre_of(run) for run in self._runs)

    @cached_property
    def _runs(self) -> tuple[Run, ...]:
        return self.problem.accrual.runs(self.problem.carry)

    def _centre_of(self, run: Run) -> float:
        jumps = self.problem.model.jumps
        return run.growth - (jumps.compensation * run.length if jumps else 0.0)

    @cached_property
    def spread(self) -> float:
        """The furthest that any period's drift is from `centre`."""
        return max(abs(self._centre_of(run) - self.centre) for run in self._runs)

    def wait(self, t: float) -> Period:
        """From `t` years after today until a forward start. Only its first part shrinks as time passes."""
        start = self.problem.accrual.start
        pieces = self.problem.model.pieces(start, t) if start - t > AT_A_FIXING * self.interval else []
        return tuple(Piece(model, end - begin, -float(begin == t)) for begin, end, model in pieces)

    def stops(self, times: Sequence[float]) -> list[int]:
        """How many returns are known at each of `times`, in years from today, from the last to the first."""
        fixings = self.problem.accrual.fixing_times()
        return [round(place) for place in np.interp(times[::-1], fixings, np.arange(len(fixings))).tolist()]

    def cost(self, nodes: int, frequencies: int) -> float:
        """Roughly the seconds that all of the flows take."""
        return 25 * frequencies * sum(map(len, self.periods)) * self.product_cost(nodes)

    def product_cost(self, nodes: int) -> float:
        """Likewise for a product of two stacks."""
        return 5e-9 * nodes * (1 + len(self.layers)) if self.is_still else product_cost(nodes, len(self.layers))

    def time_share(self, done: int) -> float:
        """The share of the time that accrues which is left once `done` returns are known."""
        fixings = self.problem.accrual.fixing_times()
        return float((fixings[-1] - fixings[done]) / (fixings[-1] - fixings[0]))

    @cached_property
    def periods(self) -> list[Period]:
        """The kinds of period. Weekdays are one kind, and weekends another."""
        return list({id(period): period for period, _ in self.runs}.values())

    @cached_property
    def places(self) -> dict[int, int]:
        """Where each kind of period is among the `periods`, by its `id`."""
        return {id(period): index for index, period in enumerate(self.periods)}

    @cached_property
    def multiples(self) -> list[int]:
        """How many times the shortest kind of period goes into each, if the others are just whole numbers of it."""
        parts = [part for period in self.periods for part in period]
        counts = np.array([part.length for part in parts]) / self.extremes[0]
        is_alike = 1 < len(parts) == len(self.periods) and len({id(part.model) for part in parts}) == 1
        is_whole = is_alike and counts.max() < _MOST_DAYS and np.allclose(counts, counts.round(), rtol=1e-11, atol=0)
        return counts.round().astype(int).tolist() if is_whole else []

    @cached_property
    def runs(self) -> list[tuple[Period, int]]:
        """The kind of each period from the first fixing on, and how many times in a row it occurs."""
        problem, accrual, runs = self.problem, self.problem.accrual, []
        pieces, kinds = problem.model.pieces(accrual.horizon, accrual.start), dict[tuple[float, ...], Period]()
        for segments, count, length in periods(pieces, accrual, problem.carry, "time" in self.layers):
            run = Run(length, count, segments[0].carry * length)
            first, *rest = (Piece(x.model, x.length, x.stretch) for x in segments)
            period = (first._replace(shift=self._centre_of(run) - self.centre), *rest)
            key = tuple(x for part in period for x in (id(part.model), *(round(y, 14) for y in part[1:])))
            runs.append((kinds.setdefault(key, period), run.count))
        return runs
