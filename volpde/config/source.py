"""A config's plain data, and where each of its keys was written."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from volpde._core.description import Description
from volpde._core.errors import InputError, shown
from volpde._core.files import PathLike
from volpde._core.limits import MAX_DEPTH, MODEL_FILE_VERSION, TOO_DEEP, VERSION, check_version
from volpde._core.slips import meant
from volpde.contracts import Contract
from volpde.models import MODELS, Model

ConfigLike = PathLike | Mapping[str, Any]
Overrides = Iterable[str] | Mapping[str, Any]

_SCALARS = (float, str, int)
# Two spellings of one term: overriding either drops the other from the config beneath.
_PAIRS = (
    ("vol_strike", "variance_strike"),
    ("notional", "vega_notional"),
    ("realized_vol", "realized_variance"),
    ("maturity", "end"),
)
_RIVALS = {f"contract.{one}": f"contract.{other}" for pair in _PAIRS for one, other in (pair, pair[::-1])}


class Place(NamedTuple):
    """Where a key was written, and the folders in which a relative path under it is looked for."""

    file: PathLike | None = None
    line: int | None = None
    folders: tuple[Path, ...] = ()


@dataclass(frozen=True)
class Source:
    """A config's data, and where each key was written.

    Attributes
    ----------
    data : dict
        The config's mapping.
    places : mapping
        The file and line of each dotted key, and under "" of the whole.
    """

    data: dict[str, Any]
    places: Mapping[str, Place] = field(default_factory=dict)

    def place(self, key: str) -> Place:
        """Where `key` was written or, if it was left out, the section that lacks it."""
        while key and key not in self.places:
            key = key.rpartition(".")[0]
        return self.places.get(key, Place())

    def path(self, key: str, path: PathLike) -> Path:
        """The file that the relative or absolute `path`, written under `key`, stands for."""
        given = Path(os.path.expanduser(path))
        candidates = [folder / given for folder in self.place(key).folders] or [given]
        return next(filter(os.path.exists, candidates), candidates[0])

    def locate(self, error: InputError) -> InputError:
        """`error` with the file and line of its field, unless it already names a file."""
        if error.file is not None:
            return error
        key = error.field
        if key.partition(".")[0] not in self.data:
            key = next((known for known in self.places if known.endswith(f".{key}")), key)
        file, line, _ = self.place(key)
        return InputError(error.problem, key, file, line)

    @contextmanager
    def located(self) -> Iterator[None]:
        """A block whose InputErrors gain their file and line."""
        try:
            yield
        except InputError as error:
            raise self.locate(error) from None

    def changed(self, changes: Mapping[str, Any], place: Place) -> Source:
        """A copy with dotted keys set, or removed where the value is None. Untouched sections are shared."""
        data, places = self.data, dict(self.places)
        # The sections that are this copy's own, and so need not be copied again for each of their keys.
        own: set[str] = set()
        # A section is set before the keys inside it, whatever their order.
        for key, value in [*self._displaced(changes).items(), *sorted(changes.items(), key=lambda pair: len(pair[0]))]:
            names = key.split(".")
            if names[0] in own and len(names) == 2 and names[1] and isinstance(value, _SCALARS):
                data[names[0]][names[1]], places[key] = value, place
                continue
            if names[0] == "model" and names[1:] and not isinstance(data.get("model"), dict):
                read_in = Source(data, places).with_model_file()
                data, places = read_in.data, dict(read_in.places)
            if not isinstance(value, _SCALARS):
                places = _without(places, key)
            if value is not None:
                places[".".join(names[: _shared_depth(data, names) + 1])] = places[key] = place
            try:
                if "" in names or len(names) > MAX_DEPTH:
                    raise InputError(f"{shown(key)} is no key. Join names with dots, like model.kappa.")
                data = _with(data, names, _plain(value))
            except InputError as error:
                raise InputError(error.problem, key[:80], place.file, place.line) from None
            own.discard(names[0])
            if names[1:] and value is not None and type(data[names[0]]) is dict:
                own.add(names[0])
        return Source(data, places).with_model_file()

    def _displaced(self, changes: Mapping[str, Any]) -> dict[str, None]:
        """The keys that `changes` make obsolete: a term's other spelling, and parameters that a new model lacks."""
        keys = [_RIVALS[key] for key, value in changes.items() if key in _RIVALS and value is not None]
        if "model.type" in changes and "model" not in changes:
            model = self.with_model_file().data.get("model")
            before = model.get("type") if isinstance(model, dict) else type(model)
            names = (getattr(before, "name", before), changes["model.type"])
            old, new = (MODELS.classes.get(str(name)) for name in names)
            keys += (
                [f"model.{name}" for name in old.model_fields if name not in new.model_fields] if old and new else []
            )
        return dict.fromkeys(keys)

    def with_model_file(self) -> Source:
        """A copy in which a `model` that is a path has become that file's model."""
        name = self.data.get("model")
        if isinstance(name, dict) or not isinstance(name, str | os.PathLike):
            return self
        path = self.path("model", name)
        if not os.path.isfile(path):
            hint = f"Write a mapping with type: {name} and its parameters." if name in MODELS.classes else ""
            remedy = hint or "Give the path of a YAML file, relative to the config, or a mapping with a type."
            raise self.locate(InputError(f"there is no file {shown(str(path))}. {remedy}", "model"))
        inner = _read_file(path, MODEL_FILE_VERSION)
        if "model" not in inner.data:
            places = {f"model.{key}".rstrip("."): place for key, place in inner.places.items()}
            inner = Source({"model": inner.data}, places)
        if not isinstance(model := inner.data["model"], dict):
            raise inner.locate(InputError(f"{shown(model)} is no model. Write its type and parameters here.", "model"))
        # A fitted number is meant as it stands, so it skips the check for percent written as a decimal.
        model = meant(model) if "fitted" in model else model
        places = {key: place for key, place in inner.places.items() if key.partition(".")[0] == "model"}
        return Source(self.data | {"model": model}, _without(self.places, "model") | places)


def read(config: ConfigLike, overrides: Overrides = ()) -> Source:
    """The data of a YAML file or a mapping, with `overrides` applied.

    Parameters
    ----------
    config : path or mapping
        A YAML file, or its sections as a mapping.
    overrides : list of str or mapping, optional
        Dotted keys to change first: ["model.kappa=7"] as with `--set`, or {"model.kappa": 7}.

    Returns
    -------
    Source
        The data, not yet validated, and where each key was written.
    """
    if isinstance(config, Mapping):
        source = _versioned(Source(_plain(config)))
    elif isinstance(config, str | os.PathLike):
        source = _read_file(config)
    else:
        raise InputError(f"{shown(config)} is no config. Give the path of a YAML file, or a mapping.")
    if not overrides:
        return source.with_model_file()
    # A path typed on the command line is looked for in the working folder first.
    folders = (Path(), *source.place("").folders)
    if isinstance(overrides, Mapping):
        return source.changed(overrides, Place("overrides", None, folders))
    texts = [overrides] if isinstance(overrides, str) else overrides
    return source.changed(dict(map(_parse_override, texts)), Place("--set", None, folders))


def _read_file(path: PathLike, latest: int = VERSION) -> Source:
    from volpde._core.yaml_file import read_mapping

    data, lines = read_mapping(path, "See `volpde example` for a config.")
    folders = (Path(path).parent,)
    return _versioned(Source(data, {key: Place(path, line, folders) for key, line in lines.items()}), latest)


def _versioned(source: Source, latest: int = VERSION) -> Source:
    """`source` without its `version`, which must be one that this release reads."""
    if "version" not in source.data:
        return source
    with source.located():
        check_version(source.data["version"], latest)
    return replace(source, data={key: value for key, value in source.data.items() if key != "version"})


def _parse_override(text: str) -> tuple[str, Any]:
    from volpde._core.yaml_file import parse_yaml

    key, _, value = (part.strip() for part in text.partition("="))
    # To YAML, a value that begins with # is a comment, and so as blank as none.
    if not key or not value or value.startswith("#"):
        remedy = "Write it like model.kappa=7, or contract.cap=null to remove a key."
        raise InputError(f"{shown(text)} is not KEY=VALUE. {remedy}", key[:80], "--set")
    try:
        return key, parse_yaml(value, "--set")[0]
    except InputError as error:
        raise InputError(error.problem, key, "--set") from None


def _plain(value: Any, depth: int = 0) -> Any:
    """A copy of nested mappings as dicts whose keys are text."""
    if isinstance(value, _SCALARS) or not isinstance(value, Mapping):
        return value
    if depth > MAX_DEPTH:
        raise InputError(f"the config {TOO_DEEP}")
    return {str(key): _plain(item, depth + 1) for key, item in value.items()}


def _shared_depth(data: Any, names: list[str]) -> int:
    """How many of `names` lead through entries that exist already."""
    for depth, name in enumerate(names):
        if not isinstance(data, dict) or name not in data:
            return depth + (not isinstance(data, dict))
        data = data[name]
    return len(names)


def _without(places: Mapping[str, Place], key: str) -> dict[str, Place]:
    inside = f"{key}."
    return {known: place for known, place in places.items() if known != key and not known.startswith(inside)}


def _with(section: Any, names: list[str], value: Any) -> Any:
    """A copy of `section` with the entry at `names` replaced."""
    name, *rest = names
    if type(section) is not dict and isinstance(section, list | tuple):
        if not name.isdecimal() or int(name) >= len(section):
            raise InputError(f"{shown(name)} is no place in a list of {len(section)}. Count from 0, or set the list.")
        items = list(section)
        items[int(name)] = _with(items[int(name)], rest, value) if rest else value
        return items
    entries = _entries(section)
    if value is None and not (rest and name in entries):
        entries.pop(name, None)
    else:
        entries[name] = _with(entries.get(name), rest, value) if rest else value
    return entries


def _entries(section: Any) -> dict[str, Any]:
    """A section as a new dict. A bare name, as in `scheme: douglas`, is short for its `type`."""
    if section is None or isinstance(section, dict):
        return dict(section or {})
    if isinstance(section, str):
        return {"type": section}
    if isinstance(section, Description):
        # The class itself stands for the type, since a user's subclass may have no name of its own.
        kind: dict[str, Any] = {"type": type(section)} if isinstance(section, Model | Contract) else {}
        if isinstance(section, Model) and section._fitted.model_fields_set:
            kind["fitted"] = section._fitted.to_dict()
        return kind | {key: meant(getattr(section, key)) for key in section.model_fields_set}
    raise InputError(f"lies inside {shown(section)}, which has no keys. Set that value as a whole.")
