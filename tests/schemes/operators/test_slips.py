"""Equations that would run, but are not what was meant."""

import warnings

import pytest

from volpde import InputError
from volpde.grids import UniformAxis
from volpde.schemes import Direction, Dirichlet, Equation

AXIS = UniformAxis(0, 1, 11)


@pytest.mark.parametrize("edge", [0, Dirichlet, "linear"])
def test_a_boundary_must_be_an_instance(edge):
    with pytest.raises(InputError, match=r"lower.*not a boundary condition"):
        Direction(AXIS, diffusion=0.1, lower=edge)


@pytest.mark.parametrize(("mixed", "count"), [(0.2, 0), (-0.2, 0), (0.21, 1), (-0.21, 1)])
def test_a_correlation_beyond_one_warns(mixed, count):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        Equation(Direction(AXIS, diffusion=0.1), Direction(AXIS, diffusion=0.1), mixed=mixed)
    assert sum("ill-posed" in str(warning.message) for warning in caught) == count
