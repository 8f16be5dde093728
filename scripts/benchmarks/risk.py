"""Marks with all their risk, on the variance curve of the S&P 500's options of 20 March 2020."""

from __future__ import annotations

import datetime
import statistics

import numpy as np

import volpde
from benchmarks.common import Config, Rows, ms, priced, timed
from volpde.market.calendars import next_trading_day

TODAY = datetime.date(2020, 3, 20)
# Each pillar: the calendar days to it, and its strike in volatility points.
PILLARS = """
    3:118.756 5:98.139 7:87.799 10:84.368 11:80.742 12:78.379 14:74.953 17:74.462 19:71.805 20:70.579 24:70.303
    26:67.871 28:67.183 31:69.305 35:67.220 41:66.760 42:66.399 49:66.341 56:66.244 70:66.904 91:66.459 102:66.345
    119:65.146 133:63.440 154:60.794 164:59.929 182:57.786 194:56.702 210:55.171 245:52.941 273:51.834 286:51.424
    301:50.749 364:48.028 455:44.848 637:40.713 1001:37.438
"""
HESTON = {"type": "heston", "v0": 0.14, "kappa": 3.0, "theta": 0.14, "sigma_v": 2.3, "rho": -0.78}
END = "2020-09-18"
SHEET = {"start": str(TODAY), "end": END, "calendar": "NYSE", "vol_strike": 0.5}
CONTRACTS = {
    "variance swap": SHEET | {"type": "variance_swap"},
    "capped variance swap": SHEET | {"type": "variance_swap", "cap": 2.5},
    "capped volatility swap": SHEET | {"type": "volatility_swap", "cap": 2.5},
    "forward volatility swap": SHEET | {"type": "volatility_swap", "start": "2020-06-19"},
    "variance call, continuous": {"type": "variance_call", "maturity": 0.5, "vol_strike": 0.6},
    "gamma swap": SHEET | {"type": "gamma_swap"},
    "corridor": SHEET | {"type": "corridor_variance_swap", "lower": 1700, "upper": 2600},
    "conditional swap": SHEET | {"type": "conditional_variance_swap", "lower": 1700},
    "VIX call": {"type": "vix_call", "end": "2020-06-17", "strike": 50},
    "European put": {"type": "european_put", "end": END, "strike": 2000},
    "knock-out put, at 1e-4": {"type": "volatility_knockout_put", "end": END, "strike": 2200, "vol_barrier": 0.6},
}
RISK = {"greeks": ["all", "desk"]}


def curve() -> Config:
    days, strikes = zip(*(map(float, pillar.split(":")) for pillar in PILLARS.split()), strict=True)
    dates = [str(TODAY + datetime.timedelta(day)) for day in days]
    return {"maturities": dates, "vol_strikes": [strike / 100 for strike in strikes], "calendar": "NYSE"}


def spread_curve(count: int) -> Config:
    """The same total variance on so many pillars, spread evenly over the trading days up to `END`."""
    own, days = curve(), [next_trading_day("NYSE", TODAY)]
    while str(days[-1]) < END:
        days.append(next_trading_day("NYSE", days[-1]))
    known = [
        (1 + days.index(day), vol)
        for day in days
        for date, vol in zip(*list(own.values())[:2], strict=True)
        if date == str(day)
    ]
    counts = np.linspace(len(days) / count, len(days), count).round().astype(int)
    totals = np.interp(counts, [n for n, _ in known], [n * vol**2 for n, vol in known])
    return own | {"maturities": [str(days[n - 1]) for n in counts], "vol_strikes": np.sqrt(totals / counts).tolist()}


def trade(name: str, variance_curve: Config) -> Config:
    market = {"as_of": str(TODAY), "spot": 2304.92, "rate": 0.0004, "dividend_yield": 0.018}
    solver = {"tolerance": 1e-4 if "knock" in name else 1e-5}
    return {
        "model": HESTON,
        "market": market | {"variance_curve": variance_curve},
        "contract": CONTRACTS[name],
        "solver": solver,
    }


def run() -> Rows:
    times = []
    for name in CONTRACTS:
        config = trade(name, curve())
        mark, (seconds, result) = priced(config, 2)[0], priced(config | RISK, 2)
        desk = priced(config | {"greeks": "desk"}, 1)[0]
        times.append(seconds)
        yield (
            f"{name}: mark; desk; all",
            f"{ms(mark)}; {ms(desk)}; {ms(seconds)}" + "; not converged" * (not result.converged),
        )
    yield "all: median; slowest", f"{ms(statistics.median(times))}; {ms(max(times))}"

    each = [priced(trade("capped variance swap", spread_curve(count)) | RISK, 2)[0] for count in (25, 50, 100)]
    yield "the capped variance swap on 25, 50 and 100 pillars", "; ".join(map(ms, each))

    base = trade("capped variance swap", curve())
    ends = [date for date in curve()["maturities"] if "2020-05" < date < "2021"]
    rows = [{"contract.end": end, "contract.vol_strike": strike} for end in ends for strike in (0.3, 0.4, 0.5)]
    for label, more in (("marks", {}), ("desk greeks", {"greeks": "desk"})):
        seconds, _ = timed(lambda more=more: volpde.price_book(rows, base | more, workers=1, progress=False), 1)
        yield f"a book of {len(rows)} capped swaps in one process: {label}", ms(seconds)
