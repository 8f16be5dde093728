"""`volpde plot`, and the views that it chooses."""

import json

import numpy as np
import pytest

from volpde import load_surface, run
from volpde.config import Config, load, load_as
from volpde.config.plot import PlotSettings
from volpde.plots.report import _trade
from volpde.plots.viewer.coordinates import Progress
from volpde.plots.viewer.sheets import QuantitySheet
from volpde.plots.viewer.window import solve_view

VALUE = ("--set", "plot.quantities=value")


def test_the_example_is_drawn_saved_and_drawn_again(cli, configs, tmp_path):
    saves = ("--save", tmp_path / "s.npz", "--save", tmp_path / "s.csv")
    done = cli("plot", configs / "plot.yaml", "--out", tmp_path / "a", *saves, "--json")
    assert done.exit_code == 0, done.stderr
    assert json.loads(done.stdout)["window"]["v"] == pytest.approx([0.05**2, 0.25**2])
    assert {path.name for path in (tmp_path / "a").iterdir()} == {"value.png", "d_sigma_v.png", "overview.png"}
    assert (tmp_path / "s.csv").read_text().startswith("t,v,I,value,d_sigma_v\n")
    assert load_surface(tmp_path / "s.npz")(t=0, v=0.010201, I=0) == pytest.approx(2.150248, rel=2e-4)

    done = cli("plot", tmp_path / "s.npz", "--out", tmp_path / "b", "--format", "svg", *VALUE)
    assert done.stdout.split() == [str(tmp_path / "b" / name) for name in ("value.svg", "overview.svg")]


def test_a_vix_trade_gains_its_own_figures_and_another_method_is_disclosed(cli, configs, tmp_path):
    done = cli("plot", configs / "vix_call.yaml", "--out", tmp_path, *VALUE, "--set", "solver.method=transform")
    assert done.exit_code == 0
    assert "the figures are by pde" in done.stderr
    assert {"value.png", "vix_futures.png", "vix_smile.png"} <= {path.name for path in tmp_path.iterdir()}


def test_a_missed_tolerance_is_on_the_figure_and_in_the_exit_code(cli, configs, tmp_path):
    coarse = ("--set", "solver.grid={v: 9, I: 9}")
    done = cli("plot", configs / "variance_call.yaml", "--out", tmp_path, "--format", "svg", *VALUE, *coarse)
    assert done.exit_code == 3
    assert "tolerance was not met" in done.stderr
    for name in ("value.svg", "overview.svg"):
        assert "tolerance was not met" in (tmp_path / name).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--set", "plot.quantities=[d_kapa]"), "Did you mean d_kappa?"),
        (("--set", "plot.at.t=2"), "plot.at.t: 2 is outside the trade's life"),
        (("--set", "plot.at.t=0"), "plot.at.t: nothing has been realised"),
        (("--set", "plot.along=S"), "plot.along: this trade does not depend on S"),
        (("--set", "plot.at.v=0.04"), "same axis"),
        (("--format", "gif"), "plot.format"),
        (("--save", "surface.xlsx"), "--save"),
    ],
)
def test_bad_input_writes_nothing(cli, configs, tmp_path, words, message):
    done = cli("plot", configs / "plot.yaml", "--out", tmp_path, *words)
    assert done.exit_code == 2
    assert message in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("running_swap", {}),
        ("forward_start", {}),
        ("merton", {}),
        ("european_call", {}),
        ("vix_future", {}),
        ("average_volatility_swap", {"contract.elapsed": 0.5, "contract.realized_vol": 0.3}),
        ("black_scholes", {"contract.sampling.returns": 1}),
        ("dated_variance_swap", {"contract.cap": None}),
    ],
)
def test_the_default_sheet_marks_the_price_and_needs_one_solve(configs, name, overrides):
    overrides |= {"greeks": None, "solver.tolerance": 1e-3}
    view = solve_view(load(configs / f"{name}.yaml", overrides).trade(), PlotSettings())
    quantity = view.surface.quantities[-1]
    figure = QuantitySheet(view).draw(quantity)
    exact = getattr(run(configs / f"{name}.yaml", overrides | {"solver.method": "transform"}), quantity)
    if quantity == "fair_strike" and name != "vix_future":
        exact = 100 * (exact**0.5 if name == "dated_variance_swap" else exact)
    ax = figure.axes[1 if view.plane else 0]
    heights = ax.lines[-1].get_data_3d()[2] if view.plane else ax.lines[-1].get_ydata()
    assert heights[0] == pytest.approx(exact, rel=2e-3)
    assert not view.surface._recent


@pytest.mark.parametrize(
    "overrides",
    [
        {"contract.forward_start": 0.25},
        {"contract.sampling": {"returns": 12, "divisor": "n-1"}},
        {"contract.type": "average_volatility_swap"},
        {"contract.type": "average_volatility_swap", "contract.sampling.returns": 12},
    ],
)
def test_realised_volatility_means_what_it_does_in_a_config(paper, overrides):
    new = load(paper, overrides).contract
    later = new.replace(elapsed=0.5, realized_vol=0.3)
    accrued = Progress.of(new.to_dict(), {}, 0.0, 1.0).on_axis("realized_vol", 0.3, 0.5)
    assert accrued == pytest.approx(later.accrual().accrued)


def test_a_term_sheet_realises_by_trading_days(configs):
    config = load(configs / "dated_variance_swap.yaml")
    accrual = config.trade().problem.accrual
    progress = Progress.of(config.contract.to_dict(), config.market.to_dict(), 0.0, accrual.horizon)
    # From 2 January to 30 June 2025 the NYSE had 122 closes.
    assert progress.years(np.array([0, accrual.horizon])) == pytest.approx([122 / 252, accrual.period])


@pytest.mark.parametrize("name", ["timer_put", "target_volatility_call", "conditional_variance_swap"])
def test_a_slow_surface_draws_a_few_greeks_unless_all_are_asked_for(configs, name):
    config = load_as(Config, configs / f"{name}.yaml", ())
    assert _trade(config, PlotSettings()).greeks == ("d_spot", "d_spot_spot", "d_v0")
    assert "d_rho" in _trade(config, PlotSettings(quantities="all")).greeks
    assert _trade(config, PlotSettings(quantities="d_v0_sigma_v")).greeks == ("d_v0_sigma_v",)
