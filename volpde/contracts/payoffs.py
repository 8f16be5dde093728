"""What a contract pays, as a function of its underlying."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts.kinks import find_kinks


@dataclass(frozen=True)
class PiecewiseLinear:
    """constant + slope·U + Σ weight·(U − strike)⁺ over `hinges` of (strike, weight), where U = x or U = √x.

    Parameters
    ----------
    constant, slope : float, default 0
        The payoff's linear part, per unit of notional.
    hinges : tuple of pairs, optional
        (strike, weight) of each call, with the strike in the units of U.
    root : bool, default False
        Whether U is √x.
    """

    constant: float = 0.0
    slope: float = 0.0
    hinges: tuple[tuple[float, float], ...] = ()
    root: bool = False

    @classmethod
    def call(cls, strike: float, root: bool = False) -> PiecewiseLinear:
        """(U − strike)⁺."""
        return cls(hinges=((strike, 1.0),), root=root)

    @classmethod
    def put(cls, strike: float, root: bool = False) -> PiecewiseLinear:
        """(strike − U)⁺."""
        return cls(strike, -1.0, ((strike, 1.0),), root)

    def capped(self, level: float) -> PiecewiseLinear:
        """The payoff of min(U, level), for a level above every strike."""
        final = self.slope + sum(weight for _, weight in self.hinges)
        return PiecewiseLinear(self.constant, self.slope, (*self.hinges, (level, -final)), self.root) if final else self

    def branch(self, x: float) -> PiecewiseLinear:
        """The smooth piece that holds at x, continued everywhere."""
        passed = [(strike, weight) for strike, weight in self.hinges if strike <= (x**0.5 if self.root else x)]
        slope = self.slope + sum(weight for _, weight in passed)
        return PiecewiseLinear(self.constant - sum(strike * weight for strike, weight in passed), slope, (), self.root)

    @property
    def kinks(self) -> tuple[float, ...]:
        """The positive x at which the slope jumps."""
        return tuple(strike**2 if self.root else strike for strike, _ in self.hinges if strike > 0)

    @property
    def least(self) -> float:
        """The least that it pays for x ≥ 0."""
        if self.slope + sum(weight for _, weight in self.hinges) < 0:
            return -np.inf
        return float(self(np.array([0.0, *self.kinks])).min())

    @property
    def is_vanilla(self) -> bool:
        """Whether it is one call or one put on x itself."""
        return any(self in (PiecewiseLinear.call(strike), PiecewiseLinear.put(strike)) for strike in self.kinks)

    def __call__(self, x: Array) -> Array:
        u = np.sqrt(np.maximum(x, 0)) if self.root else np.asarray(x, dtype=float)
        total = self.constant + self.slope * u
        for strike, weight in self.hinges:
            total = total + weight * (np.maximum(u - strike, 0) if strike > 0 else u - strike)
        return total

    def derivative(self, x: Array) -> Array:
        """The slope in x, from the right. That of √x is infinite at 0."""
        u = np.sqrt(np.maximum(x, 0)) if self.root else np.asarray(x, dtype=float)
        slope = self.slope + 0 * u
        for strike, weight in self.hinges:
            slope = slope + weight * ((u >= strike) | (strike <= 0))
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(slope == 0, 0.0, slope / (2 * u)) if self.root else slope


@dataclass(frozen=True)
class Formula:
    """A user's function of x ≥ 0, with the points where it or its slope jumps.

    Parameters
    ----------
    function : callable
        The payoff per unit of notional, for an array of x.
    kinks : tuple of float, optional
        Those points, in the units of x.
    """

    function: Callable[[Array], Array]
    kinks: tuple[float, ...] = ()

    def with_found_kinks(self) -> Formula:
        """The same, with the kinks that a scan finds beside those that were given."""
        try:
            found = find_kinks(self._evaluate)
        except ArithmeticError:
            return self
        new = [kink for kink in found if all(abs(kink - given) > 1e-6 * kink for given in self.kinks)]
        return Formula(self.function, tuple(sorted({*self.kinks, *new})))

    def _evaluate(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            try:
                return np.broadcast_to(np.asarray(self.function(x), dtype=float), np.shape(x))
            except (TypeError, ValueError):
                return np.asarray(np.vectorize(self.function, otypes=[float])(x))

    def __call__(self, x: Array) -> Array:
        x = np.maximum(x, 0.0)
        values = self._evaluate(x)
        if not np.isfinite(values).all():
            where = np.asarray(x)[~np.isfinite(values)].flat[0]
            raise InputError(f"is not finite at V = {where:g}. Define it for every V ≥ 0.", "contract.function")
        return values

    def derivative(self, x: Array) -> Array:
        """The slope in x, from the right, by a second-order difference."""
        step = 1e-5 * np.maximum(x, 1e-6)
        return (4 * self(x + step) - 3 * self(x) - self(x + 2 * step)) / (2 * step)


Payoff = PiecewiseLinear | Formula
