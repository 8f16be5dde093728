"""The search for the parameters that fit the quotes and the prior best."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import AccuracyWarning
from volpde._core.progress import progress_bar
from volpde.market.fitting.prior import Prior
from volpde.market.fitting.quotes import Target

MAX_STEPS = 80


def search(prior: Prior, targets: list[Target], starts: Array, progress: bool) -> tuple[Array, bool, list[str]]:
    """The best x in the prior's space, whether the search converged, and the parameters that rest on the prior."""
    if not prior.space.bounds:
        return np.zeros(0), True, []
    few, found = [target.thinned(expiries=3 if target.on_vix else 6, strikes=15) for target in targets], []
    # The quotes may lead to a far better minimum than the one near the prior's centre, so the last start follows them.
    unanchored = replace(prior, anchor={})
    priors = [unanchored] * max(len(starts) - 1, 1) + [unanchored.loosened()]
    with progress_bar("Calibrating", len(starts) + 1, progress) as advance:
        for start, own in zip(starts, priors, strict=False):
            found.append(_descend(own, few, start, 1e-3, MAX_STEPS // 2).x)
            advance(1)
        # Two minima can swap places between the few quotes and all of them.
        best = _best(found, unanchored, targets)
        if prior.anchor:
            near = prior.space.nearest({name: law.centre for name, law in prior.anchor.items()}, best)
            best = _best([_descend(prior, few, x, 1e-3, MAX_STEPS // 2).x for x in (near, best)], prior, targets)
        # The search averages g to each expiry. What that leaves out hardly depends on the parameters,
        # so it is found once and added back.
        model, asset = prior.space.model(best), targets[0]
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            offset = asset.residuals(model) - asset.residuals(model, averaged=True) if asset.curve else 0.0
        # Neither the offset nor the prior is known to more digits.
        gain = 1e-5 if asset.curve or prior.counts.size else 1e-7
        final = _descend(prior, targets, best, gain, MAX_STEPS, offset)
    return final.x, final.status > 0, prior.settles(final.x, final.fun, final.jac)


def _best(points: list[Array], prior: Prior, targets: list[Target]) -> Array:
    return min(points, key=lambda x: float(prior.loss(_residuals(x, prior, targets) ** 2)[0].sum()))


def _descend(
    prior: Prior, targets: list[Target], start: Array, gain: float, steps: int, offset: Array | float = 0.0
) -> Any:
    """A trust-region search, until a step lowers the squared error by less than the share `gain`."""
    from scipy.optimize import least_squares

    options: dict[str, Any] = {"ftol": gain, "xtol": 1e-8, "gtol": 1e-13, "max_nfev": steps, "loss": prior.loss}
    return least_squares(_residuals, start, bounds=tuple(prior.space.limits), args=(prior, targets, offset), **options)


def _residuals(x: Array, prior: Prior, targets: list[Target], offset: Array | float = 0.0) -> Array:
    model = prior.space.model(x)
    # Only the final model's prices need to be accurate, and they are computed again.
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        parts = [targets[0].residuals(model, averaged=True) + offset]
    # Errors count relative to the level of volatility, which on the VIX is several times the asset's.
    parts += [other.residuals(model) * targets[0].mean_vol / other.mean_vol for other in targets[1:]]
    return np.concatenate([*parts, prior.scores(model)])
