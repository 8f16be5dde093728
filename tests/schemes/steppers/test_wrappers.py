"""Rannacher and Richardson, stepped by hand, and what schemes say of their cost."""

import numpy as np
import pytest

from volpde.grids import TimeGrid, UniformAxis
from volpde.schemes import CrankNicolson, Direction, Douglas, Equation, Exponential, Rannacher, Richardson

# u_t = −u, on which each scheme is a known rational function of the step.
DECAY, ONES = Equation(Direction(UniformAxis(0, 1, 8), 0.0, reaction=-1.0)), np.ones(8)


def trapezoid(dt):
    return (1 - dt / 2) / (1 + dt / 2)


@pytest.mark.parametrize("steps", range(5))
def test_rannacher_advance_damps_its_first_steps(steps):
    damped = min(steps, 2)
    expected = 1.25 ** (-2 * damped) * trapezoid(0.5) ** (steps - damped)
    assert Rannacher(CrankNicolson()).advance(DECAY, ONES, 0.0, 0.5, steps) == pytest.approx(expected)


@pytest.mark.parametrize("scheme", [Rannacher(Douglas()), Rannacher(Rannacher(Douglas()), steps=1)], ids=str)
def test_rannacher_damps_once_however_the_steps_are_taken(scheme):
    expected = 1.25**-4 * trapezoid(0.5) ** 3
    assert scheme.solve(DECAY, ONES, TimeGrid([0, 0.5, 1.5, 2.5], 5)) == pytest.approx(expected)
    u = scheme.advance(DECAY, ONES, 0.0, 0.5, 2)
    for t in (1.0, 1.5, 2.0):
        u = scheme.step(DECAY, u, t, 0.5)
    assert u == pytest.approx(expected)


def test_richardson_extrapolates_whole_runs_in_solve_and_single_steps_in_advance():
    scheme, fine, coarse = Richardson(CrankNicolson()), trapezoid(0.5) ** 2, trapezoid(1)
    assert scheme.solve(DECAY, ONES, TimeGrid([0, 3], 3)) == pytest.approx((4 * fine**3 - coarse**3) / 3)
    assert scheme.advance(DECAY, ONES, 0.0, 1.0, 3) == pytest.approx(((4 * fine - coarse) / 3) ** 3)


def test_a_scheme_is_exact_if_and_only_if_it_says_so():
    class Halved(Exponential):
        def step(self, operator, u, t, dt):
            return super().step(operator, u, t, dt / 2)

    exact = [Exponential(), Richardson(Exponential()), Rannacher(Exponential(), steps=0)]
    for scheme in [*exact, Rannacher(Exponential()), Halved(), Richardson(Halved()), Douglas()]:
        error = np.abs(scheme.solve(DECAY, ONES, TimeGrid([0, 2])) - np.exp(-2)).max()
        assert scheme.is_exact(1, True) == (error < 1e-12) == (scheme in exact)
        assert not scheme.is_exact(2, True)
        assert not scheme.is_exact(1, False)


def test_costs_rank_the_schemes():
    small, large = (30, 50), (1000, 50)
    assert Exponential().node_cost(small) < Douglas().node_cost(small) < CrankNicolson().node_cost(small)
    assert Exponential().node_cost(large) > Douglas().node_cost(large)
    assert Douglas().setup_cost(small) == 0 < Exponential().setup_cost(small)
    for scheme in (Exponential(), CrankNicolson()):
        assert Rannacher(scheme).node_cost(small) == scheme.node_cost(small)
        assert Richardson(scheme).node_cost(small) == 3 * scheme.node_cost(small)
        assert Richardson(scheme).setup_cost(small) == 2 * Rannacher(scheme).setup_cost(small)
