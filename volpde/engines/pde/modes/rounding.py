"""Round numbers for what decides a flow, so that the trades on one curve mostly agree on it and can share."""

from __future__ import annotations

import math
from collections.abc import Callable


def rounded(x: float, towards: Callable[[float], int] = round, steps: int = 2) -> float:
    """To so many `steps` for each factor of 2. 0 and ∞ stay."""
    return 2 ** (towards(steps * math.log2(x)) / steps) if 0 < x < math.inf else x
