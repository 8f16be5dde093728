"""Smiles extended beyond their strikes, and the log contract on them.

Here k = ln(K/F), and w is the implied total variance. Beyond the last quote w is linear in k.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.engines.black import black_price
from volpde.grids.quadrature import gauss_panels
from volpde.market.chains.expiry import Expiry
from volpde.market.chains.variance_index import VarianceTerm

# Lee's bound on |dw/dk| is 2, at which the log contract is infinite.
_STEEPEST = 1.0
# A wing is full if at its last quote Q/K is below this share of its value at the forward, as for `truncated`.
_FULL = 0.05
# A full wing informs those whose maturities are within this factor of its own.
_REACH = 4.0
_NODES = 4
# Distances beyond the last quote. At the steepest slope the integrand falls like exp(−|k|/8).
_TAIL = np.concatenate([[0.0], np.geomspace(1e-4, 300, 70)])


def _density(side: int, distances: Array, variances: Array) -> Array:
    """Q/K, which is the price of the same option with a strike of 1."""
    return black_price(np.exp(-side * distances), 1.0, 1.0, np.sqrt(variances), side > 0)


def _log_contract(side: int, edges: Array, variances: Array) -> float:
    """2∫Q(K)/K² dK over one side of the forward, with w linear between the distances |k| in `edges`."""
    distances, weights = gauss_panels(edges, _NODES)
    return float(2 * weights @ _density(side, distances, np.interp(distances, edges, variances)))


@dataclass(frozen=True)
class Wing:
    """The puts (`side` −1) or the calls (+1) of a smile: w at rising distances |k|, from the forward outwards."""

    side: int
    maturity: float
    distances: Array
    variances: Array

    @property
    def deviation(self) -> float:
        """√w at the forward: the unit in which smiles of different maturities look alike."""
        return math.sqrt(self.variances[0])

    @cached_property
    def slope(self) -> float:
        """dw/d|k| by least squares over the outer half of the quotes' range; if full, at most its mean slope."""
        outer = np.linspace(self.distances[-1] / 2, self.distances[-1], 20)
        slope = np.polyfit(outer, np.interp(outer, self.distances, self.variances), 1)[0]
        if self.is_full:
            # The last mids are a few ticks, which bend the smile upwards.
            slope = min(slope, (self.variances[-1] - self.variances[0]) / self.distances[-1])
        return float(np.clip(slope, 0, _STEEPEST))

    @cached_property
    def is_full(self) -> bool:
        """Whether the quotes reach where the options are nearly worthless."""
        first, last = _density(self.side, self.distances[[0, -1]], self.variances[[0, -1]])
        return bool(last < _FULL * first)

    def quoted(self, start: float = 0.0) -> float:
        """The total variance from the distance `start` to the last quote."""
        edges = np.union1d(self.distances[self.distances > start], np.linspace(start, self.distances[-1], 33))
        return _log_contract(self.side, edges, np.interp(edges, self.distances, self.variances))

    def beyond(self, slope: float, start: float | None = None) -> float:
        """The total variance under a line with `slope`, from the distance `start` or else from the last quote."""
        start = float(self.distances[-1]) if start is None else start
        return _log_contract(self.side, start + _TAIL, np.interp(start, self.distances, self.variances) + slope * _TAIL)

    def slope_from(self, start: float) -> float:
        """The slope of the line that is worth as much as all of this wing beyond the distance `start`."""
        worth = self.quoted(start) + self.beyond(self.slope)
        if self.beyond(0.0, start) >= worth:
            return 0.0
        if self.beyond(_STEEPEST, start) <= worth:
            return _STEEPEST
        return float(brentq(lambda slope: self.beyond(slope, start) - worth, 0, _STEEPEST, xtol=1e-6))


def wings_of(expiry: Expiry, term: VarianceTerm) -> tuple[Wing, Wing]:
    """The puts and the calls within an expiry's strip."""
    smile = expiry.smile()
    smile = smile.where(
        (smile.strikes >= term.lowest_strike) & (smile.strikes <= term.highest_strike) & (smile.vols > 0)
    )
    k, w = np.log(smile.strikes / smile.forward), smile.vols**2 * smile.maturity
    if min((k < 0).sum(), (k > 0).sum()) < 2:
        raise InputError("one wing has fewer than two bids")
    puts, calls = (
        Wing(
            side,
            smile.maturity,
            np.r_[0, side * k[side * k > 0][::side]],
            np.r_[np.interp(0, k, w), w[side * k > 0][::side]],
        )
        for side in (-1, 1)
    )
    return puts, calls


def extended(smiles: list[tuple[Wing, Wing]]) -> tuple[Array, Array]:
    """Each smile's total variance within its quotes, and beyond them. Maturities must not fall."""
    quoted = np.array([puts.quoted() + calls.quoted() for puts, calls in smiles])
    beyond = np.zeros(len(smiles))
    for wings in zip(*smiles, strict=True):
        full = [wing for wing in wings if wing.is_full]
        beyond += [wing.beyond(wing.slope if wing.is_full else _informed_slope(wing, full)) for wing in wings]
    return quoted, beyond


def _informed_slope(wing: Wing, full: list[Wing]) -> float:
    """The slope that the nearest `full` wings on each side have beyond this one's end, in deviations; else its own."""
    end = wing.distances[-1] / wing.deviation
    longer = [
        other
        for other in full
        if other.distances[-1] / other.deviation > end and 1 / _REACH < other.maturity / wing.maturity < _REACH
    ]
    before = [other for other in longer if other.maturity <= wing.maturity]
    nearest = before[-1:] + longer[len(before) :][:1]
    if not nearest:
        return wing.slope
    slopes = [other.slope_from(end * other.deviation) / other.deviation for other in nearest]
    times = [math.log(other.maturity) for other in nearest]
    return min(float(np.interp(math.log(wing.maturity), times, slopes)) * wing.deviation, _STEEPEST)
