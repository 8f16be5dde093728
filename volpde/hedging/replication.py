"""A variance swap as options, a forward and a dynamic position in the asset."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde._core.display import Tabulated, TextTable, figure
from volpde._core.errors import InputError
from volpde.hedging.portfolio import Portfolio
from volpde.hedging.quotes import Quotes
from volpde.hedging.weights import Holdings, choose_holdings, chords, log_contract, tangents


@dataclass(frozen=True)
class ModelGap:
    """Why a portfolio's strike is not the model's: fair_variance = variance + jumps − wings + spacing."""

    variance: float
    """The model's own variance strike."""
    jumps: float
    """The log contract's strike less that: λ·E[2(e^J − 1 − J) − J²]."""
    wings: float
    """What strikes beyond the lowest and the highest would add to a full strip."""
    spacing: float
    """The rest, from holding a finite number of options."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Replication(Tabulated):
    """Options that pay about notional·(2/T)·(S/S* − 1 − ln(S/S*)), where S* is `center`.

    Attributes
    ----------
    method : str
        chords, tangents, least_squares or strip.
    maturity : float
        Years to expiry.
    forward, center : float
        The asset's forward price, and the strike S* at which puts give way to calls.
    notional : float
        Money per unit of variance.
    strikes, types : sequence
        Each option's strike, and "put" or "call".
    weights : ndarray
        How many of each option, on one unit of the asset each.
    prices : ndarray
        Today's price of one option.
    cash : float
        Money paid at maturity beside the options: tangents borrow a little.
    cost : float
        Today's price of the options and the cash.
    fair_variance : float
        The variance strike that the portfolio implies, annualised.
    fair_vol : float
        √fair_variance, which is not the strike of a volatility swap.
    bounds : pair of float
        `fair_variance` by tangents and by chords.
    model_gap : ModelGap or None
        Why `fair_variance` is not the model's own strike.
    expiry : str or None
        Which expiry of a chain was used.
    notes, warnings : tuple of str
        What was assumed or left out, and what casts doubt on the figures.
    """

    method: str
    maturity: float
    forward: float
    center: float
    notional: float
    strikes: Array
    types: tuple[str, ...]
    weights: Array
    prices: Array
    cash: float
    cost: float
    fair_variance: float
    fair_vol: float
    bounds: tuple[float, float]
    model_gap: ModelGap | None = None
    expiry: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _holdings: Holdings = field(repr=False)

    def payoff(self, level: Array) -> Array:
        """What the options and the cash pay if the asset ends at `level`."""
        return self.notional * 2 / self.maturity * self._holdings.payoff(level)

    def target(self, level: Array) -> Array:
        """What they stand in for."""
        return self.notional * 2 / self.maturity * log_contract(level, self.center)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        data = {item.name: getattr(self, item.name) for item in fields(self) if item.repr}
        lists = {
            key: np.asarray(value).tolist() for key, value in data.items() if isinstance(value, tuple | np.ndarray)
        }
        return data | lists | {"model_gap": self.model_gap and asdict(self.model_gap)}

    def _tables(self) -> Iterator[TextTable]:
        rows = [
            (kind, f"{strike:.8g}", figure(weight, 5), f"{price:.6f}", figure(weight * price, 5))
            for kind, strike, weight, price in zip(self.types, self.strikes, self.weights, self.prices, strict=True)
        ]
        when = self.expiry or f"{self.maturity:.4g} years"
        title = f"{len(rows)} options by {self.method}, {when}, notional {self.notional:,.10g}"
        yield TextTable(rows, ("option", "strike", "weight", "price", "cost"), title)
        yield TextTable([*self._totals()])
        if gap := self.model_gap:
            parts = (("jumps", gap.jumps), ("wings cut off", -gap.wings), ("spacing of strikes", gap.spacing))
            yield TextTable(
                [
                    ("model's strike", f"{1e4 * gap.variance:.3f}", f"{math.sqrt(gap.variance):.4%}"),
                    *((name, f"{1e4 * part + 0:+.3f}") for name, part in parts),
                    ("portfolio's strike", f"{1e4 * self.fair_variance:.3f}", f"{self.fair_vol:.4%}"),
                ],
                ("", "variance points", "as volatility"),
            )

    def _totals(self) -> Iterator[tuple[str, str]]:
        if self.cash:
            yield "cash at maturity", figure(self.cash)
        yield "cost", figure(self.cost)
        yield "forward", figure(self.forward)
        yield "fair strike", figure(self.fair_variance)
        yield "as volatility", f"{self.fair_vol:.4%}"
        yield "tangents, chords", ", ".join(f"{math.sqrt(max(bound, 0)):.4%}" for bound in self.bounds)

    def _alerts(self) -> Iterator[str]:
        yield from (*self.notes, *self.warnings)


def replication(portfolio: Portfolio, quotes: Quotes, notional: float) -> Replication:
    """The portfolio's holdings at the `quotes`, for a variance `notional`."""
    holdings = choose_holdings(portfolio, quotes)
    strikes, center, size = np.unique(holdings.strikes), holdings.center, notional * 2 / quotes.maturity
    variance = holdings.fair_variance(quotes)
    if variance <= 0:
        raise InputError(
            f"strikes this far apart give a variance strike of {variance:.3g} by {portfolio.method}. Add strikes near"
            f" the forward, {quotes.forward:g}.",
            "options" if portfolio.options else "strikes",
        )
    lower = tangents(strikes, center).fair_variance(quotes)
    upper = chords(strikes, center, portfolio.outer_strikes).fair_variance(quotes)
    wings, gap = quotes.wings(strikes[0], strikes[-1]), None
    if quotes.variance is not None:
        jumps = quotes.log_variance - quotes.variance
        gap = ModelGap(quotes.variance, jumps, wings, variance - quotes.log_variance + wings)
    return Replication(
        method=portfolio.method,
        maturity=quotes.maturity,
        forward=quotes.forward,
        center=center,
        notional=notional,
        strikes=holdings.strikes,
        types=tuple("call" if call else "put" for call in holdings.calls),
        weights=size * holdings.weights,
        prices=quotes.discount * quotes.prices(holdings.strikes, holdings.calls),
        cash=size * holdings.cash,
        cost=size * quotes.discount * holdings.expected(quotes),
        fair_variance=variance,
        fair_vol=math.sqrt(variance),
        bounds=(max(lower, 0.0), upper),
        model_gap=gap,
        warnings=_warnings(quotes, upper),
        _holdings=holdings,
    )


def _warnings(quotes: Quotes, upper: float) -> tuple[str, ...]:
    if upper >= quotes.log_variance * (1 - 1e-3):
        return ()
    beyond = "in this model" if quotes.listed is None else "with the smile flat beyond its ends"
    return (
        f"The strikes stop too soon for chords to be an upper bound: they give {math.sqrt(max(upper, 0)):.3%}, and all"
        f" strikes give {math.sqrt(quotes.log_variance):.3%} {beyond}. Add strikes further out.",
    )
