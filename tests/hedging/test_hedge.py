import json
import math

import numpy as np
import pytest

from volpde import (
    Bates,
    BlackScholes,
    Heston,
    Merton,
    Piecewise,
    VarianceCall,
    VarianceSwap,
    VolatilitySwap,
)
from volpde.engines.settings import Market
from volpde.hedging import Portfolio, hedge
from volpde.hedging.option_values import aged, holdings_values
from volpde.hedging.quotes import Quotes
from volpde.hedging.weights import choose_holdings

PAPER = Heston(v0=0.010201, kappa=6.21, theta=0.019, sigma_v=0.31, rho=-0.7)
DENSE = Portfolio(strikes=np.geomspace(15, 400, 599))


def test_exhibit_12(cli, configs, tmp_path):
    report = json.loads(cli("hedge", configs / "hedge.yaml", "--json", "--plot", tmp_path / "p.svg").stdout)
    errors = report["strategies"]
    assert list(errors) == ["unhedged", "variance_swap", "options_8", "options_32"]
    assert errors["unhedged"]["e1"] == pytest.approx(0.05293, abs=0.003)
    assert errors["unhedged"]["e_inf"] == pytest.approx(0.21811, abs=0.03)
    assert errors["variance_swap"]["e1"] == pytest.approx(0.00029, abs=0.00003)
    assert errors["variance_swap"]["e1"] < errors["options_32"]["e1"] < errors["options_8"]["e1"] < 0.005
    assert report["hedge_ratio"] == pytest.approx(-0.6082024 * 6.21 / -math.expm1(-6.21), rel=1e-3)
    assert "<svg" in (tmp_path / "p.svg").read_text()


def test_exhibit_11(cli, configs):
    errors = json.loads(cli("hedge", configs / "hedge_variance_swap.yaml", "--json").stdout)["strategies"]
    assert (errors["options_16"]["e1"], errors["options_32"]["e1"]) == pytest.approx((0.019, 0.005), abs=0.002)


@pytest.mark.parametrize(("rebalancing", "count"), [("monthly", 12), (100, 100)])
def test_discrete_rebalancing_leaves_a_chi_square(rebalancing, count):
    model, swap = BlackScholes(vol=0.2), VarianceSwap(maturity=1)
    errors = hedge(model, swap, spot=100, rate=0.03, rebalancing=rebalancing, portfolios=DENSE, paths=4000).strategies[
        "options_600"
    ]
    assert errors.e2 == pytest.approx(math.sqrt(2 / count), abs=4 * errors.e2_se + 0.002)
    assert abs(errors.mean) < 4 * errors.mean_se


def test_each_jump_leaves_its_cubic_term():
    model = Merton(vol=0.2, jump_intensity=1, jump_mean=-0.1, jump_std=0)
    report = hedge(
        model, VarianceSwap(maturity=1), spot=100, portfolios=DENSE, continuous_stock=True, rebalancing=1, paths=500
    )
    each = (0.01 - 2 * (math.expm1(-0.1) + 0.1)) / 0.05
    counts = report.strategies["options_600"].pnl / each + 1
    assert counts == pytest.approx(np.round(counts), abs=0.1)
    assert counts.mean() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("contract", [VolatilitySwap(maturity=0.5), VarianceCall(maturity=0.5, vol_strike=0.13)])
def test_the_error_falls_with_the_root_of_the_frequency(contract):
    rare, often = (hedge(PAPER, contract, rebalancing=times, paths=1000).strategies for times in (16, 64))
    assert rare["variance_swap"].e2 / often["variance_swap"].e2 == pytest.approx(2, rel=0.3)
    assert often["variance_swap"].e2 < 0.1 * often["unhedged"].e2
    assert all(abs(errors.mean) < 4 * errors.mean_se for errors in often.values())


def test_a_dense_replica_hedges_as_the_swap_does():
    model = PAPER.replace(theta=Piecewise(times=[0.15], values=[0.019, 0.04]))
    swap = VolatilitySwap(maturity=1, elapsed=0.5, realized_vol=0.15, side="short", vega_notional=1000)
    report = hedge(
        model, swap, rate=0.05, dividend_yield=0.02, drift=0.1, horizon=0.25, rebalancing=16, continuous_stock=True,
        spot=100, portfolios=DENSE, paths=300,
    )  # fmt: skip
    gap = report.strategies["options_600"].pnl - report.strategies["variance_swap"].pnl
    assert np.abs(gap).mean() < 0.02 * report.strategies["variance_swap"].e1
    assert report.hedge_ratio > 0
    assert report.scale == pytest.approx(1e5 * report.fair_variance)


@pytest.mark.parametrize("time_left", [0.9, 0.02])
@pytest.mark.parametrize(("fine", "allowed"), [(True, 2e-7), (False, 3e-5)])
@pytest.mark.parametrize(
    "model",
    [PAPER, Bates(**dict(PAPER) | {"sigma_v": 0.8}, jump_intensity=0.5, jump_mean=-0.1, jump_std=0.1)],
)
def test_tabulated_option_values_match_single_prices(model, fine, allowed, time_left):
    holdings = choose_holdings(Portfolio(options=8), Quotes.from_model(model, 1, Market(spot=100)))
    forward, v = np.array([80, 97, 100.3, 104, 125]), np.array([0.05, 0.002, 0.01, 0.02, 0.006])
    exact = [
        holdings.expected(Quotes.from_model(model.replace(v0=at), time_left, Market(spot=level)))
        for level, at in zip(forward, v, strict=True)
    ]
    assert holdings_values([holdings], model, time_left, forward, v, fine)[0] == pytest.approx(exact, abs=allowed)


def test_an_aged_model_keeps_its_later_pieces():
    model = PAPER.replace(theta=Piecewise(times=[0.25, 1], values=[0.01, 0.02, 0.03]))
    assert aged(model, 0.25).theta == Piecewise(times=[0.75], values=[0.02, 0.03])
    assert aged(model, 2).theta == Piecewise(times=[], values=[0.03])


def test_a_seed_repeats_and_a_short_position_mirrors():
    def pnl(side, seed):
        swap = VarianceSwap(maturity=0.1, side=side)
        return hedge(PAPER, swap, portfolios={"options": 8}, paths=100, seed=seed).strategies["options_8"].pnl

    assert (pnl("long", 1) == -pnl("short", 1)).all()
    assert (pnl("long", 1) != pnl("long", 2)).all()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("hedge.horizon=2", "past maturity"),
        ("hedge.rebalancing=hourly", "daily, weekly, monthly"),
        ("hedge.rebalancing=1e9", "past the limit"),
        ("hedge.portfolios.1={strikes: [105, 110, 120]}", "hedge.portfolios.1.strikes"),
        ("model.rho=null", "model.rho"),
        ("model={type: black_scholes, vol: 0}", "no variance"),
        ("contract={type: vix_future, maturity: 1}", "contract.type"),
        ("contract.sampling={returns: 12}", "contract.sampling"),
        ("contract.forward_start=0.5", "contract.forward_start"),
        ("solver.method=transform", "Use pde"),
    ],
)
def test_refusals(cli, configs, change, words):
    result = cli("hedge", configs / "hedge.yaml", "--set", change)
    assert result.exit_code == 2
    assert words in result.stderr
