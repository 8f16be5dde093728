"""`volpde book`."""

from __future__ import annotations

import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from volpde.cli.commands._book import INTERRUPTED, By, Out, Scheduler, Workers, one_column, show, stoppable
from volpde.cli.commands._market import DateOrder, Decimal, Sheet, as_options
from volpde.cli.options import AllGreeks, Json, Set, with_greeks
from volpde.cli.output import finish, print_json, print_tables

if TYPE_CHECKING:
    from volpde.book import BookResult


def command(
    trades: Annotated[Path, typer.Argument(metavar="TRADES", help="CSV or xlsx: id, and keys like contract.maturity.")],
    config: Annotated[Path | None, typer.Option(metavar="BASE", help="The config that each row overrides.")] = None,
    out: Out = None,
    scenarios: Annotated[Path | None, typer.Option(metavar="FILE", help="A YAML list of parameter shifts.")] = None,
    by: By = None,
    overrides: Set = None,
    greeks: AllGreeks = False,
    resume: Annotated[bool, typer.Option("--resume", help="Keep the finished rows of an earlier run.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    sheet: Sheet = None,
    as_json: Json = False,
) -> None:
    """Price a table of trades, with scenarios and totals."""
    from volpde.book import price_book
    from volpde.book.cluster import dask_executor
    from volpde.book.valuation import Interrupted

    column = one_column(by)
    with ExitStack() as stack, as_options("by", "resume", "workers"):
        stack.enter_context(stoppable())
        try:
            book = price_book(
                trades,
                config,
                with_greeks(overrides, greeks),
                scenarios=scenarios,
                by=column,
                out=out,
                resume=resume,
                workers=workers,
                executor=stack.enter_context(dask_executor(scheduler)) if scheduler else None,
                decimal=decimal,
                date_order=date_order,
                sheet=sheet,
            )
        except KeyboardInterrupt as stop:
            if isinstance(stop, Interrupted):
                _show_unfinished(stop.book, out, as_json)
            kept = " Finished rows are kept: add --resume to do the rest." if out else ""
            print(f"interrupted.{kept}", file=sys.stderr)
            raise typer.Exit(INTERRUPTED) from None
    if as_json:
        print_json(book.to_dict())
    else:
        show(book, f", {book.reused:,} from the earlier run" * bool(book.reused))
    finish(not (book.failed or book.not_converged), book._warnings())


def _show_unfinished(book: BookResult, out: Path | None, as_json: bool) -> None:
    """Where the priced rows went or, without an output file, those rows themselves."""
    priced = [row for row in book.rows if row["error"] is None]
    if out is None and as_json:
        print_json(book.to_dict())
    elif out is None and priced:
        print_tables([next(replace(book, rows=priced)._tables())])
    sys.stdout.flush()
    where = f", and are in {book.file}" if out else ""
    spared = f" {out} is left as it was." * (book.file != out)
    print(f"{len(priced):,} of {len(book.rows):,} rows were priced{where}.{spared}", file=sys.stderr)
