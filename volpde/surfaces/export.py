"""Surfaces for other tools."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.files import PathLike, atomic

Readers = Mapping[str, Callable[..., Any]]


def write_csv(nodes: Mapping[str, Array], readers: Readers, path: PathLike) -> Path:
    """A row a node: its coordinates, then each quantity. It is written one time after another, to spare memory."""
    times, *lines = nodes.values()
    state = [x.ravel() for x in np.meshgrid(*lines, indexing="ij")]
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        stream.write(",".join([*nodes, *readers]) + "\n")
        for t in times:
            columns = [np.full_like(state[0], t), *state, *(read(t, *state) for read in readers.values())]
            np.savetxt(stream, np.column_stack(columns), fmt="%.12g", delimiter=",")
    return Path(path)


def dataset(nodes: Mapping[str, Array], readers: Readers, config: Mapping[str, Any]) -> Any:
    """An `xarray.Dataset` with a variable for each quantity, and the trade in its attribute `config`."""
    try:
        import xarray
    except ImportError:
        raise InputError("xarray is not installed. Install the extra: pip install '.[xarray]'.") from None
    times, *state = nodes.values()
    mesh = np.meshgrid(*state, indexing="ij")
    data = {name: (tuple(nodes), np.array([read(t, *mesh) for t in times])) for name, read in readers.items()}
    return xarray.Dataset(data, coords=nodes, attrs={"config": json.dumps(config)})
