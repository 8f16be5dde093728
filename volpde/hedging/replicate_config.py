"""The input of `volpde replicate`, from a config or from keywords."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, field_validator, model_validator

from volpde._core.description import Date, Description, Positive, Volatility
from volpde._core.errors import InputError, flag, renaming, shown, unknown
from volpde._core.keywords import takes_settings
from volpde._core.numbers import is_list, parse_number
from volpde._core.years import DAYS_A_YEAR
from volpde.config import ModelSection
from volpde.contracts.base import Maturity
from volpde.engines.settings import Market
from volpde.hedging.keywords import inside, sections
from volpde.hedging.portfolio import MAX_STRIKES, Portfolio
from volpde.hedging.quotes import Quotes
from volpde.hedging.replication import Replication, replication
from volpde.market.curve_files.resolving import with_files_read
from volpde.models import Model
from volpde.pricing.keywords import MarketKeywords

if TYPE_CHECKING:
    from volpde.market import Chain, Expiry


class ChainFile(Description):
    """An option chain's file, and the arguments of `read_chain` that it needs."""

    file: Path = Field(description="the file of quotes")
    expiry: Date | None = Field(default=None, description="the expiry to use, in place of `maturity`")
    as_of: Annotated[str, BeforeValidator(str)] | None = Field(
        default=None, description="when it was quoted, in New York"
    )
    minutes: Positive | None = Field(default=None, description="time to expiry, if the file names none")
    root: str | None = None
    settlement: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    def read(self, rate: Any) -> Chain:
        from volpde.market import read_chain

        options = self.model_dump(exclude={"file", "expiry"})
        with renaming({flag(key): f"chain.{key}" for key in options}):
            return read_chain(self.file, rate, **options)


def _is_smile(value: object) -> bool:
    """A mapping, or a Series whose index is the strikes."""
    return isinstance(value, Mapping) or (is_list(value) and hasattr(value, "items"))


def by_strike(smile: Any) -> Any:
    """A table of strikes and volatilities as a dict, with each strike once."""
    if smile is None:
        return None
    if not _is_smile(smile):
        raise InputError(f"{shown(smile)} is no smile. Map strikes to volatilities: {{90: 22%, 100: 20%, 110: 19%}}.")
    seen = set()
    for key, vol in smile.items():
        if (strike := parse_number(key, str(key))) in seen or strike <= 0:
            raise InputError(f"the strike {strike:g} is repeated or not above 0. Remove it.", str(key))
        if parse_number(vol, str(key)) == 0:
            raise InputError("a volatility of 0 is no quote. Give one above 0, or remove the strike.", str(key))
        seen.add(strike)
    return dict(smile.items())


class ReplicateConfig(Description):
    """A variance swap to replicate, with option prices from one of `model`, `smile` and `chain`."""

    model: ModelSection | None = Field(default=None, description="a mapping with a type, or the path of a YAML file")
    smile: dict[Positive, Volatility] | None = Field(
        default=None, max_length=MAX_STRIKES, description="the implied volatility of each strike"
    )
    chain: ChainFile | None = Field(default=None, description="a file of quotes, or a mapping with `file`")
    market: Market = Field(default_factory=Market, description="the spot and the rates")
    maturity: Maturity | None = Field(default=None, description="years; of a chain, the nearest expiry is taken")
    notional: Positive = Field(default=1.0, description="money per unit of variance; 10000 is 1 a variance point")
    portfolio: Portfolio = Field(default_factory=Portfolio, description="the strikes, and how they are weighted")

    @model_validator(mode="before")
    @classmethod
    def _no_contract(cls, fields: Any) -> Any:
        if isinstance(fields, Mapping) and "contract" in fields:
            raise InputError(
                "has no place here, since it is always a new variance swap that is replicated. Keep `model` and"
                " `market`, with a spot, and replace the rest by `maturity: 1` (in years) and"
                " `portfolio: {options: 16}`. `volpde example replicate_model` prints such a config.",
                "contract",
            )
        return fields

    @field_validator("chain", mode="before")
    @classmethod
    def _from_path(cls, chain: Any) -> Any:
        if isinstance(chain, Mapping):  # an override beneath a bare path leaves that path under `type`
            return {"file" if key == "type" else key: value for key, value in chain.items()}
        return {"file": chain} if isinstance(chain, str | os.PathLike) else chain

    _by_strike = field_validator("smile", mode="before")(by_strike)

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [key for key in ("model", "smile", "chain") if getattr(self, key) is not None]
        if len(given) > 1:
            raise InputError(f"is given beside {given[0]}. Keep one source of prices.", given[1])
        if self.chain and self.chain.expiry and self.maturity:
            raise InputError(f"{self.maturity:g} is given beside chain.expiry. Keep one of the two.", "maturity")
        if self.market.spot_move:
            raise InputError("is not used: the portfolio is built at the spot as given. Remove it.", "market.spot_move")
        if self.market.variance_curve is not None:
            raise InputError(
                "is not used: the strike comes from the options' prices. Remove it.", "market.variance_curve"
            )
        return self

    def run(self) -> Replication:
        """The option portfolio and the strike that it implies."""
        if self.chain:
            if "rate" not in self.market.model_fields_set:
                raise InputError("is missing, and a chain's prices are discounted. Add it, like 4%.", "market.rate")
            return self._on_chain(self.chain.read(self.market.rate))
        if self.model is None and self.smile is None:
            raise InputError("is missing. Give option prices by a model, a smile or a chain.", "model")
        if self.maturity is None:
            raise InputError("is missing. Add it, in years.", "maturity")
        market, notes = with_files_read(self.market)
        if self.model:
            found = self._on(Quotes.from_model(self.model, self.maturity, market))
            found = replace(found, warnings=(*found.warnings, *self.model._fitted.warnings(market.as_of)))
        else:
            found = self._on(Quotes.from_smile(self.smile or {}, self.maturity, market))
        return replace(found, notes=(*notes, *found.notes))

    def _on(self, quotes: Quotes) -> Replication:
        with inside("portfolio", Portfolio):
            return replication(self.portfolio, quotes, self.notional)

    def _on_chain(self, chain: Chain) -> Replication:
        expiry, notes = self._expiry(chain), chain.notes
        quotes = Quotes.from_expiry(expiry)
        assert quotes.listed is not None
        if self.portfolio.options:
            raise InputError(
                "cannot space strikes evenly in a chain. List `strikes`, or remove it.", "portfolio.options"
            )
        for strike in np.setdiff1d(self.portfolio.strikes or [], quotes.listed)[:1]:
            nearest = quotes.listed[np.abs(quotes.listed - strike).argmin()]
            raise InputError(
                f"{strike:g} has no bid at {expiry.label}. The nearest is {nearest:g}.", "portfolio.strikes"
            )
        if dropped := len(expiry.strikes) - len(quotes.listed):
            notes += (f"left out {dropped} of {len(expiry.strikes)} strikes, which have no bid out of the money",)
        result = replace(self._on(quotes), expiry=expiry.label, notes=notes)
        if self.maturity and abs(expiry.maturity - self.maturity) > max(0.1 * self.maturity, 3 / DAYS_A_YEAR):
            warning = f"The nearest expiry is {expiry.maturity:.4g} years away, not {self.maturity:.4g}."
            return replace(result, warnings=(*result.warnings, warning))
        return result

    def _expiry(self, chain: Chain) -> Expiry:
        if self.maturity:
            return chain.nearest(self.maturity)
        day, labels = self.chain and self.chain.expiry, [expiry.label for expiry in chain.expiries]
        found = [one for one in chain.expiries if not day or (one.expires and one.expires.date() == day)]
        if not found:
            raise InputError(unknown("expiry", str(day), dict.fromkeys(label[:10] for label in labels)), "chain.expiry")
        if len(found) > 1 and day:
            raise InputError(f"is needed to tell {found[0].label} from {found[1].label}. Add it.", "chain.root")
        if len(found) > 1:
            raise InputError(f"is needed to choose from {len(found)} expiries. Add it, or chain.expiry.", "maturity")
        return found[0]


class ReplicateKeywords(MarketKeywords, total=False):
    maturity: float | None
    notional: float
    method: Literal["chords", "tangents", "least_squares", "strip"]
    strikes: ArrayLike | None
    options: int | None
    width: float | None
    outer_strikes: tuple[float, float] | None
    scenarios: int | None
    scenario_range: tuple[float, float] | None
    regularization: float


@takes_settings(ReplicateKeywords, ReplicateConfig, Market, Portfolio)
def replicate(
    prices: Model | Mapping[float, float] | Chain | Expiry,
    /,
    **settings: Unpack[ReplicateKeywords],
) -> Replication:
    """The options that replicate a variance swap.

    Parameters
    ----------
    prices : Model, mapping, Chain or Expiry
        What prices the options: a model, a smile {strike: volatility as a decimal}, a chain or one of its expiries.

    Returns
    -------
    Replication
        The options, their weights and cost, and the variance strike that they imply.
    """
    fields = sections(settings, ("maturity", "notional"), market=Market, portfolio=Portfolio)
    if isinstance(prices, Model) or _is_smile(prices):
        is_model = isinstance(prices, Model) or (isinstance(prices, Mapping) and "type" in prices)
        fields["model" if is_model else "smile"] = prices
        return ReplicateConfig(**fields).run()
    from volpde.market import Chain, Expiry

    if not isinstance(prices, Chain | Expiry):
        raise InputError(f"{shown(prices)} gives no option prices. Give a model, a smile, or what read_chain returns.")
    return ReplicateConfig(**fields)._on_chain(prices if isinstance(prices, Chain) else Chain((prices,)))
