"""The strategies study, against de Kreuk's Table 5.2, transform prices and identities."""

import json
import math
import pickle

import numpy as np
import pytest

import volpde as vp
from volpde.engines.black import black_price, black_vega
from volpde.studies import compare_strategies
from volpde.studies.real_world import steps_per_year
from volpde.studies.returns import ReturnSettings, Sale, joint_returns
from volpde.studies.smile import ImpliedSmile

CALM, MONTH = vp.BlackScholes(vol=0.15), 22 / 252
CARRY = {"rate": 0.045, "dividend_yield": 0.015, "spot": 4500}
FITTED = {"v0": 0.05, "kappa": 4, "theta": 0.06, "sigma_v": 1.6, "rho": -0.75}
# The mean and deviation of Table 5.2 in %, from an independent simulation of 200,000 paths.
TABLE = {
    "volatility_swap": (5.159, 2.253),
    "straddle": (4.965, 3.158),
    "variance_swap": (6.823, 100 * 0.15**2 * math.sqrt(2 / 22) / (2 * 0.233119)),  # the exact deviation of a χ²
    "replica": (6.523, 1.476),
}


def is_near(found, expected):
    return abs(found.mean - expected) < 4 * found.mean_error


def test_the_example_is_table_5_2(cli, configs, tmp_path):
    figure = tmp_path / "returns.svg"
    done = cli("study", configs / "strategies.yaml", "--set", "strategies.paths=1e5", "--json", "--plot", figure)
    assert (done.exit_code, done.stderr) == (0, "")
    found = json.loads(done.stdout)["strategies"]
    # Three standard errors of the difference between two simulations. A deviation's is 0.8 of the mean's here.
    margin = 3 * math.sqrt(1 / 100_000 + 1 / 200_000)
    for name, (mean, std) in TABLE.items():
        assert 100 * found[name]["mean"] == pytest.approx(mean, abs=margin * std)
        assert 100 * found[name]["std"] == pytest.approx(std, abs=0.8 * margin * std)
    assert [found[name]["sold_at"] for name in TABLE] == pytest.approx([0.2, 0.2, 0.233119, 0.2431], abs=5e-5)
    # Each with the deviation that one path gives it.
    for key, expected, spread in (("median", 0.04677, 0.04), ("downside", 0.03889, 0.193), ("sharpe", 1.572, 1.5)):
        assert found["straddle"][key] == pytest.approx(expected, abs=margin * spread)
    assert "volatility points" in figure.read_text(encoding="utf-8")


def test_means_are_transform_prices_on_a_fitted_model_with_carry():
    model = vp.Bates(**FITTED, jump_intensity=0.6, jump_mean=-0.1, jump_std=0.12)
    report = compare_strategies(model, 0.25, maturity=MONTH, paths=60_000, **CARRY)
    swap = vp.price(model, vp.VarianceSwap(maturity=MONTH, sampling={"returns": 22}), method="transform", **CARRY)
    assert is_near(report.strategies["variance_swap"], (0.25**2 - swap.fair_strike) / 0.5)
    # At a drift equal to the rate no hedge earns anything, so only the options' prices count.
    forward = 4500 * math.exp(0.03 * MONTH)
    call = vp.price(model, vp.EuropeanCall(maturity=MONTH, strike=forward), method="transform", **CARRY).value
    edge = black_price(forward, forward, MONTH, 0.25, True) - call * math.exp(0.045 * MONTH)
    assert is_near(report.strategies["straddle"], edge / black_vega(forward, forward, MONTH, 0.25))


@pytest.mark.parametrize("rebalancing", ["daily", "weekly", 1])
def test_the_straddle_has_its_exact_mean(rebalancing):
    terms = {"maturity": 0.25, "drift": 0.4, "strike": 4700, "rebalancing": rebalancing, "paths": 10_000}
    report = compare_strategies(CALM, {"type": "delta", "vol": 0.2, "skew": 0.1}, **terms, **CARRY)
    assert is_near(report.strategies["straddle"], report.exact_straddle_mean)
    assert report.strategies["straddle"].sold_at < report.strategies["volatility_swap"].sold_at


def test_a_dense_replica_is_the_variance_swap_on_each_path():
    portfolio = {"options": 600, "width": 8}
    report = compare_strategies(CALM, 0.2, maturity=MONTH, drift=0.1, portfolio=portfolio, paths=500, **CARRY)
    np.testing.assert_allclose(report.returns["replica"], report.returns["variance_swap"], atol=2e-3)


def test_a_table_sells_what_the_curve_through_it_does():
    table = {strike: 0.2 - 0.5 * (strike / 100 - 1) for strike in range(50, 135, 5)}
    listed, curve = (
        compare_strategies(CALM, smile, maturity=MONTH, spot=100, paths=200)
        for smile in (table, {"type": "linear", "vol": 0.2, "skew": 0.5})
    )
    assert listed.replica_strikes == tuple(table)
    for name in ("volatility_swap", "straddle", "variance_swap"):
        np.testing.assert_allclose(listed.returns[name], curve.returns[name], atol=1e-5)
    assert pickle.loads(pickle.dumps(listed)).to_dict() == listed.to_dict()


def test_correlated_assets_give_variances_of_the_squared_correlation():
    settings = ReturnSettings(maturity=MONTH, paths=10_000)
    sales = [Sale.at(ImpliedSmile(vol=0.2), settings)] * 2
    one, other = joint_returns([CALM, CALM], sales, settings, np.array([[1, 0.7], [0.7, 1]]))
    assert np.corrcoef(one["variance_swap"], other["variance_swap"])[0, 1] == pytest.approx(0.49, abs=0.03)


def test_a_stiff_variance_takes_shorter_steps():
    mild, stiff = (vp.ThreeHalves(v0=0.1, kappa=100, theta=0.1, sigma_v=sigma, rho=-0.8) for sigma in (3, 30))
    assert steps_per_year(stiff, 0.02, 20_000) > 1.5 * steps_per_year(mild, 0.02, 20_000)


@pytest.mark.parametrize(
    ("model", "smile", "text", "converged"),
    [
        (vp.Merton(vol=0.15, jump_intensity=0.01, jump_mean=-0.2, jump_std=0), 0.2, "too few", False),
        (CALM, {"type": "linear", "vol": 0.2, "skew": 8}, "arbitrage", True),
        (CALM, {95: 0.22, 100: 0.2, 105: 0.19}, "beyond the smile's last strikes", True),
        (CALM, {60: 0.3, 100: 0.2, 150: 0.2}, "too far apart", True),
    ],
)
def test_doubts_are_told(model, smile, text, converged):
    report = compare_strategies(model, smile, maturity=MONTH, spot=100, paths=500)
    assert text in repr(report)
    assert report.converged == converged


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ("strategies.smile=20", "strategies.smile.vol: 20 is too large"),
        ("strategies.smile.type=flat", "strategies.smile.skew: has no place"),
        ("strategies.smile.type=delta", "strategies.smile.skew: 1 is too steep"),
        ("strategies.smile={0.9: 0.2, 1: 0.2, 1.1: 0.2}", "strategies.smile: strikes from 0.9"),
        ("strategies.strike=300", "strategies.strike: 300 is so far"),
        ("strategies.rebalancing=1e9", "strategies.rebalancing: makes"),
        ("market.spot=4500", "strategies.portfolio.strikes: strikes from 40"),
        ("market.spot=null", "market.spot: is missing"),
        ("market.spot_move=-5%", "market.spot_move: is not used"),
        ("model=null", "model: is missing"),
        ("strategies=null", "has no study"),
    ],
)
def test_bad_input_is_named(cli, configs, change, text):
    done = cli("study", configs / "strategies.yaml", "--set", change)
    assert done.exit_code == 2
    assert text in done.stderr


@pytest.mark.parametrize(
    ("command", "name", "right"),
    [("price", "strategies", "study"), ("study", "variance_swap", "price"), ("study", "hedge", "hedge")],
)
def test_a_config_for_another_command_names_it(cli, configs, command, name, right):
    done = cli(command, configs / f"{name}.yaml")
    assert done.exit_code == 2
    assert f"`volpde {right}`" in done.stderr
