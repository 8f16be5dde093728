"""The input of `volpde hedge`, from a config or from keywords."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

from pydantic import Field

from volpde._core.errors import InputError
from volpde._core.keywords import takes_settings
from volpde.config import Config
from volpde.contracts import Contract
from volpde.engines.settings import Market, Solver
from volpde.hedging.hedge_settings import HedgeSettings
from volpde.hedging.keywords import sections
from volpde.hedging.portfolio import Portfolio
from volpde.hedging.report import HedgeReport
from volpde.hedging.simulation import check_contract, simulate_hedge
from volpde.models import Model
from volpde.pricing.keywords import Keywords
from volpde.pricing.trade import prepare


class HedgeConfig(Config):
    """A trade, and how its hedge is simulated. `solver` applies to the surface."""

    hedge: HedgeSettings = Field(
        default_factory=HedgeSettings, description="the real-world paths, and the hedges to try"
    )

    def run(self) -> HedgeReport:
        """The errors of each strategy."""
        check_contract(self.contract)
        # Only listed strikes tie the result to the level of the spot.
        market = self.market
        if market.spot is None and not any(
            p.strikes or p.outer_strikes or p.scenario_range for p in self.hedge.portfolios
        ):
            market = market.replace(spot=100)
        if not market.is_flat:
            raise InputError(
                "has a curve, and the hedge is simulated at flat rates in the model alone. Remove it.", "market"
            )
        if market.spot_move:
            raise InputError("is not used: the hedge starts at the spot as given. Remove it.", "market.spot_move")
        trade = prepare(self.model, self.contract, market, self.solver)
        report = simulate_hedge(trade.problem, self.hedge)
        return replace(report, warnings=(*report.warnings, *trade.warnings))


class HedgeKeywords(Keywords, total=False):
    drift: float | str | None
    horizon: float | None
    rebalancing: float | str | None
    continuous_stock: bool
    portfolios: Sequence[Portfolio | Mapping[str, Any]] | Portfolio | dict[str, Any]
    batches: int


@takes_settings(HedgeKeywords, HedgeSettings, Market, Solver)
def hedge(
    model: Model,
    contract: Contract,
    **settings: Unpack[HedgeKeywords],
) -> HedgeReport:
    """The P&L of `contract` left unhedged, hedged with variance swaps, and hedged with each option portfolio.

    Parameters
    ----------
    model : Model
        The dynamics under the pricing measure, such as a `Heston`.
    contract : Contract
        A swap or an option on realised variance or volatility, given in years.
    rate : float or str, default 0.0
        The interest rate per year, such as 0.04. A curve is refused.
    dividend_yield : float or str, default 0.0
        The asset's yield per year. A curve is refused.
    tolerance : float, optional
        The error allowed in the surface that marks the trade, relative to the contract's scale.

    Returns
    -------
    HedgeReport
        Each strategy's errors, as shares of the fair variance strike.
    """
    fields = sections(settings, (), solver=Solver, market=Market, hedge=HedgeSettings)
    return HedgeConfig(model=model, contract=contract, **fields).run()
