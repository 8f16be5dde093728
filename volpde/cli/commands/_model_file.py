"""The options of commands that fit a model and write it."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from volpde._core.errors import InputError
from volpde.cli.commands._figure import check_figure

ModelName = Annotated[str, typer.Option(metavar="NAME", help="heston, bates or svjj.")]
Out = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the model here, for a config to name.")]


def check_outputs(inputs: list[Path], out: Path | None, plot: Path | None) -> None:
    """Refuse before the search what would fail, or destroy a file, after it."""
    taken = {path.resolve() for path in inputs}
    for option, path in (("--out", out), ("--plot", plot)):
        if path is not None:
            if path.resolve() in taken or path.is_dir():
                raise InputError(f"{path} is a folder or another of this command's files. Name a new file.", option)
            taken.add(path.resolve())
    if out is not None and out.is_file() and out.stat().st_size and not _is_model_file(out):
        raise InputError(f"{out} exists and is no model file, so it is not overwritten. Name a new file.", "--out")
    check_figure(plot)


def _is_model_file(path: Path) -> bool:
    """Whether it holds a model and nothing else, either bare or under `model`."""
    from volpde._core.yaml_file import read_yaml
    from volpde.models import MODELS

    try:
        data = read_yaml(path)[0]
    except InputError:
        return False
    if isinstance(data, dict) and data.keys() - {"version"} == {"model"}:
        data = data["model"]
    return isinstance(data, dict) and str(data.get("type")) in MODELS.classes
