"""Default schemes are stable in three dimensions, and where a drift outweighs the diffusion."""

import numpy as np
import pytest
from scipy.integrate import quad

from volpde.grids import SinhAxis, TimeGrid, UniformAxis, interpolate
from volpde.schemes import (
    CraigSneyd,
    Direction,
    Dirichlet,
    Douglas,
    Equation,
    Exponential,
    Field,
    HundsdorferVerwer,
    ModifiedCraigSneyd,
    Natural,
    Neumann,
    Periodic,
    Rannacher,
    Richardson,
)

ADI = [Douglas(), CraigSneyd(), ModifiedCraigSneyd(), HundsdorferVerwer()]
WRAPPED = [Rannacher("douglas"), Richardson("modified_craig_sneyd"), Rannacher(Richardson("craig_sneyd"))]


def torus(count, diffusion, drift, rho):
    circle = UniformAxis(0, 2 * np.pi, count)
    ring = Direction(circle, diffusion, drift, lower=Periodic(), upper=Periodic())
    mixed = dict.fromkeys([(0, 1), (0, 2), (1, 2)], 2 * rho * diffusion) if rho else None
    return Equation(ring, ring, ring, mixed=mixed), np.ix_(*[circle.nodes] * 3)


@pytest.mark.parametrize("scheme", [*ADI, *WRAPPED], ids=str)
@pytest.mark.parametrize(("diffusion", "drift", "rho"), [(1, 0, 1), (1, 0, -0.5), (0.01, 4, 0), (0.2, -4, 0.9)])
def test_noise_does_not_grow_in_three_dimensions(scheme, diffusion, drift, rho):
    equation, _ = torus(13, diffusion, drift, rho)
    noise = np.random.default_rng(0).normal(size=equation.shape)
    assert scheme.solve(equation, noise, TimeGrid([0, 12], 40)).std() < noise.std()


def test_a_bump_on_a_torus_with_strong_correlations():
    """The expected peak is that of the Fourier series."""
    equation, points = torus(33, 1, 0, 0.9)
    bump = np.exp(-4 * sum((x - np.pi) ** 2 for x in points))
    k = np.ix_(*[np.arange(-8, 9)] * 3)
    squares = sum(n**2 for n in k)
    peak = np.exp(-squares / 16 - 5 * (0.1 * squares + 0.9 * sum(k) ** 2)).sum() / (4 * np.sqrt(np.pi)) ** 3
    assert ModifiedCraigSneyd().solve(equation, bump, TimeGrid([0, 5], 200)).max() == pytest.approx(peak, abs=1e-4)


def test_default_weights():
    line = Direction(UniformAxis(0, 1, 8), 1.0)
    plane, box = Equation(line, line, mixed=1.0), Equation(line, line, line, mixed={(0, 1): 1.0})
    assert [scheme.weight(plane) for scheme in ADI] == pytest.approx([1 / 2, 1 / 2, 1 / 3, 1 / 2 + 3**0.5 / 6])
    assert [scheme.weight(box) for scheme in ADI] == pytest.approx([2 / 3, 1 / 2, 6 / 13, 1 / 2 + 3**0.5 / 6])
    assert Douglas().weight(Equation(line, line, line)) == Douglas(0.5).weight(box) == 0.5


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("drift", [1, -1])
def test_a_boundary_layer_leaves_no_ripples_upstream(order, drift):
    """The steady solution is 0 but within 1e-4 of the outflow edge."""
    ends = [Dirichlet(1), Dirichlet(0)][::drift]
    equation = Equation(Direction(UniformAxis(0, 1, 41), 1e-5, drift, 0, *ends), order=order)
    assert np.abs(Exponential().solve(equation, np.zeros(41), TimeGrid([0, 20]))[::drift][5:]).max() < 1e-4


def heston_call(spot, v, kappa, eta, sigma, rho, rate, dividend, maturity):
    """Lewis's integral, at the strike 100."""
    forward = spot * np.exp((rate - dividend) * maturity)

    def integrand(u):
        b = kappa - rho * sigma * (1j * u + 0.5)
        d = np.sqrt(b**2 + sigma**2 * (u**2 + 0.25))
        g, decay = (b - d) / (b + d), np.exp(-d * maturity)
        exponent = kappa * eta * ((b - d) * maturity - 2 * np.log((1 - g * decay) / (1 - g)))
        exponent += v * (b - d) * (1 - decay) / (1 - g * decay)
        return np.exp(1j * u * np.log(forward / 100) + exponent / sigma**2).real / (u**2 + 0.25)

    return np.exp(-rate * maturity) * (forward - np.sqrt(100 * forward) / np.pi * quad(integrand, 0, 200, limit=200)[0])


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize(
    "case",
    [
        (1.5, 0.04, 0.3, -0.9, 0.025, 0, 1),
        (3, 0.12, 0.04, 0.6, 0.01, 0.04, 1),
        (0.6067, 0.0707, 0.2928, -0.7571, 0.03, 0, 3),
        (2.5, 0.06, 0.5, -0.1, 0.0507, 0.0469, 0.25),
    ],
)
def test_in_t_hout_and_foulons_cases_with_their_grid_and_boundaries(case, order):
    kappa, eta, sigma, rho, rate, dividend, maturity = case
    spots, variances = SinhAxis(0, 800, 100, center=100, width=20), SinhAxis(0, 5, 50, center=0, width=0.01)
    heston = Equation(
        Direction(
            spots,
            Field(lambda S, v: v * S**2 / 2),
            Field(lambda S, v: (rate - dividend) * S),
            -rate,
            Dirichlet(0),
            Neumann(lambda t, v: np.exp(-dividend * t)),
        ),
        Direction(
            variances,
            Field(lambda S, v: sigma**2 * v / 2),
            Field(lambda S, v: kappa * (eta - v)),
            lower=Natural(),
            upper=Dirichlet(lambda t, S: S * np.exp(-dividend * t)),
        ),
        mixed=Field(lambda S, v: rho * sigma * S * v),
        order=order,
    )
    payoff = np.maximum(spots.nodes - 100, 0)[:, None] + np.zeros(heston.shape)
    u = Rannacher(ModifiedCraigSneyd()).solve(heston, payoff, TimeGrid([0, maturity], 50))
    for spot, v in [(100, eta), (100, 0.5), (70, 0.2), (140, 0.02), (120, 0.9)]:
        found = interpolate([spots, variances], u, spot, v)
        assert found == pytest.approx(heston_call(spot, v, *case), abs={2: 0.05, 4: 0.01}[order])
