import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from volpde import BlackScholes, Garch, Heston, InputError, Merton
from volpde.config import load_as
from volpde.hedging import ReplicateConfig, replicate
from volpde.hedging.weights import chords, log_contract, strip, tangents
from volpde.market import read_chain

FLAT = BlackScholes(vol=0.2)
JAIN = {"maturity": 1, "spot": 100, "rate": 0.0319, "options": 8, "notional": 0.5e4}


def test_demeterfis_table(cli, configs, tmp_path):
    result = json.loads(cli("replicate", configs / "replicate.yaml", "--json", "--plot", tmp_path / "p.svg").stdout)
    printed = [163.04, 134.63, 113.05, 96.27, 82.98, 72.26, 63.49, 56.23, 50.15, 45.0, 20.98]
    printed += [19.63, 36.83, 33.55, 30.69, 28.19, 25.98, 24.02, 22.27]
    assert result["weights"] == pytest.approx(printed, abs=0.006)
    assert result["cost"] == pytest.approx(419.8671, abs=5e-5)
    assert result["fair_vol"] == pytest.approx(0.204667, abs=5e-7)
    assert result["bounds"][0] < 0.0402 < result["bounds"][1]
    assert "<svg" in (tmp_path / "p.svg").read_text()


def test_jains_table():
    outer = [100 * math.exp(0.0319 - 0.13261**2 / 2 + width * 0.13261) for width in (-5, 5)]
    joined = replicate(BlackScholes(vol=0.13261), outer_strikes=outer, **JAIN)
    assert joined.weights == pytest.approx([30.16, 16.77, 13.07, 5.60, 7.83, 12.79, 9.67, 12.39], abs=0.005)
    model = Heston(v0=0.10101**2, kappa=6.21, theta=0.019, sigma_v=0.31, rho=-0.7)
    fitted = replicate(model, method="least_squares", scenarios=100, **JAIN)
    assert fitted.weights == pytest.approx([20.93, 15.87, 15.88, 3.45, 5.80, 16.27, 7.97, 8.64], abs=0.005)
    assert fitted.fair_vol == pytest.approx(0.132613, abs=1e-6)


@given(st.sets(st.integers(1, 4000), min_size=3, max_size=30))
def test_tangents_lie_below_the_log_contract_and_chords_above(listed):
    strikes = np.array(sorted(listed)) / 10
    center = strikes[len(strikes) // 2]
    everywhere, inside = np.geomspace(1e-3, 1e4, 3000), np.linspace(strikes[0], strikes[-1], 3000)
    assert (tangents(strikes, center).payoff(everywhere) <= log_contract(everywhere, center) + 1e-9).all()
    assert (chords(strikes, center).payoff(inside) >= log_contract(inside, center) - 1e-9).all()


@pytest.mark.parametrize("maturity", [1 / 365, 1, 30])
def test_the_bracket_closes_with_the_square_of_the_spacing(maturity):
    def gaps(count):
        strikes = 100 * np.exp(0.2 * math.sqrt(maturity) * np.linspace(-7, 7, count))
        lower, upper = replicate(
            FLAT, maturity=maturity, spot=100, rate=0.03, dividend_yield=0.01, strikes=strikes
        ).bounds
        return np.array([0.04 - lower, upper - 0.04])

    assert gaps(101) / gaps(201) == pytest.approx([4, 4], rel=0.1)
    assert (gaps(201) > 0).all()


def test_strong_regularization_gives_the_textbook_weights():
    strikes = np.arange(40.0, 250, 5)
    result = replicate(FLAT, maturity=1, spot=100, strikes=strikes, method="least_squares", regularization=1e9)
    assert result.weights == pytest.approx(2 * np.where(result.strikes == 100, 2.5, 5) / result.strikes**2, rel=0.05)
    assert result.fair_variance == pytest.approx(0.04)


def test_the_cost_of_the_wings():
    result = replicate(FLAT, maturity=1, spot=100, strikes=[85, 95, 100, 110])

    def beyond(strike):
        def excess(z):
            ratio = 100 * math.exp(0.2 * z - 0.02) / strike
            return 2 * (ratio - 1 - math.log(ratio)) * stats.norm.pdf(z)

        edge = (math.log(strike / 100) + 0.02) / 0.2
        return abs(integrate.quad(excess, edge, math.copysign(10, strike - 100))[0])

    assert result.model_gap.wings == pytest.approx(beyond(85) + beyond(110), rel=1e-7)
    assert "stop too soon" in result.warnings[0]


def test_a_dense_strip_misses_the_jump_term():
    model = Merton(vol=0.15, jump_intensity=0.5, jump_mean=-0.2, jump_std=0.1)
    result = replicate(model, maturity=1, spot=100, strikes=np.geomspace(5, 400, 1000))
    variance, log_strike = 0.0225 + 0.5 * 0.05, 0.0225 + math.exp(-0.195) - 1 + 0.2
    assert (result.model_gap.variance, result.model_gap.jumps) == pytest.approx((variance, log_strike - variance))
    assert result.fair_variance == pytest.approx(log_strike, rel=2e-4)


def test_a_flat_smile_is_black_scholes():
    settings = {"maturity": 0.5, "spot": 100, "rate": 0.05, "method": "least_squares", "options": 10}
    smile = replicate({50: 0.2, 100: "20%", 200: 0.2}, **settings)
    assert smile.weights == pytest.approx(replicate(FLAT, **settings).weights, rel=1e-6)


def test_a_chain_brackets_the_model_behind_it(cli, configs):
    chain = read_chain(configs / "data/chain.csv", 0.04)
    for expiry in chain.expiries[:2]:
        x = 2.5 * expiry.maturity
        lower, upper = replicate(expiry).bounds
        assert lower < 0.045 + 0.015 * math.expm1(-x) / x < upper
    from_file = json.loads(cli("replicate", configs / "replicate_chain.yaml", "--json").stdout)
    assert from_file["fair_vol"] == replicate(chain, maturity=25 / 365).fair_vol


def test_the_table_for_people_splits_the_gap(cli, configs):
    output = cli("replicate", configs / "replicate_model.yaml").stdout
    assert all(words in output for words in ("13.2610%", "jumps", "wings cut off"))


@pytest.mark.parametrize(
    ("example", "change", "words"),
    [
        ("replicate", "portfolio.strikes=[90, 110]", "portfolio.strikes: 2 strikes are too few"),
        ("replicate", "portfolio.strikes=[90, 100, 100, 110]", "100 is repeated"),
        ("replicate", "portfolio.strikes=[105, 110, 120]", "one side"),
        ("replicate", "portfolio.strikes=[40, 100, 110]", "beyond the quotes"),
        ("replicate", "portfolio.outer_strikes=[60, 150]", "portfolio.outer_strikes"),
        ("replicate", "portfolio.regularization=1", "least_squares"),
        ("replicate", "smile={90: 20%, 110: 20%}", "too few"),
        ("replicate", "smile={90: 20%, 100: 20, 110: 20%}", "20%"),
        ("replicate", "smile={90: 20%, 100: 20%, 1e2: 21%}", "repeated"),
        ("replicate", "market.spot=null", "market.spot"),
        ("replicate", "maturity=null", "maturity: is missing"),
        ("replicate", "chain=data/chain.csv", "one source"),
        ("replicate_model", "portfolio.options=7", "odd"),
        ("replicate_model", "portfolio={method: least_squares, options: 16, scenarios: 5}", "do not settle"),
        ("replicate_chain", "chain.expiry=2025-07-26", "2025-07-25"),
        ("replicate_chain", "portfolio.strikes=[4500, 5001, 5200]", "nearest is 5000"),
        ("replicate_chain", "chain.settlement=noon", "chain.settlement"),
    ],
)
def test_refusals(cli, configs, example, change, words):
    result = cli("replicate", configs / f"{example}.yaml", "--set", change)
    assert result.exit_code == 2
    assert words in result.stderr


def test_a_model_without_option_prices_is_refused():
    with pytest.raises(InputError, match="Use heston"):
        replicate(Garch(v0=0.04, kappa=1, theta=0.04, sigma_v=1, rho=0), maturity=1, spot=100, options=8)


def test_an_override_beneath_a_bare_chain_path(configs):
    path = configs / "data/chain.csv"
    chain = load_as(ReplicateConfig, {"chain": str(path)}, ["chain.root=IDX"]).chain
    assert (chain.file, chain.root) == (path, "IDX")


def test_a_strip_holds_the_strike_step_over_the_squared_strike():
    held = strip(np.array([80.0, 90, 100, 120, 150]), 100.0)
    assert held.calls.tolist() == [False] * 3 + [True] * 3
    assert held.weights * held.strikes**2 == pytest.approx([10, 10, 5, 10, 25, 30])
