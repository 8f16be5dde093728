"""A fitted model as the file that a config's `model` can name."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from volpde._core.files import PathLike, atomic
from volpde._core.limits import MODEL_FILE_VERSION
from volpde.models import Model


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
