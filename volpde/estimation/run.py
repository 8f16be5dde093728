"""Heston, Bates and SVJJ estimated by Markov chain Monte Carlo, after Lian (2010), chapter 7."""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterator
from typing import Literal

import numpy as np
from pydantic import Field

from volpde._core.arrays import Array
from volpde._core.description import Count, Date, Description, Positive
from volpde._core.progress import progress_bar
from volpde._core.slips import meant
from volpde._core.years import TRADING_DAY, TRADING_DAYS_A_YEAR
from volpde.engines.linear_mean import jump_inflow
from volpde.engines.vix_level import vix_squared
from volpde.estimation.days import observe
from volpde.estimation.kernels import Observations
from volpde.estimation.result import QUANTILES, Estimation, Summaries, summary
from volpde.estimation.sampler import sample, stages
from volpde.market.history.closes import Closes
from volpde.market.history.index_pair import read_history
from volpde.models import SVJJ, Bates, Heston
from volpde.tables.frames import Tabular
from volpde.tables.notes import listed

_MODELS = {kind.name: kind for kind in (Heston, Bates, SVJJ)}
_MOST_R_HAT, _LEAST_ESS = 1.05, 100
_MOST_DRAWS = 20_000


class _Settings(Description):
    model: Literal["heston", "bates", "svjj"]
    start: Date | None
    end: Date | None
    kappa: Positive | None = Field(ge=0.01, le=50)
    draws: Count | None = Field(ge=20, le=_MOST_DRAWS)
    seed: Count = Field(ge=0)


def estimate(
    closes: Closes | Tabular,
    vix: Closes | Tabular,
    model: str = "heston",
    *,
    start: datetime.date | str | None = None,
    end: datetime.date | str | None = None,
    kappa: float | str | None = None,
    draws: int | str | None = None,
    seed: int | str = 0,
    progress: bool = False,
) -> Estimation:
    """Estimate a model under both measures from an index's daily closes and its VIX.

    Each day, of Δ = 1/252, is one normal step of the real-world dynamics, and (VIX/100)² = a·v + b + noise, with a and
    b from the pricing measure. The variance and the jumps are latent. The measures differ in κ, at equal κθ, and in
    the mean jump of ln S.

    Parameters
    ----------
    closes, vix : Closes, path or table
        What `read_closes` takes or returns. The VIX may be in points or in decimals.
    model : {"heston", "bates", "svjj"}
        The dynamics.
    start, end : date, optional
        The first day and the last; by default the ends of the time that both series cover.
    kappa : float, optional
        Hold the pricing measure's speed of mean reversion, per year, about which a 30-day index says little.
    draws : int, optional
        Of each of the four chains, after a warm-up half as long: 600, or 1,000 with jumps.
    seed : int
        The same seed gives the same draws, whatever the number of cores.
    progress : bool
        Show a progress bar, on a terminal.

    Returns
    -------
    Estimation
        The posterior, the path of variance, and a `model` that prices. Check `converged` and `warnings`.
    """
    asked = _Settings(model=model, start=start, end=end, kappa=kappa, draws=draws, seed=seed)  # type: ignore[arg-type]
    kind, length = _MODELS[asked.model], asked.draws or (600 if asked.model == "heston" else 1000)
    history = read_history(closes, vix)
    dates, seen, notes = observe(history, *history.span(asked.start, asked.end))
    with progress_bar(f"Estimating {kind.name}", sum(stages(length)), progress) as advance:
        drawn, paths, jump_probability = sample(kind.name, seen, asked.kappa, length, asked.seed, advance)

    held = {} if asked.kappa is None else {"kappa": asked.kappa}
    posterior = {name: summary(drawn[name]) for name in kind.model_fields if name not in held}
    differing = [name for name in kind.model_fields if f"real_{name}" in drawn]
    real = {name: summary(drawn[f"real_{name}"]) for name in differing} | {"drift": summary(drawn["drift"])}
    premia = {name: summary(drawn[name] - drawn[f"real_{name}"]) for name in differing if name != "theta"}
    noise = summary(drawn["noise"])
    everything = posterior | {f"real-world {name}": row for name, row in real.items()} | {"vix_noise": noise}
    unmixed = list(_unmixed(everything, length))

    # Medians, as the means of κ and θ, which are skewed, would multiply to more than κθ and miss the VIX.
    medians = {name: row["median"] for name, row in posterior.items()}
    fitted = kind(**meant(medians), **held, fitted={"as_of": dates[-1].item()})  # type: ignore[arg-type, call-arg]
    variance = dict(zip(QUANTILES, np.quantile(paths, list(QUANTILES.values()), axis=0), strict=True))
    misfit = _misfit_drift(drawn, seen)
    return Estimation(
        model=fitted,
        posterior=posterior,
        real_world=posterior | real,
        premia=premia,
        vix_noise=noise,
        converged=not unmixed,
        returns=int(seen.linked.sum()),
        seed=asked.seed,
        warnings=[*unmixed, *history.notes, *notes, *_fit_warnings(fitted, seen, variance["median"]), *misfit],
        dates=dates,
        vix=np.sqrt(seen.levels),
        variance=variance,
        jump_probability=jump_probability,
        draws={name: drawn[name] for name in posterior},
    )


def _unmixed(summaries: Summaries, draws: int) -> Iterator[str]:
    if slow := {name: row for name, row in summaries.items() if row["r_hat"] >= _MOST_R_HAT or row["ess"] < _LEAST_ESS}:
        r_hat, ess = max(row["r_hat"] for row in slow.values()), min(row["ess"] for row in slow.values())
        longer = f"give --draws {min(max(4 * draws, 1000), _MOST_DRAWS)}, or " * (draws < _MOST_DRAWS)
        yield (
            f"the chains have not mixed in {listed(list(slow))}, so do not rely on the figures. R-hat reaches"
            f" {r_hat:.3f} and ESS falls to {ess:.0f}, against limits of {_MOST_R_HAT} and {_LEAST_ESS}:"
            f" {longer}try another model or period"
        )


def _misfit_drift(drawn: dict[str, Array], seen: Observations) -> Iterator[str]:
    """Returns are correlated with the moves of v, so the drift takes up whatever bias those moves have."""
    returns = seen.returns[seen.linked] / TRADING_DAY
    jump = drawn["real_jump_mean"] + drawn["jump_coupling"] * drawn["variance_jump_mean"]
    growth = np.mean(drawn["drift"] + drawn["jump_intensity"] * jump)
    if abs(growth - returns.mean()) > 3 * returns.std() / math.sqrt(len(returns)):
        yield (
            f"the real-world mean log return is {growth:.1%} a year, but the closes' is {returns.mean():.1%}: the drift"
            " takes up the model's misfit. No price depends on it; do not use it as an expected return"
        )


def _fit_warnings(model: Heston, seen: Observations, variance: Array) -> Iterator[str]:
    """What a sound posterior can still get wrong in a price."""
    (kappa, theta, sigma_v), jumps = model.reversion, model.jumps
    if (returns := seen.linked.sum()) < 2 * TRADING_DAYS_A_YEAR:
        yield f"{returns} returns say little about kappa, theta or jumps, which lean on their priors: give years more"
    long_run = theta + jump_inflow(model) / kappa
    if long_run > 4 * (usual := seen.levels.mean()):
        yield (
            f"with kappa {kappa:.2g} the pricing measure's volatility tends to {math.sqrt(long_run):.0%}, against a"
            f" usual VIX of {math.sqrt(usual):.0%}, so prices beyond a few months are likely too high. A 30-day index"
            f" does not show the term structure: hold a higher kappa"
            f" with --kappa {max(3, math.ceil(2 * kappa))}, or give a variance curve"
        )
    if (low := np.mean(variance < 4 * sigma_v**2 * TRADING_DAY)) > 0.15:
        yield (
            f"on {low:.0%} of the days the variance is within two daily deviations of 0, where a day's move is not"
            " normal: sigma_v and kappa may be too low, and the intervals too narrow. Compare with another period"
        )
    if jumps and jumps.intensity > 50:
        yield (
            f"{jumps.intensity:.0f} jumps a year are no rare events: they stand in for the shape of daily returns, and"
            " say little about crashes. Try another model"
        )
    own, quoted = (100 * math.sqrt(level) for level in (vix_squared(model, 0.0, np.array(model.v0)), seen.levels[-1]))
    if abs(own / quoted - 1) > 0.05:
        yield (
            f"the model's VIX on the last day is {own:.2f}, but the market's is {quoted:.2f}:"
            " volpde.analytics.match_vix gives the v0 that matches it"
        )
