"""A subclass's own payoff is honoured or refused, by every method."""

import numpy as np
import pytest

from volpde import (
    AverageVolatilitySwap,
    EuropeanCall,
    Heston,
    InputError,
    VarianceCall,
    VixCall,
    VolatilityCall,
    price,
    solve,
)
from volpde.contracts import Formula, PiecewiseLinear
from volpde.marking import price_trades
from volpde.pricing.trade import from_keywords

MODEL = Heston(v0=0.04, kappa=2, theta=0.04, sigma_v=0.4, rho=-0.7)
SETTINGS = {"spot": 100, "tolerance": 1e-4}
# (a call, the name of its strike, a strike near the money)
CALLS = [
    (EuropeanCall, "strike", 100.0),
    (VixCall, "strike", 19.0),
    (VarianceCall, "variance_strike", 0.04),
    (VolatilityCall, "vol_strike", 0.19),
]


def paying(kind, payoff, **terms):
    return type("Own", (kind,), {"__module__": __name__, "payoff": property(lambda _: payoff)})(maturity=0.5, **terms)


def call(kind, field, strike):
    return price(MODEL, kind(maturity=0.5, **{field: strike}), spot=100, method="transform").value


def ratio_spread(kind, field, strike):
    """Long one call and short three higher ones, less a fee, so that it is worth less than nothing."""
    payoff = PiecewiseLinear(-0.01 * strike, 0.0, ((0.9 * strike, 1.0), (strike, -3.0)), root=kind is VolatilityCall)
    value = call(kind, field, 0.9 * strike) - 3 * call(kind, field, strike) - 0.01 * strike
    assert value < 0
    return paying(kind, payoff, **{field: strike}), value


@pytest.mark.parametrize("method", ["pde", "transform", "monte_carlo"])
@pytest.mark.parametrize(("kind", "field", "strike"), CALLS)
@pytest.mark.filterwarnings("ignore::volpde.AccuracyWarning")
def test_a_spread_is_worth_its_legs(kind, field, strike, method):
    contract, value = ratio_spread(kind, field, strike)
    if (kind, method) == (EuropeanCall, "pde"):
        for pricer in (price, solve):
            with pytest.raises(InputError, match=r"payoff of Own\. Use transform or monte_carlo"):
                pricer(MODEL, contract, spot=100, method=method)
        return
    result = price(MODEL, contract, method=method, paths=4000, **SETTINGS)
    assert result.value == pytest.approx(value, rel=1e-4, abs=4 * result.error_estimate * (method == "monte_carlo"))


@pytest.mark.parametrize(("kind", "field", "strike"), CALLS[2:])
def test_a_ladder_of_spreads_is_worth_its_legs(kind, field, strike):
    contracts, values = zip(*(ratio_spread(kind, field, strike * k) for k in (0.9, 0.95, 1.0)), strict=True)
    results = price_trades([from_keywords(MODEL, contract, None, SETTINGS) for contract in contracts])
    assert [result.value for result in results] == pytest.approx(values, rel=1e-4)


@pytest.mark.parametrize(("kind", "field", "strike"), CALLS[1:])
def test_a_surface_of_a_spread_is_worth_its_legs(kind, field, strike):
    contract, value = ratio_spread(kind, field, strike)
    surface = solve(MODEL, contract, times=[0], tolerance=1e-3)
    assert surface(**surface.state) == pytest.approx(value, rel=1e-3)


@pytest.mark.parametrize("method", ["pde", "transform", "monte_carlo"])
@pytest.mark.filterwarnings("ignore::volpde.AccuracyWarning")
def test_the_payoffs_strike_counts_and_not_the_field(method):
    result = price(
        MODEL, paying(EuropeanCall, PiecewiseLinear.call(90.0), strike=120), method=method, paths=4000, **SETTINGS
    )
    assert result.value == pytest.approx(call(EuropeanCall, "strike", 90.0), rel=1e-4, abs=4 * result.error_estimate)


def test_a_payoff_without_a_kink_is_a_forward():
    forward = paying(EuropeanCall, PiecewiseLinear(-110.0, 1.0), strike=110)
    assert price(MODEL, forward, spot=100, method="transform").value == pytest.approx(-10)
    assert price(MODEL, forward, spot=100, method="monte_carlo", paths=4000).value == pytest.approx(-10, abs=1)


@pytest.mark.parametrize("method", ["pde", "transform"])
@pytest.mark.parametrize("payoff", [Formula(np.sqrt), PiecewiseLinear(slope=1.0, root=True)])
@pytest.mark.parametrize("kind", [EuropeanCall, VixCall])
def test_a_curved_payoff_on_a_level_is_left_to_simulation(kind, payoff, method):
    with pytest.raises(InputError, match="Use monte_carlo"):
        price(MODEL, paying(kind, payoff, strike=20), spot=100, method=method)


def test_an_option_on_average_volatility_is_not_taken_for_the_swap():
    with pytest.raises(InputError, match="Use monte_carlo"):
        price(MODEL, paying(AverageVolatilitySwap, PiecewiseLinear.call(0.2)), method="transform")


def test_a_bare_function_is_refused():
    class Method(VarianceCall):
        def payoff(self, x):
            return x

    with pytest.raises(InputError, match="PiecewiseLinear or Formula"):
        Method(maturity=1, vol_strike=0.2)
    with pytest.raises(InputError, match="PiecewiseLinear or Formula"):
        paying(VixCall, np.sqrt, strike=20)
