"""Surfaces on disk: a `.npz` archive of plain arrays, and a JSON header that names its format version."""

from __future__ import annotations

import io
import json
import math
import zipfile
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.files import PathLike, atomic, read_bytes
from volpde.engines.pde.domain.window import MAX_STORED
from volpde.engines.pde.stepped.moving_frame.kinks import Kinks
from volpde.grids import Axis, ClusterAxis, CustomAxis, LogAxis, SinhAxis, UniformAxis
from volpde.grids.axes import AXES
from volpde.surfaces.frame import FramedPart
from volpde.surfaces.source import Source
from volpde.surfaces.table import SliceTable
from volpde.version import __version__

FORMAT, FORMAT_VERSION = "volpde.surface", 2
DESCRIBED = ("window", "times", "state", "config", "errors", "converged", "scheme", "grid", "warnings")
_KINKS = "kinks."
_MAX_BYTES = 12 * MAX_STORED


def write_archive(described: dict[str, Any], table: SliceTable, path: PathLike) -> Path:
    """Write a surface's `DESCRIBED` attributes and its table to `path`, whole or not at all."""
    if Path(path).suffix.lower() in (".csv", ".xlsx", ".txt"):
        raise InputError("would hold a numpy archive. Name it .npz, or use to_csv.", file=path)
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "volpde": __version__}
    header |= described
    header |= {"axes": {name: _axis_spec(axis) for name, axis in table.axes.items()}}
    header |= {"allowed": dict(table.allowed), "maturity": table.maturity}
    header["frame"], frame = _stored_frame(table.framed) if table.framed else (None, {})
    arrays: dict[str, Any] = {"header": np.array(json.dumps(header)), "t": table.times, **table.values, **frame}
    arrays |= {name: axis.nodes for name, axis in table.axes.items()}
    with atomic(path) as scratch, scratch.open("wb") as stream:
        np.savez_compressed(stream, **arrays)
    return Path(path)


def read_archive(path: PathLike) -> tuple[dict[str, Any], SliceTable, Source | None]:
    """A surface's `DESCRIBED` attributes, its table and its trade, from a file of any released version."""
    data = io.BytesIO(read_bytes(path, _MAX_BYTES))
    try:
        with zipfile.ZipFile(data) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise InputError(
                    f"unpacks to more than the limit of {_MAX_BYTES:,} bytes. Save fewer times.", file=path
                )
            if archive.testzip():
                raise ValueError("a checksum fails")
        data.seek(0)
        with np.load(data, allow_pickle=False) as arrays:
            header = json.loads(str(arrays["header"]))
            if header["format"] != FORMAT:
                raise ValueError("another format")
            if header["format_version"] not in range(1, FORMAT_VERSION + 1):
                raise InputError(
                    f"has format version {header['format_version']}, and this release reads 1 to {FORMAT_VERSION}."
                    " Upgrade volpde.",
                    file=path,
                )
            return _rebuilt(header, arrays)
    except Exception as error:  # Damage shows in the zip, zlib, numpy or JSON layer, each in its own way.
        if isinstance(error, InputError) and error.file == path:
            raise
        raise InputError("is damaged, or is not a surface. Write it again with Surface.save.", file=path) from error


def _axis_spec(axis: Axis) -> dict[str, Any] | None:
    """The arguments of a built-in axis. A user's own is read back from its nodes, so that the file stands alone."""
    if type(axis) not in (UniformAxis, SinhAxis, ClusterAxis, LogAxis):
        return None
    return {"type": axis.name} | {field.name: getattr(axis, field.name) for field in fields(axis)}


def _rebuilt(header: dict[str, Any], arrays: Any) -> tuple[dict[str, Any], SliceTable, Source | None]:
    axes = {name: AXES.build(spec, Axis) if spec else CustomAxis(arrays[name]) for name, spec in header["axes"].items()}
    times = np.asarray(arrays["t"], dtype=float)
    names = [*header["allowed"], *(["d_v0"] if "d_v0" in arrays else [])]
    values = {name: np.asarray(arrays[name], dtype=float) for name in names}
    shape = (len(times), *(len(axis) for axis in axes.values()))
    if not math.prod(shape) or any(array.shape != shape or not np.isfinite(array).all() for array in values.values()):
        raise ValueError("the arrays do not fit the axes")
    if times.ndim != 1 or not np.isfinite(times).all() or (np.diff(times) < 0).any():
        raise ValueError("the times are out of order")
    if any(arrays[name].shape != axis.nodes.shape for name, axis in axes.items()):
        raise ValueError("the nodes do not fit the axes")
    if "value" not in values or header["window"].keys() != {"t", *axes}:
        raise ValueError("the header does not fit the arrays")
    described = {key: header[key] for key in DESCRIBED}
    described |= {
        "times": tuple(header["times"]),
        "window": {key: tuple(ends) for key, ends in header["window"].items()},
    }
    table = SliceTable(times, axes, values, header["allowed"], header["maturity"])
    if header["format_version"] > 1 and header["frame"] is not None:
        table = replace(table, framed=_rebuilt_frame(header["frame"], arrays, table))
    elif any(name.startswith(_KINKS) for name in arrays):
        raise ValueError("the frame has no header")
    return described, table, Source.from_config(header["config"])


def _stored_frame(framed: FramedPart) -> tuple[dict[str, Any], dict[str, Array]]:
    header = {"kinks": framed.kinks.header(), "strikes": framed.strikes, "changes": framed.changes}
    header["factors"] = {name: list(rows) for name, rows in framed.factors.items()}
    arrays = {_KINKS + name: _compact(array) for name, array in framed.kinks.arrays().items()}
    arrays |= {f"factor.{name}.{row}": x for name, rows in framed.factors.items() for row, x in rows.items()}
    return header, arrays


def _compact(array: Array) -> Array:
    """In single precision, if that loses nothing."""
    with np.errstate(over="ignore"):
        single = array.astype(np.float32)
    return single if np.array_equal(single, array) else array


def _rebuilt_frame(header: dict[str, Any], arrays: Any, table: SliceTable) -> FramedPart:
    stored = {name.removeprefix(_KINKS): arrays[name] for name in arrays if name.startswith(_KINKS)}
    kinks = Kinks.from_stored(header["kinks"], stored)
    if list(table.axes) != ["v", "I"] or not np.array_equal(kinks.calls.times, table.times):
        raise ValueError("the frame does not fit the table")
    factors = {
        name: {row: np.asarray(arrays[f"factor.{name}.{row}"], dtype=float) for row in header["factors"][name]}
        for name in table.values.keys() - {"d_vol"}
    }
    shape = (len(table.times), len(table.axes["v"]))
    for row, factor in (pair for rows in factors.values() for pair in rows.items()):
        if row not in range(1 + len(kinks.greeks)) or factor.shape != shape or not np.isfinite(factor).all():
            raise ValueError("the factors do not fit the frame")
    strikes, changes = (tuple(map(float, header[key])) for key in ("strikes", "changes"))
    if not np.isfinite([*strikes, *changes]).all() or (np.diff(changes) < 0).any():
        raise ValueError("the strikes or the changes are out of order")
    if "d_vol" in table.values and "d_v0" not in table.values:
        raise ValueError("d_vol has no d_v0")
    return FramedPart(kinks, factors, strikes, changes)
