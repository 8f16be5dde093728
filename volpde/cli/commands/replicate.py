"""`volpde replicate`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from volpde.cli.commands._figure import Plot, check_figure
from volpde.cli.options import ConfigFile, Json, Set
from volpde.cli.output import figure, finish, print_json, print_table

if TYPE_CHECKING:
    from volpde.hedging import Replication


def command(config: ConfigFile, overrides: Set = None, plot: Plot = None, as_json: Json = False) -> None:
    """The options that replicate a variance swap, and the strike that they imply."""
    from volpde.config import opened
    from volpde.hedging import ReplicateConfig

    check_figure(plot)
    with opened(ReplicateConfig, config, overrides or ()) as loaded:
        result = loaded.run()
    if plot:
        from volpde.plots.hedging import plot_replication
        from volpde.plots.style import save_figure

        save_figure(plot_replication(result), plot)
    if as_json:
        print_json(result.to_dict())
    else:
        _show(result)
    finish(True, [*result.notes, *result.warnings])


def _show(result: Replication) -> None:
    rows = [
        (kind, f"{strike:.8g}", figure(weight, 5), f"{price:.6f}", figure(weight * price, 5))
        for kind, strike, weight, price in zip(result.types, result.strikes, result.weights, result.prices, strict=True)
    ]
    when = result.expiry or f"{result.maturity:.4g} years"
    title = f"{len(rows)} options by {result.method}, {when}, notional {result.notional:,.10g}"
    print_table(rows, ("option", "strike", "weight", "price", "cost"), title)
    print()
    print_table(_totals(result))
    if gap := result.model_gap:
        parts = (("jumps", gap.jumps), ("wings cut off", -gap.wings), ("spacing of strikes", gap.spacing))
        print()
        print_table(
            [
                ("model's strike", f"{1e4 * gap.variance:.3f}", f"{math.sqrt(gap.variance):.4%}"),
                *((name, f"{1e4 * part + 0:+.3f}") for name, part in parts),
                ("portfolio's strike", f"{1e4 * result.fair_variance:.3f}", f"{result.fair_vol:.4%}"),
            ],
            ("", "variance points", "as volatility"),
        )


def _totals(result: Replication) -> Iterator[tuple[str, str]]:
    if result.cash:
        yield "cash at maturity", figure(result.cash)
    yield "cost", figure(result.cost)
    yield "forward", figure(result.forward)
    yield "fair strike", figure(result.fair_variance)
    yield "as volatility", f"{result.fair_vol:.4%}"
    yield "tangents, chords", ", ".join(f"{math.sqrt(max(bound, 0)):.4%}" for bound in result.bounds)
