"""`volpde curve`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from volpde._core.errors import InputError
from volpde._core.files import check_output
from volpde.cli.commands import _market as market
from volpde.cli.commands._figure import Plot, check_figure
from volpde.cli.options import Json
from volpde.cli.output import finish, print_report


def command(
    files: market.ChainFiles,
    rate: market.Rate,
    as_of: market.AsOf = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write YAML, for market.variance_curve.")] = None,
    plot: Plot = None,
    calendar: Annotated[str, typer.Option(metavar="NAME", help="The exchange on whose days the swaps fix.")] = "NYSE",
    minutes: market.Minutes = None,
    root: market.Root = None,
    settlement: market.Settlement = None,
    date_order: market.DateOrder = None,
    decimal: market.Decimal = None,
    sheet: market.Sheet = None,
    as_json: Json = False,
) -> None:
    """Build the curve of variance swap strikes from an option chain."""
    from volpde.market import build_variance_curve, read_chain

    if out:
        check_output(out, [*files, *rate], (".yaml", ".yml"), ("variance curve", _is_curve))
    check_figure(plot)
    with market.as_options("calendar"):
        chain = read_chain(
            files, rate, as_of, minutes=minutes, root=root, settlement=settlement,
            date_order=date_order, decimal=decimal, sheet=sheet,
        )  # fmt: skip
        built = build_variance_curve(chain, calendar)
    if out:
        built.save(out)
    if plot:
        from volpde.plots.style import save_figure
        from volpde.plots.variance_curve import plot_variance_curve

        save_figure(plot_variance_curve(built), plot)
    print_report(built, as_json, out, plot)
    finish(True, built.warnings)


def _is_curve(path: Path) -> bool:
    from volpde.market.curve_files.reading import read_variance_curve

    try:
        read_variance_curve(path, [])
    except InputError:
        return False
    return True
