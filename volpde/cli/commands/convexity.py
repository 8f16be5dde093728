"""`volpde convexity`."""

from __future__ import annotations

from volpde.cli.options import ConfigFile, Json, Set
from volpde.cli.output import finish, print_report


def command(config: ConfigFile, overrides: Set = None, as_json: Json = False) -> None:
    """The exact convexity correction beside its expansions."""
    from volpde.analytics.convexity_report import trade_convexity
    from volpde.config import Config, opened

    with opened(Config, config, overrides or ()) as loaded:
        report = trade_convexity(loaded.trade())
    print_report(report, as_json)
    finish(report.converged, report.warnings)
