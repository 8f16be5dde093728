"""Wings that are quoted at the least tick, on prices by Black's formula."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from volpde.hedging import replicate
from volpde.market import Chain, Expiry, build_variance_curve, calibrate, read_chain, vix_index

FLOORS = {
    "locked": lambda ticks: (np.maximum(np.floor(ticks), 1), np.maximum(np.ceil(ticks), 1)),
    "one_tick": lambda ticks: (np.maximum(np.floor(ticks), 1), np.maximum(np.floor(ticks), 1) + 1),
    "mids": lambda ticks: (np.maximum(np.round(ticks), 1),) * 2,
    "mids_of_one_tick": lambda ticks: (np.maximum(np.floor(ticks), 1) + 0.5,) * 2,
    "unrounded": lambda ticks: (np.where(ticks < 1, 1, 0.9 * ticks), np.where(ticks < 1, 1, 1.1 * ticks)),
}


def black(forward, strikes, deviation):
    d = np.log(forward / strikes) / deviation + deviation / 2
    calls = forward * ndtr(d) - strikes * ndtr(d - deviation)
    return calls, calls - forward + strikes


def floored(floor, forward, tick, vol, days, far=(0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 2.5, 3, 4)):
    deviation = vol * math.sqrt(days / 365)
    strikes = forward * np.union1d(np.exp(deviation * np.linspace(-5, 5, 101)), far)
    prices = [tick * side for exact in black(forward, strikes, deviation) for side in FLOORS[floor](exact / tick)]
    return Expiry(1440 * days, 0.0, forward, strikes, *prices)


def test_a_chain_at_sixteen_percent():
    chain = read_chain(Path(__file__).parent / "data" / "tick_floor.csv", 0)
    assert vix_index(chain).vix == pytest.approx(16.02, abs=0.02)
    assert build_variance_curve(chain).pillars[0].vol_strike == pytest.approx(0.16, abs=2e-4)
    assert "least tick" in chain.notes[0]


@pytest.mark.parametrize("floor", FLOORS)
@pytest.mark.parametrize("seed", range(3))
def test_every_use_of_a_chain_passes_over_the_floor(floor, seed):
    draw = np.random.default_rng(seed).uniform
    forward, vol = 10 ** draw(0, 5), draw(0.1, 0.4)
    chain = Chain([floored(floor, forward, forward * 10 ** draw(-5.5, -4.5), vol, draw(20, 60))])
    assert vix_index(chain).terms[0].vol == pytest.approx(vol, rel=3e-3)
    assert build_variance_curve(chain).pillars[0].vol_strike == pytest.approx(vol, rel=3e-3)
    assert replicate(chain).fair_variance == pytest.approx(vol**2, rel=1e-2)


def test_a_fit_passes_over_the_floor():
    held = {"kappa": 1, "theta": 0.04, "sigma_v": 0.01, "rho": 0}
    fit = calibrate(Chain([floored("locked", 4000, 0.05, 0.2, 30)]), fixed=held, min_delta=0, starts=1)
    assert fit.model.v0 == pytest.approx(0.04, rel=5e-3)


def test_premiums_in_coin():
    one = floored("one_tick", 50_000, 5, 0.6, 30)
    sides = ("call_bid", "call_ask", "put_bid", "put_ask")
    quotes = pd.DataFrame({side: getattr(one, side + "s") / 50_000 for side in sides} | {"strike": one.strikes})
    assert vix_index(read_chain(quotes, 0, minutes=43_200)).vix == pytest.approx(60, abs=0.2)


def test_one_far_put_alone():
    full = floored("locked", 4000, 0.05, 0.16, 30, far=[0.025])
    kept = (full.put_bids > 0.05) | (full.strikes == 100)
    prices = (side[kept] for side in (full.call_bids, full.call_asks, full.put_bids, full.put_asks))
    assert vix_index(Chain([Expiry(43_200, 0, 4000, full.strikes[kept], *prices)])).vix == pytest.approx(16, abs=0.05)


def test_a_wing_that_is_worth_its_tick_is_kept():
    """Puts worth K⁴, down to half a tick."""
    strikes = np.arange(700.0, 2400, 50)
    puts = 0.05 * (strikes / 800) ** 4
    bids = 0.05 * np.maximum(np.floor(puts / 0.05), 1)
    expiry = Expiry(43_200, 0, 4000, strikes, bids + 4000 - strikes, bids + 4001 - strikes, bids, bids + 0.05)
    np.testing.assert_array_equal(expiry.smile().strikes, strikes)


def test_the_flat_wing_of_a_crash_is_kept():
    strikes = np.arange(20.0, 130)
    calm, crash = black(100.8, strikes, 0.04), black(20.8, strikes, 0.3)
    calls, puts = 0.99 * np.array(calm) + 0.01 * np.array(crash)
    (term,) = vix_index(Chain([Expiry(43_200, 0, 100, strikes, calls, calls, puts, puts)])).terms
    assert term.lowest_strike == 20
