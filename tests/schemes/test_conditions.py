"""Step conditions, with every scheme."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from volpde import InputError
from volpde.grids import SinhAxis, TimeGrid, UniformAxis, interpolate
from volpde.schemes import (
    CraigSneyd,
    CrankNicolson,
    Direction,
    Dirichlet,
    Douglas,
    Equation,
    Exponential,
    HundsdorferVerwer,
    ImplicitEuler,
    ModifiedCraigSneyd,
    Natural,
    Neumann,
    Rannacher,
    Richardson,
    StepCondition,
)

PLAIN = [
    cls()
    for cls in (Douglas, CraigSneyd, ModifiedCraigSneyd, HundsdorferVerwer, CrankNicolson, ImplicitEuler, Exponential)
]
SINGLE_RUN = [*PLAIN, Rannacher(Douglas()), Rannacher(CrankNicolson(), steps=3)]
EVERY = [
    *SINGLE_RUN,
    Richardson(Douglas()),
    Richardson(Rannacher(ModifiedCraigSneyd())),
    Rannacher(Richardson("douglas")),
]

X, Y = UniformAxis(0, 1, 9), UniformAxis(0, 1, 8)
HEAT = Equation(*(Direction(axis, 0.02, lower=Neumann(), upper=Neumann()) for axis in (X, Y)))
START = np.outer(np.cos(np.pi * X.nodes), np.cos(np.pi * Y.nodes))


@dataclass
class Map(StepCondition):
    times: object
    function: object

    def apply(self, t, u):
        return self.function(u)


class Log(StepCondition):
    def __init__(self):
        self.seen = []

    def apply(self, t, u):
        self.seen.append(t)
        return u


@pytest.mark.parametrize("scheme", SINGLE_RUN, ids=str)
def test_a_condition_acts_once_after_every_step(scheme):
    log = Log()
    scheme.solve(HEAT, START, TimeGrid([0, 0.2, 1], [1, 4]), conditions=[log])
    assert log.seen == pytest.approx([0.2, 0.4, 0.6, 0.8, 1])


def test_a_condition_acts_in_both_runs_of_richardson():
    log = Log()
    Richardson(Rannacher(Douglas())).solve(HEAT, START, TimeGrid([0, 1], 2), conditions=iter([log]))
    assert sorted(log.seen) == [0.25, 0.5, 0.5, 0.75, 1, 1]


@pytest.mark.parametrize("scheme", EVERY, ids=str)
def test_a_condition_that_changes_nothing_changes_nothing(scheme):
    pinned = Equation(Direction(X, 0.1, lower=Dirichlet(lambda t, y: t + y)), Direction(Y, 0.1, upper=Dirichlet(2)))
    for equation in (HEAT, pinned):
        times = TimeGrid([0, 0.3, 1], [1, 6])
        watched, plain = (list(scheme.march(equation, START, times, conditions=c)) for c in ([Log()], []))
        assert np.array(watched) == pytest.approx(np.array(plain), abs=1e-12)


@pytest.mark.parametrize("scheme", EVERY, ids=str)
def test_fixings_keep_the_order_of_the_scheme(scheme):
    flow = expm(0.25 * HEAT.apply(0.0, np.eye(72).reshape(72, 9, 8)).reshape(72, 72).T)
    exact = flow @ flow @ np.exp(flow @ np.exp(flow @ START.ravel()) / 4)
    fixings = [Map([0.5], lambda u: u / 4), Map([0.25, 0.5], np.exp)]
    errors = [
        np.abs(scheme.solve(HEAT, START, TimeGrid([0, 0.25, 0.5, 1], n), conditions=fixings).ravel() - exact).max()
        for n in (16, 32)
    ]
    assert errors[1] < max(errors[0] / 2 ** (scheme.order(HEAT) - 0.2), 1e-12)
    assert errors[1] < 0.1 / 32 ** min(scheme.order(HEAT), 2)


@pytest.mark.parametrize("scheme", EVERY, ids=str)
def test_an_american_put_agrees_with_a_binomial_tree(scheme):
    rate, vol, levels = 0.06, 0.3, 2000
    up = np.exp(vol / levels**0.5)
    chance, tree = (np.exp(rate / levels) - 1 / up) / (up - 1 / up), np.zeros(levels + 2)
    for n in range(levels, -1, -1):
        held = np.exp(-rate / levels) * (chance * tree[1:] + (1 - chance) * tree[:-1])
        tree = np.maximum(held, 1 - up ** np.arange(-n, n + 1.0, 2))

    axis = SinhAxis(0, 4, 100, center=1, width=0.2)
    S, payoff = axis.nodes, np.maximum(1 - axis.nodes, 0)
    equation = Equation(Direction(axis, (vol * S) ** 2 / 2, rate * S, -rate, lower=Natural()))
    u = scheme.solve(equation, payoff, TimeGrid([0, 1], 300), conditions=[Map(None, lambda u: np.maximum(u, payoff))])
    # Early exercise is worth 6e-3.
    assert interpolate([axis], u, 1.0) == pytest.approx(tree[0], abs=1.5e-4)


@given(st.lists(st.integers(1, 5), min_size=1, max_size=4), st.sets(st.integers(0, 20)))
def test_a_condition_acts_at_its_own_times_alone(counts, picks):
    times, log = TimeGrid(0.1 + np.arange(len(counts) + 1) / 3, counts), Log()
    log.times = [round(times.nodes[n], 12) for n in picks if n <= times.steps]
    assert len(list(Rannacher(Douglas()).march(HEAT, START, times, conditions=[log]))) == len(counts)
    assert log.seen == pytest.approx(sorted(log.times))


def test_a_condition_may_work_in_place_or_return_an_array_of_its_own():
    start, own = np.ones((9, 8)), np.ones((9, 8))
    conditions = [Map([0.5], lambda u: own), Map([0, 0.5, 1], lambda u: np.multiply(u, 2, out=u))]
    fields = list(Douglas().march(HEAT, start, TimeGrid([0, 0.5, 1]), conditions=conditions))
    assert [field.mean() for field in (start, own, *fields)] == pytest.approx([1, 1, 2, 4])


@pytest.mark.parametrize("scheme", [Douglas(), Rannacher(Douglas()), Richardson(Douglas())], ids=str)
@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ([Map(None, lambda u: None)], r"conditions\[0\]: Map.apply returned None at t = 0.25. Return the new u"),
        ([Log(), Map(None, lambda u: u[0])], r"conditions\[1\].*shape \(8,\).*\(9, 8\)"),
        ([Map(None, lambda u: 0.0)], r"shape \(\)"),
        ([Map(None, lambda u: [[1], [1, 2]])], "real numbers"),
        ([Map(None, lambda u: u > 0)], "real numbers"),
        ([Map([0.5], lambda u: u * np.nan)], "NaN or an infinity at t = 0.5"),
        ([Map([0.125], abs)], r"conditions\[0\].times: no step ends at 0.125. Add it to the stops"),
        ([Map([1.5], abs)], "1.5 is outside the time grid, 0 to 1"),
        ([Map([np.nan], abs)], "not a finite number"),
        (Log(), "not a list"),
        ([Log], "instance of a subclass"),
        ([lambda t, u: u], "no step condition"),
    ],
)
def test_bad_conditions_are_refused(scheme, conditions, message):
    with pytest.raises(InputError, match=message):
        scheme.solve(HEAT, START, TimeGrid([0, 1], 4), conditions=conditions)


def test_a_condition_does_not_hide_a_solution_that_is_not_finite():
    with pytest.raises(InputError, match="the solution is not finite"):
        Douglas().solve(HEAT, START * np.nan, TimeGrid([0, 1]), conditions=[Map(None, np.nan_to_num)])
