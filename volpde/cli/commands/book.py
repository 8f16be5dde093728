"""`volpde book`."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from volpde.cli.commands._market import DateOrder, Decimal, Sheet, as_options
from volpde.cli.options import AllGreeks, Json, Set, with_greeks
from volpde.cli.output import finish, print_json, print_tables

if TYPE_CHECKING:
    from volpde.book import BookResult

_INTERRUPTED = 130


def command(
    trades: Annotated[Path, typer.Argument(metavar="TRADES", help="CSV or xlsx: id, and keys like contract.maturity.")],
    config: Annotated[Path | None, typer.Option(metavar="BASE", help="The config that each row overrides.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the rows here, as .csv or .xlsx.")] = None,
    scenarios: Annotated[Path | None, typer.Option(metavar="FILE", help="A YAML list of parameter shifts.")] = None,
    by: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="Also total each value of this column.")
    ] = None,
    overrides: Set = None,
    greeks: AllGreeks = False,
    resume: Annotated[bool, typer.Option("--resume", help="Keep the finished rows of an earlier run.")] = False,
    workers: Annotated[int | None, typer.Option(help="Processes to use. By default, as the book needs.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Price on this Dask cluster.")] = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    sheet: Sheet = None,
    as_json: Json = False,
) -> None:
    """Price a table of trades, with scenarios and totals."""
    from volpde._core.errors import InputError
    from volpde.book import price_book
    from volpde.book.cluster import dask_executor
    from volpde.book.valuation import Interrupted

    if by and len(by) > 1:
        raise InputError(f"is given {len(by)} times, but totals go by one column. Keep one.", "--by")
    with ExitStack() as stack, as_options("by", "resume", "workers"):
        stack.enter_context(_stoppable())
        try:
            book = price_book(
                trades,
                config,
                with_greeks(overrides, greeks),
                scenarios=scenarios,
                by=by[0] if by else None,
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
            raise typer.Exit(_INTERRUPTED) from None
    if as_json:
        print_json(book.to_dict())
    else:
        _show(book)
    finish(not (book.failed or book.not_converged), book._warnings())


@contextmanager
def _stoppable() -> Iterator[None]:
    """SIGTERM acts as Ctrl-C. Either is sent again if it lands where Python drops errors, as while a kernel loads."""

    def send_again(dropped: sys.UnraisableHookArgs) -> None:
        if issubclass(dropped.exc_type, KeyboardInterrupt):
            threading.Timer(0.05, signal.raise_signal, [signal.SIGTERM]).start()
        else:
            hook(dropped)

    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    hook, sys.unraisablehook = sys.unraisablehook, send_again
    try:
        yield
    finally:
        sys.unraisablehook = hook
        signal.signal(signal.SIGTERM, handler)


def _show(book: BookResult) -> None:
    rows, *totals = book._tables()
    print_tables([rows, *totals] if book.file is None else totals)
    if book.file is not None:
        reused = f", {book.reused:,} from the earlier run" * bool(book.reused)
        print(f"\nWrote {len(book.rows):,} rows to {book.file}{reused}")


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
