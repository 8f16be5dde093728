"""Continuously sampled variance, against formulas that share nothing with the engine."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import volpde as vp
from volpde.contracts import Accrual
from volpde.engines.transform.kummer import log_kummer
from volpde.engines.transform.laws import realized_variance_law
from volpde.engines.transform.state import State

HESTON = {"v0": 0.03, "kappa": 1.5, "theta": 0.05, "sigma_v": 0.8}
JUMPS = {"jump_intensity": 1.3, "jump_mean": -0.1, "jump_std": 0.08}
THREE_HALVES = vp.ThreeHalves(v0=0.06, kappa=22.84, theta=0.218, sigma_v=8.56)
OPTIONS = (vp.VarianceCall, vp.VariancePut, vp.VolatilityCall, vp.VolatilityPut)


def priced(model, contract, **settings):
    result = vp.price(model, contract, method="transform", **{"tolerance": 1e-9} | settings)
    assert result.converged
    return result


def value(model, contract):
    return priced(model, contract).value


@pytest.mark.parametrize("coupling", [0.0, -0.7, 1.5])
def test_the_transform_solves_its_riccati_equations(coupling):
    steps = {"kappa": (0.0, 4.0), "theta": (0.05, 0.02), "sigma_v": (1.1, 0.0)}
    pieces = {name: vp.Piecewise(times=[0.7], values=values) for name, values in steps.items()}
    model = vp.SVJJ(v0=0.03, **pieces, **JUMPS, variance_jump_mean=0.06, jump_coupling=coupling)
    s = np.array([0.01, 30, 5 + 40j, 20 + 900j])
    z, weights = np.polynomial.legendre.leggauss(400)
    z, weights = 0.9 * (1 + z[:, None]), 0.9 * weights / 0.06

    def slopes(_, y, index, source):
        kappa, theta, sigma = (values[index] for values in steps.values())
        spread = 1 + 2 * source * 0.08**2
        jump = weights @ np.exp(-z / 0.06 - y[:4] * z - source * (coupling * z - 0.1) ** 2 / spread) / np.sqrt(spread)
        return [*(source - kappa * y[:4] - sigma**2 * y[:4] ** 2 / 2), *(1.3 * (jump - 1) - kappa * theta * y[:4])]

    y = np.zeros(8, complex)
    for length, index, source in ((0.3, 1, s), (0.5, 0, s), (0.2, 0, 0 * s)):
        y = integrate.solve_ivp(slopes, (0, length), y, "DOP853", args=(index, source), rtol=1e-12, atol=1e-13).y[:, -1]
    state = State(model, 0.03, Accrual(1.0, start=0.2))
    assert realized_variance_law([state]).exponent(state, s) == pytest.approx(y[4:] - 0.03 * y[:4], abs=1e-9)


@pytest.mark.parametrize("std", [0.15, 1e-4, 0.0])
@pytest.mark.parametrize("strike", [0.0399, 0.045, 0.05, 0.0600002, 0.4])
def test_merton_is_a_mixture_of_chi_squares(std, strike):
    def put(n):
        room = strike - 0.04
        if std == 0 or n == 0:
            return max(room - n * 0.01, 0)
        # E[X; X < x] for a noncentral χ² follows from the laws with two and four more degrees of freedom.
        x, centre = max(room, 0) / std**2, n * 0.01 / std**2
        below = [stats.ncx2.cdf(x, n + extra, centre) for extra in (0, 2, 4)]
        return std**2 * (x * below[0] - n * below[1] - centre * below[2])

    model = vp.Merton(vol=0.2, jump_intensity=2, jump_mean=-0.1, jump_std=std)
    expected = sum(stats.poisson.pmf(n, 2) * put(n) for n in range(30))
    assert value(model, vp.VariancePut(maturity=1, variance_strike=strike)) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("sigma", [0.05, 1.0, 5.0])
@pytest.mark.parametrize("strike", [1e-4, 0.038, 0.3])
def test_heston_without_drift_has_levys_law(sigma, strike):
    # With κ = 0, v is absorbed at 0, and in the long run ∫v dt is the time that Brownian motion takes to get there.
    maturity, v0 = 100, 0.002 * sigma**2
    barrier = v0 / sigma / math.sqrt(maturity)
    scaled = strike * 1e-6 * sigma**2
    expected = integrate.quad(lambda x: special.erfc(barrier / math.sqrt(2 * x)), 0, scaled, epsabs=1e-20)[0]
    put = vp.VariancePut(maturity=maturity, variance_strike=scaled)
    assert value(vp.Heston(v0=v0, kappa=0, theta=0, sigma_v=sigma), put) == pytest.approx(expected, rel=1e-9, abs=1e-18)


@pytest.mark.parametrize(
    "model",
    [
        vp.Heston(**HESTON),
        vp.Bates(**HESTON, **JUMPS),
        vp.SVJJ(**HESTON, **JUMPS, variance_jump_mean=0.05),
        THREE_HALVES,
    ],
)
def test_a_put_on_volatility_is_a_strip_of_puts_on_variance(model):
    # (k − √V)⁺ = (k² − V)⁺/2k + ∫(x² − V)⁺/2x² dx over 0 < x < k.
    nodes, weights = np.polynomial.legendre.leggauss(32)
    strikes = 0.125 * (1 + nodes)
    puts = np.array([value(model, vp.VariancePut(maturity=0.5, vol_strike=k)) for k in (*strikes, 0.25)])
    strip = puts[-1] / 0.5 + 0.125 * weights @ (puts[:-1] / (2 * strikes**2))
    assert value(model, vp.VolatilityPut(maturity=0.5, vol_strike=0.25)) == pytest.approx(strip, rel=1e-7)


@pytest.mark.parametrize("kind", OPTIONS)
def test_the_two_contours_agree(kind):
    # A vanishing jump in v sends the terms with jumps along the vertical line instead of the rays.
    contract = kind(maturity=2, vol_strike=0.22, cap=2, elapsed=0.5, realized_vol=0.15)
    nearly = vp.SVJJ(**HESTON, **JUMPS, variance_jump_mean=1e-14, jump_coupling=0.5)
    assert value(nearly, contract) == pytest.approx(value(vp.Bates(**HESTON, **JUMPS), contract), rel=1e-10)


@pytest.mark.parametrize("sigma", [0.0, 1e-12, 1e-6])
@pytest.mark.parametrize("kappa", [0.0, 1e-9, 3.0])
def test_certain_variance_pays_its_intrinsic_value(kappa, sigma):
    model = vp.Heston(v0=0.09, kappa=kappa, theta=0.01, sigma_v=sigma)
    variance = 0.01 + 0.08 * special.exprel(-2 * kappa)
    for kind in OPTIONS:
        for strike in (0.1, 0.35):
            contract = kind(maturity=2, vol_strike=strike)
            assert value(model, contract) == pytest.approx(float(contract.payoff(variance)), abs=1e-11)


def test_a_narrow_law_is_normal():
    model = vp.Heston(v0=0.04, kappa=0, theta=0, sigma_v=1e-6)
    deviation = 1e-6 * math.sqrt(0.04 / 3)
    call = value(model, vp.VarianceCall(maturity=1, variance_strike=0.04))
    assert call == pytest.approx(deviation / math.sqrt(2 * math.pi), rel=1e-7)


@pytest.mark.parametrize("seed", range(40))
def test_random_trades_converge_and_respect_jensen(seed):
    rng = np.random.default_rng(seed)

    def draw(low, high):
        return math.exp(rng.uniform(math.log(low), math.log(high))) * rng.choice([0, 1e-6, 1], p=[0.1, 0.1, 0.8])

    maturity = math.exp(rng.uniform(math.log(1 / 365), math.log(30)))
    model = vp.SVJJ(
        v0=draw(1e-3, 1), kappa=draw(0.1, 30), theta=draw(0.01, 0.3), sigma_v=draw(0.1, 3), jump_intensity=draw(0.1, 5),
        jump_mean=-draw(0.01, 0.2), jump_std=draw(0.01, 0.2), variance_jump_mean=draw(0.01, 0.1) * (seed % 2),
    )  # fmt: skip
    variance = priced(model, vp.VarianceSwap(maturity=maturity)).fair_strike
    assert priced(model, vp.VolatilitySwap(maturity=maturity)).fair_strike <= math.sqrt(variance) * (1 + 1e-12)
    strikes = min(variance, 5) * np.array([0.3, 0.9, 1.5, 2.1])
    puts = np.array([value(model, vp.VariancePut(maturity=maturity, variance_strike=k)) for k in strikes])
    slack = 1e-11 * variance
    assert (puts >= strikes - variance - slack).all()
    assert (puts <= strikes + slack).all()
    assert (np.diff(puts, 2) >= -slack).all()


@pytest.mark.parametrize(("alpha", "beta", "x"), [(0.1, 3, 0.5), (0.1, 3, 200), (2.5, 6, 10), (30, 45, 300)])
def test_kummers_function(alpha, beta, x):
    expected = x**alpha * special.hyp1f1(alpha, alpha + beta, -x) / special.poch(beta, alpha)
    got = np.exp(log_kummer(np.array([alpha + 0.0]), np.array([beta + 0.0]), math.log(x)))
    assert got == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("kind", [vp.VarianceSwap, vp.VolatilitySwap, vp.VarianceCall])
def test_three_halves_agrees_with_the_pde(kind):
    model = THREE_HALVES.replace(theta=vp.Piecewise(times=[0.2], values=[0.218, 0.1]))
    contract = kind(maturity=0.5, vol_strike=0.1)
    assert value(model, contract) == pytest.approx(vp.price(model, contract).value, rel=5e-5)


def test_three_halves_without_noise_follows_its_logistic_curve():
    model = THREE_HALVES.replace(sigma_v=0)
    expected = integrate.quad(lambda t: model.drift_path(0.06, np.array(t)), 0, 1)[0]
    assert priced(model, vp.VolatilitySwap(maturity=1)).fair_strike == pytest.approx(math.sqrt(expected), rel=1e-10)


@pytest.mark.parametrize(
    ("model", "contract", "words"),
    [
        (vp.Garch(**HESTON), vp.VarianceSwap(maturity=1), "Garch.*Use pde"),
        (vp.Heston(**HESTON), vp.VarianceClaim(maturity=1, function=np.log1p), "arbitrary function.*Use pde"),
        (vp.Heston(**HESTON, rho=0), vp.VolatilitySwap(maturity=1, sampling={"returns": 9}), "discrete.*Use pde"),
        (vp.Heston(**HESTON), vp.VarianceSwap(maturity=1, sampling={"returns": 9}), "model.rho"),
        (THREE_HALVES, vp.VarianceSwap(maturity=1, forward_start=0.5), "forward start"),
        (THREE_HALVES, vp.VixFuture(maturity=1), "VIX"),
        (THREE_HALVES.replace(sigma_v=1e-5), vp.VarianceSwap(maturity=1), "nearly certain"),
    ],
)
def test_what_has_no_transform_is_refused(model, contract, words):
    with pytest.raises(vp.InputError, match=words):
        priced(model, contract)
