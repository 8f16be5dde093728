"""Equations that would run, but are not what was meant: ill-posed, stacked, complex or stale."""

import numpy as np
import pytest

from volpde import InputError
from volpde.grids import TimeGrid, UniformAxis
from volpde.schemes import (
    Boundary,
    CrankNicolson,
    Direction,
    Dirichlet,
    Douglas,
    Equation,
    Exponential,
    Field,
    HundsdorferVerwer,
    ModifiedCraigSneyd,
    Neumann,
    Periodic,
    Rannacher,
    Richardson,
    StepCondition,
)

AXIS = UniformAxis(0, 1, 41)
SINE, TIMES = np.sin(np.pi * AXIS.nodes), TimeGrid([0, 1], 3)
SMALL = Direction(UniformAxis(0, 1, 8), 0.1)
PAIRS = ((0, 1), (0, 2), (1, 2))
SCHEMES = [Douglas(), CrankNicolson(), Exponential(), Richardson(HundsdorferVerwer())]


def rod(diffusion=0.1, edge=0, sensitivities=(), **more):
    ends = {"lower": Dirichlet(edge), "upper": Dirichlet(edge)}
    return Equation(Direction(AXIS, diffusion, sensitivities=sensitivities, **ends), **more)


@pytest.mark.parametrize("edge", [0, Dirichlet, "linear"])
def test_a_boundary_must_be_an_instance(edge):
    with pytest.raises(InputError, match=r"lower.*not a boundary condition"):
        Direction(AXIS, diffusion=0.1, lower=edge)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_correlation_beyond_one_is_refused(sign):
    Equation(SMALL, SMALL, mixed=sign * 0.2)
    with pytest.raises(InputError, match="ill-posed"):
        Equation(SMALL, SMALL, mixed=sign * 0.21)


def test_correlations_are_taken_if_and_only_if_they_can_hold_together():
    singular = [(-0.5, -0.5, -0.5), (1, 1, 1), (0.6, 0.8, 0)]
    for rho in [*singular, (-0.7, -0.7, -0.7), (0.8, 0.8, 0), *np.random.default_rng(0).uniform(-1, 1, (30, 3))]:
        mixed = {pair: 0.2 * r for pair, r in zip(PAIRS, rho, strict=True) if r}
        if np.linalg.eigvalsh([[1, rho[0], rho[1]], [rho[0], 1, rho[2]], [rho[1], rho[2], 1]])[0] > -1e-12:
            Equation(SMALL, SMALL, SMALL, mixed=mixed)
        else:
            with pytest.raises(InputError, match="cannot hold together"):
                Equation(SMALL, SMALL, SMALL, mixed=mixed)


@pytest.mark.parametrize("scheme", [ModifiedCraigSneyd(), CrankNicolson()], ids=str)
@pytest.mark.parametrize(
    ("diffusion", "mixed", "message"),
    [(0.1, lambda t: t, "ill-posed"), (lambda t: 1 - t, 0.1, "ill-posed"), (lambda t: 0.5 - t, None, "negative")],
)
def test_an_equation_that_turns_ill_posed_is_refused(scheme, diffusion, mixed, message):
    with pytest.raises(InputError, match=message):
        scheme.solve(Equation(Direction(SMALL.axis, diffusion), SMALL, mixed=mixed), np.eye(8), TIMES)


@pytest.mark.parametrize("scheme", SCHEMES[:3], ids=str)
def test_a_diffusion_does_not_run_backwards(scheme):
    with pytest.raises(InputError, match="backwards"):
        scheme.advance(rod(), SINE, 1.0, -0.1, 2)


@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
def test_several_starting_states_are_solved_or_refused(scheme):
    states = np.array([SINE, 2 * SINE, 3 * SINE])
    assert scheme.solve(rod(), states, TIMES)[2] == pytest.approx(scheme.solve(rod(), states[2], TIMES))
    for equation in (rod(edge=1), rod(edge=lambda t: t), rod(source=1), rod(sensitivities=[(1, 0, 0)])):
        with pytest.raises(InputError, match="one at a time"):
            scheme.solve(equation, states, TIMES)


def test_a_derivative_in_the_starting_values_feels_no_data():
    u = Exponential().solve(rod(edge=1, parameters=1), [1 + SINE, SINE], TIMES)
    assert u == pytest.approx([[1], [0]] + np.exp(-0.1 * np.pi**2) * SINE, abs=1e-5)


@pytest.mark.parametrize(
    "build",
    [
        lambda: rod(sensitivities=(1, 0, 0)),
        lambda: rod(sensitivities=[(1, 0), (0, 1), (0, 0)]),
        lambda: rod(source_sensitivities=1.0),
        lambda: Equation(SMALL, SMALL, mixed_sensitivities={(0, 1): 1.0}),
    ],
)
def test_sensitivities_are_a_list_with_an_item_for_each_parameter(build):
    with pytest.raises(InputError, match=r"sensitivities: .* is not a list"):
        build()


def test_the_sensitivity_of_a_mixed_term_that_is_left_out():
    circle = UniformAxis(0, 2 * np.pi, 41)
    ring, wave = (
        Direction(circle, 0.1, lower=Periodic(), upper=Periodic()),
        np.sin(circle.nodes[:, None] + circle.nodes),
    )
    u = ModifiedCraigSneyd().solve(
        Equation(ring, ring, mixed_sensitivities=[1.0]), [wave, 0 * wave], TimeGrid([0, 1], 50)
    )
    assert np.abs(u[1] + np.exp(-0.2) * wave).max() < 1e-3


@pytest.mark.parametrize(
    "solve",
    [
        lambda: Douglas().solve(rod(), 1j * SINE, TIMES),
        lambda: Douglas().step(rod(), 1j * SINE, 0.0, 0.1),
        lambda: CrankNicolson().damped_step(rod(), 1j * SINE, 0.0, 0.1),
        lambda: rod(np.complex128(0.1 + 1j)),
        lambda: rod(Field(lambda x: 1j * x)),
        lambda: rod(source=1j),
        lambda: Douglas().solve(rod(lambda t: np.exp(1j * t)), SINE, TIMES),
        lambda: Douglas().solve(rod(edge=lambda t, y: np.exp(1j * t) + y), SINE, TIMES),
        lambda: Douglas().solve(rod(integral=lambda u: 1j * u), SINE, TIMES),
    ],
)
def test_complex_numbers_are_refused(solve):
    with pytest.raises(InputError, match="complex"):
        solve()


@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
@pytest.mark.parametrize("form", ["array", "field", "function", "field of time", "source", "edge"])
def test_each_solve_reads_the_terms_as_they_are(scheme, form):
    a = np.full(41, 0.1)
    terms = {
        "array": {"diffusion": a},
        "field": {"diffusion": Field(lambda x: a[0])},
        "function": {"diffusion": lambda t: a},
        "field of time": {"diffusion": Field(lambda t, x: a[0] * (1 + t), time=True)},
        "source": {"source": lambda t: a[0]},
        "edge": {"edge": lambda t, y: a[:1]},
    }[form]
    equation = rod(**terms)
    first = scheme.solve(equation, SINE, TIMES)
    a *= 2
    second = scheme.solve(equation, SINE, TIMES)
    assert second == pytest.approx(scheme.solve(rod(**terms), SINE, TIMES), abs=1e-12)
    assert np.abs(second - first).max() > 0.01


def test_a_function_of_time_is_read_afresh_in_a_solve_and_by_hand():
    a = 0.1
    equation = rod(lambda t: a)
    Exponential().solve(equation, SINE, TIMES)
    a = 0.2
    assert Exponential().solve(equation, SINE, TIMES)[20] == pytest.approx(np.exp(-0.2 * np.pi**2), abs=1e-5)
    for a in (0.1, 0.2):
        assert equation.apply(0.0, SINE)[20] == pytest.approx(-a * np.pi**2, rel=1e-5)


def test_a_step_condition_may_change_a_function_of_time():
    class Switch(StepCondition):
        times, rate = (0.5,), 1.0

        def apply(self, t, u):
            self.rate = 3.0
            return u

    switch = Switch()
    equation = Equation(Direction(AXIS, 0.0), source=lambda t: switch.rate)
    assert Douglas().solve(equation, 0 * SINE, TimeGrid([0, 1], 4), [switch]) == pytest.approx(2)


def test_a_boundary_that_is_changed_between_solves():
    class Robin(Boundary):
        rate = 1.0

        def close(self, edge):
            return edge.with_slope(self.rate * edge.value)

    equation = Equation(Direction(AXIS, 1.0, lower=(robin := Robin()), upper=Neumann()))
    Douglas().solve(equation, np.ones(41), TIMES)
    robin.rate = 0.0
    assert Douglas().solve(equation, np.ones(41), TIMES) == pytest.approx(1)


def test_a_loops_variable_is_not_read_late():
    equations = [rod(Field(lambda x: a)) for a in (0.1, 0.2)]  # noqa: B023
    with pytest.raises(InputError, match="changed since the equation was written"):
        Douglas().solve(equations[0], SINE, TIMES)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_array_that_changes_during_a_march_is_followed_or_refused(scheme):
    def march(form):
        values = np.full(41, 0.05)
        for u in scheme.march(rod(form(values)), SINE, TimeGrid([0, 0.5, 1], 40)):  # noqa: B007
            values[:] = 0.35
        return u

    with pytest.raises(InputError, match="changed during the solve"):
        march(lambda values: values)
    assert march(lambda values: lambda t: values) == pytest.approx(np.exp(-0.2 * np.pi**2) * SINE, abs=2e-4)


@pytest.mark.parametrize("scheme", [*SCHEMES, Rannacher(Douglas())])
def test_advance_reads_an_array_as_it_is(scheme):
    values = np.full(41, 0.05)
    equation = rod(values)
    half = scheme.advance(equation, SINE, 0, 0.01, 50)
    values[:] = 0.35
    assert scheme.advance(equation, half, 0.5, 0.01, 50) == pytest.approx(np.exp(-0.2 * np.pi**2) * SINE, abs=1e-4)


def test_an_array_that_a_step_condition_changes_is_refused():
    values = np.full(41, 0.1)

    class Feedback(StepCondition):
        def apply(self, t, u):
            values[:] = u**2
            return u

    with pytest.raises(InputError, match="changed during the solve"):
        Douglas().solve(rod(values), SINE, TIMES, [Feedback()])


def test_a_coordinate_does_not_replace_a_bound_value():
    with pytest.raises(InputError, match="a coordinate for a"):
        Dirichlet(lambda t, a=2.0: a)
    with pytest.raises(InputError, match="a coordinate for a"):
        Equation(SMALL, SMALL, source=Field(lambda x, a=2.0: a * x))


@pytest.mark.parametrize(
    "edge", [lambda t, y, a=2.0: a, lambda t, *, a=2.0: a, lambda t, y=0: 2.0, lambda t, v=None: 2.0, lambda *args: 2.0]
)
def test_boundary_data_may_have_defaults(edge):
    assert Douglas().solve(rod(edge=edge), np.full(41, 2.0), TIMES) == pytest.approx(2)


def test_a_constant_vector_fits_either_axis_of_a_square_grid():
    decaying = Direction(SMALL.axis, 0.1, reaction=np.full(8, -1.0))
    assert Exponential().solve(Equation(decaying, SMALL), np.ones((8, 8)), TIMES) == pytest.approx(np.exp(-1))


def test_a_diffusion_may_be_negative_by_rounding():
    """With u_t = a·u_xx, x² gains 2a in a short time."""
    diffusion, dt = -np.sin(np.pi * (1 + AXIS.nodes)), 1e-6
    assert diffusion[0] < 0
    u = Douglas().solve(Equation(Direction(AXIS, diffusion)), AXIS.nodes**2, TimeGrid([0, dt]))
    assert (u - AXIS.nodes**2) / dt == pytest.approx(2 * diffusion, abs=1e-3)


@pytest.mark.parametrize(("base", "theta"), [(Douglas, 1 / 2), (ModifiedCraigSneyd, 1 / 3)])
def test_a_subclass_can_read_the_default_weight(base, theta):
    class Weighted(base):
        def step(self, operator, u, t, dt):
            return operator.solve(t + dt, self.theta * dt, u + (1 - self.theta) * dt * operator.apply(t, u), 0)

    rate = 0.1 * np.pi**2 / 3
    factor = (1 - (1 - theta) * rate) / (1 + theta * rate)
    assert Weighted().solve(rod(), SINE, TIMES) == pytest.approx(factor**3 * SINE, abs=1e-4)


def test_extrapolating_a_damped_run_keeps_its_order():
    scheme, equation, exact = Richardson(Rannacher(Douglas())), rod(0.2), np.exp(-0.2 * np.pi**2) * SINE
    assert scheme.advance(equation, SINE, 0, 0.025, 40) == pytest.approx(exact, abs=2e-6)
