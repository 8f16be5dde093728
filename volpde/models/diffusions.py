"""Models whose paths are continuous."""

from __future__ import annotations

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from volpde._core.arrays import Array
from volpde._core.description import Volatility
from volpde._core.slips import parse_decimal
from volpde.models.base import Model, VarianceModel
from volpde.models.dynamics import Reversion
from volpde.models.piecewise import AS_MAPPING, Parameter, Piecewise, VarianceParameter, parameter_of, today

_SIGMA_V = "volatility of variance (vol-of-vol): the σ of dv, as a decimal, with time in years"
# Fits reach 10, and 100 in the 3/2 model. The same figures in percent start near 20 and 500.
_SigmaV = Annotated[float | Piecewise, parameter_of(lambda value: parse_decimal(value, 15, "a vol-of-vol")), AS_MAPPING]
_ThreeHalvesSigmaV = Annotated[
    float | Piecewise, parameter_of(lambda value: parse_decimal(value, 300, "a vol-of-vol")), AS_MAPPING
]


class BlackScholes(Model):
    """Constant volatility: v = vol² at all times."""

    name: ClassVar[str] = "black_scholes"
    vol: Volatility = Field(description="the constant volatility, annualised, such as 0.2 or 20%")

    @property
    def v0(self) -> float:
        return self.vol**2

    @property
    def rho(self) -> float:
        return 0.0

    @property
    def affine(self) -> Reversion:
        return Reversion(0.0, 0.0, 0.0)

    @property
    def parameters(self) -> tuple[str, ...]:
        # vol is the state, not a coefficient: its greek follows from d_v0.
        return tuple(name for name in super().parameters if name != "vol")

    def drift(self, v: Array) -> Array:
        return np.zeros_like(v, dtype=float)

    def diffusion(self, v: Array) -> Array:
        return np.zeros_like(v, dtype=float)

    def drift_path(self, v: float, t: Array) -> Array:
        return np.full(np.shape(t), v, dtype=float)


class MeanReverting(VarianceModel):
    """Variance with a speed κ, a level θ and a volatility σ, each constant or piecewise constant in time."""

    kappa: Parameter = Field(description="speed of mean reversion, per year")
    theta: VarianceParameter = Field(description="long-run variance, annualised, such as 0.04 for 20% volatility")
    sigma_v: Parameter = Field(description=_SIGMA_V)

    _powers: ClassVar[tuple[int, int]]
    """(a, b) in a built-in model, whose drift is κvᵃ(θ − v) and whose squared diffusion is σ²vᵇ."""

    @property
    def reversion(self) -> Reversion:
        """Today's κ, θ and σ."""
        return Reversion(today(self.kappa), today(self.theta), today(self.sigma_v))

    def drift(self, v: Array) -> Array:
        kappa, theta, _ = self.reversion
        return kappa * (theta - v)

    def coefficient_derivatives(self, parameter: str, v: Array) -> Array:
        """∂`coefficients`/∂parameter: exact for a built-in model, and a central difference for any subclass of one."""
        if not type(self).__module__.startswith("volpde.models."):
            return super().coefficient_derivatives(parameter, v)
        (a, b), (kappa, theta, sigma_v) = self._powers, self.reversion
        derivatives = np.zeros((2, *np.shape(v)))
        if parameter == "sigma_v":
            derivatives[0] = sigma_v * v**b
        elif parameter in ("kappa", "theta"):
            derivatives[1] = (theta - v if parameter == "kappa" else kappa) * (v**a if a else 1.0)
        return derivatives

    def drift_path(self, v: float, t: Array) -> Array:
        if type(self).drift is not MeanReverting.drift:
            return super().drift_path(v, t)
        kappa, theta, _ = self.reversion
        return v * np.exp(-kappa * t) - theta * np.expm1(-kappa * t)


class Heston(MeanReverting):
    """dv = κ(θ − v)dt + σ√v dW (Heston, 1993). The Feller condition 2κθ ≥ σ² need not hold."""

    name: ClassVar[str] = "heston"
    _powers: ClassVar[tuple[int, int]] = (0, 1)
    sigma_v: _SigmaV = Field(description=_SIGMA_V)

    @property
    def affine(self) -> Reversion | None:
        # A subclass that changes the dynamics must not inherit Heston's closed forms.
        unchanged = type(self).drift is Heston.drift and type(self).diffusion is Heston.diffusion
        return self.reversion if unchanged else None

    def diffusion(self, v: Array) -> Array:
        return today(self.sigma_v) * np.sqrt(v)


class Garch(MeanReverting):
    """The GARCH diffusion, dv = κ(θ − v)dt + σv dW."""

    name: ClassVar[str] = "garch"
    _powers: ClassVar[tuple[int, int]] = (0, 2)
    sigma_v: _SigmaV = Field(description=_SIGMA_V)

    def diffusion(self, v: Array) -> Array:
        return today(self.sigma_v) * v


class ThreeHalves(MeanReverting):
    """The 3/2 model, dv = κv(θ − v)dt + σv^1.5 dW."""

    name: ClassVar[str] = "three_halves"
    _powers: ClassVar[tuple[int, int]] = (1, 3)
    sigma_v: _ThreeHalvesSigmaV = Field(description=_SIGMA_V)

    def drift(self, v: Array) -> Array:
        kappa, theta, _ = self.reversion
        return kappa * v * (theta - v)

    def diffusion(self, v: Array) -> Array:
        return today(self.sigma_v) * v**1.5

    def drift_path(self, v: float, t: Array) -> Array:
        """The logistic curve: 1/v reverts linearly, at speed κθ."""
        if type(self).drift is not ThreeHalves.drift or v == 0:
            return Model.drift_path(self, v, t)
        kappa, theta, _ = self.reversion
        pull = -np.expm1(-kappa * theta * t) / theta if theta else kappa * t
        return v / (np.exp(-kappa * theta * t) + v * pull)
