"""`volpde plot`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer

from volpde._core.errors import InputError
from volpde._core.files import check_output
from volpde.cli.options import AllGreeks, Json, Set
from volpde.cli.output import finish, print_json


def command(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="A YAML file, or a surface saved as .npz.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the figures.")] = Path("figures"),
    overrides: Set = None,
    greeks: AllGreeks = False,
    format: Annotated[str | None, typer.Option(metavar="KIND", help="png (the default), svg, pdf or html.")] = None,
    panel: Annotated[
        str | None, typer.Option(metavar="KIND", help="Only the surface, heatmap or slices, with no title or footer.")
    ] = None,
    save: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Also write the surface, as .npz or .csv. Repeatable.")
    ] = None,
    convergence: Annotated[bool, typer.Option("--convergence", help="Also draw each scheme's convergence.")] = False,
    as_json: Json = False,
) -> None:
    """Draw a trade's value and greeks over time and state."""
    from volpde.config import read
    from volpde.config.named_files import named_files
    from volpde.plots.report import write_figures

    inputs = named_files(read(config, overrides or ())) if save and config.suffix.lower() != ".npz" else []
    for path in save or ():
        try:
            check_output(path, inputs, (".npz", ".csv"))
        except InputError as error:
            raise InputError(error.problem, "--save", path) from None
    chosen = ["plot.quantities=all"] * greeks + [f"plot.format={str(format).lower()}"] * (format is not None)
    chosen += [f"plot.panel={panel}"] * (panel is not None)
    figures = write_figures(config, out, [*(overrides or ()), *chosen], convergence)
    surface = figures.surface
    saved = [surface.save(path) if path.suffix.lower() == ".npz" else surface.to_csv(path) for path in save or ()]
    if as_json:
        report = {key: getattr(surface, key) for key in ("converged", "errors", "window", "scheme", "grid")}
        print_json({"files": [*figures.paths, *saved], **report, "warnings": figures.warnings})
    else:
        print(*figures.paths, *saved, sep="\n")
    if figures.caption:
        print(f"drawn {figures.caption}", file=sys.stderr)
    finish(surface.converged, figures.warnings)
