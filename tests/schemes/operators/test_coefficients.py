"""Coefficients as functions of the coordinates, and the mistakes that would solve another equation."""

from functools import partial

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from volpde import Heston, InputError, VarianceCall, price
from volpde.grids import Grid, TimeGrid, UniformAxis
from volpde.schemes import CrankNicolson, Direction, Dirichlet, Equation, Field, ModifiedCraigSneyd, Natural

pytestmark = pytest.mark.filterwarnings("error")
AXIS = UniformAxis(0, 1, 9)
x, y = AXIS.nodes[:, None], AXIS.nodes[None, :]
STILL, HEAT = Direction(AXIS), Direction(AXIS, 1.0)


def test_fields_take_the_coordinates_in_order_and_perhaps_the_time():
    first = Direction(AXIS, Field(lambda x, y: x), Field(lambda t, x, y: t * y, time=True), 0, Natural(), Natural())
    equation = Equation(first, HEAT, mixed=Field(lambda x, y: x * y), source=Field(lambda t, x, y: t * x, True))
    expected = x * 2 * y + 3 * y * 2 * x * y + x * y * 2 * x + 3 * x
    assert equation.apply(3.0, x**2 * y) == pytest.approx(expected)
    assert not equation.is_steady
    assert Equation(Direction(AXIS, Field(lambda x: x))).is_steady


@pytest.mark.parametrize("scheme", [ModifiedCraigSneyd(), CrankNicolson()], ids=str)
def test_a_mixed_term_that_varies_in_time(scheme):
    equation = Equation(*[Direction(AXIS, 0.01)] * 2, mixed=lambda t: t / 100)
    assert scheme.solve(equation, x * y, TimeGrid([0, 1], 4)) == pytest.approx(x * y + 1 / 200, abs=1e-10)


def test_a_field_with_the_wrong_arguments_is_refused():
    with pytest.raises(InputError, match=r"takes \(y\). Make it take \(x, y\)"):
        Equation(STILL, Direction(AXIS, Field(lambda y: y)))
    with pytest.raises(InputError, match="not a function"):
        Field(0.1)


OF_COORDINATES = [
    lambda x: 1 + x,
    lambda theta: 1 + theta,
    lambda x=0: 1 + x,
    lambda t, x: t + x,
    lambda *arguments: arguments[0],
    np.exp,
    np.vectorize(lambda S: S),
    np.poly1d([1, 2]),
    CubicSpline([0, 1], [1, 2]),
    partial(lambda k, x: k * x, 2),
]


@pytest.mark.parametrize("function", OF_COORDINATES)
def test_a_function_that_may_be_of_a_coordinate_is_refused(function):
    builders = [
        *(partial(Direction, AXIS, **{name: function}) for name in ("diffusion", "drift", "reaction")),
        partial(Direction, AXIS, sensitivities=[(function, 0, 0)]),
        *(partial(Equation, HEAT, HEAT, **{name: function}) for name in ("source", "mixed")),
        *(partial(Equation, HEAT, HEAT, **{f"{name}_sensitivities": [function]}) for name in ("source", "mixed")),
    ]
    for build in builders:
        with pytest.raises(InputError, match=r"lambda t: .* Field\(lambda x"):
            build()


@pytest.mark.parametrize(
    "function",
    [lambda t: 2, lambda tau, k=2: k, lambda _: 2, lambda time_left: 2, lambda *_: 2, np.vectorize(lambda t: 2)],
)
def test_a_function_of_time_is_taken(function):
    assert Equation(Direction(AXIS, reaction=function)).apply(0.0, np.ones(9)) == pytest.approx(2)


def test_fields_and_boundary_data_do_not_mix_up_time_and_coordinates():
    for build in (partial(Field, lambda t, x: t), partial(Field, lambda x, t: t, True)):
        with pytest.raises(InputError, match="would be given a coordinate for t"):
            build()
    for function in (lambda y: y, lambda x, y: y, lambda y, t: y, np.sin):
        with pytest.raises(InputError, match="the time first"):
            Dirichlet(function)
    assert Equation(Direction(AXIS, lower=Dirichlet(lambda t: 2 * t))).impose(3.0, np.ones(9))[0] == 6


@pytest.mark.parametrize("vector", [AXIS.nodes, lambda t: AXIS.nodes])
def test_a_vector_for_the_first_direction_of_a_square_is_refused(vector):
    with pytest.raises(InputError, match=r"values\[:, None\] for its own axis, values\[None, :\]"):
        Equation(Direction(AXIS, reaction=vector), STILL).apply(0.0, np.ones((9, 9)))


def test_a_column_for_the_first_direction_of_a_cube_is_refused():
    with pytest.raises(InputError, match=r"values\[:, None, None\]"):
        Equation(Direction(AXIS, x), STILL, STILL)


def test_arrays_that_are_not_ambiguous_are_taken():
    assert Equation(Direction(AXIS, x, y), Direction(AXIS, AXIS.nodes)).shape == (9, 9)
    assert Equation(Direction(UniformAxis(0, 1, 8), AXIS.nodes), STILL).shape == (8, 9)


def test_a_price_on_a_square_grid_is_not_refused():
    model = Heston(v0=0.04, kappa=2, theta=0.04, sigma_v=0.3, rho=-0.7)
    assert price(model, VarianceCall(maturity=1, vol_strike=0.2), grid=Grid(v=64, I=64), tolerance=1e-2).value > 0
