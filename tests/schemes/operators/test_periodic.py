"""Periodic ends, against waves that drift and fade."""

import numpy as np
import pytest

from volpde.grids import CustomAxis, SinhAxis, TimeGrid, UniformAxis
from volpde.schemes import CrankNicolson, Direction, Douglas, Equation, Exponential, HundsdorferVerwer, Periodic

RING = {"lower": Periodic(), "upper": Periodic()}
AXES = {
    "even": lambda n: UniformAxis(1, 1 + 2 * np.pi, n),
    "with a jump in spacing at the ends": lambda n: SinhAxis(0, 2 * np.pi, n, center=2, width=3),
    "custom": lambda n: CustomAxis((s := np.linspace(0, 2 * np.pi, n)) + 0.3 * np.sin(s)),
}


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("kind", AXES)
def test_order_in_space(kind, order):
    errors = []
    for axis in map(AXES[kind], (121, 241)):
        equation = Equation(Direction(axis, 0.1, 0.7, **RING), order=order)
        u = Exponential().solve(equation, np.sin(axis.nodes), TimeGrid([0, 5]))
        errors.append(np.abs(u - np.exp(-0.5) * np.sin(axis.nodes + 3.5)).max())
        assert u[0] == u[-1]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("scheme", [Douglas(), HundsdorferVerwer(), CrankNicolson(), Exponential()], ids=str)
@pytest.mark.parametrize(("order", "error"), [(2, 0.06), (4, 1e-3)])
@pytest.mark.parametrize("speed", [1, -1])
@pytest.mark.parametrize("kind", list(AXES)[:2])
def test_transport_goes_round(kind, speed, order, error, scheme):
    axis = AXES[kind](61)
    equation = Equation(Direction(axis, drift=speed, **RING), order=order)
    u = scheme.solve(equation, np.sin(axis.nodes), TimeGrid([0, 8], 3 if scheme == Exponential() else 300))
    assert np.abs(u - np.sin(axis.nodes + 8 * speed)).max() < error


@pytest.mark.parametrize("scheme", [HundsdorferVerwer(), CrankNicolson()], ids=str)
def test_a_mixed_term_on_a_torus(scheme):
    X, Y = AXES["even"](25), AXES["with a jump in spacing at the ends"](33)
    equation = Equation(Direction(X, 0.1, **RING), Direction(Y, 0.2, **RING), mixed=0.15)
    u = np.sin(X.nodes[:, None] - Y.nodes)
    assert np.abs(scheme.solve(equation, u, TimeGrid([0, 1], 50)) - np.exp(-0.15) * u).max() < 1e-4


def test_a_shear_round_a_ring():
    """u_t = 0.05u_xx + x·u_y has the solution exp(−0.05t³/3)·sin(y + tx) far from the edges in x."""
    X, Y = UniformAxis(-3, 3, 61), AXES["even"](33)
    x, y = X.nodes[:, None], Y.nodes
    equation = Equation(Direction(X, 0.05), Direction(Y, drift=x, **RING))
    u = Exponential().solve(equation, np.sin(y + 0 * x), TimeGrid([0, 1], 50))
    assert np.abs(u - np.exp(-0.05 / 3) * np.sin(y + x))[15:-15].max() < 1e-5


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("terms", [(0.1, 0.0), (0.01, 1.0), (None, 1.0), (None, -1.0)])
@pytest.mark.parametrize("width", [0.3, 3])
@pytest.mark.parametrize("count", [40, 120])
def test_a_jump_in_spacing_is_stable(count, width, terms, order):
    """No mode grows faster than the truncation error of the longest wave, which vanishes with the spacing."""
    equation = Equation(Direction(SinhAxis(0, 1, count, center=0.2, width=width), *terms, **RING), order=order)
    assert np.linalg.eigvals(equation.apply(0.0, np.eye(count))).real.max() < 2 * np.pi * (2 * np.pi / count) ** order
