"""Lian (2010), "Pricing Volatility Derivatives with Stochastic Volatility", chapters 2 to 5: discrete fixings."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from exhibits.comparison import Row, log_jump_mean, strike, table
from volpde import SVJJ, AverageVolatilitySwap, Heston, VarianceSwap

_HESTON = Heston(v0=0.04, kappa=11.35, theta=0.022, sigma_v=0.618, rho=-0.64)
# The mean jump of −10% fixes jump_mean, once what the variance's jump adds is taken out.
WITH_JUMPS = SVJJ(
    v0=0.087**2,
    kappa=3.46,
    theta=0.008,
    sigma_v=0.14,
    rho=-0.82,
    jump_intensity=0.47,
    jump_mean=log_jump_mean(-0.10, 1e-4) + math.log1p(0.38 * 0.05),
    jump_std=1e-4,
    variance_jump_mean=0.05,
    jump_coupling=-0.38,
)


def reproduce(out: Path, quick: bool) -> str:
    """The table. This topic has no figures."""
    return table([*_heston(), *_jumps(), *_average()])


def _points(
    model: Any, returns: int | None, kind: str, start: float = 0.0, average: bool = False, rate: float = 0.1
) -> float:
    """A one-year strike, in variance points or for the average in volatility points."""
    sampling = returns and {"returns": returns, "return_type": kind}
    swap = (AverageVolatilitySwap if average else VarianceSwap)(
        maturity=1 + start, forward_start=start, sampling=sampling
    )
    return (100 if average else 1e4) * strike(model, swap, rate=rate)


def _moves(**terms: Any) -> list[float]:
    """The change of a daily strike, in percent, when each of κ, θ, σ and v0 is multiplied by 1.01."""
    moved = [_HESTON.replace(**{name: 1.01 * getattr(_HESTON, name)}) for name in ("kappa", "theta", "sigma_v", "v0")]
    base, *others = (_points(model, 252, "simple", **terms) for model in (_HESTON, *moved))
    return [100 * (other / base - 1) for other in others]


def _heston() -> Iterator[Row]:
    ours = [_points(_HESTON, n, "simple") for n in (4, 12, 26, 52, 252, None)]
    yield Row("Table 2.1, n = 4, 12, 26, 52, 252, ∞", "267.6 242.7 238.6 237.1 236.1 235.9", ours)
    yield Row("Table 2.3, % change for +1% in κ, θ, σ, v₀", "-0.066 0.85 -0.0015 0.15", _moves())
    ours = [_points(_HESTON, n, "simple", 0.25) for n in (12, 52, 252, None)]
    yield Row("Table 3.1, start in 3 months, n = 12, 52, 252, ∞", "227.9 222.2 221.1 220.9", ours)
    yield Row("the same, log returns", "230.3 223.2 221.4", [_points(_HESTON, n, "log", 0.25) for n in (12, 52, 252)])
    yield Row("Table 3.2, % change for +1% in κ, θ, σ, v₀", "-0.066 0.85 -0.0015 0.15", _moves(start=0.25))


def _jumps() -> Iterator[Row]:
    ours = [_points(WITH_JUMPS, n, "simple", rate=0.0319) for n in (12, 52, 252)]
    yield Row("Table 4.1, SVJJ, n = 12, 52, 252", "175.00 175.74 175.96", ours)
    ours = [_points(WITH_JUMPS, n, "log", rate=0.0319) for n in (12, 52, 252, None)]
    yield Row("the same, log returns, and n = ∞", "183.91 182.28 181.86 181.75", ours)
    yield from _jump_moves()
    in_asset, in_variance = {"variance_jump_mean": 0}, {"jump_mean": 0, "jump_std": 0, "jump_coupling": 0}
    models = [WITH_JUMPS.replace(**change) for change in ({"jump_intensity": 0}, in_asset, in_variance)]
    ours = [_points(model, 52, "log", rate=0.0319) for model in models]
    yield Row("Section 4.3.4, log, n = 52: no jumps, in S alone, in v alone", "79.04 114.21 127.97", ours, 0.015)


def _jump_moves() -> Iterator[Row]:
    base = _points(WITH_JUMPS, 52, "simple", rate=0.0319)

    def move(name: str = "", rate: float = 0.0319) -> float:
        model = WITH_JUMPS.replace(**{name: 1.01 * getattr(WITH_JUMPS, name)}) if name else WITH_JUMPS
        return 100 * (_points(model, 52, "simple", rate=rate) / base - 1)

    ours = [move(name) for name in ("kappa", "theta", "v0")]
    yield Row("Table 4.2, n = 52, % change for +1% in κ, θ, v₀", "-0.18 0.32 0.12", ours)
    ours = [move(name) for name in ("jump_intensity", "jump_mean", "variance_jump_mean", "jump_coupling")]
    yield Row("the same for the jumps' intensity, mean, mean in v, and coupling", "0.55 0.41 0.38 0.10", ours)
    largest = max(map(abs, [move("sigma_v"), move("rho"), move("jump_std"), move(rate=1.01 * 0.0319)]))
    yield Row("the largest for σ, ρ, the jumps' deviation and r, printed as a bound", "0.01", [largest])


def _average() -> Iterator[Row]:
    ours = [_points(_HESTON, n, "simple", average=True) for n in (4, 12, 26, 52, 252, None)]
    yield Row("Table 5.1, average volatility, n = 4, 12, 26, 52, 252, ∞", "16.36 15.15 14.66 14.39 14.13 14.04", ours)
    yield Row("Table 5.3, % change for +1% in κ, θ, σ, v₀", "-0.044 0.50 -0.16 0.07", _moves(average=True))
