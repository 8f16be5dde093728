"""A fitted model as the file that a config's `model` can name."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from volpde._core.errors import InputError, shown
from volpde._core.files import PathLike, atomic
from volpde._core.limits import MODEL_FILE_VERSION, check_version
from volpde.models import MODELS, Model


def all_parameters(model: Model) -> dict[str, Any]:
    """The model's type and fields. `to_dict` leaves out a parameter that equals its default."""
    return model.to_dict() | model.model_dump(mode="json")


def save_model(model: Model, path: PathLike, comments: Iterable[str]) -> Path:
    """Write `model` and its date as YAML, below a line for each comment."""
    from ruamel.yaml import YAML

    with atomic(path) as scratch, scratch.open("w", encoding="utf-8") as stream:
        stream.writelines(f"# {comment}\n" for comment in comments)
        fitted = model._fitted.model_dump(exclude_none=True)
        YAML().dump({"version": MODEL_FILE_VERSION, **all_parameters(model), "fitted": fitted}, stream)
    return Path(path)


def read_model(given: Any, field: str) -> Model:
    """A model from itself, its mapping or its file, in which it stands bare or under `model`."""
    from volpde._core.yaml_file import read_yaml

    if isinstance(given, Model):
        return given
    path = given if isinstance(given, str | os.PathLike) else None
    data = given if path is None else read_yaml(path)[0]
    section = data.get("model", data) if isinstance(data, Mapping) else data
    if not isinstance(section, Mapping) or "type" not in section:
        raise InputError(f"{shown(section)} is no model. Give one, or a file that calibrate wrote.", field, path)
    try:
        check_version(data.get("version", 1), MODEL_FILE_VERSION)
        return MODELS.build({key: value for key, value in section.items() if key != "version"}, Model)
    except InputError as error:
        raise InputError(error.problem, error.under(field).field, path) from None
