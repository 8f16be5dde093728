"""`volpde price`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from volpde.cli.options import AllGreeks, ConfigFile, Json, Set, with_greeks
from volpde.cli.output import figure, finish, plus_minus, print_json, print_table

if TYPE_CHECKING:
    from volpde.config import Config
    from volpde.contracts import Contract
    from volpde.result import Result


def command(config: ConfigFile, overrides: Set = None, greeks: AllGreeks = False, as_json: Json = False) -> None:
    """Price one trade, with its error estimate."""
    from volpde.config import Config, opened
    from volpde.pricing import price_trade

    with opened(Config, config, with_greeks(overrides, greeks)) as loaded:
        result = price_trade(loaded.trade())
    if as_json:
        print_json(result.to_dict())
    else:
        _show(loaded, result)
    finish(result.converged, result.warnings)


def _show(config: Config, result: Result) -> None:
    contract = config.contract
    at_fair = contract.is_swap and contract.strike_level is None
    rows = [*_fair_strike(contract, result), ("value", figure(result.value), plus_minus(result.error_estimate))]
    title = f"{contract.name} under {config.model.name}, {contract.side}" + ", struck at fair" * at_fair
    print_table(rows, title=title, left=3)
    if result.term_sheet:
        print()
        print_table([_term(key, value) for key, value in result.term_sheet.items()], left=2)
    if result.greeks:
        print()
        _show_greeks(result)
    print()
    print_table(_how(config, result), left=2)


def _term(key: str, value: Any) -> tuple[str, str]:
    if key == "realized_vol":
        return "realised volatility", "" if value is None else f"{value:.4%}"
    return key.replace("_", " ").replace("realized", "realised"), _text(value)


def _show_greeks(result: Result) -> None:
    errors, of_strike = result.greek_errors, result.fair_strike_greeks
    rows = [
        (name, figure(greek), plus_minus(errors.get(name)), figure(of_strike.get(name)))
        for name, greek in result.greeks.items()
    ]
    print_table(rows, ("greek", "of value", "error" if errors else "", "of fair strike" if of_strike else ""))


def _fair_strike(contract: Contract, result: Result) -> Iterator[tuple[str, str, str]]:
    strike, error = result.fair_strike, result.fair_strike_error
    if strike is None:
        return
    if contract.underlying == "vix":
        yield "fair strike", f"{strike:.4f}", plus_minus(error)
        return
    label = "fair strike"
    if not getattr(contract, "pays_volatility", False):
        yield label, figure(strike), plus_minus(error)
        root = math.sqrt(max(strike, 0.0))
        label, strike, error = "as volatility", root, error and math.sqrt(root**2 + error) - root
    yield label, f"{strike:.4%}", plus_minus(error and 100 * error, "%")


def _how(config: Config, result: Result) -> Iterator[tuple[str, str]]:
    yield "method", ", ".join(filter(None, (result.method, result.scheme)))
    if result.grid:
        yield "grid", _text(result.grid)
    verdict = "not tested" if result.converged is None else "met" if result.converged else "NOT MET"
    if result.method != "monte_carlo" or "tolerance" in config.solver.model_fields_set:
        yield "tolerance", f"{config.solver.tolerance:g}, {verdict}"


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(
            f"{key} {item:.4g}" if isinstance(item, float) else f"{key} {item}" for key, item in value.items()
        )
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value)) or "none"
    return figure(value) if isinstance(value, float | None) else str(value)
