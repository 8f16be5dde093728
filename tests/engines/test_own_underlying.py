"""A contract on an underlying from outside the package is priced by what is registered for it, and else refused."""

import math
from typing import ClassVar

import numpy as np
import pytest

import volpde as vp
from volpde.contracts import PiecewiseLinear, TerminalContract
from volpde.engines.monte_carlo import PathReader

MODEL = vp.Heston(v0=0.3, kappa=4, theta=0.09, sigma_v=1.3, rho=-0.7)
T = 0.1
MEAN_V = 0.09 + 0.21 * math.exp(-4 * T)


class FinalVarianceFuture(TerminalContract):
    underlying: ClassVar[str] = "simulated_final_variance"
    is_swap: ClassVar[bool] = True

    @property
    def payoff(self):
        return PiecewiseLinear(slope=1.0)


class FinalVariance(PathReader):
    name = "simulated_final_variance"

    def read(self, paths):
        self.total = paths.v


class LogFuture(FinalVarianceFuture):
    underlying: ClassVar[str] = "simulated_log_price"
    needs_spot: ClassVar[bool] = True


class LogPrice(PathReader):
    name = "simulated_log_price"

    def read(self, paths):
        self.total = np.log(self.scenario.spot) + paths.log_price


class Unread(vp.VarianceSwap):
    underlying: ClassVar[str] = "unread"


def test_a_reader_is_all_that_a_simulation_needs():
    result = vp.price(MODEL, FinalVarianceFuture(maturity=T), method="monte_carlo", paths=8000, greeks="all")
    assert result.fair_strike == pytest.approx(MEAN_V, abs=4 * result.fair_strike_error)
    for name, exact in {"d_v0": math.exp(-4 * T), "d_theta": 1 - math.exp(-4 * T)}.items():
        assert result.greeks[name] == pytest.approx(exact, abs=4 * result.greek_errors[name])


def test_a_reader_sees_the_asset_without_asking():
    result = vp.price(MODEL, LogFuture(maturity=T), method="monte_carlo", paths=8000, spot=100, rate="50%")
    variance = 0.09 * T + 0.21 * (1 - math.exp(-4 * T)) / 4
    assert result.fair_strike == pytest.approx(math.log(100) + 0.5 * T - variance / 2, abs=4 * result.fair_strike_error)


@pytest.mark.parametrize("method", ["pde", "transform"])
def test_the_other_methods_point_to_the_one_that_covers_it(method):
    with pytest.raises(vp.InputError, match="Use monte_carlo"):
        vp.price(MODEL, FinalVarianceFuture(maturity=T), method=method)


def test_check_compares_what_it_can():
    report = vp.check({"model": MODEL, "contract": FinalVarianceFuture(maturity=T), "solver": {"paths": 2000}})
    assert (list(report.results), sorted(report.refusals)) == (["monte_carlo"], ["pde", "transform"])
    assert report.agree is None


@pytest.mark.parametrize("method", ["pde", "transform", "monte_carlo"])
@pytest.mark.parametrize(
    "terms",
    [
        {"maturity": T},
        {"maturity": T, "cap": 2.5},
        {"maturity": T, "sampling": {"returns": 25}},
        {"maturity": T, "elapsed": T, "realized_vol": 0.2},
        {"start": "2024-01-02", "end": "2024-02-02", "calendar": "XNYS"},
    ],
)
def test_an_unknown_underlying_is_not_taken_for_variance(terms, method):
    with pytest.raises(vp.InputError, match="'unread'"):
        vp.price(MODEL, Unread(**terms), method=method, as_of="2024-01-02")


@pytest.mark.parametrize("task", ["check", "convexity", "solve"])
def test_reports_refuse_an_unknown_underlying(task):
    arguments = [{"model": MODEL, "contract": Unread(maturity=T)}] if task == "check" else [MODEL, Unread(maturity=T)]
    with pytest.raises(vp.InputError, match="unread"):
        getattr(vp, task)(*arguments)


def test_one_that_accrues_settles_on_what_has_accrued():
    class Accruing(Unread):
        accrues: ClassVar[bool] = True

    contract = Accruing(maturity=T, elapsed=T, realized_vol=0.3, vol_strike=0.2)
    assert vp.price(MODEL, contract).value == pytest.approx(0.3**2 - 0.2**2)
    with pytest.raises(vp.InputError, match="d_time at expiry"):
        vp.price(MODEL, contract, greeks="d_time")


def test_facts_follow_the_underlying_and_not_the_parent():
    class OnVix(LogFuture):
        underlying: ClassVar[str] = "vix"

    class Child(LogFuture):
        pass

    assert (OnVix.payoff_unit(), OnVix.needs_spot, Child.needs_spot) == ("index_points", False, True)
    assert (Unread.payoff_unit(), Unread.accrues) == (None, False)


def test_a_built_in_reader_cannot_be_replaced():
    with pytest.raises(vp.InputError, match="built-in underlying"):
        type("Other", (PathReader,), {"name": "variance"})
