import math

import numpy as np
import pytest
from scipy import integrate, stats

import volpde as vp
from volpde.analytics import match_variance_curve, match_vix, vix_density, vix_futures, vix_implied_vols, vix_level
from volpde.engines.black import black_price
from volpde.engines.vix_level import vix_coefficients

SV = vp.Heston(v0=0.010201, kappa=6.21, theta=0.019, sigma_v=0.61)
SVJJ = vp.SVJJ(
    v0=0.007569, kappa=3.46, theta=0.008, sigma_v=0.14, jump_intensity=0.47, jump_mean=-0.08653876641723864,
    jump_std=1e-4, variance_jump_mean=0.05, jump_coupling=-0.38,
)  # fmt: skip
GARCH = vp.Garch(v0=0.0361, kappa=20.889, theta=0.0397, sigma_v=4.438)
THREE_HALVES = vp.ThreeHalves(v0=0.06, kappa=22.84, theta=0.218, sigma_v=8.56)
MERTON = vp.Merton(vol=0.1, jump_intensity=1, jump_mean=-0.1, jump_std=0.1)


@pytest.mark.parametrize(
    ("model", "coefficients", "curve"),
    [
        (SV, (0.78319468, 0.00411930), [11.00394, 12.152691, 12.575879]),
        (SVJJ, (0.87038094, 0.00712375), [11.70968, 12.626132, 13.406953]),
    ],
)
def test_lians_level_and_curve(model, coefficients, curve):
    assert vix_coefficients(model) == pytest.approx(coefficients, abs=1e-8)
    assert vix_futures(model, [0, "1/4", 1]) == pytest.approx(curve, abs=1e-5)


def test_the_window_sees_piecewise_parameters():
    kappa, theta = vp.Piecewise(times=[0.52], values=[0, 9]), vp.Piecewise(times=[0.55], values=[0.1, 0.02])

    def slopes(t, y):
        return [kappa.at(t) * (theta.at(t) - y[0]), y[0]]

    integral = integrate.solve_ivp(slopes, (0.5, 0.5 + 30 / 365), [0.05, 0], rtol=1e-12, atol=1e-15).y[1, -1]
    slope, level = vix_coefficients(SV.replace(kappa=kappa, theta=theta), at=0.5)
    assert slope * 0.05 + level == pytest.approx(integral * 365 / 30, rel=1e-9)


@pytest.mark.parametrize("model", [GARCH, THREE_HALVES])
def test_without_jumps_the_level_is_the_variance_strike(model):
    swap = vp.price(model, vp.VarianceSwap(maturity=30 / 365))
    assert vix_level(model) == pytest.approx(100 * math.sqrt(swap.fair_strike), rel=1e-5)


@pytest.mark.parametrize("sigma", [0.05, 0.61, 2.0])
def test_hestons_density_is_a_noncentral_chi_square(sigma):
    (a, b), levels = vix_coefficients(SV), np.array([5, 6.5, 10, 13, 13.4, 20, 60])
    scale = sigma**2 * -math.expm1(-6.21 / 4) / (4 * 6.21)
    law = stats.ncx2(4 * 6.21 * 0.019 / sigma**2, 0.010201 * math.exp(-6.21 / 4) / scale, scale=scale)
    expected = law.pdf((levels**2 / 1e4 - b) / a) * 2 * levels / (1e4 * a)
    assert vix_density(SV.replace(sigma_v=sigma), 0.25, levels) == pytest.approx(expected, rel=1e-9, abs=1e-12)


def test_the_density_with_jumps_gives_the_future():
    levels = np.linspace(8, 120, 600)
    density = vix_density(SVJJ, 1, levels)
    assert integrate.trapezoid([density, levels * density], levels) == pytest.approx([1, 13.406953], rel=1e-4)


def test_implied_volatilities_reprice_the_options():
    vols = vix_implied_vols(SVJJ, 0.25, [5, 20])
    assert vols[0] == 0
    assert math.exp(-0.0319 / 4) * black_price(12.626132, 20, 0.25, vols[1], True) == pytest.approx(0.298545, abs=1e-6)


def test_a_worthless_call_implies_nothing():
    with pytest.warns(vp.AccuracyWarning, match="900"):
        assert np.isnan(vix_implied_vols(SV, 0.25, 900))


@pytest.mark.parametrize("model", [SVJJ, GARCH, THREE_HALVES, MERTON])
def test_a_quoted_vix_gives_back_v0(model):
    other = model.replace(**{"vol" if model is MERTON else "v0": 0.3})
    assert match_vix(other, vix_level(model)).v0 == pytest.approx(model.v0, rel=1e-5)


@pytest.mark.parametrize(("quote", "words"), [(8, "floor of 8.4402"), (0.2, "index points"), (900, "above 25")])
def test_a_vix_out_of_reach_is_refused(quote, words):
    with pytest.raises(vp.InputError, match=words):
        match_vix(SVJJ, quote)


@pytest.mark.parametrize("model", [SVJJ, THREE_HALVES.replace(v0=0.02)])
def test_a_matched_model_prices_the_curve(model):
    maturities, strikes = [0.25, 1, 3], [0.15, 0.17, 0.165]
    matched = match_variance_curve(model, maturities, ["15%", 0.17, 0.165])
    assert matched.theta.times == (0.25, 1)
    fair = [vp.price(matched, vp.VarianceSwap(maturity=t), method="transform").fair_strike for t in maturities]
    assert np.sqrt(fair) == pytest.approx(strikes, rel=1e-6)


@pytest.mark.parametrize(
    ("model", "maturities", "strikes", "words"),
    [
        (SV, [1, 2], [0.3, 0.2], "at maturity 2 needs a negative theta"),
        (SV, [2, 1], [0.2, 0.2], "do not increase"),
        (SV, [1, 2], [0.2], "do not fit"),
        (SV, [1], [20], "20%"),
        (SV.replace(kappa=0), [1], [0.2], "Raise kappa"),
        (MERTON, [1], [0.2], "no theta"),
    ],
)
def test_a_curve_out_of_reach_is_refused(model, maturities, strikes, words):
    with pytest.raises(vp.InputError, match=words):
        match_variance_curve(model, maturities, strikes)
