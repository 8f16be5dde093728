"""The compiled paths against plain linear algebra, sensitivities against bumps, threads, and refusals."""

from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from volpde import InputError
from volpde.grids import SinhAxis, Stencil, TimeGrid, UniformAxis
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
    Linear,
    ModifiedCraigSneyd,
    Natural,
    Neumann,
    Periodic,
    Rannacher,
    Richardson,
)
from volpde.schemes.kernels import cores

ADI = [Douglas(), Douglas(0.7), CraigSneyd(), ModifiedCraigSneyd(), HundsdorferVerwer(), Rannacher(Douglas())]
TIMES = TimeGrid([0, 0.01, 0.03], 7)


def random_equation(seed):
    """Any mix of dimensions, sizes, orders, edges and shapes of coefficient, with a field that has two derivatives."""
    random = np.random.default_rng(seed)
    sizes = [random.integers(8, 50, 1), random.integers(8, 50, 2), random.permutation([8, 9, random.integers(8, 20)])]
    axes = [SinhAxis(0, 1, n, 0.3, 0.5) if j % 2 else UniformAxis(0, 1, n) for j, n in enumerate(sizes[seed % 3], seed)]
    coordinates = np.ix_(*(axis.nodes for axis in axes))

    def pick(*options):
        return options[random.integers(len(options))]

    def field():
        x, y, z = (pick(0, *coordinates) for _ in range(3))
        return pick(0.1, 0.1 + x / 10, 0.1 + x * y / 10, (1 + x) * (1 + y) / 20, 0.1 + (x + y * z) / 20)

    def direction(axis):
        edges = [pick(Dirichlet(1), Dirichlet(), Neumann(0.5), Linear()) for _ in range(2)]
        edges = pick(edges, edges, [Periodic()] * 2)
        slopes = pick((), [(0.0, field(), 0.0), (0.0, 0.0, field())])
        return Direction(axis, pick(None, field(), field()), field() - pick(0, 0.15), pick(0, -field()), *edges, slopes)

    directions = [direction(axis) for axis in axes]
    diffusing = [j for j, one in enumerate(directions) if one.diffusion is not None]
    mixed = pick(None, {pair: field() / 5 for pair in combinations(diffusing, 2)})
    equation = Equation(*directions, order=pick(2, 4), mixed=mixed, source=pick(None, field()), parameters=2)
    return equation, random.random((3, *equation.shape))


class Wrapped:
    """A user's own `SplitOperator`, which offers the protocol and no more."""

    def __init__(self, equation):
        for name in ("directions", "has_explicit_part", "apply", "apply_explicit", "solve", "impose"):
            setattr(self, name, getattr(equation, name))


@pytest.mark.parametrize("seed", range(30))
def test_the_short_ways_agree_with_the_protocol(seed):
    equation, u = random_equation(seed)
    for scheme in ADI:
        assert np.abs(scheme.solve(equation, u, TIMES) - scheme.solve(Wrapped(equation), u, TIMES)).max() < 1e-11


@pytest.mark.parametrize("seed", range(30))
def test_solve_inverts_apply(seed):
    equation, rhs = random_equation(seed)
    kept = rhs.copy()
    for direction in (*equation.directions, None):
        y = equation.solve(0.0, 0.01, rhs, direction)
        assert np.abs(y - 0.01 * equation.apply(0.0, y, direction) - kept).max() < 1e-10
    assert (rhs == kept).all()


@pytest.mark.parametrize("seed", range(15))
def test_flow_integrates_apply(seed):
    """Pure transport is read by interpolation, not by the stencils, and has its own tests."""
    equation, u = random_equation(seed)
    for j in equation.directions:
        if not equation._operators[j].at(0.0).is_transport:
            rate = lambda t, y: equation.apply(t, y.reshape(u.shape), j).ravel()  # noqa: B023, E731
            expected = solve_ivp(rate, (0, 0.01), u.ravel(), "DOP853", rtol=1e-11, atol=1e-11).y[:, -1]
            assert np.abs(equation.flow(0.0, 0.01, u, j).ravel() - expected).max() < 1e-8


@pytest.mark.parametrize("varying", [(), (0,), (1,), (2,), (0, 1), (0, 2), (1, 2), (0, 1, 2)])
def test_apply_is_the_product_with_the_stencils_in_a_box(varying):
    axes = SinhAxis(0, 1, 9, width=1), UniformAxis(0, 2, 18), SinhAxis(0, 1, 35, width=2)
    random, free = np.random.default_rng(0), {"lower": Natural(), "upper": Natural()}
    a, b, m = random.random((3, 3, *(len(axis) if j in varying else 1 for j, axis in enumerate(axes))))
    a = a + 1
    u, pairs = random.random((9, 18, 35)), [(0, 1), (2, 0), (1, 2)]
    equation = Equation(
        *(Direction(axes[j], a[j], b[j], **free) for j in range(3)), mixed=dict(zip(pairs, m, strict=True))
    )
    first, second = ([Stencil(axis, n, narrow=True) for axis in axes] for n in (1, 2))
    expected = sum(a[j] * second[j](u, j) + b[j] * first[j](u, j) for j in range(3))
    expected += sum(c * first[i](first[j](u, j), i) for c, (i, j) in zip(m, pairs, strict=True))
    assert np.abs(equation.apply(0.0, u) - expected).max() < 1e-9


@pytest.mark.parametrize("scheme", [ModifiedCraigSneyd(), CrankNicolson(), Exponential()], ids=str)
def test_sensitivities_in_a_box_with_a_source_and_a_periodic_axis(scheme):
    axes = SinhAxis(0, 1, 8, width=1), UniformAxis(0, 2 * np.pi, 9), UniformAxis(0, 1, 10)
    x, y, z = np.ix_(*(axis.nodes for axis in axes))
    share = 0 if scheme == Exponential() else 1

    def solved(p):
        equation = Equation(
            Direction(axes[0], p * (1 + z), 0, 0, Dirichlet(1), Neumann(2), [(1 + z, 0, 0)]),
            Direction(axes[1], p, p * x, 0, Periodic(), Periodic(), [(1, x, 0)]),
            Direction(axes[2], None, x, upper=Neumann(1)),
            order=2,
            mixed={(0, 1): p * x} if share else None,
            mixed_sensitivities=[{(0, 1): x}] * share,
            source=lambda t: p**2 * np.cos(y + t),
            source_sensitivities=[lambda t: 2 * p * np.cos(y + t)],
        )
        return scheme.solve(equation, [1 + x * np.sin(y) + z, 0 * x * y * z], TimeGrid([0, 0.3], 6))

    assert np.abs(solved(0.1)[1] - (solved(0.1 + 1e-5) - solved(0.1 - 1e-5))[0] / 2e-5).max() < 1e-6


@pytest.mark.parametrize("mixed", [0, None, {}])
def test_a_mixed_term_of_zero_still_has_its_sensitivity(mixed):
    axis = UniformAxis(0, 1, 9)
    x, y = np.ix_(axis.nodes, axis.nodes)
    equation = Equation(Direction(axis, 1), Direction(axis, 1), mixed=mixed, mixed_sensitivities=[3.0])
    assert equation.apply(0, np.array([x * y, 0 * x * y]))[1, 4, 4] == pytest.approx(3)


@pytest.mark.parametrize("shape", [(8, 8), (9, 17), (16, 32), (33, 15), (47, 49)])
@pytest.mark.parametrize("order", [2, 4])
def test_apply_is_the_product_with_the_stencils(shape, order):
    X, Y = SinhAxis(0, 1, shape[0], width=1), UniformAxis(0, 2, shape[1])
    a, b, c, m, u = np.random.default_rng(0).random((5, *shape))
    a, b = a + 1, b + 1
    free = {"lower": Natural(), "upper": Natural()}
    equation = Equation(Direction(X, a, b, **free), Direction(Y, b, a, c, **free), order=order, mixed=m)
    (x, xx), (y, yy) = ([Stencil(axis, n, order, narrow=True).matrix for n in (1, 2)] for axis in (X, Y))
    expected = a * (xx @ u) + b * (x @ u) + b * (u @ yy.T) + a * (u @ y.T) + c * u + m * (x @ u @ y.T)
    assert equation.apply(0.0, u) == pytest.approx(expected, abs=1e-9)
    assert equation.apply(0.0, np.asfortranarray(u)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "scheme", [*ADI, CrankNicolson(), ImplicitEuler(), Exponential(), Richardson(HundsdorferVerwer())], ids=str
)
@pytest.mark.parametrize("is_local", [True, False])
def test_sensitivities_are_the_derivatives_of_the_solution(scheme, is_local):
    X, Y = SinhAxis(0, 1, 12, width=1), UniformAxis(0, 1, 18)
    x, y = X.nodes[:, None], Y.nodes
    has_mixed = not is_local and scheme != Exponential()

    def solved(p, q):
        equation = Equation(
            Direction(X, p * (1 + x), q, -p, Dirichlet(1), Neumann(2), [(1 + x, 0, -1), (0, 1, 0)]),
            Direction(Y, q**2 / 10, 9 * p * x, 0, Neumann(1), Linear(), [(0, 9 * x, 0), (q / 5, 0, 0)]),
            mixed=p * q * x * (1 - y) if has_mixed else None,
            mixed_sensitivities=[q * x * (1 - y), p * x * (1 - y)] * has_mixed,
            integral=None if is_local else lambda u: u.mean(axis=2, keepdims=True) - u,
        )
        return scheme.solve(equation, [1 + np.sin(x) * (1 + y**2), 0 * x * y, 0 * x * y], TimeGrid([0, 0.3], 6))

    _, by_p, by_q = solved(0.1, 0.3)
    assert by_p == pytest.approx((solved(0.1 + 1e-5, 0.3) - solved(0.1 - 1e-5, 0.3))[0] / 2e-5, abs=1e-6)
    assert by_q == pytest.approx((solved(0.1, 0.3 + 1e-5) - solved(0.1, 0.3 - 1e-5))[0] / 2e-5, abs=1e-6)


def test_threads_change_no_bit(monkeypatch):
    """Several callers share the helpers at once."""

    def solved(seed):
        equation, u = random_equation(seed)
        return [scheme.solve(equation, u, TIMES) for scheme in (Douglas(), HundsdorferVerwer())]

    alone = [solved(seed) for seed in range(6)]
    monkeypatch.setattr(cores, "THREADS", 3)
    monkeypatch.setattr(cores, "VALUES_PER_THREAD", 1)
    with ThreadPoolExecutor(3) as callers:
        assert all(map(np.array_equal, alone, callers.map(solved, range(6))))


AXIS = UniformAxis(0, 1, 10)
HEAT = Direction(AXIS, 1.0)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Equation(HEAT, HEAT, HEAT, HEAT), "one, two or three"),
        (lambda: Equation(AXIS), "not a Direction"),
        (lambda: Equation(HEAT, HEAT, HEAT, mixed=1.0), "Give a mapping"),
        (lambda: Equation(HEAT, HEAT, mixed={(0, 2): 1.0}), "not a pair"),
        (lambda: Equation(HEAT, HEAT, mixed={(1, 1): 1.0}), "not a pair"),
        (lambda: Equation(HEAT, HEAT, mixed={(0, 1): 1.0, (1, 0): 1.0}), "both orders"),
        (lambda: Equation(HEAT, source=np.ones(3)), "source: does not fit"),
        (lambda: Equation(HEAT, source=np.nan), "source: is not finite"),
        (lambda: Equation(HEAT, source="hot"), "source: is not made of real numbers"),
        (lambda: Direction(AXIS, lower=Periodic()), "upper: is not periodic"),
        (lambda: Direction(AXIS, upper=Periodic()), "lower: is not periodic"),
        (
            lambda: Equation(Direction(AXIS, lower=Dirichlet(lambda t, y: [1, 2]))).apply(0, np.ones(10)),
            "boundary data",
        ),
        (lambda: Equation(HEAT, mixed=1.0), "two for a mixed term"),
        (lambda: Equation(HEAT, order=3), "2, 4, 6 or 8"),
        (lambda: Equation(HEAT, HEAT, mixed=np.ones(3)), "mixed: does not fit"),
        (lambda: Equation(HEAT).apply(0, np.ones(11)), "does not fit the grid"),
        (lambda: Equation(Direction(AXIS, np.ones(3))).apply(0, np.ones(10)), "broadcast"),
        (lambda: Equation(Direction(AXIS, -1.0)).apply(0, np.ones(10)), "negative"),
        (lambda: Douglas().solve(Equation(HEAT), np.full(10, np.nan), TIMES), "not finite"),
        (lambda: Exponential().solve(Equation(HEAT, HEAT, mixed=1.0), np.ones((10, 10)), TIMES), "hundsdorfer_verwer"),
        (lambda: Douglas(theta=0), "theta"),
        (lambda: Rannacher("adi"), "douglas"),
        (lambda: Dirichlet("high"), "value"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(InputError, match=message):
        build()
