"""Every greek against differences of whole prices."""

import pytest

import volpde as vp

HESTON = {"v0": 0.03, "kappa": 1.5, "theta": 0.05, "sigma_v": 0.6, "rho": -0.6}
JUMPS = {"jump_intensity": 0.8, "jump_mean": -0.1, "jump_std": 0.08}
STEPPED = HESTON | {"theta": vp.Piecewise(times=[0.31], values=[0.05, 0.08])}
SVJJ = vp.SVJJ(**STEPPED, **JUMPS, variance_jump_mean=0.04, jump_coupling=-0.5)
BATES = vp.Bates(**STEPPED, **JUMPS)
THREE_HALVES = vp.ThreeHalves(v0=0.06, kappa=20, theta=0.2, sigma_v=8, rho=-0.8)
RUNNING = {"maturity": 1.0, "elapsed": 0.25, "realized_vol": 0.2}
MARKET = {"rate": 0.03, "dividend_yield": 0.01, "spot": 100.0}


def moved_value(model, contract, name, by):
    market = MARKET
    if name in MARKET:
        market = MARKET | {name: MARKET[name] + by}
    elif name == "accrued":
        life = contract.accrual()
        factor = 1 + by / life.accrued
        contract = contract.replace(realized_vol=0.2 * (factor if contract.underlying != "variance" else factor**0.5))
    elif name == "time":
        start = {"forward_start": contract.forward_start - by} if getattr(contract, "forward_start", 0) else {}
        if getattr(contract, "elapsed", 0):
            contract = contract.replace(elapsed=0.25 + by, realized_vol=0.2 * (0.25 / (0.25 + by)) ** 0.5)
        else:
            contract = contract.replace(maturity=contract.maturity - by, **start)
        if isinstance(getattr(model, "theta", 0), vp.Piecewise):
            model = model.replace(theta=model.theta.replace(times=[0.31 - by]))
    elif name == "v0" and "vol" in model.model_fields_set:
        model = model.replace(vol=(model.v0 + by) ** 0.5)
    else:
        model = model.shifted(name, by)
    return vp.price(model, contract, method="transform", **market).value


FORWARD = {"maturity": 0.9, "forward_start": 0.2}
TRADES = [
    (BATES, vp.VolatilityCall(**RUNNING, vol_strike=0.22, cap=1.6)),
    (SVJJ, vp.VarianceCall(**FORWARD, vol_strike=0.25)),
    (SVJJ, vp.VixCall(maturity=0.27, strike=28)),
    (SVJJ, vp.EuropeanCall(maturity=0.7, strike=108)),
    (SVJJ, vp.VarianceSwap(**FORWARD, vol_strike=0.2, sampling={"returns": 9})),
    (SVJJ, vp.VarianceSwap(**FORWARD, vol_strike=0.2, sampling={"returns": 9, "return_type": "simple"})),
    (vp.Heston(**STEPPED), vp.AverageVolatilitySwap(**FORWARD, vol_strike=0.2, sampling={"returns": 4})),
    (vp.Heston(**STEPPED), vp.AverageVolatilitySwap(**FORWARD, vol_strike=0.2)),
    (vp.Merton(vol=0.2, **JUMPS), vp.VolatilityPut(**FORWARD, vol_strike=0.22, sampling={"returns": 6})),
    (THREE_HALVES, vp.VolatilitySwap(**RUNNING, vol_strike=0.2)),
    (THREE_HALVES, vp.EuropeanPut(maturity=0.7, strike=95)),
]


@pytest.mark.parametrize(("model", "contract"), TRADES, ids=lambda item: item.name)
def test_greeks_match_repricing(model, contract):
    result = vp.price(model, contract, method="transform", greeks="all", tolerance=1e-7, **MARKET)
    assert result.converged
    for greek, exact in result.greeks.items():
        if greek == "hedge_ratio" or (greek == "d_accrued" and not contract.elapsed):
            continue
        second = greek in ("d_v0_v0", "d_spot_spot")
        name = greek.split("_")[1] if second else greek.removeprefix("d_")
        step = {"spot": 1e-2, "v0": 2e-5, "accrued": 1e-6}.get(name, 1e-5)
        up, down = (moved_value(model, contract, name, sign * step) for sign in (1, -1))
        bumped = (up - 2 * result.value + down) / step**2 if second else (up - down) / (2 * step)
        assert exact == pytest.approx(bumped, rel=1e-4 if second else 2e-6, abs=1e-5 if second else 1e-8), greek


@pytest.mark.parametrize("name", ["jump_intensity", "variance_jump_mean", "kappa", "theta", "v0"])
def test_a_parameter_at_zero_has_its_one_sided_greek(name):
    model = vp.SVJJ(**HESTON, **JUMPS, variance_jump_mean=0).replace(**{name: 0})
    call = vp.VarianceCall(maturity=0.7, vol_strike=0.2)
    greek = vp.price(model, call, method="transform", greeks=[f"d_{name}"], **MARKET).greeks[f"d_{name}"]
    here, near, far = (moved_value(model, call, name, by) for by in (0, 1e-5, 2e-5))
    assert greek == pytest.approx((4 * near - 3 * here - far) / 2e-5, rel=1e-5)


def test_a_strike_on_an_atom_is_flagged():
    call = vp.VarianceCall(maturity=1, vol_strike=0.2)
    result = vp.price(vp.BlackScholes(vol=0.2), call, method="transform", greeks=["d_v0"])
    assert result.value == pytest.approx(0, abs=1e-13)
    assert result.greeks["d_v0"] == pytest.approx(1)
    assert "kink" in result.warnings[0]


def test_an_infinite_greek_is_refused():
    model = vp.Merton(vol=0, **JUMPS)
    with pytest.raises(vp.InputError, match="d_v0: infinite"):
        vp.price(model, vp.VolatilitySwap(maturity=1), method="transform", greeks=["d_v0"])
