"""From market files to numbers: closes, option chains, the VIX and calibration."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from volpde.market.calendars import trading_days
from volpde.market.chain import Chain, read_chain
from volpde.market.closes import Closes, read_closes
from volpde.market.expiry import Expiry, Smile
from volpde.market.realized import Realized, realized_variance
from volpde.market.variance_index import VarianceTerm, VixResult, vix_index

if TYPE_CHECKING:
    from volpde.market.calibration import Calibration, ExpiryFit, calibrate

__all__ = [
    "Calibration",
    "Chain",
    "Closes",
    "Expiry",
    "ExpiryFit",
    "Realized",
    "Smile",
    "VarianceTerm",
    "VixResult",
    "calibrate",
    "read_chain",
    "read_closes",
    "realized_variance",
    "trading_days",
    "vix_index",
]


def __getattr__(name: str) -> Any:
    # Calibration loads on first use, so that reading a file does not wait for scipy.
    if name in __all__:
        from volpde.market import calibration

        return getattr(calibration, name)
    raise AttributeError(f"module 'volpde.market' has no attribute {name!r}")
