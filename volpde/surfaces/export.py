"""Surfaces for other tools."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

from volpde.errors import InputError
from volpde.files import PathLike, atomic
from volpde.surfaces.surface import Surface


def write_csv(surface: Surface, path: PathLike) -> Path:
    """A row a node: its coordinates, then each quantity. It is written one time after another, to spare memory."""
    nodes = surface.nodes
    times = nodes.pop("t")
    state = [x.ravel() for x in np.meshgrid(*nodes.values(), indexing="ij")]
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        stream.write(",".join([*surface.window, *surface.quantities]) + "\n")
        for t in times:
            columns = [np.full_like(state[0], t), *state, *(surface[name](t, *state) for name in surface)]
            np.savetxt(stream, np.column_stack(columns), fmt="%.12g", delimiter=",")
    return Path(path)


def dataset(surface: Surface) -> Any:
    """An `xarray.Dataset` with a variable for each quantity, and the trade in its attribute `config`."""
    try:
        import xarray
    except ImportError:
        raise InputError("xarray is not installed. Install the extra: pip install '.[xarray]'.") from None
    nodes = surface.nodes
    times, *state = nodes.values()
    mesh = np.meshgrid(*state, indexing="ij")
    data = {name: (tuple(nodes), np.array([surface[name](t, *mesh) for t in times])) for name in surface}
    return xarray.Dataset(data, coords=nodes, attrs={"config": json.dumps(surface.config)})
