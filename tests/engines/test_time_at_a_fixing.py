"""d_time where a parameter changes at a fixing or near one, and the price has a kink in time."""

import pytest

from volpde import Heston, VarianceSwap, price


def trade(change, returns, passed=0.0, name="sigma_v", values=(0.2, 0.9)):
    parameters = {"v0": 0.09, "kappa": 2, "theta": 0.04, "sigma_v": 0.5, "rho": -0.7}
    model = Heston(**parameters | {name: {"times": [change - passed], "values": values}})
    return model, VarianceSwap(maturity=1 - passed, vol_strike=0.2, sampling={"returns": returns})


@pytest.mark.parametrize(("change", "returns"), [(0.5, 4), (0.4999, 4), (0.5001, 4), (0.5, 252), (0.9, 10)])
def test_the_transform_gives_the_derivative_forwards(change, returns):
    def floating_leg(passed):
        # The divisor stays a year as time passes.
        return price(*trade(change, returns, passed), method="transform").fair_strike * (1 - passed)

    step = 1e-5
    slope = (4 * floating_leg(step) - 3 * floating_leg(0) - floating_leg(2 * step)) / (2 * step)
    result = price(*trade(change, returns), greeks=["d_time"], method="transform")
    assert result.converged
    assert result.greeks["d_time"] == pytest.approx(slope, abs=1e-8)


def test_the_methods_agree():
    exact, solved, simulated = (
        price(*trade(0.5, 2, name="sigma_v", values=(0.1, 1.5)), greeks=["d_time"], method=method, paths=20_000)
        for method in ("transform", "pde", "monte_carlo")
    )
    assert solved.greeks["d_time"] == pytest.approx(exact.greeks["d_time"], rel=3e-4)
    assert simulated.greeks["d_time"] == pytest.approx(exact.greeks["d_time"], abs=4 * simulated.greek_errors["d_time"])
