"""What MkDocs does beyond its plugins: mathematics as MathML, the API's entries, and the changelog's page."""

from __future__ import annotations

import html
import re
from importlib import import_module
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
# <!-- api: MODULE --> stands for all of the module's public names, and <!-- api: MODULE NAME ... --> for those.
_API = re.compile(r"<!-- api: ([\w.]+)([\w\s]*) -->")
_FIRST = ("price", "solve")
_FORMULA = re.compile(r'(<(span|div) class="arithmatex">)\\[(\[](.*?)\\[)\]](?=</\2>)', re.DOTALL)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    text = (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "changelog.md", content=text.replace("](docs/", "](")))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    return _API.sub(lambda found: _entries(found[1], found[2].split()), markdown)


def on_page_content(content: str, page: Page, **_: object) -> str:
    """Browsers typeset MathML by themselves, so no script or font has to be fetched."""

    def typeset(found: re.Match[str]) -> str:
        mathml = convert(html.unescape(found[3]), display="block" if found[2] == "div" else "inline")
        if unknown := re.search(r"\\[a-zA-Z]+", mathml):
            raise PluginError(f"{page.file.src_uri}: {unknown[0]} cannot be typeset. Use another command.")
        return found[1] + mathml

    return _FORMULA.sub(typeset, content)


def _entries(module: str, names: list[str]) -> str:
    """Functions, then classes. Each is looked up where it is defined, since some packages import their names lazily."""
    package = import_module(module)
    public = {name: getattr(package, name) for name in names or sorted(package.__all__) if not name.startswith("_")}
    return "\n".join(
        f"::: {member.__module__}.{member.__name__}\n"
        for member in sorted(
            public.values(), key=lambda member: (isinstance(member, type), member.__name__ not in _FIRST)
        )
    )
