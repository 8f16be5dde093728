"""European calls and puts by PDE, against closed forms, the transform and bumps."""

import math
from statistics import NormalDist

import numpy as np
import pytest

from volpde import (
    SVJJ,
    Bates,
    BlackScholes,
    EuropeanCall,
    EuropeanPut,
    Garch,
    Heston,
    InputError,
    Merton,
    ThreeHalves,
    price,
    solve,
)
from volpde.grids import Grid, LogAxis, SinhAxis, UniformAxis
from volpde.models import VarianceModel
from volpde.schemes import Dirichlet, Neumann

MARKET = {"spot": 100, "rate": 0.03, "dividend_yield": 0.01}
DIFFUSION = {"v0": 0.05, "kappa": 2.0, "theta": 0.04, "sigma_v": 0.4, "rho": -0.7}
JUMPS = {"jump_intensity": 0.5, "jump_mean": -0.1, "jump_std": 0.15}
HESTON, CALL = Heston(**DIFFUSION), EuropeanCall(maturity=0.7, strike=105)


def exact(model, option, greeks=None, **market):
    return price(model, option, greeks=greeks, method="transform", tolerance=1e-9, **MARKET | market)


def black_call(forward, strike, variance):
    d = math.log(forward / strike) / variance**0.5 + variance**0.5 / 2
    return forward * NormalDist().cdf(d) - strike * NormalDist().cdf(d - variance**0.5)


def assert_within_tolerance(result, expected, tolerance):
    assert result.converged
    assert abs(result.value - expected) <= tolerance * max(expected, 0.1)


@pytest.mark.parametrize(("maturity", "strike"), [(1 / 52, 101), (1, 100), (1, 30), (1, 190), (15, 250)])
def test_black_and_scholes(maturity, strike):
    result = price(BlackScholes(vol=0.2), EuropeanCall(maturity=maturity, strike=strike), **MARKET)
    expected = math.exp(-0.03 * maturity) * black_call(100 * math.exp(0.02 * maturity), strike, 0.04 * maturity)
    assert_within_tolerance(result, expected, 1e-5)


@pytest.mark.parametrize(("intensity", "mean", "std"), [(0.5, -0.1, 0.15), (1, -0.2, 0), (40, -0.02, 0.01)])
def test_mertons_series(intensity, mean, std):
    growth = mean + std**2 / 2
    forward, count = 100 * math.exp(0.7 * (0.02 - intensity * math.expm1(growth))), 0.7 * intensity
    calls = (black_call(forward * math.exp(n * growth), 105, 0.7 * 0.04 + n * std**2) for n in range(100))
    expected = sum(math.exp(-0.021 - count) * count**n / math.factorial(n) * call for n, call in enumerate(calls))
    model = Merton(vol=0.2, jump_intensity=intensity, jump_mean=mean, jump_std=std)
    assert_within_tolerance(price(model, CALL, **MARKET), expected, 1e-5)


@pytest.mark.parametrize(
    ("changes", "maturity", "strike"),
    [
        ({}, 1 / 52, 97),
        ({}, 15, 150),
        ({"sigma_v": 1.0, "kappa": 1.0}, 1, 90),
        ({"rho": -1.0}, 1, 100),
        ({"rho": 0.9}, 1, 120),
        ({"sigma_v": 0.0, "v0": 0.3}, 2, 100),
        ({"v0": 0.0}, 0.5, 100),
        ({"kappa": 0.0}, 0.5, 100),
    ],
)
def test_heston(changes, maturity, strike):
    model, put = Heston(**DIFFUSION | changes), EuropeanPut(maturity=maturity, strike=strike)
    assert_within_tolerance(price(model, put, **MARKET), exact(model, put).value, 1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_random_trades(seed):
    random = np.random.default_rng(seed)
    v0, kappa, theta, sigma_v, maturity = np.exp(
        random.uniform(*np.log([(0.01, 0.5, 0.02, 0.1, 0.02), (0.3, 8, 0.2, 1, 5)]))
    )
    model = Heston(v0=v0, kappa=kappa, theta=theta, sigma_v=sigma_v, rho=random.uniform(-0.9, 0.3))
    call = EuropeanCall(maturity=maturity, strike=100 * math.exp(random.uniform(-1.5, 1.5) * (v0 * maturity) ** 0.5))
    assert_within_tolerance(price(model, call, tolerance=1e-4, **MARKET), exact(model, call).value, 1e-4)


@pytest.mark.parametrize(
    "model",
    [
        HESTON,
        Heston(**DIFFUSION | {"rho": 0.0, "theta": {"times": [0.3], "values": [0.03, 0.08]}}),
        Merton(vol=0.2, **JUMPS),
        Bates(**DIFFUSION, **JUMPS),
        SVJJ(**DIFFUSION, **JUMPS, variance_jump_mean=0.03, jump_coupling=-0.5),
    ],
    ids=lambda model: model.name,
)
def test_every_greek(model):
    result, expected = price(model, CALL, greeks="all", tolerance=1e-4, **MARKET), exact(model, CALL, "all")
    assert_within_tolerance(result, expected.value, 1e-4)
    assert result.greeks == pytest.approx(expected.greeks, rel=3e-3, abs=1e-3)


@pytest.mark.parametrize(("v0", "sigma_v", "maturity"), [(0.0, 0.0, 0.1), (1.0, 0.01, 1), (0.18, 0.02, 2.5)])
def test_curvature_in_v_where_drift_outweighs_diffusion(v0, sigma_v, maturity):
    model, call = Heston(**DIFFUSION | {"v0": v0, "sigma_v": sigma_v}), EuropeanCall(maturity=maturity, strike=102)
    result = price(model, call, greeks="d_v0_v0", **MARKET)
    expected = exact(model, call, "d_v0_v0")
    # What is promised: 300 tolerances of the greek, or of value/v² with v the larger of v0 and its mean over the life.
    mean = 0.04 + (v0 - 0.04) * -math.expm1(-2 * maturity) / (2 * maturity)
    assert result.converged
    assert result.greeks == pytest.approx(expected.greeks, rel=3e-3, abs=3e-3 * expected.value / max(v0, mean) ** 2)


def test_a_worthless_option_is_not_negative():
    assert 0 <= price(HESTON, EuropeanCall(maturity=1 / 365, strike=120), **MARKET).value < 1e-6


def test_many_pieces():
    theta = {"times": np.linspace(0.05, 0.65, 13).tolist(), "values": [0.02, 0.09] * 7}
    model = Heston(**DIFFUSION | {"theta": theta})
    assert_within_tolerance(price(model, CALL, tolerance=1e-4, **MARKET), exact(model, CALL).value, 1e-4)


def test_the_three_halves_model():
    model = ThreeHalves(v0=0.05, kappa=20, theta=0.06, sigma_v=6, rho=-0.8)
    assert_within_tolerance(price(model, CALL, tolerance=1e-4, **MARKET), exact(model, CALL).value, 1e-4)


def test_garch_agrees_with_simulation_and_with_bumps():
    model = Garch(**DIFFUSION | {"sigma_v": 1.2})
    result = price(model, CALL, greeks=["d_sigma_v", "d_rho"], **MARKET)
    simulated = price(model, CALL, method="monte_carlo", paths=20_000, **MARKET)
    assert abs(result.value - simulated.value) < 4 * simulated.error_estimate
    for name in ("sigma_v", "rho"):
        up, down = (price(model.shifted(name, by), CALL, **MARKET).value for by in (0.02, -0.02))
        assert result.greeks[f"d_{name}"] == pytest.approx((up - down) / 0.04, rel=3e-3)


def test_a_users_model():
    class Reverting(VarianceModel):
        noise: float

        def drift(self, v):
            return 2 * (0.04 - v)

        def diffusion(self, v):
            return self.noise * np.sqrt(v)

    result = price(Reverting(v0=0.05, rho=-0.7, noise=0.4), CALL, greeks="d_noise", **MARKET)
    expected = exact(HESTON, CALL, "d_sigma_v")
    assert_within_tolerance(result, expected.value, 1e-5)
    assert result.greeks["d_noise"] == pytest.approx(expected.greeks["d_sigma_v"], rel=3e-4)


@pytest.mark.parametrize(
    "settings",
    [
        {"scheme": "douglas"},
        {"scheme": "craig_sneyd"},
        {"scheme": "hundsdorfer_verwer"},
        {"scheme": "crank_nicolson"},
        {"scheme": "exponential"},
        {"order": 2},
        {"grid": Grid(S=SinhAxis(0, 800, 100, center=105, width=20))},
        {"grid": Grid(S=LogAxis(10, 500, 200), v=40)},
        {"grid": {"spacing": "uniform"}},
        {"boundaries": {"S_min": Dirichlet(0), "S_max": Neumann(lambda t, v: math.exp(0.02 * (0.7 - t)))}},
    ],
)
def test_the_users_choices(settings):
    result = price(HESTON, CALL, tolerance=2e-4, **MARKET, **settings)
    assert result.scheme == settings.get("scheme", "douglas" if "order" in settings else "modified_craig_sneyd")
    assert_within_tolerance(result, exact(HESTON, CALL).value, 2e-4)


def test_a_fixed_grid_is_solved_as_it_is():
    result = price(HESTON, CALL, grid=Grid(S=UniformAxis(0, 400, 201), v=30, t=50), **MARKET)
    assert {key: result.grid[key] for key in ("S", "v", "t", "S_max")} == {"S": 201, "v": 30, "t": 50, "S_max": 400}
    assert result.error_estimate is None
    assert result.value == pytest.approx(exact(HESTON, CALL).value, rel=2e-4)
    few = Grid(S=UniformAxis(0, 800, 40), v=20, t=5)
    long = price(HESTON, EuropeanCall(maturity=10, strike=100), grid=few, **MARKET)
    assert "unstable" in long.warnings[-1]


@pytest.mark.filterwarnings("ignore::volpde.AccuracyWarning")
def test_an_edge_too_near_shows_in_the_estimate():
    result = price(HESTON, CALL, grid=Grid(S=UniformAxis(0, 130, 66)), boundaries={"S_max": Dirichlet(0)}, **MARKET)
    assert not result.converged
    assert result.error_estimate == pytest.approx(exact(HESTON, CALL).value - result.value, rel=1e-3)


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        (Heston(**DIFFUSION | {"rho": None}), {}, "model.rho"),
        (HESTON, {"spot": None}, "market.spot"),
        (HESTON, {"scheme": "exponential", "grid": {"spacing": "sinh"}}, "mixed derivative"),
        (HESTON, {"grid": {"I": 50}}, "no I axis"),
        (HESTON, {"grid": Grid(S=UniformAxis(0, 90, 50))}, "solver.grid.S"),
        (ThreeHalves(v0=1.0, kappa=0.1, theta=0.05, sigma_v=1, rho=0.95), {}, "local martingale"),
    ],
)
def test_refusals(model, settings, message):
    with pytest.raises(InputError, match=message):
        price(model, CALL, **MARKET | settings)


@pytest.mark.parametrize("model", [HESTON, Merton(vol=0.2, **JUMPS)], ids=lambda model: model.name)
def test_a_surface_holds_to_the_edges_of_its_window(model):
    greeks, window = ["d_spot", "d_spot_spot", "d_v0", "d_time"], {"v": (0.01, 0.2), "S": (70, 140)}
    surface = solve(model, CALL, greeks=greeks, times=[0, 0.6], window=window, tolerance=1e-4, **MARKET)
    assert surface.converged
    for t, v, S in [(0, 0.01, 70), (0, 0.2, 140), (0.6, 0.01, 105), (0.6, 0.2, 70)]:
        state = model.model_copy(update={"v0": v} if model is HESTON else {"vol": v**0.5})
        expected = exact(state, EuropeanCall(maturity=0.7 - t, strike=105), greeks, spot=S)
        assert surface["value"](t=t, v=v, S=S) == pytest.approx(expected.value, abs=1e-3)
        for name in greeks:
            error = abs(surface[name](t=t, v=v, S=S) - expected.greeks[name])
            assert error <= max(3e-3 * abs(expected.greeks[name]), surface.errors[name])
    assert surface["value"](t=0.7, v=0.05, S=[100, 120]) == pytest.approx([0, 15])
    assert surface["d_spot"](t=0.7, v=0.05, S=[100, 120]) == pytest.approx([0, 1])
