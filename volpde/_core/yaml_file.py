"""YAML 1.2 as plain data, with the line of every key, within limits that keep a bad file cheap."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import ScalarNode

from volpde._core.errors import InputError, shown
from volpde._core.files import PathLike, read_bytes
from volpde._core.limits import MAX_BYTES, MAX_DEPTH, MAX_VALUES, TOO_DEEP
from volpde._core.text import decode

_CORE = "tag:yaml.org,2002:"
_TYPED = {_CORE + name for name in ("null", "bool", "int", "float")}
_TAGS = {None, "!", *_TYPED, *(_CORE + name for name in ("str", "map", "seq", "timestamp"))}

# A heading whose keys are all commented out. These sections hold no term of the trade, so nothing is lost.
_MAY_BE_EMPTY = {(), ("solver",), ("greeks",), ("plot",), ("hedge",)}


def read_yaml(path: PathLike) -> tuple[Any, dict[str, int]]:
    """The data in a file, and the line of each dotted key. A guessed code page is warned of."""
    notes: list[str] = []
    text = decode(read_bytes(path, MAX_BYTES), path, notes)
    for note in notes:
        warnings.warn(f"{path}: {note}", stacklevel=1)
    return parse_yaml(text, str(path))


@lru_cache(maxsize=32)  # The rows of a book may all name one model file.
def parse_yaml(text: str, file: str) -> tuple[Any, dict[str, int]]:
    """`read_yaml` for text. Dates stay text, and no tag builds an object. Do not change what it returns."""
    # Text pasted from a web page is indented with no-break spaces.
    text = text.replace("\xa0", " ")
    builder = _Builder(text, file)
    try:
        return builder.document(), builder.lines
    except (YAMLError, AssertionError) as error:
        raise _syntax_error(error, text, file) from None


def _syntax_error(error: Exception, text: str, file: PathLike) -> InputError:
    mark, opened = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
    line = (mark.line if mark else text.count("\n", 0, getattr(error, "position", 0))) + 1
    problem = getattr(error, "problem", None) or str(error).partition("\n")[0]
    if opened and opened.line + 1 != line and "block" not in getattr(error, "context", ""):
        problem += f", in what begins on line {opened.line + 1}"
    has_tab = "\t" in "".join(text.split("\n")[line - 1 : line])
    remedy = "Use spaces, not tabs." if has_tab else "Check the indentation, brackets and quotes, and write key: value."
    return InputError(f"is not valid YAML ({problem}). {remedy}", file=file, line=line)


def _depth(data: Any) -> int:
    items = data.values() if isinstance(data, dict) else data if isinstance(data, list) else ()
    return 1 + max(map(_depth, items), default=-1)


class _Builder:
    """Builds data from the parser's events, so that each limit acts before the rest of the text is read."""

    def __init__(self, text: str, file: PathLike) -> None:
        self.yaml = YAML(typ="safe", pure=True)
        self.events: Iterator[Any] = self.yaml.parse(text)
        self.file = file
        self.lines: dict[str, int] = {}
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = 0

    def document(self) -> Any:
        data = None
        for event in self.events:
            if isinstance(event, events.NodeEvent):
                self.lines.setdefault("", event.start_mark.line + 1)
                found = self.value(event, ())
                if data is not None and found is not None:
                    raise self.error("starts a second YAML document. Keep one in each file.", (), event)
                data = data if found is None else found
        return data

    def value(self, event: Any, path: tuple[str, ...]) -> Any:
        if len(path) > MAX_DEPTH:
            raise self.error(TOO_DEEP, path[:1], event)
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(f"*{event.anchor} names no finished anchor. Define it further up.", path, event)
            data, size = self.anchors[event.anchor]
            self.count(size, event)
            if len(path) + _depth(data) > MAX_DEPTH:
                raise self.error(TOO_DEEP, path[:1], event)
            return data
        if event.tag not in _TAGS:
            raise self.error(f"the tag {shown(event.tag)} is not allowed: a config is data. Remove it.", path, event)
        if isinstance(event, events.ScalarEvent) and not (event.value or event.style) and path not in _MAY_BE_EMPTY:
            key = ".".join(path)
            raise InputError(
                "is blank. Give it a value, delete it, or write null for none.", key, self.file, self.lines[key]
            )
        before = self.values
        self.count(1, event)
        if isinstance(event, events.ScalarEvent):
            data = self.scalar(event)
        else:
            data = self.mapping(path) if isinstance(event, events.MappingStartEvent) else self.sequence(path)
        if event.anchor:
            self.anchors[event.anchor] = data, self.values - before
        return data

    def scalar(self, event: Any) -> Any:
        tag = event.tag or str(self.yaml.resolver.resolve(ScalarNode, event.value, event.implicit))
        if tag in _TYPED and len(event.value) < 100:
            try:
                return self.yaml.constructor.construct_object(ScalarNode(tag, event.value))
            except (ValueError, LookupError):
                pass
        return event.value

    def sequence(self, path: tuple[str, ...]) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.events), events.SequenceEndEvent):
            here = (*path, str(len(items)))
            self.lines[".".join(here)] = event.start_mark.line + 1
            items.append(self.value(event, here))
        return items

    def mapping(self, path: tuple[str, ...]) -> dict[str, Any]:
        own: dict[str, Any] = {}
        while not isinstance(event := next(self.events), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                raise self.error("has a key that is not a name. Write key: value.", path, event)
            here = (*path, event.value)
            if event.value in own:
                first = self.lines[".".join(here)]
                raise self.error(f"is repeated: it is also on line {first}. Keep one of the two.", here, event)
            self.lines[".".join(here)] = event.start_mark.line + 1
            own[event.value] = self.value(next(self.events), here)
        merged = own.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise self.error(f"{shown(other)} cannot be merged. Give << a mapping.", path, event)
            own = other | own
        return own

    def count(self, size: int, event: Any) -> None:
        self.values += size
        if self.values > MAX_VALUES:
            problem = f"holds more than the limit of {MAX_VALUES:,} values once aliases are expanded. Cut it down."
            raise self.error(problem, (), event)

    def error(self, problem: str, path: tuple[str, ...], event: Any) -> InputError:
        return InputError(problem, ".".join(path), self.file, event.start_mark.line + 1)
