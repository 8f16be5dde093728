"""The operator of one mode. With X the log return and Y the variation to come, F = E[e^{zX − sY}] solves F_τ = AF:

A(z, s) = ½ diffusion²·∂vv + (drift + z·covariance)·∂v + (½(z² − z) − s)·V + z(r − q − λk)
          + λ(E[e^{zJ − sJ²} F(v + Z)] − F),        k = E[e^J] − 1.

V and the covariance are the spot's, from `Dynamics`. A *stack* of matrices has the shape (modes, layers, rows,
columns). Its first layer is the matrix, and the others are its derivatives.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde._core.workspace import Workspace
from volpde.engines.business_time import pillar_of
from volpde.engines.kept import Kept
from volpde.engines.pde.modes.days import Days
from volpde.engines.pde.modes.jumps import JumpTerm
from volpde.engines.pde.modes.nodes import Nodes
from volpde.engines.problem import SCALE, Problem
from volpde.engines.segments import Segment
from volpde.engines.share_measure import InShares
from volpde.models import Dynamics
from volpde.models.dynamics import crossed_layers, sensitivities
from volpde.models.jumps import NO_JUMPS
from volpde.schemes.kernels.matrix_exponential import Crossed

NO_MODE = np.zeros(1)
"""A z or an s of 0."""

_KEPT_MODELS = 64


class _Terms(NamedTuple):
    """What does not depend on the mode, with a layer for each parameter."""

    model: Dynamics
    generator: Array
    variance: Array
    jumps: JumpTerm | None


def layers_of(problem: Problem) -> tuple[str, ...]:
    """What the layers after the first are derivatives in. The rate stands for r − q, and time is last."""
    has_rate = "d_rate" in problem.greeks or "d_dividend_yield" in problem.greeks
    return problem.parameters_and_rho + ("rate",) * has_rate + ("time",) * ("d_time" in problem.greeks)


def stands_still(problem: Problem) -> bool:
    """Whether v never moves, and no greek moves it, as under Black-Scholes and Merton."""

    def motion(model: Dynamics) -> Array:
        kappa, theta, sigma_v = model.affine or (1.0, 1.0, 1.0)
        return np.array([kappa, kappa * theta, sigma_v, (model.jumps or NO_JUMPS).variance_mean])

    pieces = (piece for _, _, piece in problem.model.pieces(problem.accrual.horizon))
    return not any(motion(one).any() or sensitivities(motion, one, problem.parameters).any() for one in pieces)


def variation_rate(model: Dynamics, t: float, v: Array) -> Array:
    """V + λE[J²], the quadratic variation that is expected per year."""
    jumps = model.jumps or NO_JUMPS
    return model.spot_variance(t, v) + jumps.intensity * jumps.mean_square


@dataclass(frozen=True, eq=False)
class Operator:
    """A(z, s) on `nodes`, with a layer for each of the problem's greeks that needs one."""

    problem: Problem
    nodes: Nodes
    floor: float = 0.0
    """A variance that is left out of Y, since it is sure to accrue."""
    blur: Callable[[Array], Array] | None = None
    """What multiplies the transform of a jump, for each z."""
    in_shares: bool = False
    """Whether one covariance counts as drift, which fades less than noise does. That suits modes near z = 1."""
    days: Days = field(default_factory=Days)
    row: Array = field(default_factory=lambda: np.zeros(0))
    """What reads today's state from the nodes, if that is the only one that is wanted."""
    kept: Kept | None = None
    """Where flows without layers stay, if they are likely to be asked for again."""
    workspace: Workspace = field(default_factory=Workspace, init=False)

    @cached_property
    def layers(self) -> tuple[str, ...]:
        return layers_of(self.problem)

    @cached_property
    def crossed(self) -> Crossed:
        """The layers that are second derivatives, each with those of its two parameters."""
        return crossed_layers(self.layers)

    @cached_property
    def vector_layers(self) -> tuple[str, ...]:
        """In a vector, each pillar's ln g has a layer of its own."""
        return self.problem.pillars + self.layers

    @property
    def is_adjoint(self) -> bool:
        """Whether the adjoint finds the layers. It serves first derivatives at one state, if matrices are full."""
        return bool(self.layers and self.row.size) and self.nodes.identity.shape[1] > 1 and not self.problem.pairs

    def spread(self, vectors: Array, segment: Segment) -> Array:
        """Vectors with the layers of a stack in `vector_layers`, where ln g is that of the segment's pillar."""
        if not (count := len(self.problem.pillars)):
            return vectors
        out = np.zeros((len(vectors), count + vectors.shape[1], *vectors.shape[2:]), vectors.dtype)
        out[:, 0], out[:, 1 + count :] = vectors[:, 0], vectors[:, 1:]
        out[:, 1 + pillar_of(segment.model)] = vectors[:, 1 + self.layers.index(SCALE)]
        return out

    def blurred(self, z: Array) -> Array | float:
        return self.blur(z) if self.blur else 1.0

    def signature(self, segment: Segment, z: Array) -> Hashable:
        """All that decides the exponent of a mode, but for its layers, its carry and the `blur`."""
        terms = self._terms(segment)
        mixed = self._mixed(segment)[0].tobytes() if (z - self.in_shares).any() else None
        arrays = (x.tobytes() for x in (terms.generator[0], terms.variance[0], self.nodes.nodes, self.nodes.fade))
        settings = self.floor, self.in_shares, self.problem.accrual.return_type
        return *arrays, mixed, *settings, segment.model.jumps, segment.accruing, round(segment.length, 14)

    @property
    def plain(self) -> Operator:
        """The same without layers. Were it to hold itself, its flows would outlast it until Python looks for cycles."""
        return self._plain if self.layers else self

    @cached_property
    def _plain(self) -> Operator:
        return replace(self, problem=replace(self.problem, greeks=()))

    def exponent(self, segment: Segment, z: Array, s: Array = NO_MODE, against: Array | None = None) -> Array:
        """The stack of length·A for the modes (z, s), which broadcast. Its layer of time is stretch·A.

        Given a matrix for each mode, `against`, it is only the trace of each product, as a 1 × 1 matrix.
        """
        terms, nodes, s = self._terms(segment), self.nodes, s * segment.accruing
        blur, own = self.blurred(z), len(terms.generator)
        diagonal = self._diagonal(terms, segment, z, s, blur)
        seen = np.asarray if against is None else partial(_traces, against.swapaxes(1, 2).reshape(len(against), -1, 1))

        generator = seen(terms.generator)
        A = np.zeros((*diagonal.shape[:2], *generator.shape[-2:]), dtype=diagonal.dtype)
        if (tilt := z - self.in_shares).any():
            np.multiply(tilt[:, None, None, None], seen(self._mixed(segment)), out=A[:, :own])
        A[:, :own] += generator
        for layer, matrices in terms.jumps.matrices(z, s, blur) if terms.jumps else ():
            A[:, layer] += seen(matrices[:, None])[:, 0]
        if against is None:
            nodes.diagonal(A)[...] += diagonal
        else:
            A += diagonal[..., None, :] @ nodes.diagonal(against)[:, None, :, None]

        A = self._over(segment, A)
        if self.floor:
            A[:, :1] += segment.length * self.floor * s[:, None, None, None] * seen(nodes.identity[None])
        return A

    def accruing(self, segment: Segment, z: Array, s: Array) -> Array:
        """What s adds to the `exponent`, of shape (z, layers, nodes, s). It is that diagonal unless v jumps.

        Without jumps it is the same for every z, and is given once.
        """
        terms, s = self._terms(segment), s * segment.accruing
        z, own = z if terms.jumps else z[:1], len(terms.variance)
        diagonal = np.zeros((len(z), 1 + len(self.layers), len(self.nodes.nodes), len(s)), np.result_type(z, s))
        diagonal[:, :own] = -terms.variance[..., None] * s
        if terms.jumps:
            numbers = terms.jumps.numbers(z.repeat(1 + len(s)), np.tile(np.append(0, s), len(z)), 1.0)
            numbers = numbers.reshape(len(z), -1, 1, own).swapaxes(1, 3)
            diagonal[:, :own] += numbers[..., 1:] - numbers[..., :1]
        diagonal = self._over(segment, diagonal)
        diagonal[:, 0] += segment.length * self.floor * s
        return diagonal

    def _over(self, segment: Segment, rates: Array) -> Array:
        """A stack per year as one over the segment, in place."""
        if "time" in self.layers:
            rates[:, -1] = rates[:, 0]
        years = [segment.stretch if name == "time" else segment.length for name in ("", *self.layers)]
        rates *= np.array(years)[:, None, None]
        return rates

    def _diagonal(self, terms: _Terms, segment: Segment, z: Array, s: Array, blur: Array | float) -> Array:
        """What multiplies F itself, of shape (modes, layers, nodes)."""
        own, rate = len(terms.variance), z * (z - 1) / 2 - s
        diagonal = np.zeros((len(rate), 1 + len(self.layers), len(self.nodes.nodes)), dtype=rate.dtype)
        diagonal[:, :own] = rate[:, None, None] * terms.variance
        diagonal[:, 0] += z[:, None] * segment.carry
        if "rate" in self.layers:
            diagonal[:, own] = z[:, None] * segment.pace
        if terms.jumps:
            diagonal[:, :own] += terms.jumps.numbers(z, s, blur)[..., None]
        if self.problem.accrual.return_type == "simple":
            # A moment above the first grows with V. That fades with the diffusion that holds it in check.
            power = z.real.clip(1)[:, None]
            diagonal[:, :own] -= (power * (power - 1) / 2)[:, None] * terms.variance * (1 - self.nodes.fade)
        return diagonal

    def stack_of(self, formula: Callable[[Dynamics], Array], model: Dynamics) -> Array:
        """A function on the nodes that depends on the model alone, with the shape (1, layers, nodes)."""
        stack, parameters = np.zeros((1, 1 + len(self.layers), len(self.nodes.nodes))), self.problem.parameters
        stack[0, : 1 + len(parameters)] = sensitivities(formula, model, parameters)
        return stack

    def _terms(self, segment: Segment) -> _Terms:
        # A model need not be hashable. The terms hold on to it, so that its `id` stays its own.
        return self.workspace.fetch("terms", id(segment.model), lambda: self._built(segment), _KEPT_MODELS)

    def _built(self, segment: Segment) -> _Terms:
        model, parameters, v = segment.model, self.problem.parameters_and_rho, self.nodes.nodes
        variance = sensitivities(lambda one: one.spot_variance(segment.start, v), model, parameters)
        generator = self.nodes.generator(InShares(model) if self.in_shares else model, parameters)
        return _Terms(model, generator, variance, JumpTerm(model, parameters, self.nodes) if model.jumps else None)

    def _mixed(self, segment: Segment) -> Array:
        """covariance·∂v. Only modes in the spot ask for it, so the others need no correlation."""

        def build() -> tuple[Dynamics, Array]:
            v, parameters = self.nodes.nodes, self.problem.parameters_and_rho
            covariance = sensitivities(lambda one: one.spot_covariance(segment.start, v), segment.model, parameters)
            return segment.model, self.nodes.advection(covariance)

        return self.workspace.fetch("mixed", id(segment.model), build, _KEPT_MODELS)[1]


def _traces(columns: Array, stack: Array) -> Array:
    """tr(M·G) for each matrix M of a stack, where each mode has one G, transposed and flattened to a column."""
    return np.asarray(stack.reshape(*stack.shape[:-2], -1) @ columns)[..., None]
