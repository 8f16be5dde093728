"""Parameters and dates as axes, single panels, and how finely a surface is drawn."""

import datetime

import numpy as np
import pytest
from PIL import Image

from volpde import InputError
from volpde.config import load
from volpde.config.plot import PlotSettings
from volpde.plots.style import PlainNumbers
from volpde.plots.viewer import sweep
from volpde.plots.viewer.coordinates import Progress
from volpde.plots.viewer.mesh import POINTS, thinned
from volpde.plots.viewer.sheets import QuantitySheet, single_panel
from volpde.plots.viewer.view import View
from volpde.plots.viewer.window import solve_view

MODEL = {"type": "heston", "v0": 0.04, "kappa": 2.0, "theta": 0.05, "sigma_v": 0.4}


def view_of(plot, model=MODEL, maturity=1):
    config = {"model": model, "contract": {"type": "variance_swap", "maturity": maturity}, "greeks": ["d_theta"]}
    return solve_view(load(config, {"solver.tolerance": 1e-4}).trade(), PlotSettings(**plot))


def fair(v=0.04, kappa=2.0, theta=0.05):
    return theta + (v - theta) * -np.expm1(-kappa) / kappa


@pytest.mark.parametrize(("name", "ends"), [("kappa", (0.5, 8)), ("theta", (0.01, 0.1))])
def test_along_a_parameter_a_swap_keeps_its_strike(name, ends):
    view = view_of({"axes": ["vol", name], "ranges": {name: ends}})
    rng = np.random.default_rng(0)
    vol, values = rng.uniform(*view.ranges["vol"], 20), rng.uniform(*ends, (20, 1))
    read = view.read("value", view.held("vol", name) | {"vol": vol, name: values})
    assert view.surface.converged
    assert read == pytest.approx(fair(vol**2, **{name: values}) - fair(), abs=1e-5)


def test_too_few_values_of_a_parameter_are_a_missed_tolerance(monkeypatch):
    monkeypatch.setattr(sweep, "_COUNTS", (3,))
    surface = view_of({"along": "kappa", "ranges": {"kappa": (0.1, 20)}}).surface
    assert surface.converged is False
    assert "not met along kappa" in surface.warnings[-1]


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        ({"axes": ["kappa", "theta"]}, "one at a time"),
        ({"axes": ["vol", "kapa"]}, "Did you mean kappa"),
        ({"axes": ["t", "v0"]}, "Use v, or vol"),
        ({"at": {"kappa": 3}}, "set model.kappa"),
        ({"along": "jump_mean"}, "parameter of this model"),
        ({"along": "kappa", "ranges": {"kappa": [-1, 2]}}, "ranges.kappa: the model refuses"),
        ({"along": "kappa", "at": {"kappa": 9}}, "outside ranges.kappa"),
        ({"at": {"t": "2025-09-30"}}, "this trade has none"),
        ({"at": {"t": "soon"}}, "not a time"),
    ],
)
def test_refusals(plot, message):
    with pytest.raises(InputError, match=message):
        view_of(plot)


def test_a_piecewise_parameter_and_a_stored_surface_are_refused():
    with pytest.raises(InputError, match="not a single number"):
        view_of({"along": "theta"}, MODEL | {"theta": {"times": [0.5], "values": [0.04, 0.06]}})
    with pytest.raises(InputError, match="holds one value of kappa"):
        View(view_of({}).surface, PlotSettings(along="kappa"))


def test_a_short_trade_is_in_days():
    view = view_of({"ranges": {"t": ["2d", "20 days"]}, "panel": "heatmap"}, maturity=21 / 365)
    (ax,) = (figure := single_panel(view, "value")).axes
    assert ax.get_ylim() == pytest.approx((2, 20))
    assert ax.get_ylabel().endswith("days")
    assert not figure.texts
    assert not ax.get_title()


def test_a_dated_trade_is_in_dates(configs):
    trade = load(configs / "dated_variance_swap.yaml", {"contract.cap": None, "solver.tolerance": 1e-2}).trade()
    view = solve_view(trade, PlotSettings(axes=["vol", "realized_vol"], at={"t": datetime.date(2025, 7, 6)}))
    held = view.held(*view.plane)
    # That Sunday follows the holiday of 4 July, and three fixings after the 122 of the first half year.
    assert view.caption(held) == "at 2025-07-03"
    assert view.progress.years(held["t"]) == pytest.approx(125 / 252)
    assert view.coordinate("t").ticks(view.times)[0] == "30 Jun"


def test_a_single_panel_tells_a_missed_tolerance_outside_the_figure(cli, configs, tmp_path):
    words = ("--set", "plot.quantities=value", "--set", "solver.grid={v: 9, I: 9}", "--format", "svg")
    done = cli("plot", configs / "variance_call.yaml", "--out", tmp_path, "--panel", "surface", *words)
    assert done.exit_code == 3
    assert "tolerance was not met" in done.stderr
    (path,) = tmp_path.iterdir()
    assert "Heston" not in path.read_text(encoding="utf-8")


def test_a_sheet_keeps_nothing_of_the_quantity_before(tmp_path):
    view = view_of({})
    (used := QuantitySheet(view)).save("value", tmp_path / "value.png")
    paths = used.save("d_theta", tmp_path / "a.png"), QuantitySheet(view).save("d_theta", tmp_path / "b.png")
    with Image.open(paths[0]) as again, Image.open(paths[1]) as fresh:
        assert again.tobytes() == fresh.tobytes()


def test_only_a_ridge_takes_many_facets():
    x = np.linspace(0, 1, POINTS)
    assert [len(kept) for kept in thinned(x * x[:, None])] == [21, 21]
    assert [len(kept) for kept in thinned(np.exp(-(((x - 0.5) / 0.02) ** 2)) + x[:, None])] == [21, POINTS]


def test_axes_that_share_a_size_share_a_notation():
    numbers = PlainNumbers()
    numbers.largest = 3e-4
    assert numbers.format_ticks([5e-5, 1e-4]) == ["0.5e−4", "1e−4"]


def test_a_single_panel_says_where_the_rest_is_held(cli, configs, tmp_path):
    words = ["--panel", "heatmap", "--set", "plot.quantities=value", "--set", "plot.at={realized_vol: 15%}"]
    done = cli("plot", configs / "variance_call.yaml", "--out", tmp_path, *words)
    assert "realised volatility so far = 15%" in done.stderr


def test_a_move_on_the_first_day_is_drawn_where_it_leaves_the_trade():
    contract = {"type": "variance_swap", "maturity": 0.1, "vol_strike": 0.2}
    trade = load({"model": MODEL, "contract": contract, "market": {"spot_move": -0.2}}).trade()
    view = solve_view(trade, PlotSettings())
    exact = np.log(0.8) ** 2 / 0.1 + fair(kappa=0.2) - 0.04
    for each in (view, View(view.surface, PlotSettings())):
        assert each.read("value", each.held()) == pytest.approx(exact, rel=1e-4)


def test_a_disrupted_day_to_come_is_no_date_on_the_axis():
    contract = {"start": "2025-03-03", "end": "2025-03-07", "calendar": "NYSE", "disrupted": ["2025-03-05"]}
    progress = Progress.of(contract, {"as_of": "2025-03-03"}, 0.0, 4 / 365)
    assert [date.day for date in progress.dates] == [3, 4, 6, 7]
