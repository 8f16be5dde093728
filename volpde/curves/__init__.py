"""Term structures: of rates, and of the fair strikes of variance swaps."""

from volpde.curves.clock import Clock
from volpde.curves.rates import RateCurve, accumulated, forward_rate
from volpde.curves.variance import Quotes, VarianceCurve

__all__ = ["Clock", "Quotes", "RateCurve", "VarianceCurve", "accumulated", "forward_rate"]
