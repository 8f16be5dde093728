"""What the prior and an anchor decide, and what they leave to the quotes."""

import json
import math

import numpy as np
import pytest

from volpde import Bates, Heston, InputError
from volpde.engines.transform import european_prices
from volpde.market import Chain, Expiry, calibrate

HESTON = Heston(v0=0.09, kappa=12, theta=0.04, sigma_v=2, rho=-0.5)
# Heston misses this smile, and misses it least with a very fast variance.
JUMPY = Bates(v0=0.033, kappa=2.4, theta=0.036, sigma_v=1.7, rho=-0.8, jump_intensity=1, jump_mean=-0.06, jump_std=0.09)


def chain_of(model, terms, tick=1e-3):
    expiries = []
    for days in terms:
        strikes = 100 * np.exp(0.2 * math.sqrt(days / 365) * np.linspace(-4, 1.4, 19))
        value = tick * np.round(european_prices(model, strikes, days / 365, 100) / tick)
        call, put = value + np.maximum(100 - strikes, 0), value + np.maximum(strikes - 100, 0)
        expiries.append(Expiry(1440 * days, 0.0, 100.0, strikes, call, call, put, put))
    return Chain(expiries, "2024-02-07 16:15")


@pytest.fixture(scope="module")
def narrow():
    return chain_of(JUMPY, (260, 272))


@pytest.mark.parametrize("curve", [None, {"maturities": [1], "vol_strikes": [0.217]}])
def test_close_expiries_leave_kappa_to_the_prior(narrow, curve):
    free, held = (calibrate(narrow, variance_curve=curve, starts=1, prior=prior) for prior in (False, True))
    assert free.model.kappa > 10 and not free.on_prior
    assert 1.5 < held.model.kappa < 3.5 and "kappa" in held.to_dict()["on_prior"] and "rho" not in held.on_prior
    assert "rests on the prior" in str(held) and any("do not settle" in warning for warning in held.warnings)


@pytest.mark.parametrize("anchor", [None, Heston(v0=0.02, kappa=2, theta=0.06, sigma_v=0.6, rho=-0.8)])
def test_quotes_that_settle_the_parameters_prevail(anchor):
    fit = calibrate(chain_of(HESTON, (30, 91, 365)), anchor=anchor, starts=1)
    assert dict(fit.model) == pytest.approx(dict(HESTON), rel=1e-2) and not fit.on_prior


def test_an_anchor_holds_what_the_quotes_leave_open(narrow, tmp_path):
    usual, fast = (calibrate(narrow, starts=1, fixed=fixed) for fixed in ({}, {"kappa": 6}))
    again = calibrate(narrow, starts=1, anchor=usual.save(tmp_path / "fit.yaml"))
    assert dict(again.model) == pytest.approx(dict(usual.model), rel=5e-3)
    dearer = chain_of(JUMPY.replace(v0=0.045, theta=0.04), (259, 271))
    moved, loose = (calibrate(dearer, starts=1, anchor=anchor) for anchor in (fast.model, None))
    assert moved.model.kappa == pytest.approx(6, rel=0.05) and moved.rmse_vol < 1.05 * loose.rmse_vol


@pytest.mark.parametrize(
    ("anchor", "message"),
    [
        (JUMPY, "is a bates model.*--model bates"),
        (3, "anchor: 3 is no model"),
        (HESTON.to_dict() | {"kappa": -1}, r"anchor\.kappa"),
        (HESTON.to_dict() | {"version": 99}, "later format"),
        ("no_such_fit.yaml", "no_such_fit.yaml"),
    ],
)
def test_a_wrong_anchor_is_refused(narrow, anchor, message):
    with pytest.raises(InputError, match=message):
        calibrate(narrow, anchor=anchor)


@pytest.mark.parametrize("version", [1, 2])
def test_the_command_anchors_to_each_format(cli, configs, root, tmp_path, version):
    path = tmp_path / "fit.yaml"
    path.write_text((root / "tests" / "formats" / f"fitted_model_{version}.yaml").read_text())
    arguments = "calibrate", configs / "data" / "chain.csv", "--rate", "4%", "--starts", 1, "--json"
    printed = json.loads(cli(*arguments, "--anchor", path, "--out", path).stdout)
    assert printed["model"]["kappa"] == pytest.approx(2.5, rel=1e-2) and printed["on_prior"] == []
