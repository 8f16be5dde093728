"""The forward equation: the transpose of every part, the mass that it keeps, and laws that are known."""

from itertools import combinations

import numpy as np
import pytest
from scipy.stats import ncx2, norm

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
    Field,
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
from volpde.schemes.protocol import is_fused

SPLIT = [Douglas(), CraigSneyd(), ModifiedCraigSneyd(), HundsdorferVerwer(), Rannacher(Douglas())]
SCHEMES = [*SPLIT, CrankNicolson(), ImplicitEuler(), Richardson(ModifiedCraigSneyd()), Exponential()]
TIMES = TimeGrid([0, 0.004, 0.01], 5)
AXIS = UniformAxis(-4, 4, 81)


class Shift:
    """A jump to the next node of the first axis, and a constant."""

    def __call__(self, u):
        return np.roll(u, -1, axis=1) - u + 0.5

    def adjoint(self, mass):
        return np.roll(mass, 1, axis=1) - mass


def random_equation(seed, *, keeps_constants=False, may_mix=True, may_vary=True):
    """Any mix of dimensions, orders, edges and terms, with a field and a mass."""
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    order = pick(2, 4, 6, 8) if seed % 3 < 2 else pick(2, 4)
    sizes = [random.integers(12, 50, 1), random.integers(12, 24, 2), random.permutation([8, 9, 10])][seed % 3]
    axes = [SinhAxis(0, 1, n, 0.3, 0.5) if j % 2 else UniformAxis(0, 1, n) for j, n in enumerate(sizes, seed)]
    coordinates, varies = np.ix_(*(axis.nodes for axis in axes)), may_vary and pick(False, False, True)

    def field(scale=1.0, shift=0.0):
        x, y, z = (pick(0, *coordinates) for _ in range(3))
        values = scale * pick(0.1, 0.1 + x / 10, 0.1 + x * y / 10, 0.1 + (x + y * z) / 20) - shift
        return (lambda t: values * (1 + t)) if varies else values

    def direction(axis):
        ends = [Neumann(0.5), Linear(), Natural(), *[Dirichlet(1), Dirichlet(lambda t: t)] * (not keeps_constants)]
        edges = pick(*[[pick(*ends), pick(*ends)]] * 3, [Periodic()] * 2)
        drift, reaction = field(pick(1, 60), pick(0, 0.15, 8)), 0 if keeps_constants else pick(0, 0, field(-1))
        slopes = pick((), (), [(0.0, field(), 0.0)])
        return Direction(axis, pick(None, field()), drift, reaction, *edges, slopes, pick(None, None, True, False))

    directions = [direction(axis) for axis in axes]
    diffusing = [j for j, one in enumerate(directions) if one.diffusion is not None and may_mix]
    equation = Equation(
        *directions,
        order=order,
        mixed={pair: field(0.2) for pair in combinations(diffusing, 2)},
        integral=pick(None, None, Shift(), Shift().__call__),
        source=pick(None, None, field()),
    )
    return equation, *random.standard_normal((2, *equation.shape))


def assert_transposed(backward, forward, u, mass):
    """⟨Bu − B0, m⟩ = ⟨u, Fm⟩ for an affine B."""
    image = backward(u) - backward(0 * u)
    assert np.vdot(u, forward(mass)) == pytest.approx(np.vdot(image, mass), abs=1e-10 * (1 + np.abs(image).sum()))


@pytest.mark.parametrize("seed", range(90))
def test_every_part_is_transposed(seed):
    equation, u, mass = random_equation(seed)
    forward, kept = equation.adjoint(horizon=1.0), mass.copy()
    parts = [lambda e, t, x: e.apply_explicit(t, x), lambda e, t, x: e.impose(t, x)]
    for j in (*equation.directions, None):
        parts += [lambda e, t, x, j=j: e.apply(t, x, j), lambda e, t, x, j=j: e.solve(t, 0.002, x, j)]
    parts += [lambda e, t, x, j=j: e.flow(t, 0.02, x, j) for j in equation.directions]
    parts += [lambda e, t, x: e.strang_loop(t, 0.005, x, 3)] * (len(equation.shape) == 2)
    for part in parts:
        assert_transposed(lambda x, f=part: f(equation, 0.75, x), lambda x, f=part: f(forward, 0.25, x), u, mass)
    assert (mass == kept).all()
    assert forward.adjoint() is equation
    assert is_fused(forward)


@pytest.mark.parametrize("seed", range(18))
def test_every_scheme_keeps_the_mass(seed):
    for scheme in SCHEMES:
        equation, _, mass = random_equation(seed, keeps_constants=True, may_mix=scheme != Exponential())
        end = scheme.solve(equation.adjoint(same_time=True), mass, TIMES)
        assert end.sum() == pytest.approx(mass.sum(), abs=1e-11 * np.abs(end).sum())


@pytest.mark.parametrize("seed", range(18))
@pytest.mark.parametrize("scheme", [CrankNicolson(), ImplicitEuler(), Exponential()], ids=str)
def test_a_whole_solve_is_transposed(scheme, seed):
    equation, u, mass = random_equation(seed, may_mix=scheme != Exponential(), may_vary=False)
    times = TimeGrid([0, 0.01], 3)

    def backward(x):
        return scheme.solve(equation, equation.impose(0.0, x), times)

    assert_transposed(backward, lambda x: scheme.solve(equation.adjoint(), x, times), u, mass)


@pytest.mark.parametrize("edges", [(Natural(), Neumann(1)), (Dirichlet(1), Linear()), (Periodic(), Periodic())])
@pytest.mark.parametrize("order", [2, 4, 8])
def test_transport_across_a_shared_diffusion_is_transposed(edges, order):
    v, I = SinhAxis(0, 1, 21, width=0.3), SinhAxis(0, 1, 30, width=0.5)
    speed = 20 * (v.nodes[:, None] - 0.3)
    equation = Equation(Direction(v, 0.1, 0.2), Direction(I, None, speed, 0, *edges), order=order)
    forward, (u, *masses) = equation.adjoint(), np.random.default_rng(0).standard_normal((3, 21, 30))
    together = forward.strang_loop(0, 0.03, np.array(masses), 4)
    for mass, end in zip(masses, together, strict=True):
        assert_transposed(lambda x: equation.strang_loop(0, 0.03, x, 4), lambda _, end=end: end, u, mass)


def point_mass(axis, x):
    return 1.0 * np.isclose(axis.nodes, x)


@pytest.mark.parametrize("scheme", SCHEMES[2:4] + SCHEMES[-2:], ids=str)
def test_the_horizon_reverses_the_time(scheme):
    """dx = (b(t) − x)dt + dW, where b = 1 for the first quarter of a year, and then 0."""
    mean = np.exp(-0.75) - np.exp(-1)
    left = Equation(Direction(AXIS, 0.5, Field(lambda tau, x: (tau > 0.75) - x, time=True)))
    passed = Equation(Direction(AXIS, 0.5, Field(lambda t, x: (t < 0.25) - x, time=True)))
    for forward in (left.adjoint(horizon=1), passed.adjoint(same_time=True)):
        mass = scheme.solve(forward, point_mass(AXIS, 0), TimeGrid([0, 0.25, 1], 80))
        assert mass @ AXIS.nodes == pytest.approx(mean, abs=1e-5)


def test_an_early_stop_is_read_on_its_own_side_of_a_far_horizon():
    equation = Equation(Direction(AXIS, 0.5, lambda tau: 1.0 * (tau >= 64 - 2**-10)))
    mass = CrankNicolson().solve(equation.adjoint(horizon=64), point_mass(AXIS, 0), TimeGrid([0, 2**-10, 2**-9], 2))
    assert mass @ AXIS.nodes == pytest.approx(2**-10)


def test_a_dirichlet_edge_absorbs():
    axis = UniformAxis(0, 8, 161)
    forward = Equation(Direction(axis, 0.5, lower=Dirichlet(lambda t: 3 + t)), source=1.0).adjoint()
    mass = Exponential().solve(forward, point_mass(axis, 1), TimeGrid([0, 1], 1))
    assert forward.is_steady
    assert mass.sum() == pytest.approx(2 * norm.cdf(1) - 1, abs=2e-4)


def test_the_law_of_a_square_root_process_converges_without_fellers_condition():
    kappa, theta, sigma, errors = 1.5, 0.04, 0.8, []
    scale = sigma**2 * -np.expm1(-kappa) / (4 * kappa)
    for count in (81, 161):
        axis = SinhAxis(0, 4, count, width=0.02)
        v, start = axis.nodes, count // 4
        equation = Equation(Direction(axis, sigma**2 * v / 2, kappa * (theta - v), lower=Natural(), upwind=False))
        mass = Exponential().solve(equation.adjoint(), np.eye(count)[start], TimeGrid([0, 1], 1))
        law = ncx2(4 * kappa * theta / sigma**2, v[start] * np.exp(-kappa) / scale, scale=scale)
        errors.append(abs(mass @ np.exp(-10 * v) - law.expect(lambda x: np.exp(-10 * x), epsabs=1e-12)))
    assert errors[1] < min(errors[0] / 12, 1e-7)


@pytest.mark.parametrize("scheme", [ModifiedCraigSneyd(), HundsdorferVerwer(), CraigSneyd()], ids=str)
def test_a_correlated_normal_law_converges_at_second_order(scheme):
    axis = UniformAxis(-6, 6, 97)
    x, y = np.ix_(axis.nodes, axis.nodes)
    forward = Equation(Direction(axis, 0.5, 0.4), Direction(axis, 0.5), mixed=-0.6, order=6).adjoint()
    start = np.outer(*[point_mass(axis, 0)] * 2)
    masses = [Rannacher(scheme).solve(forward, start, TimeGrid([0, 1], steps)) for steps in (20, 40)]
    errors = [abs(np.vdot(mass, np.cos(x + y)) - np.cos(0.4) * np.exp(-0.4)) for mass in masses]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.1)
    assert errors[1] < 1e-3


def test_it_follows_terms_that_change_between_solves():
    drift, rate = np.zeros(81), np.zeros(1)
    forward = Equation(Direction(AXIS, 0.1, drift), integral=lambda u: -rate * u).adjoint()
    for drift[:], rate[:] in [(0, 0), (0.5, 0.3)]:
        mass = Exponential().solve(forward, point_mass(AXIS, 0), TimeGrid([0, 1], 10))
        assert mass @ AXIS.nodes == pytest.approx(drift[0] * np.exp(-rate[0]), abs=1e-8)


class Doubled(Equation):
    def apply(self, t, u, direction=None):
        return 2 * super().apply(t, u, direction)


HEAT = Direction(AXIS, 1.0)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Equation(Direction(AXIS, lambda t: 1 + t)).adjoint(), r"direction 0 varies.*adjoint\(horizon=T\)"),
        (lambda: Equation(HEAT, HEAT, mixed=lambda t: t).adjoint(), "mixed varies"),
        (lambda: Equation(HEAT).adjoint(horizon=1, same_time=True), "only one"),
        (lambda: Equation(HEAT).adjoint(horizon="soon"), "horizon"),
        (lambda: Equation(HEAT, integral=np.abs).adjoint(), "integral: is not finite and affine"),
        (lambda: Equation(HEAT, HEAT, HEAT, integral=np.negative).adjoint(), "attribute `adjoint`"),
        (lambda: Doubled(HEAT).adjoint(), "its own apply"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(InputError, match=message):
        build()
