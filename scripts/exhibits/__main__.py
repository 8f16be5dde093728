"""Recompute published tables and figures, and print ours beside the printed values."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from volpde._core.errors import InputError, unknown
from volpde._core.files import atomic
from volpde._core.progress import progress_bar

DOCS = Path(__file__).resolve().parents[2] / "docs"
TOPICS = {
    "broadie_jain": "Broadie and Jain (2008), Exhibits 2 to 8",
    "hedging": "Broadie and Jain (2008), Exhibits 9 to 12",
    "jain_strikes": "Jain (2007), chapter 2",
    "jain_vix": "Jain (2007), chapter 4",
    "lian_swaps": "Lian (2010), chapters 2 to 5",
    "lian_vix": "Lian (2010), chapters 6 to 8",
    "lian_estimation": "Lian (2010), Table 7.3, from --closes and --vix",
    "jain_backtests": "Jain (2007), Tables 4.5 to 4.8, from --closes, --vix and --futures",
    "jain_portfolios": "Jain (2007), chapter 5",
    "de_kreuk_strategies": "de Kreuk (2005), chapters 4 and 5",
    "de_kreuk_allocation": "de Kreuk (2005), chapter 6",
    "images": "The README's image",
    "gallery": "The figures of the gallery and the tutorial",
}

# The market files that a topic reads, by their options, and of which it needs the first two.
FILES = {"lian_estimation": ("closes", "vix"), "jain_backtests": ("closes", "vix", "futures")}


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    topics = list(dict.fromkeys(options.topics or TOPICS))
    try:
        for topic in topics:
            if topic not in TOPICS:
                raise InputError(unknown("topic", topic, TOPICS))
        for topic in topics:
            files = {name: getattr(options, name) for name in FILES.get(topic, ())}
            if missing := [f"--{name}" for name in list(files)[:2] if files[name] is None]:
                print(f"## {TOPICS[topic]}\n\nSkipped: give {' and '.join(missing)}.\n")
                continue
            folder = DOCS / "images" if options.docs and topic in ("images", "gallery") else options.out
            with progress_bar(TOPICS[topic], None):
                text = import_module(f"exhibits.{topic}").reproduce(folder, options.quick, **files)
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
        epilog="topics:\n" + "\n".join(f"  {name:21}{title}" for name, title in TOPICS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help="by default all")
    parser.add_argument("--out", type=Path, default=Path("out/reproduce"), metavar="DIR", help="default: %(default)s")
    parser.add_argument("--closes", type=Path, metavar="FILE", help="daily closes of the S&P 500, from 1990")
    parser.add_argument("--vix", type=Path, metavar="FILE", help="daily closes of the VIX, from 1990")
    parser.add_argument("--futures", type=Path, metavar="FILE", help="a panel of VIX futures, from 2004")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help="fewer simulated paths, and fewer figures")
    mode.add_argument("--docs", action="store_true", help="also update docs/reproduction.md and docs/images")
    return parser


if __name__ == "__main__":
    sys.stdout.reconfigure(errors="backslashreplace")
    sys.exit(main())
