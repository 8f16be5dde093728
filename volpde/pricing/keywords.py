"""The fields of `Market` and `Solver` as the keywords of library functions, in the types that users may give."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import Any, TypedDict

from volpde._core.files import PathLike
from volpde.curves import RateCurve, VarianceCurve
from volpde.engines.settings import Method, Scheme
from volpde.grids import Grid


class MarketKeywords(TypedDict, total=False):
    rate: float | RateCurve | Mapping[str, Any] | PathLike
    dividend_yield: float | RateCurve | Mapping[str, Any] | PathLike
    spot: float | None
    as_of: datetime.date | str | None
    variance_curve: VarianceCurve | Mapping[str, Any] | PathLike | None
    spot_move: float
    variance_responds: bool


class Keywords(MarketKeywords, total=False):
    method: Method | None
    tolerance: float | None
    scheme: str | Mapping[str, Any] | Scheme | None
    order: int | None
    damping: int | None
    grid: Grid | Mapping[str, Any] | None
    boundaries: Mapping[str, Any] | None
    paths: int
    seed: int
