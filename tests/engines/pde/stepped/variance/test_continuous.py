import math

import numpy as np
import pytest
from oracles import PAPER, RATE, log_laplace, mean_variance, mean_volatility, random_heston

from volpde import (
    BlackScholes,
    Heston,
    InputError,
    Piecewise,
    VarianceCall,
    VarianceClaim,
    VariancePut,
    VarianceSwap,
    VolatilityCall,
    VolatilityPut,
    VolatilitySwap,
    price,
)
from volpde.grids import Grid, SinhAxis, TimeGrid, UniformAxis
from volpde.schemes import Dirichlet, HundsdorferVerwer, Linear

CALL = VarianceCall(maturity=1, variance_strike=0.017585)
EXACT_CALL = 0.002150422662905
SCHEMES = ["exponential", "douglas", "craig_sneyd", "modified_craig_sneyd", "hundsdorfer_verwer", "crank_nicolson"]


def test_the_papers_strikes():
    assert price(PAPER, VolatilitySwap(maturity=1)).fair_strike == pytest.approx(0.130963374, rel=1e-5)
    assert price(PAPER, VarianceSwap(maturity=1)).fair_strike == pytest.approx(0.132611985**2, rel=1e-5)


@pytest.mark.parametrize(
    ("strike", "call", "put"),
    [(0.10272, 6.903088, 0.089408), (0.13261, 2.150248, 2.149738), (0.15691, 0.465827, 7.279768)],
)
def test_exhibit_4_as_recomputed(strike, call, put):
    for kind, exact in ((VarianceCall, call), (VariancePut, put)):
        result = price(PAPER, kind(maturity=1, vol_strike=strike, notional=1000), rate=RATE)
        assert result.value == pytest.approx(exact, rel=1e-5, abs=2e-6)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_meets_the_tolerance_and_knows_it(scheme):
    result = price(PAPER, CALL, rate=RATE, scheme=scheme, tolerance=1e-4)
    assert result.converged
    assert result.scheme == scheme
    assert abs(result.value - EXACT_CALL) <= result.error_estimate <= 1e-4 * EXACT_CALL


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-8])
def test_the_error_follows_the_tolerance(tolerance):
    result = price(PAPER, CALL, rate=RATE, tolerance=tolerance)
    assert abs(result.value - EXACT_CALL) <= result.error_estimate <= tolerance * EXACT_CALL


@pytest.mark.parametrize(
    ("changes", "maturity"),
    [
        ({"v0": 0.0}, 1),
        ({"v0": 2.0}, 1),
        ({"kappa": 0.0}, 1),
        ({"theta": 0.0}, 1),
        ({"sigma_v": 1e-3}, 1),
        ({"v0": 0.04, "kappa": 0.5, "theta": 0.04, "sigma_v": 1.0}, 10),
        ({}, 1 / 252),
        ({}, 30),
    ],
)
def test_volatility_swap_at_the_edges_of_the_parameters(changes, maturity):
    model = PAPER.replace(**changes)
    result = price(model, VolatilitySwap(maturity=maturity))
    assert result.converged
    assert result.fair_strike == pytest.approx(mean_volatility(model, maturity), rel=1e-5)


@pytest.mark.parametrize("moneyness", [0.8, 0.999, 1.0, 1.001])
@pytest.mark.parametrize("v0", [0.0, 0.3])
def test_without_noise_a_call_is_worth_its_intrinsic_value(v0, moneyness):
    mean = mean_variance(v0, 2.0, 0.04, 1.5)
    model = Heston(v0=v0, kappa=2, theta=0.04, sigma_v=0)
    result = price(model, VarianceCall(maturity=1.5, variance_strike=moneyness * mean))
    assert result.converged
    assert result.value == pytest.approx(mean * max(1 - moneyness, 0), rel=1e-5, abs=1e-7 * mean)


@pytest.mark.parametrize(("v0", "theta"), [(0.3, 0.03), (0.02, 0.1), (0.04, 0.04)])
def test_at_the_money_where_drift_outruns_diffusion(v0, theta):
    model = Heston(v0=v0, kappa=1.5, theta=theta, sigma_v=0.01)
    call = VarianceCall(maturity=1, variance_strike=mean_variance(v0, 1.5, theta, 1))
    result = price(model, call)
    assert result.converged
    assert abs(result.value - price(model, call, method="transform").value) <= result.error_estimate


@pytest.mark.parametrize("seed", range(12))
def test_random_trades_agree_with_the_transform_and_obey_the_bounds(seed):
    rng = np.random.default_rng(seed)
    model, maturity = random_heston(rng)
    variance = mean_variance(model.v0, model.kappa, model.theta, maturity)
    volatility = price(model, VolatilitySwap(maturity=maturity)).fair_strike
    assert volatility == pytest.approx(mean_volatility(model, maturity), rel=1e-5)
    assert volatility < math.sqrt(variance) * (1 + 1e-5)

    strike = variance * math.exp(rng.uniform(-0.4, 0.4))
    kinds = [(VarianceCall, VariancePut, variance, strike), (VolatilityCall, VolatilityPut, volatility, strike**0.5)]
    call_kind, put_kind, forward, level = kinds[seed % 2]
    call, put = (kind(maturity=maturity, variance_strike=strike) for kind in (call_kind, put_kind))
    values = [price(model, option).value for option in (call, put)]
    assert values[0] - values[1] == pytest.approx(forward - level, abs=2e-5 * forward)
    assert values[0] == pytest.approx(price(model, call, method="transform").value, rel=1e-5, abs=1e-7 * forward)
    assert price(model, call.replace(variance_strike=1.1 * strike)).value < values[0] + 2e-7 * forward


def test_a_running_trade():
    swap = VolatilitySwap(maturity=2, elapsed=0.5, realized_vol=0.25)
    exact = mean_volatility(PAPER, 2, time_left=1.5, accrued=0.5 * 0.25**2)
    assert price(PAPER, swap).fair_strike == pytest.approx(exact, rel=1e-5)


def test_a_forward_start_accrues_only_its_own_period():
    exact = (2 * mean_variance(0.09, 1, 0.02, 2) - 0.5 * mean_variance(0.09, 1, 0.02, 0.5)) / 1.5
    model = Heston(v0=0.09, kappa=1, theta=0.02, sigma_v=0.5)
    assert price(model, VarianceSwap(maturity=2, forward_start=0.5)).fair_strike == pytest.approx(exact, rel=1e-5)
    put = VolatilityPut(maturity=2, forward_start=0.5, vol_strike=0.2)
    assert price(model, put).value == pytest.approx(price(model, put, method="transform").value, rel=1e-5)


def test_a_forward_start_from_a_variance_that_may_have_died():
    model = Heston(v0=0.1772, kappa=1.205, theta=0.09026, sigma_v=2.788)
    swap = VolatilitySwap(maturity=1 / 52, forward_start=1 / 104)
    result = price(model, swap, tolerance=1e-4)
    assert abs(result.fair_strike - price(model, swap, method="transform").fair_strike) <= result.error_estimate


def test_piecewise_parameters():
    model = PAPER.replace(theta=Piecewise(times=[0.3], values=[0.019, 0.05]))
    halfway = 0.019 + (PAPER.v0 - 0.019) * math.exp(-6.21 * 0.3)
    exact = 0.3 * mean_variance(PAPER.v0, 6.21, 0.019, 0.3) + 0.7 * mean_variance(halfway, 6.21, 0.05, 0.7)
    assert price(model, VarianceSwap(maturity=1)).fair_strike == pytest.approx(exact, rel=1e-5)


def test_any_function_of_realised_variance():
    claim = VarianceClaim(maturity=1, function=lambda V: math.exp(-40 * V))
    assert price(PAPER, claim).value == pytest.approx(math.exp(log_laplace(PAPER, 40.0, 1)), rel=1e-5)


def test_a_digital_is_the_slope_of_the_calls():
    digital = VarianceClaim(maturity=1, function=lambda V: V > 0.02)
    low, high = (price(PAPER, CALL.replace(variance_strike=k), method="transform").value for k in (0.01999, 0.02001))
    assert price(PAPER, digital).value == pytest.approx((low - high) / 2e-5, rel=1e-5)


@pytest.mark.parametrize(
    ("function", "kinks"),
    [
        (lambda V: V > 0.02, [0.02]),
        (lambda V: max(V - 0.017585, 0), [0.017585]),
        (lambda V: np.clip(np.sqrt(V), 0.1, 0.16) + np.sin(40 * V), [0.01, 0.0256]),
        (lambda V: np.exp(-40 * V) + np.cos(9 * V) * V**3 - np.sqrt(V), []),
        (lambda V: (V - 0.02) ** 2, []),
        (lambda V: 3 * V - 0.05, []),
    ],
)
def test_kinks_are_found_without_being_declared(function, kinks):
    assert VarianceClaim(maturity=1, function=function).payoff.kinks == pytest.approx(kinks, rel=1e-9)


def test_constant_volatility():
    assert price(BlackScholes(vol=0.2), VolatilitySwap(maturity=3)).fair_strike == pytest.approx(0.2, rel=1e-6)


def test_a_fixed_grid_is_one_solve_of_the_stated_order():
    def error(n):
        result = price(PAPER, CALL, rate=RATE, scheme="douglas", order=2, grid={"v": n, "I": n, "t": n})
        assert (result.error_estimate, result.converged) == (None, None)
        assert [result.grid[name] for name in "vIt"] == [n, n, n]
        return result.value - EXACT_CALL

    assert math.log2(error(200) / error(400)) == pytest.approx(2, abs=0.2)


def test_the_users_own_axes_times_and_boundaries():
    grid = Grid(v=SinhAxis(0, 0.3, 60), I=UniformAxis(0, 0.03, 90), t=TimeGrid([0, 0.25, 1], 200))
    put = VariancePut(maturity=1, vol_strike=0.13261, notional=1000)
    edges = {"v_max": Linear(), "I_max": Dirichlet(0)}
    result = price(PAPER, put, rate=RATE, scheme=HundsdorferVerwer(), grid=grid, boundaries=edges)
    assert result.value == pytest.approx(2.149738, rel=2e-4)


def test_nodes_that_the_user_lists():
    grid = Grid(v=0.25 * np.linspace(0, 1, 50) ** 2, I=0.03 * np.linspace(0, 1, 80) ** 1.2, t=300)
    assert price(PAPER, CALL, rate=RATE, grid=grid).value == pytest.approx(EXACT_CALL, rel=2e-4)


@pytest.mark.parametrize("solver", [{"grid": {"v_max": 0.025}}, {"grid": {"I_max": 0.01}}, {"grid": {"v": 12}}])
@pytest.mark.filterwarnings("ignore::volpde.AccuracyWarning")
def test_a_users_poor_choice_shows_in_the_error(solver):
    result = price(PAPER, CALL, rate=RATE, **solver)
    assert result.converged is False
    assert result.warnings
    assert abs(result.value - EXACT_CALL) <= 3 * result.error_estimate


@pytest.mark.filterwarnings("ignore::volpde.AccuracyWarning")
def test_effort_is_bounded_and_a_miss_is_reported(monkeypatch):
    monkeypatch.setattr("volpde.engines.pde.tuning.EFFORT", 2e-3)
    result = price(PAPER, CALL, rate=RATE, tolerance=1e-11)
    assert result.converged is False
    assert "tolerance" in result.warnings[0]
    assert abs(result.value - EXACT_CALL) <= result.error_estimate


@pytest.mark.parametrize(
    ("solver", "words"),
    [
        ({"grid": {"v_max": 0.005}}, "v_max"),
        ({"grid": {"v": 10**6, "I": 10**6, "t": 100}}, "limit"),
        ({"grid": {"S": 50}}, "no S axis"),
        ({"grid": {"t": [0, 0.5]}}, "maturity"),
        ({"boundaries": {"top": "linear"}}, "v_max"),
        ({"scheme": "adi"}, "douglas"),
    ],
)
def test_refusals(solver, words):
    with pytest.raises(InputError, match=words):
        price(PAPER, CALL, **solver)


def test_a_forward_start_far_from_fellers_condition_converges():
    model = Heston(v0=0.04, kappa=0.1, theta=0.02, sigma_v=2)
    swap = VolatilitySwap(maturity=1, forward_start=0.5)
    result = price(model, swap)
    assert result.converged
    assert result.fair_strike == pytest.approx(price(model, swap, method="transform").fair_strike, rel=1e-5)
