"""The interest rate of each expiry."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from volpde.errors import InputError, shown
from volpde.files import PathLike
from volpde.market.notes import counted
from volpde.market.table import read_table
from volpde.settings import Market

Rates = float | str | PathLike | Sequence[float | str]


def rates_for(rate: Rates, minutes: Sequence[float], notes: list[str]) -> list[float]:
    """A rate for each of the increasing times to expiry: from one rate, one for each, or a file of yields."""
    given: list[Any] = list(rate) if isinstance(rate, list | tuple | np.ndarray) else [rate]
    if len(given) == 1 and isinstance(given[0], str | os.PathLike) and os.path.isfile(given[0]):
        notes.append(f"the yields in {os.path.basename(given[0])} were read as percent")
        return _from_curve(given[0], minutes)
    if len(given) == 1 and re.search(r"\.[a-z]{3,4}$", str(given[0]), re.IGNORECASE):
        raise InputError(f"there is no file {shown(str(given[0]))}. Check the path, or give a rate like 4%.", "--rate")
    if len(given) not in (1, len(minutes)):
        expiries = "1 expiry" if len(minutes) == 1 else f"{len(minutes)} expiries"
        raise InputError(f"{counted(len(given), 'rate')} do not fit {expiries}. Give one, or one for each.", "--rate")
    try:
        rates = [Market(rate=item).rate for item in given]
    except InputError as error:
        raise InputError(error.problem, "--rate") from None
    for item, number in zip(given, rates, strict=True):
        if abs(number) > 1:
            raise InputError(f"{shown(item)} is past the limit of 100%. Give the yearly rate, like 4%.", "--rate")
        if abs(number) > 0.2 and "%" not in str(item):
            notes.append(f"the rate {number:g} was read as {number:.0%}; if you mean percent, write {number:g}%")
    return rates * (len(minutes) if len(rates) == 1 else 1)


def _from_curve(path: PathLike, minutes: Sequence[float]) -> list[float]:
    """Linear between the file's terms, and flat beyond them."""
    table = read_table(path, ("days", "rate", "yield"), numeric=True)
    found = table.find("days"), table.find("rate", "yield")
    if not all(found):
        raise InputError("needs the columns days and rate, in percent. Rename or add them.", "--rate", path)
    days, rates = (table.numbers(columns[0]) for columns in found)
    rates = np.where([text.endswith("%") for text in table.text(found[1][0])], rates, rates / 100)
    order = np.argsort(days, kind="stable")
    is_repeat = np.isin(np.arange(len(days)), order[1:][np.diff(days[order]) == 0])
    for row in np.flatnonzero(~(days >= 0) | ~(np.abs(rates) <= 1) | is_repeat)[:1]:
        raise table.error("needs a number of days that no other row has, and a rate in percent. Mend the row.", row)
    return np.interp(np.asarray(minutes) / 1440, days[order], rates[order]).tolist()
