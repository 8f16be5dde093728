"""The operator of a mode, its propagation and its adjoint, against the Riccati equations of models that have them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import volpde as vp
from volpde.contracts import Accrual
from volpde.curves import Clock
from volpde.engines import Problem
from volpde.engines.business_time import InBusinessTime
from volpde.engines.pde.domain.axes import AxisSpec
from volpde.engines.pde.modes.chebyshev import ChebyshevAxis
from volpde.engines.pde.modes.days import Days
from volpde.engines.pde.modes.flows import Flows
from volpde.engines.pde.modes.operator import Operator
from volpde.engines.pde.modes.propagation import transforms
from volpde.engines.pde.modes.schedule import Schedule
from volpde.engines.problem import SCALE
from volpde.engines.rates import Rates
from volpde.engines.settings import FlatMarket, Solver
from volpde.grids.quadrature import gauss_laguerre
from volpde.models.dynamics import Dynamics, Factor

SVJJ = vp.SVJJ(
    v0=0.04,
    kappa=2,
    theta=0.05,
    sigma_v=0.5,
    rho=-0.7,
    jump_intensity=1,
    jump_mean=-0.05,
    jump_std=0.08,
    variance_jump_mean=0.05,
    jump_coupling=-0.6,
)
VARIANCES = ChebyshevAxis(AxisSpec(0.0, 3.0, 0.0, 0.05), 48, (0.1, 0.1))
RATE, YEARS = 0.03, 0.5
MODES = [(0.5 + 3j, 0.0), (0.0, 20.0), (0.5 + 2j, 15 - 30j)]


class SchobelZhu(Dynamics):
    """The factor is the volatility, of either sign: dx = 4(0.1 − x)dt + 0.4 dW, with ρ = −0.7."""

    factors, parameters = (Factor("x", 0.2, -math.inf),), ()

    def drift(self, x):
        return 4 * (0.1 - x)

    def diffusion(self, x):
        return 0.4 + 0 * x

    def spot_variance(self, t, x):
        return x**2

    def spot_covariance(self, t, x):
        return -0.7 * 0.4 * x


def operator_of(model, axis, greeks=(), start=0.0):
    problem = Problem(
        model, vp.VarianceSwap(maturity=1), Accrual(YEARS, start=start), FlatMarket(rate=RATE), Solver(), greeks
    )
    return Operator(problem, axis)


def propagated(operator, z, s):
    """The mode and its layers at today's state."""
    flows, legs = Flows(operator, np.array([z]), np.array([s])), Schedule(operator.problem).legs((0.0,))
    row = operator.nodes.interpolation(np.array([operator.problem.model.factors[0].start]))[0]
    return transforms(flows, legs)[0, 0] @ row


def solved(slopes, count):
    return solve_ivp(lambda _, y: slopes(*y), (0, YEARS), np.zeros(count, complex), rtol=1e-11, atol=1e-13).y[:, -1]


@pytest.mark.parametrize(("z", "s"), MODES)
def test_a_mode_with_coupled_jumps_is_exponential_in_v(z, s):
    m, (rises, chances) = SVJJ, gauss_laguerre(40)
    normal, weights = np.polynomial.hermite_e.hermegauss(80)
    Z = m.variance_jump_mean * rises[:, None]
    J = m.jump_mean + m.jump_coupling * Z + m.jump_std * normal

    def mean(values):
        return chances @ values @ weights / weights.sum()

    def slopes(_, D):
        jumps = m.jump_intensity * mean(np.exp(z * J - s * J**2 + D * Z) - 1 - z * np.expm1(J))
        slope = m.sigma_v**2 / 2 * D**2 + (z * m.rho * m.sigma_v - m.kappa) * D + z * (z - 1) / 2 - s
        return m.kappa * m.theta * D + z * RATE + jumps, slope

    C, D = solved(slopes, 2)
    assert propagated(operator_of(m, VARIANCES), z, s)[0] == pytest.approx(np.exp(C + D * m.v0), abs=1e-7)


@pytest.mark.parametrize(("z", "s"), MODES)
def test_the_factor_need_not_be_the_variance_or_positive(z, s):
    """The mode is exp(C + Bx + Ax²)."""

    def slopes(_, B, A):
        pull = -4 - 0.28 * z
        return (
            z * RATE + 0.4 * B + 0.08 * (B**2 + 2 * A),
            0.8 * A + pull * B + 0.32 * A * B,
            2 * pull * A + 0.32 * A**2 + z * (z - 1) / 2 - s,
        )

    C, B, A = solved(slopes, 3)
    axis = ChebyshevAxis(AxisSpec(-1.2, 1.4, 0.1, 0.5), 56, (0.05, 0.05))
    mode = propagated(operator_of(SchobelZhu(), axis), z, s)[0]
    assert mode == pytest.approx(np.exp(C + 0.2 * B + 0.04 * A), abs=1e-7)


@pytest.mark.parametrize(("z", "s"), MODES)
def test_layers_and_the_adjoint_are_the_derivatives_of_a_mode(z, s):
    model = SVJJ.replace(theta={"times": [0.3], "values": [0.05, 0.08]})
    names = ("kappa", "sigma_v", "jump_std", "variance_jump_mean", "jump_coupling", "rho")
    operator = operator_of(model, VARIANCES, tuple(f"d_{name}" for name in names), start=0.1)
    ends = [
        [propagated(operator_of(model.shifted(x, h), VARIANCES, start=0.1), z, s)[0] for x in names]
        for h in (1e-5, -1e-5)
    ]
    differences = np.subtract(*ends) / 2e-5
    adjoint = replace(operator, row=VARIANCES.interpolation(np.array([model.v0]))[0])
    assert adjoint.is_adjoint
    assert propagated(operator, z, s)[1:] == pytest.approx(differences, rel=1e-5, abs=1e-6)
    assert propagated(adjoint, z, s)[1:] == pytest.approx(differences, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("nodes_in_g", [0, 9])
def test_the_adjoint_gives_each_pillar_its_own_derivative(nodes_in_g):
    """With a floor, and from a table or from each pillar's own flow. ln g moves at a fixed length of model time."""
    z, s, floor, day, speeds = 0.5 + 2j, 15 - 30j, 0.01, 1 / 252, np.random.default_rng(0).uniform(0.7, 2, 12)

    def solved(speeds, greeks=()):
        clock = Clock(tuple(2 * day * np.arange(12)), tuple(speeds), day)
        life, rates = Accrual(float(clock.business(24 * day))), Rates(clock=clock)
        problem = Problem(
            InBusinessTime(SVJJ, clock), vp.VarianceSwap(maturity=1), life, FlatMarket(), Solver(), greeks
        )
        schedule = Schedule(replace(problem, rates=rates), by_day=True)
        days = Days(schedule.day, schedule.daily, nodes_in_g * bool(greeks), (0.7, 2.0))
        row = VARIANCES.interpolation(np.array([SVJJ.v0]))[0]
        flows = Flows(Operator(problem, VARIANCES, floor, days=days, row=row), np.array([z]), np.array([s]))
        return transforms(flows, schedule.legs((0.0,)))[0, 0] @ row * np.exp(-s * floor * life.horizon)

    found = solved(speeds, tuple(f"{SCALE} {j}" for j in range(12)))
    for j in (0, 5, 11):
        up, down = (solved(speeds * np.exp(by * (np.arange(12) == j)))[0] for by in (1e-4, -1e-4))
        assert found[1 + j] == pytest.approx((up - down) / 2e-4, rel=1e-5)
