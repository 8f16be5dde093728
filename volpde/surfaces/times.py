"""A surface's times, which users may give as dates."""

from __future__ import annotations

from typing import Any

import numpy as np

from volpde._core.description import is_meant_as_date, parse_date
from volpde.engines.timeline import Timeline


def in_years(times: Any, timeline: Timeline, today: float) -> Any:
    """`times` with each date as a time on the contract's own clock, which reads `today` on the valuation date."""
    kind = getattr(getattr(times, "dtype", None), "kind", "O")
    if kind in "fiu":
        return times
    # Cast to objects, numpy's finer dates would become counts.
    is_numpy = kind == "M" and isinstance(times, np.ndarray | np.generic)
    given = np.array(np.asarray(times, "datetime64[D]") if is_numpy else times, object)
    if not any(dated := [is_meant_as_date(t) for t in given.flat]):
        return times
    for place in np.flatnonzero(dated):
        given.flat[place] = today + timeline.years(parse_date(given.flat[place]))
    return given
