"""Heston, Bates and SVJJ fitted to an option chain by weighted least squares in implied volatility."""

from __future__ import annotations

import datetime
import math
import time
import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from volpde.arrays import Array
from volpde.description import Count, Description, NonNegative, Positive
from volpde.errors import AccuracyWarning, InputError
from volpde.files import PathLike, atomic
from volpde.market.chain import Chain
from volpde.market.expiry import Smile
from volpde.market.fit_quotes import Target, Weights, select_smiles, weighted
from volpde.market.fit_report import ExpiryFit, expiry_fits, variance_warnings
from volpde.market.fit_space import Space, make_space
from volpde.market.notes import counted
from volpde.models import Model
from volpde.progress import progress_bar

_POOR_FIT = 0.02
_MAX_STEPS = 80


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """A fitted model and its errors. `rmse_vol` is unweighted, over all `smiles`: the quotes that were fitted."""

    model: Model
    rmse_vol: float
    converged: bool
    expiries: list[ExpiryFit]
    at_bounds: list[str]
    as_of: datetime.datetime | None
    seconds: float
    warnings: list[str]
    smiles: list[Smile] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        return {
            "model": self._parameters(),
            "rmse_vol": self.rmse_vol,
            "converged": self.converged,
            "quotes": sum(fit.quotes for fit in self.expiries),
            "expiries": list(map(asdict, self.expiries)),
            "at_bounds": self.at_bounds,
            "as_of": self.as_of and f"{self.as_of:%Y-%m-%d %H:%M}",
            "seconds": self.seconds,
            "warnings": self.warnings,
        }

    def save(self, path: PathLike) -> Path:
        """Write the model as a YAML file that a config's `model` can name."""
        from ruamel.yaml import YAML

        quotes = counted(sum(fit.quotes for fit in self.expiries), "quote")
        when = f" of {self.as_of:%Y-%m-%d %H:%M}" if self.as_of else ""
        with atomic(path) as scratch, scratch.open("w", encoding="utf-8") as stream:
            stream.write(f"# Fitted to {quotes}{when}, out to {self.expiries[-1].maturity:.2f} years.\n")
            stream.write(f"# Root-mean-square error in implied volatility: {self.rmse_vol:.3%}.\n")
            stream.writelines(f"# {name} is at a bound.\n" for name in self.at_bounds)
            YAML().dump(self._parameters(), stream)
        return Path(path)

    def _parameters(self) -> dict[str, Any]:
        # to_dict leaves out a parameter that equals its default.
        return self.model.to_dict() | self.model.model_dump(mode="json")


class _Settings(Description):
    weights: Weights
    min_days: NonNegative
    max_days: Positive | None
    min_delta: NonNegative = Field(lt=0.5)
    starts: Count | None = Field(ge=1, le=1000)
    seed: Count = Field(ge=0)


def calibrate(
    chain: Chain,
    model: str = "heston",
    *,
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

    `model` is heston, bates or svjj. `fixed` holds parameters at given values, and `bounds` replaces the default
    range of others. `weights` is `equal` for each quote, `expiry` for each expiry alike, `vega` or `spread`. Quotes
    outside `min_days` to `max_days`, or with a delta below `min_delta`, are left out. The search runs from `starts`
    points (3, or 6 with jumps) on a few of the quotes, and from the best result on all of them.
    """
    from volpde.engines.pde.threads import single_threaded

    began = time.perf_counter()
    given: dict[str, Any] = {"min_days": min_days, "max_days": max_days, "min_delta": min_delta, "weights": weights}
    settings, space = _Settings(**given, starts=starts, seed=seed), make_space(model, fixed or {}, bounds or {})
    if not isinstance(chain, Chain):
        raise InputError(f"is a {type(chain).__name__}, not a Chain. Read the file with read_chain.", "chain")
    notes = list(chain.notes)
    smiles = select_smiles(chain, settings.min_days, settings.max_days or math.inf, settings.min_delta, notes)
    if (count := sum(len(smile.strikes) for smile in smiles)) <= len(space.bounds):
        raise InputError(
            f"{counted(count, 'quote')} cannot determine {counted(len(space.bounds), 'parameter')}."
            " Widen --min-days, --max-days or --min-delta, or hold parameters with --fix."
        )
    with single_threaded():
        x, converged = _search(space, weighted(smiles, settings.weights), settings, progress)
        fitted, at_bounds = space.model(x), space.at_bounds(x)
        fits = expiry_fits(fitted, chain, smiles)
    rmse = math.sqrt(sum(fit.quotes * fit.rmse_vol**2 for fit in fits) / count)
    notes += [f"{name} is at its bound of {bound:g}: widen --bound or --fix it" for name, bound in at_bounds.items()]
    return Calibration(
        model=fitted,
        rmse_vol=rmse,
        converged=converged,
        expiries=fits,
        at_bounds=list(at_bounds),
        as_of=chain.as_of,
        seconds=time.perf_counter() - began,
        warnings=notes + _doubts(space, smiles, rmse, converged) + variance_warnings(fits),
        smiles=smiles,
    )


def _search(space: Space, target: Target, settings: _Settings, progress: bool) -> tuple[Array, bool]:
    if not space.bounds:
        return np.zeros(0), True
    few, found = target.thinned(expiries=6, strikes=15), []
    starts = settings.starts or (6 if "jump_mean" in space.kind.model_fields else 3)
    with progress_bar("Calibrating", starts + 1, progress) as advance:
        for start in space.starts(target.smiles, starts, settings.seed):
            found.append(_descend(space, few, start, 1e-3, _MAX_STEPS // 2))
            advance(1)
        # Two minima can swap places between the few quotes and all of them.
        best = min((fit.x for fit in found), key=lambda x: float(np.sum(_residuals(x, space, target) ** 2)))
        final = _descend(space, target, best, 1e-7, _MAX_STEPS)
    return final.x, final.status > 0


def _descend(space: Space, target: Target, start: Array, gain: float, steps: int) -> Any:
    """A trust-region search, until a step lowers the squared error by less than the share `gain`."""
    from scipy.optimize import least_squares

    options: dict[str, Any] = {"ftol": gain, "xtol": 1e-8, "gtol": 1e-13, "max_nfev": steps}
    return least_squares(_residuals, start, bounds=tuple(space.limits), args=(space, target), **options)


def _residuals(x: Array, space: Space, target: Target) -> Array:
    # Only the final model's prices need to be accurate, and they are computed again.
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        return target.residuals(space.model(x))


def _doubts(space: Space, smiles: list[Smile], rmse: float, converged: bool) -> list[str]:
    doubts = []
    if not converged:
        doubts.append(f"the search was still improving after {_MAX_STEPS} steps: --fix a parameter that drifts")
    if rmse > _POOR_FIT:
        doubts.append(f"the model misses the quotes by {100 * rmse:.1f} volatility points: see the errors by expiry")
    if smiles[-1].maturity < 1.5 * smiles[0].maturity and len(space.bounds.keys() & {"v0", "kappa", "theta"}) > 1:
        doubts.append(
            "expiries so close together cannot tell v0, kappa and theta apart, so prices at other maturities are"
            " arbitrary: add expiries, or --fix two of them"
        )
    return doubts
