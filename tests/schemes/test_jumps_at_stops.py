"""A term that jumps at a stop costs no scheme its order."""

from operator import le, lt

import numpy as np
import pytest

from volpde import InputError
from volpde.grids import TimeGrid, UniformAxis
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
    Neumann,
    Rannacher,
    Richardson,
)

AXIS, ROD = UniformAxis(0, 1, 9), UniformAxis(0, 1, 41)
SINE = np.sin(np.pi * ROD.nodes)
PLAIN = [Douglas(), CraigSneyd(), ModifiedCraigSneyd(), HundsdorferVerwer(), CrankNicolson(), ImplicitEuler()]


def rod(diffusion, edge=0):
    return Equation(Direction(ROD, diffusion, lower=Dirichlet(edge), upper=Dirichlet(edge)))


def plate(level, has_mixed):
    """Every kind of term is `level`: a number or a function of time."""
    return Equation(
        Direction(AXIS, level, level, level, Dirichlet(level), Neumann(level)),
        Direction(AXIS, 0.2, lower=Neumann(level), upper=Dirichlet(level)),
        mixed=level if has_mixed else None,
        source=level,
    )


@pytest.mark.parametrize("scheme", [*PLAIN, Exponential()], ids=str)
@pytest.mark.parametrize("before", [lt, le, lambda t, stop: 7 - t > 7 - stop])
def test_a_jump_is_two_solves_of_steady_equations(scheme, before):
    u, has_mixed = np.cos(AXIS.nodes[:, None] + AXIS.nodes), scheme != Exponential()
    jumping = plate(lambda t: 0.05 if before(t, 0.3) else 0.3, has_mixed)
    half = scheme.solve(plate(0.05, has_mixed), u, TimeGrid([0, 0.3], 3))
    end = scheme.solve(plate(0.3, has_mixed), half, TimeGrid([0.3, 1], 7))
    assert np.abs(np.array([*scheme.march(jumping, u, TimeGrid([0, 0.1 * 3, 1], 10))]) - [half, end]).max() < 1e-12
    assert np.abs(scheme.solve(jumping, half, TimeGrid([0.3, 1], 7)) - end).max() < 1e-12
    assert np.abs(jumping.impose(0.0, scheme.advance(jumping, u, 0.0, 0.1, 3)) - half).max() < 1e-12


@pytest.mark.parametrize(
    ("scheme", "order"),
    [(Douglas(), 2), (Rannacher(ModifiedCraigSneyd()), 2), (Richardson(CrankNicolson()), 4)],
    ids=str,
)
def test_order_across_a_jump(scheme, order):
    equation = rod(lambda t: 0.05 if t < 0.5 else 0.35)
    u = [scheme.solve(equation, SINE, TimeGrid([0, 0.5, 1], steps))[20] for steps in (40, 80, 160)]
    assert u[0] == pytest.approx(np.exp(-0.2 * np.pi**2), abs=3e-4)
    assert np.log2((u[0] - u[1]) / (u[1] - u[2])) == pytest.approx(order, abs=0.1)


def test_a_users_own_operator_is_read_from_inside_each_interval():
    class Growth:
        directions, has_explicit_part = range(1), False

        def apply(self, t, u, direction=None):
            return 0 * u + (1 if t < 0.5 else 3)

        def solve(self, t, dt, rhs, direction=None):
            return rhs + dt * self.apply(t, rhs)

        def impose(self, t, u):
            return u

    assert Douglas().solve(Growth(), [0.0], TimeGrid([0, 0.5, 1], 4)) == pytest.approx(2)


def test_rannacher_damps_again_where_dirichlet_data_jump():
    u = Rannacher(Douglas()).solve(rod(1.0, lambda t: float(t >= 0.1)), 0 * SINE, TimeGrid([0, 0.1, 0.2], 40))
    k = np.pi * np.arange(1, 20, 2)[:, None]
    assert np.abs(u - 1 + (4 / k * np.exp(-0.1 * k**2) * np.sin(k * ROD.nodes)).sum(axis=0)).max() < 5e-4


@pytest.mark.parametrize("pole", [lambda t: t**-0.5, lambda t: 1 / (1 - t), lambda t: abs(t - 0.5) ** -0.5])
def test_a_pole_at_a_stop_is_not_taken_for_a_jump(pole):
    with pytest.raises(InputError, match="without bound"):
        Douglas().solve(rod(pole), SINE, TimeGrid([0, 0.5, 1], 10))
