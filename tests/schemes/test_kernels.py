"""The compiled set-up of a solve, against SciPy and closed forms."""

import numpy as np
import pytest
from scipy.linalg import expm, expm_frechet

from volpde import InputError
from volpde.grids import ClusterAxis, SinhAxis, Stencil, TimeGrid, UniformAxis
from volpde.grids.interpolation import interpolation_matrix
from volpde.grids.kernels import stretched
from volpde.schemes import Direction, Dirichlet, Equation, Exponential, Natural, Neumann, Periodic
from volpde.schemes.kernels import wide_band
from volpde.schemes.kernels.matrix_exponential import exponential, multiply


@pytest.mark.parametrize("size", [1, 3, 8, 13, 34])
@pytest.mark.parametrize("kind", [float, complex])
def test_exponentials_and_their_derivatives_in_a_batch(size, kind):
    stack = np.random.default_rng(size).normal(size=(3, 2, size, size)).astype(kind) / size**0.5
    flows = exponential(stack)
    for n in range(2):
        assert flows[0, n] == pytest.approx(expm(stack[0, n]), abs=1e-9)
        for layer in (1, 2):
            assert flows[layer, n] == pytest.approx(expm_frechet(stack[0, n], stack[layer, n])[1], abs=1e-8)


@pytest.mark.parametrize(("rows", "columns"), [(8, 8), (9, 15), (30, 41)])
@pytest.mark.parametrize("derivatives", [0, 2])
def test_the_product_rule_where_tiles_overlap(rows, columns, derivatives):
    rng = np.random.default_rng(rows)
    left, right = rng.normal(size=(1 + derivatives, rows + 2, rows + 2)), rng.normal(size=(3, rows, columns))
    out, expected = np.empty_like(right), left[0, :rows, :rows] @ right
    expected[1 : 1 + derivatives] += left[1:, :rows, :rows] @ right[0]
    multiply(left, right, out)
    assert out == pytest.approx(expected, abs=1e-12)


def test_the_inverse_sinh_is_good_to_rounding_at_every_size():
    rng = np.random.default_rng(0)
    z = np.concatenate([10 ** rng.uniform(-300, 308, 2000), rng.uniform(0, 5, 4000), [0.0, np.inf, np.nan]])
    z = np.concatenate([z, -z])
    np.testing.assert_allclose(stretched(z, np.array([[0.0, 1.0]]), 0.0, 1.0), np.arcsinh(z), rtol=2e-15)


@pytest.mark.parametrize("axis", [SinhAxis(0, 3, 20, 1, 0.1), ClusterAxis(0, 3, 20, (0.5, 2), (0.1, 0.3))])
@pytest.mark.parametrize("shape", [(), (5,), (2, 3)])
def test_a_map_keeps_the_shape_of_its_argument(axis, shape):
    fraction = np.random.default_rng(1).random(shape)
    back = axis.fraction(axis.position(fraction))
    assert np.shape(back) == shape
    assert back == pytest.approx(fraction, abs=1e-13)


@pytest.mark.parametrize("order", [6, 8, 10])
@pytest.mark.parametrize("derivative", [1, 2])
def test_wide_stencils_differentiate_polynomials_of_their_order(order, derivative):
    axis, polynomial = UniformAxis(-1, 1, 15), np.polynomial.Polynomial(np.ones(order + 1))
    found = Stencil(axis, derivative, order)(polynomial(axis.nodes))
    assert found == pytest.approx(polynomial.deriv(derivative)(axis.nodes), abs=1e-7)


@pytest.mark.parametrize(("order", "is_periodic", "rate"), [(6, False, 5), (8, False, 5), (6, True, 6), (8, True, 8)])
def test_the_heat_equation_converges_at_high_order(order, is_periodic, rate):
    """With ends, the rate is that of the one-sided rows."""
    errors = []
    for count in (21, 41):
        axis = UniformAxis(0, 4 * np.pi, count) if is_periodic else SinhAxis(0, np.pi, count, 1.0, 2.0)
        ends = (Periodic(), Periodic()) if is_periodic else (Neumann(), Dirichlet(-1.0))
        equation, wave = Equation(Direction(axis, 1.0, 0.0, 0.0, *ends), order=order), np.cos(axis.nodes / 2)
        found = Exponential().solve(equation, wave - 1, TimeGrid([0, 0.3]))
        errors.append(abs(found - (np.exp(-0.3 / 4) * wave - 1)).max())
    assert np.log2(errors[0] / errors[1]) > rate - 0.3


@pytest.mark.parametrize("order", [2, 4, 6, 8])
@pytest.mark.parametrize("steps", [1, 2, 5])
def test_a_compiled_run_carries_a_straight_line_in_through_either_edge(order, steps):
    """u = x + y·(1 − e^−t) solves u_t = −y·u_y + y·u_x. Strang's steps sum the speed by the trapezoidal rule."""
    y, x = UniformAxis(-1, 1, 13), UniformAxis(0, 2, 19)
    speed = y.nodes[:, None]
    across = Direction(y, 0.0, -speed, lower=Natural(), upper=Natural())
    equation = Equation(across, Direction(x, drift=speed, lower=Neumann(1.0), upper=Neumann(1.0)), order=order)
    found = Exponential().solve(equation, x.nodes + 0 * speed, TimeGrid([0, 1], steps))
    decay = np.exp(-np.linspace(0, 1, steps + 1))
    assert found == pytest.approx(x.nodes + speed * (decay[1:] + decay[:-1]).mean() / 2, abs=1e-9)


@pytest.mark.parametrize(
    "build",
    [
        lambda axis: Stencil(axis, 1, 10),
        lambda axis: Equation(Direction(axis, 1.0), order=8),
        lambda axis: interpolation_matrix(axis, 0.5, 8),
    ],
)
def test_an_axis_too_short_for_the_order_is_refused(build):
    with pytest.raises(InputError, match=r"order: .*needs \d+ nodes, and the axis has 8"):
        build(UniformAxis(0, 1, 8))


def test_the_wide_band_solver_agrees_with_a_dense_one():
    rng, size, reach = np.random.default_rng(0), 37, 8
    rows, columns = np.nonzero(np.abs(np.subtract.outer(np.arange(size), np.arange(size))) <= reach)
    dense, right = 10 * np.eye(size), rng.normal(size=(2, size))
    dense[rows, columns] += rng.uniform(-1, 1, len(rows))
    matrix, stride, offset = wide_band.identity_beyond(size, reach)
    matrix[rows * stride + columns + offset] = dense[rows, columns]
    wide_band.factor(matrix, size, stride, offset)
    assert wide_band.substitute(matrix, stride, offset, right) == pytest.approx(np.linalg.solve(dense, right.T).T)
