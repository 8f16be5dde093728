"""The adjoint of propagation: the derivatives of one number in all layers, for about the price of three.

A pass backwards keeps the modes, and one forwards the mass. Their products are the gradient in each step's matrix.
That is carried back through the exponentials, and only then meets each layer of A. A gradient G in a matrix M is held
transposed: the change is tr(G·dM).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.business_time import pillar_of, scale_of
from volpde.engines.pde.modes.days import Recipe, Table
from volpde.engines.pde.modes.flows import Flows, accruing_exponent, integrated, timed
from volpde.engines.pde.modes.schedule import Leg, Step
from volpde.engines.problem import SCALE
from volpde.engines.segments import Segment
from volpde.schemes.kernels.cores import share
from volpde.schemes.kernels.matrix_exponential import exponential

# So many gradients wait for their table at most, and so many tables for more gradients.
_MOST_USES, _MOST_TABLES = 64, 8
# So many entries of the gradients in hand stay in the processor's cache.
_BLOCK_ENTRIES = 100_000


class Gradient(NamedTuple):
    """That in the matrix of a `step`, for each mode. Its layer of time counts `timing` times."""

    step: Step
    matrices: Array
    timing: float


@dataclass(frozen=True, eq=False)
class Sweep:
    """The product of the steps' matrices, between a row and a column for each mode.

    A long run of one step is taken by its powers, which are the matrix and its repeated squares.
    """

    powers: dict[Step, list[Array]]
    """Those that were squared."""
    places: dict[tuple[Step, int], list[int]]
    """Where in the product each of those powers stands. That at j takes columns[j] to columns[j + 1]."""
    columns: Array
    rows: Array
    """rows[j] reads columns[j + 1]."""
    timings: dict[Step, float]

    @classmethod
    def through(cls, legs: Sequence[Leg], matrix: Callable[[Step], Array], row: Array, column: Array) -> Sweep:
        """`matrix(step)` is a stack without layers. The `legs` lead to one time."""
        counts: dict[Step, list[int]] = {}
        for leg in legs:
            counts.setdefault(leg.step, []).append(sum(leg.counts))
        first, powers = dict[object, Array](), dict[Step, list[Array]]()
        for step, each in counts.items():
            if step.flow not in first:
                first[step.flow] = matrix(step)[:, 0]
            powers[step] = [first[step.flow]]
            for _ in range(_squarings(each, len(row))):
                powers[step].append(powers[step][-1] @ powers[step][-1])
        order = []
        for leg in legs:
            top, count = len(powers[leg.step]) - 1, sum(leg.counts)
            order += [(leg.step, top)] * (count >> top) + [(leg.step, k) for k in range(top) if count >> k & 1]
        places: dict[tuple[Step, int], list[int]] = {}
        for j, power in enumerate(order):
            places.setdefault(power, []).append(j)
        columns, rows = _there_and_back([powers[step][k] for step, k in order], row, column)
        # Time passes in the first step alone, unless that is a period: then all periods share it.
        today = legs[-1].step
        timings = {step: float(step.is_period and today.is_period) for step in counts}
        timings |= {} if today.is_period else {today: 1 / sum(counts[today])}
        return cls({step: each[:-1] for step, each in powers.items()}, places, columns, rows, timings)

    @property
    def column(self) -> Array:
        """The product times the column."""
        return np.asarray(self.columns[-1])

    def gradients(self) -> Iterator[Gradient]:
        return (Gradient(step, self._gradient(step, 0), timing) for step, timing in self.timings.items())

    def _gradient(self, step: Step, k: int) -> Array:
        own, powers = self.places.get((step, k), []), self.powers[step]
        total: Array = self.columns[own].transpose(1, 2, 0) @ self.rows[own].swapaxes(0, 1)
        if k < len(powers):
            of_square = self._gradient(step, k + 1)
            total += of_square @ powers[k] + powers[k] @ of_square
        return total


def _squarings(counts: Sequence[int], size: int) -> int:
    """The number with which runs of these `counts` cost least."""
    if (most := max(counts)) < size / 2:
        return 0
    return min(range(most.bit_length()), key=lambda k: size / 3 * k + sum(count >> k for count in counts))


def _there_and_back(matrices: Sequence[Array], row: Array, column: Array) -> tuple[Array, Array]:
    dtype = np.result_type(column, *{matrix.dtype for matrix in matrices})
    columns = np.empty((len(matrices) + 1, *column.shape, 1), dtype)
    rows = np.empty((len(matrices), len(column), 1, len(row)), dtype)
    columns[0, ..., 0], rows[-1] = column, row
    for j, matrix in enumerate(matrices):
        np.matmul(matrix, columns[j], out=columns[j + 1])
    for j in range(len(matrices) - 1, 0, -1):
        np.matmul(rows[j], matrices[j], out=rows[j - 1])
    return columns[..., 0], rows[:, :, 0]


def through_sums(flows: Flows, waiting: Flows, gains: Mapping[Step, Array], sweep: Sweep) -> Array:
    """As `through_flows`, for the bordered matrices of `sums`."""
    operator = flows.operator
    found, periods, waits = _no_layers(flows), [], []
    for step, gradient, timing in sweep.gradients():
        if not step.accruing:
            waits.append(Gradient(step, gradient[:, :-1, :-1], timing))
        elif step.is_period:
            periods.append(Gradient(step, gradient[:, :-1, :-1], timing))
            found += timed(operator, (gains[step] @ gradient[:, -1, :-1, None])[..., 0], timing)
        else:
            (part,) = step.segments
            inner = _through_exponential(accruing_exponent(operator.plain, part, flows.z, gains[step][:, :1]), gradient)
            own = operator.exponent(part, flows.z, against=inner[:, :-1, :-1])[..., 0]
            own += integrated(operator, part, gains[step]) @ inner[:, -1, :-1, None]
            found += timed(operator, operator.spread(own[..., 0], part), timing)
    return found + through_flows(flows, periods) + through_flows(waiting, waits)


def through_flows(flows: Flows, gradients: Iterable[Gradient]) -> Array:
    """From the gradients in the steps' flows to the derivative in each of the vectors' layers, for each mode."""
    found, tables = _no_layers(flows), dict[Table, _InTable]()
    for gradient in gradients:
        for use in _uses(flows.plain, gradient):
            if (table := use.recipe.table) not in tables:
                if len(tables) == _MOST_TABLES:
                    tables.pop(next(iter(tables))).finish()
                tables[table] = _InTable(flows, table, found)
            tables[table].add(use)
    for pending in tables.values():
        pending.finish()
    return found


class _Use(NamedTuple):
    """A factor in the flow of a step: one day of a `segment`, or all of it."""

    segment: Segment
    recipe: Recipe
    gradient: Gradient
    stretching: list[Segment]
    """The segments whose stretch it takes up."""
    is_first: bool
    """Whether it takes up the step's carry."""


def _uses(flows: Flows, gradient: Gradient) -> list[_Use]:
    """The product rule: the gradient in a factor is (those after it)·G·(those before it)."""
    uses: list[_Use] = []
    for part in gradient.step.segments:
        if part.length:
            recipe = flows.operator.days.recipe(part)
            uses += [_Use(part, recipe, gradient, [], not (uses or day)) for day in range(recipe.power)]
        uses[-1].stretching.append(part)
    if len(uses) == 1:
        return uses
    factors = [flows.without_carry(use.segment._replace(length=use.segment.length / use.recipe.power)) for use in uses]
    before = [gradient.matrices]
    for factor in factors[:-1]:
        before.append(before[-1] @ factor[:, 0])
    after: Array | None = None
    for k in reversed(range(len(uses))):
        uses[k] = uses[k]._replace(
            gradient=gradient._replace(matrices=before[k] if after is None else after @ before[k])
        )
        after = after if not k else factors[k][:, 0] if after is None else factors[k][:, 0] @ after
    return uses


class _InTable:
    """Gathers the gradients in the flows of a table's nodes, and adds their layers to `found`."""

    def __init__(self, flows: Flows, table: Table, found: Array) -> None:
        self.flows, self.table, self.found, self.uses = flows, table, found, list[_Use]()
        self.layer = {name: k for k, name in enumerate(flows.operator.vector_layers, 1)}
        self.on_nodes = flows.plain.on_nodes(table)[:, :, 0]
        self.gradients: Array | float = 0.0

    def add(self, use: _Use) -> None:
        self.uses.append(use)
        if len(self.uses) == _MOST_USES:
            self._gather()

    def finish(self) -> None:
        """The parameters, by the exponentials' derivatives. Between nodes, ln g has had its own already."""
        self._gather()
        operator, z, s, is_alone = self.flows.operator, self.flows.z, self.flows.s, len(self.table.nodes) == 1
        names = [name for name in operator.problem.parameters_and_rho if is_alone or name != SCALE]
        if not names:
            return
        nodes = self.table.rough.nodes
        exponents = np.array([self.flows.plain.exponent(node) for node in nodes])
        for node, inner in zip(nodes, _through_exponential(exponents, np.asarray(self.gradients)), strict=True):
            traces = operator.exponent(node, z, s, inner)[..., 0, 0]
            for name in names:
                layer = 1 + pillar_of(node.model) if name == SCALE else self.layer[name]
                self.found[:, layer] += traces[:, 1 + operator.layers.index(name)]

    def _gather(self) -> None:
        uses, self.uses = self.uses, []
        if not uses:
            return
        operator, z, (nodes, modes, size, _) = self.flows.operator, self.flows.z, self.on_nodes.shape
        dtype = np.result_type(self.on_nodes, uses[0].gradient.matrices)
        carries = np.exp(np.outer([use.gradient.step.growth for use in uses], z + np.zeros(modes)))[..., None, None]
        stretches = self._stretches(uses) if "time" in self.layer else []
        rough = np.array([self.table.rough.weights(scale_of(use.segment.model))[0] for use in uses]).T
        weights, slopes = (np.array(each) for each in zip(*(use.recipe[1:3] for use in uses), strict=True))
        shares = np.concatenate([rough, *(each * weights.T for _, each in stretches)])
        own, in_time = (np.empty((count, modes, size, size), dtype) for count in (len(rough), len(stretches)))
        traces = np.empty((modes, len(uses), nodes), dtype)

        def pull(first: int, last: int) -> None:
            for some in _blocks(first, last, len(uses) * size**2):
                gradients = np.array([use.gradient.matrices[some] for use in uses], dtype)
                gradients *= carries[:, some]
                pulled = (shares @ gradients.reshape(len(uses), -1).view(float)).view(dtype)
                own[:, some], rest = np.split(pulled.reshape(len(shares), -1, size, size), [len(rough)])
                rest = rest.reshape(len(stretches), nodes, *rest.shape[1:])
                in_time[:, some] = (rest @ self.on_nodes[:, some]).sum(axis=1)
                flows = self.on_nodes[:, some].transpose(1, 3, 2, 0).reshape(-1, size**2, nodes)
                traces[some] = gradients.reshape(len(uses), -1, size**2).swapaxes(0, 1) @ flows

        share(pull, modes, len(uses) * own.size // 2)
        self.gradients = self.gradients + own
        for (node, _), against in zip(stretches, in_time, strict=True):
            self.found[:, -1] += operator.plain.exponent(node, z, self.flows.s, against)[:, 0, 0, 0]
        self._add_numbers(uses, (traces * weights).sum(axis=-1), (traces * slopes).sum(axis=-1))

    def _stretches(self, uses: Sequence[_Use]) -> list[tuple[Segment, Array]]:
        """Time adds stretch·flow·A to a flow. These are the exponents that A is made of, with each use's share."""
        found: dict[int, tuple[Segment, Array]] = {}
        for n, use in enumerate(uses):
            for part in use.stretching if use.gradient.timing else ():
                for node, weight in self.flows.operator.days.per_year(part):
                    if id(node) not in found:
                        found[id(node)] = node, np.zeros(len(uses))
                    found[id(node)][1][n] += use.gradient.timing * part.stretch * weight
        return list(found.values())

    def _add_numbers(self, uses: Sequence[_Use], totals: Array, by_scale: Array) -> None:
        """The layers that only multiply a flow, from each use's tr(G·flow), and those of ln g between nodes.

        The operator's floor is sure to accrue whatever g and the time are, so what the flows have of it comes off.
        """
        operator, layer = self.flows.operator, self.layer
        of_z, of_s, of_scale = np.zeros((3, len(uses), self.found.shape[1]))
        for n, (segment, recipe, (step, _, timing), stretching, is_first) in enumerate(uses):
            floor = operator.floor * segment.accruing
            if "rate" in layer:
                of_z[n, layer["rate"]] = is_first * step.years
            if "time" in layer:
                of_z[n, -1] = is_first * timing * step.growth_rate
                of_s[n, -1] = -floor * timing * sum(part.stretch for part in stretching)
            if operator.problem.pillars and len(self.table.nodes) > 1:
                pillar = 1 + pillar_of(segment.model)
                of_scale[n, pillar], of_s[n, pillar] = 1.0, -floor * segment.length / recipe.power
        self.found += self.flows.z[:, None] * (totals @ of_z) + self.flows.s[:, None] * (totals @ of_s)
        self.found += by_scale @ of_scale


def _blocks(first: int, last: int, entries: int) -> Iterator[slice]:
    """Modes with so many `entries` each, a few at a time."""
    size = max(_BLOCK_ENTRIES // entries, 1)
    return (slice(start, min(start + size, last)) for start in range(first, last, size))


def _through_exponential(exponent: Array, gradient: Array) -> Array:
    """The gradient in a stack without layers, from that in its exponential: it is the derivative in that direction."""
    size = np.abs(np.ascontiguousarray(gradient).view(float)).max(axis=(-2, -1), keepdims=True) + 1e-300
    return np.asarray(exponential(np.array([exponent[..., 0, :, :], gradient / size]))[1] * size)


def _no_layers(flows: Flows) -> Array:
    return np.zeros((max(len(flows.z), len(flows.s)), 1 + len(flows.operator.vector_layers)), dtype=complex)
