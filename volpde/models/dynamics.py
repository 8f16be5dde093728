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
# A second difference divides rounding by the square of its step. So it takes a longer one, and a rule of third order
# with these weights at 0, 1, 2 and 3 steps. Both errors are then about 1e-9 of the formula, per size squared.
_PAIR_STEP, _PAIR_RULE = 1e-3, (-11 / 6, 3.0, -1.5, 1 / 3)


class Pair(str):
    """Two parameters in the place of one, which stand for ∂²/∂first∂second. Its name is `first_second`."""

    first: str
    second: str

    def __new__(cls, first: str, second: str) -> Self:
        pair = super().__new__(cls, f"{first}_{second}")
        pair.first, pair.second = first, second
        return pair

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.first, self.second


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


def coefficient_slopes(model: Dynamics, parameter: str, v: Array) -> Array:
    """`coefficient_derivatives`, for a `Pair` too. A model that gives its own need know of single parameters only."""
    derivative = (
        Dynamics.coefficient_derivatives if isinstance(parameter, Pair) else type(model).coefficient_derivatives
    )
    return derivative(model, parameter, v)


def bumps(model: Dynamics, parameter: str) -> list[tuple[float, Dynamics]]:
    """Weights w and moved models m, such that ∂f/∂parameter = Σ w·(f(m) − f(model)) to second order or better.

    They look upwards, since 0 is often a bound. For a `Pair` the sum is the second derivative.
    """
    if not isinstance(parameter, Pair):
        step = _STEP * max(abs(model.size(parameter)), _LEAST_SIZE)
        return [(2 / step, model.shifted(parameter, step)), (-0.5 / step, model.shifted(parameter, 2 * step))]
    p, q = parameter.first, parameter.second
    h, k = (_PAIR_STEP * (1.0 if name == "rho" else max(abs(model.size(name)), _LEAST_SIZE)) for name in (p, q))
    if p == q:
        weights = np.convolve(_PAIR_RULE, _PAIR_RULE).tolist()
        return [(weight / h**2, model.shifted(p, n * h)) for n, weight in enumerate(weights) if n]
    rows = [(weight / h, model.shifted(p, n * h)) for n, weight in enumerate(_PAIR_RULE)]
    return [(w * weight / k, row.shifted(q, n * k)) for w, row in rows for n, weight in enumerate(_PAIR_RULE)][1:]


def crossed_layers(parameters: Sequence[str]) -> tuple[tuple[int, int, int], ...]:
    """For each `Pair` among `parameters`, its layer in a stack and the layers of its two members."""
    pairs = ((k, name) for k, name in enumerate(parameters, 1) if isinstance(name, Pair))
    return tuple((k, 1 + parameters.index(pair.first), 1 + parameters.index(pair.second)) for k, pair in pairs)
