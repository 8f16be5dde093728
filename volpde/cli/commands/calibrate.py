"""`volpde calibrate`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from volpde._core.errors import InputError, shown
from volpde.cli.commands import _market as market
from volpde.cli.commands._figure import Plot
from volpde.cli.commands._model_file import ModelName, Out, check_outputs
from volpde.cli.options import Json
from volpde.cli.output import finish, print_report

_OPTIONS = (
    "model",
    "weights",
    "min_days",
    "max_days",
    "min_delta",
    "starts",
    "seed",
    "variance_curve",
    "vix_options",
    "anchor",
)


def command(
    files: market.ChainFiles,
    rate: market.Rate,
    model: ModelName = "heston",
    out: Out = None,
    plot: Plot = None,
    variance_curve: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the level from this curve, and fit the smiles' shape.")
    ] = None,
    vix_options: Annotated[
        list[Path] | None, typer.Option(metavar="CHAIN", help="Also fit these options on the VIX. Repeatable.")
    ] = None,
    prior: Annotated[bool, typer.Option(help="Let usual values decide what the quotes leave open.")] = True,
    anchor: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An earlier fit, from which to move only as the quotes demand.")
    ] = None,
    fix: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Hold a parameter, like kappa=2. Repeatable.")
    ] = None,
    bound: Annotated[
        list[str] | None, typer.Option(metavar="NAME=LOW:HIGH", help="Bound one, like sigma_v=0.1:2. Repeatable.")
    ] = None,
    weights: Annotated[str, typer.Option(metavar="KIND", help="equal, expiry, vega or spread.")] = "equal",
    min_days: Annotated[str, typer.Option(metavar="N", help="Leave out nearer expiries.")] = "7",
    max_days: Annotated[str | None, typer.Option(metavar="N", help="Leave out later expiries.")] = None,
    min_delta: Annotated[str, typer.Option(metavar="D", help="Leave out options with a smaller delta.")] = "1%",
    starts: Annotated[int | None, typer.Option(metavar="N", help="Starting points: 3, or 6 with jumps.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the starting points.")] = 0,
    as_of: market.AsOf = None,
    minutes: market.Minutes = None,
    root: market.Root = None,
    settlement: market.Settlement = None,
    date_order: market.DateOrder = None,
    decimal: market.Decimal = None,
    sheet: market.Sheet = None,
    as_json: Json = False,
) -> None:
    """Fit Heston, Bates or SVJJ to an option chain."""
    from volpde.market import calibrate, read_chain

    check_outputs([*files, *map(Path, rate), *(vix_options or ()), *filter(None, [variance_curve])], out, plot)
    fixed = _pairs(fix, "--fix", "kappa=2")
    bounds = {name: _range(text) for name, text in _pairs(bound, "--bound", "sigma_v=0.1:2").items()}
    with market.as_options(*_OPTIONS, fixed="--fix", bounds="--bound"):
        chain = read_chain(
            files, rate, as_of, minutes=minutes, root=root, settlement=settlement,
            date_order=date_order, decimal=decimal, sheet=sheet,
        )  # fmt: skip
        on_vix = None
        if vix_options:
            if len(rate) > 1:
                raise InputError(
                    "is given for each expiry, which cannot serve two chains. Give one, or a file.", "--rate"
                )
            on_vix = read_chain(vix_options, rate, as_of, date_order=date_order, decimal=decimal)
        fit = calibrate(
            chain, model, fixed=fixed, bounds=bounds, weights=weights, min_days=min_days, max_days=max_days,
            min_delta=min_delta, starts=starts, seed=seed, progress=True, variance_curve=variance_curve,
            vix_options=on_vix, prior=prior, anchor=anchor,
        )  # fmt: skip
    if out:
        fit.save(out)
    if plot:
        from volpde.plots.smiles import plot_smiles
        from volpde.plots.style import save_figure

        save_figure(plot_smiles(fit), plot)
    print_report(fit, as_json, out, plot)
    finish(fit.converged, fit.warnings)


def _pairs(texts: list[str] | None, option: str, example: str) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value) or name in pairs:
            raise InputError(f"{shown(text)} does not fit. Give each parameter once, like {example}.", option)
        pairs[name] = value
    return pairs


def _range(text: str) -> tuple[str | None, str | None]:
    low, colon, high = text.partition(":")
    if not colon:
        raise InputError(f"{shown(text)} is not a range. Write it like 0.1:2, or :2 for one end.", "--bound")
    return low or None, high or None
