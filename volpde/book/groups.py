"""A book's rows by the value of one column."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from volpde._core.errors import InputError, unknown
from volpde.book.rows import Row
from volpde.config import Source
from volpde.tables.cells import name_key

BLANK = "(blank)"


def group_rows(rows: Sequence[Row], by: str, base: Source) -> dict[str, list[int]]:
    """The positions of the rows under each value of the column `by`. An empty cell of a key has the base's value."""
    labels, keys = list(rows[0].labels), list(dict.fromkeys(key for row in rows for key in row.changes))
    wanted = name_key(str(by))
    values: list[Any]
    if wanted == "id":
        values = [row.id for row in rows]
    elif label := next((name for name in labels if wanted in (name_key(name), name_key(f"labels.{name}"))), None):
        values = [row.labels[label] for row in rows]
    elif key := next((name for name in keys if name_key(name) == wanted), None):
        usual = _in_base(base, key)
        values = [row.changes.get(key, usual) for row in rows]
    else:
        raise InputError(unknown("column", by, ["id", *labels, *keys]), "by")
    groups = defaultdict(list)
    for number, value in enumerate(values):
        groups[BLANK if value is None else str(value).strip() or BLANK].append(number)
    return dict(groups)


def _in_base(base: Source, key: str) -> Any:
    value: Any = base.data
    for name in key.split("."):
        own = "name" if name == "type" else name
        value = value.get(name) if isinstance(value, Mapping) else getattr(value, own, None)
    return "long" if value is None and key == "contract.side" else value
