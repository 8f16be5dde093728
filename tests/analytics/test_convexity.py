import json
import math

import numpy as np
import pytest
from scipy import stats

import volpde as vp
from volpde.analytics import convexity

JUMPS = {"jump_intensity": 0.11, "jump_mean": math.log(0.88) - 0.15**2 / 2, "jump_std": 0.15}
SV = vp.Heston(v0=0.010201, kappa=6.21, theta=0.019, sigma_v=0.61)
GARCH = vp.Garch(v0=0.0361, kappa=20.889, theta=0.0397, sigma_v=4.438)
SVJJ = vp.SVJJ(
    v0=0.007569, kappa=3.46, theta=0.008, sigma_v=0.14, jump_intensity=0.47, jump_mean=-0.08653876641723864,
    jump_std=1e-4, variance_jump_mean=0.05, jump_coupling=-0.38,
)  # fmt: skip
SWAP = vp.VolatilitySwap(maturity=1)


@pytest.mark.parametrize("method", ["pde", "transform"])
def test_lians_volatility_swap(method):
    report = convexity(SV, SWAP, method=method)
    expected = [0.1258673038, 0.1299726011, 0.122273714, 0.1274036987]
    assert list(report.approximations.values()) == pytest.approx(expected, abs=1e-9)
    assert report.exact == pytest.approx(0.1269973909, rel=1e-5)
    assert report.correction == pytest.approx(0.132611985 - 0.1269973909, abs=2e-6)
    assert report.tail_probability == pytest.approx(0.0739, abs=1e-4)
    assert "unreliable" in report.notes[0]


def test_lians_vix_future():
    report = convexity(SVJJ, vp.VixFuture(maturity=1), method="transform")
    assert report.exact == pytest.approx(13.4069525, abs=1e-7)
    assert list(report.approximations.values()) == pytest.approx([12.780476, 15.4773, 3.5060, 13.061898], abs=1e-4)


def test_jains_vix_future():
    report = convexity(SV.replace(sigma_v=0.31), vp.VixCall(maturity=180 / 365, strike=20), method="transform")
    assert [report.upper_bound, report.approximations["second_order"]] == pytest.approx([13.66663, 13.24424], abs=1e-5)
    assert report.tail_probability == pytest.approx(0.0448033, abs=1e-5)


def test_jains_monthly_merton_swap():
    swap = vp.VolatilitySwap(maturity=1, sampling={"returns": 12, "divisor": "n-1"})
    report = convexity(vp.Merton(vol=0.11394, **JUMPS), swap, rate=0.0319, method="transform")
    terms = 100 * np.diff([report.upper_bound, *report.approximations.values()])[:3]
    assert terms == pytest.approx([-2.9947215, 14.249376, -129.74341], rel=1e-7)
    # The reference is simulated, with a standard error of 0.00029.
    assert report.tail_probability == pytest.approx(0.054025, abs=0.00029)


def test_jains_monthly_bates_swap():
    model = vp.Bates(v0=0.009863864496, kappa=3.99, theta=0.014, sigma_v=0.27, rho=-0.79, **JUMPS)
    swap = vp.VolatilitySwap(maturity=1, sampling={"returns": 12, "divisor": "n-1"})
    report = convexity(model, swap, rate=0.0319, method="monte_carlo", paths=1000)
    terms = 100 * np.diff([report.upper_bound, *report.approximations.values()])[:3]
    assert terms == pytest.approx([-3.3505073, 14.691814, -133.1351], rel=1e-6)


def test_garch_says_that_its_fourth_moment_diverges():
    report = convexity(GARCH, SWAP)
    assert report.exact == pytest.approx(0.19732, abs=1e-5)
    assert report.approximations["third_order"] == pytest.approx(0.199938, abs=1e-6)
    assert "infinite from order 4" in report.notes[0]


def test_an_overflowing_moment_is_infinite_and_spares_the_others():
    report = convexity(GARCH, vp.VolatilitySwap(maturity=30), tolerance=1e-3)
    assert report.central_moments[4] == math.inf
    assert report.approximations["fourth_order"] is None
    assert report.approximations["third_order"] == pytest.approx(report.exact, rel=1e-3)


def test_three_halves_moments():
    # From derivatives of Carr and Sun's formula in 60-digit arithmetic.
    expected = [0.0019322928055604096, 0.00019341366902774596, 4.662144994586191e-05]
    model = vp.ThreeHalves(v0=0.06, kappa=22.84, theta=0.218, sigma_v=8.56)
    swap = vp.VolatilitySwap(maturity=0.5)
    assert list(convexity(model, swap, method="transform").central_moments.values()) == pytest.approx(
        expected, rel=1e-5
    )


@pytest.mark.parametrize("contract", [SWAP, vp.VixFuture(maturity=0.1)])
def test_a_users_model_gets_its_moments_from_the_pde(contract):
    class NearlyHeston(vp.Heston):
        def diffusion(self, v):
            return self.sigma_v * v**0.500001

    fields = {"v0": 0.04, "kappa": 2, "theta": 0.05, "sigma_v": 0.3}
    ours, heston = (convexity(kind(**fields), contract, tolerance=1e-3) for kind in (NearlyHeston, vp.Heston))
    assert ours.central_moments == pytest.approx(heston.central_moments, rel=5e-3)


def test_a_running_sampled_swap_has_chi_square_moments():
    swap = vp.VolatilitySwap(maturity=1, elapsed=0.5, realized_vol=0.3, sampling={"returns": 10})
    report = convexity(vp.BlackScholes(vol=0.2), swap, rate=0.02, method="transform")
    law = stats.chi2(5, loc=0.045, scale=0.004)
    assert report.upper_bound**2 == pytest.approx(law.mean())
    assert report.central_moments[3] == pytest.approx(law.stats("s") * law.std() ** 3)
    assert report.tail_probability == pytest.approx(law.sf(2 * law.mean()), rel=1e-3)


@pytest.mark.parametrize(
    "contract",
    [
        vp.EuropeanCall(maturity=1, strike=1),
        vp.VolatilitySwap(maturity=1, elapsed=1, realized_vol=0.2),
        vp.VolatilitySwap(maturity=1, sampling={"returns": 4, "return_type": "simple"}),
    ],
)
def test_a_contract_without_a_correction_is_refused(contract):
    with pytest.raises(vp.InputError, match="contract"):
        convexity(SV, contract)


def test_the_command(cli, configs):
    arguments = ("convexity", configs / "volatility_swap.yaml", "--set", "solver.method=transform")
    assert json.loads(cli(*arguments, "--json").stdout)["exact"] == pytest.approx(0.130963374)
    assert "13.0963" in cli(*arguments).stdout
    assert cli("convexity", configs / "european_call.yaml").exit_code == 2
