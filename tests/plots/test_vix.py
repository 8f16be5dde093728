import pytest
from scipy import integrate

import volpde as vp
from volpde.config import load
from volpde.plots.style import new_axes
from volpde.plots.vix import plot_vix_density, plot_vix_futures, save_vix_figures

MODEL = vp.Heston(v0=0.010201, kappa=6.21, theta=0.019, sigma_v=0.31)


def test_the_curve_is_drawn_on_the_axes_given():
    ax = new_axes()
    assert plot_vix_futures(MODEL, 180 / 365, ax=ax) is ax
    assert ax.lines[0].get_ydata()[[0, -1]] == pytest.approx([11.00394, 13.28036], abs=1e-5)


def test_the_default_range_holds_the_law():
    levels, density = plot_vix_density(MODEL, 0.5).lines[0].get_data()
    assert integrate.trapezoid(density, levels) == pytest.approx(1, abs=1e-3)


def test_a_certain_vix_can_be_drawn_and_saved(configs, tmp_path):
    trade = load(configs / "vix_call.yaml", {"model.sigma_v": 0}).trade()
    paths = save_vix_figures(trade, tmp_path, "svg")
    assert [path.name for path in paths] == ["vix_level.svg", "vix_futures.svg", "vix_density.svg", "vix_smile.svg"]
    assert all("<svg" in path.read_text(encoding="utf-8") for path in paths)
