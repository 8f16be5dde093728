"""Wording that the readers' notes and warnings share."""

from __future__ import annotations

from collections.abc import Sequence

from volpde._core.arrays import Array


def counted(count: int, thing: str) -> str:
    """`1 row`, `1,200 rows`."""
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def listed(items: Sequence[object] | Array, most: int = 3) -> str:
    """The first few items, and how many more there are."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def on_lines(lines: Array) -> str:
    """`line 7`, or `lines 7, 9, 12 and 3 more`."""
    return f"line{'s' * (len(lines) != 1)} {listed(lines)}"
