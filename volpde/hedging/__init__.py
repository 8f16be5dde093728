"""Replicating variance swaps with options, and simulating hedges."""

from volpde.hedging.hedge_config import HedgeConfig, hedge
from volpde.hedging.portfolio import Portfolio
from volpde.hedging.replicate_config import ReplicateConfig, replicate
from volpde.hedging.replication import Replication
from volpde.hedging.report import HedgeReport

__all__ = ["HedgeConfig", "HedgeReport", "Portfolio", "ReplicateConfig", "Replication", "hedge", "replicate"]
