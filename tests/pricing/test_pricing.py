import json
import math

import pytest
from oracles import PAPER, RATE, mean_variance

import volpde
from volpde import (
    Heston,
    InputError,
    Piecewise,
    VarianceCall,
    VarianceSwap,
    VolatilitySwap,
    price,
)

WILD = Heston(v0=0.09, kappa=1.5, theta=0.09, sigma_v=1)


@pytest.mark.parametrize(("realized", "profit"), [(0.25, 562_500), (0.15, -437_500), (0.0, -1_000_000)])
def test_jpmorgans_payoffs_on_expiry_day(realized, profit):
    swap = VarianceSwap(maturity=1, elapsed=1, realized_vol=realized, vol_strike=0.2, vega_notional=100_000)
    result = price(PAPER, swap, rate=RATE, greeks="all")
    assert result.value == pytest.approx(profit)
    assert result.greeks["d_v0"] == 0
    assert result.greeks["d_accrued"] == pytest.approx(25e6)


def test_a_short_swap_with_a_vega_notional():
    swap = VarianceSwap(maturity=2, vol_strike="20%", vega_notional=1e5, side="short")
    exact = -1e7 / 0.4 * math.exp(-2 * RATE) * (mean_variance(PAPER.v0, 6.21, 0.019, 2) - 0.04)
    assert price(PAPER, swap, rate=RATE).value == pytest.approx(exact, rel=1e-5)


def test_a_swap_without_a_strike_is_worth_nothing_but_has_risk():
    result = price(PAPER, VolatilitySwap(maturity=1), rate=RATE, greeks="d_v0")
    assert result.value == 0
    assert result.greeks["d_v0"] == pytest.approx(math.exp(-RATE) * 0.6082024, rel=3e-4)
    assert json.loads(json.dumps(result.to_dict()))["fair_strike"] == result.fair_strike


def test_a_cap_is_a_short_call():
    capped = price(WILD, VarianceSwap(maturity=1, vol_strike=0.3, cap=2.5)).value
    call = price(WILD, VarianceCall(maturity=1, vol_strike=0.75), method="transform").value
    assert capped == pytest.approx(-call, abs=1e-5 * 0.09)


@pytest.mark.parametrize("kind", [VarianceSwap, VolatilitySwap])
def test_the_fair_strike_and_its_cap_are_solved_together(kind):
    swap = kind(maturity=1, cap=1.5)
    result = price(WILD, swap, greeks=["d_v0", "d_v0_v0"])
    at_fair = price(WILD, swap.struck_at(result.fair_strike), method="transform", greeks=["d_v0"])
    assert at_fair.fair_strike == pytest.approx(result.fair_strike, rel=1e-5)
    assert result.greeks["d_v0"] == pytest.approx(at_fair.greeks["d_v0"], rel=3e-4)
    down, here, up = (
        price(WILD.replace(v0=v0), swap, method="transform", tolerance=1e-10).fair_strike for v0 in (0.089, 0.09, 0.091)
    )
    assert result.fair_strike_greeks["d_v0"] == pytest.approx((up - down) / 0.002, rel=3e-4)
    assert result.fair_strike_greeks["d_v0_v0"] == pytest.approx((up - 2 * here + down) / 1e-6, rel=1e-2)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: PAPER.replace(v0=-0.01), ["v0", "-0.01", "at least 0"]),
        (lambda: PAPER.replace(kappa=True), ["kappa", "True"]),
        (lambda: PAPER.replace(theta=math.nan), ["theta", "nan"]),
        (lambda: PAPER.replace(sigmav=0.3), ["sigmav", "sigma_v"]),
        (lambda: PAPER.replace(theta={"times": [1], "values": [0.02]}), ["theta.values", "one after each"]),
        (lambda: Piecewise(times=[2, 1], values=[1, 2, 3]), ["times", "Sort"]),
        (lambda: VolatilitySwap(maturity=0), ["maturity", "above 0"]),
        (lambda: VolatilitySwap(maturity=1, vol_strike=20), ["vol_strike", "20%"]),
        (lambda: VolatilitySwap(maturity=1, vol_strike=0.2, variance_strike=0.04), ["vol_strike", "variance_strike"]),
        (lambda: VolatilitySwap(maturity=1, elapsed=0.5), ["realized_vol"]),
        (lambda: VolatilitySwap(maturity=1, realized_vol=0.2), ["elapsed"]),
        (lambda: VolatilitySwap(maturity=1, elapsed=2, realized_vol=0.2), ["elapsed", "past maturity"]),
        (lambda: VarianceSwap(maturity=1, elapsed=0.1, realized_vol=0.2, sampling={"returns": 4}), ["0.25"]),
        (lambda: volpde.VixCall(maturity=1, strike="20%"), ["strike", "index points"]),
        (lambda: VarianceCall(maturity=1), ["vol_strike", "missing"]),
        (lambda: price(PAPER, VarianceSwap(maturity=1), rate=3.19), ["rate", "3.19%"]),
        (lambda: price(PAPER, VarianceSwap(maturity=1), greeks=["vanna"]), ["vanna", "d_sigma_v"]),
        (lambda: price(PAPER, VarianceSwap(maturity=1), tol=1e-3), ["tol", "tolerance"]),
    ],
)
def test_bad_input_names_the_field_the_value_and_the_remedy(build, words):
    with pytest.raises(InputError) as refusal:
        build()
    assert [word for word in words if word not in str(refusal.value)] == []


def test_a_cap_in_points_or_percent_is_refused_and_another_large_one_warns():
    for kind, cap in ((VarianceSwap, 50), (VolatilitySwap, 50), (VarianceSwap, 250)):
        with pytest.raises(InputError, match=rf"contract.cap: {cap} .* write 2\.5\."):
            price(PAPER, kind(maturity=1, vol_strike=0.2, cap=cap))
    (warning,) = price(PAPER, VarianceSwap(maturity=1, vol_strike=0.2, cap=1000)).warnings
    assert "contract.cap" in warning
    assert price(PAPER, VarianceSwap(maturity=1), rate=RATE).warnings == []


def test_every_public_name_loads():
    assert all(getattr(volpde, name) is not None for name in volpde.__all__)
