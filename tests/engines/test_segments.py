"""A life as segments."""

import numpy as np
import pytest

import volpde as vp
from volpde.contracts import Accrual
from volpde.engines.segments import periods, segments


def changing(rng):
    times = np.sort(rng.uniform(0, 1.2, 4))
    theta = vp.Piecewise(times=times, values=rng.uniform(0.02, 0.1, 5))
    return vp.Heston(v0=0.04, kappa=2, theta=theta, sigma_v=0.5)


@pytest.mark.parametrize("seed", range(5))
def test_segments_tile_the_life_and_keep_its_growth(seed):
    rng = np.random.default_rng(seed)
    model, start, knots = changing(rng), rng.uniform(0, 0.5), (0.0, *np.sort(rng.uniform(0, 1, 3)), 1.0)
    growths, cuts = (0.0, *rng.uniform(-0.02, 0.05, 4)), rng.uniform(0, 1, 2)
    parts = segments(model, Accrual(1.0, start=start, forwards=(knots, growths)), cuts=cuts)
    assert [part.start for part in parts] == pytest.approx([0, *(part.end for part in parts[:-1])])
    assert set(cuts) <= {part.start for part in parts}
    assert sum(part.length for part in parts if part.accruing) == pytest.approx(1 - start)
    assert sum(part.length * part.carry for part in parts) == pytest.approx(growths[-1])
    assert all(part.model.theta == model.theta.at(part.start + part.length / 2) for part in parts)


@pytest.mark.parametrize("seed", range(5))
def test_periods_end_in_the_fixings(seed):
    rng = np.random.default_rng(seed)
    model, fixings = changing(rng), 0.1 + np.cumsum([0, *rng.choice([1, 1, 1, 3], 200)]) / 365
    life = Accrual(fixings[-1], start=0.1).fixing_at(fixings)
    runs = list(periods(model.pieces(life.horizon, life.start), life, 0.03))
    lengths = np.repeat([sum(part.length for part in run.segments) for run in runs], [run.count for run in runs])
    assert lengths == pytest.approx(np.diff(fixings))
    assert sum(run.count * part.stretch for run in runs for part in run.segments) == pytest.approx(-1)
