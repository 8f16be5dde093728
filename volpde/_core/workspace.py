"""Where a solve keeps what it reuses."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast

T = TypeVar("T")
Method = TypeVar("Method", bound=Callable[..., Any])


class Workspace(dict[str, Any]):
    """Things that were built, by their kind and their key. They go when the owner does, and a copy starts empty.

    A small price makes a dozen of these, and setting up an `lru_cache` for each would cost it several percent.
    """

    def fetch(self, kind: str, key: Hashable, build: Callable[[], T], keep: int | None = None) -> T:
        """What `build()` gave for `key` before, or gives now. Only the `keep` of a kind that were last used stay."""
        if (held := self.get(kind)) is None:
            held = self[kind] = {}
        found: T | None = held.pop(key, None) if keep else held.get(key)
        if found is None:
            if keep and len(held) >= keep:
                held.pop(next(iter(held)), None)
            found = held[key] = build()
        elif keep:
            held[key] = found
        return found

    def __reduce__(self) -> tuple[type[Workspace], tuple[()]]:
        return Workspace, ()


def reused(keep: int | None = None) -> Callable[[Method], Method]:
    """Hold a method's results, by its arguments, in its object's `workspace`."""

    def decorate(method: Method) -> Method:
        @wraps(method)
        def fetch(self: Any, *arguments: Hashable) -> Any:
            return self.workspace.fetch(method.__qualname__, arguments, lambda: method(self, *arguments), keep)

        return cast(Method, fetch)

    return decorate
