"""The input of `volpde hedge`, from a config or from keywords."""

from __future__ import annotations

from typing import Any

from pydantic import Field

from volpde.config import Config
from volpde.contracts import Contract
from volpde.hedging.hedge_settings import HedgeSettings
from volpde.hedging.keywords import sections
from volpde.hedging.report import HedgeReport
from volpde.hedging.simulation import check_contract, simulate_hedge
from volpde.models import Model
from volpde.settings import Market, Solver
from volpde.trade import prepare


class HedgeConfig(Config):
    """A trade, and how its hedge is simulated. `solver` applies to the surface."""

    hedge: HedgeSettings = Field(default_factory=HedgeSettings)

    def run(self) -> HedgeReport:
        """The errors of each strategy."""
        check_contract(self.contract)
        # Only listed strikes tie the result to the level of the spot.
        market = self.market
        if market.spot is None and not any(
            p.strikes or p.outer_strikes or p.scenario_range for p in self.hedge.portfolios
        ):
            market = market.replace(spot=100)
        return simulate_hedge(prepare(self.model, self.contract, market, self.solver).problem, self.hedge)


def hedge(model: Model, contract: Contract, **settings: Any) -> HedgeReport:
    """The P&L of `contract` left unhedged, hedged with variance swaps, and hedged with each option portfolio.

    The keywords are the fields of a config's `hedge` (drift, horizon, rebalancing, continuous_stock, portfolios,
    paths, batches, seed), `market` and `solver`.
    """
    fields = sections(settings, (), solver=Solver, market=Market, hedge=HedgeSettings)
    return HedgeConfig(model=model, contract=contract, **fields).run()
