"""SIMD: sixteen numbers that a kernel treats as one, so that its loops are vectorised by construction.

Left to itself the compiler cannot vectorise across a recurrence or a band whose width it learns only at run time.
It lowers these vectors to whatever the processor has: two AVX-512 registers, four of AVX2, eight of NEON.
Arrays must be contiguous, and an index counts entries from the start of the array, whatever its shape.
"""

from __future__ import annotations

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

# How many numbers a vector holds, and the side of a square that is transposed in registers.
SIMD = 16
TILE = 8
# How many sums of `TILE` terms are kept in registers at once.
TILE_HEIGHT = 4
# How many numbers a cache line holds.
CACHE_LINE = 8

_DOUBLE, _INDEX, _INT = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_VECTOR, _TILE_ROW = ir.VectorType(_DOUBLE, SIMD), ir.VectorType(_DOUBLE, TILE)
_LANE_NUMBERS = ir.Constant(ir.VectorType(_INDEX, SIMD), list(range(SIMD)))
# i·(x + iy) = −y + ix.
_SWAPPED, _TIMES_I = ir.VectorType(_INT, TILE)([k ^ 1 for k in range(TILE)]), _TILE_ROW([-1.0, 1.0] * (TILE // 2))


class _Simd(types.Type):
    def __init__(self) -> None:
        super().__init__("simd")


_TYPE = _Simd()
register_model(_Simd)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _define(symbols: tuple[Any, ...], instruction: str) -> None:
    for symbol in symbols:
        type_callable(symbol)(lambda context: lambda a, b: _TYPE if a == b == _TYPE else None)
        lower_builtin(symbol, _Simd, _Simd)(
            lambda context, builder, signature, pair: getattr(builder, instruction)(*pair, flags=["contract"])
        )


_define((operator.add, operator.iadd), "fadd")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv,), "fdiv")


def _repeated(builder: Any, value: Any, lanes: int = SIMD) -> Any:
    vector = ir.Constant(ir.VectorType(value.type, lanes), None)
    first = builder.insert_element(vector, value, _INT(0))
    return builder.shuffle_vector(first, vector, ir.Constant(ir.VectorType(_INT, lanes), None))


def _pointer(builder: Any, array: Any, index: Any, vector: Any = _VECTOR) -> Any:
    return builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer())


def _masked(builder: Any, action: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    name = f"llvm.masked.{action}.v{SIMD}f64.p0v{SIMD}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@intrinsic
def broadcast(typing: Any, number: Any) -> Any:
    """`number` in every lane."""
    return _TYPE(types.float64), lambda context, builder, signature, given: _repeated(builder, given[0])


@intrinsic
def load(typing: Any, array: Any, index: Any, inside: Any) -> Any:
    """The entries from `index` on. Unless they are known to lie `inside` the array, those that do not read as 0."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        source, start = context.make_array(array)(context, builder, given[0]), given[1]
        pointer, result = _pointer(builder, source, start), cgutils.alloca_once(builder, _VECTOR)
        with builder.if_else(given[2], likely=True) as (whole, partial):
            with whole:
                builder.store(builder.load(pointer, align=8), result)
            with partial:
                places = builder.add(_repeated(builder, start), _LANE_NUMBERS)
                mask = builder.icmp_unsigned("<", places, _repeated(builder, source.nitems))
                builder.store(_masked(builder, "load", _VECTOR, pointer, _INT(8), mask, _VECTOR(None)), result)
        return builder.load(result)

    return _TYPE(array, types.int64, types.boolean), generate


@intrinsic
def weights(typing: Any, array: Any, row: Any) -> Any:
    """A row of an array whose last dimension is `SIMD`, or 1 if all lanes share a number, which spares the cache."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        source, result = context.make_array(array)(context, builder, given[0]), cgutils.alloca_once(builder, _VECTOR)
        length = builder.extract_value(source.shape, array.ndim - 1)
        with builder.if_else(builder.icmp_signed("==", length, _INDEX(1))) as (shared, own):
            with shared:
                builder.store(_repeated(builder, builder.load(builder.gep(source.data, [given[1]]))), result)
            with own:
                pointer = _pointer(builder, source, builder.mul(given[1], _INDEX(SIMD)))
                builder.store(builder.load(pointer, align=8), result)
        return builder.load(result)

    return _TYPE(array, types.int64), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any, count: Any) -> Any:
    """Write the first `count` of `vector`, or all if that is fewer, from `index` on."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        target, start, values, room = given
        pointer = _pointer(builder, context.make_array(array)(context, builder, target), start)
        with builder.if_else(builder.icmp_signed(">=", room, _INDEX(SIMD)), likely=True) as (whole, partial):
            with whole:
                builder.store(values, pointer, align=8)
            with partial:
                mask = builder.icmp_signed("<", _LANE_NUMBERS, _repeated(builder, room))
                _masked(builder, "store", ir.VoidType(), values, pointer, _INT(8), mask)

    return types.none(array, types.int64, _TYPE, types.int64), generate


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """A hint that the vector at `index` will be loaded soon. It is harmless outside the array."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        source, byte = context.make_array(array)(context, builder, given[0]), ir.IntType(8)
        kind = ir.FunctionType(ir.VoidType(), [byte.as_pointer(), _INT, _INT, _INT])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0i8")
        for lane in (0, SIMD // 2, SIMD - 1):
            place = _pointer(builder, source, builder.add(given[1], _INDEX(lane)), byte)
            builder.call(hint, [place, _INT(0), _INT(3), _INT(1)])

    return types.none(array, types.int64), generate


@intrinsic
def transpose_tile(typing: Any, source: Any, start: Any, stride: Any, target: Any, place: Any, pitch: Any) -> Any:
    """target[place + j·pitch + i] = source[start + i·stride + j] for i and j below `TILE`, in registers."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        def rows(kind: Any, array: Any, first: Any, step: Any) -> list[Any]:
            data = context.make_array(kind)(context, builder, array)
            starts = (builder.add(first, builder.mul(step, _INDEX(k))) for k in range(TILE))
            return [_pointer(builder, data, index, _TILE_ROW) for index in starts]

        half = TILE // 2
        zips = [ir.VectorType(_INT, TILE)([low + k // 2 + k % 2 * TILE for k in range(TILE)]) for low in (0, half)]
        tile = [builder.load(row, align=8) for row in rows(source, *given[:3])]
        # Three perfect shuffles of 64 entries swap the row's three bits with the column's.
        for _ in range(3):
            tile = [builder.shuffle_vector(tile[k], tile[k + half], order) for k in range(half) for order in zips]
        for values, row in zip(tile, rows(target, *given[3:]), strict=True):
            builder.store(values, row, align=8)

    return types.none(source, types.int64, types.int64, target, types.int64, types.int64), generate


@intrinsic
def dots(typing: Any, left: Any, row: Any, right: Any, offset: Any, first: Any, out: Any, place: Any) -> Any:
    """out[place + i] = Σ left[TILE·(row + i) + k]·right[offset + first[row + i] + k] over k below `TILE`.

    i runs below `TILE_HEIGHT`. The compiler would use gathers, at half the speed.
    """

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        a, b, starts, c = (context.make_array(signature.args[k])(context, builder, given[k]) for k in (0, 2, 4, 5))

        def folded(x: Any, y: Any, low: list[int], high: list[int]) -> Any:
            parts = (builder.shuffle_vector(x, y, ir.VectorType(_INT, 4)(lanes)) for lanes in (low, high))
            return builder.fadd(*parts, flags=["contract"])

        sums = []
        for i in range(TILE_HEIGHT):
            own = builder.add(given[1], _INDEX(i))
            start = builder.add(given[3], builder.load(builder.gep(starts.data, [own])))
            x = builder.load(_pointer(builder, a, builder.mul(own, _INDEX(TILE)), _TILE_ROW), align=8)
            terms = builder.fmul(x, builder.load(_pointer(builder, b, start, _TILE_ROW), align=8), flags=["contract"])
            sums.append(folded(terms, terms, [0, 1, 2, 3], [4, 5, 6, 7]))
        pairs = [folded(sums[i], sums[i + 1], [0, 4, 2, 6], [1, 5, 3, 7]) for i in (0, 2)]
        totals = folded(pairs[0], pairs[1], [0, 1, 4, 5], [2, 3, 6, 7])
        builder.store(totals, _pointer(builder, c, given[6], totals.type), align=8)

    return types.none(left, types.int64, right, types.int64, first, out, types.int64), generate


@intrinsic
def copy_row(typing: Any, source: Any, start: Any, target: Any, place: Any) -> Any:
    """Copy as many entries as hold `TILE` real numbers, from `start` to `place`."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        a, b = (context.make_array(signature.args[k])(context, builder, given[k]) for k in (0, 2))
        row = builder.load(_pointer(builder, a, given[1], _TILE_ROW), align=8)
        builder.store(row, _pointer(builder, b, given[3], _TILE_ROW), align=8)

    return types.none(source, types.int64, target, types.int64), generate


@intrinsic
def add_row(typing: Any, source: Any, start: Any, factor: Any, target: Any, place: Any) -> Any:
    """target[place + k] += factor·source[start + k] for k below `TILE`."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        a, b = (context.make_array(signature.args[k])(context, builder, given[k]) for k in (0, 3))
        row = builder.load(_pointer(builder, a, given[1], _TILE_ROW), align=8)
        term = builder.fmul(_repeated(builder, given[2], TILE), row, flags=["contract"])
        total = _pointer(builder, b, given[4], _TILE_ROW)
        builder.store(builder.fadd(builder.load(total, align=8), term, flags=["contract"]), total, align=8)

    return types.none(source, types.int64, types.float64, target, types.int64), generate


@intrinsic
def product_tile(typing: Any, left: Any, start: Any, right: Any, offset: Any, out: Any, place: Any, add: Any) -> Any:
    """`TILE_HEIGHT` rows of a matrix product, each of `TILE` real numbers, written or added to `out` from `place` on.

    The arrays are stacks of matrices. The rows of `left` begin at `start`, and the columns of `right` at `offset`.
    If they are complex, the real and the imaginary part of `left` have a sum each, and i multiplies the second.
    """
    parts = range(1 + isinstance(left.dtype, types.Complex))

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        a, b, c = (context.make_array(signature.args[k])(context, builder, given[k]) for k in (0, 2, 4))

        def at(array: Any, first: Any, row: Any) -> Any:
            return builder.add(first, builder.mul(row, builder.extract_value(array.shape, 2)))

        def add_product(total: Any, factor: Any, row: Any) -> None:
            term = builder.fmul(factor, row, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)

        rows = [_INDEX(i) for i in range(TILE_HEIGHT)]
        targets = [_pointer(builder, c, at(c, given[5], i), _TILE_ROW) for i in rows]
        sums = [[cgutils.alloca_once_value(builder, _TILE_ROW(None)) for _ in parts] for _ in rows]
        with builder.if_then(given[6]):
            for (total, *_), target in zip(sums, targets, strict=True):
                builder.store(builder.load(target, align=8), total)
        with cgutils.for_range(builder, builder.extract_value(b.shape, 1)) as loop:
            row = builder.load(_pointer(builder, b, at(b, given[3], loop.index), _TILE_ROW), align=8)
            for i, totals in zip(rows, sums, strict=True):
                entry = _pointer(builder, a, builder.add(at(a, given[1], i), loop.index), _DOUBLE)
                for part, total in zip(parts, totals, strict=True):
                    add_product(total, _repeated(builder, builder.load(builder.gep(entry, [_INDEX(part)])), TILE), row)
        for (total, *imaginary), target in zip(sums, targets, strict=True):
            for other in map(builder.load, imaginary):
                add_product(total, _TIMES_I, builder.shuffle_vector(other, other, _SWAPPED))
            builder.store(builder.load(total), target, align=8)

    return types.none(left, types.int64, right, types.int64, out, types.int64, types.boolean), generate
