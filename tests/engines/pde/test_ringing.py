"""A call is convex in I. Where long steps lose that, the result says so."""

import numpy as np
import pytest

from volpde import Heston, ThreeHalves, VarianceCall, price, solve

MODEL = Heston(v0=0.010201, kappa=6.21, theta=0.019, sigma_v=0.31)
CALL = VarianceCall(maturity=1, vol_strike=0.13261)
SCHEMES = ["douglas", "craig_sneyd", "modified_craig_sneyd", "hundsdorfer_verwer", "exponential"]


def oscillates(result):
    return any("oscillates" in warning for warning in result.warnings)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("steps", [6, 50])
def test_negative_curvature_is_reported_and_nothing_else_is(scheme, steps):
    settings = {"scheme": scheme, "grid": {"v": 40, "I": 120, "t": steps}}
    surface = solve(MODEL, CALL, times=[0], **settings)
    curvature = np.diff(surface(t=0, v=MODEL.v0, I=np.linspace(*surface.window["I"], 100)), 2)
    is_convex = curvature.min() > -0.01 * curvature.max()
    assert oscillates(surface) != is_convex
    assert oscillates(price(MODEL, CALL, **settings)) != is_convex


def test_long_steps_under_the_three_halves_model_are_not_believed():
    model = ThreeHalves(v0=0.05636, kappa=38.8, theta=0.02282, sigma_v=5.639, rho=-0.7)
    call = VarianceCall(maturity=5.341, vol_strike=0.1525)
    exact = price(model, call, method="transform", tolerance=1e-6).value
    assert price(model, call, greeks="all", tolerance=1e-3).value == pytest.approx(exact, rel=1e-3)
