"""Recompute published tables and figures, and print ours beside the printed values."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from volpde.errors import InputError, unknown
from volpde.files import atomic
from volpde.progress import progress_bar

DOCS = Path(__file__).resolve().parents[2] / "docs"
TOPICS = {
    "broadie_jain": "Broadie and Jain (2008), Exhibits 2 to 8",
    "hedging": "Broadie and Jain (2008), Exhibits 9 to 12",
    "jain_strikes": "Jain (2007), chapter 2",
    "jain_vix": "Jain (2007), chapter 4",
    "lian_swaps": "Lian (2010), chapters 2 to 5",
    "lian_vix": "Lian (2010), chapters 6 to 8",
    "images": "The images in the README and the docs",
}


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    topics = list(dict.fromkeys(options.topics or TOPICS))
    try:
        for topic in topics:
            if topic not in TOPICS:
                raise InputError(unknown("topic", topic, TOPICS))
        for topic in topics:
            folder = DOCS / "images" if options.docs and topic == "images" else options.out
            with progress_bar(TOPICS[topic], None):
                text = import_module(f"exhibits.{topic}").reproduce(folder, options.quick)
            print(f"## {TOPICS[topic]}\n\n{text}\n", flush=True)
            _write(options.out / f"{topic}.md", text + "\n")
            if options.docs:
                _write(page := DOCS / "reproduction.md", with_table(page.read_text(encoding="utf-8"), topic, text))
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    print(f"Bold marks a misprint. The tables and figures are in {options.out}.")
    return 0


def table_pattern(topic: str) -> re.Pattern[str]:
    """Finds the table that follows the topic's comment in docs/reproduction.md."""
    return re.compile(rf"(?<=<!-- {topic} -->\n)(?:\|.*\n)*")


def with_table(page: str, topic: str, table: str) -> str:
    """`page` with the topic's table replaced, if it has one."""
    return table_pattern(topic).sub(lambda _: table + "\n", page)


def _write(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="scripts/reproduce",
        description=__doc__,
        epilog="topics:\n" + "\n".join(f"  {name:14}{title}" for name, title in TOPICS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help="by default all")
    parser.add_argument("--out", type=Path, default=Path("out/reproduce"), metavar="DIR", help="default: %(default)s")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help="fewer simulated paths, and fewer figures")
    mode.add_argument("--docs", action="store_true", help="also update docs/reproduction.md and docs/images")
    return parser


if __name__ == "__main__":
    sys.stdout.reconfigure(errors="backslashreplace")
    sys.exit(main())
