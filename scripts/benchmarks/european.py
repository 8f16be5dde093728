"""Heston options by PDE beside QuantLib's FdHestonVanillaEngine, each within 1e-4 of the exact price.

volpde is given the tolerance, and its time includes the error estimate. QuantLib has no estimate, so it is given the
exact price, and is timed on the coarsest grid that comes within the tolerance and stays there when refined once more.
The grids have the proportions of its defaults; a second figure lets it choose its proportions with hindsight too.
"""

from __future__ import annotations

import itertools
import math
from functools import partial

import QuantLib as ql

from benchmarks.common import timed
from volpde import EuropeanCall, Heston, price

TOLERANCE = 1e-4
SPOT, RATE = 100.0, 0.03
TODAY = ql.Date(2, 1, 2025)
# (model, days, strike)
TRADES = {
    "Broadie and Jain's model": (Heston(v0=0.010201, kappa=6.21, theta=0.019, sigma_v=0.31, rho=-0.7), 365, 100.0),
    "Feller's condition failing": (Heston(v0=0.04, kappa=1.5, theta=0.04, sigma_v=0.8, rho=-0.7), 365, 100.0),
    "three months, out of the money": (Heston(v0=0.05, kappa=2.0, theta=0.04, sigma_v=0.4, rho=-0.6), 91, 110.0),
}
# (steps, nodes in S, nodes in v). The first is an eighth of QuantLib's default each way.
SHAPES = ((12.5, 12.5, 6.25), (6, 50, 6), (6, 25, 12), (12, 25, 6))
# Each level has √2 times the counts of the last. The finest takes about a second.
LEVELS = 9


def run() -> list[tuple[str, str]]:
    """(label, figure) for each trade."""
    rows = []
    for label, trade in TRADES.items():
        rows += compare(f"Heston call, {label}", *trade)
    return rows


def compare(label: str, model: Heston, days: int, strike: float) -> list[tuple[str, str]]:
    call, nudges = EuropeanCall(maturity=days / 365, strike=strike), itertools.count(1)
    exact = price(model, call, spot=SPOT, rate=RATE, method="transform", tolerance=1e-9).value

    def ours() -> float:
        # No two calls are quite alike, so nothing stored can answer them.
        nudged = model.shifted("kappa", 1e-9 * next(nudges))
        return price(nudged, call, spot=SPOT, rate=RATE, tolerance=TOLERANCE).value

    our_seconds, our_value = timed(ours, 7)
    rows = [(f"{label}: volpde", f"{1e3 * our_seconds:.1f} ms, error {abs(our_value / exact - 1):.1e}")]
    theirs = [quantlib_time(model, days, strike, exact, SHAPES[0], math.inf)]
    for shape in SHAPES[1:]:
        theirs.append(quantlib_time(model, days, strike, exact, shape, min(theirs)[0]))
    for name, (seconds, account) in (("default proportions", theirs[0]), ("best proportions", min(theirs))):
        figure = f"{1e3 * seconds:.0f} ms, {account}: {seconds / our_seconds:.1f}× ours"
        rows.append((f"{label}: QuantLib, {name}", figure))
    return rows


def quantlib_time(
    model: Heston, days: int, strike: float, exact: float, shape: tuple[float, ...], to_beat: float
) -> tuple[float, str]:
    """The seconds on the first grid of this `shape` that meets the tolerance, and an account of it."""
    passed = None
    for level in range(LEVELS):
        grid = tuple(round(count * 2 ** (level / 2)) for count in shape)
        seconds, value = timed(partial(quantlib_price, model, days, strike, grid), 3 if level < 6 else 1)
        account = f"error {abs(value / exact - 1):.1e} on {' × '.join(map(str, grid))}"
        if abs(value / exact - 1) > TOLERANCE:
            passed = None
            if seconds > to_beat:
                break
        elif passed:
            break
        else:
            passed = seconds, account
    return passed or (seconds, f"still {account}")


def quantlib_price(model: Heston, days: int, strike: float, grid: tuple[int, ...]) -> float:
    ql.Settings.instance().evaluationDate = TODAY
    rate, dividend = (ql.YieldTermStructureHandle(ql.FlatForward(TODAY, r, ql.Actual365Fixed())) for r in (RATE, 0.0))
    spot = ql.QuoteHandle(ql.SimpleQuote(SPOT))
    process = ql.HestonProcess(rate, dividend, spot, model.v0, *model.reversion, model.rho)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, strike), ql.EuropeanExercise(TODAY + days))
    option.setPricingEngine(ql.FdHestonVanillaEngine(ql.HestonModel(process), *grid))
    return option.NPV()
