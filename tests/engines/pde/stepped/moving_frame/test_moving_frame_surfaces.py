"""Surfaces in the moving frame, against the transform at points about the kink."""

import numpy as np
import pytest

from volpde import SVJJ, Bates, BlackScholes, Garch, Heston, Merton, ThreeHalves, VarianceCall, price, solve

FITTED = {"v0": 0.03, "kappa": 4.0, "theta": 0.06, "sigma_v": 1.2}
JUMPS = {"jump_intensity": 0.8, "jump_mean": -0.08, "jump_std": 0.06}
WEEKS = 15 / 252
TRADES = {
    "fitted": (Heston(**FITTED), {"type": "variance_call"}),
    "little noise": (Heston(**FITTED | {"sigma_v": 0.02}), {"type": "variance_put"}),
    "capped": (Heston(**FITTED), {"type": "volatility_swap", "cap": 1.2}),
    "bates": (Bates(**FITTED, **JUMPS), {"type": "volatility_call"}),
    "svjj": (SVJJ(**FITTED, **JUMPS, variance_jump_mean=0.04, jump_coupling=-0.5), {"type": "variance_call"}),
    "3/2": (ThreeHalves(v0=0.04, kappa=25, theta=0.1, sigma_v=7), {"type": "variance_call"}),
}


@pytest.mark.parametrize("name", TRADES)
def test_the_value_and_every_greek_are_right_about_the_kink(name):
    model, terms = TRADES[name]
    terms = terms | {"maturity": WEEKS, "vol_strike": 0.2}
    surface = solve(model, terms, greeks="all", rate=0.03, tolerance=1e-4)
    assert surface.converged
    assert surface.scheme == "bdf4"
    scale = price(model, terms, method="transform").fair_strike or 0.01 * (
        0.2 if "volatility" in terms["type"] else 0.04
    )
    kink = (0.2 * terms.get("cap", 1)) ** 2 * WEEKS
    for share, v in ((0.5, surface.window["v"][0]), (0.5, 0.05), (0.9, 0.1)):
        t = share * WEEKS
        I = kink - 1.02 * (v + 0.1 * (WEEKS - t)) * (WEEKS - t)
        running = terms | {"elapsed": t, "realized_variance": I / t}
        exact = price(model.replace(v0=v), running, greeks="all", rate=0.03, method="transform", tolerance=1e-7)
        assert surface(t, v, I) == pytest.approx(exact.value, rel=1e-4, abs=1e-4 * scale)
        for greek, value in exact.greeks.items():
            share, least = (3e-2, scale / 0.1**2) if greek == "d_v0_v0" else (3e-3, scale)
            assert surface[greek](t, v, I) == pytest.approx(value, rel=share, abs=share * least), greek


def test_a_forward_start_and_a_change_of_parameters():
    model = Heston(**FITTED | {"theta": {"times": [0.3], "values": [0.06, 0.1]}})
    call = VarianceCall(maturity=0.5, forward_start=0.2, vol_strike=0.26)
    surface = solve(model, call, greeks=["d_theta", "d_time"], tolerance=1e-4)
    assert surface.converged
    for v in (0.0, 0.2):
        exact = price(model.replace(v0=v), call, greeks=["d_theta", "d_time"], method="transform")
        assert surface(0, v, 0) == pytest.approx(exact.value, rel=1e-4)
        assert {name: surface[name](0, v, 0) for name in exact.greeks} == pytest.approx(exact.greeks, rel=3e-3)


def test_without_noise_the_kink_is_read_exactly():
    surface = solve(BlackScholes(vol=0.2), VarianceCall(maturity=1, vol_strike=0.2), greeks="d_accrued")
    I = 0.02 + np.array([-1e-3, -1e-8, 1e-8, 1e-3])
    assert surface.converged
    assert surface(0.5, 0.04, I) == pytest.approx(np.maximum(I - 0.02, 0), abs=1e-10)
    assert surface["d_accrued"](0.5, 0.04, I) == pytest.approx([0, 0, 1, 1], abs=1e-8)


def test_merton_agrees_with_the_transform_next_to_the_kink():
    model, call = Merton(vol=0.2, **JUMPS), VarianceCall(maturity=1, vol_strike=0.22)
    surface = solve(model, call)
    for I in 0.22**2 - 0.02 + np.array([-1e-2, -1e-5, 1e-5]):
        exact = price(model, call.replace(elapsed=0.5, realized_variance=2 * I), method="transform", tolerance=1e-8)
        assert surface(0.5, 0.04, I) == pytest.approx(exact.value, rel=1e-5)


def test_a_call_is_convex_and_rises_in_both_variances():
    surface = solve(Garch(**FITTED), VarianceCall(maturity=0.25, vol_strike=0.2), tolerance=1e-4)
    v, I = (np.linspace(*surface.window[name], 60) for name in "vI")
    values = surface(surface.times[-1], v[:, None], I)
    assert min(np.diff(values, axis=0).min(), np.diff(values).min(), np.diff(values, 2).min()) > -1e-7


def test_a_grid_of_the_users_keeps_its_fixed_axes():
    call = VarianceCall(maturity=1, vol_strike=0.2)
    assert solve(Heston(**FITTED), call, times=0, tolerance=1e-2, scheme="douglas").scheme == "douglas"
