"""The nodes in a model's factor on which modes are solved, as the operator sees them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from volpde._core.arrays import Array
from volpde._core.workspace import Workspace
from volpde.models import Dynamics
from volpde.models.dynamics import coefficient_slopes


class Nodes:
    """Matrices have a row for each node. A subclass says what their columns are: all nodes, a band, or one.

    No condition is set at an edge. Instead the terms that would need one fade out towards it.
    """

    workspace: Workspace

    @cached_property
    def nodes(self) -> Array:
        raise NotImplementedError

    @cached_property
    def matrices(self) -> tuple[Array, Array, Array]:
        """The identity, ∂v and ∂vv."""
        raise NotImplementedError

    @cached_property
    def fades(self) -> Array:
        """For each edge, a factor that falls from 1 to 0 there."""
        raise NotImplementedError

    @property
    def identity(self) -> Array:
        return self.matrices[0]

    @cached_property
    def fade(self) -> Array:
        """What multiplies the noise."""
        return np.asarray(self.fades.prod(axis=0))

    def diagonal(self, matrices: Array) -> Array:
        """A view of their diagonals. In a band they are the middle column."""
        return matrices[..., matrices.shape[-1] // 2]

    def generator(self, model: Dynamics, parameters: Sequence[str]) -> Array:
        """½ diffusion²·∂vv + drift·∂v, then its derivatives. The drift fades at an edge that it would leave by."""
        slopes = (coefficient_slopes(model, name, self.nodes) for name in parameters)
        diffusion, drift = np.stack([model.coefficients(self.nodes), *slopes], axis=1)
        drift *= self.fades[[drift[0, 0] < 0, drift[0, -1] > 0]].prod(axis=0)
        _, first, second = self.matrices
        return np.asarray((diffusion * self.fade)[..., None] * second + drift[..., None] * first)

    def advection(self, covariances: Array) -> Array:
        """covariance·∂v for each row of `covariances`."""
        return np.asarray((covariances * self.fade)[..., None] * self.matrices[1])

    def jump(self, mean: float, tilts: Array) -> Array:
        """For each tilt c, the matrix of F ↦ E[e^{cZ} F(v + Z)], where Z is exponential with that `mean`."""
        raise NotImplementedError

    def shifts(self, mean: float) -> tuple[Array, Array, Array]:
        """Sizes of that Z, their chances, and for each the matrix of F ↦ F(v + Z)."""
        raise NotImplementedError
