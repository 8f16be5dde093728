"""Where a solve keeps what it reuses."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast

T = TypeVar("T")
Method = TypeVar("Method", bound=Callable[..., Any])


class Workspace(defaultdict[str, dict[Hashable, Any]]):
    """Things that were built, by their kind and then by the values that they were built from."""

    def __init__(self) -> None:
        super().__init__(dict)

    def fetch(self, kind: str, key: Hashable, build: Callable[[], T], keep: int | None = None) -> T:
        """What `build()` gave for `key` before, or gives now. Only the `keep` newest of a kind are held."""
        held = self[kind]
        if (found := held.get(key)) is None:
            if keep and len(held) >= keep:
                del held[next(iter(held))]
            found = held[key] = build()
        return found


def reused(keep: int | None = None) -> Callable[[Method], Method]:
    """Hold a method's results, by its arguments, in its object's `workspace`."""

    def decorate(method: Method) -> Method:
        @wraps(method)
        def fetch(self: Any, *arguments: Hashable) -> Any:
            return self.workspace.fetch(method.__qualname__, arguments, lambda: method(self, *arguments), keep)

        return cast(Method, fetch)

    return decorate
