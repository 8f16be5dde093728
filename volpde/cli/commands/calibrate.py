"""`volpde calibrate`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from volpde.cli.commands import _market as market
from volpde.cli.commands._figure import Plot, check_figure
from volpde.cli.options import Json
from volpde.cli.output import figure, finish, print_json, print_table
from volpde.errors import InputError, shown

if TYPE_CHECKING:
    from volpde.market import Calibration

_OPTIONS = {
    name: f"--{name.replace('_', '-')}"
    for name in ("model", "weights", "min_days", "max_days", "min_delta", "starts", "seed")
} | {"fixed": "--fix", "bounds": "--bound"}


def command(
    files: market.ChainFiles,
    rate: market.Rate,
    model: Annotated[str, typer.Option(metavar="NAME", help="heston, bates or svjj.")] = "heston",
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the model here, for a config to name.")
    ] = None,
    plot: Plot = None,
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

    _check_outputs([*files, *map(Path, rate)], out, plot)
    fixed = _pairs(fix, "--fix", "kappa=2")
    bounds = {name: _range(text) for name, text in _pairs(bound, "--bound", "sigma_v=0.1:2").items()}
    with market.as_options(**_OPTIONS):
        chain = read_chain(
            files, rate, as_of, minutes=minutes, root=root, settlement=settlement,
            date_order=date_order, decimal=decimal, sheet=sheet,
        )  # fmt: skip
        fit = calibrate(
            chain, model, fixed=fixed, bounds=bounds, weights=weights, min_days=min_days, max_days=max_days,
            min_delta=min_delta, starts=starts, seed=seed, progress=True,
        )  # fmt: skip
    if out:
        fit.save(out)
    if plot:
        from volpde.plots.smiles import plot_smiles
        from volpde.plots.style import save_figure

        save_figure(plot_smiles(fit), plot)
    if as_json:
        print_json(fit.to_dict())
    else:
        _show(fit, [path for path in (out, plot) if path])
    finish(fit.converged, fit.warnings)


def _check_outputs(inputs: list[Path], out: Path | None, plot: Path | None) -> None:
    """Refuse before the search what would fail, or destroy a file, after it."""
    taken = {path.resolve() for path in inputs}
    for option, path in (("--out", out), ("--plot", plot)):
        if path is not None:
            if path.resolve() in taken or path.is_dir():
                raise InputError(f"{path} is a folder or another of this command's files. Name a new file.", option)
            taken.add(path.resolve())
    if out is not None and out.is_file() and out.stat().st_size and not _is_model_file(out):
        raise InputError(f"{out} exists and is no model file, so it is not overwritten. Name a new file.", "--out")
    check_figure(plot)


def _is_model_file(path: Path) -> bool:
    """Whether it holds a model and nothing else, either bare or under `model`."""
    from volpde.config.yaml_file import read_yaml
    from volpde.models import MODELS

    try:
        data = read_yaml(path)[0]
    except InputError:
        return False
    if isinstance(data, dict) and data.keys() - {"version"} == {"model"}:
        data = data["model"]
    return isinstance(data, dict) and str(data.get("type")) in MODELS.classes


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


def _show(fit: Calibration, written: list[Path]) -> None:
    parameters = [(name, figure(value, 6), "at a bound" * (name in fit.at_bounds)) for name, value in fit.model]
    print_table(parameters, title=f"{fit.model.name}, error {100 * fit.rmse_vol:.3f} volatility points (rms)")
    print()
    rows = [
        (
            *(row.expiry, row.quotes, f"{100 * row.rmse_vol:.3f}", f"{100 * row.mean_error:+.3f}"),
            *(f"{100 * row.max_error:.3f}", f"{row.within_spread:.0%}"),
            *(f"{vol:.2%}" if vol else "" for vol in (row.model_swap_vol, row.market_swap_vol)),
        )
        for row in fit.expiries
    ]
    header = ("expiry", "quotes", "rms", "mean", "largest", "within bid-ask", "model swap", "market swap")
    print_table(rows, header, "model less market in volatility points, and variance swap strikes")
    if written:
        print(f"\nwrote {' and '.join(map(str, written))}")
