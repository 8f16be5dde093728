"""`volpde example`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer

from volpde._core.display import TextTable
from volpde._core.errors import InputError
from volpde.cli.output import print_tables, warn


def command(
    name: Annotated[str | None, typer.Argument(help="By default, the paper's volatility swap.")] = None,
    list_all: Annotated[bool, typer.Option("--list", help="List the examples.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write it there, with the data files that it names.")
    ] = None,
) -> None:
    """Print a starter config."""
    from volpde.config.examples import DEFAULT, companions, example, examples

    if list_all:
        rows = [(key, text.partition("\n")[0].lstrip("# ")) for key, text in examples().items()]
        print_tables([TextTable(rows, left=2)])
        return
    name = (name or DEFAULT).removesuffix(".yaml")
    text = example(name)
    data = companions(text)
    if out is not None:
        _write(out, {f"{Path(name).name}.yaml": text.encode(), **data})
        return
    sys.stdout.write(text)
    if data:
        warn([f"this example goes with {', '.join(data)}. Add --out FOLDER to get them together."])


def _write(folder: Path, contents: dict[str, bytes]) -> None:
    from volpde._core.files import atomic

    for name, content in contents.items():
        if (folder / name).is_file() and (folder / name).read_bytes() != content:
            raise InputError("exists, and would be overwritten. Choose another folder.", file=folder / name)
    for name, content in contents.items():
        with atomic(folder / name) as scratch:
            scratch.write_bytes(content)
        print(folder / name)
