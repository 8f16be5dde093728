"""Arguments and options that commands share, as annotations: `config: ConfigFile, overrides: Set = None`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="A YAML file. `volpde example` prints one.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, like model.kappa=7; null removes it. Repeatable."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]
AllGreeks = Annotated[bool, typer.Option("--greeks", help="Compute all greeks.")]
Plugins = Annotated[
    list[str] | None,
    typer.Option(
        "--plugin",
        metavar="FILE_OR_MODULE",
        help="Import Python code that defines a scheme, boundary, axis or model. Repeatable.",
    ),
]


def with_greeks(overrides: list[str] | None, greeks: bool) -> list[str]:
    """The overrides that `--set` and `--greeks` stand for."""
    return [*(overrides or ()), *(["greeks=all"] if greeks else [])]
