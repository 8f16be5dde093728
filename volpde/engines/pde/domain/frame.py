"""Coordinates that move with the mean path, for trades in which drift outruns diffusion."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde.domain.bounds import Stage


@dataclass(frozen=True)
class Frame:
    """The grid's nodes stand for v − floor(t) and I − ∫speed dt. This one has floor 0 and a constant speed."""

    constant_speed: float = 0.0

    @property
    def is_steady(self) -> bool:
        return True

    def at(self, stage: Stage, t: float) -> tuple[float, float, float]:
        """The floor, its rate of change, and the speed, at time t."""
        return 0.0, 0.0, self.constant_speed * stage.accruing

    def along(self, stage: Stage, horizon: float) -> Callable[[float], tuple[float, float, float]]:
        """The same as a function of the time left."""
        return lambda tau: self.at(stage, horizon - tau)


@dataclass(frozen=True)
class MovingFrame(Frame):
    """The speed is the mean path m(t), and the floor follows m at a relative distance z = `gap`/m^`power`.

    floor = m·exp(−z − z²/2 − z³/3) is below m(1 − z) but for O(z⁴), smooth, and never negative.
    """

    gap: float = 0.0
    power: float = 0.0

    @property
    def is_steady(self) -> bool:
        return False

    def at(self, stage: Stage, t: float) -> tuple[float, float, float]:
        mean = stage.path(np.array([t]))
        floor, slope = self.floor(mean[0])
        return float(floor), float(slope * np.ravel(stage.model.drift(mean))[0]), float(mean[0]) * stage.accruing

    def along(self, stage: Stage, horizon: float) -> Callable[[float], tuple[float, float, float]]:
        """An operator asks several times at each time."""
        return lru_cache(maxsize=4)(super().along(stage, horizon))

    def floor(self, mean: Array) -> tuple[Array, Array]:
        """The floor, and its derivative in m."""
        z = np.minimum(self.gap / (mean + 1e-100) ** self.power, 10.0)
        share = np.exp(-z - z**2 / 2 - z**3 / 3)
        return mean * share, share * (1 + self.power * (z + z**2 + z**3))
