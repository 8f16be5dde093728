"""Every scheme keeps its orders in three dimensions, with all three mixed terms if it can take them."""

from functools import cache

import numpy as np
import pytest

from volpde.grids import TimeGrid, UniformAxis
from volpde.schemes import Direction, Equation, Exponential, Field, Linear, Natural, Neumann, Periodic
from volpde.schemes.base import SCHEMES

# Each scheme's order in time here.
ORDERS = {
    "douglas": 1,
    "craig_sneyd": 2,
    "modified_craig_sneyd": 2,
    "hundsdorfer_verwer": 2,
    "crank_nicolson": 2,
    "implicit_euler": 1,
    "exponential": 2,
}
# So short that only the error in space shows.
_MOMENT = 1e-6


@cache
def in_time(has_mixed):
    """The source makes u = cos(t)·(xy + yz + xz + x²) the solution, and the stencils are exact for that."""
    axes = [UniformAxis(0, 1, n) for n in (8, 9, 8)]
    x, y, z = np.ix_(*(axis.nodes for axis in axes))
    X, Y, Z = x * (1 - x), y * (1 - y), z * (1 - z)
    a, b = [X * (1 + y) / 10, Y * (1 + z) / 10, Z / 10], [(0.5 - x) * (1 + z), (0.5 - y) * (1 + x), 0.5 - z]
    mixed = {(0, 1): X * Y / 2, (0, 2): -X * Z / 3, (1, 2): Y * Z / 4} if has_mixed else {}
    shape = x * y + y * z + x * z + x**2
    rate = 2 * a[0] + b[0] * (y + z + 2 * x) + b[1] * (x + z) + b[2] * (x + y) + sum(mixed.values())
    directions = [Direction(axes[j], a[j], b[j], 0, Natural(), Natural()) for j in range(3)]
    equation = Equation(*directions, order=2, mixed=mixed, source=lambda t: -np.sin(t) * shape - np.cos(t) * rate)
    return equation, shape, np.cos(1) * shape


@cache
def in_space(has_mixed, order, count):
    """A plane wave, which drifts and fades."""
    axis, ring = UniformAxis(0, 2 * np.pi, count), (Periodic(), Periodic())
    a, b = (0.1, 0.2, 0.3), (0.3, -0.1, 0.2)
    mixed = {(0, 1): 0.05, (0, 2): 0.1, (1, 2): -0.08} if has_mixed else {}
    equation = Equation(*(Direction(axis, a[j], b[j], 0, *ring) for j in range(3)), order=order, mixed=mixed)
    phase = sum(np.ix_(*[axis.nodes] * 3))
    return equation, np.sin(phase), np.exp(-(sum(a) + sum(mixed.values())) * _MOMENT) * np.sin(phase + sum(b) * _MOMENT)


@pytest.mark.parametrize("name", ORDERS)
def test_order_in_time(name):
    scheme, (equation, u, exact) = SCHEMES.classes[name](), in_time(name != "exponential")
    steps = 400 if name == "douglas" else 30
    coarse, fine = (np.abs(scheme.solve(equation, u, TimeGrid([0, 1], n)) - exact).max() for n in (steps, 2 * steps))
    assert scheme.order(equation) == ORDERS[name]
    assert np.log2(coarse / fine) == pytest.approx(ORDERS[name], abs=0.1)
    assert fine < 2 / (2 * steps) ** ORDERS[name]


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("name", ORDERS)
def test_order_in_space(name, order):
    # The unsplit schemes get small grids, and steps that let them share one factorisation.
    cells = (10, 12) if name in ("crank_nicolson", "implicit_euler") else (16, 32)
    times, errors = TimeGrid([0, _MOMENT], 1 if name == "crank_nicolson" else 2), []
    for n in cells:
        equation, u, exact = in_space(name != "exponential", order, n + 1)
        errors.append((SCHEMES.classes[name]().solve(equation, u, times) - exact)[1:, 1:, 1:].std())
    assert np.log(errors[0] / errors[1]) / np.log(cells[1] / cells[0]) == pytest.approx(order, abs=0.1)
    assert errors[1] < _MOMENT * (2 * np.pi / cells[1]) ** order / 10


@pytest.mark.parametrize("place", range(3))
@pytest.mark.parametrize("speed", [lambda p, q: 0.3, lambda p, q: p / 2, lambda p, q: q / 2, lambda p, q: p * q / 2])
def test_transport_along_any_axis_at_a_speed_that_varies_across_it(place, speed):
    def exact(t, *nodes):
        x = nodes[place] + t * speed(*nodes[:place], *nodes[place + 1 :])
        return 2 * x + np.exp(-(((x - 0.5) / 0.12) ** 2))

    drift = Field(lambda *nodes: speed(*nodes[:place], *nodes[place + 1 :]))
    directions = [Direction(UniformAxis(0, 1, n)) for n in (8, 9)]
    directions.insert(place, Direction(UniformAxis(0, 1, 81), None, drift, 0, Linear(), Neumann(2)))
    nodes = np.meshgrid(*(direction.axis.nodes for direction in directions), indexing="ij")
    u = Exponential().solve(Equation(*directions), exact(0, *nodes), TimeGrid([0, 0.2], 3))
    assert np.abs(u - exact(0.2, *nodes)).max() < 1e-5
