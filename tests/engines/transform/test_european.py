import math

import numpy as np
import pytest
import QuantLib as ql
from scipy import integrate, stats

import volpde as vp
from volpde.contracts import Accrual
from volpde.engines.black import black_price
from volpde.engines.transform import european_price_table, european_prices
from volpde.engines.transform.returns import log_return
from volpde.engines.transform.state import State

HESTON = {"v0": 0.04, "kappa": 1.2, "theta": 0.06, "sigma_v": 0.9, "rho": -0.75}
JUMPS = {"jump_intensity": 0.6, "jump_mean": -0.12, "jump_std": 0.15}
SVJJ = vp.SVJJ(**HESTON, **JUMPS, variance_jump_mean=0.08, jump_coupling=-0.6)
STRIKES = np.array([40, 70, 95, 100, 103, 130, 250.0])


@pytest.mark.parametrize("days", [7, 365, 15 * 365])
@pytest.mark.parametrize("jumps", [{}, JUMPS])
def test_prices_agree_with_quantlib(days, jumps):
    today = ql.Settings.instance().evaluationDate
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    arguments = (flat, flat, ql.QuoteHandle(ql.SimpleQuote(100)), *HESTON.values(), *jumps.values())
    if jumps:
        engine = ql.BatesEngine(ql.BatesModel(ql.BatesProcess(*arguments)), 1e-12, 1_000_000)
    else:
        engine = ql.AnalyticHestonEngine(ql.HestonModel(ql.HestonProcess(*arguments)), 1e-12, 1_000_000)
    expected = []
    for strike in STRIKES:
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if strike >= 100 else ql.Option.Put, strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + days))
        option.setPricingEngine(engine)
        expected.append(option.NPV())
    model = (vp.Bates if jumps else vp.Heston)(**HESTON, **jumps)
    assert european_prices(model, STRIKES, days / 365, 100) == pytest.approx(expected, abs=2e-9)


@pytest.mark.parametrize(
    ("vol", "intensity", "std"), [(0.2, 0, 0), (0.2, 1, 0.2), (0.0, 1, 0.2), (0.05, 3, 0), (0.003, 400, 1e-4)]
)
def test_merton_is_a_mixture_of_black_prices(vol, intensity, std):
    model, n = vp.Merton(vol=vol, jump_intensity=intensity, jump_mean=-0.03, jump_std=std), np.arange(700)[:, None]
    forwards = 100 * np.exp(n * (std**2 / 2 - 0.03) - intensity * model.jumps.compensator)
    prices = black_price(forwards, STRIKES, 1, np.sqrt(vol**2 + n * std**2), STRIKES >= 100)
    expected = stats.poisson.pmf(n[:, 0], intensity) @ prices
    assert european_prices(model, STRIKES, 1, 100) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("rho", [-1, -0.5, 0.9])
def test_the_transform_solves_its_riccati_equations(rho):
    model = SVJJ.replace(rho=rho, sigma_v=vp.Piecewise(times=[4], values=[2.0, 0.1]))
    state, z, law = State(model, 0.04, Accrual(10.0)), 0.5 + 1j * np.array([0.2, 3, 25]), model.jumps

    def slopes(_, y, sigma):
        jump = np.exp(z * law.mean + (z * law.std) ** 2 / 2) / (1 - law.variance_mean * (law.coupling * z - y[:3]))
        loading = z * (1 - z) / 2 - (1.2 - rho * sigma * z) * y[:3] - (sigma * y[:3]) ** 2 / 2
        return [*loading, *(law.intensity * (jump - 1 - z * law.compensator) - 1.2 * 0.06 * y[:3])]

    y = np.zeros(6, complex)
    for length, sigma in ((6, 0.1), (4, 2.0)):
        y = integrate.solve_ivp(slopes, (0, length), y, "DOP853", args=(sigma,), rtol=1e-12, atol=1e-13).y[:, -1]
    exponent, loading = log_return(state, z, state.accruing)
    assert [*loading, *exponent] == pytest.approx(y, abs=1e-8)


@pytest.mark.parametrize("model", [SVJJ, vp.ThreeHalves(v0=0.06, kappa=22.84, theta=0.218, sigma_v=8.56, rho=-0.99)])
def test_the_strip_of_options_prices_the_log_contract(model):
    nodes, weights = np.polynomial.legendre.leggauss(100)
    logs = np.concatenate([-4 * (1 + nodes), 1 + nodes])
    strip = (
        2 / 0.5 * np.concatenate([4 * weights, weights]) @ (european_prices(model, np.exp(logs), 0.5, 1) / np.exp(logs))
    )
    variance = vp.price(model, vp.VarianceSwap(maturity=0.5), method="transform").fair_strike
    if law := model.jumps:
        variance += law.intensity * (2 * (law.compensator - law.log_mean) - law.mean_square)
    assert strip == pytest.approx(variance, rel=1e-6)


def test_calls_and_puts_are_discounted_and_obey_parity():
    market = {"spot": 100, "rate": 0.05, "dividend_yield": 0.02, "method": "transform"}
    call, put = (vp.price(SVJJ, kind(maturity=2, strike=120), **market) for kind in (vp.EuropeanCall, vp.EuropeanPut))
    assert call.value - put.value == pytest.approx(100 * math.exp(-0.04) - 120 * math.exp(-0.1), abs=1e-11)
    assert call.value == pytest.approx(math.exp(-0.1) * european_prices(SVJJ, 120, 2, 100 * math.exp(0.06)), abs=1e-10)


@pytest.mark.parametrize("maturity", [1 / 52, 2])
def test_a_table_holds_each_states_prices(maturity):
    forwards, v = [90, 101, 115], [0.0, 0.3, 0.02]
    rows = [european_prices(SVJJ.replace(v0=x), STRIKES, maturity, f) for f, x in zip(forwards, v, strict=True)]
    assert european_price_table(SVJJ, STRIKES, maturity, forwards, v) == pytest.approx(np.array(rows), abs=1e-8)


def test_a_lattice_of_atoms_warns():
    with pytest.warns(vp.AccuracyWarning):
        european_prices(vp.Merton(vol=0, jump_intensity=3, jump_mean=-0.1, jump_std=0), STRIKES, 1, 100)


@pytest.mark.parametrize(
    ("model", "strike", "words"),
    [
        (SVJJ, -1, "strikes"),
        (SVJJ.replace(rho=None), 100, "model.rho"),
        (vp.Garch(**HESTON), 100, "Garch"),
        (vp.ThreeHalves(v0=0.04, kappa=0.1, theta=0.04, sigma_v=1, rho=0.9), 100, "local martingale"),
    ],
)
def test_bad_input_is_refused(model, strike, words):
    with pytest.raises(vp.InputError, match=words):
        european_prices(model, [strike], 1, 100)
