"""The pieces of the posterior, each against a formula of its own."""

import numpy as np
import pytest
from scipy import integrate, stats

import volpde as vp
from volpde.engines.vix_level import vix_coefficients
from volpde.estimation import kernels, parameters
from volpde.estimation.parameters import decode

DAY = 1 / 252

POINT = np.array([1.0, -4.2, -3.4, -0.8, -0.9, 0.002, 0.06, 1.2, -0.02, -0.05, -3.6, -3.5, -0.4])
KINDS = {7: vp.Heston, 11: vp.Bates, 13: vp.SVJJ}
sizes = pytest.mark.parametrize("size", KINDS)


def density(p, before, after, log_return):
    h = (before + p.real_kappa * (p.real_theta - before) * DAY / 2) * DAY
    cross = p.rho * p.sigma_v * h
    seen = [log_return - p.drift * DAY, after - before - p.real_kappa * (p.real_theta - before) * DAY]
    calm = stats.multivariate_normal.pdf(seen, cov=[[h, cross], [cross, p.sigma_v**2 * h]])
    law = stats.multivariate_normal(cov=[[h + p.jump_std**2, cross], [cross, p.sigma_v**2 * h]])
    lifts = np.linspace(0, 0.1, 20001) if p.variance_jump_mean else np.zeros(1)
    jump = law.pdf(seen - np.c_[p.real_jump_mean + p.jump_coupling * lifts, lifts])
    if p.variance_jump_mean:
        jump = integrate.simpson(jump * stats.expon.pdf(lifts, scale=p.variance_jump_mean), x=lifts)
    return (1 - p.jump_intensity * DAY) * calm, p.jump_intensity * DAY * jump


@sizes
@pytest.mark.parametrize(("after", "log_return"), [(0.041, 0.004), (0.08, -0.06), (0.025, -0.05), (0.03, 0.03)])
def test_a_day_has_the_density_of_the_mixture(size, after, log_return):
    p, path = decode(POINT[:size])[0], np.array([0.04, after])
    seen = kernels.Observations(np.array([0.05, 0.052]), np.array([0, log_return]), np.array([False, True]))
    calm, jump = density(p, *path, log_return)
    of_vix = stats.norm.logpdf(seen.levels, p.slope * path + p.floor, p.noise).sum()
    expected = np.log(p.slope * (calm + jump)) + of_vix + 2 * np.log(2 * np.pi)
    assert kernels.log_likelihood(p, seen, path) == pytest.approx(expected, abs=1e-6)
    odds = kernels.jump_odds(p, seen, kernels.Guide(path, 0 * path), path)[0]
    assert odds == pytest.approx([0, jump / (calm + jump)], abs=1e-8)


@sizes
def test_the_vix_is_the_one_that_prices(size):
    p = decode(POINT[:size])[0]
    model = KINDS[size](v0=0.04, **{name: getattr(p, name) for name in KINDS[size].model_fields if name != "v0"})
    assert vix_coefficients(model) == pytest.approx((p.slope, p.floor), rel=1e-12)


@sizes
def test_the_prior_is_the_stated_one(size):
    def stated(point):
        """The log density, and the quantities of which it is one."""
        p = decode(point)[0]
        laws = {name: stats.lognorm(spread, scale=median) for name, (median, spread) in parameters.LOGNORMAL.items()}
        laws |= {name: stats.norm(scale=spread) for name, spread in parameters.NORMAL.items()}
        values = {name: value for name in laws if (value := getattr(p, name))}
        return sum(laws[name].logpdf(value) for name, value in values.items()), np.array([p.rho, *values.values()])

    def excess(point):
        jacobian = [(stated(point + step)[1] - stated(point)[1]) / 1e-7 for step in 1e-7 * np.eye(size)]
        return decode(point)[1] - stated(point)[0] - np.linalg.slogdet(jacobian)[1]

    other = POINT[:size] * np.random.default_rng(size).uniform(0.85, 1.1, size)
    assert excess(other) == pytest.approx(excess(POINT[:size]), abs=1e-4)


def test_shocks_and_paths_are_one_to_one_with_the_stated_jacobian():
    random, p = np.random.default_rng(0), decode(POINT)[0]
    seen = kernels.Observations(random.uniform(0.04, 0.05, 6), random.normal(0, 0.01, 6), np.arange(6) % 4 > 0)
    guide = kernels.Guide(seen.levels - p.floor, random.uniform(0, 1e-5, 6))
    shocks, paths, back = np.vstack([np.zeros(6), np.eye(6)]), np.empty((7, 6)), np.empty(6)
    for path, own in zip(paths, shocks, strict=True):
        log_jacobian = kernels.transport(p, seen, guide, path, own, True)
        assert kernels.transport(p, seen, guide, path, back, False) == pytest.approx(log_jacobian)
        assert back == pytest.approx(own, abs=1e-10)
    assert np.linalg.slogdet(paths[1:] - paths[0])[1] == pytest.approx(log_jacobian)
