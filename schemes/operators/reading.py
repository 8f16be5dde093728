"""From the arguments of an equation to its `Term`s.

No term holds the equation, since a cycle would delay freeing its arrays.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from volpde._core.arrays import Array, real
from volpde._core.errors import InputError, shown
from volpde._core.numbers import is_list, parse_count
from volpde.grids import Axis
from volpde.schemes.kernels.banded import along
from volpde.schemes.kernels.matrix_exponential import Crossed
from volpde.schemes.operators.arguments import require_time
from volpde.schemes.operators.coefficients import Coefficient, evaluated, stacked, varies
from volpde.schemes.operators.differences import Differences
from volpde.schemes.operators.direction import Direction
from volpde.schemes.operators.directional import DirectionalOperator
from volpde.schemes.operators.mixed import Mixed, MixedTerms, Pair, by_pair
from volpde.schemes.operators.term import Term, Values

T = TypeVar("T")
_DATA = "the boundary data"
# A diffusion that vanishes at a node may come out below 0 by this share of its largest value.
_ROUNDING = 1e-14


def source_layers(source: Coefficient | None, sensitivities: Sequence[Coefficient]) -> list[Coefficient]:
    """The source and then its derivatives, or nothing if there are neither."""
    derivatives = _listed(sensitivities, "source_sensitivities")
    if source is None and not derivatives:
        return []
    layers = [0.0 if source is None else source, *derivatives]
    for term in layers:
        require_time(term, "source")
    return layers


def mixed_layers(
    mixed: MixedTerms | None, sensitivities: Sequence[MixedTerms], dimensions: int
) -> dict[Pair, list[Coefficient]]:
    """For each pair of directions that has either, the mixed coefficient and then its derivatives."""
    derivatives = _listed(sensitivities, "mixed_sensitivities")
    if mixed is None and not derivatives:
        return {}
    layers = [by_pair({} if mixed is None else mixed, dimensions, "mixed")]
    layers += [by_pair(terms, dimensions, "mixed_sensitivities") for terms in derivatives]
    return {pair: [layer.get(pair, 0.0) for layer in layers] for pair in sorted(set().union(*layers))}


def crossed_layers(second_derivatives: Mapping[int, tuple[int, int]]) -> Crossed:
    """For each second derivative, its layer and those of its two parameters. Layer 0 is u."""
    name, example = "second_derivatives", "{2: (0, 1)} if parameter 2 is the derivative in parameters 0 and 1"
    try:
        triples = [(k, p, q) for k, (p, q) in second_derivatives.items()]
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"{shown(second_derivatives)} does not map to pairs. Give {example}.", name) from None
    crossed = [(parse_count(k, name) + 1, parse_count(p, name) + 1, parse_count(q, name) + 1) for k, p, q in triples]
    seconds = {k for k, _, _ in crossed}
    for k, i, j in crossed:
        if min(k, i, j) < 1:
            raise InputError(f"{min(k, i, j) - 1} is negative. Count the parameters from 0, as in {example}.", name)
        if seconds & {i, j}:
            raise InputError(
                f"{k - 1}: {(i - 1, j - 1)} names a parameter that is itself a second derivative. Give {example}.", name
            )
    return tuple(crossed)


def _listed(sensitivities: Any, name: str) -> list[Any]:
    if not (isinstance(sensitivities, tuple | list) or is_list(sensitivities) or np.ndim(sensitivities)):
        raise InputError(f"{shown(sensitivities)} is not a list. Give one item a parameter.", name)
    return list(sensitivities)


def source_term(layers: list[Coefficient], axes: list[Axis]) -> Term[Array]:
    """The source, of shape (layers, planes, rows, columns)."""
    return _term("source", layers, axes, partial(stacked, axes, "source"))


def mixed_term(
    layers: list[Coefficient], axes: list[Axis], pair: Pair, differences: list[Differences], crossed: Crossed
) -> Term[Mixed]:
    """The mixed derivative of one `pair` of directions."""
    return _term("mixed", layers, axes, partial(_mixed, axes, pair, differences, crossed))


def _term(name: str, layers: list[Coefficient], axes: list[Axis], build: Callable[[Values], T]) -> Term[T]:
    return Term(name, partial(evaluated, layers, axes, name), build, not any(map(varies, layers)))


def _mixed(axes: list[Axis], pair: Pair, differences: list[Differences], crossed: Crossed, values: Values) -> Mixed:
    coefficients = stacked(axes, "mixed", values)
    return Mixed([differences[j] for j in pair], [j + (len(axes) < 3) for j in pair], coefficients, crossed)


def directional_term(
    direction: Direction,
    axes: list[Axis],
    j: int,
    differences: Differences,
    lines: tuple[int, ...],
    has_source: bool,
    crossed: Crossed = (),
) -> Term[DirectionalOperator]:
    """A_j, but for its boundary data."""
    name = f"a coefficient of direction {j}"
    build = partial(_directional, name, axes, j, differences, lines, has_source, crossed)
    return Term(name, partial(_coefficients, direction, axes, name), build, direction.is_steady)


def dense_matrices(direction: Direction, order: int) -> Array:
    """The matrix of a steady direction on its own axis, without boundary data, and then those of its sensitivities."""
    operator = directional_term(direction, [direction.axis], 0, Differences.of(direction, order), (1, 1), False).at(0.0)
    return operator.generator(1.0)[:, 0, 0, :-2, :-2]


def _coefficients(direction: Direction, axes: list[Axis], name: str, t: float) -> Values:
    return evaluated(direction._coefficients(t), axes, name, t)


def _directional(
    name: str,
    axes: list[Axis],
    j: int,
    differences: Differences,
    lines: tuple[int, ...],
    has_source: bool,
    crossed: Crossed,
    values: Values,
) -> DirectionalOperator:
    axis = j + (len(axes) < 3)
    stack = along(stacked(axes, name, values, own=j), axis)
    if differences.diffuses and np.count_nonzero(stack[0] < 0):
        if (least := stack[0].min()) < -_ROUNDING * stack[0].max():
            raise InputError(f"is negative in direction {j}, down to {least:g}. Check its formula.", "diffusion")
        stack[0] = np.maximum(stack[0], 0.0)
    return DirectionalOperator(differences, axis, stack.reshape(-1, 3, *stack.shape[1:]), lines, has_source, crossed)


def edge_term(direction: Direction, others: Sequence[Axis], lines: tuple[int, ...]) -> Term[Array | None]:
    """Both edges' data on each line, of shape (2, *lines), or None if all are 0. `others` are the axes along them."""
    is_steady = direction.lower.is_steady and direction.upper.is_steady
    return Term(_DATA, partial(_edge_data, direction, others), partial(_spread, lines), is_steady)


def _edge_data(direction: Direction, others: Sequence[Axis], t: float) -> Values:
    if len(others) == 2:
        places = np.array(np.meshgrid(others[0].nodes, others[1].nodes, indexing="ij"))
    else:
        places = others[0].nodes if others else np.zeros(1)
    data = direction.lower.datum(t, places), direction.upper.datum(t, places)
    return [datum if type(datum) is float else real(datum, _DATA) for datum in data]


def _spread(lines: tuple[int, ...], values: Values) -> Array | None:
    if not any(value if isinstance(value, float) else value.any() for value in values):
        return None
    data = np.empty((2, *lines))
    try:
        data[0], data[1] = values
    except ValueError:
        raise InputError(
            f"of shapes {np.shape(values[0])} and {np.shape(values[1])} do not fit. Give a number, or one for each"
            f" node of the edge: {tuple(size for size in lines if size > 1) or (1,)}.",
            _DATA,
        ) from None
    return data
