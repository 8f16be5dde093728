"""Static option holdings that imitate f(S) = S/S* − 1 − ln(S/S*), where S* is the central strike."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.hedging.portfolio import MAX_SCENARIOS, Portfolio
from volpde.hedging.quotes import Quotes, intrinsic


def log_contract(level: float | Array, center: float) -> Array:
    """f(level): the log contract less a forward, which is 0 and flat at `center`."""
    ratio = np.divide(level, center)
    return ratio - 1 - np.log(ratio)


@dataclass(frozen=True)
class Holdings:
    """`weights` of options, and `cash` paid at maturity. The strike `center` has both a put and a call."""

    center: float
    strikes: Array
    calls: Array
    weights: Array
    cash: float = 0.0

    @classmethod
    def joining(cls, knots: Array, values: Array, center: float) -> Holdings:
        """The broken line through `values` at `knots`. It has an option at each knot but the two outermost."""
        slopes, at = np.diff(values) / np.diff(knots), int(np.searchsorted(knots, center))
        weights = np.diff(np.insert(slopes, at, 0.0))
        strikes = np.insert(knots[1:-1], at, center)
        return cls(center, strikes, np.arange(len(strikes)) >= at, weights, float(values[at]))

    def payoff(self, level: Array) -> Array:
        """What the holdings pay if the asset ends at `level`."""
        knots = np.concatenate([[0.0], self.strikes, [max(2 * self.strikes[-1], np.max(level))]])
        return np.interp(level, knots, self.cash + intrinsic(knots, self.strikes, self.calls) @ self.weights)

    def expected(self, quotes: Quotes) -> float:
        """Their undiscounted price."""
        return self.cash + float(quotes.prices(self.strikes, self.calls) @ self.weights)

    def fair_variance(self, quotes: Quotes) -> float:
        """(2/T)·(E[payoff] − f(F)): the variance strike at which the replication breaks even."""
        return 2 / quotes.maturity * (self.expected(quotes) - float(log_contract(quotes.forward, self.center)))


def choose_holdings(portfolio: Portfolio, quotes: Quotes) -> Holdings:
    """The holdings by the portfolio's method, centred on the inner strike nearest to the spot."""
    strikes = portfolio.chosen_strikes(quotes)
    center = float(min(strikes[1:-1], key=lambda strike: abs(strike - quotes.spot)))
    if portfolio.method == "chords":
        return chords(strikes, center, portfolio.outer_strikes)
    if portfolio.method == "tangents":
        return tangents(strikes, center)
    if portfolio.method == "strip":
        return strip(strikes, center)
    return _least_squares(strikes, center, portfolio, quotes)


def chords(strikes: Array, center: float, outer: tuple[float, float] | None = None) -> Holdings:
    """Demeterfi, Derman, Kamal and Zou's chords of f. They lie above it between the two `outer` knots."""
    low, high = outer or _one_step_out(strikes, 1.0)
    if low >= strikes[0] or high <= strikes[-1]:
        raise InputError(
            f"{[low, high]} must enclose the strikes. Give one below {strikes[0]:g} and one above {strikes[-1]:g}.",
            "outer_strikes",
        )
    knots = np.concatenate([[low], strikes, [high]])
    return Holdings.joining(knots, log_contract(knots, center), center)


def tangents(strikes: Array, center: float) -> Holdings:
    """Each chord lowered until it is a tangent of f, so that the payoff is nowhere above f.

    Only listed strikes can be traded, so neighbours meet there, at the lower of their two levels. Beyond the last
    strikes the payoff follows the tangents that pass through its ends.
    """
    from scipy.optimize import brentq

    touching = np.diff(strikes) / np.log1p(np.diff(strikes) / strikes[:-1])
    gaps = log_contract(strikes[:-1] / touching, 1.0)
    drops = np.maximum(np.append(gaps, 0), np.append(0, gaps))
    # The tangent at x passes below f(K) by u − 1 − ln u, where ln u = ln(K/x) is the root sought here.
    low = strikes[0] / math.exp(brentq(lambda y: math.expm1(y) - y - drops[0], 0, 2 + math.log1p(drops[0])))
    high = strikes[-1] / math.exp(brentq(lambda y: math.expm1(y) - y - drops[-1], -2 - drops[-1], 0))
    knots = np.concatenate(
        [[min(low, np.nextafter(strikes[0], 0))], strikes, [max(high, np.nextafter(strikes[-1], np.inf))]]
    )
    return Holdings.joining(knots, log_contract(knots, center) - np.pad(drops, 1), center)


def strip(strikes: Array, center: float) -> Holdings:
    """ΔK/K² of each option, where ΔK is half the distance between its neighbours."""
    layout = chords(strikes, center)
    knots = np.concatenate([[2 * strikes[0] - strikes[1]], layout.strikes, [2 * strikes[-1] - strikes[-2]]])
    return Holdings(center, layout.strikes, layout.calls, (knots[2:] - knots[:-2]) / 2 / layout.strikes**2)


def _least_squares(strikes: Array, center: float, portfolio: Portfolio, quotes: Quotes) -> Holdings:
    """Broadie and Jain's fit: minimise mean((payoff − f)²)/E[f]² + λ·mean((w/w₀ − 1)²), at the cost of f."""
    from scipy.linalg.lapack import dgglse

    layout = strip(strikes, center)
    prior = layout.weights
    cost = float(log_contract(quotes.forward, center)) + quotes.log_variance * quotes.maturity / 2
    levels = _scenarios(strikes, portfolio, quotes)

    # The unknowns are w/w₀, which are all near 1.
    unit, pull = cost * math.sqrt(len(levels)), math.sqrt(portfolio.regularization / len(prior))
    matrix = np.vstack([intrinsic(levels, layout.strikes, layout.calls) * prior / unit, pull * np.eye(len(prior))])
    target = np.concatenate([log_contract(levels, center) / unit, np.full(len(prior), pull)])
    if np.linalg.matrix_rank(matrix) < len(prior):
        raise InputError(
            f"{len(levels):,} scenarios from {levels[0]:g} to {levels[-1]:g} do not settle all {len(prior)} weights."
            " Put some between each two strikes and beyond both ends, or add regularization.",
            "scenario_range" if portfolio.scenario_range else "scenarios",
        )
    prices = quotes.prices(layout.strikes, layout.calls) * prior / cost
    ratios = dgglse(matrix, prices[None, :], target, np.ones(1))[3]
    return Holdings(center, layout.strikes, layout.calls, ratios * prior)


def _scenarios(strikes: Array, portfolio: Portfolio, quotes: Quotes) -> Array:
    usual, needed = quotes.edges(4), _one_step_out(strikes, 0.25)
    low, high = portfolio.scenario_range or (min(usual[0], needed[0]), max(usual[1], needed[1]))
    enough = min(max(200, 2 * (high - low) / np.diff(strikes).min()), MAX_SCENARIOS)
    return np.linspace(low, high, portfolio.scenarios or math.ceil(enough))


def _one_step_out(strikes: Array, share: float) -> tuple[float, float]:
    """The ends moved out by a `share` of their strike steps, but the lower not below half of itself."""
    low = max(strikes[0] - share * (strikes[1] - strikes[0]), strikes[0] / 2)
    return float(low), float(strikes[-1] + share * (strikes[-1] - strikes[-2]))
