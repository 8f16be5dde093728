"""Stencils, interpolation and the sampling of kinks converge at their orders."""

from statistics import NormalDist

import numpy as np
import pytest
from findiff import coefficients

from volpde import InputError
from volpde.grids import CustomAxis, LogAxis, SinhAxis, Stencil, UniformAxis, interpolate, sample
from volpde.grids.weights import weights

KINDS = {
    "uniform": lambda count: UniformAxis(1, 3, count),
    "sinh": lambda count: SinhAxis(1, 3, count, center=1.5, width=1),
    "log": lambda count: LogAxis(1, 3, count),
    "custom": lambda count: CustomAxis(np.geomspace(1, 3, count)),
}


def observed_order(errors):
    return np.log2(errors[0] / errors[1])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize(("derivative", "bias"), [(1, 0), (2, 0), (1, 1), (1, -1)])
def test_stencil_order(kind, order, derivative, bias):
    """At order 4 a biased stencil has six points inside, and so gains one. Its last rows, at the inflow, lose some."""
    errors = []
    for count in (161, 321):
        axis = KINDS[kind](count)
        error = Stencil(axis, derivative, order, bias)(np.exp(2 * axis.nodes)) / np.exp(2 * axis.nodes) - 2**derivative
        errors.append(np.abs(error[count // 8 : -count // 8] if bias else error).max())
    assert observed_order(errors) == pytest.approx(order + (bias != 0 and order == 4), abs=0.15)
    assert errors[1] < {2: 5e-3, 4: 5e-6}[order]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("derivative", [3, 4])
@pytest.mark.parametrize("order", [2, 4])
def test_higher_derivatives(kind, derivative, order):
    errors = []
    for count in (81, 161):
        axis = KINDS[kind](count)
        error = Stencil(axis, derivative, order)(np.exp(2 * axis.nodes)) / np.exp(2 * axis.nodes) / 2**derivative - 1
        errors.append(np.abs(error).max())
    assert observed_order(errors) == pytest.approx(order, abs=0.3)


@pytest.mark.parametrize("offsets", [range(-2, 3), range(12), range(-4, 6), [-1.5, 0, 0.25, 1, 3]])
@pytest.mark.parametrize("derivative", [1, 2])
def test_weights_agree_with_findiff(derivative, offsets):
    exact = coefficients(derivative, offsets=list(offsets), symbolic=isinstance(offsets, range))["coefficients"]
    assert weights(derivative, offsets) == pytest.approx(np.array(exact, dtype=float), rel=1e-13)


def test_changing_a_stencils_arrays_changes_no_other():
    stencil = Stencil(axis := UniformAxis(0, 1, 10))
    stencil.matrix[:] = stencil.bands[:] = 0
    assert Stencil(axis)(axis.nodes) == pytest.approx(1)


def test_classic_weights():
    axis = UniformAxis(0, 9, 10)
    assert Stencil(axis, 2, 4).matrix[5, 3:8] == pytest.approx(np.array([-1, 16, -30, 16, -1]) / 12)
    assert Stencil(axis, 1, 2, bias=1).matrix[5, 4:8] == pytest.approx([0, -1.5, 2, -0.5])
    assert Stencil(axis, 1, 2, bias=-1).matrix[5, 3:7] == pytest.approx([0.5, -2, 1.5, 0])


@pytest.mark.parametrize("order", [2, 4, 6])
def test_straight_lines_are_exact_on_a_stretched_axis(order):
    axis = SinhAxis(0, 10, 16, width=0.05)
    lines = np.outer([1.0, -2.0], axis.nodes) + 3
    assert Stencil(axis, 1, order)(lines, along=1) == pytest.approx(np.outer([1, -2], np.ones(16)))
    assert Stencil(axis, 2, order)(lines, along=1) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", [2, 4])
def test_interpolation_is_two_orders_finer_than_the_stencils(kind, order):
    x, errors = np.linspace(1, 3, 4001), []
    for count in (161, 321):
        axis = KINDS[kind](count)
        errors.append(np.abs(interpolate([axis], np.exp(2 * axis.nodes), x, order=order) / np.exp(2 * x) - 1).max())
    assert observed_order(errors) == pytest.approx(order + 2, abs=0.15)
    assert errors[1] < {2: 7e-8, 4: 3e-11}[order]


def test_interpolation_on_three_axes_broadcasts():
    axes = [UniformAxis(0, 1, 9), CustomAxis(np.geomspace(1, 3, 10)), UniformAxis(-1, 1, 11)]
    x, y, z = np.meshgrid(*(axis.nodes for axis in axes), indexing="ij")
    points = np.array([[0.13], [1.0]]), np.array([1.0, 1.7, 2.9]), 0.31
    assert interpolate(axes, x**3 * y**2 - z**5, *points) == pytest.approx(points[0] ** 3 * points[1] ** 2 - 0.31**5)


@pytest.mark.parametrize("kink", [0.0, 0.0137, -0.21])
def test_a_sampled_kink_keeps_its_moments_wherever_it_falls(kink):
    """A scheme sees the data through sums like this one. The exact value is Bachelier's formula."""
    axis = UniformAxis(-8, 8, 129)
    values = sample(axis, lambda x: np.maximum(x - kink, 0), [kink])
    expected = NormalDist().pdf(kink) - kink * NormalDist().cdf(-kink)
    assert values @ [NormalDist().pdf(x) for x in axis.nodes] / 8 == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda axis: Stencil(axis, derivative=5), "derivative"),
        (lambda axis: Stencil(axis, order=3), "order"),
        (lambda axis: Stencil(axis, 2, bias=1), "bias"),
        (lambda axis: Stencil(axis)(np.zeros(11)), "11 values do not fit 10 nodes"),
        (lambda axis: interpolate([axis], np.zeros(10), 1.01), "outside the grid"),
        (lambda axis: interpolate([axis], np.zeros(10), np.nan), "outside the grid"),
        (lambda axis: Stencil(axis)(1j * axis.nodes), "complex"),
        (lambda axis: interpolate([axis], 1j * axis.nodes, 0.5), "complex"),
        (lambda axis: interpolate([axis], axis.nodes, np.array([0.5j])), "complex"),
        (lambda axis: sample(axis, lambda x: np.exp(1j * x)), "complex"),
        (lambda axis: interpolate([axis], np.zeros(9), 0.5), "does not fit"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(InputError, match=message):
        build(UniformAxis(0, 1, 10))


@pytest.mark.parametrize("dimensions", [3, 4, 5])
def test_interpolation_is_exact_for_polynomials_in_any_dimension(dimensions):
    def polynomial(*x):
        return sum((k + 1) * x[k] ** 3 * x[k - 1] for k in range(dimensions))

    axes = [UniformAxis(0, 1, 8 + k) for k in range(dimensions)]
    points = np.random.default_rng(0).random((dimensions, 20))
    values = polynomial(*np.ix_(*(axis.nodes for axis in axes)))
    assert interpolate(axes, values, *points) == pytest.approx(polynomial(*points), abs=1e-12)
