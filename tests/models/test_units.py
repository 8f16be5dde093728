"""Parameters in percent or points are refused with their readings, and large ones that are meant are kept."""

import math

import pytest

import volpde as vp
from volpde.config import load
from volpde.market.fitting.space import make_space

HESTON = {"v0": 0.04, "kappa": 3, "theta": 0.04, "sigma_v": 1.5, "rho": -0.85}
SVJJ = HESTON | {"jump_intensity": 1, "jump_mean": -0.05, "jump_std": 0.05, "variance_jump_mean": 0.05}
CONFIG = {"model": SVJJ | {"type": "svjj"}, "contract": {"type": "variance_swap", "maturity": 1}}
BOTH = "For a volatility of 20%, write 0.04. For a variance of 0.2, which is a volatility of 44.7%"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("model.v0=20%", BOTH),
        ("model.theta=20%", BOTH),
        ("model.theta={times: [1], values: [0.04, 20%]}", BOTH),
        ("model.variance_jump_mean=20%", BOTH),
        ("contract.variance_strike=20%", BOTH),
        ("contract.realized_variance=20%", BOTH),
        ("solver.grid.v_max=20%", BOTH),
        ("model.v0=20", "0.002 for variance points, 0.2 for percent, 0.04 for a volatility of 20%"),
        ("model.theta=4", "0.04 for percent"),
        ("model.theta={times: [1], values: [0.04, 400]}", "0.04 for variance points"),
        ("contract.variance_strike=20", "0.04 for a volatility of 20%"),
        ("model.variance_jump_mean=2", "0.02 for percent"),
        ("model.jump_mean=-5", "write -5%. If you do mean -5, write -500%"),
        ("model.jump_mean=-1", "write -1%"),
        ("model.jump_std=2", "write 2%"),
        ("model.jump_coupling=-38", "write -38%"),
        ("model.sigma_v=31", "write 31%"),
        ("market.rate=0.45", "write 0.45%. If you do mean 0.45, write 45%"),
        ("market.dividend_yield={maturities: [1], zero_rates: [0.9]}", "write 0.9%"),
    ],
)
def test_a_slip_is_refused_with_its_readings(change, message):
    with pytest.raises(vp.InputError, match=message) as refusal:
        load(CONFIG, [change])
    assert refusal.value.field.startswith(change.partition("=")[0])


@pytest.mark.parametrize(
    "build",
    [
        lambda: vp.Garch(**HESTON | {"v0": "20%"}),
        lambda: vp.ThreeHalves(**HESTON).replace(theta=vp.Piecewise(times=[1], values=[0.04, "20%"])),
        lambda: vp.TimerCall(strike=100, variance_budget="20%"),
        lambda: vp.solve(vp.Heston(**HESTON), vp.VarianceSwap(maturity=1), window={"v": (0, "20%")}),
        lambda: vp.price_book([{"id": 1}], CONFIG, scenarios=[{"name": "up", "shift": {"model.v0": "20%"}}]),
    ],
)
def test_a_variance_in_percent_is_refused_in_python(build):
    with pytest.raises(vp.InputError, match=BOTH):
        build()


def test_a_variance_in_percent_fails_its_row_of_a_book(tmp_path):
    (tmp_path / "book.csv").write_text("id,model.theta,model.v0 (%)\nA,20%,\nB,,20\nC,0.04,\n")
    rows = vp.price_book(tmp_path / "book.csv", CONFIG, workers=1).to_frame()
    assert [BOTH in str(error) for error in rows["error"]] == [True, True, False]


def test_a_strike_on_the_vix_as_a_decimal_is_refused():
    with pytest.raises(vp.InputError, match="For 20%, write 20"):
        vp.price(vp.Heston(**HESTON), vp.VixCall(maturity=0.1, strike=0.2))


@pytest.mark.parametrize(
    ("contract", "message"),
    [
        (vp.VixCall(maturity=0.1, strike=0.2), "For 20%, write 20"),
        (vp.VarianceSwap(maturity=1, vol_strike=0.2, cap=250), r"contract\.cap: 250 .* write 2\.5\."),
    ],
)
def test_a_surface_refuses_the_slips_that_a_price_does(contract, message):
    with pytest.raises(vp.InputError, match=message):
        vp.solve(vp.Heston(**HESTON), contract)


def test_percent_on_other_parameters_has_one_reading():
    steps = vp.Piecewise(times=[1], values=["30%", "50%"])
    model = vp.Bates(**HESTON | {"sigma_v": steps}, jump_intensity=1, jump_mean="-5%", jump_std="5%")
    assert (model.sigma_v, model.jump_mean) == (vp.Piecewise(times=[1], values=[0.3, 0.5]), -0.05)


def test_large_numbers_that_are_meant_survive_copies_bumps_and_files(tmp_path):
    model = vp.Merton(vol=0.2, jump_intensity=0.1, jump_mean="-200%", jump_std=0).replace(vol=0.1)
    swap = vp.VarianceSwap(maturity=1, variance_strike="4/1")
    value = vp.price(model, swap, rate="45%", greeks="desk").value
    assert value == pytest.approx(math.exp(-0.45) * (0.01 + 0.1 * 2**2 - 4), rel=1e-5)

    high = vp.Heston(**HESTON | {"v0": "4/1", "theta": "4/1"})
    vp.solve(high, swap, rate="45%", tolerance=1e-3).save(tmp_path / "swap.npz")
    assert vp.load_surface(tmp_path / "swap.npz")["value"](t=1, v=4, I=4.2) == pytest.approx(0.2)

    (tmp_path / "fit.yaml").write_text("{type: heston, v0: 4.0, kappa: 1, theta: 4.0, sigma_v: 1, fitted: {}}")
    assert load(CONFIG | {"model": tmp_path / "fit.yaml"}, ["model.kappa=2"]).model.theta == 4


@pytest.mark.parametrize(("fixed", "bounds"), [({"v0": "20%"}, {}), ({}, {"theta": (0.01, "20%")})])
def test_a_fit_refuses_a_variance_in_percent(fixed, bounds):
    with pytest.raises(vp.InputError, match=BOTH):
        make_space("heston", fixed, bounds, True, None)
