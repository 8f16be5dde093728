"""One jump's transform, against numerical integrals of its definition."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

from volpde.engines.pde.stepped.moving_frame.one_jump import Loading, linear_effect, whole_effect
from volpde.grids.quadrature import gauss_panels
from volpde.models import Jumps

S = np.array([0.5, 40 + 300j, 900 - 200j])


@pytest.mark.parametrize(("kappa", "sigma"), [(2.0, 0.7), (0.0, 1.5), (30.0, 0.0), (0.0, 0.0)])
@pytest.mark.parametrize("accruing", [True, False])
def test_the_loading_solves_its_equation(kappa, sigma, accruing):
    s, last, times = S * accruing, np.array([0, 3 + 1j, 20 - 5j]), np.array([0.01, 0.4])
    path = solve_ivp(
        lambda _, b: s - kappa * b - sigma**2 * b**2 / 2, (0, 0.4), last, "DOP853", times, rtol=1e-12, atol=1e-14
    )
    np.testing.assert_allclose(Loading(s, kappa, sigma, last).at(times[:, None]), path.y.T, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("coupling", [0.0, 1e-6, -0.5, 3.0])
def test_the_effect_is_the_mean_over_both_jumps(coupling):
    """At the largest coupling, J = 0 lies within the range of Z."""
    jump, loading = Jumps(1.0, -0.15, 0.02, 0.05, coupling), np.array([0.2, 4 + 9j, 30 - 3j])
    (y, dy), (x, dx) = gauss_panels(np.linspace(0, 30, 200), 8), gauss_panels(np.linspace(-8, 8, 20), 8)
    rise, chances = 0.05 * y[:, None], np.outer(np.exp(-y) * dy, stats.norm.pdf(x) * dx)
    squares = (-0.15 + coupling * rise + 0.02 * x) ** 2
    expected = [(chances * np.exp(-s * squares - b * rise)).sum() - 1 for s, b in zip(S, loading, strict=True)]
    np.testing.assert_allclose(whole_effect(jump, S, loading), expected, rtol=1e-9)
    assert linear_effect(jump, 1.0, 2.0) == pytest.approx(-(chances * (squares + 2 * rise)).sum(), rel=1e-9)
