"""The parameters that a calibration varies: their bounds, and where the search starts."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError, shown, unknown
from volpde._core.numbers import parse_number
from volpde._core.slips import meant, refuse_percent
from volpde.market.chains.expiry import Smile
from volpde.models import SVJJ, Bates, Heston, Model

FITTED: dict[str, type[Model]] = {cls.name: cls for cls in (Heston, Bates, SVJJ)}


class _Range(NamedTuple):
    """Default bounds, the part of them in which searches start, and the size below which a change is absolute."""

    bounds: tuple[float, float]
    usual: tuple[float, float]
    unit: float


# The usual v0 and theta are multiples of the variance at the money, of the first and of the last expiry.
_RANGES = {
    "v0": _Range((1e-5, 9), (0.6, 1.3), 0.01),
    "kappa": _Range((1e-3, 50), (0.5, 8), 1),
    "theta": _Range((1e-4, 4), (0.5, 1.8), 0.02),
    "sigma_v": _Range((0.01, 10), (0.25, 2), 0.3),
    "rho": _Range((-0.999, 0.999), (-0.9, -0.2), 3),
    "jump_intensity": _Range((0, 20), (0.05, 1.5), 0.1),
    "jump_mean": _Range((-1, 0.5), (-0.25, 0.03), 0.2),
    "jump_std": _Range((0, 0.5), (0.03, 0.25), 0.1),
    "variance_jump_mean": _Range((0, 1), (0.01, 0.15), 0.05),
    "jump_coupling": _Range((-3, 0.95), (-1.2, 0), 1),
}
PARAMETERS = frozenset(_RANGES)
# The default bounds that go with the prior.
_HELD_JUMPS = {"jump_mean": (-0.5, 0.25), "jump_std": (0, 0.3), "variance_jump_mean": (0, 0.5)}


def coordinate(name: str, value: float) -> float:
    """A parameter's x in `Space`."""
    return math.asinh(value / _RANGES[name].unit)


@dataclass(frozen=True)
class Space:
    """Coordinates x = asinh(parameter/unit): logarithmic for large values, where the valleys of the error curve."""

    kind: type[Model]
    fixed: dict[str, float]
    bounds: dict[str, tuple[float, float]]

    @property
    def units(self) -> Array:
        return np.array([_RANGES[name].unit for name in self.bounds])

    @property
    def limits(self) -> Array:
        """The least and the greatest x, a row each."""
        return np.arcsinh(np.reshape(list(self.bounds.values()), (-1, 2)).T / self.units)

    def model(self, x: Array) -> Model:
        """The model at `x`."""
        values = np.clip(self.units * np.sinh(x), *np.reshape(list(self.bounds.values()), (-1, 2)).T)
        parameters: dict[str, Any] = self.fixed | dict(zip(self.bounds, values.tolist(), strict=True))
        return self.kind(**meant(parameters))

    def nearest(self, parameters: Mapping[str, float], others: Array) -> Array:
        """The x within the bounds that is nearest to `parameters`, and as in `others` for those that it lacks."""
        x = [
            coordinate(name, parameters[name]) if name in parameters else other
            for name, other in zip(self.bounds, others, strict=True)
        ]
        return np.clip(x, *self.limits)

    def starts(self, smiles: list[Smile], count: int, seed: int) -> Array:
        """The middle of the usual ranges, and then a Latin hypercube over them."""
        if not self.bounds:
            return np.zeros((count, 0))
        ends = {"v0": smiles[0], "theta": smiles[-1]}
        levels = {name: np.interp(smile.forward, smile.strikes, smile.vols) ** 2 for name, smile in ends.items()}
        usual = [np.multiply(_RANGES[name].usual, levels.get(name, 1.0)) for name in self.bounds]
        (low, high), (least, most) = np.arcsinh(np.transpose(usual) / self.units), self.limits
        misses = (high <= least) | (low >= most)
        low, high = np.where(misses, least, np.maximum(low, least)), np.where(misses, most, np.minimum(high, most))
        random = np.random.default_rng(seed)
        shares = (random.permuted(np.tile(np.arange(count - 1), (len(low), 1)), axis=1).T + 0.5) / max(count - 1, 1)
        return low + (high - low) * np.vstack([np.full(len(low), 0.5), shares])

    def at_bounds(self, x: Array) -> dict[str, float]:
        """The parameters that have run to a bound, and that bound."""
        gaps = np.abs(self.limits - x)
        near = gaps.min(axis=0) <= 5e-3 * np.minimum(np.diff(self.limits, axis=0)[0], 1)
        return {name: pair[gaps[:, i].argmin()] for i, (name, pair) in enumerate(self.bounds.items()) if near[i]}


def make_space(
    model: str, fixed: Mapping[str, Any], bounds: Mapping[str, Any], prior: bool, level: float | None
) -> Space:
    """The space of `model`, with the user's fixed parameters and bounds checked.

    v0 and theta are held at `level`, if there is one, unless the user has fixed or bounded them.
    """
    if (kind := FITTED.get(str(model).lower())) is None:
        raise InputError(unknown("model to calibrate", model, FITTED), "model")
    names = list(kind.model_fields)
    for field, given in (("fixed", fixed), ("bounds", bounds)):
        for name in given.keys() - set(names):
            raise InputError(unknown(f"parameter of {kind.name}", name, names), field)
    for name in fixed.keys() & bounds.keys():
        raise InputError("is also fixed. Keep one of the two.", f"bounds.{name}")
    held = {name: parse_number(value, f"fixed.{name}") for name, value in fixed.items()}
    if level is not None:
        held = {name: level for name in ("v0", "theta") if name not in bounds} | held
    free = {name: _bounds(name, bounds.get(name), prior) for name in names if name not in held}
    space = Space(kind, held, free)
    for corner in space.limits:
        try:
            space.model(corner).replace(**fixed)
        except InputError as error:
            raise error.under("fixed" if error.field in held else "bounds") from None
    return space


def _bounds(name: str, given: Any, prior: bool) -> tuple[float, float]:
    field, defaults = f"bounds.{name}", _HELD_JUMPS[name] if prior and name in _HELD_JUMPS else _RANGES[name].bounds
    if given is None:
        return defaults
    if np.array(given, dtype=object).shape != (2,):
        raise InputError(f"{shown(given)} is not a range. Give a least and a greatest value.", field)
    if name in ("v0", "theta", "variance_jump_mean"):
        refuse_percent(list(given), field)
    low, high = (usual if end is None else parse_number(end, field) for end, usual in zip(given, defaults, strict=True))
    if low >= high:
        raise InputError(f"{low:g} to {high:g} leaves no room. Give the least value first, or fix it.", field)
    return low, high
