"""Greeks, by differentiating the logarithm of a transform before it is inverted.

That logarithm is smooth in every parameter even where the price is not, so small differences are accurate.
A jet is an array whose first axis holds a value, its derivatives, and the same derivatives by a formula of lower
order. Integrals of jets are jets, and the gap between the two sets estimates the error of the differences.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.problem import SECOND_ORDER, with_first_order
from volpde.engines.transform.state import State

# Steps as shares of a variable's scale, which takes `_LEAST_V` for the variance if there is none.
_STEP, _LINEAR_STEP = 5e-4, 0.25
_LEAST_V = 1e-4
# One-sided weights of f(kh) − f(0), k = 1 to 4, so that a parameter may sit on its bound. The lower order is second.
_FIRST = np.array([[4, -3, 4 / 3, -1 / 4], [3, -3 / 2, 1 / 3, 0]])
_SECOND = np.array([[-26 / 3, 19 / 2, -14 / 3, 11 / 12], [-5, 4, -1, 0]])


class Jets:
    """Evaluates functions of a state together with their derivatives `greeks`.

    `inert` greeks are known to be 0. Exponents are linear in the variables of `linear`, which allows long steps.
    """

    def __init__(
        self,
        state: State,
        greeks: tuple[str, ...] = (),
        typical_v: float = 0.0,
        inert: tuple[str, ...] = (),
        linear: tuple[str, ...] = (),
    ) -> None:
        self.state, self.greeks = state, greeks
        self.names = with_first_order(greeks)
        self.size = 1 + 2 * len(self.names)
        self._moves: dict[str, tuple[float, list[State]]] = {}
        for name in self.names:
            if name not in SECOND_ORDER and name not in inert:
                variable = name.removeprefix("d_")
                step = state.scale(variable, typical_v or _LEAST_V) * (_LINEAR_STEP if name in linear else _STEP)
                self._moves[name] = step, [state.moved(variable, k * step) for k in range(1, 5)]

    @property
    def states(self) -> list[State]:
        """Every state at which functions are evaluated."""
        return [self.state, *(state for _, states in self._moves.values() for state in states)]

    def rows(self, name: str) -> slice:
        """The two rows of a jet that hold the greek `name`."""
        return slice(1 + self.names.index(name), None, len(self.names))

    def of(self, function: Callable[[State], Array | float]) -> Array:
        """The jet of `function`."""
        value = np.asarray(function(self.state))
        jet = np.zeros((self.size, *value.shape), dtype=np.result_type(value, float))
        jet[0] = value
        for name, (step, states) in self._moves.items():
            changes = np.array([function(state) - value for state in states])
            jet[self.rows(name)] = np.tensordot(_FIRST / step, changes, 1)
            for square in (key for key in self.names if SECOND_ORDER.get(key) == name):
                jet[self.rows(square)] = np.tensordot(_SECOND / step**2, changes, 1)
        return jet

    def constant(self, value: float) -> Array:
        """The jet of a number that depends on nothing."""
        return value * np.eye(self.size)[0]

    def factors(self, exponent: Array) -> Array:
        """The jet of e^ψ over e^ψ, from the jet of ψ: 1, ψ′, and ψ″ + ψ′²."""
        factors = exponent.copy()
        factors[0] = 1
        for square in SECOND_ORDER.keys() & self.names:
            factors[self.rows(square)] += exponent[self.rows(SECOND_ORDER[square])] ** 2
        return factors

    def exp(self, exponent: Array) -> Array:
        """The jet of e^ψ."""
        value = np.exp(exponent[0])
        return np.where(value == 0, 0, self.factors(exponent) * value)

    def read(self, jet: Array, errors: Array) -> tuple[Array, Array]:
        """The value and `greeks` in a jet, and their errors, to which that of the differences is added."""
        count = len(self.greeks)
        gaps = np.abs(jet[1 : 1 + count] - jet[1 + len(self.names) :][:count])
        return jet[: 1 + count], errors[: 1 + count] + np.concatenate([[0.0], gaps])
