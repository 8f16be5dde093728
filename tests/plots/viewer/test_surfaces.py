"""What the figures of a surface show, against the variance swap's closed form."""

import math
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from volpde import Heston, InputError, Merton, VarianceCall, VarianceSwap, solve
from volpde.plots import plot_convergence, plot_heatmap, plot_overview, plot_slices, plot_surface, save_figure
from volpde.plots.style import PlainNumbers

KAPPA, THETA, RATE, STRIKE = 2.0, 0.05, 0.03, 0.2
MODEL = Heston(v0=0.04, kappa=KAPPA, theta=THETA, sigma_v=0.4)
WINDOW = {"v": (0.1**2, 0.4**2), "I": (0, 0.3**2 * 1.5)}


def fair(t, vol, realized):
    """E[V] for a swap of two years."""
    left = 2 - t
    return (realized**2 * t + THETA * left + (vol**2 - THETA) * -np.expm1(-KAPPA * left) / KAPPA) / 2


def value(t, vol, realized):
    return np.exp(-RATE * (2 - t)) * (fair(t, vol, realized) - STRIKE**2)


@pytest.fixture(scope="module")
def swap():
    contract = VarianceSwap(maturity=2, vol_strike=STRIKE)
    return solve(MODEL, contract, rate=RATE, greeks="all", times=np.linspace(0, 1.5, 7), window=WINDOW)


def lines(ax):
    return {line.get_label(): line.get_xydata().T for line in ax.lines}


def test_slices_are_in_percent_and_realised_volatility_is_annualised(swap):
    drawn = lines(plot_slices(swap, "fair_strike", at={"t": [0.5, 1.5], "vol": 0.3}))
    assert list(drawn) == ["$t$ = 0.5", "$t$ = 1.5"]
    for t, (x, y) in zip((0.5, 1.5), drawn.values(), strict=True):
        assert x[-1] == pytest.approx(30)
        assert y == pytest.approx(100 * np.sqrt(fair(t, 0.3, x / 100)), rel=1e-5)


def test_slices_run_along_any_coordinate(swap):
    x, y = lines(plot_slices(swap, along="t", at={"vol": [0.25], "realized_vol": 0.1}))[r"$\sqrt{v}$ = 25%"]
    assert y == pytest.approx(value(x, 0.25, 0.1), abs=1e-6)
    x, y = lines(plot_slices(swap, along="I", at={"t": [1.0], "v": 0.09}))["$t$ = 1"]
    assert y == pytest.approx(value(1.0, 0.3, np.sqrt(x)), abs=1e-6)


def test_today_is_marked_only_where_it_lies(swap):
    (mark,) = plot_surface(swap).lines
    assert np.ravel(mark.get_data_3d()) == pytest.approx([20, 0, value(0, 0.2, 0)], abs=1e-6)
    assert not plot_surface(swap, ranges={"vol": (0.25, 0.4)}).lines
    assert "today" not in lines(plot_slices(swap))


def test_the_plane_of_the_two_states_is_drawn_half_way(swap):
    ax = plot_heatmap(swap, axes=("vol", "realized_vol"))
    assert "$t$ = 1" in ax.get_title()
    (bands,) = ax.collections
    assert (bands.zmin, bands.zmax) == pytest.approx((value(1, 0.1, 0.06), value(1, 0.4, 0.3)), abs=1e-6)
    (guide,) = ax.lines
    assert guide.get_xdata() == pytest.approx([20, 20])


def test_a_signed_greek_is_white_at_zero(swap):
    (bands,) = plot_heatmap(swap, "d_kappa").collections
    assert -bands.zmin > 2 * bands.zmax > 0
    assert min(bands.to_rgba(0.0)) > 0.95


def test_a_greek_that_is_zero_shows_no_noise(swap):
    assert [text.get_text() for text in plot_heatmap(swap, "d_sigma_v").texts] == ["≈ 0 throughout"]


def test_a_greek_that_is_merely_small_is_drawn():
    # ∂E[V]/∂b = 2λb·(time left)/T, however narrow the jumps.
    model = Merton(vol=0.2, jump_intensity=0.5, jump_mean=-0.1, jump_std=1e-4)
    surface = solve(model, VarianceSwap(maturity=1), greeks=["d_jump_std"], times=[0, 0.5], tolerance=1e-4)
    (bands,) = plot_heatmap(surface, "d_jump_std").collections
    assert (bands.zmin, bands.zmax) == pytest.approx((0.5e-4, 1e-4), rel=1e-2)


def test_an_error_that_shows_is_stated(swap):
    assert not plot_heatmap(swap, "d_theta").texts
    (note,) = plot_heatmap(replace(swap, errors={"d_theta": 0.25}), "d_theta").texts
    assert note.get_text() == "estimated error up to ± 0.25"


def test_a_windows_largest_error_is_set_against_its_largest_value(swap):
    values = swap._table.values["d_theta"].copy()
    values[-1, -1, -1] = 1e3
    table = replace(swap._table, values={**swap._table.values, "d_theta": values})
    peaked = replace(swap, errors={"d_theta": 0.25}, _table=table)
    assert not plot_heatmap(peaked, "d_theta").texts
    assert plot_heatmap(replace(peaked, converged=False), "d_theta").texts


def test_a_running_trade_is_drawn_through_its_own_state():
    contract = VarianceSwap(maturity=2, vol_strike=STRIKE, elapsed=0.5, realized_vol=0.25)
    ax = plot_heatmap(solve(MODEL, contract, times=[0.5, 1]), axes=("vol", "realized_vol"))
    assert lines(ax)["today"].ravel() == pytest.approx([20, 25])


def test_given_axes_are_used_and_returned(swap):
    figure = Figure()
    flat, solid = figure.add_subplot(121), figure.add_subplot(122, projection="3d")
    assert plot_heatmap(swap, ax=flat) is flat
    assert plot_surface(swap, ax=solid) is solid
    with pytest.raises(InputError, match="projection"):
        plot_surface(swap, ax=flat)


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")])
def test_formats(swap, tmp_path, suffix, start):
    figure = plot_overview(swap, ["d_theta"])
    assert save_figure(figure, tmp_path / f"sheet.{suffix}").read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"quantity": "vega"}, "unknown quantity"),
        ({"axes": ("vol", "v")}, "same axis"),
        ({"axes": ("S", "t")}, "does not depend on S"),
        ({"axes": "vol"}, "not a pair"),
        ({"ranges": {"vol": (10, 30)}}, "write 10%"),
        ({"ranges": {"vol": (0.3, 0.1)}}, "lower end first"),
        ({"ranges": {"vol": (0.1, 0.5)}}, "ranges.vol: leaves the surface"),
        ({"ranges": {"t": (0.3, 0.4)}}, "none of the kept times"),
        ({"at": {"realized_vol": 0.5}}, "at.realized_vol: leaves the surface"),
        ({"axes": ("vol", "realized_vol"), "at": {"t": 0}}, "no meaning"),
    ],
)
def test_refusals(swap, arguments, message):
    with pytest.raises(InputError, match=message):
        plot_heatmap(swap, **arguments)


def test_convergence_shows_each_scheme_at_its_order():
    ax = plot_convergence(MODEL, VarianceCall(maturity=1, vol_strike=0.2), ["implicit_euler", "douglas"])
    slopes = [math.log(y[-2] / y[-1]) / math.log(x[-1] / x[-2]) for x, y in lines(ax).values()]
    assert slopes == pytest.approx([1, 2], abs=0.1)


def test_ticks_state_their_whole_number():
    assert PlainNumbers().format_ticks([-2e4, 1e-12, 5e3]) == ["−20k", "0", "5k"]
    assert PlainNumbers().format_ticks([1.00001, 2e-5]) == ["1.00001", "2e−5"]
