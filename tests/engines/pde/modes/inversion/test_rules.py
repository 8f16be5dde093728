"""The rules of inversion, on transforms that are known."""

import numpy as np
import pytest

from volpde.engines.black import black_price
from volpde.engines.pde.modes.inversion.lewis import Lewis
from volpde.engines.pde.modes.inversion.root import RootRule
from volpde.engines.pde.modes.inversion.series import BLOCK, block_series, euler_series


@pytest.mark.parametrize("x", [0.02, 1.0, 3.0])
def test_both_series_invert_an_exponential(x):
    s, weights = euler_series(x, 30, 22.0)
    assert weights @ (1 / (s + 1 - 2j)) == pytest.approx(np.exp((2j - 1) * x), abs=1e-8)
    s, weights = block_series(x, 60, 20.0, 28.0)
    points = x * np.linspace(1, BLOCK, 7)
    assert (weights / (s + 1) @ np.exp(np.outer(s, points))).real == pytest.approx(np.exp(-points), abs=1e-7)


def test_roots_are_sums_of_exponentials():
    rule, x = RootRule(2.0, 0.2), np.geomspace(1e-4, 8, 30)
    s, weights = rule.reciprocal(np.arange(60))
    assert weights @ np.exp(-np.outer(s, x)) == pytest.approx(x**-0.5, rel=1e-8)
    s, weights = rule.root(np.arange(60))
    assert rule.total - weights @ np.exp(-np.outer(s, x)) == pytest.approx(x**0.5, rel=1e-8)


@pytest.mark.parametrize("is_call", [True, False])
def test_lewis_integral_prices_a_mixture_of_lognormal_laws(is_call):
    variances, forwards = np.array([0.01, 0.09]), np.geomspace(0.5, 2, 9)

    def transform(z):
        return np.exp(variances * z * (z - 1) / 2).mean().reshape(1, 1, 1)

    values = Lewis(3.0, 60, 1e-12, np.array([0.04])).expect(
        lambda z: np.array(list(map(transform, z))), np.log(forwards)[None], is_call
    )
    exact = black_price(forwards, 1.0, 1.0, np.sqrt(variances)[:, None], is_call).mean(axis=0)
    assert values.ravel() == pytest.approx(exact, abs=1e-8)
