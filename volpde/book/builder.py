"""Validating a book's rows at little more than the cost of their contracts."""

from __future__ import annotations

from dataclasses import replace

from volpde._core.errors import InputError, under
from volpde.book.journal import spelling
from volpde.config import Config, Source
from volpde.config.loader import as_contract, build, with_paths
from volpde.contracts import Contract
from volpde.engines.settings import Market
from volpde.pricing.inputs import Inputs
from volpde.pricing.trade import Trade, prepare

_MOST_KEPT = 4096


class TradeBuilder:
    """Builds trades from changed copies of `base`. Rows that differ only in their contract share all the rest."""

    def __init__(self, base: Source) -> None:
        self.base = base.data
        self.known: dict[tuple[tuple[str, str], ...], Config] = {}

    def trade(self, source: Source) -> Trade:
        """The trade of `source`, or an InputError that gives its file and line."""
        key = self._key(source)
        try:
            if (config := self.known.get(key)) is None:
                if len(self.known) >= _MOST_KEPT:
                    self.known.clear()
                config = self.known[key] = build(Config, source)
                return config.trade()
            return prepare(config.model, _contract(source), config.market, config.solver, config.greeks)
        except InputError as error:
            raise source.locate(error) from None

    def terms(self, source: Source) -> tuple[Contract, Market]:
        """The contract and the market of `source`, which may make no trade that can be priced."""
        with source.located():
            return _contract(source), (self.known.get(self._key(source)) or build(Config, source)).market

    def inputs(self, source: Source) -> Inputs:
        """What a scenario moves: the trade in calendar time, with its curves read and its spot as given."""
        inputs, given = self.trade(source).inputs, self.known[self._key(source)].market
        if given.spot_move and given.variance_responds:
            # The variance responds after the scenario's own moves, and only once.
            inputs = self.trade(source.changed({"market.variance_responds": None}, source.place("market"))).inputs
        as_given = {name: getattr(given, name) for name in type(given).model_fields if name.startswith("spot")}
        return replace(inputs, market=inputs.market.model_copy(update=as_given))

    def _key(self, source: Source) -> tuple[tuple[str, str], ...]:
        return tuple(
            (name, "" if section is self.base.get(name) else spelling(section))
            for name, section in source.data.items()
            if name != "contract"
        )


def _contract(source: Source) -> Contract:
    with under("contract"):
        return with_paths(as_contract(source.data.get("contract", {})), source, "contract.")
