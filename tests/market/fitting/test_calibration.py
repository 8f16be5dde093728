"""Fits to quotes that QuantLib priced."""

import json
import math
import runpy

import numpy as np
import pytest
import QuantLib as ql
from threadpoolctl import threadpool_info, threadpool_limits

from volpde import SVJJ, InputError, run
from volpde.engines.transform import european_prices
from volpde.market import Chain, Expiry, calibrate, read_chain
from volpde.market.fitting import calibration
from volpde.plots.smiles import plot_smiles

HESTON = {"v0": 0.03, "kappa": 2.5, "theta": 0.045, "sigma_v": 0.7, "rho": -0.7}
BATES = HESTON | {"jump_intensity": 0.4, "jump_mean": -0.12, "jump_std": 0.1}


def chain_of(calls, terms=(30, 182, 730)):
    """A chain with no spreads, on a forward of 100, from `calls(strikes, days)`."""
    expiries = []
    for days in terms:
        strikes = 100 * np.exp(0.2 * math.sqrt(days / 365) * np.linspace(-2.5, 1.5, 11))
        call = calls(strikes, days)
        put = call - 100 + strikes
        expiries.append(Expiry(1440 * days, 0.0, 100.0, strikes, call, call, put, put))
    return Chain(tuple(expiries))


def bates_calls(parameters):
    today = ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2025)
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    process = ql.BatesProcess(flat, flat, ql.QuoteHandle(ql.SimpleQuote(100)), *parameters.values())
    engine = ql.BatesEngine(ql.BatesModel(process), 1e-12, 100_000)

    def call(strike, days):
        option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, strike), ql.EuropeanExercise(today + days))
        option.setPricingEngine(engine)
        return option.NPV()

    return lambda strikes, days: np.array([call(strike, days) for strike in strikes.tolist()])


@pytest.fixture(scope="module")
def chain(configs):
    """Heston's prices at HESTON, rounded to ticks."""
    return read_chain(configs / "data" / "chain.csv", "4%")


@pytest.mark.parametrize("weights", ["equal", "expiry", "vega", "spread"])
def test_heston_is_recovered(chain, weights):
    fit = calibrate(chain, weights=weights, starts=1)
    assert dict(fit.model) == pytest.approx(HESTON, rel=5e-3)
    assert fit.converged and fit.rmse_vol < 1e-4 and not fit.at_bounds
    for row in fit.expiries:
        mean_variance = 0.045 - 0.015 * -math.expm1(-2.5 * row.maturity) / (2.5 * row.maturity)
        assert row.model_swap_vol == pytest.approx(math.sqrt(mean_variance), rel=1e-3)
        assert row.market_swap_vol == pytest.approx(math.sqrt(mean_variance), rel=1e-2)


def test_bates_is_recovered():
    assert dict(calibrate(chain_of(bates_calls(BATES)), "bates", starts=2).model) == pytest.approx(BATES, rel=1e-4)


def test_svjj_is_recovered():
    model = SVJJ(**BATES, variance_jump_mean=0.05, jump_coupling=-0.4)

    def calls(strikes, days):
        return european_prices(model, strikes, days / 365, 100) + np.maximum(100 - strikes, 0)

    assert dict(calibrate(chain_of(calls), "svjj", starts=2).model) == pytest.approx(dict(model), rel=1e-3)


def test_fixed_parameters_and_bounds(chain):
    fit = calibrate(chain, fixed={"kappa": "3/2"}, bounds={"sigma_v": (None, 0.4)}, starts=2)
    assert (fit.model.kappa, fit.model.sigma_v) == (1.5, pytest.approx(0.4, rel=1e-3))
    assert fit.at_bounds == ["sigma_v"] and any("sigma_v is at its bound" in text for text in fit.warnings)


@pytest.mark.parametrize("change", [{"v0": 0.09}, {"v0": 0, "theta": 0}])
def test_a_wrong_model_is_reported(chain, change):
    said = " ".join(calibrate(chain, fixed=HESTON | change).warnings)
    assert "misses the quotes" in said and "from the options" in said


@pytest.mark.parametrize(("ratio", "warned"), [(1.03, False), (0.93, True)])
def test_a_gap_of_five_percent_in_the_variance_strike_is_reported(chain, ratio, warned):
    fit = calibrate(chain, fixed=HESTON | {name: HESTON[name] * ratio**2 for name in ("v0", "theta")})
    assert ("inherit the gap" in " ".join(fit.warnings)) == warned


def test_the_search_holds_blas_to_one_thread(chain, monkeypatch):
    seen, search = set(), calibration.search

    def watched(*arguments):
        seen.update(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
        return search(*arguments)

    monkeypatch.setattr(calibration, "search", watched)
    with threadpool_limits(2):
        calibrate(chain, fixed=HESTON)
    assert seen == {1}


def test_one_expiry_cannot_tell_the_term_structure(chain):
    assert "cannot tell" in " ".join(calibrate(chain, min_days=300, starts=1).warnings)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "garch"}, "heston, bates, svjj"),
        ({"fixed": {"kapa": 1}}, "Did you mean kappa"),
        ({"fixed": {"rho": -2}}, r"fixed\.rho"),
        ({"bounds": {"kappa": (3, 1)}}, "no room"),
        ({"bounds": {"kappa": (-1, 1)}}, r"bounds\.kappa"),
        ({"bounds": {"kappa": (1, 2)}, "fixed": {"kappa": 1}}, "also fixed"),
        ({"weights": "heavy"}, "weights"),
        ({"min_days": 400}, "0 quotes"),
    ],
)
def test_refusals(chain, arguments, message):
    with pytest.raises(InputError, match=message):
        calibrate(chain, **arguments)


def test_the_figure_has_market_and_model_for_each_expiry(chain):
    fit = calibrate(chain, fixed=HESTON)
    for ax, smile in zip(plot_smiles(fit).axes, fit.smiles, strict=True):
        market, model = (line.get_ydata() for line in ax.lines)
        np.testing.assert_array_equal(market, smile.vols)
        np.testing.assert_allclose(model, market, atol=3e-4)


def test_from_two_files_to_a_mark(cli, configs, tmp_path):
    out, plot = tmp_path / "fit.yaml", tmp_path / "smiles.svg"
    arguments = "calibrate", configs / "data" / "chain.csv", "--rate", "4%", "--starts", 1, "--max-days", 200
    printed = json.loads(cli(*arguments, "--out", out, "--plot", plot, "--json").stdout)
    assert printed["model"]["type"] == "heston" and printed["rmse_vol"] < 1e-4 and plot.exists()
    config = configs / "dated_variance_swap.yaml"
    assert run(config, {"model": out}).fair_strike == pytest.approx(run(config).fair_strike, rel=1e-3)


def test_the_chain_is_never_overwritten(cli, write):
    path = write("quotes")
    assert cli("calibrate", path, "--rate", 0, "--out", path).exit_code == 2
    assert path.read_text() == "quotes"


@pytest.mark.parametrize(
    ("text", "replaced"),
    [
        ("model: {type: heston}\ncontract: {type: variance_swap}", False),
        ("type: variance_swap", False),
        ("[notes", False),
        ("type: bates", True),
        ("model: {type: heston}", True),
        ("", True),
    ],
)
def test_only_a_model_file_is_overwritten(cli, configs, tmp_path, text, replaced):
    out = tmp_path / "trade.yaml"
    out.write_text(text)
    held = [f"--fix={name}={value}" for name, value in HESTON.items()]
    done = cli("calibrate", configs / "data" / "chain.csv", "--rate", "4%", *held, "--out", out)
    assert (done.exit_code, out.read_text() != text) == (0 if replaced else 2, replaced)


def test_the_fit_is_no_worse_than_quantlibs(root, configs):
    benchmark = runpy.run_path(str(root / "scripts" / "benchmarks" / "calibration.py"))
    figures = dict(benchmark["run"](configs / "data" / "chain.csv", "4%"))
    ours, theirs = (float(figures[f"{name}, rms error"].split()[0]) for name in ("volpde", "QuantLib"))
    assert ours <= theirs < 0.02
