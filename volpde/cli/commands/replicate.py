"""`volpde replicate`."""

from __future__ import annotations

from volpde.cli.commands._figure import Plot, check_figure
from volpde.cli.options import ConfigFile, Json, Set
from volpde.cli.output import finish, print_report


def command(config: ConfigFile, overrides: Set = None, plot: Plot = None, as_json: Json = False) -> None:
    """The options that replicate a variance swap, and the strike that they imply."""
    from volpde.config import opened
    from volpde.hedging import ReplicateConfig

    check_figure(plot)
    with opened(ReplicateConfig, config, overrides or ()) as loaded:
        result = loaded.run()
    if plot:
        from volpde.plots.hedging import plot_replication
        from volpde.plots.style import save_figure

        save_figure(plot_replication(result), plot)
    print_report(result, as_json)
    finish(True, result._alerts())
