"""Variance curves from chains whose log contracts are known."""

import datetime
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

from volpde import InputError, price
from volpde.cli import main
from volpde.market import Chain, Expiry, build_variance_curve, read_chain
from volpde.plots import plot_variance_curve

HESTON = Path(__file__).parents[3] / "configs/data/chain.csv"
MODEL = {"type": "heston", "v0": 0.09, "kappa": 1, "theta": 0.02, "sigma_v": 1.2, "rho": -0.7}
QUOTED = datetime.datetime(2025, 6, 30, 16, 15)


def expiry(when, mixture, lowest=5.0, highest=400.0):
    """A mixture of lognormal laws, as (weight, forward, vol), and its total variance −2·E ln(S/F)."""
    expires = datetime.datetime.fromisoformat(when)
    minutes = (expires - QUOTED).total_seconds() / 60
    strikes, calls, puts, total = np.arange(lowest, highest, 0.5), 0, 0, 0
    for weight, forward, vol in mixture:
        s = vol * math.sqrt(minutes / 525_600)
        d = np.log(forward / strikes) / s + s / 2
        calls += weight * (forward * ndtr(d) - strikes * ndtr(d - s))
        puts += weight * (strikes * ndtr(s - d) - forward * ndtr(-d))
        total += weight * (s**2 - 2 * math.log(forward / 100))
    calls, puts = np.round([calls, puts], 6)
    return Expiry(minutes, 0, 100, strikes, calls, calls, puts, puts, "IDX", expires), total


def flat(when, vol, *ends):
    return expiry(when, [(1, 100, vol)], *ends)[0]


def totals(built):
    return np.array([pillar.vol_strike**2 * pillar.maturity for pillar in built.pillars])


def test_a_heston_chain_gives_hestons_strikes():
    for pillar in build_variance_curve(read_chain(HESTON, 0.04)).pillars:
        exact = 0.045 + 0.015 * math.expm1(-2.5 * pillar.maturity) / (2.5 * pillar.maturity)
        assert pillar.vol_strike == pytest.approx(math.sqrt(exact), abs=1e-3)


def test_a_flat_smile_that_is_cut_short_is_restored():
    built = build_variance_curve(Chain([flat("2026-06-30 16:00", 0.3, 85, 120)], QUOTED))
    (pillar,) = built.pillars
    assert pillar.vol_strike == pytest.approx(0.3, abs=1e-5) and pillar.raw_strip < 0.25
    assert pillar.wing_share == pytest.approx(1 - pillar.raw_strip / 0.3, abs=0.01)
    assert "extended wings" in built.warnings[0]


def test_a_full_expiry_informs_a_cut_one():
    skewed = [(0.9, 103, 0.15), (0.1, 73, 0.6)]
    cut, total = expiry("2026-06-30 16:00", skewed, 85)
    exact = math.sqrt(total / cut.maturity)
    alone = build_variance_curve(Chain([cut], QUOTED)).pillars[0]
    informed = build_variance_curve(Chain([expiry("2026-05-29 16:00", skewed)[0], cut], QUOTED)).pillars[1]
    assert abs(informed.vol_strike - exact) < 0.005 < abs(alone.vol_strike - exact)


@pytest.mark.parametrize("seed", range(4))
def test_total_variance_rises_whatever_the_strips(seed):
    rng = np.random.default_rng(seed)
    expiries = [flat(f"2025-10-{day} 16:00", rng.uniform(0.15, 0.5), rng.uniform(40, 90)) for day in range(13, 18)]
    built = build_variance_curve(Chain(expiries, QUOTED))
    assert (np.diff(totals(built)) * 365 >= 0.03**2).all()
    assert any("disagree" in warning for warning in built.warnings)


def test_a_dated_swap_to_each_pillar_is_fair_at_its_total_variance(tmp_path):
    series = [("2025-07-18 09:30", 0.3), ("2025-07-18 16:00", 0.3), ("2025-08-15 09:30", 0.27)]
    expiries = [flat(*one) for one in series]
    built = build_variance_curve(Chain(expiries, QUOTED))
    path = built.save(tmp_path / "curve.yaml")
    exact = [0.3**2 * expiries[1].maturity, 0.27**2 * expiries[2].maturity]
    assert totals(built) == pytest.approx(exact, rel=1e-3)
    for end, fixings, total in zip(("2025-07-18", "2025-08-15"), (13, 33), totals(built), strict=True):
        swap = {"type": "variance_swap", "start": "2025-06-30", "end": end, "calendar": "NYSE", "vol_strike": 0.2}
        fair = price(MODEL, swap, as_of="2025-06-30", variance_curve=path).fair_strike
        assert fair * fixings / 252 == pytest.approx(total, rel=1e-5)


def test_a_chain_without_dates_gives_years():
    one = replace(flat("2025-12-19 16:00", 0.2), expires=None)
    curve = build_variance_curve(Chain([one])).curve
    assert curve.maturities == (one.maturity,) and curve.vol_strikes == pytest.approx([0.2], abs=1e-5)


def test_quotes_from_before_the_close_are_warned_of():
    built = build_variance_curve(Chain([flat("2025-12-19 16:00", 0.2)], QUOTED.replace(hour=11)))
    assert "rest of the day" in built.warnings[0]


def test_options_on_the_vix_are_refused():
    with pytest.raises(InputError, match="options on the VIX"):
        build_variance_curve(Chain([replace(flat("2025-12-17 09:30", 0.9), root="VIX")], QUOTED))


def test_the_figure_shows_the_curve_and_the_raw_strips():
    built = build_variance_curve(Chain([flat("2025-09-19 16:00", 0.2), flat("2025-12-19 16:00", 0.2, 90)], QUOTED))
    lines = {line.get_label(): line.get_ydata() for line in plot_variance_curve(built).lines}
    assert lines["curve"] == pytest.approx(0.2, abs=1e-3) and lines["raw strip"] == pytest.approx(0.2, abs=1e-3)
    assert lines["raw strip, cut short"][0] < 0.19


def test_the_command_replaces_a_curve_and_no_other_file(tmp_path, capsys):
    def curve(out):
        with pytest.raises(SystemExit) as stop:
            main(["curve", str(HESTON), "--rate", "4%", "--out", str(out), "--json"])
        return stop.value.code, capsys.readouterr()

    assert curve(tmp_path / "curve.yaml")[0] == 0
    code, printed = curve(tmp_path / "curve.yaml")
    data = json.loads(printed.out)
    assert code == 0 and len(data["maturities"]) == len(data["vol_strikes"]) == len(data["pillars"])
    assert data["pillars"][0]["date"] == data["curve"]["maturities"][0] == "2025-07-25"
    (tmp_path / "swap.yaml").write_text("model: fit.yaml")
    code, printed = curve(tmp_path / "swap.yaml")
    assert code == 2 and "not overwritten" in printed.err and (tmp_path / "swap.yaml").read_text() == "model: fit.yaml"
