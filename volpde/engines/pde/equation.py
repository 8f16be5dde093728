"""What the solver asks of an equation, and which equation a contract calls for."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.registry import Registry
from volpde._core.workspace import Workspace
from volpde.contracts import Accrual, Contract
from volpde.engines.expiry import at_maturity
from volpde.engines.pde.domain.axes import likely_variance
from volpde.engines.pde.domain.bounds import StateBounds, bounds_of
from volpde.engines.pde.domain.window import Window, default_times
from volpde.engines.pde.probes import GridProbes, Probes, probed_points
from volpde.engines.pde.refinement import Dimension, Sizes
from volpde.engines.problem import Problem
from volpde.grids import Axis

EQUATIONS: Registry[PricingEquation] = Registry("equation")
FORMS: dict[str, list[type[PricingEquation]]] = {}
"""By the name of an equation, the same in other coordinates. Each is quicker on the problems that it `suits`."""


class Accuracy(NamedTuple):
    """What an equation knows of its error, beyond what refinement shows."""

    known_error: float = 0.0
    """An error in the expectation that no refinement reduces."""
    tolerance_share: float = 1.0
    """How much of the tolerance may be spent: less than all where the error estimate is less sure."""
    least_value: float = -math.inf
    """A bound below which the true expectation cannot lie."""
    notes: tuple[str, ...] = ()
    """What the user should know of a result, though it converges."""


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
    drawn_greeks: ClassVar[tuple[str, ...]] = ("all",)
    """Those that `volpde plot` draws unless others are named: a few, where a surface of them all is slow."""
    reads_payoff_alone: ClassVar[bool] = False
    """Whether it reads no term of a contract but its payoff and its accrual, so that trades may share a solve."""
    has_adjoint: ClassVar[bool] = False
    """Whether it gives the greeks of a problem on curves, and those in its `pillars`. If not, the trade is repriced."""
    takes_pairs: ClassVar[bool] = False
    """Whether it gives the second derivatives among `problem.pairs`. If not, they come from differences of prices."""

    scheme_name: str

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        EQUATIONS.add(cls)
        if "form_of" in vars(cls):
            FORMS.setdefault(cls.form_of, []).append(cls)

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

    def follow(self, other: PricingEquation) -> None:
        """Take what it can of the grid of a nearby trade, so as to share work with it."""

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

    def sizes_in(self, report: Mapping[str, Any]) -> Sizes:
        """The inverse of `report`."""
        return {name: report[name] for name in self.dimensions if name in report}

    @cached_property
    def accuracy(self) -> Accuracy:
        return Accuracy()

    def warnings(self, sizes: Sizes) -> tuple[str, ...]:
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

    @cached_property
    def probes(self) -> Probes:
        """Where a window's error is judged."""
        assert self.window is not None
        first = self.axes({name: dimension.size for name, dimension in self.dimensions.items()})
        lines = probed_points(first, [self.window.ranges[name] for name in self.coordinates])
        return GridProbes(
            self.axes, self.slices, lines, list(self.state.values()), bool(self.problem.contract.payoff.kinks)
        )

    def at_maturity(self, state: Mapping[str, Array]) -> Array:
        """The payoff and then its greeks at the points `state`."""
        return at_maturity(self.problem, state)
