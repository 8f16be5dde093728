"""The greeks that hold a variance curve's quotes, or shift them, in terms of those in its scale g."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from volpde.engines.curve_fit import CurveFit
from volpde.engines.problem import BUCKET, Move, Problem

POINT = 0.01
"""Of volatility."""
AT_FIXED_SCALE = "d_v0 at a fixed g"
"""What a hedge cancels."""


def at_the_quotes(problem: Problem, fit: CurveFit) -> Problem:
    """The problem with a `Move` for each of those greeks, and with one greek for each bucket."""
    greeks, parameters = problem.greeks, problem.parameters_and_rho
    moves = {AT_FIXED_SCALE: Move("d_v0", np.zeros(0))}
    if not (parameters or {"d_v0", "d_rate", "d_dividend_yield", "vega", BUCKET} & set(greeks)):
        return replace(problem, moves=moves)
    by_name, by_quote, error = fit.slopes(parameters)
    by_name["dividend_yield"] = -by_name["rate"]
    moves |= {f"d_{name}": Move(f"d_{name}", slopes, None, error) for name, slopes in by_name.items()}
    buckets = {f"{BUCKET} {k}": slopes for k, slopes in enumerate(by_quote)}
    size = fit.quotes.vols[len(buckets) - 1] / POINT
    for name, slopes in (buckets | {"vega": by_quote.sum(axis=0)}).items():
        moves[name] = Move(None, POINT * slopes, size, error)
    greeks = (*(name for name in greeks if name != BUCKET), *(buckets if BUCKET in greeks else ()))
    return replace(problem, greeks=greeks, moves=moves)
