"""`volpde vix`."""

from __future__ import annotations

from typing import Annotated

import typer

from volpde.cli.commands import _market as market
from volpde.cli.options import Json
from volpde.cli.output import finish, print_report


def command(
    files: market.ChainFiles,
    rate: market.Rate,
    as_of: market.AsOf = None,
    days: Annotated[str, typer.Option(metavar="N", help="The index's term.")] = "30",
    minutes: market.Minutes = None,
    root: market.Root = None,
    settlement: market.Settlement = None,
    date_order: market.DateOrder = None,
    decimal: market.Decimal = None,
    sheet: market.Sheet = None,
    as_json: Json = False,
) -> None:
    """The VIX of an option chain, and each expiry's variance strike."""
    from volpde.market import read_chain, vix_index

    with market.as_options():
        chain = read_chain(
            files, rate, as_of, minutes=minutes, root=root, settlement=settlement,
            date_order=date_order, decimal=decimal, sheet=sheet,
        )  # fmt: skip
        result = vix_index(chain, days)
    print_report(result, as_json)
    finish(True, result.warnings)
