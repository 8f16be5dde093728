"""Timer options against published values, their limits, differences of prices and simulation."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import volpde as vp
from volpde._core.errors import InputError

LINGERING = vp.Heston(v0=0.03, kappa=1.5, theta=0.05, sigma_v=0.7, rho=-0.8)
MILD = vp.Heston(v0=0.087, kappa=2, theta=0.09, sigma_v=0.375, rho=-0.5)
MARKET = {"spot": 100, "rate": 0.05, "dividend_yield": 0.01, "tolerance": 1e-4}
PERPETUAL = vp.TimerCall(strike=100, variance_budget=0.04)


class Root(vp.VarianceModel):
    """A model that the package does not know."""

    noise: float

    def drift(self, v):
        return 0.4 * (0.2 - np.sqrt(v))

    def diffusion(self, v):
        return self.noise * v**0.75


def black_call(spot, strike, variance, years=0.0, rate=0.0, dividend_yield=0.0):
    share, cash = spot * math.exp(-dividend_yield * years), strike * math.exp(-rate * years)
    d = np.log(share / cash) / math.sqrt(variance) + math.sqrt(variance) / 2
    return share * norm.cdf(d) - cash * norm.cdf(d - math.sqrt(variance))


@pytest.mark.parametrize(("maturity", "published"), [(0.5, 8.5172), (1, 11.4771), (1.5, 12.3985)])
def test_li_and_mercurio(maturity, published):
    timer = vp.TimerCall(strike=100, variance_budget=0.087, maturity=maturity)
    result = vp.price(MILD, timer, spot=100, rate=0.015, tolerance=1e-4)
    assert result.converged and result.scheme == "fourier_laplace"
    assert result.value == pytest.approx(published, rel=1e-4)


@pytest.mark.parametrize("budget", [0.0004, 0.04, 0.5])
@pytest.mark.parametrize(
    "model",
    [
        LINGERING,
        vp.Heston(v0=0.02, kappa=4, theta=0.06, sigma_v=1.6, rho=-0.75),
        vp.Garch(v0=0.03, kappa=2, theta=0.05, sigma_v=1.5, rho=-0.6),
        vp.ThreeHalves(v0=0.06, kappa=22, theta=0.2, sigma_v=8, rho=-0.9),
        Root(v0=0.05, noise=0.8, rho=0.3),
    ],
)
def test_a_perpetual_without_rates_is_black_scholes_at_the_budget(model, budget):
    result = vp.price(model, vp.TimerCall(strike=101, variance_budget=budget), spot=100, tolerance=1e-4)
    assert result.converged
    assert abs(result.value - black_call(100, 101, budget)) <= result.error_estimate


def test_parity_without_rates():
    terms = {"strike": 93, "variance_budget": 0.02, "maturity": 0.5}
    call, put = (vp.price(LINGERING, kind(**terms), spot=100, tolerance=1e-3) for kind in (vp.TimerCall, vp.TimerPut))
    assert call.value - put.value == pytest.approx(7, abs=1e-6)


def test_a_huge_budget_gives_the_vanilla():
    timer = vp.price(LINGERING, vp.TimerPut(strike=95, variance_budget=2.5, maturity=0.5), **MARKET)
    vanilla = vp.price(LINGERING, vp.EuropeanPut(strike=95, maturity=0.5), **MARKET | {"method": "transform"})
    assert timer.converged and timer.value == pytest.approx(vanilla.value, rel=1e-4)


@pytest.mark.parametrize(("maturity", "years"), [(None, 0.5), (2, 0.5), (0.3, 0.3)])
def test_under_black_scholes_the_time_of_exercise_is_known(maturity, years):
    def exact(vol):
        life = years if years == maturity else 0.02 / vol**2
        return black_call(100, 105, vol**2 * life, life, 0.05, 0.01)

    timer = vp.TimerCall(strike=105, variance_budget=0.02, maturity=maturity)
    result = vp.price(vp.BlackScholes(vol=0.2), timer, greeks="all", **MARKET)
    assert result.value == pytest.approx(exact(0.2), rel=1e-6)
    assert result.greeks["d_vol"] == pytest.approx((exact(0.20001) - exact(0.19999)) / 2e-5, rel=1e-5)


def test_greeks_are_the_differences_of_prices():
    inputs = MILD.to_dict() | {"spot": 100, "rate": 0.05, "dividend_yield": 0.01, "accrued": 0.01, "time": 0.0}

    def priced(x, greeks=None):
        model = {key: x[key] for key in MILD.to_dict()}
        terms = {"maturity": 1 - x["time"], "elapsed": 0.25, "realized_variance": 4 * x["accrued"]}
        market = {key: x[key] for key in ("spot", "rate", "dividend_yield")}
        timer = vp.TimerPut(strike=104, variance_budget=0.07, **terms)
        return vp.price(model, timer, greeks=greeks, tolerance=1e-3, **market)

    result = priced(inputs, "all")
    assert len(result.greeks) == 12
    for name in ("spot", "v0", "sigma_v", "accrued", "time"):
        step = 0.01 * (abs(inputs[name]) or 1)
        up, down = (priced(inputs | {name: inputs[name] + by}).value for by in (step, -step))
        assert result.greeks[f"d_{name}"] == pytest.approx((up - down) / (2 * step), rel=5e-3), name
        if name == "spot":
            assert result.greeks["d_spot_spot"] == pytest.approx(up + down - 2 * result.value, rel=2e-3)


@pytest.mark.parametrize(("model", "timer"), [(LINGERING, PERPETUAL), (MILD, PERPETUAL.replace(maturity=0.5))])
def test_simulation_agrees(model, timer):
    market = {"spot": 100, "rate": 0.05, "dividend_yield": 0.01, "greeks": "d_rate"}
    solved = vp.price(model, timer, tolerance=1e-3, **market)
    drawn = vp.price(model, timer, method="monte_carlo", paths=2000, **market)
    assert abs(drawn.value - solved.value) < 4 * drawn.error_estimate
    assert abs(drawn.greeks["d_rate"] - solved.greeks["d_rate"]) < 4 * drawn.greek_errors["d_rate"]


def test_simulation_follows_a_variance_that_lingers_at_zero():
    model = vp.Heston(v0=0.01, kappa=1, theta=0.04, sigma_v=2, rho=-0.7)
    timer, market = PERPETUAL.replace(variance_budget=0.0005), {"spot": 100, "rate": 0.05, "dividend_yield": 0.01}
    drawn = vp.price(model, timer, method="monte_carlo", paths=4000, **market)
    assert abs(drawn.value - vp.price(model, timer, **MARKET).value) < 4 * drawn.error_estimate


def test_a_running_timer_is_a_new_one_on_what_is_left():
    running = PERPETUAL.replace(variance_budget=0.06, elapsed=0.5, realized_vol=0.2)
    assert vp.price(MILD, running, **MARKET).value == pytest.approx(vp.price(MILD, PERPETUAL, **MARKET).value)


def test_a_move_of_the_spot_spends_budget():
    moved = vp.price(MILD, PERPETUAL, spot=100, spot_move=-0.1, tolerance=1e-5)
    assert moved.value == pytest.approx(black_call(90, 100, 0.04 - math.log(0.9) ** 2), rel=1e-5)
    # Without rates the budget pays exactly for the gamma.
    assert abs(vp.price(MILD, PERPETUAL, spot=100, greeks="cash_gamma").greeks["cash_gamma"]) < 1e-3


@pytest.mark.parametrize("method", ["pde", "monte_carlo"])
@pytest.mark.parametrize("past", [{"realized_vol": 0.3}, {"realized_vol": 0.1, "maturity": 0.5}])
def test_a_spent_budget_or_the_last_date_pays_now(method, past):
    timer = vp.TimerPut(strike=110, variance_budget=0.04, elapsed=0.5, **past)
    result = vp.price(MILD, timer, spot=100, rate=0.05, method=method, paths=1000, greeks=["d_spot", "d_rate"])
    assert result.value == pytest.approx(10)
    assert result.greeks == pytest.approx({"d_spot": -1, "d_rate": 0})


def test_a_perpetual_has_one_surface_at_all_times():
    surface = vp.solve(LINGERING, PERPETUAL, spot=100, tolerance=1e-4)
    spots = np.array([85.0, 100.0, 120.0])
    for t in (0, 0.4, 0.95, 1):
        assert surface(t=t, v=0.04, S=spots) == pytest.approx(black_call(spots, 100, 0.04), rel=1e-4)


def test_a_surface_holds_the_prices_of_later_days():
    timer, window = vp.TimerPut(strike=100, variance_budget=0.06, maturity=1), {"v": (0.06, 0.12), "S": (90, 110)}
    surface = vp.solve(MILD, timer, times=[0.25], window=window, **MARKET | {"tolerance": 1e-3})
    later = vp.price(MILD.replace(v0=0.1), timer.replace(maturity=0.75), **MARKET | {"spot": 95})
    assert surface(t=0.25, v=0.1, S=95) == pytest.approx(later.value, rel=1e-3)
    assert surface(t=1, v=0.1, S=95) == pytest.approx(5)


@pytest.mark.parametrize(
    ("model", "terms", "settings", "message"),
    [
        ({"type": "bates", "jump_intensity": 0.5, "jump_mean": -0.1, "jump_std": 0.1}, {}, {}, "overshoot"),
        ({}, {"sampling": {"returns": 252}}, {}, "watched continuously"),
        ({}, {"elapsed": 0.5}, {}, "what they realised"),
        ({}, {}, {"rate": {"maturities": [1, 2], "zero_rates": [0.01, 0.02]}}, "no curve"),
        ({}, {}, {"greeks": "vega"}, "no curve"),
        ({}, {}, {"greeks": "d_time"}, "d_time"),
        ({}, {}, {"scheme": "douglas"}, "cannot be honoured"),
        ({"theta": 0}, {}, {}, "may not be spent"),
        ({"theta": {"times": [0.5], "values": [0.04, 0.09]}}, {"maturity": 1}, {"method": "pde"}, "monte_carlo"),
    ],
)
def test_refusals(model, terms, settings, message):
    with pytest.raises(InputError, match=message):
        vp.price(MILD.to_dict() | model, PERPETUAL.to_dict() | terms, spot=100, **settings)
