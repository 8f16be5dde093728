"""The transpose of an equation's terms."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from volpde._core.arrays import Array
from volpde.schemes.interval import time_left
from volpde.schemes.kernels.banded import along
from volpde.schemes.operators.directional import TransposedOperator
from volpde.schemes.operators.mixed import Mixed
from volpde.schemes.operators.probing import ProbedTranspose
from volpde.schemes.operators.split import SplitTerms
from volpde.schemes.operators.term import Readable

T = TypeVar("T")


class AdjointTerms(SplitTerms):
    """Aᵀ for the linear part A of `backward`, which is read at `horizon` − t, or at t if that is None."""

    is_adjoint = True

    def __init__(self, backward: SplitTerms, horizon: float | None) -> None:
        SplitTerms.__init__(self, backward.shape)
        self._backward, self._horizon, self._source = backward, horizon, None
        self._integral = getattr(backward._integral, "adjoint", None)
        if self._integral is None and backward._integral is not None:
            self._integral = ProbedTranspose(backward._integral, self._box[self._first :])
        self._transpose()

    def apply_explicit(self, t: float, u: Array) -> Array:
        """The backward E reads what `impose` leaves, so here that comes last."""
        total = self._explicit(t, self._layers(t, u)).reshape(self._field)
        self._constrain(total, dict.fromkeys(self._constrained))
        return total.reshape(u.shape)

    def _transpose(self) -> None:
        backward, horizon = self._backward, self._horizon
        self._differences, self._followed = backward._differences, backward._operators
        self._operators = [_Transposed(term, TransposedOperator, horizon) for term in backward._operators]
        self._mixed = {pair: _Transposed(term, Mixed.transposed, horizon) for pair, term in backward._mixed.items()}
        self._edges = [_NoData()] * len(self.shape)
        self._prepare()

    def _follow(self) -> None:
        """Catch up with a backward equation that has been built again, or whose integral has changed."""
        if self._followed is not self._backward._operators:
            self._transpose()
        if isinstance(self._integral, ProbedTranspose):
            self._integral.refresh()

    def _constrain(self, layers: Array, edges: dict[int, Array | None]) -> None:
        """A Dirichlet edge absorbs its mass, and the last node of a periodic axis hands its own to the first."""
        for j in edges:
            lines = along(layers, self._first + j)
            if self._differences[j].is_periodic:
                lines[:, 0] += lines[:, -1]
                lines[:, -1] = 0.0
            for side in (0, 1):
                if self._differences[j].pinned[side]:
                    lines[:, -side] = 0.0

    def _mixed_matrices(self, t: float) -> list[Any]:
        return [matrix.T for matrix in self._backward._mixed_matrices(time_left(t, self._horizon))]


class _NoData:
    """Edges whose data are all 0."""

    name, is_steady = "the boundary data", True

    def at(self, t: float) -> None:
        return None

    def is_stale(self) -> bool:
        return False


class _Transposed(Generic[T]):
    """`transpose` of whatever `term` builds."""

    def __init__(self, term: Readable[Any], transpose: Callable[[Any], T], horizon: float | None) -> None:
        self.name, self.is_steady, self.is_stale = term.name, term.is_steady, term.is_stale
        self._term, self._transpose, self._horizon = term, transpose, horizon
        # As in a `Term`, the two ends of a step are kept.
        self._kept: list[tuple[object, T]] = []

    def at(self, t: float) -> T:
        if self.is_steady and self._kept:
            return self._kept[0][1]
        original = self._term.at(time_left(t, self._horizon))
        for known, transposed in self._kept:
            if known is original:
                return transposed
        transposed = self._transpose(original)
        self._kept = [(original, transposed), *self._kept[:1]]
        return transposed
