"""A contract's past closes: the path of a file, or a table in memory."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from volpde._core.errors import InputError, shown


class HeldCloses:
    """A copy of a Series or a data frame, which compares and hashes by its content, as a contract's fields must.

    `closes` is the `Closes` that it was made from, if any, which also knows of splits and dividends.
    """

    name = "contract.fixings"

    def __init__(self, table: Any, closes: Any = None) -> None:
        self.table, self.closes = table.copy(), closes
        self._text: str = table.to_csv()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, HeldCloses) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)

    def __repr__(self) -> str:
        return f"<{len(self.table)} rows of closes>"

    def to_dict(self) -> dict[str, Any]:
        """{date: close} for a Series and {column: cells} for a frame, in text that JSON can hold."""
        if self.table.ndim == 1:
            return {str(day): str(close) for day, close in self.table.dropna().items()}
        is_numbered = self.table.index.dtype.kind in "iu" and self.table.index.name is None
        frame = self.table if is_numbered else self.table.rename_axis("date").reset_index(allow_duplicates=True)
        cells = frame.astype(object).where(frame.notna(), "")
        return {_joined(name): [str(cell) for cell in column] for name, column in cells.items()}


def _joined(name: object) -> str:
    return " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)


def _fixings(value: Any) -> Path | HeldCloses:
    if isinstance(value, str | os.PathLike):
        return Path(value)
    if isinstance(value, HeldCloses):
        return value
    import pandas as pd

    if isinstance(value, pd.Series | pd.DataFrame):
        return HeldCloses(value)
    if hasattr(value, "dates") and hasattr(value, "prices"):
        return HeldCloses(pd.Series(value.prices, value.dates), value)
    if isinstance(value, Mapping) and value:
        lengths = {len(cells) if isinstance(cells, list) else None for cells in value.values()}
        if len(lengths) == 1:
            return HeldCloses((pd.Series if None in lengths else pd.DataFrame)(dict(value)))
    raise InputError(f"{shown(value)} holds no dated closes. Give the path of a file, a Series or a data frame.")


Fixings = Annotated[
    Path | HeldCloses,
    PlainValidator(_fixings, json_schema_input_type=Path),
    PlainSerializer(lambda value: value.to_dict() if isinstance(value, HeldCloses) else str(value), when_used="json"),
]
