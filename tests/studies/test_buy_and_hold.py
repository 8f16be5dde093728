"""Portfolio policies against recomputed published values, Riccati equations, an optimiser and a simulation."""

import json
import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

from volpde import InputError
from volpde.cli import main
from volpde.plots import plot_buy_and_hold
from volpde.studies import buy_and_hold, compare_policies
from volpde.studies.buy_and_hold import BuyAndHoldStudy
from volpde.studies.policies import solver

SET_1 = {
    "horizon": 5,
    "risk_aversion": 3,
    "rate": 0.01,
    "expected_returns": [0.081, 0.110, 0.130],
    "return_slopes": [0.034, 0.059, 0.073],
    "loadings": [[0.186], [0.228, 0.083], [0.251, 0.139, 0.069]],
    "mean_reversion": 0.366,
    "predictor_loadings": [-0.741, -0.037, -0.060, 0.284],
}
# One asset whose price of risk is 0.3 + 0.25·X.
ONE = {"horizon": 2, "expected_returns": [0.06], "return_slopes": [0.05], "loadings": [[0.2]], "mean_reversion": 0.5}
ONE |= {"predictor_loadings": [-0.6, 0.8]}
# With X a random walk of its own, G′ = G² + 1/16 at γ = 1/2, so G = tan(τ/4)/4 explodes at 2π.
WALK = ONE | {"risk_aversion": 0.5, "mean_reversion": 0, "predictor_loadings": [0, 1]}


def study(configs, capsys, *options):
    with pytest.raises(SystemExit) as stop:
        main(["study", str(configs / "buy_and_hold.yaml"), *options])
    return stop.value.code, capsys.readouterr()


def test_the_example_is_jains_first_set(configs, capsys):
    code, output = study(configs, capsys, "--json")
    report = json.loads(output.out)
    returns = {"static": 0.046369, "buy_and_hold": 0.054490, "myopic": 0.057052, "optimal": 0.059280}
    assert code == 0
    assert report["returns"] == pytest.approx(returns, abs=2e-6)
    assert report["bounds"] == pytest.approx(
        {"static": 0.05934, "buy_and_hold": 0.059293, "myopic": 0.059629}, abs=2e-6
    )


@pytest.mark.parametrize(
    ("constraint", "expected"),
    [
        ("no_short_sales", [0.046369, 0.055911, 0.060760, 0.058372]),
        ("no_short_sales_no_borrowing", [0.046369, 0.055598, 0.073467, 0.057894]),
    ],
)
def test_constrained_policies_and_bounds(constraint, expected):
    result = pickle.loads(pickle.dumps(compare_policies(**SET_1, constraint=constraint)))
    ours = [values[name] for values in (result.returns, result.bounds) for name in ("static", "myopic")]
    assert ours == pytest.approx(expected, abs=5e-6)
    assert result.converged
    assert result.returns["myopic"] < result.returns["optimal"] < result.bounds["myopic"]
    assert result.returns["buy_and_hold"] is None
    assert "does not keep to a constraint" in repr(result)


@pytest.mark.parametrize("gamma", [0.6, 8])
def test_the_optimum_is_kim_and_ombergs(gamma):
    def riccati(tau, state):
        _, f, g = state
        alpha, beta, omega = 0.3 - 0.6 * f, 0.25 - 0.6 * g, (1 - gamma) / gamma
        return (f * f + g + omega * alpha**2) / 2, (g - 0.5) * f + omega * alpha * beta, (g - 1) * g + omega * beta**2

    a, f, _ = solve_ivp(riccati, (0, 2), [0, 0, 0], rtol=1e-11, atol=1e-13).y[:, -1]
    result = compare_policies(**ONE, risk_aversion=gamma)
    assert abs(result.returns["optimal"] - a / (1 - gamma) / 2) <= result.error_estimates["returns"]["optimal"] < 1e-6
    assert result.weights["optimal"] == pytest.approx([(0.3 - 0.6 * f) / gamma / 0.2], abs=1e-5)
    assert result.converged


def test_log_utility_is_myopic_and_earns_half_the_mean_squared_sharpe_ratio():
    result = compare_policies(**ONE, risk_aversion=1)
    best = (0.3**2 + 0.25**2 * (1 - (1 - np.exp(-2)) / 2)) / 2
    assert [result.returns["myopic"], result.returns["optimal"], *result.bounds.values()] == pytest.approx(
        [best] * 5, abs=1e-7
    )
    assert result.returns["static"] == pytest.approx(0.3**2 / 2)
    assert result.returns["static"] < result.returns["buy_and_hold"] < best


def test_simulated_wealth_earns_the_myopic_return():
    gamma, paths, steps, dt = 2, 20_000, 50, 0.04
    x, log_wealth, rng = np.zeros(paths), np.zeros(paths), np.random.default_rng(1)
    for _ in range(steps):
        half = rng.normal(0, dt**0.5, (2, paths // 2))
        shock, own = np.hstack([half, -half])
        excess = 0.06 + 0.05 * x
        weight = np.clip(excess / gamma / 0.04, 0, 1)
        log_wealth += (weight * excess - 0.02 * weight**2) * dt + 0.2 * weight * shock
        x += -0.5 * x * dt - 0.6 * shock + 0.8 * own
    result = compare_policies(**ONE, risk_aversion=gamma, constraint="no_short_sales_no_borrowing", tolerance=1e-4)
    assert result.returns["myopic"] == pytest.approx(-np.log(np.exp(-log_wealth).mean()) / 2, abs=1e-3)
    assert result.returns["myopic"] > result.returns["static"] + 3e-3


@pytest.mark.parametrize("constraint", ["no_short_sales", "no_short_sales_no_borrowing"])
def test_nearest_weights_are_an_optimisers(constraint):
    rng = np.random.default_rng(2)
    loadings, zeros = np.eye(6) / 4 + rng.normal(0, 0.05, (6, 6)), [0] * 6
    market = {"expected_returns": zeros, "return_slopes": zeros, "predictor_loadings": [*zeros, 1]}
    investor = BuyAndHoldStudy(**SET_1 | market | {"loadings": loadings}, constraint=constraint)._investor()
    budget = [{"type": "ineq", "fun": lambda w: 1 - w.sum()}] * constraint.endswith("borrowing")
    targets = rng.normal(0, 0.12, (20, 6))
    for target, weights in zip(targets, investor.nearest_weights(targets), strict=True):
        distance = lambda w, target=target: ((w @ loadings - target) ** 2).sum()  # noqa: E731
        best = minimize(distance, zeros, method="SLSQP", bounds=[(0, None)] * 6, constraints=budget, tol=1e-15)
        assert weights == pytest.approx(best.x, abs=1e-5)


@pytest.mark.parametrize("constraint", ["none", "no_short_sales"])
def test_infinite_utility_is_refused_with_the_horizon_at_which_it_begins(constraint):
    with pytest.raises(InputError, match=r"horizon: .* infinite expected utility, as it has from 6\.283 years"):
        compare_policies(**WALK | {"horizon": 7}, constraint=constraint)


def test_infinite_bounds_are_left_out_of_the_report_and_the_figure():
    """The static and myopic bounds explode at π√2 years, and the optimum later."""
    result = compare_policies(**WALK | {"horizon": 4.5}, tolerance=1e-4)
    assert (result.bounds["static"], result.bounds["myopic"]) == (None, None)
    assert result.bounds["buy_and_hold"] > result.returns["optimal"]
    assert result.converged
    assert "The myopic policy's bound is infinite." in result.warnings
    policies, bounds, _ = plot_buy_and_hold(result).lines
    assert (policies.get_xdata()[0], len(bounds.get_xdata())) == (100 * result.returns["static"], 1)


def test_a_missed_tolerance_exits_with_3(configs, capsys, monkeypatch):
    monkeypatch.setattr(solver, "_LEVELS", 4)
    code, output = study(configs, capsys, "--set", "buy_and_hold.tolerance=1e-9")
    assert code == 3
    assert "The optimal policy's return may be off by" in " ".join((output.out + output.err).split())


def test_an_optimum_outside_its_bounds_is_reported():
    returns = {"optimal": solver.Solution(0.05, 1e-6), "myopic": solver.Solution(0.0500015, 1e-6)}
    (fault,) = buy_and_hold._disorder(returns, {"static": solver.Solution(0.049, None)})
    assert "static policy's bound is below the optimum" in fault


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("risk_aversion", 0, "out of range"),
        ("horizon", 1260, "at most 100"),
        ("mean_reversion", -1, "at least 0"),
        ("constraint", "long_only", "no_short_sales"),
        ("expected_returns", [8.1, 11, 13], "8.1%"),
        ("expected_returns", [0.1] * 51, "1 to 50"),
        ("return_slopes", [0.03], "Give 3"),
        ("return_slopes", [3.4, 5.9, 7.3], "Sharpe ratio"),
        ("loadings", [[0.2], [0.2], [0.1, 0.1, 0.1]], "row 2"),
        ("loadings", [[0.2], [0.2, 0], [0.1, 0.1, 0.1]], "no risk"),
        ("loadings", [[18.6], [22.8, 8.3], [25.1, 13.9, 6.9]], "18.6%"),
        ("predictor_loadings", [0.1, 0.1, 0.1], "own noise"),
        ("predictor_loadings", [0, 0, 0, 0], "Rescale"),
    ],
)
def test_bad_input_names_the_field(field, value, message):
    with pytest.raises(InputError, match=f"^{field}.*{message}"):
        compare_policies(**SET_1 | {field: value})
