"""The periods between a trade's fixings, and the parameters in force during each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple

from volpde.engines.pde.line_choice import product_cost
from volpde.engines.problem import Problem
from volpde.errors import InputError
from volpde.models import Model

# A change of parameters this near a fixing, in periods, is at that fixing.
_SLACK = 1e-7


class Part(NamedTuple):
    """A stretch with constant parameters, and the rate at which its length changes as time passes."""

    model: Model
    length: float
    growth: float


Period = tuple[Part, ...]


@dataclass(frozen=True, eq=False)
class Schedule:
    """The periods of a trade. The greeks in `layers` are carried in stacks beside the value, with time last."""

    problem: Problem

    def __post_init__(self) -> None:
        if self.problem.model.affine is None:
            raise InputError(
                f"pde prices discrete fixings only in affine models, and {type(self.problem.model).__name__} is not"
                " one. Use the method monte_carlo, or remove contract.sampling.",
                "solver.method",
            )

    @property
    def returns(self) -> int:
        return self.problem.accrual.returns or 0

    @property
    def interval(self) -> float:
        """Years between two fixings."""
        return (self.problem.accrual.horizon - self.problem.accrual.start) / self.returns

    @cached_property
    def layers(self) -> tuple[str, ...]:
        greeks = {"d_rate" if name == "d_dividend_yield" else name for name in self.problem.greeks}
        return (*self.problem.parameters, *(name for name in ("rho", "rate", "time") if f"d_{name}" in greeks))

    @cached_property
    def rho(self) -> float:
        model = self.problem.model
        noisy = any(piece.affine and piece.affine.sigma_v for _, _, piece in model.pieces(self.problem.accrual.horizon))
        return model.correlation("a discretely sampled return") if noisy or "sigma_v" in self.layers else 0.0

    def drift(self, model: Model) -> float:
        """The drift of ln S but for −v/2 and the jumps themselves."""
        market, jumps = self.problem.market, model.jumps
        return market.rate - market.dividend_yield - (jumps.intensity * jumps.compensator if jumps else 0.0)

    @cached_property
    def centre(self) -> float:
        """What that drift adds to one return."""
        return self.drift(self.problem.model) * self.interval

    def wait(self, t: float) -> Period:
        """From `t` years after today until a forward start. Only its first part shrinks as time passes."""
        start = self.problem.accrual.start
        pieces = self.problem.model.pieces(start, t) if start - t > _SLACK * self.interval else []
        return tuple(Part(model, end - begin, -float(begin == t)) for begin, end, model in pieces)

    def stops(self, times: Sequence[float]) -> list[int]:
        """How many returns are known at each of `times`, in years from today, from the last to the first."""
        return [max(round((t - self.problem.accrual.start) / self.interval), 0) for t in times[::-1]]

    def cost(self, nodes: int, frequencies: int) -> float:
        """Roughly the seconds that all of the flows take."""
        return 25 * frequencies * sum(len(period) for period, _ in self.runs) * product_cost(nodes, len(self.layers))

    @cached_property
    def runs(self) -> list[tuple[Period, int]]:
        """Each kind of period from the first fixing on, and how many times in a row it occurs."""
        accrual, n = self.problem.accrual, self.returns
        pieces = self.problem.model.pieces(accrual.horizon, accrual.start)
        # Places are counted in periods. The returns share the time left, so the changes move against the fixings.
        changes = [((begin - accrual.start) / self.interval, model) for begin, _, model in pieces[1:]]
        current, done = pieces[0][2], 0
        runs: list[tuple[Period, int]] = []
        for index, inside in groupby(changes, lambda change: max(math.ceil(change[0] - _SLACK) - 1, 0)):
            runs.append(((Part(current, self.interval, -1 / n),), index - done))
            marks = [(index, index / n, current), *((min(place, index + 1), 1.0, model) for place, model in inside)]
            ends = pairwise([*marks, (index + 1, (index + 1) / n, current)])
            runs.append((tuple(Part(a[2], (b[0] - a[0]) * self.interval, a[1] - b[1]) for a, b in ends), 1))
            current, done = marks[-1][2], index + 1
        runs.append(((Part(current, self.interval, -1 / n),), n - done))
        return [run for run in runs if run[1]]
