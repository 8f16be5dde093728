"""`volpde check`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from volpde.cli.options import AllGreeks, ConfigFile, Json, Set, with_greeks
from volpde.cli.output import figure, finish, plus_minus, print_json, print_table

if TYPE_CHECKING:
    from volpde.checking import CheckResult
    from volpde.convergence import Convergence


def command(config: ConfigFile, overrides: Set = None, greeks: AllGreeks = False, as_json: Json = False) -> None:
    """Price one trade by every method, and on ever finer grids."""
    from volpde.checking import check

    report = check(config, with_greeks(overrides, greeks))
    if as_json:
        print_json(report.to_dict())
    else:
        header = ["", *(cell for method in report.results for cell in (method, ""))]
        print_table(_side_by_side(report), header, "Methods")
        for method, reason in report.refusals.items():
            print(f"  {method} {'gives no greeks' if method in report.results else 'does not apply'}: {reason}")
        if report.convergence:
            print()
            _show_convergence(report.convergence)
        print("", *_verdict(report), sep="\n")
    warnings = [f"{method}: {text}" for method, result in report.results.items() for text in result.warnings]
    finish(report.agree is not False and not report.missed, warnings)


def _side_by_side(report: CheckResult) -> Iterator[list[str]]:
    results = report.results.values()
    lines: dict[str, list[tuple[float | None, float | None]]] = {
        "fair_strike": [(result.fair_strike, result.fair_strike_error) for result in results],
        "value": [(result.value, result.error_estimate) for result in results],
    }
    for name in dict.fromkeys(name for result in results for name in result.greeks):
        lines[name] = [(result.greeks.get(name), result.greek_errors.get(name)) for result in results]
    for name, pairs in lines.items():
        if any(number is not None for number, _ in pairs):
            yield [name, *(cell for number, error in pairs for cell in (figure(number, 8), plus_minus(error)))]


def _show_convergence(convergence: Convergence) -> None:
    title = f"Convergence of {convergence.quantity} on fixed grids, by {convergence.scheme} without extrapolation"
    rows = [
        (
            " x ".join(map(str, level.grid.values())),
            figure(level.value, 9),
            *("" if gap is None else f"{gap:.1e}" for gap in (level.error, level.change)),
            "" if level.order is None else f"{level.order:.2f}",
        )
        for level in convergence.levels
    ]
    if rows:
        axes = " x ".join(convergence.levels[0].grid)
        print_table(rows, (axes, convergence.quantity, "error", "change", "observed order"), title)
    if convergence.note:
        print(f"  {convergence.note}")


def _verdict(report: CheckResult) -> Iterator[str]:
    for gap in report.comparisons:
        apart = f"{gap.method} differs from {report.reference} in {gap.quantity} by {gap.difference:.2g}"
        if gap.agrees is False:
            yield f"{apart}, where {gap.allowed:.2g} is allowed."
        elif gap.agrees is None and gap.quantity in ("fair_strike", "value"):
            yield f"{apart}. A fixed grid has no error estimate, so that is not judged."
    for method in report.missed:
        yield f"{method} missed the tolerance."
    judged = [report.reference, *dict.fromkeys(gap.method for gap in report.comparisons if gap.agrees is not None)]
    if report.agree is None:
        yield "No verdict: fewer than two methods give a price with an error estimate."
    else:
        names = f"{', '.join(judged[:-1])} and {judged[-1]}"
        yield f"Verdict: {names} agree within their errors." if report.agree else "Verdict: the methods DISAGREE."
