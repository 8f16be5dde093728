"""A trade's mark: what its method gives, and the greeks that come from repricing it."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Unpack

from volpde._core.errors import AccuracyWarning
from volpde._core.keywords import takes_settings
from volpde.contracts import Contract
from volpde.engines.kept import sharing
from volpde.engines.settings import Market, Solver
from volpde.models import Model
from volpde.pricing.greeks import Greeks
from volpde.pricing.keywords import Keywords
from volpde.pricing.result import Result
from volpde.pricing.trade import Trade, from_keywords
from volpde.pricing.valuation import value_trade


@takes_settings(Keywords, Market, Solver)
def price(
    model: Model,
    contract: Contract,
    *,
    greeks: Greeks = None,
    **settings: Unpack[Keywords],
) -> Result:
    """The present value of `contract` under `model`, with its error estimate.

    Parameters
    ----------
    model : Model
        The dynamics under the pricing measure, such as a `Heston`.
    contract : Contract
        What is paid, such as a `VolatilitySwap`.
    greeks : str or list of str, optional
        "all", or names such as "d_v0", "d_kappa" and "hedge_ratio". Each d_x is the derivative of the value per unit of
        x. "desk" stands for "vega", "vega_buckets", "cash_delta", "cash_gamma" and "daily_theta", which are in a
        trader's units. "volga", and second derivatives such as "d_v0_sigma_v", come only if they are listed.

    Returns
    -------
    Result
        The value in money, a swap's fair strike, the greeks, their errors, and any warnings.

    Warns
    -----
    AccuracyWarning
        If the value or a greek misses the tolerance. `converged` is then False.
    """
    result = price_trade(from_keywords(model, contract, greeks, settings).covered())
    warn_if_missed(result, stacklevel=3)
    return result


def warn_if_missed(result: Result, stacklevel: int) -> None:
    """One Python warning for a result that missed its tolerance. Commands and books report `warnings` themselves."""
    if result.converged is False:
        warnings.warn(" ".join(result.warnings) or "The tolerance was not met.", AccuracyWarning, stacklevel + 1)


def price_trade(trade: Trade) -> Result:
    """`price` for a trade that is already prepared. A missed tolerance shows only in the result."""
    with sharing():
        return _with_risk(trade, value_trade(trade))


def price_trades(trades: Sequence[Trade]) -> list[Result]:
    """`price_trade` for each, in order, with one solve for those that can share it."""
    from volpde.pricing.sharing import value_trades

    with sharing():
        return [_with_risk(trade, result) for trade, result in zip(trades, value_trades(trades), strict=True)]


def _with_risk(trade: Trade, result: Result) -> Result:
    if not trade.repriced:
        return result
    from volpde.risk.repriced_greeks import with_repriced_greeks

    return with_repriced_greeks(trade, result)
