"""The causes of a change between two marks."""

import json
import math
import subprocess
import sys

import pytest

from volpde import InputError, explain, run

HESTON = {"type": "heston", "v0": 0.09, "kappa": 3, "theta": 0.05, "sigma_v": 1.2, "rho": -0.7}
CLOSES = {"2024-03-06": 100.0, "2024-03-07": 101.0, "2024-03-08": 99.0, "2024-03-11": 96.0}


def in_years(elapsed, realized, vol, rate=0.0, **model):
    contract = {"type": "variance_swap", "maturity": 1, "vol_strike": 0.2, "elapsed": elapsed, "realized_vol": realized}
    market = {"rate": rate, "variance_curve": {"maturities": [1 - elapsed], "vol_strikes": [vol]}}
    return {"model": HESTON | {"v0": 0.05} | model, "market": market, "contract": contract}


def test_each_part_of_a_variance_swap():
    found = explain(in_years(0.25, 0.2, 0.3), in_years(0.3, 0.25, 0.35, rate=0.04, sigma_v=0.5))
    realized, discount = 0.25**2 * 0.3, math.exp(-0.04 * 0.7)
    exact = {
        "realized": realized - 0.2**2 * 0.25,
        "time": -(0.3**2) * 0.05,
        "variance_curve": discount * (0.35**2 - 0.3**2) * 0.7,
        "model": 0.0,
        "rates": (discount - 1) * (realized + 0.3**2 * 0.7 - 0.04),
    }
    assert found.parts == pytest.approx(exact, abs=1e-6)
    assert sum(found.parts.values()) == pytest.approx(found.total, abs=1e-15)


@pytest.mark.parametrize(("old", "new"), [("2024-03-07", "2024-03-08"), ("2024-03-08", "2024-03-11")])
@pytest.mark.parametrize("has_curve", [False, True])
def test_dated_marks_a_trading_day_apart(tmp_path, old, new, has_curve):
    closes = tmp_path / "closes.csv"
    closes.write_text("date,close\n" + "".join(f"{day},{close}\n" for day, close in CLOSES.items()))
    contract = {"type": "variance_swap", "start": "2024-03-06", "end": "2024-04-05", "calendar": "NYSE"}
    contract |= {"fixings": str(closes), "vol_strike": 0.25}
    curve = {"maturities": ["2024-03-15", "2024-04-19"], "vol_strikes": [0.3, 0.26], "calendar": "NYSE"}
    market = {"variance_curve": curve} if has_curve else {}
    marks = [
        {"model": HESTON, "market": market | {"as_of": day}, "contract": contract, "solver": {"method": "transform"}}
        for day in (old, new)
    ]
    found, before = explain(*marks), run(marks[0], ["greeks=daily_theta"])
    assert found.total == pytest.approx(run(marks[1]).value - before.value, abs=1e-12)
    assert found.parts["time"] == pytest.approx(before.greeks["daily_theta"], rel=1e-4)
    assert found.parts["realized"] == pytest.approx(252 / 21 * math.log(CLOSES[new] / CLOSES[old]) ** 2, rel=1e-6)
    assert found.parts["rates"] == 0
    assert (found.parts["variance_curve"] != 0) == has_curve


def test_the_spot_of_an_option_counts_as_realized(tmp_path):
    paths = [tmp_path / "old.yaml", tmp_path / "new.yaml"]
    for path, spot in zip(paths, (100, 97), strict=True):
        contract = {"type": "european_put", "maturity": 0.5, "strike": 100}
        config = {"model": HESTON, "market": {"spot": spot}, "contract": contract, "solver": {"method": "transform"}}
        path.write_text(json.dumps(config))
    done = subprocess.run(
        [sys.executable, "-m", "volpde", "explain", *paths, "--json"], capture_output=True, check=True
    )
    found, change = json.loads(done.stdout), run(paths[1]).value - run(paths[0]).value
    assert found["parts"] == pytest.approx({"realized": change, "time": 0, "variance_curve": 0, "model": 0, "rates": 0})


def test_two_contracts_or_the_wrong_order_are_refused():
    old, new = in_years(0.25, 0.2, 0.3), in_years(0.3, 0.2, 0.3)
    with pytest.raises(InputError, match="earlier one first"):
        explain(new, old)
    new["contract"]["vol_strike"] = 0.21
    with pytest.raises(InputError, match=r"contract\.vol_strike.*0\.2 .*0\.21"):
        explain(old, new)
