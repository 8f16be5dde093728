"""Prices and surfaces on curves of variance and of rates."""

import math

import numpy as np
import pytest

import volpde as vp

CURVE = {"maturities": [0.08, 0.25, 0.5, 1.0], "vol_strikes": [0.78, 0.55, 0.42, 0.31]}
RATES = {"maturities": [0.25, 1.0], "zero_rates": ["5%", 0.02]}
FITTED = {"v0": 0.05, "kappa": 4.0, "theta": 0.06, "sigma_v": 1.2, "rho": -0.7}
JUMPS = {"jump_intensity": 0.8, "jump_mean": -0.1, "jump_std": 0.1}
MODELS = [
    vp.Heston(**FITTED | {"theta": {"times": [0.3], "values": [0.06, 0.03]}}),
    vp.Bates(**FITTED, **JUMPS),
    vp.SVJJ(**FITTED, **JUMPS, variance_jump_mean=0.05, jump_coupling=-0.4),
    vp.Garch(**FITTED),
    vp.ThreeHalves(v0=0.05, kappa=25, theta=0.1, sigma_v=4),
    vp.BlackScholes(vol=0.2),
    vp.Merton(vol=0.2, **JUMPS),
]
HESTON = vp.Heston(**FITTED)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_every_quoted_swap_is_fair_on_a_steep_curve(model):
    for maturity, vol in list(zip(*CURVE.values(), strict=True))[::3]:
        for method in ("pde", "transform")[: 1 + bool(model.affine)]:
            result = vp.price(model, vp.VarianceSwap(maturity=maturity), variance_curve=CURVE, method=method)
            assert result.converged
            assert result.fair_strike == pytest.approx(vol**2, rel=1e-5)


def test_a_flat_scale_is_the_same_as_a_scaled_model():
    """g·v is Heston's variance with g·v0, g·θ and √g·σ."""
    scaled = HESTON.replace(v0=0.15, theta=0.18, sigma_v=1.2 * math.sqrt(3))
    own = vp.price(scaled, vp.VarianceSwap(maturity=1), method="transform").fair_strike
    market = {"rate": 0.03, "dividend_yield": 0.01, "spot": 100}
    curve = {"maturities": [1], "vol_strikes": [math.sqrt(own)]}
    for contract in (
        vp.VolatilityCall(maturity=0.5, vol_strike=0.4),
        vp.VixCall(maturity=0.25, strike=40),
        vp.EuropeanPut(maturity=0.5, strike=95),
        vp.AverageVolatilitySwap(maturity=0.5, vol_strike=0.1),
    ):
        exact = vp.price(scaled, contract, method="transform", **market).value
        for method in ("pde", "transform"):
            result = vp.price(HESTON, contract, variance_curve=curve, method=method, **market)
            assert result.value == pytest.approx(exact, rel=3e-5)


def test_the_vix_is_the_forward_variance_of_its_window():
    forward = (0.42**2 * 0.5 - 0.55**2 * 0.25) / 0.25
    future = vp.price(vp.BlackScholes(vol=0.2), vp.VixFuture(maturity=0.3), variance_curve=CURVE)
    assert future.fair_strike == pytest.approx(100 * math.sqrt(forward), rel=1e-5)


@pytest.mark.parametrize("swap", [vp.VolatilitySwap(maturity=0.4), vp.AverageVolatilitySwap(maturity=0.4)])
def test_monte_carlo_agrees(swap):
    exact = vp.price(HESTON, swap, variance_curve=CURVE, method="transform").fair_strike
    simulated = vp.price(HESTON, swap, variance_curve=CURVE, method="monte_carlo", paths=20_000)
    assert abs(simulated.fair_strike - exact) < 4 * simulated.fair_strike_error


@pytest.mark.parametrize(("maturity", "interest"), [(0.1, 0.005), (0.625, 0.01625), (2, 0.04)])
def test_rate_times_time_is_linear_between_pillars(maturity, interest):
    call, model = vp.EuropeanCall(maturity=maturity, strike=100), vp.BlackScholes(vol=0.2)
    settings = {"spot": 100, "method": "transform"}
    flat = vp.price(model, call, rate=interest / maturity, dividend_yield=interest / maturity, **settings)
    assert vp.price(model, call, rate=RATES, dividend_yield=RATES, **settings).value == pytest.approx(flat.value)


def test_a_surface_is_in_calendar_time_and_discounts_along_the_curve(tmp_path):
    swap = vp.VarianceSwap(maturity=1, vol_strike=0.3, cap=2.5)
    surface = vp.solve(vp.BlackScholes(vol=0.2), swap, variance_curve=CURVE, rate=RATES, greeks="all")
    expected = math.exp(-(0.02 - 0.0125)) * (0.05 + 0.31**2 - 0.55**2 * 0.25 - 0.09)
    assert surface.window["t"] == pytest.approx((0, 1))
    assert surface(t=0.25, v=0.04, I=0.05) == pytest.approx(expected, rel=1e-5)
    assert any("d_time" in warning for warning in surface.warnings)
    again = vp.load_surface(surface.save(tmp_path / "swap.npz"))
    assert again(t=0.25, v=0.04, I=0.05) == pytest.approx(expected, rel=1e-5)


def test_a_surface_holds_todays_price():
    call = vp.VarianceCall(maturity=0.4, vol_strike=0.45)
    surface = vp.solve(HESTON, call, variance_curve=CURVE, rate=0.03, tolerance=1e-4)
    exact = vp.price(HESTON, call, variance_curve=CURVE, rate=0.03, method="transform").value
    assert surface(**surface.state) == pytest.approx(exact, rel=1e-4)
    assert np.all(np.diff(surface.times) > 0)


@pytest.mark.parametrize(
    ("curve", "words"),
    [
        ({"maturities": [0.25, 0.5], "vol_strikes": [0.4, 0.2]}, "more than 0.282843"),
        ({"maturities": [0.5, 0.25], "vol_strikes": [0.2, 0.2]}, "Sort them"),
        ({"maturities": [0.5], "vol_strikes": [20]}, "20%"),
        ({"maturities": ["2025-06-20"], "vol_strikes": [0.2]}, "calendar"),
        (0.2, "no curve"),
    ],
)
def test_a_bad_curve_is_refused(curve, words):
    with pytest.raises(vp.InputError, match=words):
        vp.price(HESTON, vp.VarianceSwap(maturity=1), variance_curve=curve)


def test_a_mark_says_where_its_level_is_not_todays_market():
    swap = vp.VarianceSwap(start="2025-03-03", end="2025-06-20", calendar="NYSE", vol_strike=0.2)
    curve = {"maturities": ["2025-06-13"], "vol_strikes": [0.2], "calendar": "NYSE", "as_of": "2025-02-27"}
    settings = {"as_of": "2025-03-03", "method": "transform"}
    assert "rests on the model" in " ".join(vp.price(HESTON, swap, **settings).warnings)
    said = " ".join(vp.price(HESTON, swap, variance_curve=curve, **settings).warnings)
    assert "stale" in said
    assert "years before the trade" in said
    assert "rests on the model" not in said
