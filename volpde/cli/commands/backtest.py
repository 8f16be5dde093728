"""`volpde backtest`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from volpde._core.errors import renaming
from volpde.cli.commands._figure import Plot, check_figure
from volpde.cli.commands._market import DateOrder, Decimal, Sheet, as_options
from volpde.cli.options import Json
from volpde.cli.output import finish, print_report

Column = Annotated[str | None, typer.Option(metavar="NAME", help="That file's column of prices, or its position.")]
DateColumn = Annotated[str | None, typer.Option(metavar="NAME", help="That file's column of dates, or its position.")]


def command(
    closes: Annotated[Path | None, typer.Argument(metavar="CLOSES", help="Daily closes: CSV, text or xlsx.")] = None,
    vix: Annotated[Path | None, typer.Option(metavar="FILE", help="The VIX's closes, in points or decimals.")] = None,
    futures: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Sell this panel's VIX futures in place of swaps.")
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="The first sale of a swap, or expiry of a future.")
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last, like 2006-12-31.")] = None,
    days: Annotated[str, typer.Option(metavar="N", help="Calendar days from sale to expiry.")] = "30",
    contract: Annotated[str, typer.Option(metavar="NAME", help="variance_swap or volatility_swap.")] = "variance_swap",
    cap: Annotated[
        str | None, typer.Option(metavar="X", help="Cap realised volatility at X times the strike, like 2.5.")
    ] = None,
    calendar: Annotated[
        str | None, typer.Option(metavar="NAME", help="The exchange on whose days swaps fix; NYSE if the closes fit.")
    ] = None,
    annualization: Annotated[str, typer.Option(metavar="N", help="Returns per year.")] = "252",
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write each trade: CSV or xlsx.")] = None,
    plot: Plot = None,
    column: Column = None,
    date_column: DateColumn = None,
    date_order: DateOrder = None,
    sheet: Sheet = None,
    vix_column: Column = None,
    vix_date_column: DateColumn = None,
    vix_date_order: DateOrder = None,
    vix_sheet: Sheet = None,
    futures_column: Column = None,
    futures_date_order: DateOrder = None,
    futures_sheet: Sheet = None,
    decimal: Decimal = None,
    as_json: Json = False,
) -> None:
    """What selling swaps at the VIX every day, or VIX futures, has earned."""
    from volpde.market.history.closes import read_closes
    from volpde.market.history.futures import read_futures
    from volpde.market.history.index_pair import options_of
    from volpde.studies.backtesting.run import backtest
    from volpde.tables.output import check_table

    if out:
        check_table(out, [closes, vix, futures])
    check_figure(plot)
    own = (
        "days",
        "contract",
        "cap",
        "calendar",
        "annualization",
        "vix",
        "futures",
        "vix_date_order",
        "futures_date_order",
    )
    with as_options(*own, start="--from", end="--to", closes="CLOSES"):
        index = closes and read_closes(
            closes, column, date_column=date_column, date_order=date_order, decimal=decimal, sheet=sheet
        )
        with renaming(options_of("vix")):
            levels = vix and read_closes(
                vix,
                vix_column,
                date_column=vix_date_column,
                date_order=vix_date_order,
                decimal=decimal,
                sheet=vix_sheet,
            )
        with renaming(options_of("futures")):
            panel = futures and read_futures(
                futures, futures_column, date_order=futures_date_order, decimal=decimal, sheet=futures_sheet
            )
        result = backtest(
            index, levels, futures=panel, start=start, end=end, days=days, contract=contract, cap=cap,
            calendar=calendar, annualization=annualization,
        )  # fmt: skip
    if out:
        result.save(out)
    if plot:
        from volpde.plots.backtest import plot_backtest
        from volpde.plots.style import save_figure

        save_figure(plot_backtest(result), plot)
    print_report(result, as_json, out, plot)
    finish(result.converged, result.warnings)
