"""What an estimation found."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde._core.display import Tabulated, TextTable
from volpde._core.files import PathLike
from volpde.market.fitting.model_file import all_parameters, save_model
from volpde.models import Model

Summaries = dict[str, dict[str, float]]
QUANTILES = {"lower": 0.025, "median": 0.5, "upper": 0.975}


def summary(draws: Array) -> dict[str, float]:
    """Of one quantity's draws, with a row for each chain: moments, quantiles, rank-normalised R-hat and bulk ESS."""
    from arviz_stats.base import array_stats

    # Chains that never moved have no variance within them, and an infinite R-hat.
    with np.errstate(divide="ignore", invalid="ignore"):
        r_hat = np.nan_to_num(array_stats.rhat(draws), nan=np.inf, posinf=np.inf)
        figures = {"mean": draws.mean(), "sd": draws.std(ddof=1), "r_hat": r_hat, "ess": array_stats.ess(draws)}
    figures |= {name: np.quantile(draws, level) for name, level in QUANTILES.items()}
    return {name: float(value) for name, value in figures.items()}


@dataclass(frozen=True, repr=False)
class Estimation(Tabulated):
    """A posterior from closes and the VIX. Parameters and variances are annual decimals.

    Attributes
    ----------
    model : Model
        The pricing measure's posterior medians, dated the last day, whose variance is `v0`.
    posterior : dict
        For each of the model's fields that was not held: `mean`, `sd`, `median`, the 95% interval from `lower` to
        `upper`, `r_hat` and `ess`, the effective sample size.
    real_world : dict
        The same under the real-world measure, with the `drift` of ln S between jumps.
    premia : dict
        The same for the pricing measure's `kappa` and `jump_mean` less the real world's.
    vix_noise : dict
        The same for the deviation of the error in (VIX/100)².
    converged : bool
        Whether the chains have mixed.
    returns : int
        How many daily returns were used.
    seed : int
        That of the chains.
    warnings : list of str
        The days left out, and what casts doubt on the figures.
    dates : ndarray of datetime64[D]
        The days in both series.
    vix : ndarray
        The VIX on each, as a decimal.
    variance : dict of ndarray
        Each day's `median`, and its 95% band from `lower` to `upper`. It is smoothed: given the whole history, later
        days too. On the last day that is the filtered variance.
    jump_probability : ndarray
        That of a jump since the day before, given the whole history; 0 where the return was left out.
    draws : dict of ndarray
        The draws behind `posterior`, with a row for each chain.
    """

    model: Model
    posterior: Summaries
    real_world: Summaries
    premia: Summaries
    vix_noise: dict[str, float]
    converged: bool
    returns: int
    seed: int
    warnings: list[str]
    dates: Array
    vix: Array
    variance: dict[str, Array]
    jump_probability: Array
    draws: dict[str, Array] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        names = ("posterior", "real_world", "premia", "vix_noise", "converged", "returns", "seed", "warnings")
        dates = self.dates.astype(str).tolist()
        return {
            "model": all_parameters(self.model),
            "start": dates[0],
            "as_of": dates[-1],
            **{name: getattr(self, name) for name in names},
            "dates": dates,
            "smoothed_variance": {name: values.tolist() for name, values in self.variance.items()},
            "jump_probability": self.jump_probability.tolist(),
        }

    def save(self, path: PathLike) -> Path:
        """Write the model as a YAML file that a config's `model` can name, with the warnings as comments."""
        comments = [f"Posterior medians from {self._source()}.", *(" ".join(text.split()) for text in self.warnings)]
        return save_model(self.model, path, comments)

    def _source(self) -> str:
        return f"{self.returns:,} daily returns and the VIX, {self.dates[0]} to {self.dates[-1]}, seed {self.seed}"

    def _tables(self) -> Iterator[TextTable]:
        held = [f"{name} is held at {value:g}." for name, value in self.model if name not in self.posterior]
        yield _table(self.posterior, f"{self.model.name} from {self._source()}\npricing measure, annual decimals", held)
        differing = {name: row for name, row in self.real_world.items() if row != self.posterior.get(name)}
        yield _table(differing, "real-world measure, where it differs", [])
        yield _table(self.premia, "risk premia: pricing less real-world", [])
        yield _table({"vix_noise": self.vix_noise}, "deviation of the error in (VIX/100)^2", [])
        if self.model.jumps:
            likeliest = np.sort(np.argsort(-self.jump_probability, kind="stable")[:10])
            rows = [(self.dates[day], f"{self.jump_probability[day]:.1%}") for day in likeliest]
            notes = [f"Days more likely than not to have had one: {np.sum(self.jump_probability > 0.5):,}."]
            yield TextTable(rows, ("date", "probability"), "the likeliest jumps", notes=notes)


def _table(summaries: Summaries, title: str, notes: list[str]) -> TextTable:
    rows = [
        (name, *(f"{row[key]:#.4g}" for key in ("mean", "sd", *QUANTILES)), f"{row['r_hat']:.3f}", f"{row['ess']:.0f}")
        for name, row in summaries.items()
    ]
    return TextTable(rows, ("", "mean", "sd", "2.5%", "median", "97.5%", "R-hat", "ESS"), title, notes=notes)
