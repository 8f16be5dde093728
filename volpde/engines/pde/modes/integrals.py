"""F(v) = E∫source(v_t) dt in any model: F_τ = ½ diffusion²·F_vv + drift·F_v + λE[F(v + Z) − F] + source."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde.modes.chebyshev import ChebyshevAxis
from volpde.models import Dynamics
from volpde.models.dynamics import sensitivities
from volpde.schemes.kernels.matrix_exponential import exponential, product


@dataclass(frozen=True, eq=False)
class Integral:
    """The equation on `axis`, with `source` at its nodes. Its solution is a stack of shape (1 + parameters, v)."""

    axis: ChebyshevAxis
    source: Callable[[Dynamics], Array]
    parameters: Sequence[str] = ()

    @property
    def nothing(self) -> Array:
        """The solution when no time is left."""
        return np.zeros((1 + len(self.parameters), self.axis.count))

    def back(self, u: Array, model: Dynamics, years: float, accruing: bool = True) -> Array:
        """The solution so many `years` earlier. The source rides along as a state that never changes."""
        generator = np.pad(self.generator(model), ((0, 0), (0, 1), (0, 1)))
        generator[:, :-1, -1] = sensitivities(self.source, model, self.parameters) * accruing
        state = np.column_stack([u, np.eye(len(u), 1)])
        return product(exponential(years * generator), state[..., None])[:, :-1, 0]

    def jump_term(self, u: Array, model: Dynamics) -> Array:
        """λE[F(v + Z) − F] on the nodes."""
        return self._jumps(model) @ u[0] if model.jumps else 0 * u[0]

    def generator(self, model: Dynamics) -> Array:
        """The stack of the operator without its source."""
        generator = self.axis.generator(model, self.parameters)
        return generator if model.jumps is None else generator + sensitivities(self._jumps, model, self.parameters)

    def _jumps(self, model: Dynamics) -> Array:
        jumps = model.jumps
        assert jumps is not None
        moved = self.axis.jump(jumps.variance_mean, np.zeros(1))[0]
        return np.asarray(jumps.intensity * (moved - np.eye(self.axis.count)))
