"""`volpde explain`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from volpde.cli.options import Json, Set
from volpde.cli.output import finish, print_report


def command(
    old: Annotated[Path, typer.Argument(metavar="OLD", help="The config of the earlier mark.")],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="The config of the later mark, of the same contract.")],
    overrides: Set = None,
    as_json: Json = False,
) -> None:
    """Split the change between two marks into its causes."""
    from volpde.config.explaining import explain

    explanation = explain(old, new, overrides or ())
    print_report(explanation, as_json)
    finish(explanation.converged, explanation.warnings)
