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

from volpde._core.arrays import Array
from volpde._core.description import parse_date
from volpde._core.display import Tabulated, TextTable, plus_minus, verdict
from volpde._core.errors import AccuracyWarning, InputError, unknown
from volpde._core.files import PathLike
from volpde.engines.pde.domain.window import Window
from volpde.engines.timeline import Timeline
from volpde.surfaces.export import dataset, write_csv
from volpde.surfaces.source import Source
from volpde.surfaces.storage import DESCRIBED, read_archive, write_archive
from volpde.surfaces.table import SliceTable
from volpde.surfaces.times import in_years

_TIMES_AT_ONCE = 200
_EVEN_NODES = 101


@dataclass(frozen=True, eq=False, repr=False)
class Surface(Tabulated):
    """`surface["d_kappa"](t=0.5, v=0.02, I=0.01)`; calling the surface itself reads `value`. Arrays broadcast.

    t is in years since inception, or a date; v is the instantaneous variance and I the variance accumulated so far, not
    annualised. `value` is the present value at t, in money, and the greeks are its derivatives. A VIX contract
    has no I, and an option on the asset has S instead.

    Attributes
    ----------
    window : dict
        The range of each coordinate, t first. Reading outside it is refused.
    times : tuple of float
        The times that are kept. Others are interpolated or, where that would miss the tolerance, solved for.
    state : dict
        Where the trade stands today.
    config : dict
        The model, contract, market, greeks and tolerance.
    errors : dict
        Each quantity's largest estimated error in the window; empty on a fixed grid.
    converged : bool or None
        Whether the tolerance was met; None where it was not tested.
    scheme : str or None
        The scheme that ran.
    grid : dict
        The size of the discretisation.
    warnings : list of str
        What casts doubt on the figures.
    """

    window: dict[str, tuple[float, float]]
    times: tuple[float, ...]
    state: dict[str, float]
    config: dict[str, Any]
    errors: dict[str, float]
    converged: bool | None
    scheme: str | None
    grid: dict[str, Any]
    warnings: list[str]
    _table: SliceTable
    _source: Source | None
    _recent: dict[Any, SliceTable] = field(default_factory=dict)

    @property
    def quantities(self) -> tuple[str, ...]:
        """`value`, `fair_strike` for swaps and futures, and the greeks."""
        return tuple(self._table.allowed)

    @property
    def nodes(self) -> dict[str, Array]:
        """The kept times and the solver's nodes within the window, its edges included.

        A moving frame has no fixed nodes in I, so there they are 101 even ones and the strikes.
        """
        nodes = {"t": np.array(self.times)}
        for name, axis in self._table.axes.items():
            low, high = self.window[name]
            line = axis.nodes
            if name == "I" and (framed := self._table.framed):
                even = np.linspace(low, high, _EVEN_NODES)
                is_strike = np.isclose(even[:, None], framed.strikes, rtol=1e-9, atol=0).any(axis=1)
                line = np.append(even[~is_strike], framed.strikes)
            inner = line[(line > low * (1 + 1e-9)) & (line < high * (1 - 1e-9))]
            nodes[name] = np.unique([low, *inner, high])
        return nodes

    @property
    def _curve(self) -> Mapping[str, Any]:
        return self.config["market"].get("variance_curve") or {}

    @property
    def _timeline(self) -> Timeline:
        today = self.config["market"].get("as_of") or self._curve.get("as_of")
        return Timeline(today and parse_date(today))

    def __iter__(self) -> Iterator[str]:
        return iter(self.quantities)

    def __getitem__(self, quantity: str) -> Callable[..., Any]:
        if quantity not in self.quantities:
            raise InputError(unknown("quantity", quantity, self.quantities) + " For more, solve with greeks='all'.")
        return partial(self._read, quantity)

    def __call__(self, *coordinates: ArrayLike, **named: ArrayLike) -> Any:
        return self._read("value", *coordinates, **named)

    def save(self, path: PathLike) -> Path:
        """Write a versioned `.npz` file, with no pickle, which `load_surface` reads."""
        return write_archive({key: getattr(self, key) for key in DESCRIBED}, self._table, path)

    def to_csv(self, path: PathLike) -> Path:
        """Write one row for each point of `nodes`, with a column for each quantity."""
        return write_csv(self.nodes, {name: self[name] for name in self}, path)

    def to_xarray(self) -> Any:
        """An `xarray.Dataset` on `nodes`. It needs the extra `xarray`."""
        return dataset(self.nodes, {name: self[name] for name in self}, self.config)

    def _read(self, quantity: str, *coordinates: ArrayLike, **named: ArrayLike) -> Any:
        points = self._points(dict(zip(self.window, coordinates, strict=False)) | named, len(coordinates) + len(named))
        shape = points["t"].shape
        state = {name: x.ravel() for name, x in points.items()}
        t = state.pop("t")
        values, errors = self._table.read(quantity, t, state)
        if errors.any():
            self._mend(quantity, t, state, values, errors)
        return values.reshape(shape) if shape else float(values[0])

    def _mend(self, quantity: str, t: Array, state: Mapping[str, Array], values: Array, errors: Array) -> None:
        """Replace the `values` that interpolating in time may have taken outside the tolerance."""
        if {"sampling", "start"} & self.config["contract"].keys() or "calendar" in self._curve:
            # Between fixings there is no state to interpolate to, and on a dated curve time stops at each weekend.
            errors[errors > 0] = np.inf
        slack = (30 if quantity.startswith("d_") else 1) * self.config["solver"]["tolerance"]
        if (doubtful := errors > np.maximum(self._table.allowed[quantity], slack * np.abs(values))).any():
            if self._source is None:
                self._disclose(quantity, t[doubtful], errors[doubtful])
            else:
                values[doubtful] = self._solve(quantity, t[doubtful], {key: x[doubtful] for key, x in state.items()})

    def _points(self, given: Mapping[str, ArrayLike], count: int) -> dict[str, Array]:
        if given.keys() != self.window.keys() or count != len(given):
            raise InputError(f"{', '.join(given) or 'nothing'} does not name a point. Give {', '.join(self.window)}.")
        if all(
            isinstance(x := given[name], float | int) and low <= x <= high for name, (low, high) in self.window.items()
        ):
            # One plain point within the window is the commonest read, and needs none of the work below.
            return {name: np.array(given[name], dtype=float) for name in self.window}
        given = {**given, "t": in_years(given["t"], self._timeline, self.state["t"])}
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

    def _tabulated(self, window: Window) -> SliceTable:
        """The last table is kept, since the same points are often read for one quantity after another."""
        assert self._source is not None
        if (key := (window.times, *window.ranges.items())) not in self._recent:
            table, slices, _ = self._source.tabulate(window)
            if slices.converged is False:
                warnings.warn(slices.warnings[0], AccuracyWarning, stacklevel=6)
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
        warnings.warn(message, AccuracyWarning, stacklevel=4)

    def _tables(self) -> Iterator[TextTable]:
        contract, model = (self.config[section].get("type", f"a {section}") for section in ("contract", "model"))
        title = f"Surface of {contract} under {model}: tolerance {verdict(self.converged)}"
        rows = [(name, *(f"{x:g}" for x in (*ends, self.state[name]))) for name, ends in self.window.items()]
        yield TextTable(rows, ("", "from", "to", "today"), title)
        errors = [(name, plus_minus(self.errors.get(name))) for name in self.quantities]
        yield TextTable(errors, ("quantity", "largest error" if self.errors else ""))


def load_surface(path: PathLike) -> Surface:
    """The surface that `Surface.save` wrote to `path`.

    Parameters
    ----------
    path : path
        An `.npz` file.

    Returns
    -------
    Surface
        The surface as it was saved.
    """
    described, table, source = read_archive(path)
    return Surface(**described, _table=table, _source=source)
