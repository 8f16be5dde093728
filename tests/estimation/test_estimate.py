"""Estimation recovers simulated parameters, names the days it leaves out, and says when it cannot be trusted."""

import json
import pickle

import numpy as np
import pytest
from histories import HESTON, REAL, SVJJ, simulate

import volpde as vp
from volpde.estimation import estimate
from volpde.estimation.kernels import Observations
from volpde.estimation.result import summary
from volpde.estimation.run import _misfit_drift
from volpde.market import Closes
from volpde.plots import plot_estimation

CLOSES, VIX, _, _ = simulate(HESTON, 120, 0)


def quick(closes=CLOSES, vix=VIX, **settings):
    return estimate(closes, vix, **{"draws": 20} | settings)


def without(series, *places):
    return Closes(np.delete(series.dates, places), np.delete(series.prices, places))


def scores(fit, model, variance):
    """The truth less the posterior's mean, in its deviations."""
    pairs = [(fit.posterior[name], value) for name, value in model.replace(v0=variance[-1])]
    pairs += [(fit.real_world[name], value) for name, value in REAL.items() if name in fit.real_world]
    return [(value - row["mean"]) / row["sd"] for row, value in [*pairs, (fit.vix_noise, 0.001)]]


def test_intervals_cover_the_truth():
    found, inside = [], []
    for seed in range(3):
        closes, vix, variance, _ = simulate(HESTON, 500, seed)
        fit = estimate(closes, vix, draws=80, seed=seed)
        found += scores(fit, HESTON, variance)
        inside.append((fit.variance["lower"] < variance) & (variance < fit.variance["upper"]))
        assert fit.posterior["rho"]["sd"] < 0.04
    assert np.mean(np.abs(found) < 1.96) > 0.85
    assert 0.5 < np.std(found) < 1.4
    assert np.mean(inside) > 0.85


def test_jumps_are_found():
    closes, vix, variance, jumps = simulate(SVJJ, 500, 0)
    fit = estimate(closes, vix, "svjj", draws=400)
    assert np.abs(scores(fit, SVJJ, variance)).max() < 3
    assert fit.jump_probability[np.abs(jumps) > 0.05].min() > 0.9
    assert fit.jump_probability[jumps == 0].mean() < 0.01
    assert str(fit.dates[np.argmin(jumps)]) in repr(fit)


def test_the_seed_alone_decides(monkeypatch):
    fits = []
    for cores, seed in ((1, 5), (4, 5), (4, 6)):
        monkeypatch.setattr("os.cpu_count", lambda cores=cores: cores)
        fits.append(quick(seed=seed))
    assert fits[0].to_dict() == pickle.loads(pickle.dumps(fits[1])).to_dict() != fits[2].to_dict() | {"seed": 5}


def test_kappa_can_be_held():
    fit = quick(model="bates", kappa=0.05)
    assert fit.model.kappa == 0.05
    assert "kappa" not in fit.posterior
    assert len(plot_estimation(fit).axes) == 2 + 7


@pytest.mark.parametrize(
    ("model", "doubt"),
    [(HESTON.replace(kappa=0.2, theta=1), "likely too high"), (HESTON.replace(theta=0.02, sigma_v=0.8), "of 0")],
)
def test_a_fit_that_may_misprice_is_doubted(model, doubt):
    closes, vix, _, _ = simulate(model, 300, 0, noise=1e-4)
    assert doubt in " ".join(quick(closes, vix, kappa=model.kappa, draws=40).warnings)


def test_chains_that_disagree_have_a_high_r_hat():
    draws = np.random.default_rng(0).standard_normal((4, 200))
    assert summary(draws)["r_hat"] < 1.02
    assert summary(draws + np.arange(4)[:, None])["r_hat"] > 1.3
    assert summary(np.ones((4, 200)))["r_hat"] > 1.05


def test_missing_days_are_named_and_no_return_crosses_them():
    # After the missing close the index is twice as high, which no return may see.
    closes = Closes(CLOSES.dates, CLOSES.prices * np.where(np.arange(120) > 10, 2, 1))
    fit = quick(without(closes, 10, 70, 71, 72), without(VIX, 30, 70, 71, 72))
    text, day = " ".join(fit.warnings), CLOSES.dates
    assert f"no close, and the returns across: {day[10]}" in text
    assert f"no VIX, and the returns across: {day[30]}" in text
    assert f"{day[69]} to {day[73]}" in text
    assert fit.returns == 119 - 2 - 2 - 4
    undoubled = quick(without(CLOSES, 10, 70, 71, 72), without(VIX, 30, 70, 71, 72))
    assert dict(fit.model) == pytest.approx(dict(undoubled.model))


@pytest.mark.parametrize(
    ("closes", "vix", "doubt"),
    [
        (Closes(CLOSES.dates, CLOSES.prices / np.where(np.arange(120) > 50, 2, 1)), VIX, "a split"),
        (CLOSES, Closes(VIX.dates, 3 * VIX.prices), "that of these closes"),
        (CLOSES, Closes(VIX.dates[1:], VIX.prices[:-1]), "day before or after"),
    ],
)
def test_series_that_do_not_belong_together_are_doubted(closes, vix, doubt):
    assert doubt in " ".join(quick(closes, vix).warnings)


EVERY_DAY = np.datetime64("2001-01-01") + np.arange(120)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "garch"}, "model: .*heston"),
        ({"draws": 10**9}, "draws: .*at most 20000"),
        ({"seed": -1}, "seed"),
        ({"kappa": 0}, "kappa"),
        ({"end": "2001-02-01"}, "23 returns .* at least 60"),
        ({"vix": Closes(VIX.dates[::5], VIX.prices[::5])}, "0 returns"),
        ({"vix": Closes(VIX.dates, np.full(120, 20.0))}, "does not move"),
        ({"closes": Closes(EVERY_DAY, CLOSES.prices), "vix": Closes(EVERY_DAY, VIX.prices)}, "days a year"),
    ],
)
def test_bad_input_is_refused(settings, message):
    with pytest.raises(vp.InputError, match=message):
        quick(**settings)


def test_the_command_writes_a_dated_model_and_exits_with_3_if_unmixed(cli, configs, tmp_path):
    files, out = (configs / "data/closes.csv", "--vix", configs / "data/vix.csv"), tmp_path / "fit.yaml"
    done = cli("estimate", *files, "--to", "2025-06-27", "--draws", 20, "--out", out, "--json")
    assert done.exit_code == 3
    assert "--draws 1000" in done.stderr
    assert "not mixed" in out.read_text()
    assert "as_of: 2025-06-27" in out.read_text()
    result = json.loads(done.stdout)
    assert result["posterior"].keys() == vp.Heston.model_fields.keys()
    assert result["posterior"]["rho"].keys() >= {"mean", "sd", "r_hat", "ess"}

    config = tmp_path / "swap.yaml"
    config.write_text("model: fit.yaml\ncontract: {type: variance_swap, maturity: 1}\n")
    v0, kappa, theta = (result["posterior"][name]["median"] for name in ("v0", "kappa", "theta"))
    strike = json.loads(cli("price", config, "--json").stdout)["fair_strike"]
    assert strike == pytest.approx(theta + (v0 - theta) * (1 - np.exp(-kappa)) / kappa, rel=1e-5)
    assert cli("estimate", *files, "--out", config).exit_code == 2


def test_a_drift_that_the_closes_deny_is_doubted():
    seen = Observations(np.full(2000, 0.04), 0.01 * (-1.0) ** np.arange(2000), np.ones(2000, bool))
    jumps = {"jump_intensity": 4, "real_jump_mean": -0.03, "jump_coupling": -1, "variance_jump_mean": 0.02}
    # Jumps take 20% a year, the closes end where they began, and their mean's standard error is 5.6%.
    assert not list(_misfit_drift(jumps | {"drift": 0.2}, seen))
    assert "is -20.0% a year" in next(_misfit_drift(jumps | {"drift": 0.0}, seen))
