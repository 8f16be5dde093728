"""Contracts with equations of their own, defined outside the package."""

import math
from typing import ClassVar

import numpy as np
import pytest
from scipy import stats

from volpde import Heston, InputError, price, solve
from volpde.contracts import PiecewiseLinear, TerminalContract
from volpde.engines.pde import AxisSpec, SteppedEquation
from volpde.grids import sample
from volpde.schemes import Equation, StepCondition

FITTED = Heston(v0=0.03, kappa=4.0, theta=0.06, sigma_v=1.2)


class FinalVarianceCall(TerminalContract):
    """Pays (v − strike)⁺ at maturity."""

    underlying: ClassVar[str] = "final_variance"
    floor: float = 0.0

    @property
    def payoff(self):
        return PiecewiseLinear.call(self.strike)


class Floor(StepCondition):
    def __init__(self, level):
        self.level = level

    def apply(self, t, u):
        return np.maximum(u, self.level)


class FinalVariance(SteppedEquation):
    name = underlying = "final_variance"

    @property
    def domain(self):
        return {"v": AxisSpec(0.0, 2 * self.bounds.v_range[1], width=self.bounds.mean_variance)}

    def terminal(self, axes):
        payoff, layers = self.problem.contract.payoff, np.zeros((1 + len(self.parameters), len(axes[0])))
        layers[0] = sample(axes[0], payoff, payoff.kinks, 6)
        return layers

    def operator(self, axes, stage):
        return Equation(self.variance_direction(axes[0], stage))

    def conditions(self, axes):
        return [Floor(floor)] if (floor := self.problem.contract.floor) else []


def exact(model, years, strike=0.05):
    """v is a multiple of a noncentral χ², and E[X; X > x] is a sum of two such tails."""
    unit = model.sigma_v**2 * -math.expm1(-model.kappa * years) / (4 * model.kappa)
    degrees, shift = 4 * model.kappa * model.theta / model.sigma_v**2, model.v0 * math.exp(-model.kappa * years) / unit
    tails = [stats.ncx2.sf(strike / unit, degrees + more, shift) for more in (0, 2, 4)]
    return unit * (degrees * tails[1] + shift * tails[2]) - strike * tails[0]


def test_a_new_equation_is_one_class_and_gets_an_error_estimate_and_greeks():
    result = price(FITTED, FinalVarianceCall(maturity=0.1, strike=0.05), greeks="all")
    assert result.converged
    assert abs(result.value - exact(FITTED, 0.1)) <= result.error_estimate <= 1e-5 * result.value
    for name in ("v0", "kappa", "theta", "sigma_v"):
        up, down = (exact(FITTED.shifted(name, by), 0.1) for by in (1e-5, -1e-5))
        assert result.greeks[f"d_{name}"] == pytest.approx((up - down) / 2e-5, rel=3e-4)
    assert result.greeks["d_time"] == pytest.approx((exact(FITTED, 0.09999) - exact(FITTED, 0.10001)) / 2e-5, rel=3e-4)


def test_it_gets_surfaces_too():
    surface = solve(FITTED, FinalVarianceCall(maturity=0.1, strike=0.05), times=[0, 0.05], tolerance=1e-4)
    assert surface.converged
    later = FITTED.model_copy(update={"v0": 0.07})
    assert surface(t=0.05, v=0.07) == pytest.approx(exact(later, 0.05), rel=1e-4)


def test_its_step_conditions_act():
    never_paid = FinalVarianceCall(maturity=0.1, strike=50, floor=0.25)
    assert price(FITTED, never_paid).value == pytest.approx(0.25, rel=1e-5)


def test_settings_for_an_axis_that_it_lacks_are_refused():
    with pytest.raises(InputError, match="no I axis"):
        price(FITTED, FinalVarianceCall(maturity=0.1, strike=0.05), grid={"I": 50})


def test_jumps_and_curves_that_it_does_not_declare_are_refused():
    call = FinalVarianceCall(maturity=0.1, strike=0.05)
    jumpy = FITTED.to_dict() | {"type": "bates", "jump_intensity": 1, "jump_mean": -0.1, "jump_std": 0.1}
    with pytest.raises(InputError, match="takes_jumps"):
        price(jumpy, call)
    with pytest.raises(InputError, match="takes_curves"):
        price(FITTED, call, variance_curve={"maturities": [1], "vol_strikes": [0.4]})


def test_second_derivatives_are_repriced_unless_the_equation_takes_pairs(monkeypatch):
    call, name = FinalVarianceCall(maturity=0.1, strike=0.05), "d_sigma_v_sigma_v"
    expected = np.dot([1, -2, 1], [exact(FITTED.shifted("sigma_v", by), 0.1) for by in (-1e-3, 0, 1e-3)]) / 1e-6
    assert price(FITTED, call, greeks=name).greeks[name] == pytest.approx(expected, rel=3e-3)
    assert f"Left out {name}" in solve(FITTED, call, greeks=name, times=[0]).warnings[0]

    monkeypatch.setattr(FinalVariance, "takes_pairs", True)
    with pytest.raises(InputError, match=r"second_derivatives=self\.second_derivatives"):
        price(FITTED, call, greeks=name)

    def operator(self, axes, stage):
        return Equation(self.variance_direction(axes[0], stage), second_derivatives=self.second_derivatives)

    monkeypatch.setattr(FinalVariance, "operator", operator)
    assert solve(FITTED, call, greeks=name, times=[0])[name](0, FITTED.v0) == pytest.approx(expected, rel=3e-3)
