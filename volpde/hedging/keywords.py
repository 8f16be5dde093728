"""Between a library function's flat keywords and a config's sections."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from volpde._core.description import Description
from volpde._core.errors import InputError


def sections(settings: Mapping[str, Any], own: Iterable[str], **kinds: type[Description]) -> dict[str, Any]:
    """`settings` with the `own` keys as they are, and each other under the section whose kind has it."""
    homes = {key: name for name, kind in kinds.items() for key in kind.model_fields} | dict.fromkeys(own, "")
    fields: dict[str, Any] = {}
    for key, value in settings.items():
        (fields.setdefault(homes[key], {}) if homes[key] else fields)[key] = value
    return fields


@contextmanager
def inside(section: str, kind: type[Description]) -> Iterator[None]:
    """A block whose errors about a field of `kind` are placed in `section`."""
    try:
        yield
    except InputError as error:
        raise error.under(section) if error.field.partition(".")[0] in kind.model_fields else error from None
