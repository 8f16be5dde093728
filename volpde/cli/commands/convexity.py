"""`volpde convexity`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from volpde.cli.options import ConfigFile, Json, Set
from volpde.cli.output import finish, print_json, print_table

if TYPE_CHECKING:
    from volpde.analytics import Convexity

_LABELS = {"improved": "Lian's improved"}


def command(config: ConfigFile, overrides: Set = None, as_json: Json = False) -> None:
    """The exact convexity correction beside its expansions."""
    from volpde.analytics.convexity_report import trade_convexity
    from volpde.config import Config, opened

    with opened(Config, config, overrides or ()) as loaded:
        report = trade_convexity(loaded.trade())
    if as_json:
        print_json(report.to_dict())
    else:
        _show(report)
    finish(report.converged, report.warnings)


def _show(report: Convexity) -> None:
    on_vix = report.underlying == "vix"
    name, x, unit = ("VIX future", "VIX^2", 1) if on_vix else ("volatility strike", "V", 100)

    def points(level: float, sign: str = "") -> str:
        return format(unit * level, f"{sign}.4f" if abs(unit * level) < 1e5 else f"{sign}.2e")

    def row(label: str, level: float | None) -> tuple[str, ...]:
        if level is None:
            return label, "none"
        return label, points(level), points(report.upper_bound - level), points(level - report.exact, "+")

    rows = [row(f"exact, by {report.method}", report.exact)[:3], row("no correction", report.upper_bound)]
    rows += [row(_LABELS.get(key, key.replace("_", " ")), level) for key, level in report.approximations.items()]
    title = f"Convexity of the {name}, in {'index' if on_vix else 'volatility'} points"
    print_table(rows, ("", name, "correction", "error"), title)
    print(f"\n  P({x} > 2 E[{x}]) = {report.tail_probability:.2%}")
    for note in report.notes:
        print(f"  {note}")
