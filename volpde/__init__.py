"""Volatility derivatives priced and risk-managed by PDE, to a stated tolerance.

The public names are those in `__all__` here and in `volpde.grids`, `volpde.schemes`, `volpde.market`,
`volpde.hedging` and `volpde.plots`. Every other module is internal.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from volpde.errors import AccuracyWarning, InputError
from volpde.version import __version__

if TYPE_CHECKING:
    from volpde.analytics import (
        Convexity,
        convexity,
        match_variance_curve,
        match_vix,
        vix_density,
        vix_futures,
        vix_implied_vols,
        vix_level,
    )
    from volpde.book import BookResult, price_book
    from volpde.checking import check
    from volpde.config import run
    from volpde.contracts import (
        AverageVolatilitySwap,
        EuropeanCall,
        EuropeanPut,
        Sampling,
        VarianceCall,
        VarianceClaim,
        VariancePut,
        VarianceSwap,
        VixCall,
        VixFuture,
        VixPut,
        VolatilityCall,
        VolatilityPut,
        VolatilitySwap,
    )
    from volpde.models import SVJJ, Bates, BlackScholes, Garch, Heston, Merton, Piecewise, ThreeHalves, VarianceModel
    from volpde.pricing import price
    from volpde.result import Result
    from volpde.surfaces import Surface, load_surface, solve

__all__ = [
    "SVJJ",
    "AccuracyWarning",
    "AverageVolatilitySwap",
    "Bates",
    "BlackScholes",
    "BookResult",
    "Convexity",
    "EuropeanCall",
    "EuropeanPut",
    "Garch",
    "Heston",
    "InputError",
    "Merton",
    "Piecewise",
    "Result",
    "Sampling",
    "Surface",
    "ThreeHalves",
    "VarianceCall",
    "VarianceClaim",
    "VarianceModel",
    "VariancePut",
    "VarianceSwap",
    "VixCall",
    "VixFuture",
    "VixPut",
    "VolatilityCall",
    "VolatilityPut",
    "VolatilitySwap",
    "__version__",
    "check",
    "convexity",
    "load_surface",
    "match_variance_curve",
    "match_vix",
    "price",
    "price_book",
    "run",
    "solve",
    "vix_density",
    "vix_futures",
    "vix_implied_vols",
    "vix_level",
]

# The modules of the names that are neither a model nor a contract.
_HOMES = {
    "BookResult": "book",
    "Convexity": "analytics",
    "Result": "result",
    "Surface": "surfaces",
    "check": "checking",
    "convexity": "analytics",
    "load_surface": "surfaces",
    "match_variance_curve": "analytics",
    "match_vix": "analytics",
    "price": "pricing",
    "price_book": "book",
    "run": "config",
    "solve": "surfaces",
    "vix_density": "analytics",
    "vix_futures": "analytics",
    "vix_implied_vols": "analytics",
    "vix_level": "analytics",
}


def __getattr__(name: str) -> Any:
    # Names load on first use, so that `volpde --help` does not wait for numpy.
    if name in __all__:
        for home in [_HOMES[name]] if name in _HOMES else ["models", "contracts"]:
            if hasattr(module := import_module(f"volpde.{home}"), name):
                globals()[name] = value = getattr(module, name)
                return value
    raise AttributeError(f"module 'volpde' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
