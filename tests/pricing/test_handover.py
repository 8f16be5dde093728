"""Trades that no PDE covers, priced by Monte Carlo with a control variate where no method is named."""

import json
import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import ncx2, norm

import volpde as vp
from volpde.contracts import Formula
from volpde.engines.monte_carlo.controlled import controlled
from volpde.engines.monte_carlo.sampler import Batch
from volpde.engines.problem import Estimate

FLAT = vp.BlackScholes(vol=0.2)
HESTON = vp.Heston(v0=0.04, kappa=2, theta=0.04, sigma_v=0.5, rho=-0.7)
QUICK = {"spot": 100, "paths": 8000}
# The asset never leaves this corridor.
CAPPED = vp.CorridorVarianceSwap(maturity=1, lower=20, vol_strike=0.2, cap=1.4, sampling={"returns": 12})


def capped_mean(vol=0.2, cap=0.28**2):
    """E min(ΣR², cap) over twelve normal returns."""
    return quad(ncx2(12, vol**2 / 4, scale=vol**2 / 12).sf, 0, cap)[0]


def test_a_capped_swap_is_simulated_with_its_uncapped_self_as_control():
    found = vp.price(FLAT, CAPPED, greeks=["d_vol"], **QUICK)
    alone = vp.price(FLAT, CAPPED, greeks=["d_vol"], method="monte_carlo", **QUICK)
    assert (found.method, found.converged, found.grid["control"]) == ("monte_carlo", True, "corridor_variance_swap")
    assert "with a cap" in found.warnings[0] and not alone.warnings and "control" not in alone.grid
    assert found.value == pytest.approx(capped_mean() - 0.04, abs=4 * found.error_estimate)
    vega = (capped_mean(0.2001) - capped_mean(0.1999)) / 2e-4
    assert found.greeks["d_vol"] == pytest.approx(vega, abs=4 * found.greek_errors["d_vol"])
    assert found.error_estimate < alone.error_estimate / 5


def test_the_error_is_the_scatter_over_seeds():
    results = [vp.price(FLAT, CAPPED, spot=100, paths=2000, seed=seed) for seed in range(25)]
    scores = [(result.value - capped_mean() + 0.04) / result.error_estimate for result in results]
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.5


def test_a_cap_that_moves_with_a_fair_strike():
    swap = vp.ConditionalVarianceSwap(maturity=1, lower=20, cap=1.4, sampling={"returns": 12})
    found, fair = vp.price(FLAT, swap, **QUICK), 0.04
    for _ in range(8):
        fair = capped_mean(cap=1.4**2 * fair)
    assert found.method == "monte_carlo"
    assert found.fair_strike == pytest.approx(fair, abs=4 * found.fair_strike_error)


def test_simple_returns_on_a_gamma_swap():
    found = vp.price(FLAT, vp.GammaSwap(maturity=1, sampling={"returns": 12, "return_type": "simple"}), **QUICK)
    exact = 12 * (math.exp(3 * 0.04 / 12) - 2 * math.exp(0.04 / 12) + 1)
    assert found.fair_strike == pytest.approx(exact, abs=4 * found.fair_strike_error)
    assert found.fair_strike_error < 1e-3 * exact


def test_a_knockout_with_one_return():
    put = vp.VolatilityKnockoutPut(maturity=1, strike=100, vol_barrier=0.3, sampling={"returns": 1})
    found = vp.price(FLAT, put, **QUICK)
    exact = quad(lambda x: 100 * (1 - math.exp(x)) * norm.pdf(x, -0.02, 0.2), -0.3, 0)[0]
    assert found.value == pytest.approx(exact, abs=4 * found.error_estimate)


def test_a_timer_that_is_sure_to_spend_its_budget_is_blacks():
    model = HESTON.replace(v0=0.2, theta={"times": [0.1], "values": [0.2, 0.3]}, sigma_v=0.2)
    found = vp.price(model, vp.TimerCall(maturity=0.5, strike=100, variance_budget=0.04), spot=100, paths=4000)
    assert found.grid["control"] == "european_call"
    assert found.value == pytest.approx(100 * (2 * norm.cdf(0.1) - 1), abs=4 * found.error_estimate)


def test_a_payoff_of_your_own():
    class Root(vp.EuropeanCall):
        @property
        def payoff(self):
            return Formula(np.sqrt)

    found = vp.price(FLAT, Root(maturity=1, strike=100), **QUICK)
    assert found.value == pytest.approx(10 * math.exp(-0.04 / 8), abs=4 * found.error_estimate)


@pytest.mark.parametrize("setting", [{"method": "pde"}, {"scheme": "douglas"}, {"grid": {"v": 20}}, {"order": 4}])
def test_a_setting_of_the_pde_keeps_its_refusal(setting):
    with pytest.raises(vp.InputError, match="Use monte_carlo"):
        vp.price(FLAT, CAPPED, spot=100, **setting)


BUBBLE = vp.Garch(v0=0.04, kappa=2, theta=0.04, sigma_v=2, rho=0.5)
FIXINGS = {"maturity": 1, "sampling": {"returns": 12}}


@pytest.mark.parametrize(
    ("model", "contract", "words"),
    [
        (BUBBLE, vp.TargetVolatilityCall(**FIXINGS, strike=100, target_vol=0.2), "martingale"),
        (BUBBLE, vp.GammaSwap(maturity=1, sampling={"returns": 12, "return_type": "simple"}), "infinite"),
        (HESTON.replace(rho=None), CAPPED, "model.rho"),
        (
            HESTON.replace(theta={"times": [1], "values": [0.04, 0.05]}),
            vp.TimerCall(strike=100, variance_budget=0.04),
            "Add a maturity",
        ),
    ],
)
def test_bad_input_is_not_simulated(model, contract, words):
    with pytest.raises(vp.InputError, match=words):
        vp.price(model, contract, **QUICK)


def test_a_tolerance_that_is_given_is_tested():
    with pytest.warns(vp.AccuracyWarning, match="paths"):
        assert vp.price(FLAT, CAPPED, tolerance=1e-5, **QUICK).converged is False
    assert vp.price(FLAT, CAPPED, tolerance=1e-2, **QUICK).converged


def test_configs_commands_and_books_hand_over_and_check_does_not(cli, tmp_path):
    config = {"model": FLAT.to_dict(), "contract": CAPPED.to_dict(), "market": {"spot": 100}, "solver": {"paths": 2000}}
    (path := tmp_path / "trade.yaml").write_text(json.dumps(config))
    found = vp.run(config)
    assert json.loads(cli("price", path, "--json").stdout)["value"] == found.value
    book = vp.price_book([{"contract.cap": 1.4}, {"contract.cap": "null"}], config, workers=1)
    assert [row["method"] for row in book.rows] == ["monte_carlo", "pde"] and book.rows[0]["value"] == found.value
    report = vp.check(config)
    assert "pde" in report.refusals and "control" not in report.results["monte_carlo"].grid


def test_a_control_whose_tail_the_paths_miss_is_dropped():
    x = np.random.default_rng(0).normal(size=(1, 1000))
    batch = Batch(x.copy(), x[0], x[0], np.ones(1000), x.copy())
    found, _ = controlled([batch], np.eye(1), Estimate(1.0, 0.0, True), (), 1000)
    assert found.means[0] == pytest.approx(x.mean())
