"""Contracts: plain descriptions of what is paid, which engines read."""

from volpde.contracts.accrual import Accrual, AccruingContract, Sampling
from volpde.contracts.asset_variance import (
    TargetVolatilityCall,
    TargetVolatilityPut,
    VolatilityKnockoutCall,
    VolatilityKnockoutPut,
)
from volpde.contracts.base import CONTRACTS, Contract
from volpde.contracts.payoffs import Formula, Payoff, PiecewiseLinear
from volpde.contracts.realized import (
    AverageVolatilitySwap,
    StruckContract,
    VarianceCall,
    VarianceClaim,
    VariancePut,
    VarianceSwap,
    VolatilityCall,
    VolatilityPut,
    VolatilitySwap,
)
from volpde.contracts.terminal import (
    VIX_WINDOW,
    EuropeanCall,
    EuropeanPut,
    TerminalContract,
    VixCall,
    VixFuture,
    VixPut,
)
from volpde.contracts.timer import TimerCall, TimerPut
from volpde.contracts.weighted import ConditionalVarianceSwap, CorridorVarianceSwap, GammaSwap

__all__ = [
    "CONTRACTS",
    "VIX_WINDOW",
    "Accrual",
    "AccruingContract",
    "AverageVolatilitySwap",
    "ConditionalVarianceSwap",
    "Contract",
    "CorridorVarianceSwap",
    "EuropeanCall",
    "EuropeanPut",
    "Formula",
    "GammaSwap",
    "Payoff",
    "PiecewiseLinear",
    "Sampling",
    "StruckContract",
    "TargetVolatilityCall",
    "TargetVolatilityPut",
    "TerminalContract",
    "TimerCall",
    "TimerPut",
    "VarianceCall",
    "VarianceClaim",
    "VariancePut",
    "VarianceSwap",
    "VixCall",
    "VixFuture",
    "VixPut",
    "VolatilityCall",
    "VolatilityKnockoutCall",
    "VolatilityKnockoutPut",
    "VolatilityPut",
    "VolatilitySwap",
]
