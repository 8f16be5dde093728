import numpy as np
import pytest
import QuantLib as ql

from volpde.engines.black import black_price, black_vega, implied_vol


@pytest.mark.parametrize("call", [True, False])
@pytest.mark.parametrize(("strike", "vol"), [(80, 0.3), (100, 0.05), (140, 1.5), (90, 0.0)])
def test_prices_agree_with_quantlib(call, strike, vol):
    expected = ql.blackFormula(ql.Option.Call if call else ql.Option.Put, strike, 100, vol * 2)
    assert black_price(100, strike, 4, vol, call) == pytest.approx(expected, abs=1e-12)


def test_vega_is_the_slope_in_volatility():
    up, down = black_price(100, 110, 2, [0.30001, 0.29999], True)
    assert black_vega(100, 110, 2, 0.3) == pytest.approx((up - down) / 2e-5, rel=1e-8)


def test_implied_volatility_inverts_the_price_far_into_the_wings():
    rng = np.random.default_rng(0)
    vols = np.exp(rng.uniform(-6, 1.5, 2000))
    strikes = np.exp(vols * rng.uniform(-12, 12, 2000))
    prices = black_price(1, strikes, 1, vols, strikes > 1)
    assert implied_vol(prices, 1, strikes, 1, strikes > 1) == pytest.approx(vols, rel=1e-10)


def test_prices_on_and_beyond_the_bounds():
    vols = implied_vol([20, black_price(100, 80, 1, 0.3, True), 19, 100, np.nan], 100, 80, 1, True)
    assert vols == pytest.approx([0, 0.3, np.nan, np.nan, np.nan], nan_ok=True)
