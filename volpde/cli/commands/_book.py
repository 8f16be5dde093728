"""What the commands that run a book share."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from volpde._core.errors import InputError
from volpde.cli.output import print_tables

if TYPE_CHECKING:
    from volpde.book import BookExplanation, BookResult

Out = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the rows here, as .csv or .xlsx.")]
By = Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="Also total each value of this column.")]
Workers = Annotated[int | None, typer.Option(help="Processes to use. By default, as the book needs.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Price on this Dask cluster.")]

INTERRUPTED = 130


def one_column(by: list[str] | None) -> str | None:
    """The column of `--by`."""
    if by and len(by) > 1:
        raise InputError(f"is given {len(by)} times, but totals go by one column. Keep one.", "--by")
    return by[0] if by else None


def show(book: BookResult | BookExplanation, remark: str = "") -> None:
    """The totals, after the rows unless those went to a file."""
    rows, *totals = book._tables()
    print_tables([rows, *totals] if book.file is None else totals)
    if book.file is not None:
        print(f"\nWrote {len(book.rows):,} rows to {book.file}{remark}")


@contextmanager
def stoppable() -> Iterator[None]:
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
