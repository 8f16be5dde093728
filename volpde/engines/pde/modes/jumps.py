"""The jumps' term in the operator of a mode: λE[e^{zJ − sJ²} F(v + Z)] − λ(1 + zk)F."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde.modes.nodes import Nodes
from volpde.models import Dynamics
from volpde.models.dynamics import bumps

_KEPT_MATRICES = 8


def normal_jump(mean: Any, std: Any, z: Any, s: Any) -> Array:
    """ln E[e^{zJ − sJ²}] for a normal J."""
    widening = 2 * s * std**2
    return np.asarray((z * mean + (z * std) ** 2 / 2 - s * mean**2) / (1 + widening) - np.log1p(widening) / 2)


class JumpTerm:
    """That of a model on `nodes`. Each layer is a weighted sum over a few laws: the model's own, and bumped ones."""

    def __init__(self, model: Dynamics, parameters: Sequence[str], nodes: Nodes) -> None:
        assert model.jumps is not None
        own, *layers = np.eye(1 + len(parameters))
        laws = {model.jumps: own}
        for layer, name in zip(layers, parameters, strict=True):
            for weight, moved in bumps(model, name):
                if moved.jumps and moved.jumps != model.jumps:
                    laws[moved.jumps] = laws.get(moved.jumps, 0.0) + weight * layer
                    own -= weight * layer
        self._laws = np.array([(law.intensity, law.mean, law.std, law.compensation) for law in laws]).T[..., None]
        self._weights = np.array(list(laws.values()))
        self._nodes, self._lifts = nodes, dict[tuple[float, float], list[int]]()
        for k, law in enumerate(laws if any(law.variance_mean for law in laws) else ()):
            self._lifts.setdefault((law.variance_mean, law.coupling), []).append(k)

    def numbers(self, z: Array, s: Array, blur: Array | float) -> Array:
        """What it adds to the diagonal, of shape (modes, layers). That is all of it unless v jumps."""
        intensity, middle, std, compensation = self._laws
        moved = 0.0 if self._lifts else blur * np.exp(normal_jump(middle, std, z, s))
        return np.asarray((intensity * (moved - 1) - z * compensation).T @ self._weights)

    def matrices(self, z: Array, s: Array, blur: Array | float) -> Iterator[tuple[int, Array]]:
        """The rest: layers, each with a matrix for every mode that adds to it."""
        for (mean, coupling), members in self._lifts.items():
            intensity, middle, std = self._laws[:3, members]
            weights = self._weights[members] * intensity
            if s.any() and mean * coupling:
                # J² is not linear in Z, so its mean takes a sum over the sizes of Z.
                sizes, chances, shifts = self._nodes.shifts(mean)
                moved = chances * np.exp(
                    normal_jump((middle + coupling * sizes)[:, None], std[..., None], z[:, None], s[:, None])
                )
                for layer in np.flatnonzero(weights.any(axis=0)).tolist():
                    summed = np.tensordot(weights[:, layer], moved, 1)
                    yield (
                        layer,
                        self._kept(("shifted", mean, summed.tobytes()), partial(np.tensordot, summed, shifts, 1)),
                    )
            else:
                moved, tilts = blur * np.exp(normal_jump(middle, std, z, s)), coupling * z
                lift = self._kept(("lift", mean, tilts.tobytes()), partial(self._nodes.jump, mean, tilts))
                for layer in np.flatnonzero(weights.any(axis=0)).tolist():
                    yield layer, (weights[:, layer] @ moved)[:, None, None] * lift

    def _kept(self, key: Hashable, build: Callable[[], Array]) -> Array:
        """The pieces of a model, and the nodes in a curve's scale, have the same jumps and ask in turn."""
        return self._nodes.workspace.fetch("jumps", key, build, _KEPT_MATRICES)
