"""Surfaces with fixings against closed forms, the transform method and single prices."""

import numpy as np
import pytest
from scipy import stats

from volpde import BlackScholes, Heston, VarianceCall, VariancePut, VarianceSwap, price, solve
from volpde.engines.pde.modes.powers import march

DAILY = {"returns": 126}


def test_gamma_far_from_a_cap_is_that_of_the_plain_swap():
    """It comes from the square of a return's drift alone, and is a ten-thousandth of the gamma at the cap."""
    model = Heston(v0=0.03, kappa=2.5, theta=0.045, sigma_v=0.7, rho=-0.7)
    plain = VarianceSwap(maturity=0.5, vol_strike=0.28, sampling=DAILY)
    t, v = 95 / 252, np.linspace(0.08, 0.3, 12) ** 2
    window = {"v": (0.005, 0.14), "I": (0, 0.3)}
    surface = solve(model, plain.replace(cap=2.5), greeks="d_v0_v0", times=[0, t, 113 / 252], window=window)
    running = plain.replace(elapsed=t, realized_variance=0.03)
    exact = price(model, running, greeks="d_v0_v0", method="transform").greeks["d_v0_v0"]
    assert surface.converged
    assert surface["d_v0_v0"](t=t, v=v, I=0.03 * t) == pytest.approx(exact, rel=0.1)


def test_a_daily_call_under_black_scholes_follows_the_chi_squared_law():
    call = VarianceCall(maturity=0.5, vol_strike=0.2, sampling=DAILY)
    surface = solve(BlackScholes(vol=0.2), call, greeks=["d_v0", "d_v0_v0"], times=[0, 113 / 252], tolerance=1e-4)
    assert surface.converged

    def exact(n, v, room):
        """The returns' squares are v/252 times a noncentral χ²."""
        x, shift = room * 252 / v, n * v / 252 / 4
        above = n * stats.ncx2.sf(x, n + 2, shift) + shift * stats.ncx2.sf(x, n + 4, shift)
        return v / 252 * (above - x * stats.ncx2.sf(x, n, shift)) / 0.5

    for t in surface.times:
        n = round((0.5 - t) * 252)
        v = np.array([surface.window["v"][0], 0.02, 0.035])[:, None]
        room = v * n / 252 * (1 + np.array([-1, 0, 1]) / np.sqrt(n))
        low, middle, high = (exact(n, v * k, room) for k in (0.999, 1, 1.001))
        at = {"t": t, "v": v, "I": 0.02 - room}
        assert surface(**at) == pytest.approx(middle, abs=1e-4 * exact(126, 0.04, 0.02))
        assert surface["d_v0"](**at) == pytest.approx((high - low) / (0.002 * v), rel=3e-3)
        assert surface["d_v0_v0"](**at) == pytest.approx((high - 2 * middle + low) / (0.001 * v) ** 2, rel=3e-2)


def test_a_short_put_with_feller_failing_holds_at_the_kink():
    model = Heston(v0=0.02, kappa=5, theta=0.05, sigma_v=1.2, rho=-0.8)
    put = VariancePut(maturity=40 / 252, vol_strike=0.18, sampling={"returns": 40})
    t = 32 / 252
    surface = solve(model, put, greeks="d_v0", times=[0, t], tolerance=1e-4)
    assert surface.converged
    scale = float(surface(t=0, v=0.02, I=0))
    for v in (1e-4, 0.1):
        I = (0.18**2 * 40 / 252) - (v + 0.004) * (put.maturity - t)
        running = put.replace(elapsed=t, realized_variance=I / t)
        exact = price(model.replace(v0=v), running, greeks="d_v0", tolerance=1e-5)
        assert surface(t=t, v=v, I=I) == pytest.approx(exact.value, abs=1e-4 * scale)
        assert surface["d_v0"](t=t, v=v, I=I) == pytest.approx(exact.greeks["d_v0"], rel=3e-3)


@pytest.mark.parametrize("columns", [1, 5])
def test_a_march_gives_powers_and_their_derivatives(columns):
    random, counts = np.random.default_rng(3), [0, 7, 1, 40]
    matrix, u = random.uniform(0, 1.5 / columns, (3, 2, 5, columns)), random.normal(size=(3, 2, 5))
    found = march(matrix, u, counts)
    for case, (value, slope) in enumerate(matrix * np.eye(5) if columns == 1 else matrix):
        block = np.block([[value, 0 * value], [slope, value]])
        for vectors, n in zip(found, np.cumsum(counts), strict=True):
            assert vectors[case].ravel() == pytest.approx(np.linalg.matrix_power(block, n) @ u[case].ravel())
