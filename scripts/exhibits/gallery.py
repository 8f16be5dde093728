"""The figures of the gallery and the tutorial, each drawn by the command that stands above it."""

from __future__ import annotations

import contextlib
import io
import re
import shlex
import shutil
import tempfile
from pathlib import Path

from exhibits.images import compact
from volpde._core.errors import InputError
from volpde.cli import main

ROOT = Path(__file__).resolve().parents[2]
FIGURE = re.compile(r"^\$ volpde (plot .*)\n```\n\n!\[.*\]\(images/(gallery/\w+\.png)\)$", re.MULTILINE)
CONFIG = re.compile(r'^```yaml title="([\w.]+)"\n(.*?)^```$', re.MULTILINE | re.DOTALL)
WIDTH = 720


def reproduce(out: Path, quick: bool) -> str:
    """Draw them under `out`. `quick` draws the first alone."""
    text = "".join((ROOT / "docs" / page).read_text(encoding="utf-8") for page in ("gallery.md", "tutorial.md"))
    figures = FIGURE.findall(text)[: 1 if quick else None]
    for command, name in figures:
        with tempfile.TemporaryDirectory() as folder:
            shutil.copytree(ROOT / "configs", Path(folder, "configs"))
            for title, body in CONFIG.findall(text):
                Path(folder, title).write_text(body, encoding="utf-8")
            _run([*shlex.split(command), "--out", "."], folder)
            # A trade on the VIX also gets the model's own four figures.
            (panel,) = [path for path in Path(folder).glob("*.png") if not path.name.startswith("vix_")]
            compact(panel, out / name, WIDTH)
    return f"Drawn: {len(figures)} in {out / 'gallery'}"


def _run(words: list[str], folder: str) -> None:
    try:
        with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()):
            main(words)
    except SystemExit as stop:
        if stop.code:
            raise InputError(f"`volpde {shlex.join(words)}` exited with {stop.code}.") from None
