"""Each boundary condition, constant and as a function, against exact solutions."""

import numpy as np
import pytest

from volpde.grids import SinhAxis, TimeGrid, UniformAxis
from volpde.schemes import (
    CrankNicolson,
    Direction,
    Dirichlet,
    Douglas,
    Equation,
    Exponential,
    HundsdorferVerwer,
    Linear,
    ModifiedCraigSneyd,
    Natural,
    Neumann,
)

SCHEMES = [Douglas(), ModifiedCraigSneyd(), HundsdorferVerwer(), CrankNicolson(), Exponential()]
AXIS, ACROSS = SinhAxis(0, 1, 33, width=1), UniformAxis(0, 1, 9)
X = AXIS.nodes
each_scheme = pytest.mark.parametrize("scheme", SCHEMES, ids=lambda scheme: scheme.name)
each_place = pytest.mark.parametrize("place", [None, 0, 1], ids=["alone", "down", "across"])


def solved(scheme, place, direction, u, steps=200, order=4):
    """u at t = 1, with `direction` alone or as either axis of a grid whose other axis does nothing."""
    if place is None:
        return scheme.solve(Equation(direction, order=order), u, TimeGrid([0, 1], steps))
    directions = [direction, Direction(ACROSS)][:: 1 - 2 * place]
    field = np.moveaxis(np.tile(u[:, None], 9), 0, place)
    return scheme.solve(Equation(*directions, order=order), field, TimeGrid([0, 1], steps)).take(4, axis=1 - place)


@each_scheme
@each_place
@pytest.mark.parametrize(
    ("lower", "upper", "mode", "rate"),
    [
        (Dirichlet(1), Dirichlet(3), np.sin, np.pi),
        (Neumann(2), Neumann(2), np.cos, np.pi),
        (Dirichlet(1), Neumann(2), np.sin, np.pi / 2),
        (Neumann(2), Dirichlet(3), np.cos, np.pi / 2),
        (Linear(), Linear(), np.sin, np.pi),
    ],
)
def test_constant_data(scheme, place, lower, upper, mode, rate):
    """The heat equation damps one mode around the line 1 + 2x."""
    u = solved(scheme, place, Direction(AXIS, 0.1, lower=lower, upper=upper), 1 + 2 * X + mode(rate * X))
    assert u == pytest.approx(1 + 2 * X + np.exp(-0.1 * rate**2) * mode(rate * X), abs=2e-5)


@each_scheme
@each_place
@pytest.mark.parametrize("kind", [Dirichlet, Neumann])
def test_data_that_vary_in_time(scheme, place, kind):
    """u = e^{x + 0.3t} is its own slope, and solves u_t = 0.1u_xx + 0.2u_x."""
    lower, upper = kind(lambda t, _: np.exp(0.3 * t)), kind(lambda t, _: np.exp(1 + 0.3 * t))
    u = solved(scheme, place, Direction(AXIS, 0.1, 0.2, lower=lower, upper=upper), np.exp(X))
    assert u == pytest.approx(np.exp(X + 0.3), abs=2e-3 if scheme.name == "exponential" else 2e-5)


@pytest.mark.parametrize("scheme", SCHEMES[:3], ids=lambda scheme: scheme.name)
def test_data_on_the_faces_of_a_box(scheme):
    """u = xy + 2yz + 3x + z² + 0.2t solves u_t = 0.1Δu, and the stencils are exact for it."""

    def exact(t, x, y, z):
        return x * y + 2 * y * z + 3 * x + z**2 + 0.2 * t

    axes = [UniformAxis(0, 1, n) for n in (8, 9, 10)]
    faces = [
        (Dirichlet(lambda t, y, z: exact(t, 0, y, z)), Neumann(lambda t, y, z: y + 3)),
        (Neumann(lambda t, x, z: x + 2 * z), Dirichlet(lambda t, along: exact(t, along[0], 1, along[1]))),
        (Dirichlet(lambda t, x, y: exact(t, x, y, 0)), Dirichlet(lambda t, x, y: exact(t, x, y, 1))),
    ]
    equation = Equation(*(Direction(axis, 0.1, 0, 0, *ends) for axis, ends in zip(axes, faces, strict=True)))
    nodes = np.ix_(*(axis.nodes for axis in axes))
    assert np.abs(scheme.solve(equation, exact(0, *nodes), TimeGrid([0, 1], 100)) - exact(1, *nodes)).max() < 2e-5


@each_scheme
def test_data_that_vary_along_the_edge(scheme):
    """The harmonic function e^x cos y stays as it is."""
    exact = np.exp(X[:, None]) * np.cos(X)
    equation = Equation(
        Direction(AXIS, 0.1, lower=Dirichlet(lambda t, y: np.cos(y)), upper=Neumann(lambda t, y: np.e * np.cos(y))),
        Direction(AXIS, 0.1, lower=Neumann(), upper=Dirichlet(lambda t, x: np.exp(x) * np.cos(1))),
    )
    error = 1e-3 if scheme.name == "exponential" else 5e-6
    assert scheme.solve(equation, exact, TimeGrid([0, 1], 200)) == pytest.approx(exact, abs=error)


@each_scheme
@each_place
def test_the_equation_itself_where_diffusion_vanishes(scheme, place):
    """E[x_1²] for the Wright-Fisher diffusion dx = √(x(1 − x)) dW."""
    diffusion = (X * (1 - X) / 2).reshape((-1, 1) if place == 0 else -1)
    u = solved(scheme, place, Direction(AXIS, diffusion, lower=Natural(), upper=Natural()), X**2)
    assert u == pytest.approx(X - X * (1 - X) * np.exp(-1), abs=1e-5)


@each_scheme
@each_place
@pytest.mark.parametrize("speed", [0.3, -0.3])
def test_transport_leaves_by_an_outflow_and_enters_by_an_inflow(scheme, place, speed):
    def exact(x):
        return 2 * x + np.exp(-(((x - 0.5) / 0.15) ** 2))

    edges = [Natural(), Neumann(2)][:: 1 if speed > 0 else -1]
    axis = UniformAxis(0, 1, 101)
    u = solved(scheme, place, Direction(axis, None, speed, 0.0, *edges), exact(axis.nodes))
    assert u == pytest.approx(exact(axis.nodes + speed), abs=5e-4)


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize(("kind", "mode"), [(Dirichlet, np.sin), (Neumann, np.cos)])
def test_an_edge_keeps_the_order_in_space(kind, mode, order):
    errors = []
    for count in (81, 161):
        axis = SinhAxis(0, 1, count, width=1)
        u = mode(np.pi * axis.nodes)
        final = solved(Exponential(), None, Direction(axis, 0.1, lower=kind(), upper=kind()), u, 1, order)
        errors.append(np.abs(final - np.exp(-0.1 * np.pi**2) * u).max())
    assert np.log2(errors[0] / errors[1]) > order - 0.1
