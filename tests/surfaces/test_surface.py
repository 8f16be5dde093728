import csv
import itertools
import json
import tracemalloc

import numpy as np
import pytest
from oracles import PAPER, RATE, mean_volatility

from volpde import (
    AccuracyWarning,
    Bates,
    GammaSwap,
    InputError,
    VarianceCall,
    VarianceClaim,
    VolatilitySwap,
    load_surface,
    price,
    solve,
)
from volpde.grids import Grid, SinhAxis, UniformAxis
from volpde.schemes import HundsdorferVerwer, Linear

CALL = VarianceCall(maturity=1, vol_strike=0.13261, notional=1000)
WINDOW = {"v": (0.002, 0.05), "I": (0.0, 0.025)}


@pytest.fixture(scope="module")
def swap():
    return solve(PAPER, VolatilitySwap(maturity=1), rate=RATE, greeks="all")


@pytest.fixture(scope="module")
def call():
    return solve(PAPER, CALL, rate=RATE, greeks="all", times=[0.1, 0.5, 0.9], window=WINDOW, tolerance=1e-4)


def by_transform(model, contract, t, v, I):
    running = contract.replace(elapsed=t, realized_variance=I / t)
    result = price(model.replace(v0=v), running, rate=RATE, greeks="all", method="transform")
    return {"value": result.value} | result.greeks


def test_the_swap_is_right_across_the_window_and_on_its_edges(swap):
    assert swap.converged
    for t, v, I in itertools.product([0, 0.5, 0.95, 0.337, 0.99], [*swap.window["v"], 0.02], [*swap.window["I"], 0.01]):
        exact = mean_volatility(PAPER.replace(v0=v), 1, time_left=1 - t, accrued=I)
        assert swap["fair_strike"](t=t, v=v, I=I) == pytest.approx(exact, rel=1e-5, abs=2e-6)
    assert swap(**swap.state) == pytest.approx(0, abs=2e-6)


def test_every_greek_of_the_call_agrees_with_the_transform(call):
    points = list(itertools.product(call.times, [*WINDOW["v"], 0.017], [*WINDOW["I"], 0.009, 0.016]))
    exact = [by_transform(PAPER, CALL, *point) for point in points]
    assert set(call) == set(exact[0])
    for name in call:
        wanted = np.array([each[name] for each in exact])
        share = {"value": 1e-4, "d_v0_v0": 3e-2}.get(name, 3e-3)
        assert call[name](*np.transpose(points)) == pytest.approx(wanted, rel=share, abs=share * np.abs(wanted).mean())


def test_a_running_trade_with_jumps():
    model = Bates(v0=0.04, kappa=2, theta=0.04, sigma_v=0.4, jump_intensity=0.5, jump_mean=-0.1, jump_std=0.1)
    contract = VolatilitySwap(maturity=1, vol_strike=0.2, elapsed=0.25, realized_variance=0.04)
    surface = solve(model, contract, rate=RATE, greeks="d_jump_mean", times=[0.25, 0.6], tolerance=1e-4)
    assert surface.state == pytest.approx({"t": 0.25, "v": 0.04, "I": 0.01})
    exact = by_transform(model, contract, 0.6, 0.07, 0.03)
    assert surface(0.6, 0.07, 0.03) == pytest.approx(exact["value"], abs=2e-5)
    assert surface["d_jump_mean"](0.6, 0.07, 0.03) == pytest.approx(exact["d_jump_mean"], rel=3e-3)


def test_near_expiry_delta_is_monotone_and_curvature_does_not_ring():
    window = {"v": (0.02, 0.02), "I": (0.0165, 0.018)}
    surface = solve(PAPER, CALL, greeks=["d_v0", "d_v0_v0"], times=[0.98], window=window)
    delta, curvature = (surface[name](0.98, 0.02, np.linspace(0.0165, 0.018, 300)) for name in ("d_v0", "d_v0_v0"))
    assert np.diff(delta).min() > -1e-4 * delta.max()
    assert curvature.min() > -1e-3 * curvature.max()


def test_at_maturity_it_is_the_payoff(call):
    assert call(1, 0.01, [0.01, 0.02]) == pytest.approx([0, 1000 * (0.02 - 0.13261**2)])
    assert call["hedge_ratio"](1, 0.01, [0.01, 0.02]) == pytest.approx([0, -1000])


def test_arrays_broadcast_and_scalars_stay_scalars(swap):
    assert swap["d_kappa"](t=0.5, v=np.array([[0.01], [0.02]]), I=[0, 0.01, 0.02]).shape == (2, 3)
    assert isinstance(swap["d_kappa"](t=0.5, v=0.02, I=0.01), float)


@pytest.mark.parametrize("point", [(0.5, 9.0, 0.01), (0.5, 0.02, -0.1), (1.5, 0.02, 0.01), (0.5, np.nan, 0.01)])
def test_it_never_extrapolates(swap, point):
    with pytest.raises(InputError, match="outside"):
        swap(*point)


def test_on_the_users_grid():
    grid = Grid(v=SinhAxis(0, 0.3, 48), I=UniformAxis(0, 0.04, 128), t=100)
    settings = {"scheme": HundsdorferVerwer(), "grid": grid, "boundaries": {"v_max": Linear()}}
    surface = solve(PAPER, CALL, rate=RATE, greeks="all", **settings)
    assert (surface.converged, surface.grid) == (None, {"v": 48, "I": 128, "t": 100})
    for t in (0.5, 0.512):
        exact = by_transform(PAPER, CALL, t, 0.02, 0.01)
        assert surface["d_kappa"](t=t, v=0.02, I=0.01) == pytest.approx(exact["d_kappa"], rel=2e-3)


def test_memory_follows_the_kept_times_not_the_steps():
    def peak(steps):
        tracemalloc.start()
        solve(PAPER, CALL, times=[0], grid={"v": 30, "I": 60, "t": steps})
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(2)
    assert peak(2000) < 1.5 * peak(50)


def test_a_missed_tolerance_warns(monkeypatch):
    monkeypatch.setattr("volpde.engines.pde.tuning.EFFORT", 1e-3)
    with pytest.warns(AccuracyWarning, match="tolerance"):
        assert solve(PAPER, CALL).converged is False


def test_saved_and_loaded_it_reads_the_same(call, tmp_path):
    loaded = load_surface(call.save(tmp_path / "call.npz"))
    assert (loaded.window, loaded.config, loaded.quantities) == (call.window, call.config, call.quantities)
    for t in (0.5, 0.7, 1.0):
        assert loaded["d_theta"](t, 0.02, 0.01) == pytest.approx(call["d_theta"](t, 0.02, 0.01), rel=1e-12)


def test_format_1_opens(tmp_path):
    """The layout is written out here, so that a change to the writer cannot change it too."""
    v, I = np.linspace(0, 0.07, 8), np.linspace(0, 0.14, 8)
    header = {
        "format": "volpde.surface",
        "format_version": 1,
        "window": {"t": [0, 1], "v": [0, 0.07], "I": [0, 0.14]},
        "times": [0.0],
        "state": {"t": 0, "v": 0.04, "I": 0},
        "config": {
            "model": {"type": "black_scholes", "vol": 0.2},
            "market": {},
            "contract": {"type": "variance_swap", "maturity": 1, "variance_strike": 0},
            "greeks": [],
            "solver": {"tolerance": 1e-5},
        },
        "errors": {},
        "converged": True,
        "scheme": "exponential",
        "grid": {},
        "warnings": [],
        "axes": {"v": {"type": "uniform", "lower": 0, "upper": 0.07, "count": 8}, "I": None},
        "allowed": {"value": 1e-7},
        "maturity": 1.0,
    }
    np.savez(tmp_path / "one.npz", header=json.dumps(header), t=[0.0], v=v, I=I, value=(v[:, None] + I)[None])
    assert load_surface(tmp_path / "one.npz")([0, 0.5], 0.033, 0.011) == pytest.approx([0.044, 0.0275], rel=1e-5)
    np.savez(tmp_path / "three.npz", header=json.dumps(header | {"format_version": 3}))
    with pytest.raises(InputError, match="Upgrade"):
        load_surface(tmp_path / "three.npz")


def test_a_file_whose_trade_needs_code_does_not_guess_between_its_times(tmp_path):
    surface = solve(PAPER, VarianceClaim(maturity=1, function=np.square), times=[0, 0.5])
    loaded = load_surface(surface.save(tmp_path / "claim.npz"))
    assert loaded(0.5, 0.02, 0.01) == surface(0.5, 0.02, 0.01)
    with pytest.raises(InputError, match="not kept"):
        loaded(0.25, 0.02, 0.01)


def test_files_that_are_no_surfaces_are_refused(call, tmp_path):
    whole = call.save(tmp_path / "call.npz").read_bytes()
    (tmp_path / "cut.npz").write_bytes(whole[: len(whole) // 2])
    np.savez(tmp_path / "pickled.npz", header=np.array([{}], dtype=object))
    for name in ("cut.npz", "pickled.npz", "missing.npz"):
        with pytest.raises(InputError, match=name):
            load_surface(tmp_path / name)


def test_exports(call, tmp_path):
    with call.to_csv(tmp_path / "call.csv").open() as stream:
        rows = [{key: float(cell) for key, cell in row.items()} for row in csv.DictReader(stream)]
    data, row = call.to_xarray(), rows[len(rows) // 2]
    assert len(rows) == data["value"].size
    assert row["d_v0"] == pytest.approx(call["d_v0"](row["t"], row["v"], row["I"]), rel=1e-8)
    assert float(data["d_v0"].sel(t=row["t"], v=row["v"], I=row["I"], method="nearest")) == pytest.approx(row["d_v0"])


def test_a_saved_surface_solves_again_for_the_trade_after_its_move(tmp_path):
    swap = GammaSwap(maturity=1, vol_strike=0.15)
    surface = solve(PAPER.replace(rho=-0.7), swap, spot=100, spot_move=-0.2, times=[0, 0.5], tolerance=1e-3)
    surface.save(tmp_path / "moved.npz")
    late = surface.state | {"t": 0.97}
    assert load_surface(tmp_path / "moved.npz")(**late) == pytest.approx(surface(**late), rel=1e-2)
