"""`volpde convexity`."""

from __future__ import annotations

from volpde.cli.options import ConfigFile, Json, Set
from volpde.cli.output import finish, print_json, print_tables


def command(config: ConfigFile, overrides: Set = None, as_json: Json = False) -> None:
    """The exact convexity correction beside its expansions."""
    from volpde.analytics.convexity_report import trade_convexity
    from volpde.config import Config, opened

    with opened(Config, config, overrides or ()) as loaded:
        report = trade_convexity(loaded.trade())
    if as_json:
        print_json(report.to_dict())
    else:
        print_tables(report._tables())
    finish(report.converged, report.warnings)
