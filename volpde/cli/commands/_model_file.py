"""The options of commands that fit a model and write it."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from volpde._core.errors import InputError
from volpde._core.files import check_output
from volpde.cli.commands._figure import check_figure

ModelName = Annotated[str, typer.Option(metavar="NAME", help="heston, bates or svjj.")]
Out = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the model here, for a config to name.")]


def check_outputs(inputs: list[Path], out: Path | None, plot: Path | None) -> None:
    """Refuse before the search what would fail, or destroy a file, after it."""
    if out:
        check_output(out, [*inputs, plot], kind=("model file", _is_model_file))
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
