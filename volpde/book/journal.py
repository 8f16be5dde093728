"""Finished results, appended to a file as they arrive, so that a later run need not repeat them.

The file is JSON lines: a header with the format's version, then [fingerprint, result] for each trade. A fingerprint
covers all that the result depends on, so a line is either right for a trade or never looked up. A last line "finished"
says that the results have all reached an output.
"""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import cloudpickle

from volpde._core.description import Description
from volpde._core.files import PathLike, touch_like, writing
from volpde.config.plugins import loaded_plugins
from volpde.pricing.result import Result
from volpde.pricing.trade import Trade
from volpde.version import __version__

_HEADER = b'{"format": "volpde book journal", "version": 1}\n'
_FINISHED = b'"finished"\n'


def _spell(value: object) -> object:
    if isinstance(value, Description):
        cls = type(value)
        return [cls.__qualname__ if cls.__module__.startswith("volpde.") else _spell(cls), dict(value)]
    return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()


spelling = json.JSONEncoder(sort_keys=True, default=_spell).encode
"""Text that differs for any two pieces of config data that differ."""


class Journal:
    """The results of earlier runs, and the file that this run adds to."""

    def __init__(self, stream: IO[bytes], earlier: dict[str, Result], was_unfinished: bool) -> None:
        self.stream, self.earlier, self.was_unfinished = stream, earlier, was_unfinished
        self.code = hashlib.sha256(repr((__version__, sorted(p.source or b"" for p in loaded_plugins()))).encode())

    def fingerprint(self, data: dict[str, Any], trade: Trade) -> str:
        """A digest of the release, the plugins, a trade's config `data`, and what it read from other files."""
        digest = self.code.copy()
        read = trade.problem.accrual, trade.term_sheet, trade.inputs.market, trade.inputs.quotes
        digest.update(spelling([data, *map(repr, read)]).encode())
        return digest.hexdigest()[:32]

    def add(self, results: Iterable[tuple[str, Result]]) -> None:
        """Hand the lines to the operating system at once: they then outlive this process, however it ends."""
        lines = (json.dumps([key, vars(result)], default=_plain) + "\n" for key, result in results)
        self.write("".join(lines).encode())

    def mark_finished(self) -> None:
        """Note that the output is complete, so that a later run may start the journal afresh."""
        self.write(_FINISHED)

    def write(self, lines: bytes) -> None:
        """Append `lines`, unbuffered."""
        with writing(self.stream.name):
            self.stream.write(lines)
            self.stream.flush()


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def journal_path(out: PathLike) -> Path:
    """The journal that goes with an output file."""
    return Path(f"{out}.journal")


@contextmanager
def open_journal(out: PathLike, resume: bool) -> Iterator[Journal]:
    """The journal of `out`. Unless resumed it is emptied, but never while it holds the work of an unfinished run."""
    path = journal_path(out)
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        earlier = _read(path) if resume and path.exists() else {}
        touch_like(path, out)
        was_unfinished = _is_unfinished(path)
        is_kept = was_unfinished or bool(earlier)
        stream = path.open("ab" if is_kept else "wb")
    try:
        journal = Journal(stream, earlier, was_unfinished)
        # A run that was killed may have left half a line.
        journal.write(b"\n" if is_kept else _HEADER)
        yield journal
    finally:
        # Closing tries a failed write again.
        with writing(path):
            stream.close()


def _is_unfinished(path: Path) -> bool:
    with path.open("rb") as stream:
        if stream.readline() != _HEADER:
            return False
        stream.seek(-len(_FINISHED), os.SEEK_END)
        return stream.read() != _FINISHED


def _read(path: Path) -> dict[str, Result]:
    results = {}
    with path.open("rb") as stream:
        if stream.readline() == _HEADER:
            for line in stream:
                with suppress(ValueError, TypeError):
                    key, result = json.loads(line)
                    results[key] = Result(**result)
    return results
