"""`volpde realized`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from volpde.cli.commands._market import DateOrder, Decimal, Sheet, as_options
from volpde.cli.options import Json
from volpde.cli.output import finish, print_report


def command(
    closes: Annotated[Path, typer.Argument(metavar="CLOSES", help="Daily closes: CSV, text or xlsx.")],
    start: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="The first close, like 2020-02-28.")
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last close.")] = None,
    column: Annotated[str | None, typer.Option(metavar="NAME", help="The prices' column, or its position.")] = None,
    calendar: Annotated[
        str | None, typer.Option(metavar="NAME", help="Use just this exchange's trading days, and require them all.")
    ] = None,
    annualization: Annotated[str, typer.Option(metavar="N", help="Returns per year.")] = "252",
    split: Annotated[
        list[str] | None,
        typer.Option(metavar="DATE=RATIO", help="A split, like 2024-06-10=3:2, or =1 if that day's move is real."),
    ] = None,
    date_column: Annotated[str | None, typer.Option(metavar="NAME", help="The dates' column, or its position.")] = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    as_json: Json = False,
) -> None:
    """Realised variance and volatility from a file of closes."""
    from volpde.market import read_closes, realized_variance

    with as_options("calendar", "annualization", start="--from", end="--to", splits="--split"):
        history = read_closes(
            closes, column, date_column=date_column, date_order=date_order, decimal=decimal, sheet=sheet
        )
        splits: Any = [given.partition("=")[::2] for given in split or ()]
        result = realized_variance(history, start, end, calendar=calendar, annualization=annualization, splits=splits)
    print_report(result, as_json)
    finish(True, result.warnings)
