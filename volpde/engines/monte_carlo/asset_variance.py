"""What target-volatility and volatility knock-out options read from a path."""

from __future__ import annotations

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts.asset_variance import AssetVarianceOption, TargetVolatilityOption
from volpde.engines.monte_carlo.paths import Paths
from volpde.engines.monte_carlo.underlyings import RealizedVariance
from volpde.engines.problem import Problem


class AssetAndVariance(RealizedVariance):
    """S at maturity, and the realised variance that sets how many options are paid."""

    name = "asset_variance"

    @classmethod
    def reads_asset(cls, problem: Problem) -> bool:
        accrual = problem.accrual
        if isinstance(problem.contract, TargetVolatilityOption) and accrual.returns == 1 and not accrual.accrued:
            raise InputError("1 makes the mean of target_vol/√V infinite. Give more.", "contract.sampling.returns")
        return True

    def read(self, paths: Paths) -> None:
        super().read(paths)
        self.log_price = paths.log_price

    @property
    def level(self) -> Array:
        return np.asarray(self.scenario.spot * np.exp(self.log_price))

    @property
    def payoffs(self) -> Array:
        contract = self.problem.contract
        assert isinstance(contract, AssetVarianceOption)
        return np.asarray(contract.participation(super().level) * contract.payoff(self.level))

    def resolution(self, usual: float, low: float) -> float:
        """Both payoffs weigh calm paths more than a vanilla option does."""
        return float(np.sqrt(usual * min(self.accrual.accrued + low, usual)))
