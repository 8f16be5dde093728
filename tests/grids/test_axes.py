"""Axes, grids and time grids."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from volpde import InputError
from volpde.grids import Axis, ClusterAxis, CustomAxis, Grid, LogAxis, SinhAxis, TimeGrid, UniformAxis

AXES = [
    UniformAxis(-1, 2, 13),
    SinhAxis(0, 5, 20),
    SinhAxis(-3, 5, 21, center=1, width=0.1),
    LogAxis(0.01, 100, 9),
    ClusterAxis(0, 4, 40, centers=(0, 1), widths=(0.01, 0.1)),
    CustomAxis([0, 0.1, 0.15, 0.4, 1, 2, 2.2, 5]),
]


@pytest.mark.parametrize("axis", AXES, ids=lambda axis: axis.name)
def test_nodes_run_from_end_to_end_and_index_counts_them(axis):
    assert (axis.nodes[0], axis.nodes[-1], len(axis.nodes)) == (axis.lower, axis.upper, len(axis))
    assert (np.diff(axis.nodes) > 0).all()
    assert axis.index(axis.nodes) == pytest.approx(np.arange(len(axis)), abs=1e-9)


def test_each_kind_is_uniform_in_its_own_coordinate():
    assert UniformAxis(-1, 2, 13).nodes == pytest.approx(np.linspace(-1, 2, 13))
    assert LogAxis(0.01, 100, 9).nodes == pytest.approx(np.geomspace(0.01, 100, 9))
    stretched = np.arcsinh((SinhAxis(-3, 5, 21, center=1, width=0.1).nodes - 1) / 0.1)
    assert stretched == pytest.approx(np.linspace(np.arcsinh(-40), np.arcsinh(40), 21))


def test_a_new_axis_needs_only_its_map():
    @dataclass(frozen=True)
    class Cubic(Axis):
        def position(self, fraction):
            return self.lower + (self.upper - self.lower) * (fraction + fraction**3) / 2

    assert Cubic(0, 2, 11).fraction(np.array([0.625, 2.0])) == pytest.approx([0.5, 1.0])


def test_a_map_that_misses_the_ends_is_refused():
    @dataclass(frozen=True)
    class Short(Axis):
        def position(self, fraction):
            return fraction / 2

    with pytest.raises(InputError, match="misses the ends"):
        _ = Short(0, 1, 9).nodes


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: CustomAxis([0, 1, 3, 2, 4, 5, 6, 7]), "2 comes after 3"),
        (lambda: CustomAxis([0, 1, 2, 2, 4, 5, 6, 7]), "2 is repeated"),
        (lambda: CustomAxis(np.array([0, 1, 2, np.nan, 4, 5, 6, 7])), "NaN"),
        (lambda: CustomAxis([0, 1, 2]), "nodes: 3 are out of range"),
        (lambda: CustomAxis("0 1 2"), "not a list"),
        (lambda: UniformAxis(1, 1, 10), "upper"),
        (lambda: UniformAxis(0, 1, 4), "count"),
        (lambda: UniformAxis(0, 1, 10**9), "count"),
        (lambda: UniformAxis(0, 1, 10.5), "count"),
        (lambda: SinhAxis(0, 1, 10, width=0), "width"),
        (lambda: LogAxis(0, 1, 10), "Start above 0"),
        (lambda: ClusterAxis(0, 1, 10, centers=(0, 1), widths=(1,)), "widths"),
        (lambda: TimeGrid([0]), "no interval"),
        (lambda: TimeGrid([0, 1, 0.5]), "0.5 comes after 1"),
        (lambda: TimeGrid([0, 1], 0), "at least 1"),
        (lambda: TimeGrid([0, 1, 2], [3]), "each of the 2 intervals"),
        (lambda: Grid(v=2.5), "v"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_a_grid_takes_counts_nodes_and_objects():
    grid = Grid(v=20, I=list(range(8)), S=AXES[0], t=[0, 0.5, 2])
    assert grid.axes == {"v": 20, "I": CustomAxis(range(8)), "S": AXES[0]}
    assert grid.t == TimeGrid([0, 0.5, 2])


@given(st.lists(st.floats(0.001, 5), min_size=1, max_size=8), st.integers(1, 300))
def test_time_steps_hit_every_stop(lengths, steps):
    stops = np.cumsum([0, *lengths])
    times = TimeGrid(stops, steps)
    assert times.steps == max(steps, len(lengths)) == len(times.nodes) - 1
    assert set(stops) <= set(times.nodes)
    assert (np.diff(times.nodes) > 0).all()
    assert times.refined(3).nodes[::3] == pytest.approx(times.nodes)


def test_time_steps_are_shared_by_length():
    assert list(TimeGrid([0, 0.25, 1], 8)) == [(0, 0.125, 2), (0.25, 0.125, 6)]
