"""Arguments and options of the commands that read market files."""

from __future__ import annotations

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Annotated

import typer

from volpde._core.errors import flag, renaming

DateOrder = Annotated[str | None, typer.Option(metavar="dmy|mdy", help="How to read a date such as 01/02/2024.")]
Decimal = Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark, for a number such as 1.234.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="A workbook's sheet; by default the first table.")]

ChainFiles = Annotated[list[Path], typer.Argument(metavar="CHAIN...", help="Option quotes: CSV, text or xlsx.")]
Rate = Annotated[
    list[str],
    typer.Option(
        metavar="R", help="Continuous, like 4%. Repeat it for each expiry, or name a curve's or the Treasury's file."
    ),
]
AsOf = Annotated[
    str | None,
    typer.Option(
        metavar="TIME",
        help='Time of the quotes, like "2020-03-20 16:15" (New York) or with a zone; by default the file\'s.',
    ),
]
Minutes = Annotated[
    list[str] | None, typer.Option(metavar="N", help="Minutes to expiry, once for each file that names no expiry.")
]
Root = Annotated[str | None, typer.Option(metavar="NAME", help="Keep the options of one root, such as SPXW.")]
Settlement = Annotated[
    str | None, typer.Option(metavar="am|pm", help="Expiry at the open or the close, where the file does not tell.")
]


def as_options(*alike: str, **options: str) -> AbstractContextManager[None]:
    """Name the command's option, not the library's argument, in an InputError from the block.

    `alike` are the arguments whose option has the same name, as `--date-order` has that of `date_order`.
    """
    return renaming({key: flag(key) for key in ("date_order", "decimal", "sheet", *alike)} | options)
