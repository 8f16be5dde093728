"""Allocation on given and on simulated moments."""

import json
import math
import pickle
import re

import clarabel
import numpy as np
import pytest

from volpde import InputError
from volpde.cli import main
from volpde.plots import plot_allocation
from volpde.studies import allocate

MEAN, COVARIANCE = np.array([0.04, 0.06]), np.array([[4e-4, 1e-4], [1e-4, 9e-4]])
GIVEN = {"moments": {"mean": MEAN, "covariance": COVARIANCE}}
MERTON = {"type": "merton", "vol": 0.15, "jump_intensity": [0, 1], "jump_mean": -0.1, "jump_std": 0}
JUMPY = {"models": MERTON, "smile": 0.25}
WEEK = {"maturity": 5 / 252, "paths": 4000, "frontier": 0}


def shares(allocation):
    return [sum(held.values()) for held in allocation.weights.values()]


@pytest.mark.parametrize("target", [0.010001, 0.02, 0.04])
def test_with_cash_the_tangency_portfolio_grows_linearly(target):
    direction = np.linalg.solve(COVARIANCE, MEAN - 0.01)
    sharpe = math.sqrt(direction @ (MEAN - 0.01))
    found = allocate({"a": GIVEN}, target, cash="1%", frontier=0)
    assert found.converged
    assert list(found.weights["a"].values()) == pytest.approx(direction * (target - 0.01) / sharpe**2, rel=1e-3)
    assert found.risk == pytest.approx((target - 0.01) / sharpe, rel=1e-4)
    assert sum(shares(found)) == pytest.approx(1)


def test_the_worst_mean_and_the_worst_variance_may_come_from_different_cases():
    market = {"instruments": "x", "moments": [{"mean": 0.02, "covariance": 0.01}, {"mean": 0.04, "covariance": 0.09}]}
    found = allocate({"a": market})
    assert found.cases["worst"] == pytest.approx({"expected_return": 0.02, "risk": 0.3})
    assert found.cases["average"] == pytest.approx({"expected_return": 0.03, "risk": math.sqrt(0.05)})
    assert allocate({"a": market}, 0.03, case="average").risk == pytest.approx(math.sqrt(0.05))
    assert len(plot_allocation(found).axes) == 2
    assert pickle.loads(pickle.dumps(found)) == found


def test_a_target_out_of_reach_names_one_that_works():
    market = {"moments": {"mean": [0.04, 2 / 30], "covariance": COVARIANCE}}
    with pytest.raises(InputError, match=r"target: 0.07 is out of reach.* is 0.0666666 ") as refusal:
        allocate({"a": market}, 0.07)
    found = allocate({"a": market}, float(re.search(r"is ([\d.]+) \(", str(refusal.value))[1]), frontier=0)
    assert found.weights["a"]["variance_swap"] == pytest.approx(1, abs=1e-5)


def test_a_failed_solve_is_reported(monkeypatch):
    settings = clarabel.DefaultSettings()
    settings.max_iter = 1
    monkeypatch.setattr(clarabel, "DefaultSettings", lambda: settings)
    found = allocate({"a": GIVEN}, 0.055, frontier=0)
    assert not found.converged
    assert "not proven" in found.warnings[0]
    assert found.expected_return >= 0.055


def test_a_variance_swap_has_its_chi_squared_moments_under_the_worst_volatility():
    market = {"instruments": "variance_swap", "smile": 0.2, "models": {"type": "black_scholes", "vol": [0.1, 0.15]}}
    found = allocate({"a": market}, **WEEK)
    mean, risk = (0.2**2 - 0.15**2) / 0.4, 0.15**2 * math.sqrt(2 / 5) / 0.4
    assert found.expected_return == pytest.approx(mean, abs=3 * risk / math.sqrt(4000))
    assert found.risk == pytest.approx(risk, rel=0.05)
    assert 0.5 < found.return_error / (risk / math.sqrt(4000)) < 2


@pytest.mark.parametrize("link", [0, 0.5, 1])
def test_identical_markets_share_by_their_correlation_alone(link):
    alone = allocate({"a": JUMPY}, **WEEK)
    found = allocate(dict.fromkeys("abc", JUMPY), correlation={"a": {"c": link}}, **WEEK)
    assert shares(found) == pytest.approx(np.array([1, 1 + link, 1]) / (3 + link), abs=1e-4)
    assert found.risk == pytest.approx(alone.risk * math.sqrt((1 + link) / (3 + link)), rel=1e-6)


def test_linked_markets_with_different_models_crash_together():
    """Two nearly equal risks diversify by √2 if they are independent, and not at all if they share their jumps."""
    markets = {name: JUMPY | {"models": MERTON | {"jump_intensity": rate}} for name, rate in (("a", 2), ("b", 2.02))}
    apart, linked = (allocate(markets, correlation=link, **WEEK).risk for link in (0, 1))
    assert linked / apart == pytest.approx(math.sqrt(2), rel=0.02)


def test_a_link_holds_at_a_high_vol_of_vol():
    wild = {"type": "heston", "v0": 0.01, "kappa": 4, "theta": 0.04, "rho": -0.8}
    markets = {name: {"models": wild | {"sigma_v": sigma}, "smile": 0.2} for name, sigma in (("a", 2), ("b", 2.002))}
    apart, linked = (allocate(markets, correlation=link, **WEEK).risk for link in (0, 1))
    assert linked / apart == pytest.approx(math.sqrt(2), rel=0.02)


def test_too_few_jumps_are_not_trusted():
    rare = JUMPY | {"models": MERTON | {"jump_intensity": 0.01}}
    found = allocate({"a": rare, "b": rare}, **WEEK)
    assert not found.converged
    assert found.warnings[0].startswith("a, b: ")


@pytest.mark.parametrize(
    ("market", "options", "message"),
    [
        ({"moments": {"mean": MEAN, "covariance": [[1, 2], [2, 1]]}}, {}, "covariance: is not positive semidefinite"),
        ({"moments": {"mean": MEAN, "covariance": [[1, 0], [0.5, 1]]}}, {}, "covariance: is not symmetric"),
        ({"moments": {"mean": MEAN, "covariance": [1, 1]}}, {}, "covariance: does not fit 2 means"),
        (GIVEN | {"instruments": "x"}, {}, "markets.a.instruments: .* do not fit 2 means"),
        (GIVEN | {"smile": 0.2}, {}, "markets.a.smile: is not used"),
        (GIVEN, {"correlation": 0.5}, "correlation: cannot link a"),
        (JUMPY, {}, "maturity: is missing"),
        (JUMPY | {"instruments": "stradle"}, WEEK, "Did you mean straddle"),
        (JUMPY | {"models": [MERTON, MERTON | {"vol": [0.1, -1]}]}, WEEK, "markets.a.models.1.vol: -1"),
        (JUMPY | {"models": MERTON | {"vol": np.linspace(0.1, 0.2, 51)}}, WEEK, "limit of 100 models"),
        (JUMPY | {"models": MERTON | {"vol": np.linspace(0.1, 0.2, 9)}}, WEEK | {"correlation": 0.5}, "5,832 comb"),
        (JUMPY, WEEK | {"correlation": -0.5}, "correlation: -0.5 is not valid"),
        (JUMPY, WEEK | {"correlation": {"a": {"d": 0.5}}}, "unknown market 'd'"),
        (JUMPY, WEEK | {"correlation": {"a": {"b": 0.5}, "b": {"a": 0.4}}}, "is both 0.5 and 0.4"),
        (JUMPY, WEEK | {"correlation": {"a": {"b": 0.9, "c": 0.9}}}, "correlation: is not positive semidefinite"),
    ],
)
def test_bad_input_is_refused(market, options, message):
    with pytest.raises(InputError, match=message):
        allocate(dict.fromkeys("abc", market), **options)


def test_the_example_goes_from_straddles_to_variance_swaps(configs, capsys):
    with pytest.raises(SystemExit) as stop:
        main(["study", str(configs / "allocation.yaml"), "--json", "--set", "allocation.paths=10000"])
    found = json.loads(capsys.readouterr().out)
    assert stop.value.code == 0
    assert found["expected_return"] == pytest.approx(0.055)
    assert [sum(held.values()) for held in found["weights"].values()] == pytest.approx([1 / 3] * 3, abs=1e-6)
    swaps = [3 * point["weights"]["asia"]["variance_swap"] for point in found["frontier"]]
    assert swaps == sorted(swaps)
    assert swaps[0] < 0.2
    assert swaps[-1] == pytest.approx(1, abs=1e-5)
