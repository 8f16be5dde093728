"""The files that a config reads, which no output may replace."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from volpde._core.description import Description
from volpde.config.source import Source


def named_files(source: Source) -> list[Path]:
    """The existing files that values in `source` name, such as those of fixings, dividends and curves."""
    return list(filter(os.path.isfile, (source.path(key, text) for key, text in texts_in(source.data))))


def texts_in(data: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Each text or path within `data`, with its dotted key."""
    if isinstance(data, str | os.PathLike):
        yield key, str(data)
    elif isinstance(data, Mapping | Description):
        for name, value in dict(data).items():
            yield from texts_in(value, f"{key}.{name}".lstrip("."))
