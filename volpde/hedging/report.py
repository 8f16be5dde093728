"""What a simulated hedge returns."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde._core.display import Tabulated, TextTable, figure, plus_minus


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


@dataclass(frozen=True, kw_only=True, repr=False)
class HedgeReport(Tabulated):
    """The errors of `unhedged`, `variance_swap` and each `options_<count>`, all on the same paths.

    Attributes
    ----------
    strategies : dict
        Each one's `e1`, `e2`, `e_inf`, `mean` and `pnl`, per unit of notional and as shares of `fair_variance`.
    fair_variance : float
        K_var, by which every P&L is divided.
    scale : float
        The money that an error of 1 stands for: notional · K_var.
    hedge_ratio : float
        The notional of variance swaps to hold today, per unit of the trade's.
    horizon : float
        Years for which the hedge is held.
    intervals : int
        How many times the hedge is set.
    paths, seed : int
        The number of paths, and their seed.
    converged : bool
        Whether the prices and surfaces behind the marks met their tolerance.
    warnings : tuple of str
        What casts doubt on the figures.
    seconds : float
        The time taken.
    """

    strategies: dict[str, HedgeErrors]
    fair_variance: float
    scale: float
    hedge_ratio: float
    horizon: float
    intervals: int
    paths: int
    seed: int
    converged: bool
    warnings: tuple[str, ...]
    seconds: float

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it: everything but the P&L of single paths."""
        strategies = {name: _shown(errors) for name, errors in self.strategies.items()}
        return _shown(self) | {"strategies": strategies, "warnings": list(self.warnings)}

    def _tables(self) -> Iterator[TextTable]:
        rows = []
        for name, errors in self.strategies.items():
            pairs = [(getattr(errors, key), getattr(errors, f"{key}_se")) for key in ("e1", "e2", "e_inf", "mean")]
            rows.append(
                [name, *(cell for value, se in pairs for cell in (figure(100 * value, 4), plus_minus(100 * se)))]
            )
        header = ("strategy", "e1", "", "e2", "", "e_inf", "", "mean", "")
        yield TextTable(rows, header, "P&L in % of the fair variance strike")
        about = [
            ("fair variance", f"{figure(self.fair_variance)} ({math.sqrt(self.fair_variance):.4%})"),
            ("1% in money", figure(self.scale / 100, 4)),
            ("hedge ratio", figure(self.hedge_ratio, 5)),
            ("horizon", f"{self.horizon:.4g} years, {self.intervals:,} interval{'s' * (self.intervals > 1)}"),
            ("paths", f"{self.paths:,}, seed {self.seed}"),
        ]
        yield TextTable(about, left=2)


def _shown(record: Any) -> dict[str, Any]:
    return {item.name: getattr(record, item.name) for item in fields(record) if item.repr}


def _standard_error(samples: Array) -> float:
    return float(samples.std(ddof=1)) / math.sqrt(len(samples))
