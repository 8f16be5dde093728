"""What an engine may ask of a model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, PrivateAttr

from volpde._core.arrays import Array
from volpde._core.description import Correlation, Description, Variance
from volpde._core.errors import InputError, shown
from volpde._core.registry import Registry
from volpde.grids.quadrature import gauss_laguerre
from volpde.models.piecewise import Piecewise, is_piecewise, today
from volpde.models.provenance import Provenance

MODELS: Registry[Model] = Registry("model")
_UNFITTED = Provenance.model_construct()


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


class Jumps(NamedTuple):
    """At rate `intensity`, v gains Z ~ Exp(mean `variance_mean`) and ln S gains J ~ N(mean + coupling·Z, std²).

    Attributes
    ----------
    intensity : float
        Expected jumps per year.
    mean, std : float
        Of the jump in ln S, given no jump in v.
    variance_mean : float
        Of the jump in v.
    coupling : float
        The slope of the log jump's mean in the variance jump.
    """

    intensity: float
    mean: float
    std: float
    variance_mean: float = 0.0
    coupling: float = 0.0

    @property
    def log_mean(self) -> float:
        """E[J]."""
        return self.mean + self.coupling * self.variance_mean

    @property
    def mean_square(self) -> float:
        """E[J²], what one jump adds to the quadratic variation."""
        return self.std**2 + self.log_mean**2 + (self.coupling * self.variance_mean) ** 2

    @property
    def compensator(self) -> float:
        """E[e^J] − 1."""
        return math.exp(self.mean + self.std**2 / 2) / (1 - self.coupling * self.variance_mean) - 1

    def log_jump_law(self) -> tuple[Array, Array]:
        """Values of J and their probabilities, fine enough to average a kinked function to about 1e-6."""
        normal = np.linspace(-8, 8, 4001)
        density = np.exp(-(normal**2) / 2)
        exponential, weights = gauss_laguerre(64 if self.coupling else 1)
        sizes = self.mean + self.coupling * self.variance_mean * exponential[:, None] + self.std * normal
        return sizes.ravel(), np.outer(weights, density / density.sum()).ravel()


NO_JUMPS = Jumps(0.0, 0.0, 0.0)


class Model(Description):
    """Dynamics under the pricing measure: dv = drift(v) dt + diffusion(v) dW, and perhaps jumps.

    The coefficients are those in force today. `pieces` gives the later ones.
    """

    name: ClassVar[str]
    # No field, so that it is neither a parameter nor a greek.
    _fitted: Provenance = PrivateAttr(default_factory=lambda: _UNFITTED, init=False)

    if TYPE_CHECKING:

        @property
        def v0(self) -> float: ...

        @property
        def rho(self) -> float | None: ...

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        MODELS.add(cls)

    def __init__(self, /, **fields: Any) -> None:
        if "fitted" not in fields or "fitted" in type(self).model_fields:
            super().__init__(**fields)
            return
        # The mapping of a fitted model's file builds the model as it is, with its version.
        super().__init__(**{key: value for key, value in fields.items() if key not in ("fitted", "version")})
        try:
            fitted = fields["fitted"]
            if not isinstance(fitted, Provenance | Mapping):
                raise InputError(f"{shown(fitted)} is not a section. Give one like {{as_of: 2020-03-20}}.")
            self._fitted = Provenance(**{str(key): value for key, value in dict(fitted).items()})
        except InputError as error:
            raise error.under("fitted") from None

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed. That of a fitted model keeps its date."""
        copy = super().replace(**changes)
        if "fitted" not in changes:
            copy._fitted = self._fitted
        return copy

    def drift(self, v: Array) -> Array:
        """The drift of v, in variance per year."""
        raise NotImplementedError(f"{type(self).__name__} must define drift(self, v)")

    def diffusion(self, v: Array) -> Array:
        """What multiplies dW in dv: σ√v for Heston."""
        raise NotImplementedError(f"{type(self).__name__} must define diffusion(self, v)")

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
        """The numeric fields other than v0 and rho. Each has a greek, `d_<name>`."""
        fields = (name for name in type(self).model_fields if name not in ("v0", "rho"))
        return tuple(name for name in fields if type(getattr(self, name)) in (float, int, Piecewise))

    def size(self, parameter: str) -> float:
        """A parameter's value today: the yardstick of its greek."""
        return float(today(getattr(self, parameter)))

    def shifted(self, parameter: str, by: float) -> Self:
        """A copy with one parameter moved, at all times alike. It is not validated, so it may step past a bound."""
        value = getattr(self, parameter)
        if is_piecewise(value):
            return self.model_copy(
                update={parameter: value.model_copy(update={"values": tuple(x + by for x in value.values)})}
            )
        return self.model_copy(update={parameter: value + by})

    def pieces(self, end: float, start: float = 0.0) -> list[tuple[float, float, Self]]:
        """(from, to, model with constant parameters) for each stretch of [start, end], in years from today."""
        varying = {name: value for name, value in vars(self).items() if is_piecewise(value)}
        if not varying:
            return [(start, end, self)]
        changes = sorted({t for value in varying.values() for t in value.times if start + 1e-12 < t < end - 1e-12})
        return [
            (a, b, self.model_copy(update={name: value.at((a + b) / 2) for name, value in varying.items()}))
            for a, b in pairwise([start, *changes, end])
        ]

    def stretched(self, at: float, years: float) -> float:
        """The model's own time that passes in so many calendar `years` from `at`. A variance curve changes it."""
        return years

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
        """∂`coefficients`/∂parameter, by a central difference of the formulas. Override it to give it exactly."""
        step = 1e-5 * max(abs(self.size(parameter)), 1e-2)
        up, down = self.shifted(parameter, step), self.shifted(parameter, -step)
        return (up.coefficients(v) - down.coefficients(v)) / (2 * step)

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


class VarianceModel(Model):
    """A model with random variance. Subclass it with fields, `drift` and `diffusion` to price with your own."""

    v0: Variance = Field(description="today's instantaneous variance, such as 0.04 for 20% volatility")
    rho: Correlation | None = Field(
        default=None,
        description="correlation of the asset with its variance, from -1 to 1; needed where the price depends on it",
    )
