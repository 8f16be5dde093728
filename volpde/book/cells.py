"""What a cell of a book means: a value, nothing, or the removal of its key."""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

from volpde._core.errors import InputError, shown
from volpde.models import MODELS
from volpde.tables.cells import is_missing, is_value, parse_serial

# Keys whose values are built-in names, which a spreadsheet may have capitalised.
_NAMES = (
    "contract.type",
    "contract.side",
    "contract.observation",
    "contract.sampling.return_type",
    "model.type",
    "solver.method",
)
_DATES = ("contract.start", "contract.end", "market.as_of")
# Values that only look like placeholders.
_MEANT = (("greeks", "none"), ("contract.fixings_decimal", "."))


def plain(cell: Any) -> Any:
    """A cell from memory in Python's own types. NaN, NaT and NA, which mark a frame's empty cells, become None."""
    if type(cell) is str:
        return cell
    if type(cell) is float:
        return None if math.isnan(cell) else cell
    if isinstance(cell, np.datetime64):
        cell = cell.astype("datetime64[us]")
    elif isinstance(cell, np.floating):
        cell = float(str(cell))  # A float32 of 0.2 stands for 0.2.
    if isinstance(cell, np.generic | np.ndarray):
        cell = cell.tolist()
    if (pandas := sys.modules.get("pandas")) and (cell is pandas.NA or cell is pandas.NaT):
        return None
    return None if isinstance(cell, float) and math.isnan(cell) else cell


def read_cell(key: str, cell: Any, unit: str) -> tuple[dict[str, Any], list[str]]:
    """The change that a cell makes to the base, if any, and warnings. A key that is set to None is removed.

    The column's `unit` is already applied if the cell is a plain number.
    """
    text = cell.strip() if isinstance(cell, str) else None
    if cell is None or text == "":
        return {}, []
    if unit not in ("", "years", "decimals") and _holds_other_numbers(str(cell)):
        raise InputError(f"{shown(cell)} is no plain number, so its unit, {unit}, cannot be applied. Write it as one.")
    if key in _DATES and (moment := parse_serial(str(cell).strip())):
        return {key: moment.date().isoformat()}, []
    if text is None:
        return {key: cell}, []
    if text == "null":
        return {key: None}, [f"its {key} is null, which removes the base's value: leave the cell empty to keep that"]
    if text.lower() == "null":
        return {}, [f"its {key} is {text}, which counts as empty, so the base's value holds: write null to remove that"]
    if (key, text.lower()) in _MEANT:
        return {key: text.lower()}, []
    if is_missing(text):
        remedy = "Give one, leave the cell empty to keep the base's, or write null to remove the key."
        raise InputError(f"{shown(text)} is no value. {remedy}")
    if text[0] in "[{":
        from volpde._core.yaml_file import parse_yaml

        return {key: parse_yaml(text, "")[0]}, []
    return {key: text.lower() if key in _NAMES and text not in MODELS.classes else text}, []


def _holds_other_numbers(text: str) -> bool:
    """Whether it is a fraction, a list or a number with a unit of its own, such as 1/2, [1, 2] or 100k."""
    return bool(re.match(r"\s*([(\[{].*|[-+.]*)\d", text)) and not is_value(text.strip())


def is_rule(cells: Iterable[Any]) -> bool:
    """Whether a row holds only dashes, as a ruled line does, or a row of units where no column has one."""
    filled = False
    for cell in cells:
        if cell is not None and str(cell).strip("-–—=_ "):
            return False
        filled |= bool(cell)
    return filled
