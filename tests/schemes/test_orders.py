"""Every scheme converges at the order that it declares, in time and in space."""

from functools import cache

import numpy as np
import pytest
from scipy.linalg import expm

from volpde.grids import SinhAxis, TimeGrid, UniformAxis
from volpde.schemes import (
    CraigSneyd,
    CrankNicolson,
    Direction,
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
)
from volpde.schemes.base import SCHEMES

# Each scheme with its orders in time without and with a mixed derivative.
ORDERS = [
    (Douglas(), 2, 1),
    (Douglas(theta=1), 1, 1),
    (CraigSneyd(), 2, 2),
    (CraigSneyd(theta=0.8), 1, 1),
    (ModifiedCraigSneyd(), 2, 2),
    (ModifiedCraigSneyd(theta=0.6), 2, 2),
    (HundsdorferVerwer(), None, 2),
    (HundsdorferVerwer(theta=0.5), 2, 2),
    (CrankNicolson(), 2, 2),
    (ImplicitEuler(), 1, 1),
    (Exponential(), 2, None),
    (Rannacher(CrankNicolson()), 2, 2),
    (Rannacher(Douglas()), 2, 1),
    (Rannacher(HundsdorferVerwer(), steps=1), 2, 2),
    (Richardson(Douglas()), 4, 2),
    (Richardson(CrankNicolson()), 4, 4),
    (Richardson(HundsdorferVerwer()), 3, 3),
    (Richardson(ImplicitEuler()), 2, 2),
    (Richardson(Exponential()), 4, None),
    (Richardson(Rannacher(ModifiedCraigSneyd())), 3, 3),
]
# So short that only the error in space shows.
_MOMENT = 2e-5


@cache
def in_time(has_mixed):
    """An equation whose parts do not commute, its data, and the exact solution on its grid."""
    X, Y = SinhAxis(0, 1, 9, width=1), UniformAxis(0, 1, 10)
    x, y = X.nodes[:, None], Y.nodes
    equation = Equation(
        Direction(X, 0.02 * (1 + x * y), 0.1 * (0.5 - x), -y, Neumann(), Neumann()),
        Direction(Y, 0.02 * (1 + x), 0.1 * (1 + x) * (0.5 - y), 0.0, Neumann(), Neumann()),
        mixed=0.4 * x * (1 - x) * y * (1 - y) if has_mixed else None,
    )
    matrix = equation.apply(0.0, np.eye(90).reshape(90, 9, 10)).reshape(90, 90).T
    u = np.cos(np.pi * x) * np.cos(np.pi * y)
    return equation, u, (expm(matrix) @ u.ravel()).reshape(9, 10)


@cache
def in_space(has_mixed, order, count):
    """A normal density, which drifts and spreads. It is negligible on the edges."""
    axis = SinhAxis(-9, 9, count, center=0, width=2)
    mixed = 0.06 * has_mixed

    def density(t):
        points = np.stack(np.meshgrid(axis.nodes + 0.2 * t, axis.nodes - 0.1 * t, indexing="ij"), axis=-1)
        covariance = np.eye(2) + t * np.array([[0.1, mixed], [mixed, 0.2]])
        return np.exp(-(points @ np.linalg.inv(covariance) * points).sum(-1) / 2) / np.linalg.det(covariance) ** 0.5

    directions = Direction(axis, 0.05, 0.2), Direction(axis, 0.1, -0.1)
    return Equation(*directions, order=order, mixed=mixed or None), density(0), density(_MOMENT)


CASES = [
    pytest.param(scheme, has_mixed, dimension, order, id=f"{scheme}-{'mixed-' * has_mixed}{dimension}-{order}")
    for scheme, *orders in ORDERS
    for has_mixed, time_order in enumerate(orders)
    if time_order
    for dimension, order in [
        ("time", time_order),
        *[("space", 2), ("space", 4)] * (scheme == SCHEMES.classes.get(scheme.label)()),
    ]
]


@pytest.mark.parametrize(("scheme", "has_mixed", "dimension", "order"), CASES)
def test_order(scheme, has_mixed, dimension, order):
    errors = []
    for factor in (1, 2):
        if dimension == "time":
            equation, u, exact = in_time(has_mixed)
            assert scheme.order(equation) == order
            times, bound = (
                TimeGrid([0, 1], factor * (40 if order == 4 else 200)),
                0.5 / (80 if order == 4 else 400) ** order,
            )
        else:
            equation, u, exact = in_space(has_mixed, order, 40 * factor + 1)
            times, bound = TimeGrid([0, _MOMENT], 4), {2: 3e-8, 4: 6e-10}[order]
        errors.append(np.abs(scheme.solve(equation, u, times) - exact).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.1)
    assert errors[1] < bound


def test_hundsdorfer_verwer_gains_an_order_on_a_steady_equation_without_explicit_part():
    equation, u, exact = in_time(False)
    errors = [np.abs(HundsdorferVerwer().solve(equation, u, TimeGrid([0, 1], n)) - exact).max() for n in (100, 200)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(3, abs=0.1)


def test_no_scheme_is_left_out():
    built_in = {cls for cls in SCHEMES.classes.values() if cls.__module__.startswith("volpde.")}
    assert {type(scheme) for scheme, _, _ in ORDERS} == built_in


@pytest.mark.parametrize("scheme", [scheme for scheme, _, _ in ORDERS[:11]], ids=str)
def test_order_with_coefficients_that_vary_in_time(scheme):
    """Stencils are exact for u = x² + y + c, which u_t = cos(t)·u_xx + t²·u_y − t·u keeps in that form."""
    axis = UniformAxis(0, 1, 8)
    x, y = axis.nodes[:, None], axis.nodes
    equation = Equation(
        Direction(axis, lambda t: np.cos(t) / 100, reaction=lambda t: -t, lower=Natural(), upper=Natural()),
        Direction(axis, drift=lambda t: t**2),
    )
    exact = np.exp(-1 / 2) * (x**2 + y + np.sin(1) / 50 + 1 / 3)
    errors = [np.abs(scheme.solve(equation, x**2 + y, TimeGrid([0, 1], n)) - exact).max() for n in (20, 40)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(scheme.order(equation), abs=0.1)


def test_damping_stops_a_kink_from_ringing():
    axis = UniformAxis(-1, 1, 201)
    equation, kink, times = Equation(Direction(axis, 1.0), order=2), np.abs(axis.nodes), TimeGrid([0, 0.05], 10)
    assert np.diff(CrankNicolson().solve(equation, kink, times), 2).min() < -1e-4
    assert np.diff(Rannacher(CrankNicolson()).solve(equation, kink, times), 2).min() > -1e-12


@cache
def in_a_box(has_mixed):
    """As `in_time`, in three dimensions with a mixed term for each pair."""
    axes = SinhAxis(0, 1, 8, width=1), UniformAxis(0, 1, 9), UniformAxis(0, 1, 8)
    x, y, z = points = np.meshgrid(*(axis.nodes for axis in axes), indexing="ij")
    directions = [
        Direction(axis, 0.02 * (1 + other), 0.1 * (1 + other) * (0.5 - own), -other / 3, Neumann(), Neumann())
        for axis, own, other in zip(axes, points, (y, z, x), strict=True)
    ]
    bumps = [own * (1 - own) for own in points]
    mixed = {(i, j): 0.3 * bumps[i] * bumps[j] for i, j in [(0, 1), (0, 2), (1, 2)]}
    equation, u = Equation(*directions, mixed=mixed if has_mixed else None), np.cos(np.pi * np.array(points)).prod(0)
    matrix = equation.apply(0.0, np.eye(u.size).reshape(-1, *u.shape)).reshape(u.size, -1).T
    return equation, u, (expm(matrix) @ u.ravel()).reshape(u.shape)


@pytest.mark.parametrize(
    ("scheme", "has_mixed", "order"),
    [
        (Rannacher(Douglas()), False, 2),
        (Rannacher(HundsdorferVerwer()), True, 2),
        (Richardson(Douglas()), False, 3),
        (Richardson(Douglas()), True, 2),
        (Richardson(CraigSneyd()), False, 3),
        (Richardson(CrankNicolson()), True, 4),
        (Richardson(Exponential()), False, 4),
        (Richardson(Rannacher(ModifiedCraigSneyd())), True, 3),
    ],
    ids=str,
)
def test_order_of_the_wrappers_in_three_dimensions(scheme, has_mixed, order):
    (equation, u, exact), steps = in_a_box(has_mixed), 20 if order == 4 else 100
    errors = [np.abs(scheme.solve(equation, u, TimeGrid([0, 1], n)) - exact).max() for n in (steps, 2 * steps)]
    assert scheme.order(equation) == order
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.1)
    assert errors[1] < 0.5 / (2 * steps) ** order
