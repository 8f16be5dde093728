"""A pandas data frame or series as the rows of text that a file would give."""

from __future__ import annotations

import datetime
import os
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from volpde._core.errors import InputError, shown
from volpde._core.files import PathLike
from volpde.tables.cells import moment_text, number_text

if TYPE_CHECKING:
    import pandas as pd

Tabular: TypeAlias = "PathLike | pd.DataFrame | pd.Series[Any]"


def is_frame(source: object) -> bool:
    """Whether `source` is a data frame or a series. It does not import pandas, which is slow to load."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(source, pandas.DataFrame | pandas.Series)


def source_name(source: Any) -> PathLike:
    """What messages call a table: its path, if it has one."""
    if is_frame(source):
        return "the series" if source.ndim == 1 else "the data frame"
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{shown(source)} is no table. Give the path of a file, or a pandas DataFrame or Series.")
    return source


def frame_rows(source: Any) -> tuple[Iterator[tuple[int, list[str]]], int]:
    """The rows, numbered as in the frame's CSV file, and how many are headers: none if the columns are just numbered.

    Each level of the index becomes a column, unless it only counts the rows or repeats a column.
    """
    frame = source.to_frame("value" if source.name is None else source.name) if source.ndim == 1 else source
    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    kept = [level for level in levels if _is_meaningful(level, frame)]
    numbered = source.ndim == 2 and list(frame.columns) == list(range(frame.shape[1]))
    depth = 0 if numbered else frame.columns.nlevels
    headers = [
        ["" if i or level.name is None else str(level.name) for level in kept]
        + ["" if str(name).startswith("Unnamed: ") else _text(name) for name in frame.columns.get_level_values(i)]
        for i in range(depth)
    ]
    columns = [_texts(column) for column in (*kept, *(frame.iloc[:, i] for i in range(frame.shape[1])))]
    return enumerate([*headers, *map(list, zip(*columns, strict=True))], 1), depth


def _is_meaningful(level: Any, frame: Any) -> bool:
    if level.name is not None:
        return level.name not in list(frame.columns)
    # Unnamed integers are row numbers, unless they are large enough to be dates such as 20240131 or Unix times.
    return level.dtype.kind not in "iu" or bool(len(level) and level.min() > 19_000_000)


def _texts(column: Any) -> list[str]:
    # Python's floats would turn a float32's 0.2 into 0.20000000298.
    values = column.to_numpy() if column.dtype == np.float32 else column.tolist()
    return ["" if absent else _text(value) for value, absent in zip(values, column.isna(), strict=True)]


def _text(value: object) -> str:
    if isinstance(value, float | np.floating):
        return number_text(str(value).removesuffix(".0"))
    if isinstance(value, datetime.datetime):
        return moment_text(value)
    return str(value).replace("\0", "")
