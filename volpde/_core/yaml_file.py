"""YAML 1.2 as plain data, with the line of every key, within limits that keep a bad file cheap."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.composer import Composer
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import Node, ScalarNode, SequenceNode

from volpde._core.errors import InputError, shown
from volpde._core.files import PathLike, read_bytes
from volpde._core.limits import MAX_BYTES, MAX_DEPTH, MAX_VALUES, TOO_DEEP
from volpde._core.text import decode

_CORE = "tag:yaml.org,2002:"
_TYPED = {"null", "bool", "int", "float"}
_KINDS = {*_TYPED, "str", "map", "seq", "timestamp", "value", "merge"}
_TOO_MANY = f"holds more than the limit of {MAX_VALUES:,} values once aliases are expanded. Cut it down."

# A heading whose keys are all commented out. These sections hold no term of the trade, so nothing is lost.
_MAY_BE_EMPTY = {(), ("solver",), ("greeks",), ("plot",), ("hedge",)}


def read_yaml(path: PathLike) -> tuple[Any, dict[str, int]]:
    """The data in a file, and the line of each dotted key. A guessed code page is warned of."""
    notes: list[str] = []
    text = decode(read_bytes(path, MAX_BYTES), path, notes)
    for note in notes:
        warnings.warn(f"{path}: {note}", stacklevel=1)
    return parse_yaml(text, str(path))


def read_mapping(path: PathLike, remedy: str) -> tuple[dict[str, Any], dict[str, int]]:
    """`read_yaml` for a file that must hold keys and values."""
    data, lines = read_yaml(path)
    if not isinstance(data, dict):
        problem = "is empty" if data is None else f"holds {shown(data)}, not keys and values"
        raise InputError(f"{problem}. {remedy}", file=path, line=lines.get("", 1))
    return data, lines


@lru_cache(maxsize=32)  # The rows of a book may all name one model file.
def parse_yaml(text: str, file: str) -> tuple[Any, dict[str, int]]:
    """`read_yaml` for text. Dates stay text, and no tag builds an object. Do not change what it returns."""
    # Text pasted from a web page is indented with no-break spaces.
    text = text.replace("\xa0", " ")
    try:
        return _load(text)
    except InputError as error:
        raise InputError(error.problem, error.field, file, error.line) from None
    except (YAMLError, AssertionError, ValueError, LookupError) as error:
        raise _syntax_error(error, text, file) from None


def _load(text: str) -> tuple[Any, dict[str, int]]:
    yaml = YAML(typ="safe", pure=True)
    yaml.Composer = _CountingComposer
    yaml.composer.warn_double_anchors = False
    documents = [node for node in yaml.compose_all(text) if node.tag != _CORE + "null"]
    if len(documents) > 1:
        raise InputError("starts a second YAML document. Keep one in each file.", line=documents[1].start_mark.line + 1)
    lines: dict[str, int] = {}
    if documents and any(islice(_checked(documents[0], (), lines), MAX_VALUES, None)):
        raise InputError(_TOO_MANY)
    return yaml.constructor.construct_document(documents[0]) if documents else None, lines


def _syntax_error(error: Exception, text: str, file: PathLike) -> InputError:
    mark, opened = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
    line = (mark.line if mark else text.count("\n", 0, getattr(error, "position", 0))) + 1
    problem = getattr(error, "problem", None) or str(error).partition("\n")[0]
    if opened and opened.line + 1 != line and "block" not in getattr(error, "context", ""):
        problem += f", in what begins on line {opened.line + 1}"
    has_tab = "\t" in "".join(text.split("\n")[line - 1 : line])
    remedy = "Use spaces, not tabs." if has_tab else "Check the indentation, brackets and quotes, and write key: value."
    return InputError(f"is not valid YAML ({problem}). {remedy}", file=file, line=line)


class _CountingComposer(Composer):
    """Stops at a limit, before the rest of the text is read."""

    values = level = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.values += index is not None  # a key has no index
        if self.values > MAX_VALUES or self.level > MAX_DEPTH:
            raise InputError(TOO_DEEP if self.level > MAX_DEPTH else _TOO_MANY, line=parent.start_mark.line + 1)
        self.level += 1
        node = super().compose_node(parent, index)
        self.level -= 1
        return node


def _checked(node: Node, path: tuple[str, ...], lines: dict[str, int]) -> Iterator[Node]:
    """Each value under `node`, aliases expanded, once it is known to be plain data. `lines` gains their places."""
    key = ".".join(path)
    line = lines.setdefault(key, node.start_mark.line + 1)
    if len(path) > MAX_DEPTH:
        raise InputError(TOO_DEEP, path[0], line=line)
    kind = str(node.tag).removeprefix(_CORE)
    if kind not in _KINDS:
        raise InputError(f"the tag {shown(node.tag)} is not allowed: a config is data. Remove it.", key, line=line)
    yield node
    if isinstance(node, ScalarNode):
        if not (node.value or node.style) and path not in _MAY_BE_EMPTY:
            raise InputError("is blank. Give it a value, delete it, or write null for none.", key, line=line)
        if kind not in _TYPED or len(node.value) >= 100:
            node.tag = _CORE + "str"
    elif isinstance(node, SequenceNode):
        for number, item in enumerate(node.value):
            yield from _checked(item, (*path, str(number)), lines)
    else:
        for name, item in node.value:
            if not isinstance(name, ScalarNode):
                raise InputError("has a key that is not a name. Write key: value.", key, line=line)
            here, at = ".".join((*path, name.value)), name.start_mark.line + 1
            # ruamel lets a repeated key pass in a mapping that has a merge.
            if here in lines:
                raise InputError(f"is repeated: it is also on line {lines[here]}. Keep one of the two.", here, line=at)
            lines[here] = at
            name.tag = _CORE + ("merge" if name.value == "<<" else "str")
            yield from _checked(item, (*path, name.value), lines)
