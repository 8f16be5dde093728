"""The JSON Schema with which an editor completes and checks configs."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic.json_schema import models_json_schema

from volpde._core.description import Description
from volpde._core.docstrings import PARAMETERS
from volpde._core.limits import VERSION
from volpde.config.loader import ModelSection
from volpde.config.plugins import load_installed_plugins
from volpde.contracts import CONTRACTS
from volpde.engines.settings import FrameScheme
from volpde.grids.axes import AXES
from volpde.models import MODELS
from volpde.schemes.base import SCHEMES
from volpde.schemes.operators.boundaries import BOUNDARIES

Schema = dict[str, Any]

# pydantic leaves its own names on bounds that follow a validator.
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


class ModelFile(Description):
    """A model alone, which a config names by its path."""

    model: ModelSection


def config_schema(kinds: Sequence[type[Description]]) -> Schema:
    """A schema for the files of every one of `kinds`, with the classes that plugins have registered.

    A file is held to the first kind whose keys it fits, and failing that to the first of all.
    """
    load_installed_plugins()
    classes = [*kinds, *MODELS.classes.values(), *CONTRACTS.classes.values()]
    references, whole = models_json_schema([(cls, "validation") for cls in classes])
    definitions = _tidied(whole["$defs"])
    for definition in definitions.values():
        # Each key has its own description, so that of its section need not list them.
        definition["description"] = definition.get("description", "").partition(PARAMETERS)[0]
    own = {cls: definitions[references[cls, "validation"]["$ref"].rpartition("/")[2]] for cls in classes}

    for section, registry in (("model", MODELS), ("contract", CONTRACTS)):
        cases = {}
        for name, cls in registry.classes.items():
            own[cls]["properties"] = {"type": {"const": name}} | own[cls]["properties"]
            cases[name] = references[cls, "validation"]
        definitions[section] = _by_type(cases, ["object", "string"] if section == "model" else ["object"])
    if "Solver" in definitions:
        solver = definitions["Solver"]["properties"]
        solver["scheme"] = _named(SCHEMES.classes | {FrameScheme.label: FrameScheme})
        solver["boundaries"]["additionalProperties"] = _named(BOUNDARIES.classes)
        definitions["GridSettings"]["properties"]["spacing"]["examples"] = sorted(AXES.classes.keys() - {"custom"})

    schema: Schema = references[kinds[0], "validation"]
    for kind in reversed(kinds):
        own[kind]["properties"]["version"] = {"const": VERSION, "description": "of the config format"}
        keys = {"required": own[kind].get("required", []), "propertyNames": {"enum": list(own[kind]["properties"])}}
        schema = {"if": keys, "then": references[kind, "validation"], "else": schema}
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "volpde config"}
    return {**head, **schema, "$defs": definitions}


def _by_type(cases: Mapping[str, Schema], types: list[str]) -> Schema:
    """A section whose `type` selects the schema of its other keys."""
    return {
        "type": types,
        "required": ["type"],
        "properties": {"type": {"enum": list(cases)}},
        "allOf": [
            {"if": {"type": "object", "required": ["type"], "properties": {"type": {"const": name}}}, "then": case}
            for name, case in cases.items()
        ],
    }


def _named(classes: Mapping[str, type]) -> Schema:
    """A registered name, or a mapping of that `type` and its class's arguments."""
    cases = {
        name: {"properties": dict.fromkeys(("type", *inspect.signature(cls).parameters), True)}
        for name, cls in classes.items()
    }
    return {"anyOf": [{"enum": list(classes)}, _by_type(cases, ["object"])]}


def _tidied(schema: Any) -> Any:
    if isinstance(schema, list):
        return [_tidied(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    tidy = {_BOUNDS.get(key, key): _tidied(value) for key, value in schema.items()}
    if section := tidy.pop("$comment", None):
        tidy["$ref"] = f"#/$defs/{section}"
    return tidy
