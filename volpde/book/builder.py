"""Validating a book's rows at little more than the cost of their contracts."""

from __future__ import annotations

from volpde.book.journal import spelling
from volpde.config import Config, Source
from volpde.config.loader import as_contract, build, with_paths
from volpde.contracts import Contract
from volpde.errors import InputError
from volpde.trade import Trade, prepare

_MOST_KEPT = 4096


class TradeBuilder:
    """Builds trades from changed copies of `base`. Rows that differ only in their contract share all the rest."""

    def __init__(self, base: Source) -> None:
        self.base = base.data
        self.known: dict[tuple[tuple[str, str], ...], Config] = {}

    def trade(self, source: Source) -> Trade:
        """The trade of `source`, or an InputError that gives its file and line."""
        key = tuple(
            (name, "" if section is self.base.get(name) else spelling(section))
            for name, section in source.data.items()
            if name != "contract"
        )
        try:
            if (config := self.known.get(key)) is None:
                if len(self.known) >= _MOST_KEPT:
                    self.known.clear()
                config = self.known[key] = build(Config, source)
                return config.trade()
            return prepare(config.model, _contract(source), config.market, config.solver, config.greeks)
        except InputError as error:
            raise source.locate(error) from None


def _contract(source: Source) -> Contract:
    try:
        return with_paths(as_contract(source.data.get("contract", {})), source, "contract.")
    except InputError as error:
        raise error.under("contract") from None
