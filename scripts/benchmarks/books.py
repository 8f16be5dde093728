"""Books, from rows in memory to a written file, the start of the workers included."""

from __future__ import annotations

import tempfile
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

import volpde
from benchmarks.common import CALL, Rows, baseline, ms, random_trades, timed

MARKET_LIKE = {"type": "heston", "v0": 0.04, "kappa": 3, "theta": 0.05, "sigma_v": 1.1}
# (the model, the strike at the money, the lowest, the highest)
LADDERS = {
    "the paper's": (CALL["model"], 0.13261, 0.1, 0.17),
    "the paper's, far strikes": (CALL["model"], 0.13261, 0.05, 0.3),
    "σ = 1.1, far strikes": (MARKET_LIKE, 0.21, 0.1, 0.5),
}
COUNTS = (1_000, 10_000)


def run() -> Rows:
    for (name, (model, middle, low, high)), kind in product(LADDERS.items(), ("variance_call", "volatility_call")):
        base = CALL | {"model": model, "contract": {"type": kind, "maturity": 1, "vol_strike": middle}}
        rows = [
            {"id": n, "contract.vol_strike": strike} for n, strike in enumerate(np.linspace(low, high, 50).tolist())
        ]
        single, _ = timed(partial(volpde.run, base), 20)
        ladder, _ = timed(partial(volpde.price_book, rows, base, progress=False), 20)
        yield f"50 {kind}s, {low:.0%} to {high:.0%}, {name}", f"{ms(ladder)}, {ladder / single:.1f} at-the-money prices"
    for count in COUNTS:
        rows = [
            {"id": n}
            | {f"{section}.{key}": value for section, fields in config.items() for key, value in fields.items()}
            for n, config in enumerate(random_trades(count, seed=3))
        ]
        with tempfile.TemporaryDirectory() as folder:
            seconds, _ = timed(partial(volpde.price_book, rows, out=Path(folder, "book.csv"), progress=False), 1)
        yield f"{count:,} random trades", f"{seconds:.1f} s, {seconds / baseline():.1f} times the paper's grid"
