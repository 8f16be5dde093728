"""What commands print: results on standard output, everything else on standard error."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import typer

from volpde._core.display import TextTable

BAD_INPUT = 2
NOT_MET = 3


def print_json(data: Any) -> None:
    """Strict JSON. Arrays become lists, dates and paths text, and a number that is not finite null."""
    print(json.dumps(_plain(data), indent=2, allow_nan=False, default=str))


def _plain(data: Any) -> Any:
    if hasattr(data, "tolist"):
        data = data.tolist()
    if isinstance(data, Mapping):
        return {str(key): _plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_plain(item) for item in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


def print_tables(tables: Iterable[TextTable]) -> None:
    """Each table in full, with a blank line between them."""
    for place, table in enumerate(tables):
        if place:
            print()
        if table.title:
            typer.secho(table.title, bold=True)
        for number, line in enumerate(table.lines()):
            typer.secho(line, dim=bool(table.header) and number == 0)


def print_report(report: Any, as_json: bool, *written: Path | None) -> None:
    """A result as JSON, or as its tables and then the files that were `written`."""
    if as_json:
        print_json(report.to_dict())
        return
    print_tables(report._tables())
    if paths := [str(path) for path in written if path]:
        print(f"\nwrote {' and '.join(paths)}")


def warn(messages: Iterable[str]) -> None:
    """Each distinct message on a line of standard error."""
    for message in dict.fromkeys(messages):
        print(f"warning: {message}", file=sys.stderr)


def finish(met: bool | None, warnings: Iterable[str] = ()) -> None:
    """Print the warnings, and exit with 3 if `met` is false. None, for a tolerance that was not tested, is success."""
    sys.stdout.flush()
    warn(warnings)
    if met is not None and not met:
        raise typer.Exit(NOT_MET)
