"""Gauss's rules against integrals of powers."""

import math

import numpy as np
import pytest

from volpde.grids.quadrature import gauss_laguerre, gauss_legendre, gauss_panels


@pytest.mark.parametrize("count", [1, 2, 5, 12])
def test_rules_are_exact_to_their_degree(count):
    edges = np.sort(np.random.default_rng(count).uniform(0.1, 3, 5))
    for power in range(2 * count):
        between = (edges[-1] ** (power + 1) - edges[0] ** (power + 1)) / (power + 1)
        for (nodes, weights), exact in [
            (gauss_legendre(count), 1 / (power + 1)),
            (gauss_legendre(count, edges[0], edges[-1]), between),
            (gauss_panels(edges, count), between),
            (gauss_laguerre(count), math.factorial(power)),
        ]:
            assert weights @ nodes**power == pytest.approx(exact, rel=1e-11)


def test_a_panel_edge_absorbs_a_kink():
    nodes, weights = gauss_panels([-1, 0, 2], 1)
    assert weights @ np.abs(nodes) == pytest.approx(2.5)


def test_a_shared_rule_cannot_be_overwritten():
    with pytest.raises(ValueError, match="read-only"):
        gauss_legendre(3)[0][0] = 0.0
