"""`volpde explain`."""

from __future__ import annotations

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from volpde._core.errors import InputError, flag
from volpde.cli.commands._book import INTERRUPTED, By, Out, Scheduler, Workers, one_column, show, stoppable
from volpde.cli.commands._market import DateOrder, Decimal, Sheet, as_options
from volpde.cli.options import Json, Set
from volpde.cli.output import finish, print_json, print_report


def command(
    old: Annotated[Path, typer.Argument(metavar="OLD", help="The config of the earlier mark.")],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="The config of the later mark, of the same contract.")],
    book: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of trades, each of which overrides both configs.")
    ] = None,
    out: Out = None,
    by: By = None,
    overrides: Set = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    sheet: Sheet = None,
    as_json: Json = False,
) -> None:
    """Split the change between two marks into its causes."""
    options: dict[str, Any] = {"out": out, "by": one_column(by), "workers": workers}
    options |= {"decimal": decimal, "date_order": date_order, "sheet": sheet}
    if book is not None:
        _explain_book((old, new, book, overrides or ()), options, scheduler, as_json)
        return
    for name, value in (options | {"scheduler": scheduler}).items():
        if value is not None:
            raise InputError(f"{value} is for a book of trades. Add --book FILE, or remove it.", flag(name))
    from volpde.config.explaining import explain

    explanation = explain(old, new, overrides or ())
    print_report(explanation, as_json)
    finish(explanation.converged, explanation.warnings)


def _explain_book(arguments: tuple[Any, ...], options: dict[str, Any], scheduler: str | None, as_json: bool) -> None:
    from volpde.book import explain_book
    from volpde.book.cluster import dask_executor

    with ExitStack() as stack, as_options("by", "workers"):
        stack.enter_context(stoppable())
        try:
            executor = stack.enter_context(dask_executor(scheduler)) if scheduler else None
            book = explain_book(*arguments, executor=executor, **options)
        except KeyboardInterrupt:
            print("interrupted. Nothing was written.", file=sys.stderr)
            raise typer.Exit(INTERRUPTED) from None
    if as_json:
        print_json(book.to_dict())
    else:
        show(book)
    finish(not (book.failed or book.not_converged), book._warnings())
