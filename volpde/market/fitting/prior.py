"""What a calibration believes of the parameters that its quotes leave open: their usual values, and an anchor's."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from volpde._core.arrays import Array
from volpde.market.chains.expiry import Smile
from volpde.market.fitting.space import Space, coordinate
from volpde.models import Model


class _Normal(NamedTuple):
    """A normal law of a parameter or, if `is_relative`, of its coordinate in `Space`, which is about its logarithm."""

    centre: float
    width: float
    is_relative: bool = False

    def score(self, name: str, value: float) -> float:
        """The distance of the parameter `name` from the centre, in widths."""
        gap = coordinate(name, value) - coordinate(name, self.centre) if self.is_relative else value - self.centre
        return gap / self.width


# The centres of v0 and theta are multiples of the variance strike, of the first and of the last expiry.
# Quotes barely tell a rare, huge jump from a commoner, smaller one, but variance contracts square the difference.
_USUAL = {
    "v0": _Normal(1, 0.7, is_relative=True),
    "kappa": _Normal(2, 0.6, is_relative=True),
    "theta": _Normal(1, 0.7, is_relative=True),
    "sigma_v": _Normal(1, 1.5, is_relative=True),
    "rho": _Normal(-0.6, 0.6),
    "jump_intensity": _Normal(0.5, 1.5, is_relative=True),
    "jump_mean": _Normal(-0.05, 0.05),
    "jump_std": _Normal(0.05, 0.05),
    "variance_jump_mean": _Normal(0.05, 0.05),
    "jump_coupling": _Normal(0, 0.5),
}
# How far each is expected to move from an anchor, on the same scales. v0 is the state, and moves with the market.
_MOVES = {"v0": 0.5, "kappa": 0.1, "theta": 0.15, "sigma_v": 0.1, "rho": 0.05, "jump_intensity": 0.2}
_MOVES |= {"jump_mean": 0.01, "jump_std": 0.01, "variance_jump_mean": 0.01, "jump_coupling": 0.1}
# A model's errors are smooth in strike and expiry, so a chain of any size counts as only this many observations.
_OBSERVATIONS = 20
# One smile shows these only through what the model misses of its shape. It takes a range of maturities to tell them.
_TERM_STRUCTURE = ("v0", "kappa", "theta")
# Even exact quotes are given this error in volatility, so that the prior decides what they do not show at all.
_LEAST_ERROR = 1e-5


@dataclass(frozen=True)
class Prior:
    """Laws about the `usual` values and about an `anchor`'s, and the observations that the quotes count for in each."""

    space: Space
    usual: Mapping[str, _Normal]
    anchor: Mapping[str, _Normal]
    observations: Mapping[str, float]

    @property
    def counts(self) -> Array:
        """The observations, for each law in turn."""
        return np.array([self.observations[name] for name in (*self.usual, *self.anchor)])

    def loosened(self) -> Prior:
        """With hardly any hold on the term structure."""
        return replace(self, observations={**self.observations, **dict.fromkeys(_TERM_STRUCTURE, 1e3)})

    def scores(self, model: Model) -> Array:
        """z/√n for each law: the squares sum to the share by which the prior raises the squared error."""
        usual = [law.score(name, getattr(model, name)) for name, law in self.usual.items()]
        # Moves from an anchor have heavy tails, so a large one that the quotes demand costs little more.
        moves = [math.asinh(law.score(name, getattr(model, name))) for name, law in self.anchor.items()]
        return np.array(usual + moves) / np.sqrt(self.counts)

    def loss(self, squares: Array) -> Array:
        """The objective (Σe²)(1 + Σz²/n), as scipy's `loss` of the squared errors followed by the squared scores.

        Its rows are parts that sum to the objective, its slope in each square, and no curvature.
        """
        quotes = len(squares) - self.counts.size
        error, factor = squares[:quotes].sum() + _LEAST_ERROR**2, 1 + squares[quotes:].sum()
        slopes = np.where(np.arange(len(squares)) < quotes, factor, error)
        return np.array([np.full(len(squares), error * factor / len(squares)), slopes, np.zeros(len(squares))])

    def settles(self, x: Array, residuals: Array, jacobian: Array) -> list[str]:
        """The parameters at `x` whose error is mostly the prior's, and more than half their usual move from an anchor.

        To first order each responds linearly to an error in a quote, and to one in the centre of a law. `jacobian` is
        that of the `residuals`, with each row weighted by the root of its slope in `loss`.
        """
        space, quotes = self.space, len(residuals) - self.counts.size
        to_quotes, to_laws = np.split(np.linalg.pinv(jacobian) ** 2, [quotes], axis=1)
        deviations = np.sqrt(to_laws @ (self.loss(residuals**2)[1, quotes:] / self.counts))
        deviations *= np.where([_USUAL[name].is_relative for name in space.bounds], 1, space.units * np.cosh(x))
        is_wide = 2 * deviations > [_MOVES[name] for name in space.bounds]
        is_open = (to_laws.sum(axis=1) > to_quotes.sum(axis=1)) & is_wide
        return [name for name, chosen in zip(space.bounds, is_open, strict=True) if chosen]


def make_prior(
    space: Space, smiles: list[Smile], vix_smiles: list[Smile], usual: bool, anchor: Mapping[str, float]
) -> Prior:
    """The prior of the free parameters: about their `usual` values, and about those of `anchor`.

    An anchor does not replace the usual values, or a fit that is anchored day after day would drift away from them.
    """
    maturities = [smile.maturity for smile in smiles + vix_smiles]
    counts = dict.fromkeys(space.bounds, float(_OBSERVATIONS))
    counts |= dict.fromkeys(_TERM_STRUCTURE, 2 + 5 * math.log(max(maturities) / min(maturities)) ** 2)
    levels = {"v0": _variance_strike(smiles[0]), "theta": _variance_strike(smiles[-1])}
    laws = {name: _USUAL[name]._replace(centre=_USUAL[name].centre * levels.get(name, 1.0)) for name in space.bounds}
    moves = {name: laws[name]._replace(centre=anchor[name], width=_MOVES[name]) for name in laws if name in anchor}
    return Prior(space, laws if usual else {}, moves, counts)


def _variance_strike(smile: Smile) -> float:
    """The mean of the implied variance over a normal law of d₂, with the smile flat beyond its ends."""
    deviations = smile.vols * math.sqrt(smile.maturity)
    d2 = np.log(smile.forward / smile.strikes) / deviations - deviations / 2
    order = np.argsort(d2)
    return float(np.interp(ndtri(np.linspace(0.005, 0.995, 100)), d2[order], smile.vols[order] ** 2).mean())
