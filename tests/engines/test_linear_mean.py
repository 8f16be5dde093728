"""The means of v and of its integral, against the ordinary differential equations that they solve."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from volpde import Garch, Heston, Piecewise, ThreeHalves
from volpde.contracts import Accrual
from volpde.engines.linear_mean import linear_means, mean_slope
from volpde.engines.segments import segments

LIFE = Accrual(1.0, start=0.25)


@pytest.mark.parametrize("kind", [Heston, Garch])
@pytest.mark.parametrize("kappa", [0.0, 1e-7, 0.3, 12.0])
def test_the_means_follow_the_drift_and_the_inflow(kind, kappa):
    model = kind(v0=0.09, kappa=kappa, theta=Piecewise(times=(0.6,), values=(0.02, 0.07)), sigma_v=0.5)
    state = np.array([0.09, 0.0])
    for years, theta, accruing in [(0.25, 0.02, 0), (0.35, 0.02, 1), (0.4, 0.07, 1)]:
        path = solve_ivp(
            lambda _, y, theta, accruing: [kappa * (theta - y[0]) + 0.03, accruing * y[0]],
            (0, years),
            state,
            args=(theta, accruing),
            rtol=1e-12,
            atol=1e-14,
        )
        state = path.y[:, -1]
    means = [mean.at(0.09, inflow=0.03) for mean in linear_means(segments(model, LIFE))]
    assert means == pytest.approx(state, rel=1e-10)


def test_only_a_linear_mean_has_a_slope():
    terms = {"v0": 0.04, "kappa": 2.0, "theta": 0.04, "sigma_v": 0.5}
    assert mean_slope(Garch(**terms), LIFE) == pytest.approx((np.exp(-0.5) - np.exp(-2)) / 2)
    assert mean_slope(ThreeHalves(**terms), LIFE) is None
