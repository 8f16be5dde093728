"""Heston, Bates and SVJJ fitted to an option chain by weighted least squares in implied volatility."""

from __future__ import annotations

import datetime
import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from pydantic import Field

from volpde._core.arrays import Array
from volpde._core.description import Count, Description, NonNegative, Positive
from volpde._core.display import Tabulated, TextTable, figure
from volpde._core.errors import InputError, shown
from volpde._core.files import PathLike
from volpde.curves import VarianceCurve
from volpde.engines.settings import Market
from volpde.engines.timeline import Timeline
from volpde.market.chains.chain import Chain
from volpde.market.chains.expiry import Smile
from volpde.market.curve_files.resolving import on_curve, with_files_read
from volpde.market.fitting.level import Level
from volpde.market.fitting.model_file import all_parameters, read_model, save_model
from volpde.market.fitting.prior import make_prior
from volpde.market.fitting.quotes import Target, Weights, select_smiles, weighted
from volpde.market.fitting.report import (
    ExpiryFit,
    VixFit,
    expiry_fits,
    future_warnings,
    overall_rmse,
    variance_warnings,
    vix_fits,
)
from volpde.market.fitting.search import MAX_STEPS, search
from volpde.market.fitting.space import FITTED, PARAMETERS, Space, make_space
from volpde.models import Model
from volpde.models.provenance import staleness
from volpde.tables.notes import counted

_POOR_FIT = 0.02
_POOR_VIX_FIT = 0.15


@dataclass(frozen=True, kw_only=True, repr=False)
class Calibration(Tabulated):
    """A fitted model and its errors.

    Attributes
    ----------
    model : Model
        The fitted model. It remembers its date and whether it had a variance curve, and prices warn of a mismatch.
    rmse_vol : float
        The root mean square error in implied volatility, as a decimal, unweighted, over all `smiles`.
    converged : bool
        Whether the search converged.
    expiries : list of ExpiryFit
        The errors of each expiry.
    at_bounds : list of str
        The parameters that ended at a bound.
    on_prior : list of str
        The parameters that the quotes do not settle, and that rest on the prior or on the anchor.
    as_of : datetime or None
        The time of the quotes.
    seconds : float
        The time taken.
    warnings : list of str
        What casts doubt on the figures.
    smiles : list of Smile
        The quotes that were fitted.
    vix_rmse_vol : float or None
        As `rmse_vol`, for the options on the VIX, if any.
    vix_expiries : list
        Their errors by expiry, as in `ExpiryFit`, with `model_future` and `market_future` in index points.
    vix_smiles : list of Smile
        Their quotes.
    model_vols : list of ndarray
        The model's volatilities for each of `smiles`, and then of `vix_smiles`.
    """

    model: Model
    rmse_vol: float
    converged: bool
    expiries: list[ExpiryFit]
    at_bounds: list[str]
    on_prior: list[str] = field(default_factory=list)
    as_of: datetime.datetime | None
    seconds: float
    warnings: list[str]
    smiles: list[Smile] = field(repr=False)
    vix_rmse_vol: float | None = None
    vix_expiries: list[VixFit] = field(default_factory=list)
    vix_smiles: list[Smile] = field(default_factory=list, repr=False)
    model_vols: list[Array] = field(default_factory=list, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        return {
            "model": all_parameters(self.model),
            "rmse_vol": self.rmse_vol,
            "converged": self.converged,
            "quotes": sum(fit.quotes for fit in self.expiries),
            "expiries": list(map(asdict, self.expiries)),
            "vix_rmse_vol": self.vix_rmse_vol,
            "vix_expiries": list(map(asdict, self.vix_expiries)),
            "at_bounds": self.at_bounds,
            "on_prior": self.on_prior,
            "as_of": self.as_of and f"{self.as_of:%Y-%m-%d %H:%M}",
            "seconds": self.seconds,
            "warnings": self.warnings,
        }

    def save(self, path: PathLike) -> Path:
        """Write the model as a YAML file that a config's `model` can name."""
        quotes = counted(sum(fit.quotes for fit in self.expiries), "quote")
        when = f" of {self.as_of:%Y-%m-%d %H:%M}" if self.as_of else ""
        comments = [
            f"Fitted to {quotes}{when}, out to {self.expiries[-1].maturity:.2f} years.",
            f"Root-mean-square error in implied volatility: {self.rmse_vol:.3%}.",
        ]
        if self.vix_rmse_vol is not None:
            comments.append(f"On options on the VIX: {self.vix_rmse_vol:.3%}.")
        comments += [f"{name} is at a bound." for name in self.at_bounds]
        comments += [f"{name} rests on the prior." for name in self.on_prior]
        return save_model(self.model, path, comments)

    def _tables(self) -> Iterator[TextTable]:
        remarks = dict.fromkeys(self.on_prior, "rests on the prior") | dict.fromkeys(self.at_bounds, "at a bound")
        parameters = [(name, figure(value, 6), remarks.get(name, "")) for name, value in self.model]
        yield TextTable(parameters, title=f"{self.model.name}, error {100 * self.rmse_vol:.3f} volatility points (rms)")
        header = ("expiry", "quotes", "rms", "mean", "largest", "within bid-ask")
        rows = [
            (*_cells(row), *(f"{vol:.2%}" if vol else "" for vol in (row.model_swap_vol, row.market_swap_vol)))
            for row in self.expiries
        ]
        title = "model less market in volatility points, and variance swap strikes"
        yield TextTable(rows, (*header, "model swap", "market swap"), title)
        if self.vix_rmse_vol is not None:
            rows = [(*_cells(row), f"{row.model_future:.2f}", f"{row.market_future:.2f}") for row in self.vix_expiries]
            title = f"options on the VIX, error {100 * self.vix_rmse_vol:.3f} volatility points (rms)"
            yield TextTable(rows, (*header, "model future", "market future"), title)


def _cells(row: ExpiryFit | VixFit) -> tuple[Any, ...]:
    errors = f"{100 * row.rmse_vol:.3f}", f"{100 * row.mean_error:+.3f}", f"{100 * row.max_error:.3f}"
    return row.expiry, row.quotes, *errors, f"{row.within_spread:.0%}"


class _Settings(Description):
    weights: Weights
    min_days: NonNegative
    max_days: Positive | None
    min_delta: NonNegative = Field(lt=0.5)
    starts: Count | None = Field(ge=1, le=1000)
    seed: Count = Field(ge=0)
    prior: bool


def calibrate(
    chain: Chain,
    model: str = "heston",
    *,
    variance_curve: VarianceCurve | Mapping[str, Any] | PathLike | None = None,
    vix_options: Chain | None = None,
    prior: bool = True,
    anchor: Model | Mapping[str, Any] | PathLike | None = None,
    fixed: Mapping[str, float | str] | None = None,
    bounds: Mapping[str, tuple[float | str | None, float | str | None]] | None = None,
    weights: str = "equal",
    min_days: float | str = 7,
    max_days: float | str | None = None,
    min_delta: float | str = 0.01,
    starts: int | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Calibration:
    """Minimise Σ weight·(model − market)² in implied volatility, over the chain's out-of-the-money mid quotes.

    Parameters
    ----------
    chain : Chain
        What `read_chain` returns.
    model : str, default "heston"
        heston, bates or svjj.
    variance_curve : VarianceCurve, mapping or path, optional
        It gives the level, as `market.variance_curve` does in a price, and only the shape of the smiles is fitted. v0
        and theta are held at its mean variance to the last expiry.
    vix_options : Chain, optional
        Options on the VIX of the same day, which weigh as much as `chain`. Each is compared with the model's at the
        same ratio of strike to future, in volatility on the model's own future.
    prior : bool, default True
        Whether usual values decide what the quotes leave open: the squared error is multiplied by 1 + Σz²/n, where z is
        a parameter's distance from its usual value in widths of its prior, and n is the number of observations that the
        quotes count for. The default bounds on jumps are narrower too.
    anchor : Model, mapping or path, optional
        An earlier fit of the same model, or its file. Its parameters join the prior with narrow widths, and so move
        only as far as the quotes demand.
    fixed : mapping, optional
        Parameters to hold at given values, such as {"kappa": 2}.
    bounds : mapping, optional
        (lowest, highest) in place of a parameter's default range; None keeps that end.
    weights : str, default "equal"
        `equal` for each quote, `expiry` for each expiry alike, `vega` or `spread`.
    min_days, max_days : float, optional
        Expiries outside this range of calendar days are left out; by default those under 7.
    min_delta : float, default 0.01
        Quotes with a smaller delta are left out.
    starts : int, optional
        The search runs from this many points on a few of the quotes, and from the best result on all of them; by
        default 3, or 6 with jumps.
    seed : int, default 0
        The seed of the starting points.
    progress : bool, default False
        Whether to show a progress bar.

    Returns
    -------
    Calibration
        The fitted model, and its errors in volatility.
    """
    from volpde.engines.pde.threads import single_threaded

    began = time.perf_counter()
    given: dict[str, Any] = {"min_days": min_days, "max_days": max_days, "min_delta": min_delta, "weights": weights}
    settings = _Settings(**given, starts=starts, seed=seed, prior=prior)
    _check_chains(chain, vix_options)
    today, notes = chain.as_of.date() if chain.as_of else None, list(chain.notes)
    curve = None if variance_curve is None else _read_curve(variance_curve, today, notes)
    limits = settings.min_days, settings.max_days or math.inf, settings.min_delta
    smiles = select_smiles(chain, *limits, notes)
    level = curve.total_variance(smiles[-1].maturity) / smiles[-1].maturity if curve and smiles else None
    space = make_space(model, _by_name(fixed, "fixed"), _by_name(bounds, "bounds"), settings.prior, level)
    if (count := sum(len(smile.strikes) for smile in smiles)) <= len(space.bounds):
        raise InputError(
            f"{counted(count, 'quote')} cannot determine {counted(len(space.bounds), 'parameter')}."
            " Widen --min-days, --max-days or --min-delta, or hold parameters with --fix."
        )
    targets = [weighted(smiles, settings.weights, curve)]
    vix_smiles = [] if vix_options is None else _vix_smiles(vix_options, limits, notes)
    if vix_smiles:
        targets.append(weighted(vix_smiles, settings.weights, curve, on_vix=True))
    anchored = {} if anchor is None else _anchored(anchor, space, today, notes)
    belief = make_prior(space, smiles, vix_smiles, settings.prior, anchored)
    points = space.starts(
        smiles, settings.starts or (6 if "jump_mean" in space.kind.model_fields else 3), settings.seed
    )
    with single_threaded():
        x, converged, on_prior = search(belief, targets, points, progress)
        fitted = space.model(x).replace(fitted={"as_of": today, "variance_curve": curve is not None})
        vols = [target.vols(fitted) for target in targets]
        fits = expiry_fits(fitted, chain, targets[0], vols[0])
        on_vix = vix_fits(fitted, targets[1]) if vix_options else []
    rmse, vix_rmse, at_bounds = overall_rmse(fits), overall_rmse(on_vix) if on_vix else None, space.at_bounds(x)
    notes += [f"{name} is at its bound of {bound:g}: widen --bound or --fix it" for name, bound in at_bounds.items()]
    notes += _warnings(targets, rmse, vix_rmse, converged) + _unsettled(space, targets, on_prior, bool(anchored))
    notes += future_warnings(on_vix)
    return Calibration(
        model=fitted,
        rmse_vol=rmse,
        converged=converged,
        expiries=fits,
        at_bounds=list(at_bounds),
        on_prior=on_prior,
        as_of=chain.as_of,
        seconds=time.perf_counter() - began,
        warnings=notes if curve else notes + variance_warnings(fits),
        smiles=smiles,
        vix_rmse_vol=vix_rmse,
        vix_expiries=on_vix,
        vix_smiles=vix_smiles,
        model_vols=[each for target in vols for each in target],
    )


def _check_chains(chain: Chain, vix_options: Chain | None) -> None:
    for name, given in {"chain": chain, **({} if vix_options is None else {"vix_options": vix_options})}.items():
        if not isinstance(given, Chain):
            raise InputError(f"is a {type(given).__name__}, not a Chain. Read the file with read_chain.", name)
    if chain.kind == "vix":
        raise InputError(
            "holds options on the VIX, which is not the model's asset. Give options on the S&P 500, and these as"
            " --vix-options.",
            "chain",
        )
    if vix_options is None:
        return
    for expiry in vix_options.expiries:
        if not expiry.on_vix and (expiry.root or not 5 < expiry.forward < 200):
            raise InputError(
                f"holds {expiry.label} with a forward of {expiry.forward:g}, which is not on the VIX. Give options on"
                " the VIX, in index points.",
                "vix_options",
            )
    if chain.as_of and vix_options.as_of and chain.as_of.date() != vix_options.as_of.date():
        raise InputError(
            f"is of {vix_options.as_of:%Y-%m-%d}, and the chain of {chain.as_of:%Y-%m-%d}. Give quotes of one day.",
            "vix_options",
        )


def _read_curve(given: Any, today: datetime.date | None, notes: list[str]) -> Level:
    try:
        market, assumed = with_files_read(Market(variance_curve=given, as_of=today))
        curve = market.variance_curve
        assert isinstance(curve, VarianceCurve)
        notes += assumed + staleness("The variance curve", curve.as_of, today, "Build it from this chain.")
        return Level(*on_curve(curve, Timeline(today)))
    except InputError as error:
        raise InputError(error.problem, error.field.removeprefix("market."), error.file, error.line) from None


def _anchored(anchor: Any, space: Space, today: datetime.date | None, notes: list[str]) -> dict[str, float]:
    """The parameters of `anchor` that say something of today's."""
    model = read_model(anchor, "anchor")
    if type(model) is not space.kind:
        other = f", or fit --model {model.name}" if type(model) in FITTED.values() else ""
        raise InputError(
            f"is a {model.name} model, whose parameters mean other things in {space.kind.name}. Give a fit of"
            f" {space.kind.name}{other}.",
            "anchor",
        )
    notes += staleness("The anchor", model._fitted.as_of, today, "Give the last fit before this chain.")
    # Under a variance curve these two were not the market's level.
    skipped = ("v0", "theta") if model._fitted.variance_curve else ()
    return {name: value for name, value in model if name not in skipped}


def _vix_smiles(chain: Chain, limits: tuple[float, float, float], notes: list[str]) -> list[Smile]:
    own = [note for note in chain.notes if "VVIX" not in note]
    if not (smiles := select_smiles(chain, *limits, own)):
        raise InputError("has no quote within the limits. Widen --min-days, --max-days or --min-delta.", "vix_options")
    notes += [f"options on the VIX: {note}" for note in own]
    return smiles


def _by_name(given: Any, name: str) -> dict[str, Any]:
    """A mapping, a Series, or a data frame with a parameter in each column or each row."""
    if hasattr(given, "columns") and all(isinstance(label, str) for label in given.index):
        given = given if set(given.columns) <= PARAMETERS else given.T
    try:
        return {} if given is None else dict(given)
    except (TypeError, ValueError):
        raise InputError(f"{shown(given)} names no parameters. Give a mapping from their names.", name) from None


def _warnings(targets: list[Target], rmse: float, vix_rmse: float | None, converged: bool) -> list[str]:
    smiles, curve = targets[0].smiles, targets[0].curve
    warnings = []
    if not converged:
        warnings.append(f"the search was still improving after {MAX_STEPS} steps: --fix a parameter that drifts")
    if rmse > _POOR_FIT:
        warnings.append(f"the model misses the quotes by {100 * rmse:.1f} volatility points: see the errors by expiry")
    if vix_rmse and vix_rmse > _POOR_VIX_FIT:
        warnings.append(
            f"the model misses the options on the VIX by {100 * vix_rmse:.1f} volatility points: a smile that rises"
            " needs jumps in variance, as in svjj"
        )
    if curve and smiles[-1].maturity > 1.1 * curve.quotes.times[-1]:
        warnings.append(
            f"the variance curve ends in {curve.quotes.times[-1]:.3g} years, and its last forward variance is held"
            f" out to {smiles[-1].label}: give a longer curve, or --max-days"
        )
    return warnings


def _unsettled(space: Space, targets: list[Target], on_prior: list[str], is_anchored: bool) -> list[str]:
    smiles, curve = targets[0].smiles, targets[0].curve
    if on_prior:
        names, source = ", ".join(on_prior), "the anchor" if is_anchored else "the prior"
        return [f"the quotes do not settle {names}, so {source} does: add expiries, or --fix what you know"]
    if smiles[-1].maturity >= 1.5 * smiles[0].maturity:
        return []
    if curve and len(targets) == 1 and "kappa" in space.bounds:
        return ["expiries so close together barely tell kappa from sigma_v: add expiries, or --fix kappa"]
    if len(space.bounds.keys() & {"v0", "kappa", "theta"}) > 1:
        return [
            "expiries so close together cannot tell v0, kappa and theta apart, so prices at other maturities are"
            " arbitrary: add expiries, or --fix two of them"
        ]
    return []
