"""A trade's value and greeks as functions of time and state."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from volpde.arrays import Array
from volpde.engines.pde.window import Window
from volpde.errors import AccuracyWarning, InputError, unknown
from volpde.files import PathLike
from volpde.surfaces.source import Source
from volpde.surfaces.table import Table

_TIMES_AT_ONCE = 200


@dataclass(frozen=True, eq=False, repr=False)
class Surface:
    """`surface["d_kappa"](t=0.5, v=0.02, I=0.01)`; calling the surface itself reads `value`. Arrays broadcast.

    t is in years since inception, v is the instantaneous variance and I the variance accumulated so far, not
    annualised. `value` is the present value at t, in money, and the greeks are its derivatives. A VIX contract
    has no I, and an option on the asset has S instead.
    """

    window: dict[str, tuple[float, float]]
    """The range of each coordinate, t first. Reading outside it is refused."""
    times: tuple[float, ...]
    """The times that are kept. Others are interpolated or, where that would miss the tolerance, solved for."""
    state: dict[str, float]
    """Where the trade stands today."""
    config: dict[str, Any]
    """The model, contract, market, greeks and tolerance."""
    errors: dict[str, float]
    """Each quantity's largest estimated error in the window; empty on a fixed grid."""
    converged: bool | None
    scheme: str | None
    grid: dict[str, Any]
    warnings: list[str]
    _table: Table
    _source: Source | None
    _recent: dict[Any, Table] = field(default_factory=dict)

    @property
    def quantities(self) -> tuple[str, ...]:
        """`value`, `fair_strike` for swaps and futures, and the greeks."""
        return tuple(self._table.values)

    @property
    def nodes(self) -> dict[str, Array]:
        """The kept times and the solver's nodes within the window, its edges included."""
        nodes = {"t": np.array(self.times)}
        for name, axis in self._table.axes.items():
            low, high = self.window[name]
            inner = axis.nodes[(axis.nodes > low * (1 + 1e-9)) & (axis.nodes < high * (1 - 1e-9))]
            nodes[name] = np.unique([low, *inner, high])
        return nodes

    def __iter__(self) -> Iterator[str]:
        return iter(self.quantities)

    def __getitem__(self, quantity: str) -> Callable[..., Any]:
        if quantity not in self.quantities:
            raise InputError(unknown("quantity", quantity, self.quantities) + " For more, solve with greeks='all'.")
        return partial(self._read, quantity)

    def __call__(self, *coordinates: ArrayLike, **named: ArrayLike) -> Any:
        return self._read("value", *coordinates, **named)

    def __repr__(self) -> str:
        ranges = ", ".join(f"{name} in [{low:g}, {high:g}]" for name, (low, high) in self.window.items())
        return f"<Surface of {', '.join(self.quantities)} for {ranges}>"

    def save(self, path: PathLike) -> Path:
        """Write a versioned `.npz` file, with no pickle, which `load_surface` reads."""
        from volpde.surfaces.storage import save_surface

        return save_surface(self, path)

    def to_csv(self, path: PathLike) -> Path:
        """Write one row for each point of `nodes`, with a column for each quantity."""
        from volpde.surfaces.export import write_csv

        return write_csv(self, path)

    def to_xarray(self) -> Any:
        """An `xarray.Dataset` on `nodes`. It needs the extra `xarray`."""
        from volpde.surfaces.export import dataset

        return dataset(self)

    def _read(self, quantity: str, *coordinates: ArrayLike, **named: ArrayLike) -> Any:
        points = self._points(dict(zip(self.window, coordinates, strict=False)) | named, len(coordinates) + len(named))
        shape = points["t"].shape
        state = {name: x.ravel() for name, x in points.items()}
        t = state.pop("t")
        values, errors = self._table.read(quantity, t, state)
        if {"sampling", "start"} & self.config["contract"].keys():
            # Between fixings there is no state to interpolate to.
            errors[errors > 0] = np.inf
        slack = (30 if quantity.startswith("d_") else 1) * self.config["solver"]["tolerance"]
        if (doubtful := errors > np.maximum(self._table.allowed[quantity], slack * np.abs(values))).any():
            if self._source is None:
                self._disclose(quantity, t[doubtful], errors[doubtful])
            else:
                values[doubtful] = self._solve(quantity, t[doubtful], {key: x[doubtful] for key, x in state.items()})
        return values.reshape(shape) if shape else float(values[0])

    def _points(self, given: Mapping[str, ArrayLike], count: int) -> dict[str, Array]:
        if given.keys() != self.window.keys() or count != len(given):
            raise InputError(f"{', '.join(given) or 'nothing'} does not name a point. Give {', '.join(self.window)}.")
        try:
            arrays = np.broadcast_arrays(*(np.asarray(given[name], dtype=float) for name in self.window))
        except (TypeError, ValueError) as error:
            raise InputError(f"the coordinates are not numbers of shapes that broadcast ({error}).") from None
        points = {}
        for (name, (low, high)), x in zip(self.window.items(), arrays, strict=True):
            if not (inside := (x >= low - 1e-10 * high) & (x <= high * (1 + 1e-10))).all():
                raise InputError(
                    f"{x[~inside].flat[0]:g} is outside the surface, which covers [{low:g}, {high:g}]."
                    f" Stay within that, or solve with {'other times' if name == 't' else 'a wider window'}.",
                    name,
                )
            points[name] = np.asarray(np.clip(x, low, high))
        return points

    def _solve(self, quantity: str, t: Array, state: Mapping[str, Array]) -> Array:
        """The quantity at times that were not kept, from a solve around just these points."""
        assert self._source is not None
        maturity = self._table.maturity
        values, ended = np.empty_like(t), t >= maturity * (1 - 1e-10)
        if ended.any():
            values[ended] = self._source.at_maturity(quantity, {key: x[ended] for key, x in state.items()})
        times = np.unique(t[~ended])
        times = times[np.diff(times, prepend=-1.0) > 1e-10 * maturity]
        for start in range(0, len(times), _TIMES_AT_ONCE):
            some = times[start : start + _TIMES_AT_ONCE]
            chosen = ~ended & (t >= some[0]) & (t <= some[-1] + 1e-10 * maturity)
            part = {key: x[chosen] for key, x in state.items()}
            ranges = {key: (float(x.min()), float(x.max())) for key, x in part.items()}
            values[chosen] = self._tabulated(Window(tuple(some.tolist()), ranges)).read(quantity, t[chosen], part)[0]
        return values

    def _tabulated(self, window: Window) -> Table:
        """The last table is kept, since the same points are often read for one quantity after another."""
        assert self._source is not None
        if (key := (window.times, *window.ranges.items())) not in self._recent:
            table, slices, _ = self._source.tabulate(window)
            if slices.converged is False:
                warnings.warn(slices.warnings[0], AccuracyWarning, stacklevel=5)
                return table
            self._recent.clear()
            self._recent[key] = table
        return self._recent[key]

    def _disclose(self, quantity: str, t: Array, errors: Array) -> None:
        """Without the trade, nothing more can be solved."""
        if np.isinf(errors).any():
            raise InputError(
                f"{t[np.isinf(errors)][0]:g} was not kept, and this file's trade cannot be rebuilt to solve for it."
                f" Read at one of its times, from {self._table.times[0]:g} to {self._table.times[-1]:g}.",
                "t",
            )
        message = f"{quantity} was interpolated between kept times, with an error of up to {errors.max():.1e}."
        warnings.warn(message, AccuracyWarning, stacklevel=3)
