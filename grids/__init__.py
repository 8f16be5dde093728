"""Axes, time grids, stencils and interpolation. Nothing here knows of finance."""

from volpde.grids.axes import Axis, ClusterAxis, CustomAxis, LogAxis, SinhAxis, UniformAxis
from volpde.grids.grid import Grid
from volpde.grids.interpolation import interpolate
from volpde.grids.smoothing import sample
from volpde.grids.stencils import Stencil
from volpde.grids.times import TimeGrid

__all__ = [
    "Axis",
    "ClusterAxis",
    "CustomAxis",
    "Grid",
    "LogAxis",
    "SinhAxis",
    "Stencil",
    "TimeGrid",
    "UniformAxis",
    "interpolate",
    "sample",
]
