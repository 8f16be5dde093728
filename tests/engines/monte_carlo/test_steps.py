"""One long step has the law that it claims."""

import math

import numpy as np
import pytest
from scipy import stats

from volpde.engines.monte_carlo.noise import draw, stream
from volpde.engines.monte_carlo.square_root import square_root_step
from volpde.models import Reversion

SIZE = 100_000


def step(kappa, theta, sigma, v, h):
    return square_root_step(Reversion(kappa, theta, sigma), np.full(SIZE, v), h, draw(stream(3), SIZE, True, False))


@pytest.mark.parametrize(("kappa", "sigma", "h"), [(0.5, 0.5, 2.0), (6.0, 0.3, 0.1), (2.0, 0.002, 1.0)])
def test_the_new_variance_is_noncentral_chi_square(kappa, sigma, h):
    scale = sigma**2 * -math.expm1(-kappa * h) / (4 * kappa)
    law = stats.ncx2(4 * kappa * 0.04 / sigma**2, 0.09 * math.exp(-kappa * h) / scale, scale=scale)
    assert stats.kstest(step(kappa, 0.04, sigma, 0.09, h)[0][:20_000], law.cdf).pvalue > 1e-3


@pytest.mark.parametrize("kappa", [0.0, 1e-9, 0.4, 3.0, 200.0])
@pytest.mark.parametrize("sigma", [0.0, 1e-9, 0.5])
def test_the_stochastic_integral_obeys_itos_isometry(kappa, sigma):
    _, integral, shock = step(kappa, 0.04, sigma, 0.09, 1.0)
    mean = 0.04 + 0.05 * (-math.expm1(-kappa) / kappa if kappa else 1)
    for sample, exact in ((integral, mean), (shock, 0.0), (shock**2, mean)):
        assert abs(sample.mean() - exact) <= 4 * sample.std() / math.sqrt(SIZE) + 1e-14
