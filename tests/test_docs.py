"""The examples in the README and the docs run.

A page runs from top to bottom in a process of its own, in a scratch folder that holds a copy of configs/:

- every `python` block, in one namespace;
- every `$ volpde ...` or `$ scripts/run ...` line of a `console` block. It must exit with 0, or with 2 if the output
  shown below it begins with `error:`, or with N if it ends in the comment `# exits N`;
- a block opened like ```yaml title="swap.yaml" is first saved under that name.
"""

import contextlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
import types
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^ *```(\w*)([^\n]*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ (?:volpde|(?:\./)?scripts/run)\b((?:.*\\\n)*.*)\n(?=(error:)?)", re.MULTILINE)


def label(page):
    return page.relative_to(ROOT).as_posix()


def run_page(page):
    text = page.read_text(encoding="utf-8")
    module = sys.modules["__main__"] = types.ModuleType("__main__")
    for block in BLOCK.finditer(text):
        language, options, body = block[1], block[2], textwrap.dedent(block[3])
        if title := re.search(r'title="([^"]+)"', options):
            Path(title[1]).write_text(body, encoding="utf-8")
        if language == "python":
            padding = "\n" * text.count("\n", 0, block.start(3))
            exec(compile(padding + body, str(page), "exec", dont_inherit=True), vars(module))
        elif language == "console":
            for line, shows_error in COMMAND.findall(body):
                stated = re.search(r"# exits (\d+)\s*$", line)
                expected = int(stated[1]) if stated else 2 if shows_error else 0
                code = run_command(line.replace("\\\n", " "))
                assert code == expected, f"`volpde{line}` exited with {code}, not {expected}"


def run_command(line):
    from volpde.cli import main

    words = shlex.split(line, comments=True)
    if {"|", "&&", ">", ">>", "2>"} & set(words):
        script = f'volpde() {{ {shlex.quote(sys.executable)} -m volpde "$@"; }}; volpde {line}'
        return subprocess.run(["bash", "-o", "pipefail", "-c", script], check=False).returncode
    # Where no shell is needed, sharing the process saves a second of imports.
    with pytest.raises(SystemExit) as stop:
        main(words)
    return stop.value.code


def outcome(page, folder):
    shutil.copytree(ROOT / "configs", folder / "configs")
    command = [sys.executable, "-P", __file__, str(page)]
    return subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False)


@pytest.mark.parametrize("page", PAGES, ids=label)
def test_examples_run(page, tmp_path):
    done = outcome(page, tmp_path)
    assert done.returncode == 0, done.stderr[-4000:]


@pytest.mark.parametrize(
    ("block", "trace"),
    [("python\nx = 1\n```\n```python\nx / 0", "line 5"), ("console\n$ volpde prize", "exited with 2, not 0")],
)
def test_a_broken_example_fails(block, trace, tmp_path):
    (tmp_path / "page.md").write_text(f"```{block}\n```\n")
    done = outcome(tmp_path / "page.md", tmp_path)
    assert done.returncode == 1
    assert trace in done.stderr


@pytest.mark.parametrize("page", PAGES, ids=label)
def test_relative_links_lead_to_files(page):
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not os.path.exists(page.parent / target)] == []


def test_the_gallery_draws_every_contract():
    import volpde
    from volpde.config import load
    from volpde.contracts import Contract

    public = {getattr(volpde, name) for name in volpde.__all__}
    contracts = {kind for kind in public if isinstance(kind, type) and issubclass(kind, Contract)}
    configs = re.findall(r"^\$ volpde plot (\S+)", (ROOT / "docs" / "gallery.md").read_text("utf-8"), re.MULTILINE)
    # A claim's payoff is a Python function, which no config can hold.
    assert {type(load(ROOT / config).contract) for config in configs} == contracts - {volpde.VarianceClaim}


if __name__ == "__main__":
    with contextlib.redirect_stdout(sys.stderr):
        run_page(Path(sys.argv[1]))
