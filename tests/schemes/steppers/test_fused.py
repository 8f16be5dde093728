"""Fused forms agree with the plain ones, and give way to whatever a user replaces."""

import numpy as np
import pytest

import volpde
from volpde.grids import TimeGrid, UniformAxis
from volpde.schemes import (
    CraigSneyd,
    Direction,
    Dirichlet,
    Douglas,
    Equation,
    Exponential,
    HundsdorferVerwer,
    ModifiedCraigSneyd,
    Neumann,
    Periodic,
    Rannacher,
    Richardson,
    Scheme,
    StepCondition,
)
from volpde.schemes.protocol import is_fused

AXIS, TIMES = UniformAxis(0, 1, 8), TimeGrid([0, 0.5, 1], 6)
TERMS = (
    Direction(AXIS, 0.1, 0.2, -0.3, Dirichlet(1), Neumann(1)),
    Direction(AXIS, 0.05, -0.1, 0.0, Neumann(), Neumann()),
)
START = np.random.default_rng(1).random((8, 8))


def spy(method, calls):
    def watched(*arguments, **keywords):
        calls.append(arguments)
        return method(*arguments, **keywords)

    return watched


def replaced(cls, name, how, calls, monkeypatch, *arguments):
    """An instance of `cls` whose method `name` is watched."""
    if how == "subclass":
        return type("Own", (cls,), {name: spy(getattr(cls, name), calls)})(*arguments)
    instance = cls(*arguments)
    if how == "class":
        monkeypatch.setattr(cls, name, spy(getattr(cls, name), calls))
    else:
        object.__setattr__(instance, name, spy(getattr(instance, name), calls))
    return instance


class Same(StepCondition):
    def apply(self, t, u):
        return u


@pytest.mark.parametrize("how", ["subclass", "instance", "class"])
@pytest.mark.parametrize("cls", [Douglas, Exponential])
def test_a_replaced_step_takes_every_step(cls, how, monkeypatch, paper):
    equation, calls = Equation(*TERMS), []
    expected = cls().solve(equation, START, TIMES)
    scheme = replaced(cls, "step", how, calls, monkeypatch)
    assert scheme.solve(equation, START, TIMES) == pytest.approx(expected, abs=1e-12)
    for count, run in [
        (6, lambda: list(scheme.march(equation, START, TIMES))),
        (5, lambda: scheme.advance(equation, START, 0.0, 0.1, 5)),
        (4, lambda: Rannacher(scheme).solve(equation, START, TIMES)),
        (18, lambda: Richardson(scheme).solve(equation, START, TIMES)),
    ]:
        calls.clear()
        run()
        assert len(calls) == count
    calls.clear()
    result = volpde.run(paper | {"solver": {"scheme": scheme, "tolerance": 1e-4}})
    assert calls
    # Broadie and Jain's fair volatility strike.
    assert result.fair_strike == pytest.approx(0.130963, rel=1e-4)


@pytest.mark.parametrize(("cls", "count"), [(Rannacher, 4), (Richardson, 6)])
def test_a_wrapper_keeps_its_own_step(cls, count, monkeypatch):
    calls = []
    replaced(cls, "step", "subclass", calls, monkeypatch, Douglas()).solve(Equation(*TERMS), START, TIMES)
    assert len(calls) == count


@pytest.mark.parametrize(
    ("scheme", "form"), [(Douglas(), "cayley_transform"), (Exponential(), "strang_loop"), (CraigSneyd(), "sweep")]
)
def test_an_equation_takes_the_fused_path(scheme, form, monkeypatch):
    calls = []
    scheme.solve(replaced(Equation, form, "subclass", calls, monkeypatch, *TERMS), START, TIMES)
    assert calls


@pytest.mark.parametrize("how", ["subclass", "instance", "class"])
@pytest.mark.parametrize(
    ("scheme", "name", "count"),
    [
        (Douglas(), "solve", 12),
        (Douglas(), "apply", 18),
        (ModifiedCraigSneyd(), "solve", 24),
        (HundsdorferVerwer(), "solve", 24),
        (Exponential(), "flow", 14),
    ],
)
def test_a_replaced_method_of_an_equation_is_called(scheme, name, count, how, monkeypatch):
    calls, expected = [], scheme.solve(Equation(*TERMS), START, TIMES)
    equation = replaced(Equation, name, how, calls, monkeypatch, *TERMS)
    assert scheme.solve(equation, START, TIMES) == pytest.approx(expected, abs=1e-12)
    assert len(calls) == count


@pytest.mark.parametrize("source", [0.7, lambda t: np.sin(t)], ids=["steady", "varying"])
@pytest.mark.parametrize("dimensions", [1, 2, 3])
@pytest.mark.parametrize("cls", [Douglas, Exponential, ModifiedCraigSneyd, HundsdorferVerwer])
def test_fused_and_plain_steps_agree_with_a_source_and_a_periodic_axis(cls, dimensions, source, monkeypatch):
    terms = (TERMS[0], Direction(AXIS, 0.1, 0.3, lower=Periodic(), upper=Periodic()), TERMS[1])[:dimensions]
    equation, plain = Equation(*terms, source=source), Equation(*terms, source=source)
    plain.apply = spy(plain.apply, [])
    start = equation.impose(0.0, np.random.default_rng(2).random(equation.shape))
    expected = replaced(cls, "step", "subclass", [], monkeypatch).solve(plain, start, TIMES)
    for conditions in ([], [Same()]):
        assert cls().solve(equation, start, TIMES, conditions) == pytest.approx(expected, abs=1e-11)


def test_a_proxy_does_not_inherit_the_fused_forms_of_what_it_wraps():
    class Proxy:
        def __getattr__(self, name):
            return getattr(equation, name)

    equation = Equation(*TERMS)
    assert is_fused(equation)
    assert not is_fused(Proxy())


def test_a_declared_form_stands_for_the_step_beside_it():
    class Counting(Scheme):
        def step(self, operator, u, t, dt):
            return u + 1

        def fused_steps(self, operator, u, t, dt, steps):
            return u + 100 * steps if steps > 2 else None

    class Doubled(Counting):
        def step(self, operator, u, t, dt):
            return u + 2

    runs = [(Counting(), 3), (Counting(), 2), (Doubled(), 3)]
    assert [scheme.advance(None, 0, 0.0, 1.0, steps) for scheme, steps in runs] == [300, 2, 6]


def test_a_replaced_march_serves_solve():
    class Own(Douglas):
        def march(self, operator, u, times, conditions=None):
            return (field + 1 for field in super().march(operator, u, times, conditions))

    equation = Equation(*TERMS)
    for wrap in (lambda scheme: scheme, Richardson):
        expected = wrap(Douglas()).solve(equation, START, TIMES) + 1
        assert wrap(Own()).solve(equation, START, TIMES, conditions=[Same()]) == pytest.approx(expected)


@pytest.mark.parametrize(("conditions", "runs"), [([], [3, 3]), ([Same()], [1] * 6)])
def test_a_replaced_advance_takes_every_run(conditions, runs, monkeypatch):
    calls = []
    replaced(Douglas, "advance", "subclass", calls, monkeypatch).solve(Equation(*TERMS), START, TIMES, conditions)
    assert [arguments[-1] for arguments in calls] == runs
