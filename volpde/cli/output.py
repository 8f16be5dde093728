"""What commands print: results on standard output, everything else on standard error."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import typer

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


def print_table(rows: Iterable[Sequence[object]], header: Sequence[str] = (), title: str = "", left: int = 1) -> None:
    """Columns of text, the first `left` aligned left and the others right. No figure is ever cut or wrapped."""
    lines = [["" if cell is None else str(cell) for cell in row] for row in ([header, *rows] if header else rows)]
    widths = [max(len(line[i]) for line in lines if i < len(line)) for i in range(max(map(len, lines), default=0))]
    if title:
        typer.secho(title, bold=True)
    for number, line in enumerate(lines):
        cells = (cell.ljust(widths[i]) if i < left else cell.rjust(widths[i]) for i, cell in enumerate(line))
        typer.secho(("  " + "   ".join(cells)).rstrip(), dim=bool(header) and number == 0)


def figure(number: float | None, digits: int = 7) -> str:
    """A number to `digits` significant digits, or to the cent with thousands marked if it is large."""
    if number is None:
        return ""
    return f"{number:,.2f}" if 1e4 <= abs(number) < 1e15 else f"{number:#.{digits}g}" if number else "0"


def plus_minus(error: float | None, unit: str = "") -> str:
    """An error estimate to two digits, or nothing if there is none."""
    if error is None:
        return ""
    if error >= 100:
        return f"± {error:,.0f}{unit}"
    # An exponent before a percent sign is easy to misread.
    return f"± {error:.6f}{unit}" if unit and 1e-6 <= error < 1e-4 else f"± {error:.2g}{unit}"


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
