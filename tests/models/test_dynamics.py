"""What engines ask of a model."""

import numpy as np
import pytest

import volpde as vp
from volpde.models.dynamics import Factor, sensitivities

MODEL = vp.ThreeHalves(v0=0.04, kappa=20, theta=0.05, sigma_v=6, rho=-0.6)
V = np.array([0.01, 0.04, 0.3])


def test_the_derivatives_of_the_spots_covariance():
    stack = sensitivities(lambda model: model.spot_covariance(0.0, V), MODEL, ["sigma_v", "rho", "kappa"])
    assert stack == pytest.approx(np.outer([-3.6, -0.6, 6, 0], V**2), rel=1e-8)


def test_only_a_factor_with_noise_needs_a_correlation():
    assert not MODEL.replace(rho=None, sigma_v=0).spot_covariance(0.0, V).any()
    with pytest.raises(vp.InputError, match=r"model\.rho"):
        MODEL.replace(rho=None).spot_covariance(0.0, V)


class Seasonal(vp.Heston):
    def spot_variance(self, t, v):
        return v * (1 + t)


class TwoFactors(vp.Heston):
    @property
    def factors(self):
        return Factor("v", self.v0), Factor("level", self.theta)


@pytest.mark.parametrize("method", ["pde", "transform", "monte_carlo"])
@pytest.mark.parametrize("kind", [Seasonal, TwoFactors])
def test_no_method_takes_other_factors_for_a_variance(kind, method):
    with pytest.raises(vp.InputError, match="factors other than its variance"):
        vp.price(kind(v0=0.04, kappa=2, theta=0.04, sigma_v=0.3), vp.VolatilitySwap(maturity=1), method=method)
