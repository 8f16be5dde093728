"""The kinked part of a payoff, read at any state from the calls on the variance to come."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde.stepped.moving_frame.calls import Calls
from volpde.engines.pde.stepped.moving_frame.jumps import JumpTables
from volpde.engines.pde.stepped.moving_frame.spanning import POINTS, TERMS, span
from volpde.grids import Axis, CustomAxis, SinhAxis
from volpde.grids.axes import AXES
from volpde.grids.interpolation import local_weights
from volpde.grids.kernels import scatter
from volpde.grids.quadrature import gauss_legendre

# Points read at a time, so that their stencils stay in the cache.
_BATCH = 8192
# The spanning integral takes this many panels along the y axis, and this many Gauss nodes on each.
_PANELS, _GAUSS_POINTS = 8, 8
_CALL_AXES, _CALL_ARRAYS = ("fine_v", "v", "y"), ("times", "means", "log_width", "rest")
_JUMP_ARRAYS = ("edges", "atoms", "means", "below", "above")


@dataclass(frozen=True)
class Kinks:
    """E Σ weight·(U − strike)⁺ and its greeks, where U is V or √V, and V = (I + Q + Y)/period.

    Q is the diffusive variance to come, and Y is what jumps add.
    """

    calls: Calls
    greeks: tuple[str, ...]
    """The names of the rows after the first."""
    hinges: tuple[tuple[float, float], ...]
    """(strike, weight), with positive strikes."""
    root: bool
    period: float
    jumps: JumpTables | None

    def read(self, rows: Sequence[int], time: Array, v: Array, I: Array) -> Array:
        """The quantities `rows` at flat arrays of points, of shape (rows, points). `time` indexes `calls.times`."""
        calls, wanted = self.calls, np.array(rows, dtype=np.int64)
        time, v, I = np.broadcast_arrays(*np.atleast_1d(time, v, I))
        # The kernel checks no index.
        for index, count in ((wanted, len(calls.means)), (time, len(calls.times))):
            if index.size and not 0 <= index.min() <= index.max() < count:
                raise IndexError(f"rows or times from {index.min()} to {index.max()} are not among the {count} kept")
        jump_rows = self.jumps.rows(self.greeks)[wanted] if self.jumps else 0 * wanted
        *arguments, tables = self._arguments
        out = np.empty((len(wanted), len(time)))
        for start in range(0, len(time), _BATCH):
            part = slice(start, start + _BATCH)
            stencils = (x for axis in (calls.fine_v, calls.v) for x in local_weights(axis, _plain(v[part]), POINTS))
            points = (time[part].astype(np.int64), _plain(I[part]), *stencils)
            values = np.empty_like(out[:, part], order="C")
            span(wanted, points, *arguments, (jump_rows, *tables), values)
            out[:, part] = values
        return out

    @cached_property
    def _arguments(self) -> tuple[tuple[Any, ...], ...]:
        """The calls, the rule, the hinges and the jump tables, as the kernel takes them."""
        calls, y = self.calls, self.calls.y
        assert isinstance(y, SinhAxis), "the kernel inverts the map of y"
        center, width = y.center or 0.0, y.width or 1.0
        first, last = (math.asinh((end - center) / width) for end in (y.lower, y.upper))
        sinh = (center, width, first, (last - first) / (len(y) - 1))
        rule = y.position(np.linspace(0, 1, _PANELS + 1)), *gauss_legendre(_GAUSS_POINTS)
        strikes, weights = np.array(self.hinges, dtype=float).reshape(-1, 2).T
        kinks = self.period * (strikes**2 if self.root else strikes)
        sizes = weights / (math.sqrt(self.period) if self.root else self.period)
        ones, none = np.ones((len(calls.times), 1)), np.zeros((0,) * 6)
        tables = (
            [getattr(self.jumps, name) for name in _JUMP_ARRAYS] if self.jumps else [[0], ones, 0 * ones, none, none]
        )
        return (
            (*map(_plain, (calls.means, calls.log_width, calls.rest)), sinh),
            tuple(map(_plain, rule)),
            (kinks, sizes, bool(self.root)),
            tuple(map(_plain, tables)),
        )

    def at_times(self, first: Array, weights: Array, times: Array) -> Kinks:
        """The same at other `times`, by Lagrange `weights` from the node `first` on. The kink stays sharp."""
        calls, jumps = self.calls, self.jumps
        matrix = scatter(np.asarray(first), weights, len(calls.times))

        def mixed(array: Array, axis: int = 0) -> Array:
            return _plain(np.moveaxis(np.tensordot(matrix, array, (1, axis)), 0, axis))

        means, log_width, rest = mixed(calls.means, 1), mixed(calls.log_width), mixed(calls.rest, 1)
        calls = replace(calls, times=_plain(times), means=means, log_width=log_width, rest=rest)
        if jumps:
            tables: dict[str, Any] = {name: mixed(getattr(jumps, name)) for name in _JUMP_ARRAYS[1:]}
            jumps = replace(jumps, **tables)
        return replace(self, calls=calls, jumps=jumps)

    def arrays(self) -> dict[str, Array]:
        """The arrays to store."""
        jumps = {f"jump_{name}": getattr(self.jumps, name) for name in _JUMP_ARRAYS} if self.jumps else {}
        return {name: getattr(self.calls, name) for name in _CALL_ARRAYS} | jumps

    def header(self) -> dict[str, Any]:
        """All else that there is to store, as JSON holds it."""
        return {
            "axes": {name: _described(getattr(self.calls, name)) for name in _CALL_AXES},
            "greeks": list(self.greeks),
            "hinges": [[float(strike), float(weight)] for strike, weight in self.hinges],
            "root": bool(self.root),
            "period": float(self.period),
            "jumps": {"greeks": list(self.jumps.greeks), "error": self.jumps.error} if self.jumps else None,
        }

    @classmethod
    def from_stored(cls, header: Mapping[str, Any], arrays: Mapping[str, Array]) -> Kinks:
        """The inverse of `header` and `arrays`. It raises ValueError if they are damaged."""
        try:
            parts: dict[str, Any] = {name: AXES.build(header["axes"][name], Axis) for name in _CALL_AXES}
            parts |= {name: _plain(arrays[name]) for name in _CALL_ARRAYS}
            calls, jumps = Calls(**parts), None
            if (stored := header["jumps"]) is not None:
                parts = {name: _plain(arrays[f"jump_{name}"]) for name in _JUMP_ARRAYS}
                jumps = JumpTables(greeks=tuple(stored["greeks"]), error=float(stored["error"]), **parts)
            hinges = tuple((float(strike), float(weight)) for strike, weight in header["hinges"])
            kinks = cls(calls, tuple(header["greeks"]), hinges, bool(header["root"]), float(header["period"]), jumps)
            kinks._check()
        except (KeyError, TypeError, IndexError) as error:
            raise ValueError(f"the kinks are incomplete ({error})") from error
        return kinks

    def _check(self) -> None:
        calls, jumps, arrays = self.calls, self.jumps, self.arrays()
        rows, times = 1 + len(self.greeks), len(calls.times)
        shapes: dict[str, tuple[int, ...]] = {
            "times": (times,),
            "means": (rows, times, len(calls.fine_v)),
            "log_width": (times, len(calls.v)),
            "rest": (rows, times, len(calls.v), len(calls.y)),
        }
        if jumps:
            rows, panels, roots = 1 + len(jumps.greeks), max(len(jumps.edges) - 1, 1), len(self.hinges) * self.root
            shapes |= {
                "jump_edges": (panels + 1,),
                "jump_atoms": (times, rows),
                "jump_means": (times, rows),
                "jump_below": (times, roots if self.root else 1, panels, 3, rows, TERMS),
                "jump_above": (times, roots, max(jumps.above.shape[2], 1), 3, rows, TERMS),
            }
        for name, shape in shapes.items():
            if arrays[name].shape != shape or not np.isfinite(arrays[name]).all():
                raise ValueError(f"the kinks' {name} are not finite numbers of shape {shape}")
        if (np.diff(calls.times) <= 0).any() or (jumps and (jumps.edges[0] or (np.diff(jumps.edges) <= 0).any())):
            raise ValueError("the kinks' times or edges do not rise")
        if not isinstance(calls.y, SinhAxis) or calls.y.center is None or calls.y.width is None:
            raise ValueError("the kinks' y is not a sinh axis")
        if not all(0 < x < math.inf and math.isfinite(weight) for x, weight in (*self.hinges, (self.period, 1.0))):
            raise ValueError("the kinks' strikes and period are not positive numbers")


def _plain(array: Any) -> Array:
    """The one type of array for which the kernel is compiled."""
    return np.require(array, float, ["C", "W"])


def _described(axis: Axis) -> dict[str, Any]:
    fields = {"nodes": list(axis.given)} if isinstance(axis, CustomAxis) else asdict(axis)
    return {"type": axis.name, **fields}
