"""Curves of rates and of variance from their files: YAML, a table of pillars, or the Treasury's par yields."""

from __future__ import annotations

import datetime
import functools
import os
from pathlib import Path
from typing import Any, TypeVar

from volpde._core.errors import InputError
from volpde._core.files import PathLike, file_stamp
from volpde._core.limits import check_version
from volpde.curves import RateCurve, VarianceCurve
from volpde.market.curve_files.pillars import EXPECTED, needed_date, rate_fields, strike_fields
from volpde.market.curve_files.treasury import ParYields, tenor_columns
from volpde.tables.frames import Tabular, is_frame
from volpde.tables.table import Table, read_table

VERSION = 1

C = TypeVar("C", RateCurve, VarianceCurve)

_EXPECTED = (*EXPECTED, "1 Mo", "3 Mo", "6 Mo", "1 Yr", "2 Yr", "10 Yr")


def is_yaml(source: Tabular) -> bool:
    """Whether the file holds a mapping, not a table."""
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in (".yaml", ".yml", ".json")


def read_rate_curve(
    source: Tabular, as_of: datetime.date | None, notes: list[str], of_dividends: bool = False
) -> RateCurve:
    """The zero rates in a file, on `as_of` if it holds dates. An error in the field `as_of` asks for that."""
    curve, own = _read(RateCurve, source, as_of, of_dividends)
    notes += own
    return curve


def read_variance_curve(source: Tabular, notes: list[str]) -> VarianceCurve:
    """The fair strikes in a file."""
    curve, own = _read(VarianceCurve, source, None)
    notes += own
    return curve


def table_of(source: Tabular) -> Table:
    """A curve's table, read once for as long as its file stays the same."""
    return _read_table(source) if is_frame(source) else _table(*_stamped(source))


def _stamped(path: Any) -> tuple[str, object]:
    """The trades of a book share a few files."""
    return str(path), file_stamp(path)


@functools.lru_cache(maxsize=8)
def _table(path: str, stamp: object) -> Table:
    return _read_table(path)


def _read_table(source: Tabular) -> Table:
    return read_table(source, _EXPECTED, numeric=True, has_options=False)


_par_yields = functools.lru_cache(maxsize=8)(ParYields.of)


def _read(
    kind: type[C], source: Tabular, as_of: datetime.date | None, of_dividends: bool = False
) -> tuple[C, tuple[str, ...]]:
    if is_frame(source):
        return _from_table(kind, table_of(source), as_of, of_dividends)
    return _from_file(kind, *_stamped(source), as_of, of_dividends)


@functools.lru_cache(maxsize=64)
def _from_file(
    kind: Any, path: str, stamp: object, as_of: datetime.date | None, of_dividends: bool
) -> tuple[Any, tuple[str, ...]]:
    if is_yaml(path):
        return _from_yaml(kind, path), ()
    return _from_table(kind, _table(path, stamp), as_of, of_dividends)


def _from_yaml(kind: type[C], path: PathLike) -> C:
    from volpde._core.yaml_file import read_mapping

    data, lines = read_mapping(path, f"Give {' and '.join(list(kind.model_fields)[:2])}.")
    if data.keys() & {"model", "type"} and "maturities" not in data:
        raise InputError("holds a model or a trade, not a curve. Give the file of the curve.", file=path)
    fields = dict(data)
    try:
        for key in ("version", "format_version"):
            check_version(fields.pop(key, VERSION), VERSION, key)
        return kind(**fields)
    except InputError as error:
        raise InputError(error.problem, error.field, path, lines.get(error.field)) from None


def _from_table(
    kind: type[C], table: Table, as_of: datetime.date | None, of_dividends: bool
) -> tuple[C, tuple[str, ...]]:
    notes: list[str] = []
    assumed: list[str] = []
    curve: Any
    if issubclass(kind, RateCurve) and tenor_columns(table):
        if of_dividends:
            raise InputError("holds bonds' par yields. Give the columns maturity and yield.", file=table.path)
        curve = _par_yields(table).on(needed_date(as_of, table), notes)
    else:
        is_rates = issubclass(kind, RateCurve)
        fields = rate_fields(table, as_of, of_dividends, assumed) if is_rates else strike_fields(table, assumed)
        try:
            curve = kind(**fields)
        except InputError as error:
            raise InputError(error.problem, error.field, table.path) from None
    return curve, (*(f"{table.file_name}: {note}" for note in (*table.notes, *assumed)), *notes)
