"""From market files to numbers: closes, option chains, the VIX and calibration."""

from volpde.market.calendars import trading_days
from volpde.market.chain import Chain, read_chain
from volpde.market.closes import Closes, read_closes
from volpde.market.expiry import Expiry, Smile
from volpde.market.realized import Realized, realized_variance
from volpde.market.variance_index import VarianceTerm, VixResult, vix_index

__all__ = [
    "Chain",
    "Closes",
    "Expiry",
    "Realized",
    "Smile",
    "VarianceTerm",
    "VixResult",
    "read_chain",
    "read_closes",
    "realized_variance",
    "trading_days",
    "vix_index",
]
