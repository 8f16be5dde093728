import math

import numpy as np
import pytest
from oracles import PAPER, RATE, mean_volatility

from volpde import Heston, VarianceCall, VarianceSwap, VolatilityPut, VolatilitySwap, price

SCHEMES = [
    "exponential",
    "douglas",
    "craig_sneyd",
    "modified_craig_sneyd",
    "hundsdorfer_verwer",
    "crank_nicolson",
    "implicit_euler",
]


def test_the_papers_greeks():
    greeks = price(PAPER, VolatilitySwap(maturity=1), rate=RATE, greeks="all").fair_strike_greeks
    exact = {"d_v0": 0.6082024, "d_kappa": 0.00127269, "d_theta": 3.2021477, "d_sigma_v": -0.01008641}
    assert {name: greeks[name] for name in exact} == pytest.approx(exact, rel=3e-4)


@pytest.mark.parametrize("name", ["v0", "kappa", "theta", "sigma_v"])
def test_against_bumps_of_the_closed_form(name):
    model = Heston(v0=0.06, kappa=1.3, theta=0.03, sigma_v=0.7)
    size = getattr(model, name)
    up, down = (mean_volatility(model.replace(**{name: size * k}), 2.5) for k in (1.0001, 0.9999))
    greeks = price(model, VolatilitySwap(maturity=2.5), greeks=[f"d_{name}"]).fair_strike_greeks
    assert greeks == pytest.approx({f"d_{name}": (up - down) / (2e-4 * size)}, rel=3e-4)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_greek_is_the_exact_derivative_of_each_scheme(scheme):
    grid = {"v": 16, "I": 20, "t": 6, "v_max": 0.2, "I_max": 0.02, "spacing": "uniform"}
    call = VarianceCall(maturity=0.4, vol_strike=0.13)
    greeks = price(PAPER, call, scheme=scheme, grid=grid, greeks="all").greeks
    for name in ("kappa", "theta", "sigma_v"):
        step = 1e-5 * getattr(PAPER, name)
        up, down = (price(PAPER.shifted(name, by), call, scheme=scheme, grid=grid).value for by in (step, -step))
        assert greeks[f"d_{name}"] == pytest.approx((up - down) / (2 * step), rel=1e-5)


def test_time_accrual_and_rate_against_bump_and_reprice():
    def value(t=0.2, I=0.004, rate=RATE, **settings):
        put = VolatilityPut(maturity=0.7, elapsed=t, realized_variance=I / t, vol_strike=0.14, side="short")
        return price(PAPER, put, rate=rate, **settings)

    greeks = value(greeks="all").greeks
    for greek, key, level in (("d_time", "t", 0.2), ("d_accrued", "I", 0.004), ("d_rate", "rate", RATE)):
        up, down = (value(**{key: level * k}, method="transform").value for k in (1.001, 0.999))
        assert greeks[greek] == pytest.approx((up - down) / (0.002 * level), rel=3e-4)


def test_the_hedge_ratio_cancels_delta():
    swap = price(PAPER, VolatilitySwap(maturity=1, notional=50), rate=RATE, greeks=["d_v0", "hedge_ratio"]).greeks
    unit_delta = math.exp(-RATE) * -math.expm1(-6.21) / 6.21
    assert swap["hedge_ratio"] == pytest.approx(-swap["d_v0"] / unit_delta, rel=1e-4)
    assert price(PAPER, VarianceSwap(maturity=1), greeks="hedge_ratio").greeks["hedge_ratio"] == pytest.approx(-1, 1e-4)


def test_greeks_without_noise_and_from_zero():
    model = Heston(v0=0, kappa=2, theta=0.04, sigma_v=0)
    greeks = price(model, VarianceCall(maturity=1, variance_strike=0.01), greeks="all").greeks
    pull = -math.expm1(-2) / 2
    assert [greeks[name] for name in ("d_v0", "d_theta", "d_accrued")] == pytest.approx([pull, 1 - pull, 1], rel=3e-4)
    assert abs(greeks["d_sigma_v"]) + abs(greeks["d_v0_v0"]) < 1e-4


@pytest.mark.parametrize("scheme", ["exponential", "douglas"])
def test_a_day_from_expiry_delta_is_monotone_and_curvature_does_not_ring(scheme):
    call = VarianceCall(maturity=1, elapsed=251 / 252, realized_variance=0.0176, variance_strike=0.0176)
    settings = {"scheme": scheme, "greeks": ["d_v0", "d_v0_v0"], "tolerance": 1e-6}
    greeks = [price(PAPER.replace(v0=v), call, **settings).greeks for v in np.linspace(0.014, 0.022, 9)]
    delta, curvature = (np.array([each[name] for each in greeks]) for name in ("d_v0", "d_v0_v0"))
    assert (np.diff(delta) > 0).all()
    assert (curvature > 0).all()
    assert np.count_nonzero(np.diff(np.sign(np.diff(curvature)))) == 1
