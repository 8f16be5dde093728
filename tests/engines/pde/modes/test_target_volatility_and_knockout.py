"""Target-volatility and volatility knock-out options, against closed forms, their limits and simulation."""

import math

import numpy as np
import pytest
from scipy.special import comb, ndtr

import volpde as vp
from volpde.grids.quadrature import gauss_panels

DIFFUSION = {"v0": 0.03, "kappa": 1.5, "theta": 0.05, "sigma_v": 0.7, "rho": -0.8}
JUMPS = {"jump_intensity": 0.5, "jump_mean": -0.08, "jump_std": 0.1}
HESTON, CALM = vp.Heston(**DIFFUSION), vp.Heston(v0=0.04, kappa=2, theta=0.05, sigma_v=0.3, rho=-0.5)
BATES = vp.Bates(v0=0.04, kappa=2, theta=0.05, sigma_v=0.3, rho=-0.5, **JUMPS)
FITTED = vp.Heston(v0=0.02, kappa=4, theta=0.05, sigma_v=1.6, rho=-0.75)
MARKET = {"spot": 100, "rate": 0.05, "dividend_yield": 0.01}
RUNNING = {"maturity": 1, "elapsed": 0.4, "realized_vol": 0.18}
TARGET = vp.TargetVolatilityCall(**RUNNING, strike=100, target_vol=0.2)
KNOCKOUT = vp.VolatilityKnockoutPut(**RUNNING, strike=105, vol_barrier=0.23)


def price(model, contract, **settings):
    return vp.price(model, contract, **MARKET | {"tolerance": 1e-4} | settings)


def joint_transform(model, years, z, s):
    """E[exp(z·ln(S/forward) − s·I)] under Heston or Bates, from the Riccati equation's closed form."""
    b, variance = model.kappa - model.rho * model.sigma_v * z, model.sigma_v**2
    d = np.sqrt(b**2 - variance * (z * z - z - 2 * s) + 0j)
    g, decay = (b - d) / (b + d), np.exp(-d * years)
    exponent = model.kappa * model.theta * ((b - d) * years - 2 * np.log((1 - g * decay) / (1 - g))) / variance
    exponent += model.v0 * (b - d) / variance * (1 - decay) / (1 - g * decay)
    if jumps := model.jumps:
        precision, slope = 1 / jumps.std**2 + 2 * s, z + jumps.mean / jumps.std**2
        moved = np.exp(slope**2 / precision / 2 - (jumps.mean / jumps.std) ** 2 / 2) / np.sqrt(precision) / jumps.std
        exponent += years * jumps.intensity * (moved - 1 - z * jumps.compensator)
    return np.exp(exponent)


def closed_form(model, contract, terms=60, panels=120):
    """Lewis's integral on a long, fixed grid."""
    life = contract.accrual()
    if hasattr(contract, "target_vol"):
        s = np.exp(np.arange(-40, 22, 0.5))
        c = contract.target_vol * np.sqrt(life.period * s / np.pi) * 0.5 * np.exp(-s * life.accrued)
    else:
        room, k = contract.vol_barrier**2 * life.period - life.accrued, np.arange(-terms, terms + 1)
        s, euler = (10 + 1j * np.pi * k) / room, np.cumsum(comb(20, np.arange(21))) / 2**20
        c = euler[np.minimum(terms - abs(k), 20)] * np.exp(s * room) / (2 * room * s)
    u, widths = gauss_panels(np.sinh(np.linspace(0, 9, panels)) / 2, 12)
    z, forward = np.append([1e-12, 1 - 1e-12], 0.5 + 1j * u), 100 * math.exp(0.04 * life.horizon)
    cash, share, *modes = joint_transform(model, life.horizon, z[:, None], s) @ c
    least = contract.strike / np.pi * widths @ (modes * (forward / contract.strike) ** z[2:] / (u**2 + 0.25))
    value = (forward * share if contract.is_call else contract.strike * cash) - least
    return math.exp(-0.05 * life.horizon) * value.real


@pytest.mark.parametrize(
    ("model", "contract"),
    [
        (HESTON, vp.TargetVolatilityPut(maturity=2, strike=90, target_vol=0.2)),
        (HESTON, vp.VolatilityKnockoutCall(maturity=1, strike=100, vol_barrier=0.2)),
        (BATES, TARGET),
        (BATES, KNOCKOUT),
        (FITTED, vp.TargetVolatilityCall(maturity=0.06, strike=101, target_vol=0.15)),
        (FITTED, vp.VolatilityKnockoutPut(maturity=0.06, strike=100, vol_barrier=0.22)),
        (CALM.replace(sigma_v=0.05), vp.VolatilityKnockoutCall(maturity=1, strike=100, vol_barrier=0.215)),
    ],
)
def test_the_error_estimate_covers_the_distance_from_the_closed_form(model, contract):
    result = price(model, contract)
    assert result.converged and result.scheme == "fourier_spectral"
    assert abs(result.value - closed_form(model, contract)) <= result.error_estimate + 1e-6 * result.value


def test_random_target_volatility_options_meet_the_tolerance():
    draw = np.random.default_rng(3).uniform
    for _ in range(4):
        model = vp.Heston(v0=draw(0.01, 0.1), kappa=draw(1, 5), theta=0.04, sigma_v=draw(0.2, 1.2), rho=draw(-0.8, 0.3))
        contract = vp.TargetVolatilityPut(maturity=draw(0.2, 2), strike=draw(90, 115), target_vol=0.2)
        assert price(model, contract).value == pytest.approx(closed_form(model, contract), rel=1e-4)


@pytest.mark.parametrize("contract", [TARGET, KNOCKOUT], ids=["target", "knockout"])
def test_greeks_match_differences_of_the_closed_form(contract):
    greeks, step = price(BATES, contract, greeks="all", tolerance=1e-3).greeks, 1e-4

    def slope(moved):
        return (closed_form(*moved(step), 30, 30) - closed_form(*moved(-step), 30, 30)) / (2 * step)

    for name in ("v0", "kappa", "theta", "sigma_v", "rho", *JUMPS):
        expected = slope(lambda by, name=name: (BATES.shifted(name, by), contract))
        assert greeks[f"d_{name}"] == pytest.approx(expected, rel=2e-3), name

    def running(years, gain):
        so_far = {"realized_vol": None, "realized_variance": (0.4 * 0.18**2 + gain) / (0.4 + years)}
        return BATES, contract.replace(elapsed=0.4 + years, **so_far)

    assert greeks["d_accrued"] == pytest.approx(slope(lambda by: running(0, by)), rel=2e-3)
    assert greeks["d_time"] == pytest.approx(slope(lambda by: running(by, 0)), rel=2e-3)
    # The value is homogeneous in the spot and the strike.
    low, value, high = (closed_form(BATES, contract.replace(strike=contract.strike + by)) for by in (-0.1, 0, 0.1))
    delta = (value - contract.strike * (high - low) / 0.2) / 100
    assert greeks["d_spot"] == pytest.approx(delta, rel=2e-3)
    assert greeks["d_spot_spot"] == pytest.approx(contract.strike**2 * (high - 2 * value + low) / 100, rel=2e-3)
    assert greeks["d_rate"] == pytest.approx(0.6 * (100 * delta - value), rel=2e-3)
    assert greeks["d_dividend_yield"] == pytest.approx(-0.6 * 100 * delta, rel=2e-3)


def test_greeks_through_piecewise_parameters_match_differences():
    model = CALM.replace(theta={"times": [0.2], "values": [0.03, 0.08]}, sigma_v={"times": [0.4], "values": [0.5, 0.3]})
    greeks = price(model, TARGET, greeks=["d_theta", "d_sigma_v"]).greeks
    for name in ("theta", "sigma_v"):
        up, down = (price(model.shifted(name, by), TARGET).value for by in (1e-3, -1e-3))
        assert greeks[f"d_{name}"] == pytest.approx((up - down) / 2e-3, rel=3e-3)


def test_a_huge_barrier_gives_the_vanilla():
    model = BATES.replace(theta={"times": [0.2], "values": [0.03, 0.08]})
    vanilla = price(model, vp.EuropeanCall(maturity=0.5, strike=100), method="transform").value
    option = vp.VolatilityKnockoutCall(maturity=0.5, strike=100, vol_barrier=3)
    assert price(model, option).value == pytest.approx(vanilla, rel=1e-4)


def test_target_volatility_is_an_integral_of_knockouts_over_the_barrier():
    """With x = 1/b, target·∫knock-out(b)/b² db is target·∫knock-out(1/x) dx."""
    terms, (x, widths) = {"maturity": 0.5, "strike": 100}, gauss_panels(np.array([0.0, 2.5, 5, 8, 14]), 8)
    knockouts = [closed_form(CALM, vp.VolatilityKnockoutCall(**terms, vol_barrier=min(1 / a, 2)), 30, 30) for a in x]
    target = price(CALM, vp.TargetVolatilityCall(**terms, target_vol=0.2)).value
    assert target == pytest.approx(0.2 * widths @ knockouts, rel=2e-4)


def test_constant_volatility_scales_black_scholes():
    model, terms = vp.BlackScholes(vol=0.25), {"maturity": 1, "strike": 100}
    vanilla = 100 * (math.exp(-0.01) * ndtr(0.16 + 0.125) - math.exp(-0.05) * ndtr(0.16 - 0.125))
    contracts = [vp.TargetVolatilityCall(**terms, target_vol=0.2)]
    contracts += [vp.VolatilityKnockoutCall(**terms, vol_barrier=barrier) for barrier in (0.26, 0.24)]
    assert [price(model, c).value for c in contracts] == pytest.approx([0.8 * vanilla, vanilla, 0], rel=1e-4)


@pytest.mark.parametrize(
    ("model", "contract", "market"),
    [
        (vp.Garch(v0=0.04, kappa=2, theta=0.05, sigma_v=1.5, rho=-0.6), KNOCKOUT, {}),
        (vp.Merton(vol=0.2, **JUMPS), KNOCKOUT, {}),
        (BATES, vp.TargetVolatilityPut(maturity=1, forward_start=0.5, strike=100, target_vol=0.2), {}),
        (BATES, TARGET, {"variance_curve": {"maturities": [0.25, 1], "vol_strikes": [0.15, 0.25]}}),
    ],
    ids=["garch", "merton", "forward start", "curve"],
)
def test_simulation_agrees(model, contract, market):
    simulated = vp.price(model, contract, **MARKET, **market, method="monte_carlo", paths=30_000)
    assert abs(price(model, contract, **market).value - simulated.value) < 4 * simulated.error_estimate


@pytest.mark.parametrize("coupling", [0, -0.8])
@pytest.mark.parametrize("contract", [TARGET, KNOCKOUT.replace(vol_barrier=0.27)], ids=["target", "knockout"])
def test_jumps_in_the_variance_agree_with_simulation(contract, coupling):
    model = vp.SVJJ(**dict(BATES), variance_jump_mean=0.06, jump_coupling=coupling)
    solved = price(model, contract, greeks="d_variance_jump_mean", tolerance=1e-3)
    simulated = vp.price(model, contract, **MARKET, greeks=list(solved.greeks), method="monte_carlo", paths=100_000)
    assert solved.converged
    assert abs(solved.value - simulated.value) < 4 * simulated.error_estimate
    for name, greek in solved.greeks.items():
        assert abs(greek - simulated.greeks[name]) < 4 * simulated.greek_errors[name] < abs(greek)


def test_simulated_greeks_agree():
    names = ["d_spot", "d_accrued"]
    simulated = vp.price(CALM, TARGET, **MARKET, greeks=names, method="monte_carlo", paths=20_000)
    for name, exact in price(CALM, TARGET, greeks=names).greeks.items():
        assert abs(simulated.greeks[name] - exact) < 4 * simulated.greek_errors[name] < 0.1 * abs(exact)


def test_a_surface_agrees_with_prices_at_its_states():
    window = {"v": (0.02, 0.08), "S": (85, 120)}
    surface = vp.solve(CALM, TARGET, **MARKET, greeks="d_rho", times=[0.4, 0.7, 1], window=window, tolerance=1e-3)
    later = TARGET.replace(elapsed=0.7, realized_vol=0.18 * math.sqrt(0.4 / 0.7))
    there = price(CALM.replace(v0=0.06), later, spot=108, greeks="d_rho")
    assert surface.converged and surface(t=0.7, v=0.06, S=108) == pytest.approx(there.value, rel=1e-3)
    assert surface["d_rho"](t=0.7, v=0.06, S=108) == pytest.approx(there.greeks["d_rho"], rel=1e-2)
    assert surface(t=1, v=0.06, S=108) == pytest.approx(8 * 0.2 / (0.18 * math.sqrt(0.4)))


def test_expired_and_knocked_out_trades_settle():
    assert price(BATES, TARGET.replace(elapsed=1), spot=109, greeks="all").value == pytest.approx(9 * 0.2 / 0.18)
    assert [price(CALM, KNOCKOUT.replace(elapsed=1, realized_vol=vol)).value for vol in (0.23, 0.231)] == [5, 0]
    out = price(CALM, KNOCKOUT.replace(realized_vol=0.4), greeks="all")
    assert out.converged and out.value == 0 and not any(out.greeks.values())


def test_a_spot_move_also_accrues():
    moved = TARGET.replace(realized_vol=math.sqrt(0.18**2 + math.log(0.95) ** 2 / 0.4))
    assert price(CALM, TARGET, spot_move=-0.05).value == pytest.approx(price(CALM, moved, spot=95).value)


@pytest.mark.parametrize(
    ("model", "contract", "words"),
    [
        (CALM, TARGET.replace(sampling={"returns": 10}), "continuous sampling only.*monte_carlo"),
        (CALM.replace(rho=None), KNOCKOUT, "model.rho"),
        (vp.BlackScholes(vol=0), vp.TargetVolatilityPut(maturity=1, strike=110, target_vol=0.2), "infinite"),
        (CALM, TARGET.replace(elapsed=1, realized_vol=0), "infinite"),
    ],
)
def test_what_cannot_be_priced_is_refused(model, contract, words):
    with pytest.raises(vp.InputError, match=words):
        price(model, contract, method="pde")


def test_a_dated_trade_settles_on_its_closes(tmp_path):
    (closes := tmp_path / "closes.csv").write_text("date,close\n2024-03-04,100\n2024-03-05,102\n2024-03-06,103\n")
    terms = {"start": "2024-03-04", "end": "2024-03-06", "calendar": "NYSE", "fixings": closes}
    result = price(CALM, vp.TargetVolatilityCall(**terms, strike=100, target_vol=0.2), spot=103, as_of="2024-03-06")
    assert result.value == pytest.approx(3 * 0.2 / math.sqrt(126 * (math.log(1.02) ** 2 + math.log(103 / 102) ** 2)))


@pytest.mark.parametrize("past", [{}, {"elapsed": 0.4, "realized_vol": 0.18}])
@pytest.mark.parametrize(
    ("kind", "terms"),
    [(vp.TargetVolatilityCall, {"target_vol": 0.2}), (vp.VolatilityKnockoutPut, {"vol_barrier": 0.23})],
)
def test_end_alone_stands_for_elapsed_plus_the_days_left(kind, terms, past):
    dated = kind(end="2025-08-08", strike=100, **terms, **past)
    in_years = kind(maturity=past.get("elapsed", 0) + 219 / 365, strike=100, **terms, **past)
    assert price(CALM, dated, as_of="2025-01-01").value == pytest.approx(closed_form(CALM, in_years), rel=1e-4)


@pytest.mark.parametrize(
    ("terms", "as_of", "field"),
    [
        ({}, None, "as_of"),
        ({}, "2025-08-08", "end"),
        ({"maturity": 1}, "2025-01-01", "end"),
        ({"elapsed": 0.4}, "2025-01-01", "elapsed"),
        ({"realized_vol": 0.2}, "2025-01-01", "realized_vol"),
        ({"forward_start": 0.7}, "2025-01-01", "forward_start"),
        ({"sampling": {"returns": 10}}, "2025-01-01", "sampling"),
        ({"calendar": "NYSE"}, "2025-01-01", "start"),
    ],
)
def test_end_alone_is_refused_where_the_life_is_unclear(terms, as_of, field):
    with pytest.raises(vp.InputError, match=f"{field}:"):
        price(CALM, vp.TargetVolatilityCall(end="2025-08-08", strike=100, target_vol=0.2, **terms), as_of=as_of)


def test_a_knockouts_surface_agrees_with_the_closed_form_at_a_later_state():
    window = {"v": (0.02, 0.08), "S": (85, 120)}
    surface = vp.solve(CALM, KNOCKOUT, **MARKET, times=[0.4, 0.7], window=window, tolerance=1e-3)
    later = KNOCKOUT.replace(elapsed=0.7, realized_vol=0.18 * math.sqrt(0.4 / 0.7))
    assert surface.converged
    assert surface(t=0.7, v=0.06, S=100) == pytest.approx(closed_form(CALM.replace(v0=0.06), later), rel=1e-3)


def test_desk_greeks_agree_with_a_day_and_with_shifts_of_the_curve():
    def on(vols):
        return price(CALM, TARGET, variance_curve={"maturities": [0.3, 0.6], "vol_strikes": vols}).value

    curve = {"maturities": [0.3, 0.6], "vol_strikes": [0.2, 0.22]}
    buckets = price(CALM, TARGET, variance_curve=curve, greeks="vega_buckets", tolerance=1e-3).vega_buckets
    shifted = [(on([0.201, 0.22]) - on([0.199, 0.22])) * 5, (on([0.2, 0.221]) - on([0.2, 0.219])) * 5]
    assert [bucket["vega"] for bucket in buckets] == pytest.approx(shifted, abs=5e-3 * np.abs(shifted).sum())
    day = 1 / 252
    tomorrow = KNOCKOUT.replace(elapsed=0.4 + day, realized_vol=0.18 * math.sqrt(0.4 / (0.4 + day)))
    change = closed_form(CALM.replace(v0=0.05 - 0.01 * math.exp(-2 * day)), tomorrow) - closed_form(CALM, KNOCKOUT)
    assert price(CALM, KNOCKOUT, greeks="daily_theta").greeks["daily_theta"] == pytest.approx(change, rel=1e-3)
