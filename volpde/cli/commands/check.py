"""`volpde check`."""

from __future__ import annotations

from volpde.cli.options import AllGreeks, ConfigFile, Json, Set, with_greeks
from volpde.cli.output import finish, print_report


def command(config: ConfigFile, overrides: Set = None, greeks: AllGreeks = False, as_json: Json = False) -> None:
    """Price one trade by every method, and on ever finer grids."""
    from volpde.validation.checking import check

    report = check(config, with_greeks(overrides, greeks))
    print_report(report, as_json)
    finish(report.agree is not False and not report.missed, report._alerts())
