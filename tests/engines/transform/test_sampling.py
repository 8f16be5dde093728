import math

import numpy as np
import pytest
from scipy import special, stats

import volpde as vp

HESTON = {"v0": 0.03, "kappa": 1.5, "theta": 0.05, "sigma_v": 0.6, "rho": -0.6}
SVJJ = vp.SVJJ(**HESTON, jump_intensity=0.8, jump_mean=-0.1, jump_std=0.08, variance_jump_mean=0.04, jump_coupling=-0.5)


def strike(model, contract, rate=0.04):
    result = vp.price(model, contract, rate=rate, method="transform", tolerance=1e-9)
    assert result.converged
    return result.fair_strike


@pytest.mark.parametrize("returns", [1, 37, 5000])
@pytest.mark.parametrize(("kappa", "maturity"), [(0.5, 0.1), (30, 30)])
def test_jains_closed_form(kappa, maturity, returns):
    v0, theta, sigma, rho, h = 0.09, 0.02, 0.7, -0.8, maturity / returns
    x, e, b = np.exp(-kappa * h * np.arange(returns)), math.exp(-kappa * h), -math.expm1(-kappa * h) / kappa
    d, b2 = (v0 - theta) * x, -math.expm1(-2 * kappa * h) / kappa
    mean = theta * h + b * d
    spread = b**2 * sigma**2 / kappa * (v0 * x * (1 - x) + theta * (1 - x) ** 2 / 2)
    spread += (sigma / kappa) ** 2 * (theta * (h - 2 * b + b2 / 2) + d * (b2 - 2 * h * e))
    squares = (0.04 * h - mean / 2) ** 2 + mean + spread / 4 - rho * sigma / kappa * (theta * (h - b) + d * (b - h * e))
    model = vp.Heston(v0=v0, kappa=kappa, theta=theta, sigma_v=sigma, rho=rho)
    swap = vp.VarianceSwap(maturity=maturity, sampling={"returns": returns})
    assert strike(model, swap) == pytest.approx(squares.sum() / maturity, rel=1e-11)


@pytest.mark.parametrize("return_type", ["log", "simple"])
@pytest.mark.parametrize("kind", [vp.VarianceSwap, vp.AverageVolatilitySwap])
def test_a_swap_is_the_mean_of_its_forward_starting_returns(kind, return_type):
    # One change falls on a fixing, and two inside one period.
    model = SVJJ.replace(theta=vp.Piecewise(times=[0.2, 0.51, 0.52], values=[0.05, 0.1, 0.0, 0.02]))

    def swap(first, count):
        sampling = {"returns": count, "return_type": return_type}
        return strike(model, kind(maturity=(first + count) / 40, forward_start=first / 40, sampling=sampling))

    assert swap(0, 56) == pytest.approx(np.mean([swap(i, 1) for i in range(56)]), rel=1e-10)


@pytest.mark.parametrize("kind", [vp.VarianceSwap, vp.AverageVolatilitySwap])
def test_many_fixings_tend_to_continuous_sampling(kind):
    model = vp.Heston(**HESTON)
    dense = strike(model, kind(maturity=1, sampling={"returns": 100_000}))
    assert dense == pytest.approx(strike(model, kind(maturity=1)), rel=3e-5)


def test_a_running_swap_adds_its_past():
    sampling = {"returns": 10, "divisor": "n-1"}
    running = strike(SVJJ, vp.VarianceSwap(maturity=1, elapsed=0.4, realized_vol=0.3, sampling=sampling))
    rest = strike(SVJJ, vp.VarianceSwap(maturity=0.6, sampling={"returns": 6}))
    assert running == pytest.approx((0.4 * 0.09 + 0.6 * rest) / 0.9, rel=1e-12)


@pytest.mark.parametrize("returns", [1, 12, 2520])
def test_black_scholes_has_a_chi_distribution(returns):
    # At this rate the log returns have no drift.
    swap = vp.VolatilitySwap(maturity=1, sampling={"returns": returns})
    expected = 0.2 * math.sqrt(2 / returns) * special.poch(returns / 2, 0.5)
    assert strike(vp.BlackScholes(vol=0.2), swap, rate=0.02) == pytest.approx(expected, rel=1e-11)


def test_absolute_log_returns_are_folded_normals():
    swap = vp.AverageVolatilitySwap(maturity=2, sampling={"returns": 8})
    expected = math.sqrt(math.pi * 8 / 4) * stats.foldnorm.mean(0.02 * 0.25 / 0.1, scale=0.1)
    assert strike(vp.BlackScholes(vol=0.2), swap) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("model", "start", "finite", "infinite"),
    [
        # With κ = ρ = 0, B = −(√2/σ)·tan(στ/√2), which explodes at τ = π/(σ√2) = 2.2214.
        (vp.Heston(v0=1e-4, kappa=0, theta=0, sigma_v=1, rho=0), 0, 2.21, 2.23),
        (vp.Heston(v0=1e-4, kappa=0, theta=0, sigma_v=1, rho=0), 0, 2.21, 9.0),
        # After a wait of 2, it is enough that B reaches −1, at τ = 0.8704.
        (vp.Heston(v0=1e-4, kappa=0, theta=0, sigma_v=1, rho=0), 2, 0.86, 0.88),
        # Here B = −τ, and a jump in v of mean 1/2 has no moment from τ = 2.
        (SVJJ.replace(kappa=0, sigma_v=0, variance_jump_mean=0.5, jump_coupling=0), 0, 1.99, 2.01),
    ],
)
def test_simple_returns_are_refused_once_their_moment_explodes(model, start, finite, infinite):
    def swap(length):
        sampling = {"returns": 1, "return_type": "simple"}
        return vp.VarianceSwap(maturity=start + length, forward_start=start, sampling=sampling)

    assert strike(model, swap(finite)) > 0
    with pytest.raises(vp.InputError, match="infinite"):
        strike(model, swap(infinite))
