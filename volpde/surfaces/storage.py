"""Surfaces on disk: a `.npz` archive of plain arrays, and a JSON header that names its format version."""

from __future__ import annotations

import json
import math
import zipfile
import zlib
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from volpde.engines.pde.window import MAX_STORED
from volpde.errors import InputError
from volpde.files import PathLike, atomic
from volpde.grids import Axis, ClusterAxis, CustomAxis, LogAxis, SinhAxis, UniformAxis
from volpde.grids.axes import AXES
from volpde.surfaces.source import Source
from volpde.surfaces.surface import Surface
from volpde.surfaces.table import Table
from volpde.trade import from_keywords
from volpde.version import __version__

FORMAT, FORMAT_VERSION = "volpde.surface", 1
_DESCRIBED = ("window", "times", "state", "config", "errors", "converged", "scheme", "grid", "warnings")
_MAX_BYTES = 12 * MAX_STORED


def save_surface(surface: Surface, path: PathLike) -> Path:
    """Write `surface` to `path`, whole or not at all."""
    if Path(path).suffix.lower() in (".csv", ".xlsx", ".txt"):
        raise InputError("would hold a numpy archive. Name it .npz, or use to_csv.", file=path)
    table = surface._table
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "volpde": __version__}
    header |= {key: getattr(surface, key) for key in _DESCRIBED}
    header |= {"axes": {name: _axis_spec(axis) for name, axis in table.axes.items()}}
    header |= {"allowed": dict(table.allowed), "maturity": table.maturity}
    arrays: dict[str, Any] = {"header": np.array(json.dumps(header)), "t": table.times, **table.values}
    arrays |= {name: axis.nodes for name, axis in table.axes.items()}
    with atomic(path) as scratch, scratch.open("wb") as stream:
        np.savez_compressed(stream, **arrays)
    return Path(path)


def load_surface(path: PathLike) -> Surface:
    """The surface that `Surface.save` wrote to `path`."""
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > _MAX_BYTES:
            raise InputError(f"unpacks to more than the limit of {_MAX_BYTES:,} bytes. Save fewer times.", file=path)
        with np.load(path, allow_pickle=False) as arrays:
            header = json.loads(str(arrays["header"]))
            if header["format"] != FORMAT:
                raise ValueError("another format")
            if header["format_version"] != FORMAT_VERSION:
                raise InputError(
                    f"has format version {header['format_version']}, and this release reads {FORMAT_VERSION}."
                    " Upgrade volpde.",
                    file=path,
                )
            return _rebuilt(header, arrays)
    except InputError as error:
        raise InputError(error.problem, error.field, path) from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.", file=path) from None
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, MemoryError):
        raise InputError("is damaged, or is not a surface. Write one with Surface.save.", file=path) from None


def _axis_spec(axis: Axis) -> dict[str, Any] | None:
    """The arguments of a built-in axis. A user's own is read back from its nodes, so that the file stands alone."""
    if type(axis) not in (UniformAxis, SinhAxis, ClusterAxis, LogAxis):
        return None
    return {"type": axis.name} | {field.name: getattr(axis, field.name) for field in fields(axis)}


def _rebuilt(header: dict[str, Any], arrays: Any) -> Surface:
    axes = {name: AXES.build(spec, Axis) if spec else CustomAxis(arrays[name]) for name, spec in header["axes"].items()}
    times = np.asarray(arrays["t"], dtype=float)
    values = {name: np.asarray(arrays[name], dtype=float) for name in header["allowed"]}
    shape = (len(times), *(len(axis) for axis in axes.values()))
    if not math.prod(shape) or any(array.shape != shape or not np.isfinite(array).all() for array in values.values()):
        raise ValueError("the arrays do not fit the axes")
    described = {key: header[key] for key in _DESCRIBED}
    described |= {
        "times": tuple(header["times"]),
        "window": {key: tuple(ends) for key, ends in header["window"].items()},
    }
    table = Table(times, axes, values, header["allowed"], header["maturity"])
    return Surface(**described, _table=table, _source=_source(header["config"]))


def _source(config: dict[str, Any]) -> Source | None:
    """The trade behind a file, unless it needs code or data that the file does not hold."""
    if config["contract"].get("fixings"):
        return None
    try:
        trade = from_keywords(
            config["model"], config["contract"], config["greeks"], config["market"] | config["solver"]
        )
    except InputError:
        return None
    return Source(trade, trade.problem.contract.strike_level or 0.0)
