"""Discretely sampled variance against published values, closed forms and the other methods."""

import math

import numpy as np
import pytest
from scipy import stats

from volpde import (
    SVJJ,
    AverageVolatilitySwap,
    Bates,
    BlackScholes,
    Garch,
    Heston,
    InputError,
    Merton,
    Piecewise,
    VarianceCall,
    VarianceClaim,
    VariancePut,
    VarianceSwap,
    VolatilityCall,
    VolatilityPut,
    VolatilitySwap,
    price,
    solve,
)

JUMPS = {"jump_intensity": 0.11, "jump_mean": math.log(0.88) - 0.15**2 / 2, "jump_std": 0.15}
JAIN = {
    "BS": BlackScholes(vol=0.13261),
    "SV": Heston(v0=0.10101**2, kappa=6.21, theta=0.019, sigma_v=0.31, rho=-0.7),
    "J": Merton(vol=0.11394, **JUMPS),
    "SVJ": Bates(v0=0.00986386, kappa=3.99, theta=0.014, sigma_v=0.27, rho=-0.79, **JUMPS),
}
HESTON = Heston(v0=0.04, kappa=2, theta=0.05, sigma_v=0.7, rho=-0.6)
BOTH_JUMP = SVJJ(**dict(HESTON), **JUMPS, variance_jump_mean=0.04, jump_coupling=-0.4)


def returns(n, kind="log", **more):
    return {"returns": n, "return_type": kind, **more}


@pytest.mark.parametrize(
    ("name", "n", "variance", "volatility"),
    [
        ("BS", 12, 13.8682, 13.5826),
        ("SV", 12, 13.9220, 13.3864),
        ("SV", 252, 13.2914, 13.1070),
        ("J", 52, 13.3943, 12.5567),
        ("SVJ", 12, 13.9097, 12.5471),
        ("SVJ", 252, 13.2903, 12.2325),
    ],
)
def test_the_recomputed_strikes_of_jains_chapter_2(name, n, variance, volatility):
    terms = {"maturity": 1, "sampling": returns(n, divisor="n-1")}
    assert 100 * price(JAIN[name], VarianceSwap(**terms), rate=0.0319).fair_strike ** 0.5 == pytest.approx(
        variance, abs=1e-4
    )
    assert 100 * price(JAIN[name], VolatilitySwap(**terms), rate=0.0319).fair_strike == pytest.approx(
        volatility, abs=1e-4
    )


def test_the_recomputed_strike_of_lians_table_2_1():
    model = Heston(v0=0.04, kappa=11.35, theta=0.022, sigma_v=0.618, rho=-0.64)
    swap = VarianceSwap(maturity=1, sampling=returns(4, "simple"))
    assert 1e4 * price(model, swap, rate=0.1).fair_strike == pytest.approx(263.2143084, rel=1e-6)


@pytest.mark.parametrize("n", [1, 2, 5, 252])
def test_constant_volatility_gives_a_noncentral_chi_square(n):
    model, terms = BlackScholes(vol=0.3), {"maturity": 2, "sampling": returns(n)}
    law = stats.ncx2(n, (0.1 - 0.045) ** 2 * 2 / 0.09, scale=0.09 / n)
    for contract, expected in [
        (VariancePut(vol_strike=0.29, **terms), law.expect(lambda x: 0.29**2 - x, ub=0.29**2)),
        (VolatilityCall(vol_strike=0.31, **terms), law.expect(lambda x: x**0.5 - 0.31, lb=0.31**2)),
        (VarianceClaim(function=lambda x: 1.0 * (x > 0.1), kinks=[0.1], **terms), law.sf(0.1)),
        (VarianceClaim(function=np.square, **terms), law.moment(2)),
    ]:
        result = price(model, contract, rate=0.1)
        assert result.converged
        assert result.value * math.exp(0.2) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("kind", ["log", "simple"])
def test_the_root_of_one_squared_return_is_its_absolute_value(kind):
    terms = {"maturity": 0.5, "forward_start": 0.25, "sampling": returns(1, kind)}
    absolute = price(BOTH_JUMP, AverageVolatilitySwap(**terms), method="transform", tolerance=1e-7, rate=0.03)
    root = price(BOTH_JUMP, VolatilitySwap(**terms), rate=0.03)
    assert root.fair_strike == pytest.approx(absolute.fair_strike * math.sqrt(2 / math.pi), rel=1e-5)


@pytest.mark.parametrize(
    "terms",
    [
        {"sampling": returns(4)},
        {"sampling": returns(52, "simple"), "forward_start": 0.4},
        {"sampling": returns(252), "elapsed": 250 / 252, "realized_vol": 0.2},
    ],
)
def test_a_variance_swaps_greeks_match_the_transform(terms):
    model = BOTH_JUMP.replace(theta=Piecewise(times=[0.2, 0.7], values=[0.05, 0.08, 0.03]))
    swap = VarianceSwap(maturity=1, vol_strike=0.2, **terms)
    ours, exact = (price(model, swap, greeks="all", rate=0.03, method=method) for method in ("pde", "transform"))
    assert ours.fair_strike == pytest.approx(exact.fair_strike, rel=1e-5)
    curvature = pytest.approx(exact.greeks.pop("d_v0_v0"), abs=300e-5 * exact.fair_strike / 0.06**2)
    assert ours.greeks.pop("d_v0_v0") == curvature
    assert ours.greeks == pytest.approx(exact.greeks, rel=3e-4, abs=1e-5)


def test_an_options_greeks_match_the_transform_under_merton():
    put = VolatilityPut(maturity=0.5, vol_strike=0.13, sampling=returns(26), elapsed=0.25, realized_vol=0.1)
    ours, exact = (price(JAIN["J"], put, greeks="all", rate=0.03, method=method) for method in ("pde", "transform"))
    assert ours.value == pytest.approx(exact.value, rel=1e-5)
    assert ours.greeks == pytest.approx(exact.greeks, rel=3e-4, abs=1e-6)


def test_an_options_greeks_are_the_derivatives_of_its_price():
    call = VarianceCall(maturity=0.5, vol_strike=0.2, sampling=returns(6))
    greeks = price(HESTON, call, greeks=["d_sigma_v", "d_rho", "d_v0"], tolerance=1e-4).greeks
    for name, step in (("sigma_v", 1e-2), ("rho", 1e-2), ("v0", 2e-4)):
        up, down = (price(HESTON.shifted(name, sign * step), call, tolerance=1e-4).value for sign in (1, -1))
        assert greeks[f"d_{name}"] == pytest.approx((up - down) / (2 * step), rel=1e-3)


def test_simulation_agrees_on_a_capped_swap_on_simple_returns():
    swap = VolatilitySwap(maturity=0.5, vol_strike=0.2, cap=1.5, sampling=returns(6, "simple"))
    simulated = price(BOTH_JUMP, swap, method="monte_carlo", paths=50_000)
    assert abs(price(BOTH_JUMP, swap, tolerance=1e-3).value - simulated.value) < 4 * simulated.error_estimate


def test_the_price_tends_to_the_continuous_one_as_1_over_n():
    limit = price(JAIN["SV"], VolatilitySwap(maturity=1), method="transform").fair_strike
    gaps = [price(JAIN["SV"], VolatilitySwap(maturity=1, sampling=returns(n))).fair_strike - limit for n in (500, 2000)]
    assert gaps[0] / gaps[1] == pytest.approx(4, rel=0.03)


@pytest.mark.parametrize("zero", ["v0", "kappa", "sigma_v"])
def test_a_parameter_may_be_zero(zero):
    model, terms = HESTON.replace(**{zero: 0}), {"maturity": 1, "sampling": returns(12)}
    claim = price(model, VarianceClaim(function=lambda x: x, **terms), tolerance=1e-4)
    assert claim.converged
    assert claim.value == pytest.approx(price(model, VarianceSwap(**terms), method="transform").fair_strike, rel=1e-4)


def test_a_cap_without_a_strike_is_struck_where_the_swap_is_worthless():
    swap = VarianceSwap(maturity=1, cap=1.5, sampling=returns(52))
    fair = price(HESTON, swap).fair_strike
    assert abs(price(HESTON, swap.struck_at(fair)).value) < 1e-5 * fair


def test_an_infinite_greek_is_left_out_with_a_warning():
    result = price(JAIN["BS"], VolatilitySwap(maturity=1, sampling=returns(1)), greeks=["d_accrued", "d_vol"])
    assert list(result.greeks) == ["d_vol"]
    assert "infinite" in result.warnings[0]


@pytest.mark.filterwarnings("ignore::volpde.AccuracyWarning")
def test_too_few_nodes_are_reported():
    result = price(HESTON, VariancePut(maturity=1, vol_strike=0.2, sampling=returns(52)), grid={"v": 12})
    assert (result.converged, result.grid["v"]) == (False, 12)


@pytest.mark.parametrize(
    ("model", "kind", "settings", "message"),
    [
        (Garch(v0=0.04, kappa=2, theta=0.04, sigma_v=1), "log", {}, "model.rho"),
        (HESTON.replace(rho=None), "log", {}, "model.rho"),
        (HESTON.replace(rho=0.9, sigma_v=2), "simple", {}, "infinite"),
        (HESTON, "log", {"scheme": "douglas"}, "solver.scheme"),
        (HESTON, "log", {"grid": {"v": 40, "I": 40, "t": 40}}, "solver.grid.I"),
        (HESTON, "log", {"boundaries": {"v_max": "linear"}}, "solver.boundaries.v_max"),
    ],
)
def test_refusals(model, kind, settings, message):
    with pytest.raises(InputError, match=message):
        price(model, VarianceSwap(maturity=2, sampling=returns(1, kind)), **settings)


def test_a_surface_holds_the_prices_of_running_trades():
    put = VariancePut(maturity=1, vol_strike=0.2, sampling=returns(12))
    settings = {"greeks": ["d_v0", "d_time"], "tolerance": 1e-3, "rate": 0.03}
    surface = solve(HESTON, put, times=[0, 0.5], window={"v": (0.02, 0.08), "I": (0, 0.03)}, **settings)
    running = price(HESTON.replace(v0=0.07), put.replace(elapsed=0.5, realized_variance=0.03), **settings)
    assert surface(t=0.5, v=0.07, I=0.015) == pytest.approx(running.value, rel=1e-3)
    for name, greek in running.greeks.items():
        assert surface[name](t=0.5, v=0.07, I=0.015) == pytest.approx(greek, rel=3e-3)
    with pytest.raises(InputError, match="between two fixings"):
        surface(t=0.3, v=0.07, I=0.015)
