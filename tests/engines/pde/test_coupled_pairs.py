"""Second derivatives in two parameters, as coupled equations, against closed forms and differences of the transform."""

import json
import math

import numpy as np
import pytest

import volpde as vp
from volpde import SVJJ, Bates, Garch, Heston, Merton, load_surface, price, solve
from volpde.marking import price_trades
from volpde.plots import save_page
from volpde.plots.viewer.quantities import Quantity
from volpde.pricing.trade import from_keywords

DIFFUSION = {"v0": 0.04, "kappa": 3.0, "theta": 0.05, "sigma_v": 0.6, "rho": -0.7}
JUMPS = {"jump_intensity": 0.5, "jump_mean": -0.1, "jump_std": 0.1}
HESTON, BATES = Heston(**DIFFUSION), Bates(**DIFFUSION, **JUMPS)
WITH_JUMPS_IN_V = SVJJ(**DIFFUSION, **JUMPS, variance_jump_mean=0.03, jump_coupling=-0.5)
MARKET, MONTHLY = {"spot": 100, "rate": 0.03}, {"returns": 6}
CALL, SWAP = vp.VarianceCall(maturity=0.5, vol_strike=0.21), vp.VolatilitySwap(maturity=0.5, vol_strike=0.2)
SAMPLED = vp.VarianceSwap(maturity=0.5, vol_strike=0.2, sampling=MONTHLY)
VIX_CALL, PUT = vp.VixCall(maturity=0.3, strike=22), vp.EuropeanPut(maturity=0.5, strike=95)
USUAL = [("sigma_v", "sigma_v"), ("v0", "sigma_v"), ("theta", "kappa")]
OF_JUMPS = [("jump_intensity", "jump_intensity"), ("jump_mean", "jump_std"), ("jump_intensity", "sigma_v")]


def names_of(pairs):
    return [f"d_{p}_{q}" for p, q in pairs]


def differences(formula, model, pairs, share=2e-3):
    """Central second differences of `formula(model)`, by the name of each greek."""

    def second(p, q):
        h, k = (share * model.size(name) for name in (p, q))
        corners = (a * b * formula(model.shifted(p, a * h).shifted(q, b * k)) for a in (1, -1) for b in (1, -1))
        return sum(corners) / (4 * h * k)

    return {f"d_{p}_{q}": second(p, q) for p, q in pairs}


def by_transform(contract, figure="value", **market):
    return lambda model: getattr(price(model, contract, method="transform", tolerance=1e-10, **MARKET | market), figure)


def coupled(model, contract, pairs, **settings):
    """The result, from a solve that reprices nothing."""
    assert not from_keywords(model, contract, names_of(pairs), MARKET | settings).repriced
    result = price(model, contract, greeks=names_of(pairs), **MARKET | settings)
    assert result.converged
    assert set(result.greek_errors) == set(names_of(pairs))
    return result


@pytest.mark.parametrize(
    ("model", "contract", "pairs"),
    [
        (HESTON, CALL, USUAL),
        (HESTON.replace(sigma_v=0.05, v0=0.09), CALL.replace(vol_strike=0.265), [("theta", "theta"), ("theta", "v0")]),
        (BATES, CALL, OF_JUMPS),
        (WITH_JUMPS_IN_V, SWAP, [("variance_jump_mean", "jump_coupling"), ("jump_intensity", "variance_jump_mean")]),
        (HESTON, VIX_CALL, [*USUAL, ("theta", "theta")]),
        (WITH_JUMPS_IN_V, VIX_CALL, [("variance_jump_mean", "variance_jump_mean"), ("jump_mean", "v0")]),
        (HESTON, PUT, [*USUAL, ("rho", "sigma_v"), ("rho", "rho"), ("v0", "rho")]),
        (BATES, PUT, OF_JUMPS),
        (HESTON, SAMPLED, [*USUAL, ("rho", "kappa")]),
        (BATES, SAMPLED, OF_JUMPS[:2]),
        (Merton(vol=0.2, **JUMPS), SWAP.replace(sampling=MONTHLY), OF_JUMPS[:2]),
        (HESTON, vp.AverageVolatilitySwap(maturity=0.5, vol_strike=0.2), USUAL),
    ],
)
def test_they_agree_with_differences_of_the_transform(model, contract, pairs):
    expected = differences(by_transform(contract), model, pairs)
    assert coupled(model, contract, pairs).greeks == pytest.approx(expected, rel=3e-3)


def test_the_users_boundaries_and_axes_keep_them():
    expected = differences(by_transform(PUT), HESTON, pairs := [("sigma_v", "sigma_v"), ("v0", "rho")])
    found = coupled(HESTON, PUT, pairs, boundaries={"v_max": "linear"}, tolerance=1e-4)
    assert found.greeks == pytest.approx(expected, rel=1e-2)


def test_on_a_curve_of_rates_they_leave_the_other_greeks_as_they_are():
    contract, curve = SAMPLED, {"maturities": [0.2, 1], "zero_rates": [0.01, 0.05]}
    others = ["d_time", "d_rate", "d_kappa"]
    expected = price(HESTON, contract, greeks=others, method="transform", rate=curve).greeks
    expected |= differences(by_transform(contract, rate=curve), HESTON, USUAL[:1])
    assert price(HESTON, contract, greeks=list(expected), rate=curve).greeks == pytest.approx(expected, rel=1e-3)


def mean_variance(v0, kappa, theta, years=0.5):
    return theta + (v0 - theta) * -math.expm1(-kappa * years) / (kappa * years)


def test_a_gamma_swap_has_those_of_the_mean_variance_in_shares():
    def exact(m):
        kappa = m.kappa - m.rho * m.sigma_v
        return mean_variance(m.v0, kappa, m.kappa * m.theta / kappa)

    pairs = [*USUAL, ("rho", "sigma_v")]
    found = coupled(HESTON, vp.GammaSwap(maturity=0.5), pairs, rate=0)
    assert found.fair_strike_greeks == pytest.approx(differences(exact, HESTON, pairs), rel=1e-4)


def test_a_model_that_is_not_affine_has_those_of_its_mean_variance():
    model, pairs = Garch(**DIFFUSION), [("kappa", "kappa"), ("kappa", "theta"), ("kappa", "v0")]
    expected = differences(lambda m: mean_variance(m.v0, m.kappa, m.theta), model, pairs)
    found = coupled(model, vp.VarianceSwap(maturity=0.5), pairs)
    assert found.fair_strike_greeks == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    "contract",
    [
        vp.TimerPut(maturity=0.5, strike=95, variance_budget=0.3),
        vp.VolatilityKnockoutPut(maturity=0.5, strike=95, vol_barrier=0.8),
    ],
)
def test_an_option_whose_variance_limit_is_out_of_reach_has_those_of_a_european(contract):
    expected = differences(by_transform(PUT), HESTON, pairs := [("rho", "kappa"), ("v0", "sigma_v")])
    assert coupled(HESTON, contract, pairs, tolerance=1e-4).greeks == pytest.approx(expected, rel=1e-2)


def test_a_conditional_swaps_fair_strike_follows_the_quotient_rule():
    """Each leg is an integral over time, and then over frequencies, of Heston's characteristic function."""
    times, widths = np.polynomial.legendre.leggauss(12)
    u, du = np.polynomial.legendre.leggauss(200)
    u, du, roots = 150 * (1 + u) ** 2, 300 * (1 + u) * du, (1 + times[:, None]) / 2

    def exact(m):
        """∫E[v; S > 90] dt / ∫P(S > 90) dt by Gil-Pelaez, at a rate of 0. E[v·e^{zX}] is 2·∂t E[e^{zX}]/(z² − z)."""
        z, t = 1j * u, 0.5 * roots**2
        b = m.kappa - m.rho * m.sigma_v * z
        d = np.sqrt(b**2 - m.sigma_v**2 * (z * z - z))
        g, fall = (b - d) / (b + d), np.exp(-d * t)
        B = (b - d) / m.sigma_v**2 * (1 - fall) / (1 - g * fall)
        A = m.kappa * m.theta / m.sigma_v**2 * ((b - d) * t - 2 * np.log((1 - g * fall) / (1 - g)))
        growth = m.kappa * m.theta * B + m.v0 * ((z * z - z) / 2 - b * B + (m.sigma_v * B) ** 2 / 2)
        wave, weights = np.exp(A + B * m.v0 - z * math.log(0.9)) / z, widths * roots[:, 0]
        share = 0.5 + weights @ (wave.real @ du) / math.pi
        inside = weights @ ((2 * growth / (z * z - z) * wave).real @ du) / math.pi
        return (mean_variance(m.v0, m.kappa, m.theta) / 2 + inside) / share

    found = coupled(HESTON, vp.ConditionalVarianceSwap(maturity=0.5, lower=90), USUAL, rate=0)
    assert found.fair_strike_greeks == pytest.approx(differences(exact, HESTON, USUAL), rel=1e-2)


def test_a_cap_that_moves_with_the_fair_strike_is_followed_under_a_narrow_law():
    model, swap = HESTON.replace(sigma_v=0.15), vp.VolatilitySwap(maturity=0.5, cap=1.05)
    expected = differences(by_transform(swap, "fair_strike"), model, pairs := [("theta", "theta"), ("v0", "sigma_v")])
    assert coupled(model, swap, pairs).fair_strike_greeks == pytest.approx(expected, rel=5e-3)


def test_the_derivative_of_an_infinite_greek_is_left_out_too():
    greeks = ["d_v0_kappa", "d_kappa_kappa", "d_sigma_v_sigma_v"]
    result = price(HESTON.replace(kappa=0), vp.VixFuture(maturity=0.3), greeks=greeks)
    assert list(result.greeks) == ["d_sigma_v_sigma_v"]
    assert "Left out d_v0_kappa, d_kappa_kappa" in result.warnings[0]


def test_a_mixed_derivative_by_repricing_shares_its_allowance_among_its_terms():
    model = Heston(v0=0.0684, kappa=4.19, theta=0.05706, sigma_v=0.5809)
    call = vp.VarianceCall(maturity=0.7164, variance_strike=0.06065)
    result = price(model, call, greeks="d_kappa_theta", method="transform", **MARKET)
    assert result.converged
    assert result.greeks == pytest.approx(differences(by_transform(call), model, [("kappa", "theta")]), rel=3e-3)


@pytest.mark.parametrize(
    ("model", "contract", "pairs", "scheme"),
    [
        (HESTON, CALL, USUAL, "bdf4"),
        (BATES, SWAP, USUAL, "bdf4"),
        (BATES, SWAP, OF_JUMPS[1:], "exponential"),
        (HESTON, SAMPLED, USUAL, "spectral"),
    ],
)
def test_a_surface_holds_them_at_a_later_state(model, contract, pairs, scheme):
    window = {"v": (0.03, 0.07), "I": (0.005, 0.015)}
    surface = solve(model, contract, greeks=names_of(pairs), times=[0.25], window=window, tolerance=1e-4, **MARKET)
    assert (surface.converged, surface.scheme) == (True, scheme)
    later = contract.replace(elapsed=0.25, realized_variance=0.01 / 0.25)
    for name, expected in differences(by_transform(later), model.replace(v0=0.06), pairs).items():
        assert surface[name](0.25, 0.06, 0.01) == pytest.approx(expected, rel=1e-2)


def test_a_surface_on_a_variance_curve_holds_its_scale():
    """A curve of twice the model's own variance makes g = 2."""
    model, pairs = HESTON.replace(v0=0.05), [("kappa", "theta"), ("v0", "kappa")]
    curve = {"maturities": [0.5], "vol_strikes": [math.sqrt(0.1)]}
    swap = vp.VarianceSwap(maturity=0.5, vol_strike=0.3)
    surface = solve(model, swap, greeks=names_of(pairs), times=[0], variance_curve=curve)
    expected = differences(lambda m: 2 * mean_variance(m.v0, m.kappa, m.theta), model, pairs)
    assert {name: surface[name](0, 0.05, 0) for name in expected} == pytest.approx(expected, rel=1e-3)


def test_strikes_that_share_a_solve_have_them_too():
    calls = [CALL.replace(vol_strike=strike) for strike in (0.18, 0.21, 0.24)]
    results = price_trades([from_keywords(HESTON, call, names_of(USUAL), MARKET) for call in calls])
    assert results[0].grid == results[2].grid
    assert results[1].greeks == pytest.approx(differences(by_transform(CALL), HESTON, USUAL), rel=3e-3)


def test_a_surface_stores_exports_and_labels_them(tmp_path):
    names, future = ["d_v0_theta", "d_kappa_theta", "d_theta_theta"], vp.VixFuture(maturity=0.3)
    pairs = [("v0", "theta"), ("kappa", "theta"), ("theta", "theta")]
    surface = load_surface(solve(HESTON, future, greeks=names, times=[0]).save(tmp_path / "vix.npz"))

    def index(m):
        return 100 * math.sqrt(mean_variance(m.v0, m.kappa, m.theta, 30 / 365))

    for t, formula in ((0, by_transform(future, "fair_strike")), (0.3, index)):
        found = {name: surface[name](t, 0.04) for name in names}
        assert found == pytest.approx(differences(formula, HESTON, pairs), rel=3e-3)
    assert surface.to_csv(tmp_path / "vix.csv").read_text().startswith(",".join(["t,v,value,fair_strike", *names]))
    assert Quantity(surface, "d_v0_theta").symbol == r"$\partial^2 P/\partial v\,\partial \theta$"
    assert Quantity(surface, "d_theta_theta").title == "Curvature in the long-run variance"


def test_a_page_names_a_pair_with_a_parameter_of_the_users(tmp_path):
    class Lifted(Heston):
        extra_drift: float

        def drift(self, v):
            return super().drift(v) + self.extra_drift

    surface = solve(Lifted(**DIFFUSION, extra_drift=0.01), SAMPLED, greeks="d_kappa_extra_drift", times=[0, 0.25])
    text = save_page(surface, tmp_path / "page.html").read_text(encoding="utf-8")
    assert json.dumps("money per unit of κ × (extra_drift)") in text
