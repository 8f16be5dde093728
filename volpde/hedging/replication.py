"""A variance swap as options, a forward and a dynamic position in the asset."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np

from volpde.arrays import Array
from volpde.errors import InputError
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


@dataclass(frozen=True, kw_only=True)
class Replication:
    """Options that pay about notional·(2/T)·(S/S* − 1 − ln(S/S*)), where S* is `center`."""

    method: str
    maturity: float
    forward: float
    center: float
    notional: float
    strikes: Array
    types: tuple[str, ...]
    weights: Array
    """How many of each option, on one unit of the asset each."""
    prices: Array
    """Today's price of one option."""
    cash: float
    """Money paid at maturity beside the options: tangents borrow a little."""
    cost: float
    """Today's price of the options and the cash."""
    fair_variance: float
    fair_vol: float
    """√fair_variance, which is not the strike of a volatility swap."""
    bounds: tuple[float, float]
    """`fair_variance` by tangents and by chords."""
    model_gap: ModelGap | None = None
    expiry: str | None = None
    """Which expiry of a chain was used."""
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
