import numpy as np
import pytest
from oracles import LIAN_SVJJ, PAPER, mean_variance, mean_volatility

from volpde import (
    Bates,
    Garch,
    InputError,
    Merton,
    ThreeHalves,
    VarianceCall,
    VarianceModel,
    VariancePut,
    VarianceSwap,
    VolatilitySwap,
    price,
)

JUMPS = {"jump_intensity": 0.11, "jump_mean": -0.1390833715, "jump_std": 0.15}
MERTON = Merton(vol=0.11394, **JUMPS)
BATES = Bates(v0=0.00986386, kappa=3.99, theta=0.014, sigma_v=0.27, **JUMPS)


@pytest.mark.parametrize(("model", "variance", "volatility"), [(MERTON, 13.2609, 12.4812), (BATES, 13.2610, 12.2207)])
def test_jains_continuous_strikes(model, variance, volatility):
    assert 100 * price(model, VarianceSwap(maturity=1)).fair_strike ** 0.5 == pytest.approx(variance, abs=1.5e-4)
    assert 100 * price(model, VolatilitySwap(maturity=1)).fair_strike == pytest.approx(volatility, abs=2e-4)


@pytest.mark.parametrize(
    ("model", "contract", "exact", "digits"),
    [
        (LIAN_SVJJ, VarianceSwap(maturity=1), 0.0181747, 2e-7),
        (PAPER.replace(sigma_v=0.61), VolatilitySwap(maturity=1), 0.126997, 2e-6),
        (Garch(v0=0.0361, kappa=20.889, theta=0.0397, sigma_v=4.438), VolatilitySwap(maturity=1), 0.19732, 1e-5),
        (Garch(v0=0.0361, kappa=20.889, theta=0.0397, sigma_v=4.438), VolatilitySwap(maturity=0.3), 0.19455, 1e-5),
    ],
)
def test_lians_continuous_strikes(model, contract, exact, digits):
    assert price(model, contract).fair_strike == pytest.approx(exact, abs=digits)


@pytest.mark.parametrize("model", [MERTON, MERTON.replace(jump_std=0.0), BATES, LIAN_SVJJ.replace(jump_std=0.05)])
def test_options_and_jump_greeks_agree_with_the_transform(model):
    put = VariancePut(maturity=0.5, vol_strike=0.25)
    result, exact = (price(model, put, greeks="all", tolerance=1e-4, method=way) for way in ("pde", "transform"))
    assert result.converged
    assert result.value == pytest.approx(exact.value, rel=1e-4)
    for name, greek in exact.greeks.items():
        size = model.v0 if "v0" in name else abs(getattr(model, name[2:], 1.0)) or 1.0
        allowed = 3e-2 * exact.value / size**2 if name == "d_v0_v0" else 3e-3 * exact.value / size
        assert result.greeks[name] == pytest.approx(greek, rel=3e-3, abs=allowed), name


@pytest.mark.parametrize("scheme", ["douglas", "hundsdorfer_verwer", "crank_nicolson"])
def test_jumps_with_other_schemes(scheme):
    result = price(BATES, VolatilitySwap(maturity=1), scheme=scheme, tolerance=1e-4)
    assert result.fair_strike == pytest.approx(0.122207, rel=1e-4)


def test_the_three_halves_model_with_its_heavy_tail():
    model = ThreeHalves(v0=0.06, kappa=22.84, theta=0.218, sigma_v=8.56)
    for contract in (VolatilitySwap(maturity=0.5, vol_strike=0), VarianceCall(maturity=0.5, vol_strike=0.3)):
        exact = price(model, contract, method="transform").value
        assert price(model, contract, tolerance=1e-4).value == pytest.approx(exact, rel=1e-4)


def test_a_variance_that_is_a_strict_local_martingale_loses_mean():
    model, swap = ThreeHalves(v0=0.04, kappa=0, theta=0.04, sigma_v=8), VarianceSwap(maturity=1)
    exact = price(model, swap, method="transform").fair_strike
    assert exact < 0.9 * model.v0
    assert price(model, swap, tolerance=1e-4).fair_strike == pytest.approx(exact, rel=1e-4)


def test_garch_has_the_mean_of_a_linear_drift():
    result = price(Garch(v0=0.09, kappa=2, theta=0.04, sigma_v=1.5), VarianceSwap(maturity=2))
    assert result.fair_strike == pytest.approx(mean_variance(0.09, 2, 0.04, 2), rel=1e-5)


class Power(VarianceModel):
    speed: float
    power: float
    push: float = 0.019

    def drift(self, v):
        return self.speed * (self.push - v)

    def diffusion(self, v):
        return 0.31 * v**self.power


def test_a_users_model_gets_prices_and_greeks():
    result = price(Power(v0=PAPER.v0, speed=6.21, power=0.5), VolatilitySwap(maturity=1), greeks="all")
    assert result.fair_strike == pytest.approx(mean_volatility(PAPER, 1), rel=1e-5)
    assert result.fair_strike_greeks["d_speed"] == pytest.approx(0.00127269, rel=3e-4)
    assert np.isfinite(result.greeks["d_power"])


def test_a_model_whose_variance_turns_negative_is_refused():
    with pytest.raises(InputError, match="negative"):
        price(Power(v0=0.01, speed=1, power=0.0), VolatilitySwap(maturity=1))


def test_a_model_that_explodes_is_refused():
    class Explosive(VarianceModel):
        def drift(self, v):
            return 50 * v**2

        def diffusion(self, v):
            return v

    with pytest.raises(InputError, match="infinit"):
        price(Explosive(v0=0.01), VarianceSwap(maturity=1))


def test_the_three_halves_model_converges_with_a_very_heavy_tail():
    model, call = ThreeHalves(v0=0.25, kappa=10, theta=0.06, sigma_v=9), VarianceCall(maturity=0.75, vol_strike=0.43)
    result = price(model, call)
    assert result.converged
    assert result.value == pytest.approx(price(model, call, method="transform").value, rel=1e-5)
