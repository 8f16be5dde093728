"""Results as short tables: text for a terminal, and HTML for a notebook."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from html import escape
from typing import Any

from tabulate import DataRow, TableFormat, tabulate  # type: ignore[import-untyped]

MAX_ROWS = 20
_SPACED = TableFormat(None, None, None, None, None, DataRow("", "   ", ""), 0, None)


@dataclass(frozen=True)
class TextTable:
    """Cells under a title and above some notes. The first `left` columns are aligned left, and the others right."""

    rows: Sequence[Sequence[object]]
    header: Sequence[str] = ()
    title: str = ""
    left: int = 1
    notes: Sequence[str] = ()

    def shortened(self) -> TextTable:
        """The first and the last rows of a long table."""
        if len(self.rows) <= MAX_ROWS:
            return self
        rows = [*self.rows[: MAX_ROWS // 2], ["..."], *self.rows[-MAX_ROWS // 2 :]]
        return replace(self, rows=rows, notes=[f"{MAX_ROWS} of {len(self.rows):,} rows are shown.", *self.notes])

    def lines(self) -> list[str]:
        """The header, the rows and the notes. No figure is ever cut or wrapped."""
        # As a row like the others, the header does not widen its columns.
        rows = [self.header, *self.rows] if self.header else self.rows
        aligned = self._laid_out(rows, (), _SPACED).split("\n") if rows else []
        return [f"  {line}".rstrip() for line in (*aligned, *self.notes)]

    def html(self) -> str:
        """The same, with all text escaped."""
        parts = [f"<p><b>{escape(line)}</b></p>" for line in self.title.splitlines()]
        parts += [self._laid_out(self.rows, self.header, "html")]
        return "".join([*parts, *(f"<p>{escape(note)}</p>" for note in self.notes)])

    def _laid_out(self, rows: Sequence[Sequence[object]], header: Sequence[str], style: str | TableFormat) -> str:
        width = max(map(len, (header, *rows)))
        return tabulate(
            [["" if cell is None else str(cell) for cell in row] + [""] * (width - len(row)) for row in rows],
            [*header, *[""] * (width - len(header))] if header else (),
            style,
            colalign=["left" if column < self.left else "right" for column in range(width)] if rows else None,
            disable_numparse=True,
            preserve_whitespace=True,
        )


class Tabulated:
    """A result that prints as its `_tables`, shortened, and then all its `_alerts`. A dataclass needs repr=False."""

    def _tables(self) -> Iterable[TextTable]:
        raise NotImplementedError

    def _alerts(self) -> Iterator[str]:
        if (converged := getattr(self, "converged", None)) is not None and not converged:
            yield "NOT CONVERGED: the figures may be less accurate than was asked."
        yield from getattr(self, "warnings", ())

    def __repr__(self) -> str:
        blocks = [[*table.title.splitlines(), *table.shortened().lines()] for table in self._tables()]
        blocks.append([f"warning: {alert}" for alert in dict.fromkeys(self._alerts())])
        return "\n\n".join("\n".join(block) for block in blocks if block)

    def _repr_html_(self) -> str:
        parts = [table.shortened().html() for table in self._tables()]
        parts += [
            f'<p style="color:#d55e00"><b>warning:</b> {escape(alert)}</p>' for alert in dict.fromkeys(self._alerts())
        ]
        # The classes keep a notebook from reading dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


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


def as_text(value: Any) -> str:
    """A number, a list or a mapping as one cell."""
    if isinstance(value, dict):
        return ", ".join(
            f"{key} {item:.4g}" if isinstance(item, float) else f"{key} {item}" for key, item in value.items()
        )
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value)) or "none"
    return figure(value) if isinstance(value, float | None) else str(value)


def verdict(converged: bool | None) -> str:
    """What became of a tolerance."""
    return "not tested" if converged is None else "met" if converged else "NOT MET"
