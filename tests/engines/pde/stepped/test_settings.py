"""A setting changes one thing: on seeded trades of every stepped equation, judged by the transform."""

import math

import numpy as np
import pytest

from volpde import Heston, InputError, VarianceCall, VolatilitySwap, price, solve
from volpde.engines.pde.solver import equation_for
from volpde.pricing.trade import from_keywords

MARKET = {"spot": 100, "rate": 0.03}
CONTRACTS = ["variance_swap", "volatility_swap", "variance_call", "vix_future", "vix_call", "european_put"]
FAMILIES = [(model, contract) for contract in CONTRACTS for model in ("heston", "bates", "svjj")]
# An option on the asset under SVJJ takes seconds.
JUDGED = [family for family in FAMILIES if family != ("svjj", "european_put")]
FITTED = Heston(v0=0.03, kappa=2.5, theta=0.05, sigma_v=0.8, rho=-0.7)


def trade(model, contract, seed=0):
    rng = np.random.default_rng([seed, *map(ord, model + contract)])
    terms = {"type": model, "v0": rng.uniform(0.02, 0.08), "kappa": rng.uniform(1, 4), "theta": rng.uniform(0.03, 0.08)}
    terms |= {"sigma_v": rng.uniform(0.3, 0.9), "rho": rng.uniform(-0.8, -0.2)}
    if model in ("bates", "svjj"):
        terms |= {"jump_intensity": rng.uniform(0.1, 1), "jump_mean": -0.08, "jump_std": rng.uniform(0.05, 0.15)}
    if model == "svjj":
        terms |= {"variance_jump_mean": rng.uniform(0.01, 0.05), "jump_coupling": -0.3}
    level = rng.uniform(0.9, 1.1)
    strike = {"vix": {"strike": 22 * level}, "european": {"strike": 100 * level}}.get(contract.split("_")[0])
    strike = strike or ({"vol_strike": 0.22 * level} if contract.endswith("call") else {})
    return terms, {"type": contract, "maturity": rng.uniform(0.2, 1), **strike}


def priced(terms, **settings):
    """The figure that the tolerance refers to, and the result."""
    result = price(*terms, **MARKET | settings)
    return result.fair_strike or result.value, result


def assert_honest(terms, tolerance=1e-5, **settings):
    figure, result = priced(terms, tolerance=tolerance, **settings)
    assert result.converged, settings
    assert figure == pytest.approx(priced(terms, method="transform", tolerance=1e-8)[0], rel=tolerance), settings
    return result


def space(terms, **settings):
    """The stencils and the first axes."""
    equation = equation_for(from_keywords(*terms, None, MARKET | settings).problem)
    sizes = {name: dimension.size for name, dimension in equation.dimensions.items()}
    axes = dict(zip(equation.coordinates, equation.axes(sizes), strict=True))
    return {"form": type(equation), "order": equation.order, **axes}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", [*FAMILIES, *(("garch", contract) for contract in CONTRACTS)], ids="-".join)
def test_naming_the_defaults_changes_nothing(family, seed):
    terms, usual = trade(*family, seed), {"tolerance": 1e-3, "greeks": "d_kappa"}
    default = price(*terms, **MARKET, **usual)
    damping = {"exponential": 0, "douglas": 1, "modified_craig_sneyd": 1 if family[0] == "bates" else 2}[default.scheme]
    for named in ({"scheme": default.scheme}, {"damping": damping, "order": None}):
        result = price(*terms, **MARKET, **usual, **named)
        assert (result.value, result.greeks, result.grid) == (default.value, default.greeks, default.grid), named


@pytest.mark.parametrize("family", [family for family in JUDGED if family[1] != "vix_future"], ids="-".join)
def test_nor_on_a_surface(family):
    terms, usual = trade(*family), {"times": [0], "tolerance": 1e-2}
    default = solve(*terms, **MARKET, **usual)
    named = solve(*terms, **MARKET, **usual, scheme=default.scheme)
    assert (named(**default.state), named.grid) == (default(**default.state), default.grid)


@pytest.mark.parametrize("family", JUDGED, ids="-".join)
@pytest.mark.parametrize("setting", [{"scheme": "hundsdorfer_verwer"}, {"scheme": "crank_nicolson"}, {"damping": 3}])
def test_another_scheme_or_damping_changes_the_steps_alone(family, setting):
    terms = trade(*family)
    room_for_ripples = {"I": None} if family[1] == "variance_call" and "scheme" in setting else {}
    assert space(terms, **setting) | room_for_ripples == space(terms) | room_for_ripples
    assert_honest(terms, 1e-3 if "crank_nicolson" in setting.values() else 1e-4, **setting)


def test_ripples_from_the_kink_do_not_come_back_from_the_edge():
    """With a fixed number of cells past the kink their error changes sign from grid to grid, and hardly falls."""
    model = Heston(v0=0.1331, kappa=0.808, theta=0.01316, sigma_v=0.208)
    assert_honest((model, {"type": "variance_put", "maturity": 0.1416, "variance_strike": 0.10087}), scheme="douglas")


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", JUDGED, ids="-".join)
def test_a_count_changes_that_alone_and_converges_if_the_default_needs_no_more(family, seed):
    terms = trade(*family, seed)
    default = priced(terms)[1]
    for name in default.grid.keys() & {"v", "I", "S", "t"}:
        count = 2 * default.grid["t"] if name == "t" else max(default.grid[name] + 10, 24)
        result = assert_honest(terms, grid={name: count})
        assert (result.grid[name], result.scheme) == (count, default.scheme)
        assert space(terms, grid={name: count}) | {name: None} == space(terms) | {name: None}


@pytest.mark.parametrize("family", JUDGED, ids="-".join)
def test_an_edge_a_boundary_and_the_order_change_that_alone(family):
    terms = trade(*family)
    default = priced(terms)[1]
    edge = {"grid": {"v_max": 1.5 * default.grid["v_max"]}}
    assert assert_honest(terms, **edge).scheme == default.scheme
    assert space(terms, **edge) | {"v": None} == space(terms) | {"v": None}
    if family[1] != "european_put":
        linear = {"boundaries": {"v_max": "linear"}}
        assert assert_honest(terms, **linear).scheme == default.scheme
        assert space(terms, **linear) | {"I": None} == space(terms) | {"I": None}
    for order in (2, 4):
        assert assert_honest(terms, 1e-3, order=order).scheme == default.scheme
        assert space(terms, order=order)["order"] == order
        assert space(terms, order=order)["form"] is space(terms)["form"]


def test_a_scheme_that_smears_the_kink_is_not_trusted_to_gain_by_extrapolation():
    model = {"type": "bates", "v0": 0.00903, "kappa": 1.5415, "theta": 0.1366, "sigma_v": 0.5118}
    model |= {"jump_intensity": 0.3564, "jump_mean": -0.01146, "jump_std": 0.1767}
    put = {"type": "variance_put", "maturity": 6.479, "elapsed": 2.309, "realized_variance": 0.1702}
    assert_honest((model, put | {"variance_strike": 0.1698}), scheme="hundsdorfer_verwer")


def test_an_edge_in_v_lets_the_other_axis_travel():
    calm = FITTED.replace(sigma_v=0.02, v0=0.05), VarianceCall(maturity=0.5, variance_strike=0.05)
    assert assert_honest(calm, grid={"v_max": 0.08}).grid["I"] < 100


def test_a_count_in_v_keeps_a_surface_in_the_moving_frame():
    call = VarianceCall(maturity=0.5, vol_strike=0.2)
    surface = solve(FITTED, call, times=[0], tolerance=1e-4, grid={"v": 48})
    assert (surface.scheme, surface.grid["v"], surface.converged) == ("bdf4", 48, True)
    assert surface(**surface.state) == pytest.approx(price(FITTED, call, method="transform").value, rel=1e-4)
    with pytest.raises(InputError, match="moving frame"):
        price(FITTED, call, scheme="bdf4")


@pytest.mark.filterwarnings("ignore::volpde.AccuracyWarning")
def test_an_odd_count_of_steps_is_taken_as_it_is():
    """Without extrapolation the error falls as the square of the step."""
    terms = FITTED, VarianceCall(maturity=1, vol_strike=0.2)
    exact = priced(terms, method="transform", tolerance=1e-9)[0]
    coarse, fine = (priced(terms, tolerance=1e-8, grid={"t": steps})[0] - exact for steps in (45, 135))
    assert math.log(coarse / fine, 3) == pytest.approx(2, abs=0.1)


@pytest.mark.filterwarnings("ignore::volpde.AccuracyWarning")
@pytest.mark.parametrize("maturity", [0.1, 0.5])
def test_a_spacing_that_misses_the_root_shows_in_the_estimate(maturity):
    terms = FITTED, VolatilitySwap(maturity=maturity)
    figure, result = priced(terms, tolerance=1e-3, grid={"spacing": "uniform"})
    assert abs(figure - priced(terms, method="transform", tolerance=1e-8)[0]) <= 1.1 * result.fair_strike_error
