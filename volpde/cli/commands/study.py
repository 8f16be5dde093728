"""`volpde study`."""

from __future__ import annotations

from importlib import import_module

from volpde.cli.commands._figure import Plot, check_figure
from volpde.cli.options import ConfigFile, Json, Set
from volpde.cli.output import finish, print_report


def command(config: ConfigFile, overrides: Set = None, plot: Plot = None, as_json: Json = False) -> None:
    """Compare short-volatility strategies, or allocate among them.

    Start with: volpde example strategies, allocation or buy_and_hold.
    """
    from volpde.config import opened
    from volpde.studies.config import StudyConfig

    check_figure(plot)
    with opened(StudyConfig, config, overrides or ()) as loaded:
        report = loaded.run()
    if plot:
        from volpde.plots.style import save_figure

        draw = getattr(import_module(f"volpde.plots.{loaded.kind}"), f"plot_{loaded.kind}")
        save_figure(draw(report), plot)
    print_report(report, as_json)
    finish(report.converged, report.warnings)
