"""Discrete fixings under models that are not affine."""

import numpy as np
import pytest
from scipy.linalg import expm

import volpde as vp

GARCH = vp.Garch(v0=0.05, kappa=3, theta=0.04, sigma_v=1.6, rho=-0.8)
THREE_HALVES = vp.ThreeHalves(v0=0.06, kappa=22.84, theta=0.218, sigma_v=8.56, rho=-0.9)
HESTON = {"v0": 0.04, "kappa": 2.0, "theta": 0.05, "sigma_v": 0.7, "rho": -0.7}


class SquareRoot(vp.VarianceModel):
    """Heston's dynamics, in a model that does not say that it is affine."""

    kappa: float
    theta: float
    sigma_v: float

    def drift(self, v):
        return self.kappa * (self.theta - v)

    def diffusion(self, v):
        return self.sigma_v * np.sqrt(v)


def sampled(returns, kind="log"):
    return {"returns": returns, "return_type": kind}


def garch_variance_strike(model, maturity, returns, rate):
    """Without correlation E[R²] = E[I] + E(rΔ − I/2)², and the means of 1, v, v², I, vI and I² are a closed system."""
    kappa, pull, step = model.kappa, model.kappa * model.theta, maturity / returns
    system = np.zeros((6, 6))
    system[1, :2], system[2, 1:3] = (pull, -kappa), (2 * pull, model.sigma_v**2 - 2 * kappa)
    system[3, 1], system[4, 2:5], system[5, 4] = 1, (1, pull, -kappa), 2
    means, flow, total = np.array([1, model.v0, model.v0**2, 0, 0, 0]), expm(step * system), 0.0
    for _ in range(returns):
        means = flow @ means
        total += means[3] * (1 - rate * step) + (rate * step) ** 2 + means[5] / 4
        means[3:] = 0
    return total / maturity


@pytest.mark.parametrize("kind", ["log", "simple"])
def test_a_users_model_has_the_transforms_strike_and_greeks(kind):
    swap, terms = vp.VarianceSwap(maturity=1, sampling=sampled(12, kind)), {"rate": 0.03, "greeks": "all"}
    own, exact = (
        vp.price(SquareRoot(**HESTON), swap, **terms),
        vp.price(vp.Heston(**HESTON), swap, method="transform", **terms),
    )
    assert own.converged
    assert own.fair_strike == pytest.approx(exact.fair_strike, rel=1e-6)
    assert own.greeks == pytest.approx(exact.greeks, rel=1e-4, abs=1e-4)
    assert abs(own.greeks["d_rho"]) > 1e-4


@pytest.mark.parametrize("rho", [-0.9, -0.2])
def test_one_absolute_return_under_three_halves_is_a_straddle(rho):
    model, terms = THREE_HALVES.replace(rho=rho), {"strike": 1, "maturity": 0.25}
    legs = (vp.price(model, kind(**terms), spot=1, method="transform") for kind in (vp.EuropeanCall, vp.EuropeanPut))
    swap = vp.AverageVolatilitySwap(maturity=0.25, sampling=sampled(1, "simple"))
    assert vp.price(model, swap).fair_strike == pytest.approx(np.sqrt(2 * np.pi) * sum(x.value for x in legs), rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_a_variance_swap_under_garch_is_a_sum_of_moments(seed):
    rng = np.random.default_rng(seed)
    v0, theta = rng.uniform(0.01, 0.15, 2)
    model = vp.Garch(v0=v0, kappa=rng.uniform(1.5, 6), theta=theta, sigma_v=rng.uniform(0.3, 1.6), rho=0)
    maturity, returns = rng.uniform(0.1, 2), int(rng.choice([4, 26, 252]))
    result = vp.price(model, vp.VarianceSwap(maturity=maturity, sampling=sampled(returns)), rate=0.03)
    assert result.converged
    assert result.fair_strike == pytest.approx(garch_variance_strike(model, maturity, returns, 0.03), rel=1e-5)


@pytest.mark.filterwarnings("ignore::volpde.AccuracyWarning")
@pytest.mark.parametrize(
    ("kappa", "sigma_v", "maturity", "returns"), [(2, 2, 1, 12), (1, 2, 1, 252), (6, 3, 5, 1260), (5, 4, 1, 52)]
)
def test_the_error_covers_the_squares_in_a_heavy_tail(kappa, sigma_v, maturity, returns):
    model = vp.Garch(v0=0.04, kappa=kappa, theta=0.05, sigma_v=sigma_v, rho=0)
    result = vp.price(model, vp.VarianceSwap(maturity=maturity, sampling=sampled(returns)), rate=0.03)
    error = abs(result.fair_strike - garch_variance_strike(model, maturity, returns, 0.03))
    assert error < result.fair_strike_error < 10 * error


@pytest.mark.parametrize(
    ("model", "contract"),
    [
        (GARCH, vp.VarianceCall(maturity=0.5, vol_strike=0.22, sampling=sampled(6))),
        (GARCH.replace(kappa=1, sigma_v=2.5), vp.VolatilitySwap(maturity=0.5, vol_strike=0.2, sampling=sampled(6))),
        (THREE_HALVES, vp.VarianceSwap(maturity=0.25, vol_strike=0.3, cap=1.5, sampling=sampled(13, "simple"))),
        (GARCH, vp.VolatilitySwap(maturity=0.5, forward_start=0.25, vol_strike=0.2, sampling=sampled(3, "simple"))),
        (GARCH, vp.CorridorVarianceSwap(maturity=0.5, vol_strike=0.2, lower=90, upper=110, sampling=sampled(6))),
    ],
)
def test_prices_and_greeks_agree_with_simulation(model, contract):
    terms = {"spot": 100, "rate": 0.03, "greeks": ["d_v0", "d_sigma_v", "d_rho"]}
    solved = vp.price(model, contract, tolerance=1e-4, **terms)
    simulated = vp.price(model, contract, method="monte_carlo", paths=20_000, **terms)
    assert solved.converged
    assert abs(solved.value - simulated.value) < 4 * simulated.error_estimate
    for name, greek in solved.greeks.items():
        assert abs(greek - simulated.greeks[name]) < 4 * simulated.greek_errors[name]


def test_a_square_of_simple_returns_that_may_have_no_mean_is_told():
    swap = vp.VarianceSwap(maturity=0.25, vol_strike=0.2, sampling=sampled(63, "simple"))
    assert "infinite mean" in vp.price(GARCH, swap).warnings[0]
    assert not vp.price(GARCH, swap.replace(cap=2.5)).warnings


def test_a_surface_holds_the_prices_of_other_states():
    swap = vp.VolatilitySwap(maturity=0.5, vol_strike=0.2, sampling=sampled(26))
    surface = vp.solve(GARCH, swap, times=[0.25], window={"v": (0.02, 0.1), "I": (0.005, 0.02)}, tolerance=1e-4)
    later = vp.price(GARCH.replace(v0=0.08), swap.replace(elapsed=0.25, realized_variance=0.04))
    assert surface.converged
    assert surface(t=0.25, v=0.08, I=0.01) == pytest.approx(later.value, abs=3e-5)
