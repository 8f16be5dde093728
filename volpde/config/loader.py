"""From a config's data to a validated record of any kind."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from volpde._core.description import Description
from volpde._core.registry import Registry
from volpde.config.plugins import load_installed_plugins
from volpde.config.source import ConfigLike, Overrides, Source, read
from volpde.contracts import CONTRACTS, Contract
from volpde.models import MODELS, Model

D = TypeVar("D", bound=Description)


def as_model(spec: Any) -> Model:
    """The model of a config's section."""
    return _built(MODELS, Model, spec)


def as_contract(spec: Any) -> Contract:
    """The contract of a config's section."""
    return _built(CONTRACTS, Contract, spec)


def _built(registry: Registry[D], base: type[D], spec: Any) -> D:
    # An override of a field of an object leaves its class as the `type`.
    if isinstance(spec, dict) and isinstance(cls := spec.get("type"), type) and issubclass(cls, base):
        return cls(**{key: value for key, value in spec.items() if key != "type"})
    return registry.build(spec, base)


_AS_DICT = PlainSerializer(lambda section: section.to_dict())
# `config_schema` turns each $comment into a reference to the classes that are registered by then.
ModelSection = Annotated[Model, PlainValidator(as_model), _AS_DICT, WithJsonSchema({"$comment": "model"})]
ContractSection = Annotated[Contract, PlainValidator(as_contract), _AS_DICT, WithJsonSchema({"$comment": "contract"})]


def load_as(kind: type[D], config: ConfigLike, overrides: Overrides = ()) -> D:
    """A `kind` from a YAML file or a mapping. Its fields of type Path become relative to the file.

    Parameters
    ----------
    kind : type
        The record to build, such as `Config`.
    config : path or mapping
        A YAML file, or its sections as a mapping.
    overrides : list of str or mapping, optional
        Dotted keys to change first: ["model.kappa=7"] as with `--set`, or {"model.kappa": 7}.

    Returns
    -------
    kind
        The validated record.
    """
    return build(kind, read(config, overrides))


@contextmanager
def opened(kind: type[D], config: ConfigLike, overrides: Overrides = ()) -> Iterator[D]:
    """`load_as` for a block of work: an InputError from the block gains the file and line of its dotted field.

    Parameters
    ----------
    kind : type
        The record to build, such as `Config`.
    config : path or mapping
        A YAML file, or its sections as a mapping.
    overrides : list of str or mapping, optional
        Dotted keys to change first: ["model.kappa=7"] as with `--set`, or {"model.kappa": 7}.

    Returns
    -------
    context manager
        It gives the validated record.
    """
    source = read(config, overrides)
    with source.located():
        yield build(kind, source)


def build(kind: type[D], source: Source) -> D:
    """A `kind` from `source`. A section left empty counts as left out."""
    load_installed_plugins()
    with source.located():
        record = kind(**{key: value for key, value in source.data.items() if value is not None})
    return with_paths(record, source) if source.places else record


def with_paths(record: D, source: Source, prefix: str = "") -> D:
    """`record`, found under `prefix` in `source`, with each path taken from the folder of the file that names it."""
    changes: dict[str, Any] = {}
    for name in record.model_fields_set:
        value = getattr(record, name)
        if type(value) in (float, str):
            continue
        if isinstance(value, Path):
            changes[name] = source.path(prefix + name, value)
        elif isinstance(value, Description) and (inner := with_paths(value, source, f"{prefix}{name}.")) is not value:
            changes[name] = inner
    return record.model_copy(update=changes) if changes else record
