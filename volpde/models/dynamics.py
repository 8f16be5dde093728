"""What an engine may ask of a model, and the one rule for a derivative in its parameters."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.models.jumps import Jumps

# A parameter moves by this share of its size, or of the least size if it is near 0.
_STEP, _LEAST_SIZE = 1e-5, 1e-2


class Factor(NamedTuple):
    """A random state of a model. It is at `start` today, and never below `lower`, which may be −∞."""

    name: str
    start: float
    lower: float = 0.0


class Reversion(NamedTuple):
    """The three constants of a mean-reverting variance.

    Attributes
    ----------
    kappa : float
        The speed of mean reversion, per year.
    theta : float
        The long-run variance.
    sigma_v : float
        The volatility of variance.
    """

    kappa: float
    theta: float
    sigma_v: float


class Dynamics:
    """Factors x with dx = drift(x) dt + diffusion(x) dW, which give the asset the variance V(t, x), and jumps.

    A formula takes an array for each of the `factors`. With several, those of the factors return a row for each.
    The asset enters only through `spot_variance` and `spot_covariance`, so a leverage L(t, S) multiplies the first
    by L² and the second by L. The formulas are those in force today, and `pieces` gives the later ones.
    """

    if TYPE_CHECKING:

        @property
        def v0(self) -> float: ...

        @property
        def rho(self) -> float | None: ...

    @property
    def factors(self) -> tuple[Factor, ...]:
        """By default there is one: the variance itself."""
        return (Factor("v", self.v0),)

    def drift(self, v: Array) -> Array:
        """The drift of v, in variance per year."""
        raise NotImplementedError(f"{type(self).__name__} must define drift(self, v)")

    def diffusion(self, v: Array) -> Array:
        """What multiplies dW in dv: σ√v for Heston."""
        raise NotImplementedError(f"{type(self).__name__} must define diffusion(self, v)")

    def spot_variance(self, t: float, v: Array) -> Array:
        """V = d⟨ln S⟩/dt between jumps, `t` years from today."""
        return v

    def spot_covariance(self, t: float, v: Array) -> Array:
        """d⟨ln S, v⟩/dt = ρ·√V·diffusion. A factor without noise needs no ρ."""
        loading: Array = np.sqrt(self.spot_variance(t, v)) * self.diffusion(v)
        return self.correlation("the law of the asset's returns") * loading if loading.any() else loading

    @property
    def jumps(self) -> Jumps | None:
        """The law of the jumps, if the model has any."""
        return None

    @property
    def affine(self) -> Reversion | None:
        """κ, θ and σ if dv = κ(θ − v)dt + σ√v dW between jumps."""
        return None

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the numbers, other than v0 and rho, that have a greek `d_<name>`."""
        raise NotImplementedError

    def size(self, parameter: str) -> float:
        """A parameter's value today: the yardstick of its greek."""
        raise NotImplementedError

    def shifted(self, parameter: str, by: float) -> Self:
        """A copy with one parameter moved, at all times alike. It is not validated, so it may step past a bound."""
        raise NotImplementedError

    def pieces(self, end: float, start: float = 0.0) -> Sequence[tuple[float, float, Dynamics]]:
        """(from, to, dynamics with constant parameters) for each stretch of [start, end], in years from today."""
        return [(start, end, self)]

    def coefficients(self, v: Array) -> Array:
        """The coefficients of F_vv and of F_v, stacked: ½ diffusion² and drift."""
        values = np.empty((2, *np.shape(v)))
        try:
            values[0], values[1] = 0.5 * self.diffusion(v) ** 2, self.drift(v)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"drift or diffusion fails on an array of v ({error}). Write them with numpy, such as np.sqrt.", "model"
            ) from error
        if not np.isfinite(values).all():
            where = np.asarray(v)[~np.isfinite(values).all(axis=0)].flat[0]
            raise InputError(f"drift or diffusion is not finite at v = {where:g}. Define both for v ≥ 0.", "model")
        return values

    def coefficient_derivatives(self, parameter: str, v: Array) -> Array:
        """∂`coefficients`/∂parameter, by a difference of the formulas. Override it to give it exactly."""
        return np.asarray(sensitivities(lambda moved: moved.coefficients(v), self, [parameter])[1])

    def drift_path(self, v: float, t: Array) -> Array:
        """Where the drift alone takes `v` after each of the times `t`."""
        from scipy.integrate import solve_ivp

        path = solve_ivp(
            lambda _, y: self.drift(np.maximum(y, 0)) + 0 * y,
            (0, max(float(np.max(t)), 1e-12)),
            [v],
            method="LSODA",
            rtol=1e-12,
            atol=1e-15,
            dense_output=True,
        )
        if not path.success or not np.isfinite(path.y).all() or path.y.max() > 1e12:
            raise InputError("the drift takes v to infinity, so the price is infinite. Weaken the drift.", "model")
        return np.maximum(path.sol(np.ravel(t))[0], 0).reshape(np.shape(t))

    def correlation(self, purpose: str) -> float:
        """rho, for a price that depends on it."""
        if self.rho is None:
            raise InputError(f"is missing, and {purpose} depends on it. Add it, between -1 and 1.", "model.rho")
        return self.rho


@dataclass(frozen=True)
class Derived(Dynamics):
    """Dynamics made from `base`. They have its parameters, and so its greeks."""

    base: Dynamics

    @property
    def v0(self) -> float:
        return self.base.v0

    @property
    def rho(self) -> float | None:
        return self.base.rho

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.base.parameters

    def size(self, parameter: str) -> float:
        return self.base.size(parameter)

    def shifted(self, parameter: str, by: float) -> Self:
        return replace(self, base=self.base.shifted(parameter, by))


def sensitivities(formula: Callable[[Dynamics], Any], model: Dynamics, parameters: Sequence[str]) -> Array:
    """The *stack* of a formula: its value under `model`, and then its derivative in each of `parameters`."""
    own = np.asarray(formula(model))
    slopes = (sum(weight * (formula(moved) - own) for weight, moved in bumps(model, name)) for name in parameters)
    return np.array([own, *slopes])


def bumps(model: Dynamics, parameter: str) -> list[tuple[float, Dynamics]]:
    """Weights w and moved models m, such that ∂f/∂parameter = Σ w·(f(m) − f(model)) to second order.

    They look upwards, since 0 is often a bound.
    """
    step = _STEP * max(abs(model.size(parameter)), _LEAST_SIZE)
    return [(2 / step, model.shifted(parameter, step)), (-0.5 / step, model.shifted(parameter, 2 * step))]
