"""Target-volatility options, whose participation is a multiple of 1/√I."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import ClassVar, cast

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts.asset_variance import TargetVolatilityOption
from volpde.engines.pde.margins import SPECTRAL_ORDER
from volpde.engines.pde.modes.asset_variance import AssetVarianceEquation
from volpde.engines.pde.modes.equation import Times
from volpde.engines.pde.modes.inversion.root import RootRule
from volpde.engines.pde.modes.option import Outlook

_USUAL_TERMS = 36
# With those terms, modes are left out below this share of the tolerance.
_NEGLIGIBLE = 1e-3


class TargetVolatilityEquation(AssetVarianceEquation):
    """`s` is the number of modes in ten units of the rule for a root."""

    name: ClassVar[str] = "target_volatility"
    subject: ClassVar[str] = "target-volatility options"
    kind = TargetVolatilityOption
    modes_per_term = 0.5

    def exponentials(self, count: int, floor: float, mean: Callable[[Array], Array]) -> tuple[Array, Array]:
        accrued, outlook = self.problem.accrual.accrued, self.outlook((0.0,))
        s, weights = RootRule(accrued + outlook.spread**2, 10 / count).reciprocal(np.arange(int(1.6 * count)))
        weights *= self._target * np.exp(-s * accrued)
        negligible = _NEGLIGIBLE * self.problem.solver.tolerance * (_USUAL_TERMS / count) ** SPECTRAL_ORDER
        for last in range(count // 5, len(s), 2):
            if not weights[last] * np.abs(mean(s[[last]])).max() > negligible * outlook.weight:
                break
        return s[: last + 1], weights[: last + 1]

    def outlook(self, times: Times) -> Outlook:
        total = self.problem.accrual.accrued + self.usual_variance * self.bounds.length
        return super().outlook(times)._replace(weight=self._target / math.sqrt(total))

    def check(self) -> None:
        super().check()
        if not self.problem.accrual.accrued and self.bounds.moments.accrued <= 0:
            raise InputError("stays at a variance of 0, so target_vol/√V is infinite. Raise the variance.", "model")

    @property
    def usual_sizes(self) -> tuple[float, float]:
        """In a narrow law the high modes have died out at v0. Too few nodes leave a ripple there that never does."""
        narrowness = min(max(1 - self.bounds.dispersion, 0.0), 0.6)
        return _USUAL_TERMS, 40 if self.window else 28 + 40 * narrowness

    @property
    def focus(self) -> float:
        """The high modes fall steeply from v = 0, the more so near a window's last time."""
        return 0.5 if self.window else 1 / (1 + self.bounds.dispersion**2)

    @property
    def _target(self) -> float:
        """What is divided by √I."""
        return cast(TargetVolatilityOption, self.problem.contract).target_vol * math.sqrt(self.problem.accrual.period)
