"""`volpde estimate`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from volpde._core.errors import renaming
from volpde.cli.commands._figure import Plot
from volpde.cli.commands._market import DateOrder, Decimal, Sheet, as_options
from volpde.cli.commands._model_file import ModelName, Out, check_outputs
from volpde.cli.commands.backtest import Column, DateColumn
from volpde.cli.options import Json
from volpde.cli.output import finish, print_report

_OPTIONS = ("model", "kappa", "draws", "seed", "vix", "vix_date_order")


def command(
    closes: Annotated[Path, typer.Argument(metavar="CLOSES", help="Daily closes: CSV, text or xlsx.")],
    vix: Annotated[Path, typer.Option(metavar="FILE", help="The VIX's closes, in points or decimals.")],
    model: ModelName = "heston",
    start: Annotated[str | None, typer.Option("--from", metavar="DATE", help="The first day, like 1990-01-02.")] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last, which dates the model.")] = None,
    kappa: Annotated[str | None, typer.Option(metavar="X", help="Hold the pricing measure's kappa.")] = None,
    draws: Annotated[str | None, typer.Option(metavar="N", help="Of each chain: 600, or 1000 with jumps.")] = None,
    seed: Annotated[str, typer.Option(metavar="N", help="Of the chains.")] = "0",
    out: Out = None,
    plot: Plot = None,
    column: Column = None,
    date_column: DateColumn = None,
    date_order: DateOrder = None,
    sheet: Sheet = None,
    vix_column: Column = None,
    vix_date_column: DateColumn = None,
    vix_date_order: DateOrder = None,
    vix_sheet: Sheet = None,
    decimal: Decimal = None,
    as_json: Json = False,
) -> None:
    """Estimate Heston, Bates or SVJJ from closes and the VIX, by MCMC."""
    from volpde.estimation import estimate
    from volpde.market.history.closes import read_closes
    from volpde.market.history.index_pair import options_of

    check_outputs([closes, vix], out, plot)
    with as_options(*_OPTIONS, start="--from", end="--to", closes="CLOSES"):
        index = read_closes(
            closes, column, date_column=date_column, date_order=date_order, decimal=decimal, sheet=sheet
        )
        with renaming(options_of("vix")):
            levels = read_closes(
                vix, vix_column, date_column=vix_date_column, date_order=vix_date_order, decimal=decimal,
                sheet=vix_sheet,
            )  # fmt: skip
        fit = estimate(index, levels, model, start=start, end=end, kappa=kappa, draws=draws, seed=seed, progress=True)
    if out:
        fit.save(out)
    if plot:
        from volpde.plots.estimation import plot_estimation
        from volpde.plots.style import save_figure

        save_figure(plot_estimation(fit), plot)
    print_report(fit, as_json, out, plot)
    finish(fit.converged, fit.warnings)
