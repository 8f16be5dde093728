"""`volpde book`."""

from __future__ import annotations

import signal
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from volpde.cli.commands._market import DateOrder, Decimal, Sheet, as_options
from volpde.cli.options import AllGreeks, Json, Set, with_greeks
from volpde.cli.output import figure, finish, plus_minus, print_json, print_table

if TYPE_CHECKING:
    from volpde.book import BookResult

_INTERRUPTED = 130
_MOST_SHOWN = 10


def command(
    trades: Annotated[Path, typer.Argument(metavar="TRADES", help="CSV or xlsx: id, and keys like contract.maturity.")],
    config: Annotated[Path | None, typer.Option(metavar="BASE", help="The config that each row overrides.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the rows here, as .csv or .xlsx.")] = None,
    scenarios: Annotated[Path | None, typer.Option(metavar="FILE", help="A YAML list of parameter shifts.")] = None,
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
    from volpde.book import price_book
    from volpde.book.dispatch import dask_executor

    with ExitStack() as stack, as_options(resume="--resume", workers="--workers"):
        stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
        try:
            book = price_book(
                trades,
                config,
                with_greeks(overrides, greeks),
                scenarios=scenarios,
                out=out,
                resume=resume,
                workers=workers,
                executor=stack.enter_context(dask_executor(scheduler)) if scheduler else None,
                decimal=decimal,
                date_order=date_order,
                sheet=sheet,
            )
        except KeyboardInterrupt:
            kept = " Finished rows are kept: add --resume to do the rest." if out else ""
            print(f"interrupted.{kept}", file=sys.stderr)
            raise typer.Exit(_INTERRUPTED) from None
    if as_json:
        print_json(book.to_dict())
    else:
        _show(book, out)
    finish(not (book.failed or book.not_converged), _warnings(book))


def _show(book: BookResult, out: Path | None) -> None:
    moved = len(book.totals) > 1
    if out is None:
        words, numbers = ["id", *["scenario"] * moved], ["value", *["change"] * moved, "fair_strike"]
        rows = [
            [*(row[key] for key in words), *(["failed"] if row["error"] else (figure(row[key]) for key in numbers))]
            for row in book.rows
        ]
        print_table(rows, [*words, *numbers], left=len(words))
        print()
    totals = list(book.totals.values())
    lines = [["value", *(figure(total["value"]) for total in totals)]]
    lines += [["change", *(figure(total["change"]) for total in totals)]] if moved else []
    lines += [["error", *(plus_minus(total["error_estimate"]) for total in totals)]]
    lines += [[name, *(figure(total["greeks"].get(name)) for total in totals)] for name in totals[0]["greeks"]]
    for count in ("priced", "failed", "not_converged"):
        if any(total[count] for total in totals):
            lines.append([count.replace("_", " "), *(total[count] for total in totals)])
    title = "Totals, without the rows that failed" if book.failed else "Totals"
    # Scenarios run down the page, since there may be hundreds.
    header, *by_scenario = zip(["scenario", *book.totals], *lines, strict=True)
    print_table(by_scenario if moved else lines, header if moved else (), title)
    if out is not None:
        print(
            f"\nWrote {len(book.rows):,} rows to {out}" + f", {book.reused:,} from the earlier run" * bool(book.reused)
        )


def _warnings(book: BookResult) -> Iterator[str]:
    yield from book.warnings
    counts: Counter[str] = Counter()
    first: dict[str, str] = {}
    for row in sorted(book.rows, key=lambda row: row["error"] is None):
        for message in [row["error"]] if row["error"] else row["warnings"]:
            counts[message] += 1
            first.setdefault(message, row["id"])
    for message, name in list(first.items())[:_MOST_SHOWN]:
        more = f" and {counts[message] - 1:,} more" * (counts[message] > 1)
        yield f"{name}{more}: {message}"
    if len(first) > _MOST_SHOWN:
        yield f"{len(first) - _MOST_SHOWN:,} further messages are in the output's columns error and warnings"
