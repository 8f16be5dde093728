"""A linear equation on one to three axes, split the way schemes want it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from volpde._core.arrays import Array
from volpde._core.errors import InputError, shown
from volpde._core.numbers import parse_count, parse_number
from volpde.schemes.operators import reading
from volpde.schemes.operators.adjoint import AdjointTerms
from volpde.schemes.operators.coefficients import Coefficient
from volpde.schemes.operators.differences import Differences
from volpde.schemes.operators.direction import Direction
from volpde.schemes.operators.mixed import MixedTerms
from volpde.schemes.operators.split import SplitTerms
from volpde.schemes.protocol import fused


@fused
class Equation(SplitTerms):
    """u_t = Σ directions + Σ mixed[i, j]·u_ij + integral(u) + source. It is a `SplitOperator`.

    A field u has the shape of the grid. With sensitivities it has a leading dimension of layers too: u, then ∂u/∂p for
    each parameter.

    Parameters
    ----------
    *directions : Direction
        One, two or three. Direction j runs along dimension j of the grid.
    order : {4, 2, 6, 8}
        The order of the stencils. At order 8 the four rows next to each end are of order 6.
    mixed : mapping, optional
        The whole coefficient of u_ij for each pair (i, j) of directions, as in `{(0, 1): 0.02}`. In two dimensions the
        coefficient alone will do. It takes the forms that a `Direction`'s does.
    mixed_sensitivities : sequence, optional
        For each parameter, the derivative of `mixed`, in the same form. A `mixed` that is left out is 0.
    integral : callable, optional
        An affine map of fields, for whatever is not local. They have shape (layers, n0, 1), (layers, n0, n1) or
        (layers, n0, n1, n2). It may have an attribute `adjoint`, the transpose of its linear part on such fields.
    source : float, array, Field or callable, optional
        The term f in u_t = Au + f, in units of u per time. A plain function is one of time. It counts as a part of
        direction 0.
    source_sensitivities : sequence, optional
        For each parameter, the derivative of `source`.
    parameters : int, optional
        How many layers of derivatives follow u. By default, as many as the longest list of sensitivities. Give more for
        parameters on which only the starting values or the `integral` depend.
    second_derivatives : mapping, optional
        `{k: (p, q)}` makes parameter k stand for ∂²/∂p∂q, where all three count from 0. Its entry in each
        list of sensitivities is the second derivative of that term, and its layer H solves
        H_t = AH + A_p·∂u/∂q + A_q·∂u/∂p + A_pq·u. The `integral` must add its own terms of that kind.

    Raises
    ------
    InputError
        If a diffusion is negative or the mixed terms are too large for the diffusions, at any time that is read; or if
        a vector of coefficients has the length of its own direction, but broadcasts along another.
    """

    def __init__(
        self,
        *directions: Direction,
        order: int = 4,
        mixed: MixedTerms | None = None,
        mixed_sensitivities: Sequence[MixedTerms] = (),
        integral: Callable[[Array], Array] | None = None,
        source: Coefficient | None = None,
        source_sensitivities: Sequence[Coefficient] = (),
        parameters: int | None = None,
        second_derivatives: Mapping[int, tuple[int, int]] | None = None,
    ) -> None:
        if not 1 <= (dimensions := len(directions)) <= 3:
            raise InputError(f"{dimensions} do not fit. Give one, two or three.", "directions")
        for direction in directions:
            if not isinstance(direction, Direction):
                raise InputError(f"{shown(direction)} is not a Direction. Give Direction(axis, ...).", "directions")
        if order not in (2, 4, 6, 8):
            raise InputError(f"{order} is not offered. Use 2, 4, 6 or 8.", "order")
        super().__init__(tuple([len(direction.axis) for direction in directions]))
        self._terms, self._integral = directions, integral
        self._axes, self._order = [direction.axis for direction in directions], order
        given = 0 if parameters is None else parse_count(parameters, "parameters")
        if second_derivatives is not None:
            self._crossed = reading.crossed_layers(second_derivatives)
            given = max([given, *map(max, self._crossed)])
        self._sources = reading.source_layers(source, source_sensitivities)
        self._pairs = reading.mixed_layers(mixed, mixed_sensitivities, dimensions)
        self._parameters = max(given, len(self._sources) - 1, *[len(layers) - 1 for layers in self._pairs.values()])
        self._was_solved = self._is_frozen = False
        self._build()

    def _build(self) -> None:
        axes, self._differences = self._axes, [Differences.of(terms, self._order) for terms in self._terms]
        self._source = reading.source_term(self._sources, axes) if self._sources else None
        self._operators, self._edges = [], []
        for j, terms in enumerate(self._terms):
            lines, has_source = self._lines(j), bool(self._sources) and not j
            term = reading.directional_term(terms, axes, j, self._differences[j], lines, has_source, self._crossed)
            self._operators.append(term)
            self._edges.append(reading.edge_term(terms, axes[:j] + axes[j + 1 :], lines))
        self._mixed = {
            pair: reading.mixed_term(layers, axes, pair, self._differences, self._crossed)
            for pair, layers in self._pairs.items()
        }
        self._prepare()
        if self._mixed and not self._varying_term():
            self._mixed_at(0.0)

    @property
    def second_derivatives(self) -> dict[int, tuple[int, int]]:
        """Those that it was given."""
        return {k - 1: (i - 1, j - 1) for k, i, j in self._crossed}

    def adjoint(self, *, horizon: float | None = None, same_time: bool = False) -> Equation:
        """The forward equation m_t = Aᵀm, where A is the linear part of this one's discrete operator.

        Its field is probability mass on the nodes. Each A_j and E is transposed exactly, so Σm is kept where A keeps
        constants. Sources, boundary data and sensitivities are left out: a Dirichlet edge absorbs, and further layers
        are further masses. Its own adjoint is this equation.

        Parameters
        ----------
        horizon : float, optional
            For coefficients that are functions of the time left until `horizon`, as a backward equation's are. The
            forward equation at time t is then A(horizon − t)ᵀ.
        same_time : bool, default False
            For coefficients that are functions of the time that has passed. The forward equation is then A(t)ᵀ.

        Raises
        ------
        InputError
            If a coefficient varies in time and neither argument is given, or if the `integral` has no `adjoint` and
            the grid is too large to find one.
        """
        if horizon is not None:
            horizon = parse_number(horizon, "horizon")
            if same_time:
                raise InputError(f"{horizon:g} reverses the time, and same_time keeps it. Give only one.", "horizon")
        elif not same_time and (name := self._varying_term()):
            raise InputError(
                f"is missing, and {name} varies in time. If that is the time left until T, write adjoint(horizon=T)."
                " If it is the time that has passed, write adjoint(same_time=True).",
                "horizon",
            )
        for name in ("apply", "apply_explicit", "solve", "flow") if type(self) is not Equation else ():
            if getattr(type(self), name) is not getattr(Equation, name):
                raise InputError(
                    f"{type(self).__name__} has its own {name}, whose transpose is not known. Give that term as the"
                    " integral of an Equation.",
                    "adjoint",
                )
        return _Adjoint(self, horizon)

    def refresh(self) -> None:
        """Read the arrays, the `Field`s and the boundaries again. `solve`, `march` and `advance` begin with this."""
        if stale := self.stale_term():
            if not self._was_solved:
                raise InputError(
                    "has changed since the equation was written, as a loop's variable does. For its present value,"
                    " write the Equation again. For the first, bind it, as in lambda x, a=a: ..., or copy the array.",
                    stale,
                )
            self._build()
        self._was_solved = True

    def stale_term(self) -> str | None:
        """The name of a term that is not a function of time, and has changed since it was read."""
        if self._is_frozen:
            return None
        for terms, differences in zip(self._terms, self._differences, strict=True):
            if Differences.of(terms, self._order) is not differences:
                return "a boundary"
        return next((term.name for term in self._all if term.is_stale()), None)

    def freeze(self) -> None:
        """Keep the steady terms as they were last read, which spares each solve the `refresh`."""
        self._is_frozen = True

    def _varying_term(self) -> str | None:
        """The name of a term of the linear part that is a function of time."""
        return next((term.name for term in (*self._operators, *self._mixed.values()) if not term.is_steady), None)

    def _lines(self, direction: int) -> tuple[int, ...]:
        """The sizes of the box's other two axes."""
        return self._box[: self._first + direction] + self._box[self._first + direction + 1 :]


class _Adjoint(AdjointTerms, Equation):
    """The forward equation. The backward one reads the user's terms for both."""

    _backward: Equation
    _is_frozen = False

    def adjoint(self, *, horizon: float | None = None, same_time: bool = False) -> Equation:
        return self._backward

    def refresh(self) -> None:
        if not self._is_frozen:
            self._backward.refresh()
            self._follow()

    def stale_term(self) -> str | None:
        return None if self._is_frozen else self._backward.stale_term()
