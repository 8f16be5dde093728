"""Curves of rates and of variance from their files: YAML, a table of pillars, or the Treasury's par yields."""

from __future__ import annotations

import datetime
import functools
import os
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from volpde._core.errors import InputError, shown
from volpde._core.files import PathLike, file_stamp
from volpde._core.numbers import parse_count
from volpde._core.years import DAYS_A_YEAR
from volpde.curves import RateCurve, VarianceCurve
from volpde.market.io import cells
from volpde.market.io.frames import Tabular, is_frame
from volpde.market.io.table import Table, read_table
from volpde.market.treasury import ParYields, tenor_columns, tenor_years

VERSION = 1

C = TypeVar("C", RateCurve, VarianceCurve)

_MATURITIES = ("maturity", "maturities", "years", "days", "tenor", "term", "expiry", "end", "date")
_RATES = ("zero rate", "zero rates", "rate", "yield", "dividend yield")
_STRIKES = ("vol strike", "vol strikes", "fair strike", "strike", "vol")
_EXPECTED = (*_MATURITIES, *_RATES, *_STRIKES, "1 Mo", "3 Mo", "6 Mo", "1 Yr", "2 Yr", "10 Yr")


def is_yaml(source: Tabular) -> bool:
    """Whether the file holds a mapping, not a table."""
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in (".yaml", ".yml", ".json")


def read_rate_curve(source: Tabular, as_of: datetime.date | None, notes: list[str]) -> RateCurve:
    """The zero rates in a file, on `as_of` if it holds dates. An error in the field `as_of` asks for that."""
    curve, own = _read(RateCurve, source, as_of)
    notes += own
    return curve


def read_variance_curve(source: Tabular, notes: list[str]) -> VarianceCurve:
    """The fair strikes in a file."""
    curve, own = _read(VarianceCurve, source, None)
    notes += own
    return curve


def table_of(source: Tabular) -> Table:
    """A curve's table, read once for as long as its file stays the same."""
    return read_table(source, _EXPECTED, numeric=True) if is_frame(source) else _table(*_stamped(source))


def _stamped(path: Any) -> tuple[str, object]:
    """The trades of a book share a few files."""
    return str(path), file_stamp(path)


@functools.lru_cache(maxsize=8)
def _table(path: str, stamp: object) -> Table:
    return read_table(path, _EXPECTED, numeric=True)


_par_yields = functools.lru_cache(maxsize=8)(ParYields.of)


def _read(kind: type[C], source: Tabular, as_of: datetime.date | None) -> tuple[C, tuple[str, ...]]:
    if is_frame(source):
        return _from_table(kind, table_of(source), as_of)
    return _from_file(kind, *_stamped(source), as_of)


@functools.lru_cache(maxsize=64)
def _from_file(kind: Any, path: str, stamp: object, as_of: datetime.date | None) -> tuple[Any, tuple[str, ...]]:
    return (_from_yaml(kind, path), ()) if is_yaml(path) else _from_table(kind, _table(path, stamp), as_of)


def _from_yaml(kind: type[C], path: PathLike) -> C:
    from volpde._core.yaml_file import read_yaml

    data, lines = read_yaml(path)
    if not isinstance(data, dict):
        problem = "is empty" if data is None else f"holds {shown(data)}, not keys and values"
        raise InputError(f"{problem}. Give {' and '.join(list(kind.model_fields)[:2])}.", file=path)
    if data.keys() & {"model", "type"} and "maturities" not in data:
        raise InputError("holds a model or a trade, not a curve. Give the file of the curve.", file=path)
    fields = dict(data)
    try:
        for key in ("version", "format_version"):
            if (version := parse_count(fields.pop(key, VERSION), key)) != VERSION:
                raise InputError(f"{version} is no format that this release reads. Upgrade volpde, or write 1.", key)
        return kind(**fields)
    except InputError as error:
        raise InputError(error.problem, error.field, path, lines.get(error.field)) from None


def _from_table(kind: type[C], table: Table, as_of: datetime.date | None) -> tuple[C, tuple[str, ...]]:
    notes: list[str] = []
    assumed: list[str] = []
    curve: Any
    if issubclass(kind, RateCurve) and tenor_columns(table):
        curve = _par_yields(table).on(_needed(as_of, table), notes)
    else:
        fields = _rates(table, as_of, assumed) if issubclass(kind, RateCurve) else _strikes(table, assumed)
        try:
            curve = kind(**fields)
        except InputError as error:
            raise InputError(error.problem, error.field, table.path) from None
    name: str = os.path.basename(table.path)
    return curve, (*(f"{name}: {note}" for note in (*table.notes, *assumed)), *notes)


def _needed(as_of: datetime.date | None, table: Table) -> datetime.date:
    if as_of is None:
        name = os.path.basename(table.path)
        raise InputError(f"is missing, and the dates in {name} need it. Add it, like 2020-03-20.", "as_of")
    return as_of


def _rates(table: Table, as_of: datetime.date | None, notes: list[str]) -> dict[str, Any]:
    # A file of days and rates is in percent, here as for a chain.
    in_days = bool(table.find("days")) and table.find(*_MATURITIES) == table.find("days")
    maturities, rates, is_bare = _pillars(table, _RATES, "zero_rate")
    if in_days and any(is_bare):
        notes.append("its rates were read as percent, as it has a column of days")
        rates = [rate / 100 if bare else rate for rate, bare in zip(rates, is_bare, strict=True)]
    elif large := [rate for rate, bare in zip(rates, is_bare, strict=True) if bare and abs(rate) > 0.2]:
        notes.append(f"the rate {large[0]:g} was read as {large[0]:.0%}; if you mean percent, write {large[0]:g}%")
    if isinstance(maturities[0], datetime.date):
        today = _needed(as_of, table)
        rates = [rate for rate, day in zip(rates, maturities, strict=True) if day > today]
        maturities = [(day - today).days / DAYS_A_YEAR for day in maturities if day > today]
        if not maturities:
            raise InputError(f"has no maturity after {today}. Give a rate to each later date.", file=table.path)
    return {"maturities": maturities, "zero_rates": rates}


def _strikes(table: Table, notes: list[str]) -> dict[str, Any]:
    maturities, vols, is_bare = _pillars(table, _STRIKES, "vol_strike")
    if all(is_bare) and min(vols) > 5:
        notes.append("its strikes were read as volatility points")
        vols = [vol / 100 for vol in vols]
    fields: dict[str, Any] = {"maturities": maturities, "vol_strikes": vols}
    for key in ("calendar", "annualization", "as_of"):
        for at in table.find(key)[:1]:
            values = {text.upper() for row in range(len(table)) if (text := table.value(row, at))}
            if len(values) > 1:
                raise InputError("differs between rows. Keep one curve in each file.", key, table.path)
            fields |= {key: values.pop()} if values else {}
    if isinstance(maturities[0], datetime.date) and "calendar" not in fields:
        notes.append("its swaps were taken to fix on the NYSE's days; a column calendar names another exchange")
        fields["calendar"] = "NYSE"
    return fields


def _pillars(table: Table, names: tuple[str, ...], example: str) -> tuple[list[Any], list[float], list[bool]]:
    """By maturity: the years or dates, the values, and whether each value was written with no unit."""
    found = table.find(*_MATURITIES), table.find(*names)
    if not all(found):
        raise InputError(f"needs the columns maturity and {example}. Rename or add them.", file=table.path)
    when, at = found[0][0], found[1][0]
    maturities, values = _maturities(table, when), table.numbers(at)
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise table.error("is empty. Give a number, or delete the row.", row, at)
    is_bare = table.is_bare(at)
    if "%" in table.names[at]:
        values, is_bare = np.where(is_bare, values / 100, values), np.zeros_like(is_bare)
    order = sorted(range(len(table)), key=maturities.__getitem__)
    return [maturities[row] for row in order], values[order].tolist(), is_bare[order].tolist()


def _maturities(table: Table, at: int) -> list[Any]:
    """Years, from numbers or tenors, or else dates."""
    texts, key = table.text(at), cells.name_key(table.names[at])
    for row in [row for row, text in enumerate(texts) if cells.is_missing(text)][:1]:
        raise table.error("is empty. Give years, a tenor like 3M or a date, or delete the row.", row, at)
    if all(tenors := [tenor_years(text) for text in texts]):
        return tenors
    unread: set[str] = set()
    numbers = table.numbers(at, unread)
    # Numbers that large are dates: 20200619, or a spreadsheet's count of days.
    if key != "days" and (len(unread) == len(set(texts)) or (numbers > 10_000).all()):
        return table.dates(at).tolist()
    return (table.numbers(at) / (DAYS_A_YEAR if key == "days" else 1)).tolist()
