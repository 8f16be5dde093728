"""The adjoint's greeks on curves, against closed forms and against differences of prices."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import volpde as vp
from volpde.engines.pde.modes import flows
from volpde.marking import price_trades
from volpde.pricing.trade import from_keywords

TODAY = "2024-07-08"
# No exchange holiday falls among these.
DAYS = [str(day.date()) for day in pd.bdate_range("2024-07-09", "2024-08-30")]
HESTON = vp.Heston(v0=0.07, kappa=3, theta=0.06, sigma_v=0.8, rho=-0.7)
BATES = vp.Bates(**dict(HESTON), jump_intensity=0.8, jump_mean=-0.05, jump_std=0.06)
SVJJ = vp.SVJJ(**dict(BATES), variance_jump_mean=0.03, jump_coupling=-0.3)
RATES = {"maturities": [0.02, 0.05, 0.5], "zero_rates": [0.02, 0.05, 0.04]}
SHEET = {"start": TODAY, "end": DAYS[17], "calendar": "NYSE"}


def curve(places=(0, 1, 3, 4, 6, 8, 9, 11, 13, 14, 16, 19, 38), seed=0):
    """Forward variances that fall, and scatter."""
    counts = 1 + np.array(places)
    forwards = 0.06 * (1 + 2 / counts) * np.exp(np.random.default_rng(seed).uniform(-0.3, 0.3, len(counts)))
    vols = np.sqrt(np.cumsum(np.diff(counts, prepend=0) * forwards) / counts)
    return {"maturities": [DAYS[k] for k in places], "vol_strikes": vols.tolist(), "calendar": "NYSE"}


MARKET = {"as_of": TODAY, "spot": 100, "rate": RATES, "dividend_yield": 0.01, "variance_curve": curve()}
FEW = MARKET | {"variance_curve": curve((3, 9, 19, 38))}


def assert_near(found, exact, names):
    assert found.converged
    for name in names:
        gap = abs(found.greeks[name] - exact.greeks[name])
        assert gap <= found.greek_errors[name] + exact.greek_errors[name] + 1e-9, name
        assert gap <= 3e-4 * max(abs(exact.greeks[name]), abs(exact.fair_strike or exact.value)), name


@pytest.mark.parametrize(
    ("model", "contract", "market", "names", "scheme"),
    [
        (HESTON, vp.VarianceCall(maturity=0.07, vol_strike=0.3), FEW, ["d_v0", "d_sigma_v", "d_time"], "exponential"),
        (BATES, vp.VolatilitySwap(maturity=0.07, forward_start=0.02), FEW, ["d_jump_mean", "d_kappa"], "exponential"),
        (SVJJ, vp.VixCall(end=DAYS[6], strike=25), FEW, ["d_variance_jump_mean", "d_theta", "d_time"], "exponential"),
        (HESTON, vp.EuropeanPut(end=DAYS[12], strike=99), FEW, ["d_rho", "d_rate", "d_time"], "modified_craig_sneyd"),
        (BATES, vp.EuropeanCall(end=DAYS[17], strike=101), MARKET, ["d_rho", "d_rate", "d_time"], "fourier_spectral"),
        (SVJJ, vp.VarianceSwap(**SHEET, vol_strike=0.2), MARKET, ["d_dividend_yield", "d_time"], "spectral"),
        (vp.BlackScholes(vol=0.2), vp.VariancePut(**SHEET, vol_strike=0.3), MARKET, ["d_rate", "d_time"], "spectral"),
    ],
)
def test_the_adjoint_agrees_with_differences_of_the_transform(model, contract, market, names, scheme):
    greeks = [*names, "vega", "vega_buckets"]
    found = vp.price(model, contract, greeks=greeks, **market)
    exact = vp.price(model, contract, greeks=greeks, method="transform", tolerance=1e-6, **market)
    assert found.scheme == scheme
    assert_near(found, exact, [*names, "vega"])
    for own, other in zip(found.vega_buckets, exact.vega_buckets, strict=True):
        assert abs(own["vega"] - other["vega"]) <= own["error"] + other["error"] + 1e-11
        assert own["error"] <= 1e-3 * abs(exact.greeks["vega"])
    assert sum(row["vega"] for row in found.vega_buckets) == pytest.approx(found.greeks["vega"], rel=1e-9)


@pytest.mark.parametrize(
    "contract",
    [
        vp.VolatilitySwap(**SHEET, vol_strike=0.25, cap=1.3),
        vp.VarianceCall(**SHEET | {"start": DAYS[4]}, vol_strike=0.25),
        vp.VariancePut(maturity=0.07, vol_strike=0.3, sampling={"returns": 3}),
        vp.GammaSwap(**SHEET, vol_strike=0.25),
        vp.CorridorVarianceSwap(**SHEET, lower=95, vol_strike=0.25),
        vp.ConditionalVarianceSwap(maturity=0.04, upper=103, vol_strike=0.25),
        vp.AverageVolatilitySwap(**SHEET, vol_strike=0.25),
        vp.TargetVolatilityCall(end=DAYS[17], strike=100, target_vol=0.1),
    ],
    ids=lambda contract: contract.name,
)
def test_one_move_of_everything_changes_the_price_as_the_greeks_say(contract):
    rng, market = np.random.default_rng(1), MARKET | {"rate": 0.04, "tolerance": 1e-4}
    found = vp.price(HESTON, contract, greeks=["d_v0", "d_kappa", "d_sigma_v", "d_rate", "vega_buckets"], **market)
    shifts, steps = 2e-4 * rng.normal(size=13), {"v0": 5e-4, "kappa": -0.02, "sigma_v": 0.004}

    def value(side):
        quotes = curve() | {"vol_strikes": (curve()["vol_strikes"] + side * shifts).tolist()}
        model = HESTON.replace(**{name: getattr(HESTON, name) + side * step for name, step in steps.items()})
        return vp.price(model, contract, **market | {"variance_curve": quotes, "rate": 0.04 + side * 1e-3}).value

    terms = [found.greeks[f"d_{name}"] * step for name, step in (steps | {"rate": 1e-3}).items()]
    terms += [row["vega"] * shift / 0.01 for row, shift in zip(found.vega_buckets, shifts, strict=True)]
    assert found.converged
    assert sum(terms) == pytest.approx((value(1) - value(-1)) / 2, abs=1e-3 * np.abs(terms).sum())


@pytest.mark.parametrize(
    "model",
    [
        SVJJ,
        vp.Garch(v0=0.07, kappa=3, theta=0.06, sigma_v=1.2, rho=-0.5),
        HESTON.replace(theta={"times": [0.013], "values": [0.06, 0.09]}),
    ],
    ids=["svjj", "garch", "piecewise"],
)
def test_a_quoted_swap_has_one_bucket_and_no_greek_in_the_model(model):
    swap, quote = vp.VarianceSwap(**SHEET | {"end": DAYS[16]}, vol_strike=0.2), curve()["vol_strikes"][10]
    result = vp.price(model, swap, greeks=["all", "vega_buckets", "volga"], **MARKET | {"rate": 0.04})
    discount = math.exp(-0.04 * 23 / 365)
    assert result.converged
    exact = [0] * 10 + [0.02 * quote * discount, 0, 0]
    assert [row["vega"] for row in result.vega_buckets] == pytest.approx(exact, abs=1e-7)
    assert result.greeks["volga"] == pytest.approx(2e-4 * discount, rel=1e-3)
    for name in ("d_v0", "d_kappa", "d_theta", "d_sigma_v", "d_rho", "d_rate", "d_dividend_yield"):
        assert result.fair_strike_greeks[name] == pytest.approx(0, abs=2e-5), name


def test_volga_under_black_scholes():
    d = (math.log(100 / 110) + 0.02) / 0.2
    result = vp.price(vp.BlackScholes(vol=0.2), vp.EuropeanCall(maturity=1, strike=110), greeks="volga", spot=100)
    assert result.greeks["volga"] == pytest.approx(1e-4 * 100 * norm.pdf(d) * d * (d - 0.2) / 0.2, rel=3e-3)


def test_cash_delta_is_the_floating_leg_of_a_new_gamma_swap_and_0_without_the_spot():
    gamma = vp.price(HESTON, vp.GammaSwap(maturity=0.5, vol_strike=0.25), greeks="cash_delta", spot=80)
    assert gamma.greeks["cash_delta"] == pytest.approx(gamma.value + 0.25**2, rel=1e-6)
    plain = vp.price(HESTON, vp.VolatilitySwap(maturity=0.5), greeks=["d_spot", "cash_delta"])
    assert plain.greeks == {"d_spot": 0, "cash_delta": 0}
    assert not {"d_spot", "volga"} & set(vp.price(HESTON, vp.VolatilitySwap(maturity=0.5), greeks="all").greeks)


def test_more_pillars_and_more_trades_take_no_more_flows(monkeypatch):
    counts, exponential = [], flows.exponential

    def counted(stack, *more):
        counts[-1] += stack.shape[1] * np.iscomplexobj(stack)
        return exponential(stack, *more)

    def prices(places, *ends):
        counts.append(0)
        market = MARKET | {"variance_curve": curve(places)}
        swaps = [vp.VarianceSwap(**SHEET | {"end": DAYS[end]}, vol_strike=0.2, cap=2.0) for end in ends]
        return [result.value for result in price_trades([from_keywords(HESTON, x, None, market) for x in swaps])]

    monkeypatch.setattr(flows, "exponential", counted)
    prices(range(0, 39, 3), 36)
    alone = prices(range(39), 36)
    together = prices(range(39), *range(30, 37))
    assert counts[1] < 1.5 * counts[0]
    assert counts[2] < 3 * counts[1]
    assert together[-1] == pytest.approx(alone[0], rel=1e-9)
