import numpy as np
import pytest
from oracles import PAPER, RATE

from volpde import Heston, price
from volpde.engines.pde.refinement import Refinement
from volpde.marking import price_trades
from volpde.pricing.trade import from_keywords

FELLER_FAILS = Heston(v0=0.02, kappa=1, theta=0.02, sigma_v=0.5)
RUNNING = {"elapsed": 0.5, "realized_vol": 0.14}


@pytest.mark.parametrize(("model", "life"), [(PAPER, {}), (PAPER, RUNNING), (FELLER_FAILS, {})])
@pytest.mark.parametrize("underlying", ["variance", "volatility"])
def test_a_ladder_takes_few_solves_and_every_strike_is_right(monkeypatch, underlying, model, life):
    runs, run = [], Refinement.run
    monkeypatch.setattr(Refinement, "run", lambda refinement, allowed: runs.append(1) or run(refinement, allowed))
    kinds = [{"type": f"{underlying}_call"}, {"type": f"{underlying}_put", "side": "short"}]
    kinds += [{"type": f"{underlying}_swap", "cap": 1.3}]
    strikes = np.linspace(0.08, 0.18, 12).tolist()
    contracts = [kinds[n % 3] | life | {"maturity": 1, "vol_strike": strike} for n, strike in enumerate(strikes)]
    settings = {"rate": RATE, "tolerance": 1e-4}
    results = price_trades([from_keywords(model, contract, ["d_v0", "d_theta"], settings) for contract in contracts])
    assert len(runs) <= 2
    for contract, result in zip(contracts, results, strict=True):
        exact = price(model, contract, rate=RATE, greeks=["d_v0", "d_theta"], method="transform")
        assert result.converged
        assert abs(result.value - exact.value) <= 2 * result.error_estimate + 1e-8
        assert result.greeks == pytest.approx(exact.greeks, rel=3e-3, abs=3e-4)


@pytest.mark.parametrize("kind", ["variance_call", "variance_put", "volatility_call"])
def test_far_strikes_share_one_small_grid(kind):
    model = Heston(v0=0.04, kappa=3, theta=0.05, sigma_v=1.1)
    contracts = [{"type": kind, "maturity": 0.5, "vol_strike": strike} for strike in (0.05, 0.1, 0.2, 0.4, 0.8)]
    results = price_trades([from_keywords(model, contract, None, {}) for contract in contracts])
    forward = price(model, {"type": kind.split("_")[0] + "_swap", "maturity": 0.5}, method="transform").fair_strike
    for contract, result in zip(contracts, results, strict=True):
        exact = price(model, contract, method="transform", tolerance=1e-9).value
        assert result.converged
        assert result.value == pytest.approx(exact, rel=1e-5, abs=1e-7 * forward)
        assert result.grid == results[0].grid
    assert results[0].grid["I"] < 200


def test_trades_that_differ_keep_their_order():
    trades = [from_keywords(PAPER, {"type": "variance_swap", "maturity": t}, None, {}) for t in (1, 2, 1)]
    first, second, third = (result.fair_strike for result in price_trades(trades))
    assert first == third < second
