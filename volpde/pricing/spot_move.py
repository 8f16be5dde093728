"""What a move of the asset today adds to a contract's sum."""

from __future__ import annotations

import math
from dataclasses import replace

from volpde._core.errors import InputError
from volpde.contracts import Accrual, Contract
from volpde.contracts.weighted import WeightedSwap
from volpde.engines.settings import Market

_MOVE = "market.spot_move"


def is_running(contract: Contract, accrual: Accrual) -> bool:
    """Whether a move of the asset today counts towards the contract's sum."""
    return (contract.accrues or contract.has_budget) and accrual.start == 0 < accrual.horizon


def after_spot_move(contract: Contract, accrual: Accrual, market: Market) -> tuple[Accrual, Market, list[str]]:
    """The accrual and the market once `market.spot_move` has happened, and any warning."""
    move, before, notes = market.spot_move, market.spot, []
    market = market.model_copy(update={"spot": market.spot and market.spot * (1 + move), "spot_move": 0.0})
    if not is_running(contract, accrual):
        return accrual, market, []
    size = move if accrual.return_type == "simple" else math.log1p(move)
    if contract.sums == "squares":
        gain = size**2
    elif isinstance(contract, WeightedSwap):
        gain = float(contract.weight(before, market.spot, accrual)) * size**2
    elif contract.sums is None:
        raise InputError(f"{move:g} cannot be added to the underlying {contract.underlying!r}. Remove it.", _MOVE)
    elif accrual.returns is None:
        gain, notes = 0.0, [f"{_MOVE} adds nothing to an average volatility without fixings. Add contract.sampling."]
    else:
        gain = abs(size)
    return replace(accrual, accrued=accrual.accrued + gain), market, notes
