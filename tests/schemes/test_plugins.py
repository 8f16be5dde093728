"""A user's own scheme, boundary and axis, as objects and by name."""

from dataclasses import dataclass

import numpy as np
import pytest

import volpde
from volpde.grids import Axis, TimeGrid, UniformAxis
from volpde.schemes import Boundary, Direction, Douglas, Equation, Exponential, Neumann, Scheme

pytestmark = pytest.mark.usefixtures("plugins")
# Broadie and Jain's fair volatility strike.
FAIR = 0.130963


def test_a_scheme(paper):
    calls = []

    class Lie(Scheme):
        name = "lie"

        def order(self, operator):
            return 1

        def step(self, operator, u, t, dt):
            calls.append(dt)
            for j in operator.directions:
                u = operator.solve(t + dt, dt, u, j)
            return u

    for scheme in (Lie(), "lie", {"type": "rannacher", "scheme": "lie"}):
        calls.clear()
        result = volpde.run(paper | {"solver": {"scheme": scheme, "tolerance": 1e-4}})
        assert calls
        assert (result.scheme, result.converged) == ("lie", True)
        assert result.fair_strike == pytest.approx(FAIR, rel=1e-4)


def test_a_subclass_keeps_its_own_step():
    class Frozen(Douglas):
        def step(self, operator, u, t, dt):
            return u

    heat, u = Direction(UniformAxis(0, 1, 8), 1.0), np.eye(8)
    assert (Frozen().solve(Equation(heat, heat), u, TimeGrid([0, 1], 5)) == u).all()


def test_a_boundary(paper):
    @dataclass(frozen=True)
    class Robin(Boundary):
        name = "robin"
        rate: float

        def close(self, edge):
            return edge.with_slope(self.rate * edge.value)

    # cos x has u_x = −tan(1)·u at x = 1.
    axis = UniformAxis(0, 1, 41)
    equation = Equation(Direction(axis, 1.0, lower=Neumann(), upper=Robin(-np.tan(1))))
    u = Exponential().solve(equation, np.cos(axis.nodes), TimeGrid([0, 1]))
    assert u == pytest.approx(np.cos(axis.nodes) / np.e, abs=1e-7)

    def strike(rate):
        boundaries = {"v_max": {"type": "robin", "rate": rate}}
        return volpde.run(
            paper | {"solver": {"boundaries": boundaries, "grid": {"v": 32, "I": 48, "t": 50, "v_max": 0.06}}}
        ).fair_strike

    assert strike(-1) < strike(0) < FAIR < strike(20)


def test_an_axis(paper):
    @dataclass(frozen=True)
    class Quadratic(Axis):
        name = "quadratic"

        def position(self, fraction):
            return self.lower + (self.upper - self.lower) * fraction * (fraction + 0.2) / 1.2

    for v in (Quadratic(0, 0.2, 60), {"type": "quadratic", "lower": 0, "upper": 0.2, "count": 60}):
        result = volpde.run(paper | {"solver": {"grid": {"v": v}}})
        assert (result.grid["v"], result.grid["v_max"]) == (60, 0.2)
        assert result.fair_strike == pytest.approx(FAIR, rel=1e-5)


def test_a_built_in_name_is_not_taken_over():
    with pytest.raises(volpde.InputError, match="built-in scheme"):
        type("Impostor", (Scheme,), {"name": "douglas"})
