"""Models estimated from a history of closes and of the VIX."""

from volpde.estimation.result import Estimation
from volpde.estimation.run import estimate

__all__ = ["Estimation", "estimate"]
