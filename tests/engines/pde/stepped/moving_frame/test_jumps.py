"""Hinges with jumps folded in, against the transform method and against noncentral chi-squares."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import volpde as vp
from volpde.engines import transform
from volpde.engines.pde.stepped.moving_frame.calls import Calls
from volpde.engines.pde.stepped.moving_frame.jumps import jump_tables, supports
from volpde.engines.pde.stepped.moving_frame.kinks import Kinks
from volpde.engines.problem import Problem
from volpde.engines.settings import Market, Solver
from volpde.grids import SinhAxis, UniformAxis
from volpde.grids.quadrature import gauss_panels
from volpde.models import Jumps

V, Y = UniformAxis(0.0, 0.2, 9), SinhAxis(-8.0, 14.0, 80, 0.0, 2.0)


def problem_of(model, contract, *greeks):
    greeks = ("d_time", *(f"d_{name}" for name in model.parameters), *greeks)
    return Problem(model, contract, contract.accrual(), Market(), Solver(tolerance=1e-8), greeks)


def kinks_of(problem, times, s=1e-10):
    """Q is v times the time left to accrue, times a lognormal variable of width s."""
    payoff, accrual, names = problem.contract.payoff, problem.accrual, ("value", *problem.greeks)
    waits = np.maximum(problem.maturity - accrual.horizon + accrual.start - times, 0)[:, None]
    left = problem.maturity - times[:, None] - waits
    rows = {"value": left * V.nodes, "d_v0": left, "d_accrued": 1.0, "d_time": -V.nodes * (waits == 0)}
    means = np.array([rows.get(name, 0.0) + 0 * rows["value"] for name in names])
    rest = np.zeros((*means.shape, len(Y)))
    if "d_v0_v0" in names:
        rest[names.index("d_v0_v0"), :, 1:] = (left / V.nodes[1:] / s)[..., None] * stats.norm.pdf(Y.nodes - s)
    calls = Calls(times, V, means, V, Y, np.full(means.shape[1:], math.log(s)), rest)
    tables = jump_tables(problem, payoff.hinges, payoff.root, times)
    return Kinks(calls, problem.greeks, payoff.hinges, payoff.root, accrual.period, tables)


def call(root, **terms):
    return (vp.VolatilityCall if root else vp.VarianceCall)(maturity=1.0, vol_strike=0.25, **terms)


def by_transform(problem):
    estimate = transform.expect(problem)
    return np.array([estimate.value, *(estimate.greeks[name] for name in problem.greeks)])


@pytest.mark.parametrize("root", [False, True])
@pytest.mark.parametrize("jumps", [(0.5, -0.1, 0.15), (0.0, -0.1, 0.15), (2.0, -0.1, 0.005), (100.0, -0.01, 0.015)])
def test_merton_is_exact(root, jumps):
    terms = dict(zip(("jump_intensity", "jump_mean", "jump_std"), jumps, strict=True))
    contract, read, expected = call(root, elapsed=0.2, realized_variance=0.01), [], []
    problem = problem_of(vp.Merton(vol=0.2, **terms), contract, "d_v0", "d_accrued", "d_v0_v0")
    kinks = kinks_of(problem, np.array([0.2, 0.9]))
    for time, v, I in [(0, 0.025, 0.002), (0, 0.05, 0.012), (0, 0.075, 0.0024), (0, 0.075, 0.004), (1, 0.05, 0.047)]:
        t = kinks.calls.times[time]
        later = call(root, elapsed=t, realized_variance=I / t)
        expected.append(by_transform(problem_of(vp.Merton(vol=v**0.5, **terms), later, *problem.greeks[-3:])))
        read.append(kinks.read(range(8), np.array([time]), np.array([v]), np.array([I]))[:, 0])
    if not (jumps[0] or root):
        # Here gamma is 0, where the transform's differences leave noise.
        expected = np.array(expected) * (np.arange(8) < 7)
    errors = np.abs(np.array(read) - expected).max(axis=0) / (np.abs(expected).max(axis=0) + 1e-3)
    assert errors[[0, -3, -2, -1]].max() < 1e-7
    assert errors.max() < 2e-6
    assert np.abs(np.array(read) - expected)[:, 0].max() < kinks.jumps.error + 1e-11


@pytest.mark.parametrize(
    ("root", "coupling", "sigma", "terms"),
    [
        (False, 0.0, 1.5, {}),
        (True, -0.4, vp.Piecewise(times=(0.45,), values=(0.3, 0.9)), {}),
        (False, 0.0, 0.6, {"forward_start": 0.3}),
        (True, 0.0, 0.0, {"forward_start": 0.3}),
    ],
)
def test_jumps_in_variance_agree_with_the_transform(root, coupling, sigma, terms):
    """From v = θ = 0 there is no variance but what the jumps bring."""
    jumps = {"jump_intensity": 1.5, "jump_mean": -0.1, "jump_std": 0.08, "jump_coupling": coupling}
    model = vp.SVJJ(v0=0.0, kappa=2.0, theta=0.0, sigma_v=sigma, variance_jump_mean=0.08, **jumps)
    problem = problem_of(model, call(root, **terms))
    problem = replace(problem, greeks=tuple(name for name in problem.greeks if name != "d_theta"))
    times = np.array([0.0, 0.6])
    kinks = kinks_of(problem, times)
    read = kinks.read(range(9), np.array([0]), np.zeros(1), np.zeros(1))[:, 0]
    expected = by_transform(problem)
    assert read[0] == pytest.approx(expected[0], rel=1e-7)
    np.testing.assert_allclose(read, expected, rtol=3e-6, atol=3e-6 * expected[0])
    swap = replace(problem, contract=vp.VarianceSwap(maturity=1.0, **terms))
    means = kinks.jumps.mean_of(problem.greeks)[:, 0] / problem.accrual.period
    np.testing.assert_allclose(means, by_transform(swap), rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("root", [False, True])
@pytest.mark.parametrize(("s", "std"), [(0.01, 0.1), (0.3, 0.006), (1.5, 0.1), (2.5, 0.02)])
def test_both_laws_are_resolved(root, s, std):
    """Given the jumps, the hinge is Black's call or a plain integral over Q."""
    problem = problem_of(vp.Merton(vol=0.2, jump_intensity=0.7, jump_mean=-0.12, jump_std=std), call(root))
    kinks = kinks_of(problem, np.zeros(1), s)
    u, widths = gauss_panels(np.linspace(0, 0.5 + 10 * std, 400), 4)
    counts = np.arange(14)[:, None]
    densities = 2 * u / std**2 * stats.ncx2.pdf((u / std) ** 2, counts[1:], counts[1:] * (0.12 / std) ** 2)
    masses = np.block([[1.0, 0 * u], [np.zeros((13, 1)), densities * widths]])
    chances = stats.poisson.pmf(counts.T, 0.7)[0]
    laws = np.array([chances, chances * (counts[:, 0] / 0.7 - 1)]) @ masses
    bare, sums = replace(kinks, jumps=None), np.append(0.0, u**2)
    for v, I in [(0.04, 0.0), (0.01, 0.0501), (0.15, 0.002)]:
        y = np.log(np.maximum(0.0625 - I - sums, 1e-300) / v) / s + s / 2
        black = v * special.ndtr(s - y) - (0.0625 - I - sums) * special.ndtr(-y)
        given = bare.read([0], np.zeros(len(sums), int), v + 0 * sums, I + sums)[0] if root else black
        read = kinks.read([0, 2], np.zeros(1, int), np.array([v]), np.array([I]))[:, 0]
        np.testing.assert_allclose(read, laws @ given, rtol=0, atol=2e-8 * (1 + root))


def test_tables_are_stored_and_mixed_over_time():
    problem = problem_of(vp.Merton(vol=0.2, jump_intensity=1.0, jump_mean=-0.1, jump_std=0.1), call(True))
    kinks, point = kinks_of(problem, np.array([0.1, 0.11])), (range(5), np.zeros(1, int), np.array([0.05]), np.zeros(1))
    header, arrays = json.loads(json.dumps(kinks.header())), kinks.arrays()
    between = Kinks.from_stored(header, arrays).at_times(np.array([0]), np.array([[0.5, 0.5]]), np.array([0.105]))
    np.testing.assert_allclose(between.read(*point), kinks_of(problem, np.array([0.105])).read(*point), rtol=1e-4)
    with pytest.raises(ValueError, match="jump_below"):
        Kinks.from_stored(header, arrays | {"jump_below": arrays["jump_below"][:, :, 1:]})


def test_what_the_tables_cannot_hold_is_declined():
    class Jumping(vp.ThreeHalves):
        @property
        def jumps(self):
            return Jumps(1.0, -0.1, 0.1, 0.05)

    heston = {"v0": 0.04, "kappa": 2.0, "theta": 0.04, "sigma_v": 0.5}
    jumps = {"jump_intensity": 1.0, "jump_mean": -0.1}
    verdicts = [
        (vp.Heston(**heston), True),
        (vp.Bates(**heston, **jumps, jump_std=0.005), True),
        (vp.Bates(**heston, **jumps, jump_std=0.0), False),
        (vp.SVJJ(**heston, **jumps, jump_std=0.1, variance_jump_mean=0.0), False),
        (Jumping(**heston), False),
    ]
    for model, verdict in verdicts:
        assert supports(problem_of(model, call(False))) == verdict
