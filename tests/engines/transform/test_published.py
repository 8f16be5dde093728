"""Values from Jain's (2007) and Lian's (2010) theses, recomputed independently where the print is wrong or short."""

import math

import pytest

import volpde as vp
from volpde.analytics import vix_level


def jumps(intensity, mean_return, std):
    return {"jump_intensity": intensity, "jump_mean": math.log1p(mean_return) - std**2 / 2, "jump_std": std}


SVJ = {"kappa": 3.99, "theta": 0.014, "sigma_v": 0.27, "rho": -0.79}
JAIN = {
    "bs": vp.BlackScholes(vol=0.13261),
    "sv": vp.Heston(v0=0.0102030201, kappa=6.21, theta=0.019, sigma_v=0.31, rho=-0.7),
    "j": vp.Merton(vol=0.11394, **jumps(0.11, -0.12, 0.15)),
    "svj": vp.Bates(v0=0.009863864496, **SVJ, **jumps(0.11, -0.12, 0.15)),
}
FITTED = vp.Bates(v0=0.01317904, kappa=3.03, theta=0.02524921, sigma_v=0.4426, **jumps(0.15, -0.08, 0.1615))
H = vp.Heston(v0=0.04, kappa=11.35, theta=0.022, sigma_v=0.618, rho=-0.64)
SV = vp.Heston(v0=0.010201, kappa=6.21, theta=0.019, sigma_v=0.61)
SVJJ = vp.SVJJ(
    v0=0.007569, kappa=3.46, theta=0.008, sigma_v=0.14, rho=-0.82, jump_intensity=0.47,
    jump_mean=-0.08653876641723864, jump_std=1e-4, variance_jump_mean=0.05, jump_coupling=-0.38,
)  # fmt: skip


def priced(model, contract, rate=0.0319, **settings):
    result = vp.price(model, contract, rate=rate, method="transform", tolerance=1e-9, **settings)
    assert result.converged
    return result


def test_broadie_and_jains_volatility_swap_and_its_greeks():
    result = priced(SV.replace(sigma_v=0.31), vp.VolatilitySwap(maturity=1), greeks="all")
    assert result.fair_strike == pytest.approx(0.13096337372212702, rel=1e-12)
    expected = {"d_v0": 0.6082024, "d_kappa": 0.00127269, "d_theta": 3.2021477, "d_sigma_v": -0.01008641}
    assert {name: result.fair_strike_greeks[name] for name in expected} == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("strike", "call", "put"),
    [(0.10272, 6.903088, 0.089408), (0.13261, 2.150248, 2.149738), (0.15691, 0.465827, 7.279768)],
)
def test_broadie_and_jains_options(strike, call, put):
    model, terms = SV.replace(sigma_v=0.31), {"maturity": 1, "vol_strike": strike, "notional": 1000}
    assert priced(model, vp.VarianceCall(**terms)).value == pytest.approx(call, abs=1e-6)
    assert priced(model, vp.VariancePut(**terms)).value == pytest.approx(put, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "returns", "variance", "volatility"),
    [
        ("bs", 12, 13.868175, 13.582569),
        ("bs", 52, 13.394287, 13.33005),
        ("j", 12, 13.868393, 12.829729),
        ("j", 52, 13.394269, None),
        ("j", None, None, 12.481177),
        ("sv", 12, 13.921969, None),
        ("sv", 52, 13.408235, None),
        ("sv", None, None, 13.09646),
        ("svj", 12, 13.909749, None),
        ("svj", 52, 13.404407, None),
        ("svj", None, None, 12.220702),
    ],
)
def test_jains_strikes(model, returns, variance, volatility):
    terms = {"maturity": 1, "sampling": returns and {"returns": returns, "divisor": "n-1"}}
    if variance:
        assert 100 * priced(JAIN[model], vp.VarianceSwap(**terms)).fair_strike ** 0.5 == pytest.approx(
            variance, abs=1e-6
        )
    if volatility:
        assert 100 * priced(JAIN[model], vp.VolatilitySwap(**terms)).fair_strike == pytest.approx(volatility, abs=1e-6)


def test_the_vix_and_the_variance_swap_count_jumps_differently():
    model = JAIN["svj"].replace(**jumps(0.5, -0.2, 0.0))
    assert vix_level(model) == pytest.approx(18.334991, abs=1e-6)
    swap = priced(model, vp.VarianceSwap(maturity=30 / 365))
    assert 100 * swap.fair_strike**0.5 == pytest.approx(18.806956, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "days", "future"),
    [
        (SV.replace(sigma_v=0.31), 180, 13.28036),
        (JAIN["svj"].replace(v0=0.008836), 180, 12.879536),
        (vp.Heston(v0=0.01656369, kappa=2.7, theta=0.03429904, sigma_v=0.7616), 56, 13.147843),
        (FITTED, 84, 14.939176),
        (SVJJ, 365, 13.4069525),
    ],
)
def test_vix_futures(model, days, future):
    assert priced(model, vp.VixFuture(maturity=days / 365)).fair_strike == pytest.approx(future, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "strike", "maturity", "call"),
    [(SV, 13, 0.25, 1.753531), (SV, 13, 1, 1.999964), (SVJJ, 20, 0.25, 0.298545), (SVJJ, 20, 1, 0.385632)],
)
def test_vix_calls(model, strike, maturity, call):
    assert priced(model, vp.VixCall(maturity=maturity, strike=strike)).value == pytest.approx(call, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "rate", "start", "returns", "kind", "points"),
    [
        (H, 0.1, 0, 4, "simple", 263.2143084),
        (H, 0.1, 0, 12, "simple", 242.7208652),
        (H, 0.1, 0, None, None, 235.8588442),
        (H, 0.1, 0.25, 52, "simple", 222.2234039),
        (H, 0.1, 0.25, 52, "log", 223.2496601),
        (H, 0.1, 0.25, None, None, 220.9288828),
        (SVJJ, 0.0319, 0, 12, "simple", 174.9949544),
        (SVJJ, 0.0319, 0, 52, "simple", 175.7352408),
        (SVJJ, 0.0319, 0, None, None, 181.7471042),
        (SVJJ, 0.0319, 0, 252, "log", 181.7471042 * 1.0006095261054),
        (SVJJ.replace(variance_jump_mean=0), 0.0319, 0, 52, "log", 114.2101069),
    ],
)
def test_lians_variance_strikes(model, rate, start, returns, kind, points):
    sampling = returns and {"returns": returns, "return_type": kind}
    swap = vp.VarianceSwap(maturity=start + 1, forward_start=start, sampling=sampling)
    assert 1e4 * priced(model, swap, rate).fair_strike == pytest.approx(points, abs=2e-7)


@pytest.mark.parametrize(("returns", "points"), [(4, 16.36475813), (12, 15.14587973), (None, 14.04623478)])
def test_lians_average_volatility(returns, points):
    swap = vp.AverageVolatilitySwap(maturity=1, sampling=returns and {"returns": returns, "return_type": "simple"})
    assert 100 * priced(H, swap, 0.1).fair_strike == pytest.approx(points, abs=1e-7)
