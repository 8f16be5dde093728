"""How the default tolerance holds on random trades, judged by the transform."""

from __future__ import annotations

import numpy as np

import volpde
from benchmarks.common import Rows, error_of, random_trades

COUNT, TOLERANCE = 2000, 1e-5


def run() -> Rows:
    trades = random_trades(COUNT, seed=2)
    results = [volpde.run(config) for config in trades]
    shares = np.array([error_of(config, result) for config, result in zip(trades, results, strict=True)]) / TOLERANCE
    yield f"of {COUNT:,} trades, converged", f"{sum(result.converged for result in results):,}"
    yield "within the tolerance", f"{(shares <= 1).sum():,}"
    yield (
        "error over tolerance: median, 99%, largest",
        ", ".join(f"{x:.2f}" for x in np.percentile(shares, [50, 99, 100])),
    )
