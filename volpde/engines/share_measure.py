"""A model with the share as numeraire, under which a price-weighted mean is a plain one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.models import Dynamics, Jumps, Reversion
from volpde.models.dynamics import Derived

_FAR = np.array([1e10, 2e10])


@dataclass(frozen=True)
class InShares(Derived):
    """`base` under the share measure from the time `since`: v's drift gains its covariance with the asset's return,
    and each jump's probability is multiplied by e^J.
    """

    since: float = 0.0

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
        kappa = own.kappa - (own.sigma_v and own.sigma_v * self.correlation("a gamma swap")) or 1e-30
        return Reversion(kappa, own.kappa * own.theta / kappa, own.sigma_v)

    def drift(self, v: Array) -> Array:
        return self.base.drift(v) + self.base.spot_covariance(self.since, v)

    def diffusion(self, v: Array) -> Array:
        return self.base.diffusion(v)

    def spot_variance(self, t: float, v: Array) -> Array:
        return self.base.spot_variance(t, v)

    def drift_path(self, v: float, t: Array) -> Array:
        if (law := self.affine) is None:
            return super().drift_path(v, t)
        return v * np.exp(-law.kappa * t) - law.theta * np.expm1(-law.kappa * t)

    def pieces(self, end: float, start: float = 0.0) -> Sequence[tuple[float, float, Dynamics]]:
        pieces = self.base.pieces(end, start)
        return pieces if start < self.since else [(a, b, InShares(m)) for a, b, m in pieces]


def refuse_lost_mass(model: Dynamics, start: float, end: float) -> None:
    """S is a martingale only if v cannot explode under the share measure. If it can, E∫S·v dt is infinite."""
    for _, _, piece in InShares(model).pieces(end, start):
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
