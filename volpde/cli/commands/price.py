"""`volpde price`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from volpde._core.display import TextTable, as_text, figure, plus_minus, verdict
from volpde.cli.options import AllGreeks, ConfigFile, Json, Set, with_greeks
from volpde.cli.output import finish, print_json, print_tables

if TYPE_CHECKING:
    from volpde.config import Config
    from volpde.contracts import Contract
    from volpde.pricing.result import Result


def command(config: ConfigFile, overrides: Set = None, greeks: AllGreeks = False, as_json: Json = False) -> None:
    """Price one trade, with its error estimate."""
    from volpde.config import Config, opened
    from volpde.marking import price_trade

    with opened(Config, config, with_greeks(overrides, greeks)) as loaded:
        result = price_trade(loaded.trade().covered())
    if as_json:
        print_json(result.to_dict())
    else:
        _show(loaded, result)
    finish(result.converged, result.warnings)


def _show(config: Config, result: Result) -> None:
    from volpde.pricing.result import detail_tables

    contract = config.contract
    at_fair = contract.is_swap and contract.strike_level is None
    rows = [*_fair_strike(contract, result), ("value", figure(result.value), plus_minus(result.error_estimate))]
    title = f"{contract.name} under {config.model.name}, {contract.side}" + ", struck at fair" * at_fair
    print_tables(
        [TextTable(rows, title=title, left=3), *detail_tables(result), TextTable([*_how(config, result)], left=2)]
    )


def _fair_strike(contract: Contract, result: Result) -> Iterator[tuple[str, str, str]]:
    strike, error = result.fair_strike, result.fair_strike_error
    if strike is None:
        return
    if (unit := contract.payoff_unit()) not in ("variance", "volatility"):
        yield "fair strike", f"{strike:.4f}" if unit == "index_points" else figure(strike), plus_minus(error)
        return
    label = "fair strike"
    if unit == "variance":
        yield label, figure(strike), plus_minus(error)
        root = math.sqrt(max(strike, 0.0))
        label, strike, error = "as volatility", root, error and math.sqrt(root**2 + error) - root
    yield label, f"{strike:.4%}", plus_minus(error and 100 * error, "%")


def _how(config: Config, result: Result) -> Iterator[tuple[str, str]]:
    yield "method", ", ".join(filter(None, (result.method, result.scheme)))
    if result.grid:
        yield "grid", as_text(result.grid)
    if result.method != "monte_carlo" or "tolerance" in config.solver.model_fields_set:
        yield "tolerance", f"{config.solver.tolerance:g}, {verdict(result.converged)}"
