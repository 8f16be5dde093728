"""`volpde hedge`."""

from __future__ import annotations

from dataclasses import replace

from volpde.cli.commands._figure import Plot, check_figure
from volpde.cli.options import ConfigFile, Json, Set
from volpde.cli.output import finish, print_json, print_tables


def command(config: ConfigFile, overrides: Set = None, plot: Plot = None, as_json: Json = False) -> None:
    """Simulate a trade's hedges, and report their errors."""
    from volpde.config import opened
    from volpde.hedging import HedgeConfig

    check_figure(plot)
    with opened(HedgeConfig, config, overrides or ()) as loaded:
        report = loaded.run()
    if plot:
        from volpde.plots.hedging import plot_hedge
        from volpde.plots.style import save_figure

        save_figure(plot_hedge(report), plot)
    if as_json:
        print_json(report.to_dict())
    else:
        errors, about = report._tables()
        trade = f"{loaded.contract.name} under {loaded.model.name}, {loaded.contract.side}"
        print_tables([replace(errors, title=f"{trade}: {errors.title}"), about])
    finish(report.converged, report.warnings)
