"""Simulated prices beside closed forms and published values, within four standard errors."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from volpde import (
    SVJJ,
    AverageVolatilitySwap,
    Bates,
    BlackScholes,
    EuropeanCall,
    EuropeanPut,
    Garch,
    Heston,
    InputError,
    Merton,
    Piecewise,
    ThreeHalves,
    VarianceCall,
    VarianceClaim,
    VarianceModel,
    VariancePut,
    VarianceSwap,
    VixCall,
    VixFuture,
    VolatilitySwap,
    price,
)

PAPER = Heston(v0=0.010201, kappa=6.21, theta=0.019, sigma_v=0.31, rho=-0.7)
ANDERSEN = Heston(v0=0.04, kappa=0.5, theta=0.04, sigma_v=1, rho=-0.9)
LIAN = Heston(v0=0.04, kappa=11.35, theta=0.022, sigma_v=0.618, rho=-0.64)
LIAN_SVJJ = SVJJ(
    v0=0.087**2, kappa=3.46, theta=0.008, sigma_v=0.14, rho=-0.82, jump_intensity=0.47, jump_mean=-0.0865387664,
    jump_std=1e-4, variance_jump_mean=0.05, jump_coupling=-0.38,
)  # fmt: skip
JUMPS = {"jump_intensity": 0.11, "jump_mean": -0.1390833715, "jump_std": 0.15}
GARCH = Garch(v0=0.0361, kappa=20.889, theta=0.0397, sigma_v=4.438, rho=-0.7)
MONTHLY = {"returns": 12, "divisor": "n-1"}


def simulate(model, contract, paths=10_000, **settings):
    return price(model, contract, method="monte_carlo", paths=paths, **settings)


def assert_near(result, exact, slack=0.0):
    swap = result.fair_strike is not None
    got, error = (result.fair_strike, result.fair_strike_error) if swap else (result.value, result.error_estimate)
    assert abs(got - exact) <= 4 * error + slack
    assert error <= 0.05 * abs(exact)


def mean_variance(model, maturity):
    x = model.kappa * maturity
    return model.theta + (model.v0 - model.theta) * (-math.expm1(-x) / x if x else 1)


PUBLISHED = {
    "volatility swap": (PAPER, VolatilitySwap(maturity=1), 0.130963374, 0),
    "variance call": (PAPER, VarianceCall(maturity=1, vol_strike=0.13261), 2.150248e-3, 0.0319),
    "Feller fails": (PAPER.replace(sigma_v=0.61), VolatilitySwap(maturity=1), 0.126997, 0),
    "monthly Heston": (PAPER, VolatilitySwap(maturity=1, sampling=MONTHLY), 0.133864, 0.0319),
    "monthly Merton": (Merton(vol=0.11394, **JUMPS), VolatilitySwap(maturity=1, sampling=MONTHLY), 0.128297, 0.0319),
    "Bates": (
        Bates(v0=0.00986386, kappa=3.99, theta=0.014, sigma_v=0.27, **JUMPS), VolatilitySwap(maturity=1), 0.122207, 0,
    ),
    "SVJJ": (LIAN_SVJJ, VarianceSwap(maturity=1), 181.747e-4, 0),
    "simple returns": (
        LIAN, VarianceSwap(maturity=1, sampling={"returns": 4, "return_type": "simple"}), 263.214e-4, 0.1,
    ),
    "average volatility": (LIAN, AverageVolatilitySwap(maturity=1), 0.14046, 0),
    "absolute returns": (
        LIAN, AverageVolatilitySwap(maturity=1, sampling={"returns": 12, "return_type": "simple"}), 0.15146, 0.1,
    ),
    "VIX future": (LIAN_SVJJ, VixFuture(maturity=1), 13.406953, 0),
    "VIX call": (PAPER.replace(sigma_v=0.61), VixCall(maturity=0.25, strike=13), 1.753531, 0.0319),
    "ten-year call": (ANDERSEN, EuropeanCall(maturity=10, strike=100), 13.08467, 0),
    "GARCH": (GARCH, VolatilitySwap(maturity=1), 0.19732, 0),
    "3/2": (ThreeHalves(v0=0.06, kappa=22.84, theta=0.218, sigma_v=8.56), VolatilitySwap(maturity=0.5), 0.27722137, 0),
}  # fmt: skip


@pytest.mark.parametrize("name", PUBLISHED)
def test_known_values(name):
    model, contract, exact, rate = PUBLISHED[name]
    result = simulate(model, contract, rate=rate, spot=100)
    assert_near(result, exact)
    assert result.converged and not result.warnings


@pytest.mark.parametrize("kind", [Heston, Garch])
@pytest.mark.parametrize("maturity", [1 / 365, 1, 30])
@pytest.mark.parametrize("zero", ["v0", "kappa", "theta", "sigma_v"])
def test_a_parameter_of_zero(kind, maturity, zero):
    model = kind(**{"v0": 0.09, "kappa": 1.5, "theta": 0.04, "sigma_v": 0.1, zero: 0})
    exact = mean_variance(model, maturity)
    assert_near(simulate(model, VarianceSwap(maturity=maturity), 2000), exact, 1e-6 * exact)


@pytest.mark.parametrize("seed", range(5))
def test_random_trades_agree_with_the_transform(seed):
    rng = np.random.default_rng(seed)
    v0, theta = rng.uniform(0.005, 0.2, 2)
    model = SVJJ(
        v0=v0, kappa=rng.uniform(0, 8), theta=theta, sigma_v=rng.uniform(0, 1.5), rho=rng.uniform(-1, 0.5),
        jump_intensity=rng.uniform(0, 3), jump_mean=rng.normal(0, 0.1), jump_std=rng.uniform(0, 0.1),
        variance_jump_mean=rng.uniform(0, 0.1), jump_coupling=rng.normal(),
    )  # fmt: skip
    maturity = 10 ** rng.uniform(-1.5, 0.5)
    for contract in (
        VariancePut(maturity=maturity, forward_start=maturity / 3, variance_strike=v0 + theta),
        VolatilitySwap(maturity=maturity, elapsed=maturity / 2, realized_vol=0.2, vol_strike=0.2, cap=1.5),
        EuropeanCall(maturity=maturity, strike=102),
    ):
        exact = price(model, contract, method="transform", spot=100, rate=0.02)
        assert_near(simulate(model, contract, 8000, spot=100, rate=0.02, seed=seed), exact.fair_strike or exact.value)


def test_a_low_strike_where_feller_fails_gets_the_steps_it_needs():
    put = VariancePut(maturity=1, variance_strike=0.002)
    model = Heston(v0=0.04, kappa=0, theta=0, sigma_v=1.5)
    assert_near(simulate(model, put), price(model, put, method="transform").value)


@pytest.mark.parametrize("kind", [Heston, Garch])
def test_piecewise_level_and_forward_start(kind):
    model = kind(v0=0.02, kappa=2, theta=Piecewise(times=[0.7], values=[0.02, 0.08]), sigma_v=0.3)
    exact = (0.2 * 0.02 + 0.3 * 0.08 - 0.06 * -math.expm1(-0.6) / 2) / 0.5
    assert_near(simulate(model, VarianceSwap(maturity=1, forward_start=0.5)), exact)


def test_a_digital_on_discrete_variance_is_a_chi_square_tail():
    claim = VarianceClaim(maturity=1, sampling={"returns": 10}, function=lambda v: 1.0 * (v > 0.05), kinks=[0.05])
    result = simulate(BlackScholes(vol=0.2), claim, dividend_yield=-0.02)
    assert_near(result, stats.chi2.sf(10 * 0.05 / 0.04, 10))


def test_a_call_whose_asset_nearly_always_ends_worthless():
    result = simulate(BlackScholes(vol=1.0), EuropeanCall(maturity=30, strike=120), spot=100)
    d1 = math.log(100 / 120) / math.sqrt(30) + math.sqrt(30) / 2
    assert_near(result, 100 * stats.norm.cdf(d1) - 120 * stats.norm.cdf(d1 - math.sqrt(30)))


def test_the_vix_under_garch_without_drift_is_lognormal():
    result = simulate(Garch(v0=0.04, kappa=0, theta=0, sigma_v=1), VixFuture(maturity=1))
    assert_near(result, 20 * math.exp(-1 / 8))


def test_correlation_in_a_model_that_is_not_affine():
    model, put = (
        ThreeHalves(v0=0.06, kappa=22.84, theta=0.218, sigma_v=8.56, rho=-0.9),
        EuropeanPut(maturity=0.5, strike=80),
    )
    assert_near(simulate(model, put, spot=100), price(model, put, method="transform", spot=100).value)


class Elastic(VarianceModel):
    power: float

    def drift(self, v):
        return 0.5 * (0.04 - v)

    def diffusion(self, v):
        return v**self.power


@pytest.mark.parametrize("power", [0.5, 0.50001])
def test_a_users_model_that_reaches_zero(power):
    swap = VolatilitySwap(maturity=1)
    result = simulate(Elastic(v0=0.04, power=power), swap, 4000)
    assert_near(result, price(ANDERSEN, swap, method="transform").fair_strike)
    assert result.converged


def test_average_volatility_from_a_variance_of_zero_without_noise():
    exact = integrate.quad(lambda t: math.sqrt(-0.04 * math.expm1(-3 * t)), 0, 2)[0] / 2
    assert_near(
        simulate(Heston(v0=0, kappa=3, theta=0.04, sigma_v=0), AverageVolatilitySwap(maturity=2), 100), exact, 1e-8
    )


def test_standard_errors_cover_the_spread_between_seeds():
    results = [simulate(LIAN_SVJJ, VarianceSwap(maturity=1), 1000, seed=seed) for seed in range(40)]
    scores = [(result.fair_strike - 181.747e-4) / result.fair_strike_error for result in results]
    assert abs(np.mean(scores)) < 0.5
    assert 0.7 < np.std(scores) < 1.3


def test_a_seed_repeats_and_another_differs():
    first, again, other = (simulate(PAPER, VolatilitySwap(maturity=1), 500, seed=seed) for seed in (1, 1, 2))
    assert first.fair_strike == again.fair_strike != other.fair_strike
    assert first.grid == {"paths": 500, "steps": 32, "seed": 1}


@pytest.mark.filterwarnings("ignore::volpde.AccuracyWarning")
def test_only_a_tolerance_that_was_asked_for_is_tested():
    swap = VolatilitySwap(maturity=1)
    assert simulate(PAPER, swap, 1000).converged
    assert simulate(PAPER, swap, 1000, tolerance=0.02).converged
    missed = simulate(PAPER, swap, 1000, tolerance=1e-5)
    assert missed.converged is False
    assert "solver.paths" in missed.warnings[0]


def test_an_option_that_no_path_reaches_says_so():
    result = simulate(PAPER, VarianceCall(maturity=1, vol_strike=0.5), 1000)
    assert result.value == 0 < result.error_estimate
    assert "paid the same" in result.warnings[0]


def test_a_heavy_tail_is_reported():
    result = simulate(Garch(v0=0.04, kappa=0, theta=0, sigma_v=3), VarianceSwap(maturity=5), 2000)
    assert "handful" in " ".join(result.warnings)


@pytest.mark.filterwarnings("ignore::volpde.AccuracyWarning")
def test_steps_too_long_for_the_model_are_reported(monkeypatch):
    monkeypatch.setattr("volpde.engines.monte_carlo.pilot.MAX_STEPS", 64)
    result = simulate(Garch(v0=0.04, kappa=1000, theta=0.04, sigma_v=3), VolatilitySwap(maturity=30), 100)
    assert result.converged is False
    assert "bias" in result.warnings[0]


class Explosive(VarianceModel):
    def drift(self, v):
        return 100 * v**2

    def diffusion(self, v):
        return v


SIMPLE = VarianceSwap(maturity=10, sampling={"returns": 2, "return_type": "simple"})


@pytest.mark.parametrize(
    ("model", "contract", "paths", "words"),
    [
        (PAPER.replace(rho=None), VarianceSwap(maturity=1, sampling=MONTHLY), 100, "model.rho"),
        (ThreeHalves(v0=0.04, kappa=5, theta=0.04, sigma_v=2), VixFuture(maturity=1), 100, "method pde"),
        (ANDERSEN.replace(rho=0.5), SIMPLE, 100, "infinite"),
        (LIAN_SVJJ.replace(jump_coupling=12), SIMPLE, 100, "infinite"),
        (Explosive(v0=0.04), VarianceSwap(maturity=1), 100, "no price"),
        (PAPER, VarianceSwap(maturity=1, sampling={"returns": 100_000}), 10**6, "solver.paths"),
    ],
)
def test_refusals(model, contract, paths, words):
    with pytest.raises(InputError, match=words):
        simulate(model, contract, paths)
