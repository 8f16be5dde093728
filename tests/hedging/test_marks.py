import numpy as np
import pytest

from volpde.hedging.marks import through_lattice


@pytest.mark.parametrize("cap", [np.inf, *np.random.default_rng(0).uniform(0.02, 0.08, 8)])
def test_a_lattice_reads_few_points_of_a_smooth_ratio_and_misses_no_cap(cap):
    draw, counts = np.random.default_rng(1), []
    v, I = 0.04 * draw.gamma(0.5, 2, 5000), 0.02 * draw.lognormal(0, 0.5, 5000)

    def ratio(v, I):
        counts.append(v.size)
        return np.where(I + 0.1 * v < cap, -0.5 / np.sqrt(I + 0.1 * v), 0.0)

    assert through_lattice(ratio, v, I, 3e-4) == pytest.approx(ratio(v, I), abs=3e-4 * 3.5)
    assert cap < np.inf or sum(counts[:-1]) < 1000


def test_a_lattice_takes_a_variance_that_does_not_move():
    v, I = np.full(1000, 0.04), np.linspace(0, 0.03, 1000)
    assert through_lattice(lambda v, I: np.sqrt(v + I), v, I, 1e-4) == pytest.approx(np.sqrt(v + I), rel=1e-4)
