"""A grid: named axes and time steps."""

from __future__ import annotations

from collections.abc import Iterable

from volpde._core.numbers import is_list, parse_count
from volpde.grids.axes import Axis, CustomAxis
from volpde.grids.times import TimeGrid

Nodes = Iterable[float]


class Grid:
    """`Grid(v=SinhAxis(0, 0.3, 48), I=UniformAxis(0, 0.1, 128), t=100)`.

    An axis is an `Axis`, a list of nodes, or just a count, which leaves the placing to the solver. `t` is a
    `TimeGrid`, a list of times or a number of steps. What is left out, the solver chooses and refines.
    """

    def __init__(self, t: TimeGrid | Nodes | int | None = None, **axes: Axis | Nodes | int) -> None:
        self.axes: dict[str, Axis | int] = {name: _axis(name, axis) for name, axis in axes.items()}
        self.t: TimeGrid | int | None
        if t is None or isinstance(t, TimeGrid):
            self.t = t
        else:
            self.t = TimeGrid(t) if is_list(t) else parse_count(t, "t")

    def __repr__(self) -> str:
        return f"Grid({', '.join(f'{name}={value!r}' for name, value in (self.axes | {'t': self.t}).items())})"


def _axis(name: str, axis: Axis | Nodes | int) -> Axis | int:
    if isinstance(axis, Axis):
        return axis
    return CustomAxis(axis) if is_list(axis) else parse_count(axis, name)
