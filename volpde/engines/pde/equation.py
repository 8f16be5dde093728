"""What the solver asks of an equation, and which equation a contract calls for."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.registry import Registry
from volpde._core.workspace import Workspace
from volpde.contracts import Accrual, Contract
from volpde.engines.business_time import unscaled
from volpde.engines.expiry import at_maturity
from volpde.engines.pde.domain.axes import likely_variance
from volpde.engines.pde.domain.bounds import StateBounds, bounds_of
from volpde.engines.pde.domain.window import READ_POINTS, Window, default_times, probes
from volpde.engines.pde.refinement import Dimension, Sizes
from volpde.engines.problem import Problem
from volpde.grids import Axis
from volpde.grids.interpolation import gather, local_weights
from volpde.models import Dynamics

EQUATIONS: Registry[PricingEquation] = Registry("equation")
FORMS: dict[str, type[PricingEquation]] = {}
"""By the name of an equation, the same in other coordinates, which is quicker on the problems that it `suits`."""


class PricingEquation:
    """The equation for one trade's expected payoff and greeks, at today's state or over a `window`, on any grid.

    A subclass with a `name` is registered, and prices the contracts that it `solves`; the last to be registered
    is asked first. Most build on `SteppedEquation`. *Quantities* are the expectation and then `problem.greeks`.
    """

    name: ClassVar[str]
    form_of: ClassVar[str]
    """In place of a `name`, that of the equation of which this is one of the `FORMS`."""
    underlying: ClassVar[str]
    coordinates: ClassVar[tuple[str, ...]] = ("v",)
    """The names of the state variables, v first."""
    has_hedge_ratio: ClassVar[bool] = False
    drawn_greeks: ClassVar[tuple[str, ...]] = ("all",)
    """Those that `volpde plot` draws unless others are named: a few, where a surface of them all is slow."""
    reads_payoff_alone: ClassVar[bool] = False
    """Whether it reads no term of a contract but its payoff and its accrual, so that trades may share a solve."""

    scheme_name: str
    extrapolated_orders: tuple[int, ...] = ()
    """The powers of the step that the solver cancels from the error, by halving the size "t" once for each."""
    has_fixed_steps: bool = False
    tolerance_share: float = 1.0
    """How much of the tolerance may be spent: less than all where the error estimate is less sure."""
    known_error: float = 0.0
    """An error in the expectation that no refinement reduces."""
    least_value: float = -math.inf
    """A bound below which the true expectation cannot lie."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        EQUATIONS.add(cls)
        if "form_of" in vars(cls):
            FORMS[cls.form_of] = cls

    def __init__(self, problem: Problem, window: Window | None = None) -> None:
        self.problem, self.window, self.workspace = problem, window, Workspace()

    @classmethod
    def solves(cls, contract: Contract, accrual: Accrual) -> bool:
        """Whether this is the equation for `contract`."""
        return contract.underlying == cls.underlying

    def suits(self) -> bool:
        """For a form of another equation: whether it takes this problem in that one's place."""
        return True

    @classmethod
    def covers(cls, contract: Contract) -> bool:
        """Whether it can take the contract's payoff."""
        return True

    @classmethod
    def greeks(cls, model: Dynamics, contract: Contract, accrual: Accrual) -> tuple[str, ...]:
        """Every greek that a trade has, in the order of the reports."""
        fields, on_asset = type(unscaled(model)).model_fields, contract.needs_spot
        sees_returns = on_asset or accrual.returns is not None
        names = ["d_spot", "d_spot_spot"] * on_asset + ["d_vol"] * ("v0" not in fields) + ["d_v0", "d_v0_v0"]
        names += [f"d_{name}" for name in model.parameters] + ["d_rho"] * (sees_returns and "rho" in fields)
        names += ["d_accrued"] * contract.accrues + ["d_time", "d_rate"] + ["d_dividend_yield"] * sees_returns
        return (*names, *["hedge_ratio"] * cls.has_hedge_ratio)

    @cached_property
    def bounds(self) -> StateBounds:
        return bounds_of(self.problem)

    @cached_property
    def state(self) -> dict[str, float]:
        """Where the trade stands today."""
        problem = self.problem
        known = {factor.name: factor.start for factor in problem.model.factors} | {"I": problem.accrual.accrued}
        return {name: problem.spot if name == "S" else known[name] for name in self.coordinates}

    def check(self) -> None:
        """Refuse a trade or a setting that cannot be honoured."""

    def infinite_greeks(self) -> tuple[list[str], str]:
        """The greeks that were asked for and are infinite today, and the reason."""
        return [], ""

    def forward(self, values: Array) -> float:
        """Roughly the expected underlying, in the units of the payoff. It sets the floor of an option's scale."""
        return 0.0

    @cached_property
    def dimensions(self) -> dict[str, Dimension]:
        """The sizes that can be refined."""
        raise NotImplementedError

    def cost(self, sizes: Sizes) -> float:
        """Roughly the seconds that a solve takes."""
        raise NotImplementedError

    def today(self, sizes: Sizes) -> Array:
        """The quantities at today's state."""
        raise NotImplementedError

    def report(self, sizes: Sizes) -> dict[str, Any]:
        """The grid, as a result describes it."""
        return dict(sizes)

    def doubts(self, sizes: Sizes) -> tuple[str, ...]:
        """Reasons that the error estimate cannot see, not to call the result converged."""
        return ()

    def default_window(self) -> Window:
        """The times and the ranges of the coordinates that a surface covers unless told otherwise."""
        if self.coordinates != ("v",):
            raise InputError(f"{type(self.problem.contract).__name__} has no surface. Use price.", "contract")
        return Window(default_times(self.problem), {"v": likely_variance(self.bounds)})

    def axes(self, sizes: Sizes) -> tuple[Axis, ...]:
        """An axis for each coordinate."""
        raise NotImplementedError

    def slices(self, sizes: Sizes, times: Sequence[float]) -> Iterator[Array]:
        """The quantities on the nodes of `axes` at `times`, which are among the window's, from the last back."""
        raise NotImplementedError

    def kinks(self, sizes: Sizes) -> Any:
        """A part of the solution that lives in a moving frame, and adds to the slices."""
        return None

    def probe(self, sizes: Sizes, times: Sequence[float]) -> Array:
        """The quantities where a window's error is judged, of shape (quantities, times, *points along each axis)."""
        points = np.meshgrid(*self._probed, indexing="ij")
        stencils = [local_weights(axis, x, READ_POINTS) for axis, x in zip(self.axes(sizes), points, strict=True)]
        values = [[gather(field, stencils) for field in fields] for fields in self.slices(sizes, times)]
        return np.array(values[::-1]).swapaxes(0, 1).reshape(-1, len(times), *points[0].shape)

    def at_the_money(self, values: Array) -> Array:
        """The least scale of each of the `probe`'s values: its size at the money, and for the value today's too.

        The money is where the value bends most along the last axis, or without a kink today's state.
        """
        lines, sizes = self._probed, np.abs(values)
        here = [int(np.abs(line - x).argmin()) for line, x in zip(lines, self.state.values(), strict=True)]
        if not self.problem.contract.payoff.kinks or len(lines[-1]) < 3:
            return sizes[(slice(None), slice(1), *(slice(k, k + 1) for k in here))]
        money = np.abs(np.diff(np.diff(values[0]) / np.diff(lines[-1])) / (lines[-1][2:] - lines[-1][:-2]))
        floors = np.take_along_axis(sizes, 1 + money.argmax(axis=-1)[None, ..., None], axis=-1)
        floors[0] = np.maximum(floors[0], floors[(0, 0, *here[:-1], 0)])
        return floors

    @cached_property
    def _probed(self) -> list[Array]:
        assert self.window is not None
        first = self.axes({name: dimension.size for name, dimension in self.dimensions.items()})
        return probes(first, [self.window.ranges[name] for name in self.coordinates])

    def at_maturity(self, state: Mapping[str, Array]) -> Array:
        """The payoff and then its greeks at the points `state`."""
        return at_maturity(self.problem, state)
