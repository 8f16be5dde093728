"""Layers of second derivatives, against closed forms and differences."""

import numpy as np
import pytest
from scipy.linalg import expm

from volpde import InputError
from volpde.grids import SinhAxis, TimeGrid, UniformAxis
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
    Periodic,
    Rannacher,
    Richardson,
)
from volpde.schemes.kernels.matrix_exponential import exponential, phi, product

ADI = [Douglas(), CraigSneyd(), ModifiedCraigSneyd(), Rannacher(Douglas()), Richardson(HundsdorferVerwer())]
SCHEMES = [*ADI, CrankNicolson(), ImplicitEuler(), Exponential()]
# The layers are u, ∂p, ∂p∂q, ∂q and ∂p∂p: a second derivative may come before a first one that it reads.
SECONDS, CROSSED = {1: (0, 2), 3: (0, 0)}, ((2, 1, 3), (4, 1, 1))
P, Q = 0.2, 0.3


def differenced(f, h=2e-4):
    """The five layers of f(p, q) at (P, Q)."""
    (mm, mo, mp), (om, oo, op), (pm, po, pp) = ([f(P + a, Q + b) for b in (-h, 0, h)] for a in (-h, 0, h))
    by_p, by_q = (po - mo) / (2 * h), (op - om) / (2 * h)
    return np.array([oo, by_p, (pp - pm - mp + mm) / (4 * h * h), by_q, (po - 2 * oo + mo) / (h * h)])


def layers(p, q, shape):
    """p²q·shape, and its derivatives."""
    return [factor * shape for factor in (p * p * q, 2 * p * q, 2 * p, p * p, 2 * q)]


def direction(p, q, axis, diffusion, drift, reaction, *edges):
    own, *slopes = zip(*(layers(p, q, shape) for shape in (diffusion, drift, reaction)), strict=True)
    return Direction(axis, *own, *edges, slopes)


X, Y, Z = SinhAxis(0, 1, 12, width=1), UniformAxis(0, 1, 18), UniformAxis(0, 1, 8)
x, y = np.ix_(X.nodes, Y.nodes)


def leaning(p, q, may_mix):
    """The drift outweighs the diffusion on part of the line, whose coefficients have no second derivatives."""
    s = X.nodes
    slopes = [(0.1, s, 0), (0, 0, 0), (0, 3 * s, -1)]
    line = Direction(X, p / 10, (p + 3 * q) * s, -q, Dirichlet(1), Dirichlet(2), slopes)
    return Equation(line, second_derivatives=SECONDS)


def with_data(p, q, may_mix):
    source, *slopes = layers(p, q, 30 * np.cos(x + y))
    first = direction(p, q, X, 9 + 9 * y, 20, -9, Dirichlet(1), Neumann(2))
    second = direction(p, q, Y, 5, 20 * x, 0, Neumann(1), Dirichlet(0.5))
    return Equation(first, second, source=source, source_sensitivities=slopes, second_derivatives=SECONDS)


def transported(p, q, may_mix):
    first = direction(p, q, X, 9 * x, 20 - 40 * x, 0, Natural(), Neumann(0))
    return Equation(first, Direction(Y, None, x, upper=Neumann(1)), order=6, second_derivatives=SECONDS)


def in_a_box(p, q, may_mix):
    a, b, c = np.ix_(X.nodes, Z.nodes, Z.nodes)
    mixed, *slopes = [{(0, 1): term, (1, 2): -term} for term in layers(p, q, 2 + a * c)] if may_mix else [None]
    return Equation(
        direction(p, q, X, 9 + b + c, 5, 0, Dirichlet(lambda t: 1 + t), Neumann(0)),
        direction(p, q, Z, 9, 9 * a, 0, Periodic(), Periodic()),
        Direction(Z, lambda t: 0.1 + t),
        order=2,
        mixed=mixed,
        mixed_sensitivities=slopes,
        second_derivatives=SECONDS,
    )


def with_an_integral(p, q, may_mix):
    def integral(u):
        change = u.mean(axis=2, keepdims=True) - u
        out = p * change
        if len(u) > 1:
            out[[1, 2, 4]] += change[0], change[3], 2 * change[1]
        return out

    directions = direction(p, q, X, 9, 5, 0, Neumann(1), Neumann(0)), Direction(Y, 0.1)
    mixed, slopes = (p / 2, [0.5]) if may_mix else (None, [])
    return Equation(*directions, mixed=mixed, mixed_sensitivities=slopes, integral=integral, second_derivatives=SECONDS)


@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
@pytest.mark.parametrize("build", [leaning, with_data, transported, in_a_box, with_an_integral])
def test_the_layers_are_the_derivatives_of_the_solution(build, scheme):
    may_mix, times = scheme != Exponential(), TimeGrid([0, 0.2], 4)
    equation = build(P, Q, may_mix)
    start = np.zeros((5, *equation.shape))
    start[0] = np.cos(3 * sum(np.ix_(*(np.linspace(0, 1, n) for n in equation.shape))))
    expected = differenced(lambda p, q: scheme.solve(build(p, q, may_mix), start[0], times))
    errors = np.abs(scheme.solve(equation, start, times) - expected).reshape(5, -1).max(axis=1)
    assert (errors < 2e-5 * np.abs(expected).reshape(5, -1).max(axis=1)).all()


def test_a_damped_wave_has_its_closed_form():
    """u = exp(−p + iq + ix) solves u_t = p·u_xx + q·u_x at t = 1. Equations that share a direction keep their flows."""
    axis = UniformAxis(0, 2 * np.pi, 41)
    line = Direction(axis, P, Q, 0, Periodic(), Periodic(), [(1, 0, 0), (0, 1, 0), (0, 0, 0)], upwind=False)
    wave, start = np.exp(-P + 1j * (Q + axis.nodes)), np.outer([1, 0, 0, 0], np.cos(axis.nodes))
    for pair, factor in [((0, 0), 1), ((0, 1), -1j), ((1, 1), -1)]:
        equation = Equation(line, order=8, second_derivatives={2: pair})
        end = Exponential().solve(equation, start, TimeGrid([0, 1], 1))
        assert end[3] == pytest.approx((factor * wave).real, abs=1e-8)


def test_the_adjoint_leaves_them_out():
    equation, (u, *masses) = transported(P, Q, False), np.random.default_rng(0).random((3, 12, 18))
    for scheme in (Exponential(), CrankNicolson()):
        forward = scheme.solve(equation.adjoint(), masses, TimeGrid([0, 0.1], 3))
        backward = np.subtract(*(scheme.solve(equation, start, TimeGrid([0, 0.1], 3)) for start in (u, 0 * u)))
        assert np.tensordot(forward, u) == pytest.approx(np.tensordot(masses, backward))


@pytest.mark.parametrize("size", [3, 13])
@pytest.mark.parametrize("unit", [1.0, 0.6 + 0.8j])
def test_functions_of_a_matrix(size, unit):
    a, b, c = unit * np.random.default_rng(size).standard_normal((3, 2, size, size))

    def matrix(p, q):
        return a + p * b + p * p * q * c

    stack = np.array(layers(P, Q, c)) + np.array([a + P * b, b, 0 * b, 0 * b, 0 * b])
    for found, f in [
        (product(stack, stack, CROSSED), lambda m: m @ m),
        (exponential(stack, CROSSED), expm),
        (phi(stack, CROSSED), lambda m: np.linalg.solve(m, expm(m) - np.eye(size))),
    ]:
        expected = differenced(lambda p, q, f=f: f(matrix(p, q)))
        assert np.abs(found - expected).max() < 1e-5 * np.abs(expected).max()


@pytest.mark.parametrize(
    ("seconds", "message"),
    [
        ([(0, 0)], "does not map to pairs"),
        ({1: 0}, "does not map to pairs"),
        ({1: (0, 0.5)}, "whole number"),
        ({1: (0, -1)}, "-1 is negative"),
        ({0: (0, 0)}, "itself a second derivative"),
        ({1: (0, 0), 2: (0, 1)}, "itself a second derivative"),
        ({2: (0, 1)}, "room for u and 3 derivatives"),
    ],
)
def test_refusals(seconds, message):
    with pytest.raises(InputError, match=message):
        Equation(Direction(X, 1.0), second_derivatives=seconds).apply(0, np.ones((3, 12)))
