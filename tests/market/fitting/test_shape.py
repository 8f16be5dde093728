"""Fits with a variance curve, with options on the VIX and with the prior, and what a fitted model remembers."""

import json
import math
import pickle

import numpy as np
import pytest
from ruamel.yaml import YAML
from scipy.stats import ncx2, norm

from volpde import (
    SVJJ,
    Bates,
    BlackScholes,
    EuropeanPut,
    Heston,
    InputError,
    VarianceCurve,
    VarianceSwap,
    VixCall,
    VixFuture,
    price,
    price_book,
    run,
)
from volpde.curves import Quotes
from volpde.engines.timeline import Timeline
from volpde.engines.transform import european_prices
from volpde.market import Chain, Expiry, calibrate, read_chain
from volpde.market.chains.expiry import Smile
from volpde.market.curve_files.resolving import on_curve
from volpde.market.fitting.level import Level, log_contract_clock, on_clock
from volpde.market.fitting.quotes import model_vols
from volpde.market.fitting.vix import vix_smile
from volpde.plots.smiles import plot_smile, plot_smiles

HESTON = {"v0": 0.04, "kappa": 2.5, "theta": 0.04, "sigma_v": 0.7, "rho": -0.7}
JUMPS = {"jump_intensity": 0.4, "jump_mean": -0.2, "jump_std": 0.1}
FLAT = {"maturities": [0.1, 0.2, 0.3, 0.4, 1], "vol_strikes": [0.2] * 5}
SWAP = VarianceSwap(maturity=0.5)


def chain_of(model, terms=(30, 182, 365), noise=0.0):
    expiries = []
    for days in terms:
        strikes = 100 * np.exp(0.2 * math.sqrt(days / 365) * np.linspace(-2.5, 1.2, 11))
        value = european_prices(model, strikes, days / 365, 100) * (1 + noise * (-1) ** np.arange(11))
        call, put = value + np.maximum(100 - strikes, 0), value + np.maximum(strikes - 100, 0)
        expiries.append(Expiry(1440 * days, 0.0, 100.0, strikes, call, call, put, put))
    return Chain(tuple(expiries), "2024-02-07 16:15")


def vix_chain(model, days=45):
    """Heston's v is a noncentral chi-square, and VIX² is linear in it."""
    scale = model.sigma_v**2 * -math.expm1(-model.kappa * days / 365) / (4 * model.kappa)
    law = ncx2(4 * model.kappa * model.theta / model.sigma_v**2, model.v0 * math.exp(-model.kappa * days / 365) / scale)
    slope, z = -math.expm1(-model.kappa * 30 / 365) / (model.kappa * 30 / 365), np.linspace(-6, 6, 3001)
    vix = 100 * np.sqrt(model.theta + slope * (scale * law.ppf(norm.cdf(z)) - model.theta))
    weights, strikes = norm.pdf(z) / norm.pdf(z).sum(), np.arange(14.0, 32, 2)
    call = np.maximum(vix - strikes[:, None], 0) @ weights
    put = call - vix @ weights + strikes
    return Chain((Expiry(1440 * days, 0.0, vix @ weights, strikes, call, call, put, put, "VIX"),))


def test_a_curve_gives_the_level_and_the_quotes_the_shape():
    fit = calibrate(chain_of(Heston(**HESTON)), variance_curve=FLAT, starts=1)
    assert dict(fit.model) == pytest.approx(HESTON, rel=1e-4) and fit.rmse_vol < 1e-6
    assert "fitted with a variance curve" in price(fit.model, SWAP).warnings[0]
    assert not price(fit.model, SWAP, variance_curve=FLAT).warnings
    with pytest.raises(InputError, match="plot_smiles"):
        plot_smile(fit.smiles[0], fit.model)


def test_with_jumps_the_curve_is_that_of_log_contracts():
    variance = 0.04 + 2 * 0.4 * (math.exp(-0.2 + 0.1**2 / 2) - 1 + 0.2)
    curve = {"maturities": [1], "vol_strikes": [math.sqrt(variance)]}
    fit = calibrate(chain_of(Bates(**HESTON, **JUMPS)), "bates", variance_curve=curve, fixed=HESTON | JUMPS)
    assert fit.rmse_vol < 1e-7


def test_options_replicate_a_steep_curve():
    model = SVJJ(**HESTON, **JUMPS, variance_jump_mean=0.05, jump_coupling=-0.5)
    clock = log_contract_clock(model, Level(Quotes((0.1, 0.3, 0.6), (0.5, 0.35, 0.3), (0.1, 0.3, 0.6))))
    scaled, horizon = on_clock(model, clock, 0.6)
    k = np.linspace(-7, 2, 1801)
    strip = 2 * np.trapezoid(european_prices(scaled, np.exp(k), horizon, 1) * np.exp(-k), k)
    assert strip == pytest.approx(0.3**2 * 0.6, rel=3e-4)


@pytest.mark.parametrize("seed", range(6))
def test_the_quick_vix_smile_agrees_with_the_transform(seed):
    draw = np.random.default_rng(seed).uniform
    diffusion = HESTON | {"kappa": draw(1, 15), "sigma_v": 10 ** draw(-0.7, 0.5), "v0": draw(0.01, 0.2)}
    model = SVJJ(**diffusion, **JUMPS, variance_jump_mean=0.08) if seed % 2 else Heston(**diffusion)
    maturity, moneyness = draw(0.02, 0.5), np.array([0.9, 1.0, 1.5])
    future, prices = vix_smile(model, None, maturity, moneyness)
    exact = price(model, VixFuture(maturity=maturity), method="transform").fair_strike
    assert 100 * future == pytest.approx(exact, rel=1e-5)
    for ratio, own in zip(moneyness, prices + np.maximum(1 - moneyness, 0), strict=True):
        call = price(model, VixCall(maturity=maturity, strike=100 * future * ratio), method="transform").value
        assert own == pytest.approx(call / (100 * future), abs=1e-5)


@pytest.mark.parametrize("curve", [None, FLAT])
def test_options_on_the_vix_move_the_vol_of_vol(curve):
    model, held = Heston(**HESTON), {name: value for name, value in HESTON.items() if name != "sigma_v"}
    options = {"fixed": held, "variance_curve": curve, "starts": 1}
    fit = calibrate(chain_of(model), vix_options=vix_chain(model), **options)
    assert fit.model.sigma_v == pytest.approx(0.7, rel=1e-4) and fit.vix_rmse_vol < 1e-4
    assert fit.vix_expiries[0].model_future == pytest.approx(fit.vix_expiries[0].market_future, rel=1e-5)
    pulled = calibrate(chain_of(model), vix_options=vix_chain(model.replace(sigma_v=0.9)), **options)
    assert 0.72 < pulled.model.sigma_v < 0.9 and len(plot_smiles(pulled).axes) == 4


def test_wrong_companions_are_refused_or_reported():
    chain = chain_of(Heston(**HESTON))
    with pytest.raises(InputError, match=r"vix_options.*one day"):
        calibrate(chain, vix_options=Chain(vix_chain(Heston(**HESTON)).expiries, "2024-02-08"))
    with pytest.raises(InputError, match="variance_curve"):
        calibrate(chain, variance_curve="no_such_curve.yaml")
    short = {"maturities": [0.5], "vol_strikes": [0.2], "as_of": "2024-01-08"}
    said = " ".join(calibrate(chain, variance_curve=short, fixed=HESTON).warnings)
    assert "is stale" in said and "curve ends" in said


def test_the_prior_holds_back_a_huge_jump_that_the_quotes_barely_show():
    chain = chain_of(Bates(**HESTON, jump_intensity=0.01, jump_mean=-0.9, jump_std=0.3), (182,), noise=0.03)
    free, held = (calibrate(chain, "bates", fixed=HESTON, starts=2, prior=prior) for prior in (False, True))

    def objective(fit):
        squares = ((fit.model.jump_mean + 0.05) / 0.05) ** 2 + ((fit.model.jump_std - 0.05) / 0.05) ** 2
        return fit.rmse_vol**2 * (1 + squares / 20)

    assert free.rmse_vol < held.rmse_vol and objective(held) < objective(free)
    assert held.model.jumps.mean_square < free.model.jumps.mean_square / 2 and not held.at_bounds


@pytest.fixture(scope="module")
def fit():
    return calibrate(chain_of(Heston(**HESTON)), fixed=HESTON)


@pytest.mark.parametrize(("day", "said"), [("07", ""), ("12", ""), ("13", "is stale"), ("06", "later than")])
def test_a_stale_model_warns(fit, tmp_path, day, said):
    path, as_of = fit.save(tmp_path / "fit.yaml"), f"2024-02-{day}"
    config = {"model": path, "contract": SWAP.to_dict(), "market": {"as_of": as_of}}
    copies = fit.model, pickle.loads(pickle.dumps(fit.model.replace(kappa=3))), YAML(typ="safe").load(path)
    results = [price(model, SWAP, as_of=as_of) for model in copies]
    results += [run(config | {"model": model}, {"model.kappa": 3}) for model in (path, fit.model)]
    for result in results:
        assert len(result.warnings) == bool(said) and said in "".join(result.warnings)


def test_a_book_warns_too(fit, tmp_path):
    (tmp_path / "book.csv").write_text("id,contract.maturity,market.as_of\na,1,2024-02-07\nb,1,2024-03-07\n")
    base = {"model": fit.save(tmp_path / "fit.yaml"), "contract": {"type": "variance_swap"}}
    assert json.dumps(price_book(tmp_path / "book.csv", base, workers=1).to_dict()).count("is stale") == 1


def test_the_date_is_no_parameter(fit):
    plain = Heston(**HESTON)
    assert fit.model == plain and hash(fit.model) == hash(plain) and fit.model.to_dict() == plain.to_dict()
    assert fit.model.parameters == ("kappa", "theta", "sigma_v")
    with pytest.raises(InputError, match=r"fitted\.as_of"):
        Heston(**HESTON, fitted={"as_of": "March"})


def test_the_command_takes_a_curve_and_keeps_it(cli, configs, tmp_path):
    chain, curve, out = configs / "data" / "chain.csv", tmp_path / "curve.yaml", tmp_path / "fit.yaml"
    cli("curve", chain, "--rate", "4%", "--out", curve)
    arguments = "calibrate", chain, "--rate", "4%", "--variance-curve", curve, "--starts", 1, "--out"
    printed = json.loads(cli(*arguments, out, "--json").stdout)
    assert printed["model"]["rho"] == pytest.approx(-0.7, abs=0.05) and printed["rmse_vol"] < 0.005
    assert YAML(typ="safe").load(out)["fitted"] == {
        "as_of": read_chain(chain, 0.04).as_of.date(),
        "variance_curve": True,
    }
    assert cli(*arguments, curve).exit_code == 2


def test_a_fit_sees_an_option_on_a_dated_curve_as_a_mark_does():
    """From Friday to Monday week there are six trading days in ten."""
    model, strikes = Heston(v0=0.04, kappa=3, theta=0.04, sigma_v=2, rho=-0.8), np.array([92.0, 97.0])
    curve = VarianceCurve(maturities=["2025-03-17"], vol_strikes=[0.2], calendar="NYSE", as_of="2025-03-07")
    level = Level(*on_curve(curve, Timeline()))
    (vols,) = model_vols(model, [Smile("", 10 / 365, 100.0, *[strikes] * 5)], level)
    for strike, vol in zip(strikes, vols, strict=True):
        put = EuropeanPut(maturity=6 / 252, strike=strike)
        exact = price(model, put, spot=100, method="transform").value
        black = price(BlackScholes(vol=vol), put.replace(maturity=10 / 365), spot=100, method="transform")
        assert black.value == pytest.approx(exact, rel=1e-5)
