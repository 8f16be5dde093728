"""The example configs: the files in configs/, which a wheel carries as volpde/configs."""

from __future__ import annotations

from importlib.resources import files
from importlib.resources.abc import Traversable

from volpde._core.errors import InputError, unknown

DEFAULT = "volatility_swap"


def examples() -> dict[str, str]:
    """The text of each example, by name."""
    found = {name: file for name, file in _files().items() if name.endswith(".yaml")}
    return {name.removesuffix(".yaml"): file.read_text(encoding="utf-8") for name, file in found.items()}


def example(name: str = DEFAULT) -> str:
    """The text of one example."""
    texts = examples()
    if (key := name.removesuffix(".yaml")) not in texts:
        raise InputError(unknown("example", name, texts))
    return texts[key]


def companions(text: str) -> dict[str, bytes]:
    """The content of the data files that an example's `text` names, by their path relative to it."""
    return {name: file.read_bytes() for name, file in _files().items() if name in text and not name.endswith(".yaml")}


def _files(folder: Traversable | None = None, prefix: str = "") -> dict[str, Traversable]:
    found: dict[str, Traversable] = {}
    for entry in sorted((folder or files("volpde.configs")).iterdir(), key=lambda entry: entry.name):
        found |= _files(entry, f"{prefix}{entry.name}/") if entry.is_dir() else {prefix + entry.name: entry}
    return found
