"""Every way to a number passes on the doubts about its inputs, and refuses a market that it would not use."""

import pytest

import volpde as vp
from volpde.analytics import convexity, vix_density, vix_futures, vix_implied_vols
from volpde.hedging import hedge, replicate
from volpde.market import read_chain
from volpde.studies import compare_strategies

PARAMETERS = {"v0": 0.04, "kappa": 2.5, "theta": 0.04, "sigma_v": 0.5, "rho": -0.7}
MODEL = vp.Heston(**PARAMETERS)
ON_A_CURVE = vp.Heston(**PARAMETERS, fitted={"variance_curve": True})
SWAP = vp.VarianceSwap(maturity=0.1)
DOUBT = "fitted with a variance curve"


@pytest.mark.parametrize(
    "report",
    [
        lambda model: convexity(model, SWAP, method="transform"),
        lambda model: hedge(model, vp.VolatilitySwap(maturity=0.1), paths=240, rebalancing=50, tolerance=1e-3),
        lambda model: replicate(model, maturity=0.1, spot=100, options=8),
        lambda model: compare_strategies(model, 0.2, maturity=0.02, paths=1000),
    ],
)
def test_a_report_warns_of_a_model_without_its_curve(report):
    assert DOUBT in " ".join(report(ON_A_CURVE).warnings)


@pytest.mark.parametrize(
    ("function", "arguments"), [(vix_futures, [0]), (vix_density, [0.1, 20]), (vix_implied_vols, [0.1, 20])]
)
def test_the_vix_warns_of_a_model_without_its_curve(function, arguments):
    with pytest.warns(vp.AccuracyWarning, match=DOUBT):
        function(ON_A_CURVE, *arguments)


def test_a_term_sheets_doubts_reach_its_surface_and_its_convexity():
    swap = vp.VarianceSwap(start="2025-03-03", end="2025-03-14", calendar="NYSE", disrupted=["2025-03-08"])
    for report in (vp.solve(MODEL, swap, as_of="2025-02-28"), convexity(MODEL, swap, as_of="2025-02-28")):
        assert sum("2025-03-08 is no fixing date" in warning for warning in report.warnings) == 1


def test_a_hedge_refuses_a_move_of_the_spot():
    with pytest.raises(vp.InputError, match="spot_move: is not used"):
        hedge(MODEL, SWAP, spot_move=-0.05)


@pytest.mark.parametrize(
    "unused", [{"spot_move": -0.05}, {"variance_curve": {"maturities": [1], "vol_strikes": [0.2]}}]
)
def test_a_replica_from_a_chain_refuses_what_it_would_not_use(tmp_path, unused):
    quotes = "90,10.4,10.6,0.4,0.6\n100,2.9,3.1,2.9,3.1\n110,0.3,0.5,10.3,10.5"
    (tmp_path / "chain.csv").write_text("strike,call_bid,call_ask,put_bid,put_ask\n" + quotes)
    with pytest.raises(vp.InputError, match=f"{next(iter(unused))}: is not used"):
        replicate(read_chain(tmp_path / "chain.csv", 0.0, minutes=43_200), **unused)
