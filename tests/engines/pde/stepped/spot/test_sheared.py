"""Options on the asset on the axis ln S − ρv/σ, judged by the transform."""

import numpy as np
import pytest

from volpde import Bates, EuropeanCall, EuropeanPut, Heston, price
from volpde.engines.pde.stepped.spot.smoothing import sample_below
from volpde.grids import SinhAxis, UniformAxis

MARKET = {"spot": 100, "rate": 0.03}


def assert_agrees(model, contract):
    exact = price(model, contract, method="transform", greeks="all", tolerance=1e-8, **MARKET)
    result = price(model, contract, greeks="all", **MARKET)
    assert result.converged
    assert result.value == pytest.approx(exact.value, abs=1e-5 * max(exact.value, 0.1))
    for name, greek in exact.greeks.items():
        second = name in ("d_spot_spot", "d_v0_v0")
        assert result.greeks[name] == pytest.approx(greek, rel=3e-3 if second else 3e-4, abs=1e-4 * exact.value), name
    return result


def test_a_call_struck_at_the_front():
    model = Heston(v0=0.01142, kappa=6.821, theta=0.06495, sigma_v=1.256, rho=-0.817)
    grid = assert_agrees(model, EuropeanCall(maturity=0.2209, strike=109)).grid
    assert grid["v"] * grid["S"] * grid["t"] < 2e6


def test_a_long_call_with_a_high_correlation():
    model = Heston(v0=0.01274, kappa=1.012, theta=0.08677, sigma_v=0.4148, rho=-0.8775)
    assert_agrees(model, EuropeanCall(maturity=2.468, strike=106))


@pytest.mark.parametrize("seed", range(6))
def test_random_trades(seed):
    rng = np.random.default_rng(seed)
    terms = {"v0": rng.uniform(0.01, 0.1), "kappa": rng.uniform(0.5, 5), "theta": rng.uniform(0.02, 0.1)}
    terms |= {"sigma_v": rng.uniform(0.4, 1.5), "rho": rng.uniform(-0.85, 0.5) if seed else 0.0}
    model = Heston(**terms) if seed < 5 else Bates(**terms, jump_intensity=0.5, jump_mean=-0.1, jump_std=0.15)
    kind = EuropeanCall if seed % 2 else EuropeanPut
    assert_agrees(model, kind(maturity=rng.uniform(0.1, 1), strike=rng.uniform(92, 108)))


@pytest.mark.parametrize("axis", [UniformAxis(-1, 1, 60), SinhAxis(-1, 1, 90, 0, 0.5)])
def test_smoothed_kinks_and_steps_keep_their_integrals(axis):
    """Against the normal density, a step gives Φ(z) and a ramp s·(zΦ(z) + φ(z)), wherever the kink falls."""
    from scipy.stats import norm

    kinks, s, count = np.random.default_rng(0).uniform(-0.3, 0.3, (20, 1)), 0.15, len(axis)
    places = np.linspace(0, 1, count)
    cells = (axis.position(places + 1e-6) - axis.position(places - 1e-6)) / 2e-6 / (count - 1)
    step, ramp = sample_below(axis, kinks, lambda x: np.array([np.ones_like(x), -x])) @ (
        cells * norm.pdf(axis.nodes, 0, s)
    )
    z = kinks[:, 0] / s
    assert step == pytest.approx(norm.cdf(z), abs=1e-6)
    assert ramp == pytest.approx(s * (z * norm.cdf(z) + norm.pdf(z)), abs=1e-7)
