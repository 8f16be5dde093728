"""Surfaces whose kinks are read in a moving frame."""

import copy
import csv
import itertools
import pickle

import numpy as np
import pytest

from volpde import (
    Bates,
    BlackScholes,
    Heston,
    InputError,
    VarianceCall,
    VariancePut,
    VolatilitySwap,
    load_surface,
    price,
    solve,
)
from volpde.models import Piecewise
from volpde.surfaces.source import Source

RATE = 0.05
FITTED = Heston(v0=0.04, kappa=3, theta=0.05, sigma_v=1.2)
JUMPY = Bates(v0=0.04, kappa=2, theta=0.04, sigma_v=0.4, jump_intensity=0.5, jump_mean=-0.1, jump_std=0.1)
TRADES = {
    "short put": (FITTED, VariancePut(maturity=0.1, vol_strike=0.2, notional=1000, side="short")),
    "capped swap": (JUMPY, VolatilitySwap(maturity=0.5, vol_strike=0.2, cap=1.5, notional=1000)),
}


@pytest.fixture(scope="module", params=TRADES)
def solved(request):
    model, contract = TRADES[request.param]
    return model, contract, solve(model, contract, rate=RATE, greeks="all", tolerance=1e-4)


def by_transform(model, contract, t, v, I):
    running = contract.replace(elapsed=t, realized_variance=I / t)
    result = price(model.replace(v0=v), running, rate=RATE, greeks="all", method="transform")
    return {"value": result.value, "fair_strike": result.fair_strike} | result.greeks


def forbid_solving(monkeypatch):
    monkeypatch.setattr(Source, "tabulate", lambda *_: pytest.fail("it solved again"))


def test_every_quantity_agrees_with_the_transform_at_and_between_kept_times(solved, monkeypatch):
    model, contract, surface = solved
    forbid_solving(monkeypatch)
    T = contract.maturity
    points = list(itertools.product([0.25 * T, 0.37 * T], [0.01, 0.06], [0.01 * T, 0.03 * T]))
    exact = [by_transform(model, contract, *point) for point in points]
    for name in surface:
        wanted = np.array([each[name] for each in exact])
        share = 2e-4 if name in ("value", "fair_strike") else 3e-3
        read = surface[name](*np.transpose(points))
        assert read == pytest.approx(wanted, rel=share, abs=share * np.abs(wanted).mean() + 1e-12), name


def test_many_points_read_as_each_does_alone(solved):
    surface, draw = solved[2], np.random.default_rng(0)
    t = np.append(draw.uniform(0, surface.times[8], 70), surface.times)
    v, I = (draw.uniform(*surface.window[name], t.size) for name in "vI")
    alone = [surface["d_kappa"](*point) for point in zip(t, v, I, strict=True)]
    assert surface["d_kappa"](t, v, I) == pytest.approx(alone, rel=1e-9, abs=1e-9)


def test_files_pickles_and_copies_stand_alone(solved, tmp_path, monkeypatch):
    surface = solved[2]
    path = surface.save(tmp_path / "framed.npz")
    forbid_solving(monkeypatch)
    point = np.array([0.25, 0.37]) * surface.window["t"][1], 0.03, 0.002
    for again in (load_surface(path), pickle.loads(pickle.dumps(surface)), copy.deepcopy(surface)):
        assert again.quantities == surface.quantities
        assert np.array_equal(again.nodes["I"], surface.nodes["I"])
        for name in surface:
            assert again[name](*point) == pytest.approx(surface[name](*point), rel=1e-12)


def test_d_vol_alone_is_right_near_no_variance(tmp_path):
    """Under Black-Scholes a call in the money is worth (I + vol²·τ)/T − K, discounted."""
    call, window = VarianceCall(maturity=0.5, vol_strike=0.2), {"v": (1e-6, 0.09), "I": (0.021, 0.04)}
    solved = solve(BlackScholes(vol=0.2), call, rate=RATE, greeks="d_vol", times=[0.25], window=window)
    surface, vol = load_surface(solved.save(tmp_path / "vega.npz")), np.array([0.002, 0.02, 0.2])
    assert surface.quantities == ("value", "d_vol")
    assert surface["d_vol"](0.25, vol**2, 0.021) == pytest.approx(np.exp(-RATE / 4) * vol, rel=1e-6)


def test_it_does_not_interpolate_across_a_change_of_parameters():
    model, call = (
        FITTED.replace(theta=Piecewise(times=[0.21], values=[0.05, 0.09])),
        VarianceCall(maturity=0.5, vol_strike=0.25),
    )
    surface = solve(model, call, rate=RATE, tolerance=1e-4)
    after = by_transform(FITTED.replace(theta=0.09), call, 0.215, 0.04, 0.015)["value"]
    assert surface(0.215, 0.04, 0.015) == pytest.approx(after, rel=1e-4)
    errors = surface._table.read("value", np.array([0.19, 0.205, 0.215, 0.24]), dict.fromkeys("vI", np.full(4, 0.01)))[
        1
    ]
    assert np.isinf(errors).tolist() == [False, True, True, False]


def test_exports_resolve_the_kink(tmp_path):
    surface = solve(FITTED, VarianceCall(maturity=0.1, vol_strike=0.2), rate=RATE, times=[0.05], tolerance=1e-4)
    I = surface.nodes["I"]
    assert len(I) >= 100 and (I[0], I[-1]) == surface.window["I"] and np.diff(I).min() > 0
    assert np.abs(I - 0.004).min() < 1e-15
    with surface.to_csv(tmp_path / "call.csv").open() as stream:
        rows = np.array(list(csv.reader(stream))[1:], dtype=float)
    assert rows[:, 3] == pytest.approx(surface.to_xarray()["value"].values.ravel(), rel=1e-10, abs=1e-15)
    assert rows[:, 3].max() > 0
    with pytest.raises(InputError, match="outside"):
        surface(0.05, 0.04, 1.01 * I[-1])
