"""Where a solve keeps what it reuses."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

T = TypeVar("T")
Method = TypeVar("Method", bound=Callable[..., Any])


class Workspace(dict[Hashable, Any]):
    """Things that were built, by their kind and their key. They go when the owner does, and a copy starts empty."""

    def fetch(self, kind: str, key: Hashable, build: Callable[[], T], keep: int | None = None) -> T:
        """What `build()` gave for `key` before, or gives now. With `keep`, an `lru_cache` holds so many of the kind."""
        if keep is None:
            slot: list[T] = self.setdefault((kind, key), [])
        else:
            slot = (self.get(kind) or self.setdefault(kind, lru_cache(keep)(_empty_slot)))(key)
        if not slot:
            slot.append(build())
        return slot[0]

    def __reduce__(self) -> tuple[type[Workspace], tuple[()]]:
        return Workspace, ()


def _empty_slot(key: Hashable) -> list[Any]:
    return []


def reused(keep: int | None = None) -> Callable[[Method], Method]:
    """Hold a method's results, by its arguments, in its object's `workspace`."""

    def decorate(method: Method) -> Method:
        @wraps(method)
        def fetch(self: Any, *arguments: Hashable) -> Any:
            return self.workspace.fetch(method.__qualname__, arguments, lambda: method(self, *arguments), keep)

        return cast(Method, fetch)

    return decorate
