"""One direction's operator with its coefficients frozen: it can be applied, inverted and exponentiated."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde._core.workspace import Workspace
from volpde.schemes.kernels import assembly
from volpde.schemes.kernels.banded import ACROSS, UNSCALED, Banded, Factors, along, back, separated
from volpde.schemes.kernels.cyclic import Cyclic
from volpde.schemes.kernels.matrix_exponential import Crossed, exponential, phi, product
from volpde.schemes.kernels.transport import SemiLagrangianStep, TransposedStep
from volpde.schemes.operators.differences import Differences

T = TypeVar("T")
_MAX_DENSE_ENTRIES = 30_000_000
# Memory must not grow with the number of step lengths.
_KEPT_STEPS = 4


def for_step(workspace: Workspace, kind: str, dt: float, build: Callable[[float], T]) -> T:
    """`build(dt)`, kept for the last few step lengths."""
    return workspace.fetch(kind, _rounded(dt), lambda: build(dt), _KEPT_STEPS)


@lru_cache(maxsize=64)
def _rounded(dt: float) -> float:
    """Steps of equal length in two intervals differ by rounding."""
    return float(f"{dt:.12e}")


def band_type(differences: Differences) -> type[Banded]:
    """The class of an axis's matrices, whose bands wrap around if it is periodic."""
    return Cyclic if differences.is_periodic else Banded


class DirectionalOperator:
    """A_j = a·∂xx + b·∂x + c. Fields have shape (layers, planes, rows, columns): u, then each ∂u/∂p.

    On the layers it acts as the triangular system (u, u′) ↦ (Au, Au′ + A′u). Any scheme run on that system
    yields the exact derivative of what the same scheme yields for u alone. `data` has each edge's datum on each line,
    with shape (2, blocks, lines), or is None if all are 0. A `crossed` layer is a second derivative, and gains
    A_p·u_q + A_q·u_p.
    """

    _is_transposed = False

    def __init__(
        self,
        differences: Differences,
        axis: int,
        coefficients: Array,
        lines: tuple[int, ...],
        has_source: bool,
        crossed: Crossed,
    ) -> None:
        """`coefficients` has shape (1 or layers, 3, 1 or nodes, 1 or blocks, 1 or lines); `lines` the last two."""
        self.crossed = crossed if len(coefficients) > 1 else ()
        if self.crossed and (missing := 1 + max(map(max, crossed)) - len(coefficients)) > 0:
            # A flow has second derivatives even where the coefficients have none.
            coefficients = np.concatenate([coefficients, np.zeros((missing, *coefficients.shape[1:]))])
        self._differences, self._axis, self._coefficients, self._lines = differences, axis, coefficients, lines
        self.parameters = len(coefficients) - 1
        self._workspace = self._flows = Workspace()
        self._factors: tuple[float | None, Any] = (None, None)
        self._edges: tuple[Array | None, list[tuple[Any, Array]]] = (None, [])
        # A source would have to be summed along the characteristics, which the dense flow does by itself.
        self.is_transport = (
            not (differences.diffuses or has_source)
            and coefficients.shape[0] == coefficients.shape[2] == 1
            and not np.count_nonzero(coefficients[0, 2])
        )
        # Whether one dense matrix is the flow of every line.
        self.is_shared = not self.is_transport and coefficients.shape[3:] == (1, 1)
        if self.is_shared:
            self._flows = differences.flows(coefficients.tobytes(), self.crossed)

    def coefficient(self, index: int) -> Array:
        """The diffusion for 0 and the drift for 1, shaped to broadcast to (planes, rows, columns)."""
        return np.asarray(back(self._coefficients[:1, index], self._axis)[0])

    def row(self, node: tuple[int, ...]) -> Array:
        """The weights of the neighbours of one `node` of the box."""
        own, *others = node[self._axis], *node[: self._axis], *node[self._axis + 1 :]
        line = self._coefficients[:1].take(others[:1], 3, mode="clip").take(others[1:], 4, mode="clip")
        return self._assemble(line, range(own, own + 1), range(2 * self._differences.order + 1)).ravel()

    def _assemble(self, coefficients: Array, nodes: range, entries: range) -> Array:
        """Shape (1 or layers, nodes, entries, 1 or blocks, 1 or lines), with the entries of `assembly`'s rows."""
        shape = coefficients.shape
        rows = self._differences.rows(
            np.ascontiguousarray(coefficients).reshape(*shape[:3], -1), nodes, entries, self.crossed
        )
        return rows.reshape(*rows.shape[:3], *shape[3:])

    @cached_property
    def matrix(self) -> Banded:
        """The linear part."""
        coefficients, scale = (
            separated(self._coefficients, 2) if self._axis == ACROSS else (self._coefficients, UNSCALED)
        )
        differences = self._differences
        bands = self._assemble(coefficients, range(differences.axis.count), range(2 * differences.order + 1))
        return band_type(differences)(bands, self._axis, scale, self._is_transposed, self.crossed)

    def add_edges(self, data: Array | None, out: Array, weight: float = 1.0) -> None:
        """Add `weight` times the rest of A_j u, which comes from the edges."""
        if data is None:
            return
        if data is not self._edges[0]:
            self._edges = (data, self._edge_terms(data))
        for place, term in self._edges[1]:
            out[place] += term[: len(out)] if weight == 1 else weight * term[: len(out)]

    def invert(self, dt: float, rhs: Array, out: Array, base: Array, keep: float = 0.0, weight: float = 1.0) -> None:
        """out = keep·base + weight·(1 − dt·matrix)⁻¹rhs. `out` may be `rhs` if nothing is kept of that."""
        if (latest := self._factors)[0] != dt:
            latest = self._factors = dt, for_step(self._workspace, "factors", dt, self._factorized)
        factors: Factors = latest[1]
        if len(rhs) == 1 or not self.matrix.has_derivatives:
            factors.solve(rhs, out, base, keep, weight)
            return
        if self.crossed:
            out[:] = keep * base + weight * self._solve_crossed(dt, factors, rhs)
            return
        factors.solve(rhs[:1], out[:1], base)
        out[1:] = rhs[1:]
        self.matrix.add_derivatives(dt * out[:1], out[1:])
        factors.solve(out[1:], out[1:], base[1:], keep, weight)
        if keep or weight != 1:
            out[0] = keep * base[0] + weight * out[0]

    def cayley_transform(self, dt: float, z: Array, data: Array | None) -> None:
        """Overwrite z with (1 + dt·A_j)(1 − dt·A_j)⁻¹z, which is twice the solution less z."""
        self.add_edges(data, z, dt)
        rhs = z.copy() if self.matrix.has_derivatives else z
        self.invert(dt, rhs, z, rhs, -1.0, 2.0)
        self.add_edges(data, z, dt)

    def flow(self, dt: float, u: Array, data: Array | None, source: Array | None = None) -> Array:
        """u after a time dt of u_t = A_j u + source."""
        if self.is_transport:
            step = self.semi_lagrangian_step(dt)
            if self._axis == ACROSS:
                return step(u, data)
            return np.moveaxis(step(np.moveaxis(u, self._axis + 1, -1), data), -1, self._axis + 1).copy()
        matrices = for_step(self._flows, "flow", dt, self._exponential)
        out = self._times(matrices[..., :-2, :-2], u)
        if data is not None:
            edges = np.zeros((min(len(matrices), len(u)), *data.shape))
            edges[0] = data
            out[: len(edges)] += self._times(matrices[..., :-2, -2:], back(edges, self._axis))
        if source is not None:
            rates = np.zeros(u.shape)
            rates[: len(source)] = source[: len(u)]
            out += self._times(for_step(self._workspace, "integral", dt, self._integral), rates)
        return out

    def propagator(self, dt: float) -> Array:
        """The matrix of a shared flow, and its derivatives. The last two rows and columns belong to the data."""
        return for_step(self._flows, "flow", dt, self._exponential)[:, 0, 0]

    def semi_lagrangian_step(self, dt: float) -> SemiLagrangianStep:
        """The flow of pure transport."""
        return for_step(self._flows, "flow", dt, self._transport)

    def require_forwards(self, dt: float) -> None:
        """Run backwards, a diffusion makes short waves grow without bound."""
        if dt < 0 and self.coefficient(0).any():
            raise InputError(f"{dt:g} runs a diffusion backwards, which is ill-posed. Step in the time left.", "dt")

    def _solve_crossed(self, dt: float, factors: Factors, rhs: Array) -> Array:
        """u first, then the first derivatives, which read it, and last the second, which read both."""
        y, seconds = rhs.copy(), [k for k, _, _ in self.crossed]
        layers = [y[k : k + 1] for k in range(len(y))]
        factors.solve(layers[0], layers[0], layers[0])
        self.matrix.add_derivatives(dt * layers[0], y[1:])
        for k in range(1, len(y)):
            if k not in seconds:
                factors.solve(layers[k], layers[k], layers[k])
        self.matrix.add_crossed(dt * y, y)
        for k in seconds:
            factors.solve(layers[k], layers[k], layers[k])
        return y

    def _factorized(self, dt: float) -> Factors:
        self.require_forwards(dt)
        return self.matrix.factorized(dt)

    def _transport(self, dt: float) -> SemiLagrangianStep:
        return SemiLagrangianStep(self._differences, dt * self._coefficients[0, 1, 0], self._lines)

    def _times(self, matrices: Array, u: Array) -> Array:
        """A stack of shape (layers, 1 or blocks, 1 or lines, nodes, any) times a field. Alike lines share a product."""
        lines, crossed = along(u, self._axis), self.crossed
        if matrices.shape[2] == 1:
            out = product(matrices[:, :, 0], lines.swapaxes(1, 2), crossed).swapaxes(1, 2)
        elif matrices.shape[1] == 1:
            out = product(matrices[:, 0], lines.transpose(0, 3, 1, 2).copy(), crossed).transpose(0, 2, 3, 1)
        else:
            out = product(matrices, lines.transpose(0, 2, 3, 1).copy()[..., None], crossed)[..., 0].transpose(
                0, 3, 1, 2
            )
        return np.ascontiguousarray(back(out, self._axis))

    def _edge_terms(self, data: Array) -> list[tuple[Any, Array]]:
        """Where each edge's data enter a field, and what they add there."""
        count, near, terms = len(self._differences.axis), self._differences.order + 1, []
        for side, first in enumerate((0, count - near)):
            entry = range(2 * near - 1 + side, 2 * near + side)
            term = self._assemble(self._coefficients, range(first, first + near), entry)[:, :, 0] * data[side]
            if (reached := np.flatnonzero(term.any(axis=(0, 2, 3)))).size:
                low, high = reached[0], reached[-1] + 1
                place = (slice(len(term)), *[slice(None)] * self._axis, slice(first + low, first + high))
                terms.append((place, back(term[:, low:high], self._axis).copy()))
        return terms

    def _exponential(self, dt: float) -> Array:
        """exp(dt·A) for each distinct line: a square, if the last one was for half the step."""
        self.require_forwards(dt)
        latest, half = self._flows.get("latest", (None, None))
        is_square = latest == _rounded(dt / 2)
        flow = product(half, half, self.crossed) if is_square else exponential(self.generator(dt), self.crossed)
        self._flows["latest"] = _rounded(dt), flow
        return flow

    def _integral(self, dt: float) -> Array:
        """∫exp(s·A)ds from 0 to dt, which is what a constant source adds."""
        return dt * phi(self.generator(dt)[..., :-2, :-2], self.crossed)

    def generator(self, dt: float) -> Array:
        """dt·A as a dense matrix for each distinct line, with the two data carried as states that never change."""
        (layers, _, _, blocks, lines), count = self._coefficients.shape, len(self._differences.axis)
        if layers * blocks * lines * count**2 > _MAX_DENSE_ENTRIES:
            raise InputError(
                f"exponential needs dense matrices too large for {count} nodes. Use fewer, or an ADI scheme such as"
                " hundsdorfer_verwer.",
                "solver.scheme",
            )
        coefficients = np.ascontiguousarray(self._coefficients).reshape(layers, 3, -1, blocks * lines)
        rows = self._differences.rows(coefficients, range(count), range(2 * self._differences.order + 3), self.crossed)
        generator: Array = assembly.generator(rows, float(dt), self._differences.is_periodic)
        return generator.reshape(layers, blocks, lines, count + 2, count + 2)


class TransposedOperator(DirectionalOperator):
    """A_jᵀ, without derivatives. It takes its flows from the `original`, so a march each way finds them once."""

    _is_transposed = True

    def __init__(self, original: DirectionalOperator) -> None:
        self._original, self._differences, self._axis = original, original._differences, original._axis
        self._coefficients, self.parameters, self.crossed = original._coefficients[:1], 0, ()
        self.is_transport, self.is_shared = original.is_transport, original.is_shared
        self._workspace = self._flows = Workspace()
        self._factors = (None, None)

    def _transport(self, dt: float) -> SemiLagrangianStep:
        return TransposedStep(self._original.semi_lagrangian_step(dt))

    def _exponential(self, dt: float) -> Array:
        flows = for_step(self._original._flows, "flow", dt, self._original._exponential)
        return flows[:1].swapaxes(-1, -2).copy()
