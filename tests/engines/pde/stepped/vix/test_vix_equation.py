"""VIX futures and options by PDE, against published values, closed forms and the transform."""

import math

import numpy as np
import pytest
from oracles import LIAN_SVJJ

from volpde import (
    Heston,
    InputError,
    Piecewise,
    ThreeHalves,
    VarianceModel,
    VixCall,
    VixFuture,
    VixPut,
    price,
    solve,
)
from volpde.schemes.base import SCHEMES

LIAN_SV = Heston(v0=0.101**2, kappa=6.21, theta=0.019, sigma_v=0.61)


class Undeclared(VarianceModel):
    """Heston's dynamics, in a model that does not say that it is affine."""

    kappa: float
    theta: float
    sigma_v: float

    def drift(self, v):
        return self.kappa * (self.theta - v)

    def diffusion(self, v):
        return self.sigma_v * np.sqrt(v)


@pytest.mark.parametrize(
    ("model", "maturity", "strike", "future", "call"),
    [
        (LIAN_SV, 0.25, 13, 12.152691, 1.753531),
        (LIAN_SV, 1, 13, 12.575879, 1.999964),
        (LIAN_SVJJ, 0.25, 20, 12.626132, 0.298545),
        (LIAN_SVJJ, 1, 20, 13.406953, 0.385632),
    ],
)
def test_the_recomputed_prices_of_lians_chapters_7_and_8(model, maturity, strike, future, call):
    assert price(model, VixFuture(maturity=maturity)).fair_strike == pytest.approx(future, rel=1e-5)
    assert price(model, VixCall(maturity=maturity, strike=strike), rate=0.0319).value == pytest.approx(call, rel=1.2e-5)


@pytest.mark.parametrize(
    ("model", "contract"),
    [
        (
            LIAN_SVJJ.replace(theta=Piecewise(times=[0.2, 0.53], values=[0.008, 0.02, 0.01])),
            VixCall(maturity=0.5, strike=16),
        ),
        (LIAN_SV, VixPut(maturity=1 / 365, strike=11)),
        (LIAN_SV, VixPut(maturity=5, strike=6.6)),
        (LIAN_SV, VixCall(maturity=1, strike=3)),
        (LIAN_SV.replace(v0=0), VixFuture(maturity=0.1, strike=10)),
        (LIAN_SV.replace(kappa=0), VixCall(maturity=0.5, strike=8)),
        (Heston(v0=0.2, kappa=2, theta=0.02, sigma_v=0.005), VixCall(maturity=0.5, strike=28.5)),
    ],
    ids=["jumps", "one day", "near the floor", "below the floor", "v0 = 0", "kappa = 0", "small sigma"],
)
def test_prices_and_greeks_match_the_transform(model, contract):
    greeks = "all" if model.kappa else ["d_v0", "d_sigma_v"]
    ours, exact = (price(model, contract, greeks=greeks, rate=0.03, method=method) for method in ("pde", "transform"))
    assert ours.converged
    assert ours.value == pytest.approx(exact.value, rel=1e-5, abs=1e-6 + 1e-4 * contract.is_swap)
    assert ours.greeks == pytest.approx(exact.greeks, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_random_options_match_the_transform(seed):
    low, high = np.log([[0.005, 0.3, 0.01, 0.05, 0.02, 0.7], [0.4, 12, 0.2, 2, 4, 1.5]])
    v0, kappa, theta, sigma, maturity, moneyness = np.exp(np.random.default_rng(seed).uniform(low, high))
    model = Heston(v0=v0, kappa=kappa, theta=theta, sigma_v=sigma)
    future = price(model, VixFuture(maturity=maturity), method="transform").fair_strike
    put = VixPut(maturity=maturity, strike=moneyness * future)
    assert price(model, put).value == pytest.approx(
        price(model, put, method="transform").value, rel=1e-5, abs=1e-7 * future
    )


@pytest.mark.parametrize("scheme", sorted(SCHEMES.classes.keys() - {"rannacher", "richardson"}))
def test_every_scheme(scheme):
    result = price(LIAN_SVJJ, VixCall(maturity=0.25, strike=20), rate=0.0319, scheme=scheme, tolerance=1e-3)
    assert (result.scheme, result.converged) == (scheme, True)
    assert result.value == pytest.approx(0.298545, rel=1e-3)


@pytest.mark.parametrize("is_recognised", [True, False])
def test_a_users_model_gets_its_vix_from_its_drift_or_from_a_solve(is_recognised, monkeypatch):
    if not is_recognised:
        monkeypatch.setattr("volpde.engines.pde.stepped.vix.squared.has_linear_mean", lambda parts: False)
    model, call = Undeclared(v0=0.101**2, kappa=6.21, theta=0.019, sigma_v=0.61), VixCall(maturity=1, strike=13)
    ours, exact = price(model, call, greeks="all"), price(LIAN_SV, call, greeks="all", method="transform")
    assert ours.value == pytest.approx(exact.value, rel=1e-5)
    assert ours.greeks == pytest.approx(exact.greeks, rel=1e-3, abs=1e-3)


def test_without_noise_the_vix_is_the_mean_of_the_logistic_path():
    model, window = ThreeHalves(v0=0.09, kappa=40, theta=0.04, sigma_v=0), 30 / 365
    before, after = (math.log1p(0.09 / 0.04 * math.expm1(40 * 0.04 * t)) / 40 for t in (0.5, 0.5 + window))
    expected = 100 * math.sqrt((after - before) / window)
    assert price(model, VixFuture(maturity=0.5)).fair_strike == pytest.approx(expected, rel=1e-5)


def test_a_fixed_grid_is_one_solve_and_has_no_I():
    call = VixCall(maturity=1, strike=13)
    result = price(LIAN_SV, call, rate=0.0319, grid={"v": 100, "t": 10})
    assert result.error_estimate is None
    assert result.value == pytest.approx(1.999964, rel=1e-4)
    with pytest.raises(InputError, match="no I axis"):
        price(LIAN_SV, call, grid={"v": 100, "I": 100, "t": 10})


def test_a_surface_holds_later_prices_up_to_the_payoff():
    call, greeks = VixCall(maturity=0.5, strike=14), ["d_v0", "d_theta", "d_time"]
    surface = solve(LIAN_SVJJ, call, greeks=greeks, rate=0.03, tolerance=1e-4)
    for t in (0.25, 0.5):
        later = call.replace(maturity=max(0.5 - t, 1e-7))
        exact = price(LIAN_SVJJ.replace(v0=0.03), later, greeks=greeks, rate=0.03, method="transform")
        assert surface(t=t, v=0.03) == pytest.approx(exact.value, rel=1e-4)
        assert {name: surface[name](t=t, v=0.03) for name in greeks} == pytest.approx(exact.greeks, rel=3e-3)


def test_infinite_greeks_are_not_given_as_numbers():
    model, future = LIAN_SV.replace(theta=0), VixFuture(maturity=0.1)
    result = price(model, future, greeks=["d_v0", "d_theta"])
    assert list(result.greeks) == ["d_v0"]
    assert "d_theta: infinite" in result.warnings[0]
    with pytest.raises(InputError, match="stays at exactly 0"):
        price(model.replace(v0=0), future, greeks="d_v0")
