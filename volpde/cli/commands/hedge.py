"""`volpde hedge`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from volpde.cli.commands._figure import Plot, check_figure
from volpde.cli.options import ConfigFile, Json, Set
from volpde.cli.output import figure, finish, plus_minus, print_json, print_table

if TYPE_CHECKING:
    from volpde.hedging import HedgeReport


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
        _show(f"{loaded.contract.name} under {loaded.model.name}, {loaded.contract.side}", report)
    finish(report.converged, report.warnings)


def _show(trade: str, report: HedgeReport) -> None:
    rows = []
    for name, errors in report.strategies.items():
        pairs = [(getattr(errors, key), getattr(errors, f"{key}_se")) for key in ("e1", "e2", "e_inf", "mean")]
        rows.append([name, *(cell for value, se in pairs for cell in (figure(100 * value, 4), plus_minus(100 * se)))])
    header = ("strategy", "e1", "", "e2", "", "e_inf", "", "mean", "")
    print_table(rows, header, f"{trade}: P&L in % of the fair variance strike")
    print()
    about = [
        ("fair variance", f"{figure(report.fair_variance)} ({math.sqrt(report.fair_variance):.4%})"),
        ("1% in money", figure(report.scale / 100, 4)),
        ("hedge ratio", figure(report.hedge_ratio, 5)),
        ("horizon", f"{report.horizon:.4g} years, {report.intervals:,} interval{'s' * (report.intervals > 1)}"),
        ("paths", f"{report.paths:,}, seed {report.seed}"),
    ]
    print_table(about, left=2)
