"""What a simulated hedge returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from volpde.arrays import Array


@dataclass(frozen=True, kw_only=True)
class HedgeErrors:
    """One strategy's P&L, per unit of notional and as a share of the fair variance strike."""

    e1: float
    """E|P&L|."""
    e1_se: float
    e2: float
    """√E[P&L²]."""
    e2_se: float
    e_inf: float
    """The largest |P&L| in a batch of paths, averaged over the batches. It grows with their size."""
    e_inf_se: float
    largest: float
    """The largest |P&L| on any path."""
    mean: float
    mean_se: float
    pnl: Array = field(repr=False, compare=False)

    @classmethod
    def of(cls, pnl: Array, batches: int) -> HedgeErrors:
        """The errors of `pnl`, which has an entry for each path."""
        size, e2 = np.abs(pnl), math.sqrt(np.mean(pnl**2))
        maxima = np.array([batch.max() for batch in np.array_split(size, batches)])
        return cls(
            e1=float(size.mean()),
            e1_se=_standard_error(size),
            e2=e2,
            e2_se=_standard_error(pnl**2) / (2 * e2) if e2 else 0.0,
            e_inf=float(maxima.mean()),
            e_inf_se=_standard_error(maxima),
            largest=float(maxima.max()),
            mean=float(pnl.mean()),
            mean_se=_standard_error(pnl),
            pnl=pnl,
        )


@dataclass(frozen=True, kw_only=True)
class HedgeReport:
    """The errors of `unhedged`, `variance_swap` and each `options_<count>`, all on the same paths."""

    strategies: dict[str, HedgeErrors]
    fair_variance: float
    """K_var, by which every P&L is divided."""
    scale: float
    """The money that an error of 1 stands for: notional · K_var."""
    hedge_ratio: float
    """The notional of variance swaps to hold today, per unit of the trade's."""
    horizon: float
    intervals: int
    """How many times the hedge is set."""
    paths: int
    seed: int
    converged: bool
    """Whether the prices and surfaces behind the marks met their tolerance."""
    warnings: tuple[str, ...]
    seconds: float

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it: everything but the P&L of single paths."""
        strategies = {name: _shown(errors) for name, errors in self.strategies.items()}
        return _shown(self) | {"strategies": strategies, "warnings": list(self.warnings)}


def _shown(record: Any) -> dict[str, Any]:
    return {item.name: getattr(record, item.name) for item in fields(record) if item.repr}


def _standard_error(samples: Array) -> float:
    return float(samples.std(ddof=1)) / math.sqrt(len(samples))
