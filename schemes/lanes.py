"""Sixteen numbers that a kernel treats as one, so that its loops are vectorised by construction.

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

LANES = 16
TILE = 8

_DOUBLE, _INDEX, _INT = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_VECTOR, _TILE_ROW = ir.VectorType(_DOUBLE, LANES), ir.VectorType(_DOUBLE, TILE)
_LANE_NUMBERS = ir.Constant(ir.VectorType(_INDEX, LANES), list(range(LANES)))


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


_TYPE = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _define(symbols: tuple[Any, ...], instruction: str) -> None:
    for symbol in symbols:
        type_callable(symbol)(lambda context: lambda a, b: _TYPE if a == b == _TYPE else None)
        lower_builtin(symbol, _Lanes, _Lanes)(
            lambda context, builder, signature, pair: getattr(builder, instruction)(*pair, flags=["contract"])
        )


_define((operator.add, operator.iadd), "fadd")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv,), "fdiv")


def _repeated(builder: Any, value: Any) -> Any:
    vector = ir.Constant(ir.VectorType(value.type, LANES), None)
    first = builder.insert_element(vector, value, _INT(0))
    return builder.shuffle_vector(first, vector, ir.Constant(ir.VectorType(_INT, LANES), None))


def _pointer(builder: Any, array: Any, index: Any, vector: Any = _VECTOR) -> Any:
    return builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer())


def _masked(builder: Any, action: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    name = f"llvm.masked.{action}.v{LANES}f64.p0v{LANES}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@intrinsic
def spread(typing: Any, number: Any) -> Any:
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
    """A row of an array whose last dimension is `LANES`, or 1 if all lanes share a number, which spares the cache."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        source, result = context.make_array(array)(context, builder, given[0]), cgutils.alloca_once(builder, _VECTOR)
        length = builder.extract_value(source.shape, array.ndim - 1)
        with builder.if_else(builder.icmp_signed("==", length, _INDEX(1))) as (shared, own):
            with shared:
                builder.store(_repeated(builder, builder.load(builder.gep(source.data, [given[1]]))), result)
            with own:
                pointer = _pointer(builder, source, builder.mul(given[1], _INDEX(LANES)))
                builder.store(builder.load(pointer, align=8), result)
        return builder.load(result)

    return _TYPE(array, types.int64), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, lanes: Any, count: Any) -> Any:
    """Write the first `count` of `lanes`, or all if that is fewer, from `index` on."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        target, start, values, room = given
        pointer = _pointer(builder, context.make_array(array)(context, builder, target), start)
        with builder.if_else(builder.icmp_signed(">=", room, _INDEX(LANES)), likely=True) as (whole, partial):
            with whole:
                builder.store(values, pointer, align=8)
            with partial:
                mask = builder.icmp_signed("<", _LANE_NUMBERS, _repeated(builder, room))
                _masked(builder, "store", ir.VoidType(), values, pointer, _INT(8), mask)

    return types.none(array, types.int64, _TYPE, types.int64), generate


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """A hint that these lanes will be loaded soon. It is harmless outside the array."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        source, byte = context.make_array(array)(context, builder, given[0]), ir.IntType(8)
        kind = ir.FunctionType(ir.VoidType(), [byte.as_pointer(), _INT, _INT, _INT])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0i8")
        for lane in (0, LANES // 2, LANES - 1):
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
def dot(typing: Any, left: Any, start: Any, right: Any, offset: Any) -> Any:
    """Σ left[start + k]·right[offset + k] for k below `TILE`. The compiler would use gathers, at half the speed."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        def row(kind: Any, array: Any, first: Any) -> Any:
            data = context.make_array(kind)(context, builder, array)
            return builder.load(_pointer(builder, data, first, _TILE_ROW), align=8)

        terms = builder.fmul(row(left, *given[:2]), row(right, *given[2:]), flags=["contract"])
        for half in (4, 2, 1):
            low, high = (ir.VectorType(_INT, half)(list(range(k, k + half))) for k in (0, half))
            terms = builder.fadd(builder.shuffle_vector(terms, terms, low), builder.shuffle_vector(terms, terms, high))
        return builder.extract_element(terms, _INT(0))

    return types.float64(left, types.int64, right, types.int64), generate
