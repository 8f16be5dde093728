"""What follows from prices: the convexity correction, the VIX's curve and law, and models that match quotes."""

from volpde.analytics.convexity_report import Convexity, convexity
from volpde.analytics.matching import match_variance_curve, match_vix
from volpde.analytics.vix import vix_density, vix_futures, vix_implied_vols, vix_level

__all__ = [
    "Convexity",
    "convexity",
    "match_variance_curve",
    "match_vix",
    "vix_density",
    "vix_futures",
    "vix_implied_vols",
    "vix_level",
]
