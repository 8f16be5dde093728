"""What every run over a book does before and after its work: check the arguments, and spare earlier files."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, Protocol

from volpde._core.errors import InputError
from volpde._core.files import PathLike, touch_like
from volpde.book.rows import Row
from volpde.config import Source
from volpde.config.named_files import named_files
from volpde.tables.output import check_table, unfinished_path


class Report(Protocol):
    """A run's rows, and how many of them have an error."""

    @property
    def rows(self) -> list[dict[str, Any]]: ...

    @property
    def failed(self) -> int: ...

    @property
    def unpriced(self) -> int: ...

    def save(self, path: PathLike) -> None: ...


def check_arguments(out: PathLike | None, workers: int | None, executor: Executor | None) -> None:
    """Refuse an output that cannot be written, and workers that cannot be had."""
    if out is not None:
        check_table(out)
    if workers is not None and executor is not None:
        raise InputError(f"{workers} is given beside an executor or a scheduler. Keep one of the two.", "workers")
    if workers is not None and not 1 <= workers <= 1024:
        raise InputError(f"{workers} is out of range. Give 1 to 1024.", "workers")


def check_spared(
    out: PathLike,
    given: Iterable[object],
    base: Source,
    rows: Sequence[Row],
    named: Iterable[str] = (),
    folders: Sequence[Path] = (),
) -> None:
    """Refuse an output that is a file `given`, or one that `base` or a row names, or that is `named` in `folders`."""
    cells = {cell for row in rows for cell in row.changes.values() if isinstance(cell, str | os.PathLike)}
    suffix = Path(out).suffix.lower()
    tables = [os.path.expanduser(name) for name in {*map(str, cells), *named} if name.lower().endswith(suffix)]
    files = [*(file for file in given if isinstance(file, str | os.PathLike)), *named_files(base)]
    files += (home / name for name in tables for home in (*rows[0].place.folders, *folders))
    check_table(out, files)
    check_table(unfinished_path(out), files)


def raise_shared_fault(rows: Sequence[Row], outcomes: Sequence[object]) -> None:
    """A key of a base config that fails every row is bad input, and not a bad row."""
    if not (isinstance(first := outcomes[0], InputError) and first.field and first.file != rows[0].place.file):
        return
    if all(isinstance(other, InputError) and other.args == first.args for other in outcomes):
        raise first


def is_finished(report: Report) -> bool:
    """Whether the run got through every row, and priced some."""
    return not report.unpriced and report.failed < len(report.rows)


def save_rows(report: Report, out: PathLike) -> tuple[Path, list[str]]:
    """Write `report`, and return its file and any warning. Only a finished run replaces an earlier output."""
    if is_finished(report) or not os.path.isfile(out):
        report.save(out)
        return Path(out), []
    touch_like(aside := unfinished_path(out), out)
    report.save(aside)
    why = "did not finish" if report.unpriced else "priced no row"
    return aside, [f"{out} is left as it was, since this run {why}. Its rows are in {aside}"]
