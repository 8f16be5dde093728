"""The source term, against exact solutions."""

import numpy as np
import pytest

from volpde.grids import TimeGrid, UniformAxis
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
    Richardson,
)

SCHEMES = [Douglas(), CraigSneyd(), ModifiedCraigSneyd(), HundsdorferVerwer(0.6), CrankNicolson(), ImplicitEuler()]
AXIS = UniformAxis(0, 1, 9)


@pytest.mark.parametrize("scheme", [*SCHEMES, Exponential(), Richardson(Exponential())], ids=str)
@pytest.mark.parametrize("is_steady", [True, False])
def test_a_source_keeps_the_order_in_time(scheme, is_steady):
    """xy is an eigenfunction of A with eigenvalue −2, so u = g(t)·xy with g′ = −2g + 1, or −2g + cos t."""
    x, y = AXIS.nodes[:, None], AXIS.nodes
    directions = (Direction(AXIS, 0.0, -nodes, 0, Natural(), Natural()) for nodes in (x, y))
    equation = Equation(*directions, source=x * y if is_steady else lambda t: np.cos(t) * x * y)
    g = (1 - np.exp(-2)) / 2 if is_steady else (2 * np.cos(1) + np.sin(1) - 2 * np.exp(-2)) / 5
    errors = [np.abs(scheme.solve(equation, 0 * x * y, TimeGrid([0, 1], n)) - g * x * y).max() for n in (30, 60)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(scheme.order(equation), abs=0.1)


def test_one_exponential_step_reaches_the_steady_state():
    equation = Equation(Direction(AXIS, 1.0, lower=Dirichlet(1), upper=Dirichlet(1)), source=2)
    u = Exponential().solve(equation, np.zeros(9), TimeGrid([0, 50]))
    assert u == pytest.approx(1 + AXIS.nodes * (1 - AXIS.nodes), abs=1e-10)


def test_transport_gathers_the_source_on_its_way():
    """u_t = u_x + 2x, with nothing flowing in at x = 1, settles at 1 − x²."""
    equation = Equation(Direction(AXIS, drift=1, lower=Natural(), upper=Dirichlet()), source=2 * AXIS.nodes)
    assert Exponential().solve(equation, np.zeros(9), TimeGrid([0, 20])) == pytest.approx(1 - AXIS.nodes**2, abs=1e-9)
