"""The optimiser, against closed forms and brute force."""

import numpy as np
import pytest

from volpde.studies.least_risk import Block, Program

MEAN = np.array([0.03, 0.05, 0.08])
COVARIANCE = np.array([[4, 1, 0.5], [1, 9, 2], [0.5, 2, 16]]) * 1e-4


def drawn(rng, cases, assets):
    roots = rng.normal(size=(cases, assets, assets + 1)) * 10 ** rng.uniform(-3, -1, (assets, 1))
    return Block(rng.normal(0.05, 0.02, assets) + rng.normal(0, 0.005, (cases, assets)), roots @ roots.swapaxes(1, 2))


def one_case(unit=1):
    return Program([Block(unit * MEAN[None], unit**2 * COVARIANCE[None])])


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_one_case_is_markowitz_in_any_units(unit):
    constraints = np.array([np.ones(3), MEAN])
    directions = np.linalg.solve(COVARIANCE, constraints.T)
    expected = directions @ np.linalg.solve(constraints @ directions, [1, 0.055])
    found = one_case(unit).solve(0.055 * unit)
    assert found.proven
    assert found.weights == pytest.approx(expected, abs=1e-6)
    assert found.risk == pytest.approx(unit * np.sqrt(expected @ COVARIANCE @ expected), rel=1e-9)
    for slack in (None, -1e9):
        assert one_case(unit).solve(slack).weights == pytest.approx(directions[:, 0] / directions[:, 0].sum(), abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_no_point_of_a_fine_grid_is_better(seed):
    rng = np.random.default_rng(seed)
    blocks = [drawn(rng, 4, 2), drawn(rng, 3, 1)]
    x, y = np.triu_indices(301)
    parts = np.split(np.array([x, y - x, 300 - y]).T / 300, [2], axis=1)
    means = sum((w @ b.means.T).min(axis=1) for b, w in zip(blocks, parts, strict=True))
    variances = [np.einsum("ni,pij,nj->np", w, b.covariances, w) for b, w in zip(blocks, parts, strict=True)]
    risks = np.sqrt(sum(each.max(axis=1) for each in variances))
    program, target = Program(blocks), np.quantile(means, 0.8)
    found = program.solve(target)
    assert means.max() - 1e-12 <= program.largest_target <= means.max() + 1e-4
    assert found.proven
    assert found.mean >= target - 1e-9
    assert 0.95 * risks[means >= target].min() <= found.risk <= risks[means >= target].min() + 1e-9


def test_the_largest_target_may_need_a_mix():
    program = Program([Block(np.array([[0.06, 0.0], [0.0, 0.03]]), np.array([np.eye(2)] * 2))])
    assert program.largest_target == pytest.approx(0.02)
    assert program.solve(0.02).weights == pytest.approx([1 / 3, 2 / 3])
    assert not program.reaches(0.020001)


@pytest.mark.parametrize("seed", range(4))
def test_risk_rises_with_the_target_and_is_less_on_average(seed):
    rng = np.random.default_rng(seed)
    blocks = [drawn(rng, 5, 3), drawn(rng, 2, 2)]
    worst, average = Program(blocks), Program([block.averaged() for block in blocks])
    targets = np.linspace(worst.solve(None).mean, worst.largest_target, 4)
    points = [worst.solve(target) for target in targets]
    assert all(point.proven for point in points)
    assert (np.diff([point.risk for point in points]) > 0).all()
    assert all(average.solve(target).risk <= point.risk for target, point in zip(targets, points, strict=True))


@pytest.mark.parametrize("share", [1e-4, 0.3])
def test_with_cash_the_risk_is_the_excess_return_over_the_best_sharpe_ratio(share):
    excess = MEAN - 0.01
    least = share * 0.04 / np.sqrt(excess @ np.linalg.solve(COVARIANCE, excess))
    cash = Block(np.full((1, 1), 0.01), np.zeros((1, 1, 1)))
    found = Program([Block(MEAN[None], COVARIANCE[None]), cash]).solve(0.01 + share * 0.04)
    assert found.proven
    assert (found.risk, found.bound) == pytest.approx((least, least), rel=1e-7)


def test_an_asset_that_is_not_held_has_no_weight_at_all():
    covariance = np.array([[1.0, 1.5], [1.5, 4.0]])
    assert list(Program([Block(np.array([[0.05, 0.04]]), covariance[None])]).solve(None).weights) == [1, 0]
