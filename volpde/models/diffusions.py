"""Models whose paths are continuous."""

from __future__ import annotations

from typing import ClassVar

import numpy as np
from pydantic import Field

from volpde.arrays import Array
from volpde.description import Volatility
from volpde.models.base import Model, Reversion, VarianceModel
from volpde.models.piecewise import Parameter, today


class BlackScholes(Model):
    """Constant volatility: v = vol² at all times."""

    name: ClassVar[str] = "black_scholes"
    vol: Volatility = Field(description="the constant volatility, such as 20%")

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
    theta: Parameter = Field(description="long-run variance")
    sigma_v: Parameter = Field(description="volatility of variance")

    @property
    def reversion(self) -> Reversion:
        """Today's κ, θ and σ."""
        return Reversion(today(self.kappa), today(self.theta), today(self.sigma_v))

    def drift(self, v: Array) -> Array:
        kappa, theta, _ = self.reversion
        return kappa * (theta - v)

    def drift_path(self, v: float, t: Array) -> Array:
        if type(self).drift is not MeanReverting.drift:
            return super().drift_path(v, t)
        kappa, theta, _ = self.reversion
        return v * np.exp(-kappa * t) - theta * np.expm1(-kappa * t)


class Heston(MeanReverting):
    """dv = κ(θ − v)dt + σ√v dW (Heston, 1993). The Feller condition 2κθ ≥ σ² need not hold."""

    name: ClassVar[str] = "heston"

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

    def diffusion(self, v: Array) -> Array:
        return today(self.sigma_v) * v


class ThreeHalves(MeanReverting):
    """The 3/2 model, dv = κv(θ − v)dt + σv^1.5 dW."""

    name: ClassVar[str] = "three_halves"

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
