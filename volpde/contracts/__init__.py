"""Contracts: plain descriptions of what is paid, which engines read."""

from volpde.contracts.accrual import Accrual, AccruingContract, Sampling
from volpde.contracts.base import CONTRACTS, Contract
from volpde.contracts.payoffs import Formula, Hinges, Payoff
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

__all__ = [
    "CONTRACTS",
    "VIX_WINDOW",
    "Accrual",
    "AccruingContract",
    "AverageVolatilitySwap",
    "Contract",
    "EuropeanCall",
    "EuropeanPut",
    "Formula",
    "Hinges",
    "Payoff",
    "Sampling",
    "StruckContract",
    "TerminalContract",
    "VarianceCall",
    "VarianceClaim",
    "VariancePut",
    "VarianceSwap",
    "VixCall",
    "VixFuture",
    "VixPut",
    "VolatilityCall",
    "VolatilityPut",
    "VolatilitySwap",
]
