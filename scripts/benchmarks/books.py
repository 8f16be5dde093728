"""Books, from rows in memory to a written file, the start of the workers included."""

from __future__ import annotations

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import volpde
from benchmarks.common import CALL, Rows, ms, random_trades, timed


def run() -> Rows:
    for kind in ("variance_call", "volatility_call"):
        base = CALL | {"contract": {"type": kind, "maturity": 1, "vol_strike": 0.13261}}
        rows = [
            {"id": n, "contract.vol_strike": strike} for n, strike in enumerate(np.linspace(0.1, 0.17, 50).tolist())
        ]
        single, _ = timed(partial(volpde.run, base), 40)
        ladder, _ = timed(partial(volpde.price_book, rows, base, progress=False), 40)
        yield f"50 strikes of a {kind}, 10% to 17%", f"{ms(ladder)}, {ladder / single:.1f} at-the-money prices"
    for count in (1_000, 10_000):
        rows = [
            {"id": n}
            | {f"{section}.{key}": value for section, fields in config.items() for key, value in fields.items()}
            for n, config in enumerate(random_trades(count, seed=3))
        ]
        with tempfile.TemporaryDirectory() as folder:
            seconds, _ = timed(partial(volpde.price_book, rows, out=Path(folder, "book.csv"), progress=False), 1)
        yield f"{count:,} random trades", f"{seconds:.1f} s"
