"""A small cache, keyed by times or step lengths that may differ by rounding."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

T = TypeVar("T")


@lru_cache(maxsize=64)
def _rounded(key: float) -> float:
    return float(f"{key:.12e}")


class BoundedCache(dict[float, Any]):
    """What was built for the last few times or step lengths, so that memory does not grow with their number."""

    def fetch(self, key: float, build: Callable[[float], T]) -> T:
        if (found := self.get(rounded := _rounded(key))) is None:
            if len(self) >= 4:
                del self[next(iter(self))]
            found = self[rounded] = build(key)
        return found

    def peek(self, key: float) -> Any:
        """What is held for `key`, or None."""
        return self.get(_rounded(key))
