"""The interest rate of each expiry."""

from __future__ import annotations

import datetime
import os
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError, shown
from volpde._core.files import PathLike
from volpde.curves import accumulated
from volpde.engines.settings import FlatMarket
from volpde.market.chains.clock import MINUTES_A_YEAR
from volpde.market.curve_files.reading import read_rate_curve
from volpde.tables.frames import Tabular, is_frame
from volpde.tables.notes import counted

if TYPE_CHECKING:
    import pandas as pd

Rates: TypeAlias = "float | str | PathLike | Sequence[float | str] | Array | pd.Series | pd.DataFrame"


def rates_for(rate: Rates, minutes: Sequence[float], as_of: datetime.date | None, notes: list[str]) -> list[float]:
    """A rate for each of the increasing times to expiry: from one rate, one for each, or a file of yields."""
    given: list[Any] = (
        [rate] if is_frame(rate) and getattr(rate, "ndim", 0) == 2 else np.ravel(np.array(rate, dtype=object)).tolist()
    )
    if len(given) == 1 and (
        is_frame(given[0]) or (isinstance(given[0], str | os.PathLike) and os.path.isfile(given[0]))
    ):
        return _from_curve(given[0], minutes, as_of, notes)
    if len(given) > 1 and is_frame(rate):
        notes.append("the Series of rates was taken in order, nearest expiry first, whatever its index")
    if len(given) == 1 and re.search(r"\.[a-z]{3,4}$", str(given[0]), re.IGNORECASE):
        raise InputError(f"there is no file {shown(str(given[0]))}. Check the path, or give a rate like 4%.", "--rate")
    if len(given) not in (1, len(minutes)):
        expiries = "1 expiry" if len(minutes) == 1 else f"{len(minutes)} expiries"
        raise InputError(f"{counted(len(given), 'rate')} do not fit {expiries}. Give one, or one for each.", "--rate")
    try:
        rates = [FlatMarket(rate=item).rate for item in given]
    except InputError as error:
        raise InputError(error.problem, "--rate") from None
    for item, number in zip(given, rates, strict=True):
        if abs(number) > 1:
            raise InputError(f"{shown(item)} is past the limit of 100%. Give the yearly rate, like 4%.", "--rate")
    return rates * (len(minutes) if len(rates) == 1 else 1)


def _from_curve(
    source: Tabular, minutes: Sequence[float], as_of: datetime.date | None, notes: list[str]
) -> list[float]:
    """From any file that `market.rate` takes."""
    try:
        curve = read_rate_curve(source, as_of, notes)
    except InputError as error:
        field = "--as-of" if error.field == "as_of" and error.file is None else f"--rate {error.field}".strip()
        raise InputError(error.problem, field, error.file, error.line) from None
    years = np.asarray(minutes) / MINUTES_A_YEAR
    return (accumulated(curve, years) / years).tolist()
