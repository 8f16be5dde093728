"""Fixings on curves, whose periods differ in business time and in carry."""

from dataclasses import replace

import numpy as np
import pytest

import volpde
from volpde.analytics.moments import raw_moment
from volpde.contracts import AverageVolatilitySwap, VarianceSwap
from volpde.engines.pde.domain.window import last_fixing
from volpde.models import SVJJ, Bates, BlackScholes, Heston, Merton
from volpde.pricing.trade import from_keywords

DIFFUSION = {"v0": 0.05, "kappa": 3.0, "theta": 0.04, "sigma_v": 1.1, "rho": -0.7}
JUMPS = {"jump_intensity": 0.6, "jump_mean": -0.08, "jump_std": 0.07}
HESTON, BATES = Heston(**DIFFUSION), Bates(**DIFFUSION, **JUMPS)
COUPLED = SVJJ(**DIFFUSION, **JUMPS, variance_jump_mean=0.04, jump_coupling=-0.4)
STILL, MERTON = BlackScholes(vol=0.2), Merton(vol=0.2, **JUMPS)
MODELS = [HESTON, BATES, COUPLED, MERTON, STILL]
# No pillar is on a fixing, and two fall inside one period.
CURVES = {
    "variance_curve": {"maturities": [0.07, 0.21, 0.22, 0.6], "vol_strikes": [0.7, 0.5, 0.495, 0.34]},
    "rate": {"maturities": [0.13, 0.5], "zero_rates": ["30%", 0.05]},
}
LIVES = [{}, {"forward_start": 0.1}, {"maturity": 0.75, "elapsed": 0.25, "realized_vol": 0.3}]


def terms(kind="log", **life):
    return {"maturity": 0.5, "sampling": {"returns": 12, "return_type": kind}} | life


def agree(model, contract, methods, tolerance):
    first, second = (volpde.price(model, contract, method=method, tolerance=tolerance, **CURVES) for method in methods)
    assert first.converged and second.converged
    assert first.fair_strike == pytest.approx(second.fair_strike, rel=2 * tolerance)


@pytest.mark.parametrize("method", ["pde", "transform"])
def test_black_scholes_sums_each_periods_own_variance_and_drift(method):
    fixings = np.linspace(0, 0.5, 13)
    curve = CURVES["variance_curve"]
    totals = np.array(curve["vol_strikes"]) ** 2 * curve["maturities"]
    variance = np.diff(np.interp(fixings, [0, *curve["maturities"]], [0, *totals]))
    growth = np.diff(np.interp(fixings, [0, 0.13, 0.5], [0, 0.039, 0.025]))
    result = volpde.price(STILL, VarianceSwap(**terms()), method=method, tolerance=1e-8, **CURVES)
    assert result.fair_strike == pytest.approx((variance + (growth - variance / 2) ** 2).sum() / 0.5, 1e-7)


@pytest.mark.parametrize("swap", [VarianceSwap, AverageVolatilitySwap])
@pytest.mark.parametrize("kind", ["log", "simple"])
@pytest.mark.parametrize(("model", "life"), list(zip(MODELS, LIVES * 2, strict=False)))
def test_pde_and_transform_agree_on_swaps(model, life, kind, swap):
    agree(model, swap(**terms(kind, **life)), ["pde", "transform"], tolerance=1e-5 if swap is VarianceSwap else 1e-4)


@pytest.mark.parametrize("model", [STILL, MERTON])
def test_pde_and_transform_agree_on_a_cap(model):
    agree(model, VarianceSwap(**terms(), vol_strike=0.3, cap=1.3), ["pde", "transform"], tolerance=1e-5)


def test_pde_and_transform_agree_on_greeks_at_a_fixed_clock():
    problem = from_keywords(BATES, VarianceSwap(**terms()), None, CURVES).problem
    greeks = ("d_v0", "d_v0_v0", "d_rho", "d_kappa", "d_sigma_v", "d_jump_intensity", "d_jump_mean")
    first, second = (
        volpde.engines.expect(replace(problem, greeks=greeks, solver=problem.solver.replace(method=method)))
        for method in ("pde", "transform")
    )
    assert first.greeks == pytest.approx(second.greeks, rel=1e-3, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "contract"),
    [
        (HESTON, VarianceSwap(**terms(), vol_strike=0.3, cap=1.5)),
        (COUPLED, VarianceSwap(**terms("simple", forward_start=0.1), vol_strike=0.3, cap=1.5)),
        (BATES, AverageVolatilitySwap(**terms(**LIVES[2]), vol_strike=0.3)),
    ],
)
def test_simulation_agrees_with_the_pde(model, contract):
    solved = volpde.price(model, contract, tolerance=1e-4, **CURVES)
    simulated = volpde.price(model, contract, method="monte_carlo", paths=40_000, seed=1, **CURVES)
    assert abs(simulated.value - solved.value) < 4 * simulated.error_estimate


def test_simulated_returns_have_their_own_carry():
    contract, calm = VarianceSwap(**terms(forward_start=0.05)), BlackScholes(vol=1e-6)
    growth = np.diff(np.interp(np.linspace(0.05, 0.5, 13), [0, 0.13, 0.5], [0, 0.039, 0.025]))
    result = volpde.price(calm, contract, method="monte_carlo", paths=1000, rate=CURVES["rate"])
    assert result.fair_strike == pytest.approx((growth**2).sum() / 0.45, rel=1e-4)


def test_the_first_moment_is_the_swap():
    problem = from_keywords(COUPLED, VarianceSwap(**terms(forward_start=0.1)), None, CURVES).problem
    assert raw_moment(problem, 1) == pytest.approx(volpde.engines.expect(problem).value, rel=1e-5)


def test_a_window_stops_at_the_uneven_fixings():
    problem = from_keywords(HESTON, VarianceSwap(**terms()), None, CURVES).problem
    fixings = problem.model.clock.business(np.linspace(0, 0.5, 13))
    assert last_fixing(problem, (fixings[:-1] + fixings[1:]) / 2) == pytest.approx(fixings[:-1])


@pytest.mark.parametrize("method", ["pde", "transform"])
@pytest.mark.parametrize("model", MODELS)
def test_each_quote_of_a_dated_curve_is_fair(model, method):
    quotes = {"2020-03-20": 0.9, "2020-04-17": 0.75, "2020-06-19": 0.58, "2020-12-18": 0.41}
    curve = {"maturities": list(quotes), "vol_strikes": list(quotes.values()), "calendar": "NYSE"}
    market = {"variance_curve": curve, "as_of": "2020-03-16", "rate": CURVES["rate"]}
    for end, strike in quotes.items():
        swap = VarianceSwap(start="2020-03-16", end=end, calendar="NYSE")
        result = volpde.price(model, swap, method=method, tolerance=1e-6, **market)
        assert result.fair_strike == pytest.approx(strike**2, rel=1e-6)
