"""Asking for greeks does not spoil a value, and a tolerance that is missed is not missed in silence."""

import pytest

import volpde
from volpde import AccuracyWarning, Heston, VarianceCall, VarianceModel, VolatilitySwap, price, solve
from volpde.engines.pde import tuning

MODEL, CALL = Heston(v0=0.04, kappa=2, theta=0.05, sigma_v=0.6), VarianceCall(maturity=1, vol_strike=0.22)


class Cev(VarianceModel):
    kappa: float
    theta: float
    sigma_v: float
    power: float

    def drift(self, v):
        return self.kappa * (self.theta - v)

    def diffusion(self, v):
        return self.sigma_v * v**self.power


def test_the_usual_variance_is_resolved_under_a_heavy_tail():
    result = price(Cev(v0=0.04, kappa=3, theta=0.05, sigma_v=3, power=1.2), CALL, greeks="all")
    assert result.converged
    assert result.value == pytest.approx(0.0066465, abs=2e-6)


@pytest.mark.filterwarnings("ignore::volpde.AccuracyWarning")
@pytest.mark.parametrize("contract", [CALL, VolatilitySwap(maturity=1, vol_strike=0.2)])
def test_greeks_do_not_take_the_values_effort(monkeypatch, contract):
    monkeypatch.setattr(tuning, "EFFORT", 0.001)
    alone, result = price(MODEL, contract, tolerance=1e-7), price(MODEL, contract, tolerance=1e-7, greeks="all")
    assert result.converged is False
    assert result.error_estimate <= alone.error_estimate
    assert abs(result.value - price(MODEL, contract, method="transform").value) <= result.error_estimate


@pytest.mark.filterwarnings("ignore::volpde.AccuracyWarning")
@pytest.mark.parametrize("scheme", [None, "douglas"])
def test_nor_on_a_surface(monkeypatch, scheme):
    monkeypatch.setattr(tuning, "EFFORT", 0.02)
    alone, surface = (solve(MODEL, CALL, times=[0], scheme=scheme, greeks=greeks) for greeks in (None, "all"))
    assert surface.converged is False
    assert surface.errors["value"] <= alone.errors["value"]
    assert all(surface.grid[name] >= size for name, size in alone.grid.items())


def test_price_and_run_warn_once_at_the_callers_line(monkeypatch, paper):
    monkeypatch.setattr(tuning, "EFFORT", 1e-4)
    for call in (lambda: price(MODEL, CALL, tolerance=1e-8), lambda: volpde.run(paper, ["solver.tolerance=1e-8"])):
        with pytest.warns(AccuracyWarning, match="tolerance was not met") as caught:
            call()
        assert [warning.filename for warning in caught] == [__file__]


def test_the_command_says_it_once(monkeypatch, cli, configs):
    monkeypatch.setattr(tuning, "EFFORT", 1e-4)
    done = cli("price", configs / "volatility_swap.yaml", "--set", "solver.tolerance=1e-8")
    assert (done.stdout + done.stderr).count("tolerance was not met") == 1


@pytest.mark.filterwarnings("error")
def test_no_warning_where_no_tolerance_is_missed():
    assert price(MODEL, CALL).converged
    assert price(MODEL, CALL, grid={"v": 30, "I": 60, "t": 20}).converged is None
