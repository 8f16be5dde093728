"""Options on the asset struck near the bound that ln S has at ρ = ±1, where coarse grids agree and are wrong."""

import pytest

from volpde import EuropeanCall, EuropeanPut, Heston, price


@pytest.mark.parametrize(
    ("v0", "kappa", "theta", "sigma_v", "rho", "contract", "tolerance"),
    [
        (0.063, 1.4, 0.054, 0.73, -0.99, EuropeanPut(maturity=0.05, strike=113), 1e-5),
        (0.0193, 0.3, 0.0651, 1.1252, -0.97, EuropeanPut(maturity=0.0137, strike=100.9386), 1e-3),
        (0.0133, 1.05, 0.1574, 1.6128, -0.97, EuropeanPut(maturity=0.0252, strike=100.5896), 1e-3),
        (0.0138, 0.3, 0.1416, 0.7132, -0.999, EuropeanPut(maturity=0.0358, strike=101.9019), 1e-3),
        (0.0303, 0.3278, 0.1227, 1.7758, -0.97, EuropeanCall(maturity=0.3999, strike=102.7096), 1e-3),
        (0.1681, 1.3013, 0.0482, 0.5703, -1.0, EuropeanPut(maturity=0.3787, strike=130.6914), 1e-3),
        (0.01, 0.3, 0.0507, 0.6033, 0.97, EuropeanCall(maturity=0.1678, strike=97.1999), 1e-3),
    ],
)
def test_the_tolerance_holds(v0, kappa, theta, sigma_v, rho, contract, tolerance):
    model = Heston(v0=v0, kappa=kappa, theta=theta, sigma_v=sigma_v, rho=rho)
    market = {"spot": 100, "rate": 0.03 if tolerance > 1e-5 else 0.02}
    exact = price(model, contract, method="transform", **market).value
    result = price(model, contract, tolerance=tolerance, **market)
    assert result.converged
    assert result.value == pytest.approx(exact, abs=tolerance * max(exact, 0.1))


def test_a_fixed_grid_with_long_steps_is_stable():
    model = Heston(v0=0.01274, kappa=1.012, theta=0.08677, sigma_v=0.4148, rho=-0.8775)
    call, market = EuropeanCall(maturity=2.468, strike=106), {"spot": 100, "rate": 0.03}
    exact = price(model, call, method="transform", **market).value
    assert price(model, call, grid={"v": 48, "S": 144, "t": 24}, **market).value == pytest.approx(exact, rel=1e-3)
