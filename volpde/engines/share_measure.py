"""A model with the share as numeraire, under which a price-weighted mean is a plain one."""

from __future__ import annotations

import math
from typing import Self

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.models import Jumps, Model, Reversion

_FAR = np.array([1e10, 2e10])


class ShareModel(Model):
    """`base` under the share measure from the time `since`: v's drift gains its covariance with the asset's return,
    and each jump's probability is multiplied by e^J.
    """

    base: Model
    since: float = 0.0

    @property
    def v0(self) -> float:
        return self.base.v0

    @property
    def jumps(self) -> Jumps | None:
        if (own := self.base.jumps) is None:
            return None
        rise = own.variance_mean / (1 - own.coupling * own.variance_mean)
        return Jumps(own.intensity * (1 + own.compensator), own.mean + own.std**2, own.std, rise, own.coupling)

    @property
    def affine(self) -> Reversion | None:
        if (own := self.base.affine) is None:
            return None
        kappa = own.kappa - self._rho * own.sigma_v or 1e-30
        return Reversion(kappa, own.kappa * own.theta / kappa, own.sigma_v)

    @property
    def _rho(self) -> float:
        return self.base.correlation("a gamma swap")

    def covariance(self, v: Array) -> Array:
        """d⟨ln S, v⟩/dt between jumps."""
        return self._rho * np.sqrt(v) * self.base.diffusion(v)

    def drift(self, v: Array) -> Array:
        return self.base.drift(v) + self.covariance(v)

    def diffusion(self, v: Array) -> Array:
        return self.base.diffusion(v)

    def drift_path(self, v: float, t: Array) -> Array:
        if (law := self.affine) is None:
            return super().drift_path(v, t)
        return v * np.exp(-law.kappa * t) - law.theta * np.expm1(-law.kappa * t)

    def size(self, parameter: str) -> float:
        return self.base.size(parameter)

    def shifted(self, parameter: str, by: float) -> Self:
        return self.model_copy(update={"base": self.base.shifted(parameter, by)})

    def pieces(self, end: float, start: float = 0.0) -> list[tuple[float, float, Model]]:  # type: ignore[override]
        pieces = self.base.pieces(end, start)
        return pieces if start < self.since else [(a, b, ShareModel.model_construct(base=m)) for a, b, m in pieces]


def refuse_lost_mass(model: Model, start: float, end: float) -> None:
    """S is a martingale only if v cannot explode under the share measure. If it can, E∫S·v dt is infinite."""
    for _, _, piece in ShareModel.model_construct(base=model).pieces(end, start):
        with np.errstate(all="ignore"):
            drift, diffusion = piece.drift(_FAR) + 0 * _FAR, piece.diffusion(_FAR) + 0 * _FAR
            # Feller's test, where the coefficients are powers of v.
            escapes = 2 * drift[0] * _FAR[0] > diffusion[0] ** 2 and math.inf > drift[1] > 2.05 * drift[0]
        if escapes:
            raise InputError(
                f"{model.rho:g} makes the asset a strict local martingale in this model, and a gamma swap's price"
                " infinite. Lower it, or cap the swap and use monte_carlo.",
                "model.rho",
            )
