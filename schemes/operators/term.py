"""One term of an equation: read from what the user gave, and built anew only when that has changed."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.schemes.interval import Instant

T = TypeVar("T")
Built = TypeVar("Built", covariant=True)
Values = list[float | Array]
_Snapshot = list[float | tuple[tuple[int, ...], bytes]]

# Values on the two sides of a stop that agree to this share differ by rounding.
_ROUNDING = 1e-11


class Readable(Protocol[Built]):
    """What an equation asks of a term."""

    name: str
    is_steady: bool

    def at(self, t: float) -> Built: ...

    def is_stale(self) -> bool: ...


class Term(Generic[T]):
    """`build(read(t))`. A steady one is built at once, so that a fault in it is reported where it is written."""

    def __init__(self, name: str, read: Callable[[float], Values], build: Callable[[Values], T], steady: bool) -> None:
        self.name, self.is_steady, self._read, self._build = name, steady, read, build
        # A step goes back and forth between its two ends, so two are kept, the newest first.
        self._kept: list[tuple[_Snapshot, T]] = [(_snapshot(values := read(0.0)), build(values))] if steady else []

    def at(self, t: float) -> T:
        if self.is_steady:
            return self._kept[0][1]
        if not isinstance(t, Instant):
            return self._current(t)
        if self not in t.terms:
            t.terms[self] = self._current(float(t), t.inward)
        built: T = t.terms[self]
        return built

    def is_stale(self) -> bool:
        """Whether a steady term's arrays, or the variables that its functions refer to, have changed."""
        return self.is_steady and _snapshot(self._read(0.0)) != self._kept[0][0]

    def _current(self, t: float, inward: float | None = None) -> T:
        values = self._read(t)
        snapshot = _snapshot(values)
        for known, built in self._kept:
            if known == snapshot:
                return built
        if inward is not None:
            new, old = _numbers(snapshot), _numbers(self._kept[0][0]) if self._kept else np.empty(0)
            if new.shape == old.shape and (np.abs(new - old) <= _ROUNDING * np.abs(old)).all():
                return self._kept[0][1]
            if np.abs(new).max() > 2 * np.abs(old).max(initial=0.0):
                self._refuse_a_pole(t, inward, np.abs(new).max())
        built = self._build(values)
        self._kept = [(snapshot, built), *self._kept[:1]]
        return built

    def _refuse_a_pole(self, t: float, inward: float, size: float) -> None:
        """Read just beside a stop, 1/t is finite, but far larger than a little further in."""
        if size > 2 * np.abs(_numbers(_snapshot(self._read(inward)))).max():
            raise InputError(
                f"grows without bound near t = {round(t, 10):g}. Bound it, or keep the time grid clear of that time.",
                self.name,
            )


def _snapshot(values: Values) -> _Snapshot:
    return [value if isinstance(value, float) else (value.shape, value.tobytes()) for value in values]


def _numbers(snapshot: _Snapshot) -> Array:
    return np.concatenate([[part] if isinstance(part, float) else np.frombuffer(part[1]) for part in snapshot])
