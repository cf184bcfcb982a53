"""All the hand-written LLVM: vector forms of the inner loops of the observation and of a network's layers.

LLVM unrolls loops this short before it would vectorise them, and separate divisions then take most of a step. Each
function here says in NumPy what it does, and compiled code runs its vector form instead. Arrays must be contiguous.
benchmarks/vector_instructions.py measures what each kind gains.
"""

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, overload, type_callable

from wk_env.support.compiled import INLINED, Function

LANES = 8
Lanes = tuple[np.float32, ...]

_VECTOR, _TUPLE = ir.VectorType(ir.FloatType(), LANES), numba.types.UniTuple(numba.float32, LANES)
_INDICES = [ir.IntType(32)(lane) for lane in range(LANES)]


def _compiled_as(emit: Callable[..., Any], returns: Any = numba.void) -> Callable[[Function], Function]:
    """`emit` gets a builder and each argument as a vector. With no return type, the last one takes the result."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        inputs = list(zip(signature.args, arguments, strict=True))
        target = inputs.pop() if returns == numba.void else None
        result = emit(builder, *(_as_vector(context, builder, *each) for each in inputs))
        if target:
            builder.store(result, _front(context, builder, *target), align=4)
            return context.get_dummy_value()
        if returns == _TUPLE:
            return context.make_tuple(builder, _TUPLE, [builder.extract_element(result, lane) for lane in _INDICES])
        return result

    def register(function: Function) -> Function:
        @functools.wraps(function)
        def result_type(*kinds: Any) -> Any:
            return returns if all(map(_fits, kinds)) else None

        type_callable(function)(lambda _: result_type)
        lower_builtin(function, numba.types.VarArg(numba.types.Any))(generate)
        return function

    return register


def store(values: tuple[Any, ...], row: np.ndarray, offset: int) -> None:
    """Write any numbers to a float32 array."""
    row[offset : offset + len(values)] = values


@type_callable(store)
def _type_of_store(_: Any) -> Any:
    def result_type(values: Any, row: Any, offset: Any) -> Any:
        return numba.void if isinstance(values, numba.types.BaseTuple) and _fits(row) else None

    return result_type


@lower_builtin(store, numba.types.BaseTuple, numba.types.Array, numba.types.Integer)
def _emit_store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (kinds, row_kind, _), (values, row, offset) = signature.args, arguments
    vector = ir.VectorType(ir.FloatType(), len(kinds))(ir.Undefined)
    for lane, (kind, value) in enumerate(zip(kinds, cgutils.unpack_tuple(builder, values), strict=True)):
        vector = builder.insert_element(vector, context.cast(builder, value, kind, numba.float32), ir.IntType(32)(lane))
    target = builder.gep(context.make_array(row_kind)(context, builder, row).data, [offset])
    builder.store(vector, builder.bitcast(target, vector.type.as_pointer()), align=4)
    return context.get_dummy_value()


def _fits(kind: Any) -> bool:
    if isinstance(kind, numba.types.Array):
        return kind.dtype in (numba.float32, numba.int32) and kind.layout == "C"
    return kind in (_TUPLE, numba.float32, numba.int32)


def _front(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    vector = ir.VectorType(context.get_value_type(kind.dtype), LANES)
    return builder.bitcast(context.make_array(kind)(context, builder, array).data, vector.as_pointer())


def _as_vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, numba.types.Array):
        return builder.load(_front(context, builder, kind, value), align=4)
    values = cgutils.unpack_tuple(builder, value) if kind == _TUPLE else [value] * LANES
    vector = ir.VectorType(values[0].type, LANES)(ir.Undefined)
    for lane, each in zip(_INDICES, values, strict=True):
        vector = builder.insert_element(vector, each, lane)
    return vector


# A block of outputs is so many rows by so many units. Its independent sums keep the multipliers busy.
ROWS, UNITS = 4, 8


def dense_block(inputs: Any, weight: Any, bias: Any, floor: Any, out: Any, corner: Any) -> None:
    """One block of max(inputs @ weight + bias, floor), in double precision."""
    rows, units = slice(corner[0], corner[0] + ROWS), slice(corner[1], corner[1] + UNITS)
    out[rows, units] = np.maximum(inputs[rows, : len(weight)] @ weight[:, units] + bias[units], floor)


@overload(dense_block, jit_options=INLINED, strict=False)
def _compiled_block(inputs: Any, weight: Any, bias: Any, floor: Any, out: Any, corner: Any) -> Any:
    return lambda inputs, weight, bias, floor, out, corner: _vector_block(inputs, weight, bias, floor, out, corner)


@intrinsic
def _vector_block(typing_context: Any, inputs: Any, weight: Any, bias: Any, floor: Any, out: Any, corner: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector, lanes = ir.VectorType(ir.DoubleType(), UNITS), ir.VectorType(ir.IntType(32), UNITS)
        first_row, unit = cgutils.unpack_tuple(builder, arguments[5])
        rows = [builder.add(first_row, first_row.type(offset)) for offset in range(ROWS)]

        def pointer(argument: int, *indices: Any) -> Any:
            kind = signature.args[argument]
            array = context.make_array(kind)(context, builder, arguments[argument])
            return cgutils.get_item_pointer(context, builder, kind, array, indices)

        def units_of(argument: int, *row: Any) -> Any:
            return builder.bitcast(pointer(argument, *row, unit), vector.as_pointer())

        def repeated(value: Any) -> Any:
            first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, lanes(None))

        totals = [cgutils.alloca_once_value(builder, builder.load(units_of(2), align=8)) for _ in rows]
        depth = builder.extract_value(context.make_array(weight)(context, builder, arguments[1]).shape, 0)
        with cgutils.for_range(builder, depth) as loop:
            factors = builder.load(units_of(1, loop.index), align=8)
            for row, total in zip(rows, totals, strict=True):
                value = context.cast(builder, builder.load(pointer(0, row, loop.index)), inputs.dtype, numba.f8)
                product = builder.fmul(repeated(value), factors, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        for row, total in zip(rows, totals, strict=True):
            result, least = builder.load(total), repeated(arguments[3])
            builder.store(builder.select(builder.fcmp_ordered(">", result, least), result, least), units_of(4, row), 8)

    if all(each.dtype == numba.f8 and each.layout == "C" for each in (weight, bias, out)):
        return numba.void(inputs, weight, bias, numba.f8, out, numba.types.UniTuple(numba.intp, 2)), generate
    return None


@_compiled_as(lambda builder, first, second: builder.fmul(first, second), _TUPLE)
def product(first: np.ndarray, second: np.ndarray) -> Lanes:
    return tuple(first * second)


@_compiled_as(lambda builder, amounts, half_way: builder.fdiv(amounts, builder.fadd(amounts, half_way)), _TUPLE)
def squash(amounts: Lanes, half_way: np.ndarray) -> Lanes:
    return tuple(amounts / (amounts + half_way))


_SHIFT = ir.VectorType(ir.IntType(32), LANES)([0, *range(LANES, 2 * LANES - 1)])


@_compiled_as(lambda builder, value, source: builder.shuffle_vector(value, source, _SHIFT))
def push_front(value: np.float32 | np.int32, source: np.ndarray, out: np.ndarray) -> None:
    out[:] = value, *source[:-1]


@_compiled_as(lambda builder, *pair: builder.bitcast(builder.icmp_signed("==", *pair), ir.IntType(LANES)), numba.uint8)
def lanes_equal(values: np.ndarray, wanted: np.int32) -> int:
    """Bit i is set if lane i holds what is wanted."""
    return int(np.packbits(values == wanted, bitorder="little")[0])


def _emit_leads(builder: Any, first: Any, second: Any, scale: Any) -> Any:
    zero, half, one = (_VECTOR([value] * LANES) for value in (0.0, 0.5, 1.0))
    lead = builder.fmul(builder.fsub(first, second), scale)
    size = builder.select(builder.fcmp_ordered("<", lead, zero), builder.fneg(lead), lead)
    return builder.fadd(half, builder.fdiv(builder.fmul(half, lead), builder.fadd(size, one)))


@_compiled_as(_emit_leads, _TUPLE)
def leads(first: Lanes, second: Lanes, scale: np.float32) -> Lanes:
    """Scaled differences, squashed into [0, 1] around one half."""
    lead = np.subtract(first, second) * scale
    return tuple(0.5 + 0.5 * lead / (abs(lead) + 1))


def _emit_count_near(builder: Any, values: Any, centre: Any, factor: Any) -> Any:
    below, above = (
        builder.fcmp_ordered("<=", a, builder.fmul(factor, b)) for a, b in ((values, centre), (centre, values))
    )
    return builder.ctpop(builder.bitcast(builder.and_(below, above), ir.IntType(LANES)))


@_compiled_as(_emit_count_near, numba.uint8)
def count_near(values: np.ndarray, centre: np.float32, factor: np.float32) -> int:
    return int(np.sum((values <= factor * centre) & (centre <= factor * values)))


def prefetch(array: np.ndarray, index: Any) -> None:
    """Start to load `array.flat[index]` into the processor's cache, and go on. No result depends on this."""


@numba.extending.type_callable(prefetch)
def _type_prefetch(_: Any) -> Any:
    return lambda array, index: numba.void


@numba.extending.lower_builtin(prefetch, numba.types.Array, numba.types.Integer)
def _emit_prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    element = builder.gep(context.make_array(signature.args[0])(context, builder, arguments[0]).data, [arguments[1]])
    pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
    for_reading, into_every_level, as_data = flag(0), flag(3), flag(1)
    intrinsic = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
    builder.call(intrinsic, [builder.bitcast(element, pointer), for_reading, into_every_level, as_data])
    return context.get_dummy_value()
