"""All the hand-written LLVM: vector forms of the inner loops of the observation and of a network's layers.

LLVM unrolls loops this short before it would vectorise them, and separate divisions then take most of a step. Each
function here says in NumPy what it does, and compiled code runs its vector form instead. Arrays must be contiguous.
benchmarks/vector_instructions.py measures what each kind gains.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from wk_env.support.compiled import Function, inlined
from wk_env.support.fingerprint import declare

_CACHE_LINE = 64  # bytes
LANES = 8
Lanes = tuple[np.float32, ...]

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_TUPLE = numba.types.UniTuple(numba.float32, LANES)
_INDICES = [ir.IntType(32)(lane) for lane in range(LANES)]


def _generated_by(generate: Callable[..., Any], result_type: Callable[..., Any]) -> Callable[[Function], Function]:
    """In compiled code, a call is replaced by what `generate` emits. `result_type` gives None for unfit arguments."""

    def register(function: Function) -> Function:
        def typer(*kinds: Any) -> Any:
            return result_type(*kinds)

        typer.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
        type_callable(function)(lambda _: typer)
        lower_builtin(function, numba.types.VarArg(numba.types.Any))(generate)
        declare(function, generate, result_type)
        return function

    return register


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

    return _generated_by(generate, lambda *kinds: returns if all(map(_fits, kinds)) else None)


def _type_of_store(values: Any, row: Any, offset: Any) -> Any:
    fits = isinstance(values, numba.types.BaseTuple) and _fits(row) and isinstance(offset, numba.types.Integer)
    return numba.void if fits else None


def _emit_store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kinds, row_kind, _ = signature.args
    values, row, offset = arguments
    vector = ir.VectorType(ir.FloatType(), len(kinds))(ir.Undefined)
    for lane, (kind, value) in enumerate(zip(kinds, cgutils.unpack_tuple(builder, values), strict=True)):
        as_float = context.cast(builder, value, kind, numba.float32)
        vector = builder.insert_element(vector, as_float, ir.IntType(32)(lane))
    target = builder.gep(context.make_array(row_kind)(context, builder, row).data, [offset])
    builder.store(vector, builder.bitcast(target, vector.type.as_pointer()), align=4)
    return context.get_dummy_value()


@_generated_by(_emit_store, _type_of_store)
def store(values: tuple[Any, ...], row: np.ndarray, offset: int) -> None:
    """Write any numbers to a float32 array."""
    row[offset : offset + len(values)] = values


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


@inlined
def block_units(itemsize: int) -> int:
    """The width of a block of outputs, for numbers of so many bytes."""
    return 8 if itemsize == 8 else 16


@inlined
def block_rows(itemsize: int) -> int:
    """Its height. The independent sums of several rows keep the multipliers busy."""
    return 4 if itemsize == 8 else 6


def _type_of_block(inputs: Any, weight: Any, bias: Any, floor: Any, out: Any, corner: Any) -> Any:
    if all(each.dtype == weight.dtype and each.layout == "C" for each in (weight, bias, out)):
        return numba.void(inputs, weight, bias, weight.dtype, out, numba.types.UniTuple(numba.intp, 2))
    return None


def _has_fused_multiply_add(context: Any) -> bool:
    triple, _, features = context.codegen().magic_tuple()
    return not triple.startswith("x86") or "+fma" in features.split(",")


def _multiply_add(context: Any, builder: Any, first: Any, second: Any, addend: Any) -> Any:
    """first * second + addend. In single precision the product is not rounded, whatever the processor.

    A last bit there is far above the margin for a tie between scores. In double precision it is far below.
    """
    vector = addend.type
    is_single = vector.element == ir.FloatType()
    if _has_fused_multiply_add(context):
        name = f"llvm.fma.v{vector.count}f{32 if is_single else 64}"
        fused = cgutils.get_or_insert_function(builder.module, ir.FunctionType(vector, [vector] * 3), name)
        return builder.call(fused, [first, second, addend])
    if not is_single:
        return builder.fadd(addend, builder.fmul(first, second))
    # A double holds the product exactly. The C library's fmaf would take a call for each lane.
    doubles = ir.VectorType(ir.DoubleType(), vector.count)
    exact = builder.fmul(builder.fpext(first, doubles), builder.fpext(second, doubles))
    return builder.fptrunc(builder.fadd(builder.fpext(addend, doubles), exact), vector)


def _emit_block(context: Any, builder: Any, signature: Any, arguments: Any, num_rows: int | None = None) -> Any:
    kinds = dict(zip(("inputs", "weight", "bias", "floor", "out", "corner"), signature.args, strict=True))
    values = dict(zip(kinds, arguments, strict=True))
    arrays = {
        name: context.make_array(kinds[name])(context, builder, values[name])
        for name in ("inputs", "weight", "bias", "out")
    }
    precision = kinds["weight"].dtype
    itemsize = precision.bitwidth // 8
    vector = ir.VectorType(context.get_value_type(precision), block_units(itemsize))
    first_row, unit = cgutils.unpack_tuple(builder, values["corner"])
    rows = [builder.add(first_row, first_row.type(offset)) for offset in range(num_rows or block_rows(itemsize))]

    def pointer(name: str, *indices: Any) -> Any:
        return cgutils.get_item_pointer(context, builder, kinds[name], arrays[name], indices)

    def units_of(name: str, *row: Any) -> Any:
        return builder.bitcast(pointer(name, *row, unit), vector.as_pointer())

    def repeated(value: Any) -> Any:
        first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))

    bias = builder.load(units_of("bias"), align=itemsize)
    totals = [cgutils.alloca_once_value(builder, bias) for _ in rows]
    depth = builder.extract_value(arrays["weight"].shape, 0)
    with cgutils.for_range(builder, depth) as loop:
        factors = builder.load(units_of("weight", loop.index), align=itemsize)
        for row, total in zip(rows, totals, strict=True):
            value = builder.load(pointer("inputs", row, loop.index))
            value = context.cast(builder, value, kinds["inputs"].dtype, precision)
            builder.store(_multiply_add(context, builder, repeated(value), factors, builder.load(total)), total)
    floor = repeated(values["floor"])
    for row, total in zip(rows, totals, strict=True):
        result = builder.load(total)
        is_above = builder.fcmp_ordered(">", result, floor)
        builder.store(builder.select(is_above, result, floor), units_of("out", row), align=itemsize)
    return context.get_dummy_value()


@_generated_by(_emit_block, _type_of_block)
def dense_block(inputs: Any, weight: Any, bias: Any, floor: Any, out: Any, corner: Any) -> None:
    """One block of max(inputs @ weight + bias, floor), in the precision of `weight`."""
    rows = slice(corner[0], corner[0] + block_rows(weight.itemsize))
    units = slice(corner[1], corner[1] + block_units(weight.itemsize))
    out[rows, units] = np.maximum(_sums_in_order(inputs[rows], weight[:, units], bias[units]), floor)


def _sums_in_order(inputs: np.ndarray, weight: np.ndarray, bias: np.ndarray) -> np.ndarray:
    """inputs @ weight + bias, with one rounding for each term.

    BLAS may add each row up in another order. Equal rows would then get unequal scores, which breaks their tie.
    """
    totals = bias
    for index, factors in enumerate(weight.astype(np.float64)):
        totals = (totals + inputs[..., index, None] * factors).astype(weight.dtype)
    return totals


def _emit_row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _emit_block(context, builder, signature, arguments, 1)


@_generated_by(_emit_row, _type_of_block)
def dense_row(inputs: Any, weight: Any, bias: Any, floor: Any, out: Any, corner: Any) -> None:
    """The first row of `dense_block`."""
    row = corner[0]
    units = slice(corner[1], corner[1] + block_units(weight.itemsize))
    out[row, units] = np.maximum(_sums_in_order(inputs[row], weight[:, units], bias[units]), floor)


def _type_of_pooling(values: Any, num_rows: Any, totals: Any, largest: Any, unit: Any) -> Any:
    if all(each.dtype == values.dtype and each.layout == "C" for each in (values, totals, largest)):
        return numba.void(values, numba.intp, totals, largest, numba.intp)
    return None


def _emit_pooling(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kinds = dict(zip(("values", "num_rows", "totals", "largest", "unit"), signature.args, strict=True))
    given = dict(zip(kinds, arguments, strict=True))
    precision = kinds["values"].dtype
    vector = ir.VectorType(context.get_value_type(precision), block_units(precision.bitwidth // 8))

    def units_of(name: str, *row: Any) -> Any:
        array = context.make_array(kinds[name])(context, builder, given[name])
        first = cgutils.get_item_pointer(context, builder, kinds[name], array, (*row, given["unit"]))
        return builder.bitcast(first, vector.as_pointer())

    total = cgutils.alloca_once_value(builder, vector(None))
    largest = cgutils.alloca_once_value(builder, vector(None))
    with cgutils.for_range(builder, given["num_rows"]) as loop:
        row = builder.load(units_of("values", loop.index), align=4)
        builder.store(builder.fadd(builder.load(total), row), total)
        so_far = builder.load(largest)
        builder.store(builder.select(builder.fcmp_ordered(">", row, so_far), row, so_far), largest)
    builder.store(builder.load(total), units_of("totals"), align=4)
    builder.store(builder.load(largest), units_of("largest"), align=4)
    return context.get_dummy_value()


@_generated_by(_emit_pooling, _type_of_pooling)
def pool_block(values: Any, num_rows: Any, totals: Any, largest: Any, unit: Any) -> None:
    """The sum and the maximum over the first rows, for one block of units. No value is negative."""
    units = slice(unit, unit + block_units(values.itemsize))
    totals[units] = values[:num_rows, units].sum(axis=0)
    largest[units] = values[:num_rows, units].max(axis=0)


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


def _emit_prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array, index = arguments
    element = builder.gep(context.make_array(signature.args[0])(context, builder, array).data, [index])
    size = context.get_abi_sizeof(element.type.pointee)
    offsets = [0] if size <= 8 else [*range(0, size, _CACHE_LINE), size - 1]  # A record may span several lines.
    pointer = ir.IntType(8).as_pointer()
    flag = ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
    intrinsic = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
    for_reading = flag(0)
    into_every_level = flag(3)
    as_data = flag(1)
    for offset in offsets:
        address = builder.gep(builder.bitcast(element, pointer), [flag(offset)])
        builder.call(intrinsic, [address, for_reading, into_every_level, as_data])
    return context.get_dummy_value()


@_generated_by(_emit_prefetch, lambda array, index: numba.void)
def prefetch(array: np.ndarray, index: Any) -> None:
    """Start to load `array.flat[index]` into the processor's cache, and go on. No result depends on this."""


def _emit_highest_bit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (word,) = arguments
    return builder.sub(word.type(63), builder.ctlz(word, cgutils.false_bit))


@_generated_by(_emit_highest_bit, lambda word: numba.int64(numba.uint64))
def highest_bit(word: np.uint64) -> int:
    """The place of the highest bit that is set, or -1 if none is."""
    return int(word).bit_length() - 1


def _emit_clear(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array, start, stop = arguments
    records = context.make_array(signature.args[0])(context, builder, array)
    size = builder.mul(builder.sub(stop, start), records.itemsize)
    cgutils.memset(builder, builder.gep(records.data, [start]), size, 0)
    return context.get_dummy_value()


@_generated_by(_emit_clear, lambda records, start, stop: numba.void(records, numba.intp, numba.intp))
def clear(records: np.ndarray, start: int, stop: int) -> None:
    """Set every field of `records[start:stop]` to zero. Through a view of bytes, Numba takes a second to compile it."""
    records[start:stop].view(np.uint8)[:] = 0
