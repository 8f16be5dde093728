"""The average-volatility swap against Lian's values, closed forms and the transform."""

import math

import pytest

from volpde import SVJJ, AverageVolatilitySwap, Garch, Heston, Piecewise, price, solve

LIAN = Heston(v0=0.04, kappa=11.35, theta=0.022, sigma_v=0.618, rho=-0.64)
JUMPY = SVJJ(
    **dict(LIAN) | {"kappa": Piecewise(times=[0.3], values=[2, 4])},
    jump_intensity=0.5,
    jump_mean=-0.1,
    jump_std=0.1,
    variance_jump_mean=0.05,
    jump_coupling=-0.4,
)


@pytest.mark.parametrize(("n", "strike"), [(4, 16.365), (12, 15.146), (52, 14.394), (None, 14.046)])
def test_the_recomputed_strikes_of_lians_chapter_5(n, strike):
    swap = AverageVolatilitySwap(maturity=1, sampling=n and {"returns": n, "return_type": "simple"})
    assert 100 * price(LIAN, swap, rate=0.1).fair_strike == pytest.approx(strike, abs=6e-4)


@pytest.mark.parametrize(
    ("model", "terms"),
    [
        (JUMPY, {"forward_start": 0.1}),
        (Heston(v0=0.02, kappa=0.4, theta=0.02, sigma_v=1.2, rho=0), {"elapsed": 0.25, "realized_vol": 0.3}),
        (LIAN, {"sampling": {"returns": 6}, "elapsed": 0.25, "realized_vol": 0.3}),
    ],
)
def test_greeks_match_the_transform(model, terms):
    swap, greeks = AverageVolatilitySwap(maturity=0.5, **terms), ["d_v0", "d_kappa", "d_sigma_v", "d_accrued", "d_time"]
    ours, exact = (price(model, swap, greeks=greeks, rate=0.03, method=method) for method in ("pde", "transform"))
    assert ours.fair_strike == pytest.approx(exact.fair_strike, rel=1e-5)
    assert ours.greeks == pytest.approx(exact.greeks, rel=3e-4, abs=1e-5)


def test_a_lognormal_variance_has_a_closed_form():
    decay = 1.5**2 / 8
    result = price(Garch(v0=0.04, kappa=0, theta=0, sigma_v=1.5), AverageVolatilitySwap(maturity=1))
    assert result.fair_strike == pytest.approx(0.2 * -math.expm1(-decay) / decay, rel=1e-5)


@pytest.mark.parametrize("sampling", [None, {"returns": 4}])
def test_a_surface_holds_the_prices_of_running_trades(sampling):
    swap = AverageVolatilitySwap(maturity=1, vol_strike=0.1, sampling=sampling)
    running = swap.replace(elapsed=0.5, realized_vol=0.2)
    expected = price(LIAN.replace(v0=0.06), running, method="transform", greeks="d_time")
    surface, state = solve(LIAN, swap, greeks="d_time"), {"t": 0.5, "v": 0.06, "I": running.accrual().accrued}
    assert surface["fair_strike"](**state) == pytest.approx(expected.fair_strike, rel=1e-5)
    assert surface["d_time"](**state) == pytest.approx(expected.greeks["d_time"], rel=3e-4)
