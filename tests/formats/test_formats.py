"""Files of each released format. They are never written again: a new version gets new files."""

import json
import math
import random
from pathlib import Path

import numpy as np
import pytest
from ruamel.yaml import YAML

from volpde import InputError, load_surface, price, run

HERE = Path(__file__).parent
SURFACES = ("volatility_swap", "variance_call", "monthly_fixings", "vix_call", "european_put")
SMALL = HERE / "surface_1_vix_call.npz"
FRAMED = HERE / "surface_2_capped_swap_with_jumps.npz"


def test_config_1_with_fitted_model_1():
    fit = YAML(typ="safe").load(HERE / "fitted_model_1.yaml")
    fair = fit["theta"] - (fit["v0"] - fit["theta"]) * math.expm1(-fit["kappa"] / 2) / (fit["kappa"] / 2)
    exact = -1e7 / 0.4 * math.exp(-0.015) * (fair - 0.04)
    assert run(HERE / "config_1.yaml").value == pytest.approx(exact, abs=2)


def test_fitted_model_2():
    swap = {"type": "variance_swap", "maturity": 1}
    result = run({"model": HERE / "fitted_model_2.yaml", "contract": swap, "market": {"as_of": "2024-03-07"}})
    assert result.fair_strike == pytest.approx(0.04, rel=1e-4)
    assert "of 2024-02-07" in result.warnings[0] and "with a variance curve" in result.warnings[1]


@pytest.mark.parametrize("name", SURFACES)
def test_surface_1(name):
    surface = load_surface(HERE / f"surface_1_{name}.npz")
    config = surface.config
    exact = price(config["model"], config["contract"], method="transform", **config["market"])
    assert surface(**surface.state) == pytest.approx(exact.value, abs=1e-2 * (exact.fair_strike or exact.value))
    assert surface.times == (0, 0.5)


@pytest.mark.parametrize("name", ["variance_call", "capped_swap_with_jumps", "vix_call"])
def test_surface_2(name, monkeypatch):
    surface = load_surface(HERE / f"surface_2_{name}.npz")
    monkeypatch.setattr("volpde.surfaces.source.Source.tabulate", lambda *_: pytest.fail("it solved again"))
    config = surface.config
    points = [surface.state] + [{"t": 0.25, "v": 0.06, "I": I} for I in (0.005, 0.015) if "I" in surface.window]
    for point in points:
        running = {"elapsed": point["t"], "realized_variance": point["I"] / point["t"]} if point["t"] else {}
        model, contract = config["model"] | {"v0": point["v"]}, config["contract"] | running
        exact = price(model, contract, method="transform", greeks=config["greeks"], **config["market"])
        assert surface(**point) == pytest.approx(exact.value, abs=2e-3 * (exact.fair_strike or exact.value))
        for greek in config["greeks"]:
            assert surface[greek](**point) == pytest.approx(exact.greeks[greek], rel=1e-2), greek


def test_a_damaged_frame_is_refused(tmp_path):
    with np.load(FRAMED) as stored:
        whole = dict(stored)
    damaged = []
    for name in (name for name in whole if "." in name):
        rest = {key: array for key, array in whole.items() if key != name}
        damaged += [rest, rest | {name: whole[name][..., None]}]
        damaged += [rest | {name: whole[name] * np.nan}] if whole[name].size else []
    header = json.loads(str(whole["header"]))
    frame = header["frame"]
    frames = [None, frame | {"strikes": [math.nan]}, frame | {"factors": {"value": [0]}}]
    frames += [{key: part for key, part in frame.items() if key != lost} for lost in frame]
    damaged += [whole | {"header": json.dumps(header | {"frame": each})} for each in frames]
    damaged += [whole | {"header": json.dumps(header | {"format_version": 1})}, whole | {"t": whole["t"] + 0.01}]
    for arrays in damaged:
        np.savez(tmp_path / "bad.npz", **arrays)
        with pytest.raises(InputError, match=r"bad\.npz: is damaged"):
            load_surface(tmp_path / "bad.npz")


def test_a_cut_or_flipped_surface_is_refused_unless_it_reads_the_same(tmp_path):
    whole, sound, draw = SMALL.read_bytes(), load_surface(SMALL), random.Random(1)
    for trial in range(300):
        data, at = bytearray(whole), draw.randrange(len(whole))
        data[at] ^= 1 << draw.randrange(8)
        (tmp_path / "bad.npz").write_bytes(data if trial % 10 else whole[:at])
        try:
            assert load_surface(tmp_path / "bad.npz")(**sound.state) == sound(**sound.state)
        except InputError as error:
            assert "bad.npz: " in str(error)


@pytest.mark.parametrize("name", ["header", "t", "v", "value"])
@pytest.mark.parametrize("damage", [None, lambda array: array[..., None], lambda array: np.array(json.dumps([]))])
def test_a_missing_or_misshapen_array_is_refused(tmp_path, name, damage):
    with np.load(SMALL) as stored:
        arrays = dict(stored)
    array = arrays.pop(name)
    np.savez(tmp_path / "bad.npz", **arrays, **({name: damage(array)} if damage else {}))
    with pytest.raises(InputError, match=r"bad\.npz: is damaged"):
        load_surface(tmp_path / "bad.npz")
