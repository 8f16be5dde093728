"""What selling volatility earns, and how much of it to sell."""

from volpde.studies.allocation import allocate
from volpde.studies.allocation_report import Allocation
from volpde.studies.backtesting.report import Backtest
from volpde.studies.backtesting.run import backtest
from volpde.studies.buy_and_hold import PolicyComparison, compare_policies
from volpde.studies.formulas import skew_fair_variance, straddle_mean_pnl
from volpde.studies.strategies import StrategiesReport, compare_strategies

__all__ = [
    "Allocation",
    "Backtest",
    "PolicyComparison",
    "StrategiesReport",
    "allocate",
    "backtest",
    "compare_policies",
    "compare_strategies",
    "skew_fair_variance",
    "straddle_mean_pnl",
]
