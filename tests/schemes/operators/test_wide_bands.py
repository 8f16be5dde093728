"""The band kernels at the orders whose bands outgrow their unrolled loops."""

import numpy as np
import pytest

from volpde.grids import SinhAxis, UniformAxis
from volpde.schemes import Direction, Equation, Periodic


@pytest.mark.parametrize("order", [6, 8])
@pytest.mark.parametrize("is_periodic", [False, True])
def test_a_solve_inverts_a_product(order, is_periodic):
    rng, x, y = np.random.default_rng(order), SinhAxis(0, 1, 21, 0.3, 0.5), UniformAxis(0, 1, 37)
    edges = {"lower": Periodic(), "upper": Periodic()} if is_periodic else {}
    across = Direction(y, 0.1 + x.nodes[:, None], 0.3, sensitivities=[(0.2, 1.0, 0.0)], **edges)
    equation = Equation(Direction(x, 0.2, -0.5, sensitivities=[(1.0, 0.0, 0.0)]), across, order=order)
    u = equation.impose(0, rng.normal(size=(2, 21, 37)))
    for j in equation.directions:
        assert equation.solve(0, 1e-3, u - 1e-3 * equation.apply(0, u, j), j) == pytest.approx(u, abs=1e-10)


@pytest.mark.parametrize("order", [6, 8])
def test_products_are_exact_on_polynomials(order):
    axis = UniformAxis(0, 1, 25)
    x, y = np.meshgrid(axis.nodes, axis.nodes, indexing="ij")
    equation = Equation(Direction(axis, 1.0, 2.0), Direction(axis, 3.0), order=order, mixed=0.5)
    exact = (30 * x**4 + 12 * x**5) * y**5 + 60 * x**6 * y**3 + 15 * x**5 * y**4
    assert equation.apply(0, x**6 * y**5)[1:-1, 1:-1] == pytest.approx(exact[1:-1, 1:-1], abs=1e-8)
