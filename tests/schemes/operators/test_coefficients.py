"""Coefficients as functions of the coordinates, and the warnings of two easy mistakes."""

import numpy as np
import pytest

from volpde import Heston, InputError, VarianceCall, price
from volpde.grids import Grid, TimeGrid, UniformAxis
from volpde.schemes import CrankNicolson, Direction, Equation, Field, ModifiedCraigSneyd, Natural

# These read a mixed term on its own, with no diffusion beside it.
pytestmark = pytest.mark.filterwarnings("error", "ignore:mixed is larger")
AXIS = UniformAxis(0, 1, 9)
x, y = AXIS.nodes[:, None], AXIS.nodes[None, :]
STILL = Direction(AXIS)


def test_fields_take_the_coordinates_in_order_and_perhaps_the_time():
    first = Direction(AXIS, Field(lambda x, y: x), Field(lambda t, x, y: t * y, time=True), 0, Natural(), Natural())
    equation = Equation(first, STILL, mixed=Field(lambda x, y: x + 2 * y), source=Field(lambda t, x, y: t * x, True))
    expected = x * 2 * y + 3 * y * 2 * x * y + (x + 2 * y) * 2 * x + 3 * x
    assert equation.apply(3.0, x**2 * y) == pytest.approx(expected)
    assert not equation.is_steady
    assert Equation(Direction(AXIS, Field(lambda x: x))).is_steady


@pytest.mark.parametrize("scheme", [ModifiedCraigSneyd(), CrankNicolson()], ids=str)
def test_a_mixed_term_that_varies_in_time(scheme):
    equation = Equation(STILL, STILL, mixed=lambda t: t / 100)
    assert scheme.solve(equation, x * y, TimeGrid([0, 1], 4)) == pytest.approx(x * y + 1 / 200, abs=1e-10)


def test_a_field_with_the_wrong_arguments_is_refused():
    with pytest.raises(InputError, match=r"takes \(y\). Make it take \(x, y\)"):
        Equation(STILL, Direction(AXIS, Field(lambda y: y)))
    with pytest.raises(InputError, match="not a function"):
        Field(0.1)


@pytest.mark.parametrize("function", [lambda x: 1 + x, lambda S: 1 + S, lambda theta: 1 + theta])
def test_a_function_of_a_coordinate_warns_and_gets_the_time(function):
    with pytest.warns(UserWarning, match="called with the time.*Field") as caught:
        direction = Direction(AXIS, reaction=function)
    assert caught[0].filename == __file__
    assert Equation(direction).apply(2.0, np.ones(9)) == pytest.approx(3)
    for name in ("source", "mixed"):
        with pytest.warns(UserWarning, match=f"{name} is a function of"):
            Equation(STILL, STILL, **{name: function})


@pytest.mark.parametrize("function", [lambda t: 2, lambda tau, k=2: k, lambda _: 2, lambda time_left: 2, lambda *a: 2])
def test_a_function_of_time_does_not_warn(function):
    assert Equation(Direction(AXIS, reaction=function)).apply(0.0, np.ones(9)) == pytest.approx(2)


@pytest.mark.parametrize("vector", [AXIS.nodes, lambda t: AXIS.nodes])
def test_a_vector_for_the_first_direction_of_a_square_warns_and_runs_along_the_second(vector):
    with pytest.warns(UserWarning, match=r"varies along axis 1.*values\[:, None\]"):
        rate = Equation(Direction(AXIS, reaction=vector), STILL).apply(0.0, np.ones((9, 9)))
    assert rate == pytest.approx(y + 0 * x)


def test_a_column_for_the_first_direction_of_a_cube_warns():
    with pytest.warns(UserWarning, match=r"varies along axis 1.*values\[:, None, None\]"):
        Equation(Direction(AXIS, x), STILL, STILL)


def test_arrays_that_are_not_ambiguous_do_not_warn():
    assert Equation(Direction(AXIS, x, y), Direction(AXIS, AXIS.nodes)).shape == (9, 9)
    assert Equation(Direction(UniformAxis(0, 1, 8), AXIS.nodes), STILL).shape == (8, 9)


def test_a_price_on_a_square_grid_warns_of_neither():
    model = Heston(v0=0.04, kappa=2, theta=0.04, sigma_v=0.3, rho=-0.7)
    assert price(model, VarianceCall(maturity=1, vol_strike=0.2), grid=Grid(v=64, I=64), tolerance=1e-2).value > 0
