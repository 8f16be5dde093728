"""Hinges read from calls on a law that is known exactly."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special, stats

from volpde.engines.pde.stepped.moving_frame.calls import Calls
from volpde.engines.pde.stepped.moving_frame.kinks import Kinks
from volpde.grids import SinhAxis, UniformAxis

V, Y, TIMES, PERIOD = UniformAxis(0.0, 0.2, 9), SinhAxis(-8.0, 14.0, 90, 0.0, 2.0), np.array([0.0, 0.25]), 0.5


def mean(time, v):
    return (PERIOD - time) * (v + 0.01)


def calls_of(s, shape=None):
    """Q is its mean times a lognormal variable, or an inverse Gaussian one of that `shape`. The greek is d_v0."""
    m = mean(TIMES[:, None], V.nodes)
    means, k, rest = np.array([m, (PERIOD - TIMES[:, None]) + 0 * m]), np.exp(s * (Y.nodes - s / 2)), np.zeros((2, 90))
    if shape:
        a, b = np.sqrt(shape / k) * (k - 1), np.sqrt(shape / k) * (k + 1)
        direct, mirrored = special.ndtr(-a), np.exp(2 * shape + special.log_ndtr(-b))
        rest[1] = direct + mirrored - special.ndtr(s - Y.nodes)
        rest[0] = rest[1] - k * (direct - mirrored - special.ndtr(-Y.nodes))
    return Calls(TIMES, V, means, V, Y, np.full(m.shape, math.log(s)), means[..., None] * rest[:, None, None])


@pytest.mark.parametrize("root", [False, True])
@pytest.mark.parametrize(("s", "shape"), [(0.02, None), (0.6, None), (3.0, None), (0.22, 20.0), (1.05, 0.5)])
def test_hinges_agree_with_quadrature(root, s, shape):
    hinges = ((0.2, 1.0), (0.45, -0.5)) if root else ((0.04, 1.0), (0.2, -0.5))
    kinks = Kinks(calls_of(s, shape), ("d_v0",), hinges, root, PERIOD, None)
    law = stats.invgauss(1 / shape, scale=shape) if shape else stats.lognorm(s, scale=math.exp(-s * s / 2))
    power = 0.5 if root else 1.0

    def exact(time, v, I):
        m, total = mean(time, v), np.zeros(2)
        for strike, weight in hinges:
            lowest = math.log(max((strike ** (1 / power) * PERIOD - I) / m, 1e-300))
            x = np.exp(logs := np.linspace(max(lowest, -s * (9 + s)), max(lowest, s * (12 + s)), 4001))
            level = (I + m * x) / PERIOD
            rows = np.array([level**power - strike, power * level ** (power - 1) * x * (1 - time / PERIOD)])
            total += weight * integrate.simpson(rows * x * law.pdf(x), dx=logs[1] - logs[0])
        return total

    rng = np.random.default_rng(1)
    time, v, I = rng.integers(2, size=40), rng.uniform(0, 0.2, 40), rng.uniform(-0.01, 0.03, 40).clip(0)
    expected = np.array([exact(*point) for point in zip(TIMES[time], v, I, strict=True)]).T
    at_the_money = np.abs(exact(0.0, 0.03, 0.0))
    assert (np.abs(kinks.read([0, 1], time, v, I) - expected).max(axis=1) < 2e-6 * at_the_money).all()


@pytest.mark.parametrize("root", [False, True])
def test_a_law_without_width_gives_the_payoff(root):
    kinks = Kinks(calls_of(1e-10), ("d_v0",), ((0.2, 2.0),), root, PERIOD, None)
    v = np.linspace(0, 0.2, 301)
    level, power = (0.0031 + mean(0.0, v)) / PERIOD, 0.5 if root else 1.0
    slope, value = kinks.read([1, 0], np.zeros(301, int), v, np.full(301, 0.0031))
    np.testing.assert_allclose(value, 2 * np.maximum(level**power - 0.2, 0), atol=1e-13)
    np.testing.assert_allclose(slope, 2 * power * level ** (power - 1) * (level**power > 0.2), atol=1e-9)


def test_the_kink_stays_sharp_between_times():
    kinks = Kinks(calls_of(1e-10), ("d_v0",), ((0.04, 1.0),), False, PERIOD, None)
    between = kinks.at_times(np.array([0]), np.array([[0.6, 0.4]]), np.array([0.1]))
    v = np.linspace(0, 0.2, 50)
    expected = np.maximum(mean(0.1, v) / PERIOD - 0.04, 0)
    np.testing.assert_allclose(between.read([0], np.zeros(50, int), v, 0 * v)[0], expected, atol=1e-11)


def test_storage_keeps_the_values_and_refuses_damage():
    kinks = Kinks(calls_of(0.22, 20.0), ("d_v0",), ((0.2, 1.0),), True, PERIOD, None)
    header, arrays = json.loads(json.dumps(kinks.header())), kinks.arrays()
    point = ([0, 1], np.array([1]), np.array([0.05]), np.array([0.004]))
    assert (Kinks.from_stored(header, arrays).read(*point) == kinks.read(*point)).all()
    for damaged in (arrays | {"rest": arrays["rest"][..., 1:]}, arrays | {"means": np.nan * arrays["means"]}, {}):
        with pytest.raises(ValueError, match="kinks"):
            Kinks.from_stored(header, damaged)
    with pytest.raises(ValueError, match="positive"):
        Kinks.from_stored(replace(kinks, period=0.0).header(), arrays)
    with pytest.raises(IndexError):
        kinks.read([2], *point[1:])
