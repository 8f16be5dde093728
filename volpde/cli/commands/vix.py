"""`volpde vix`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from volpde.cli.commands import _market as market
from volpde.cli.options import Json
from volpde.cli.output import finish, print_json, print_table

if TYPE_CHECKING:
    from volpde.market import VixResult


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
    if as_json:
        print_json(result.to_dict())
    else:
        _show(result)
    finish(True, result.warnings)


def _show(result: VixResult) -> None:
    rows = [
        (
            *(term.expiry, f"{term.minutes / 1440:.2f}", f"{term.forward:.3f}", term.strikes),
            *(f"{term.lowest_strike:g} to {term.highest_strike:g}", f"{term.variance:.8f}", f"{term.vol:.3%}"),
            f"{term.weight:.4f}" if term.weight else "",
            ", ".join(flag for flag in ("truncated", "sparse") if getattr(term, flag)),
        )
        for term in result.terms
    ]
    level = "no index" if result.vix is None else f"VIX {result.vix:.4f}"
    title = f"{level} at {result.days:g} days" + (f", as of {result.as_of:%Y-%m-%d %H:%M}" if result.as_of else "")
    print_table(rows, ("expiry", "days", "forward", "strikes", "range", "variance", "vol", "weight", ""), title)
