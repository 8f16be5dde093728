import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import ncx2

from volpde import Heston
from volpde.engines.pde.domain.bounds import StateBounds


@pytest.mark.parametrize("seed", range(8))
def test_moments_and_the_top_of_v_agree_with_the_square_root_process(seed):
    logs = np.random.default_rng(seed).uniform(*np.log([[0.01, 0.3, 0.01, 0.1, 0.1], [0.3, 5, 0.2, 1.8, 2]]))
    v0, kappa, theta, sigma, end = np.exp(logs).tolist()
    start = end / 3 * (seed % 2)
    bounds = StateBounds(Heston(v0=v0, kappa=kappa, theta=theta, sigma_v=sigma), v0, end, 12.0, start)

    def mean(t):
        return theta + (v0 - theta) * math.exp(-kappa * t)

    def effect(t):
        """Of a shock to v at t on what I gains."""
        return (math.exp(-kappa * max(start - t, 0)) - math.exp(-kappa * (end - t))) / kappa

    variance = quad(lambda t: sigma**2 * mean(t) * effect(t) ** 2, 0, end, points=[start])[0]
    scale = -(sigma**2) * math.expm1(-kappa * end) / (4 * kappa)
    law = ncx2(4 * kappa * theta / sigma**2, v0 * math.exp(-kappa * end) / scale, scale=scale)
    assert bounds.moments.accrued == pytest.approx(quad(mean, start, end)[0], rel=1e-9)
    assert bounds.moments.accrued_deviation == pytest.approx(variance**0.5, rel=0.03)
    assert bounds.moments.deviations[-1] == pytest.approx(law.std(), rel=0.03)
    assert bounds.moments.reversion == pytest.approx(kappa * end)
    assert law.sf(bounds.v_range[1]) < math.exp(-12)
