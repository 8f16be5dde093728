"""The means and covariances of all markets' returns, in blocks that are independent of each other.

Every model of every market is simulated on the same random numbers, so identical markets have identical moments, and
a path is a joint scenario. Two markets with correlation c live through the same scenario with probability c, and
otherwise through independent ones: their covariance is c times that on common paths.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np
from scipy.sparse.csgraph import connected_components

from volpde._core.arrays import Array
from volpde._core.errors import InputError, unknown
from volpde._core.slips import meant
from volpde.engines.settings import Market
from volpde.studies.candidates import MAX_CASES, Candidate
from volpde.studies.least_risk import Block
from volpde.studies.reliability import smile_warnings, thin_samples
from volpde.studies.returns import ReturnSettings, Sale, joint_returns

MAX_COMBINATIONS = 4096
MAX_SCENARIOS = 10_000_000

Correlations = float | Mapping[str, Mapping[str, float]]


class JointMoments:
    """`groups` holds the names of the markets in each block.

    `sample_warnings`, and `warnings` about the smiles, are pairs of a market and a message.
    """

    def __init__(
        self, markets: Mapping[str, Candidate], correlations: Correlations, settings: ReturnSettings | None
    ) -> None:
        self.markets, names = markets, list(markets)
        self._links = _matrix(correlations, markets)
        count, labels = connected_components(self._links > 0)
        self._members = [np.flatnonzero(labels == label) for label in range(count)]
        self.groups = [[names[place] for place in members] for members in self._members]
        for group in self.groups:
            if (cases := math.prod(len(markets[name].models) for name in group)) > MAX_COMBINATIONS:
                raise InputError(
                    f"links {', '.join(group)}, whose models make {cases:,} combinations, past the limit of"
                    f" {MAX_COMBINATIONS:,}. List fewer alternatives, or link fewer markets.",
                    "correlation",
                )
        self.sample_warnings: list[tuple[str, str]] = []
        self.warnings: list[tuple[str, str]] = []
        self._returns = self._simulate(settings) if settings else {}

    def blocks(self, paths: slice = slice(None)) -> list[Block]:
        """The moments on some of the paths. A block has a case for each combination of its markets' cases."""
        blocks = []
        for group, members in zip(self.groups, self._members, strict=True):
            if given := self.markets[group[0]].moments:
                blocks.append(Block(np.array([c.mean for c in given]), np.array([c.covariance for c in given])))
                continue
            cases = [self._returns[name] for name in group]
            # A row for each instrument under each model of each market; a combination picks its own from them.
            returns = np.array([row[paths] for market in cases for case in market for row in case])
            numbers = iter(range(len(returns)))
            rows = [[[next(numbers) for _ in case] for case in market] for market in cases]
            picks = np.array([np.concatenate(combination) for combination in product(*rows)])
            owners = np.repeat(members, [len(market[0]) for market in cases])
            common = np.atleast_2d(np.cov(returns))[picks[:, :, None], picks[:, None, :]]
            blocks.append(Block(returns.mean(axis=1)[picks], common * self._links[np.ix_(owners, owners)]))
        return blocks

    def _simulate(self, settings: ReturnSettings) -> dict[str, list[list[Array]]]:
        """By market, model and instrument, the return on each path."""
        simulated = {name: market for name, market in self.markets.items() if market.models}
        # What markets have in common is simulated once.
        keys = {
            name: [repr((model, m.smile, m.spot, m.rate, m.dividend_yield)) for model in m.models]
            for name, m in simulated.items()
        }
        if (count := len(set().union(*keys.values()))) > MAX_CASES:
            raise InputError(f"have {count} pairs of model and smile. Give at most {MAX_CASES}.", "markets")
        if count * settings.paths > MAX_SCENARIOS:
            raise InputError(
                f"{settings.paths:,} are too many for {count} models. Give at most {MAX_SCENARIOS // count:,}.", "paths"
            )
        sales = dict(self._sales(simulated, settings))
        worlds = {
            key: (model, sales[name])
            for name, market in simulated.items()
            for key, model in zip(keys[name], market.models, strict=True)
        }
        models, sold = zip(*worlds.values(), strict=True)
        try:
            found = dict(zip(worlds, joint_returns(models, sold, settings, np.ones((count, count))), strict=True))
        except InputError as error:
            raise InputError(str(error), "markets") if error.field.startswith("model") else error from None
        returns: dict[str, list[list[Array]]] = {name: [] for name in simulated}
        for name, market in simulated.items():
            for key, model in zip(keys[name], market.models, strict=True):
                held = {instrument: found[key][instrument] for instrument in market.instruments}
                returns[name].append(list(held.values()))
                self.sample_warnings += [(name, text) for text in thin_samples(model, settings, held)]
        return returns

    def _sales(self, markets: Mapping[str, Candidate], settings: ReturnSettings) -> Iterator[tuple[str, Sale]]:
        for name, market in markets.items():
            assert market.smile is not None
            if market.smile.vols and market.spot is None:
                raise InputError("is missing. Add it: the smile is a table of strikes.", f"markets.{name}.spot")
            carry = Market(spot=market.spot, rate=meant(market.rate), dividend_yield=meant(market.dividend_yield))
            try:
                sale = Sale.at(market.smile, settings, carry)
            except InputError as error:
                raise error.under(f"markets.{name}") from None
            self.warnings += [(name, text) for text in smile_warnings(sale)]
            self.warnings += [(name, text) for model in market.models for text in model._fitted.warnings(None)]
            yield name, sale


def _matrix(correlations: Correlations, markets: Mapping[str, Candidate]) -> Array:
    names = list(markets)
    if isinstance(correlations, Mapping):
        pairs = {(one, other): value for one, row in correlations.items() for other, value in row.items()}
    else:
        pairs = {(one, other): correlations for one in names for other in names if one != other}
    matrix = np.eye(len(names))
    for (one, other), value in pairs.items():
        for name in (one, other):
            if name not in markets:
                raise InputError(unknown("market", name, names), "correlation")
            if value and one != other and markets[name].moments:
                raise InputError(
                    f"cannot link {name}, which has moments and no scenarios. Make the linked instruments one market,"
                    " with their full covariance.",
                    "correlation",
                )
        if value != (expected := 1 if one == other else pairs.get((other, one), value)):
            raise InputError(f"is both {value:g} and {expected:g} for {one} and {other}. Give one.", "correlation")
        matrix[names.index(one), names.index(other)] = matrix[names.index(other), names.index(one)] = value
    if np.linalg.eigvalsh(matrix)[0] < -1e-10:
        raise InputError(
            "is not positive semidefinite. Two markets that are both close to a third are close to each other:"
            " give their correlation too, or lower the others.",
            "correlation",
        )
    return matrix
