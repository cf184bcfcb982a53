"""A dense layer in vector instructions. Its loops are too short for LLVM to vectorise well by itself."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, overload

from baselines.learned.weights import Layer
from wk_env.support.compiled import inlined

# A block of outputs is so many rows by so many units. Its independent sums keep the multipliers busy.
ROWS, UNITS = 4, 8


def whole_blocks(size: int, block: int) -> int:
    return -(-size // block) * block


def padded(weight: np.ndarray, bias: np.ndarray, inputs: int | None = None) -> Layer:
    """The layer with zeros added, up to `inputs` rows and a whole number of blocks of units."""
    units = whole_blocks(len(bias), UNITS)
    layer = Layer(np.zeros((inputs or len(weight), units)), np.zeros(units))
    layer.weight[: len(weight), : len(bias)], layer.bias[: len(bias)] = weight, bias
    return layer


@inlined
def affine(inputs: np.ndarray, weight: np.ndarray, bias: np.ndarray, floor: float, outputs: np.ndarray) -> None:
    """outputs = max(inputs @ weight + bias, floor), for a `padded` layer and whole blocks of rows.

    Columns of `inputs` beyond the rows of `weight` are left out.
    """
    for row in range(0, len(inputs), ROWS):
        for unit in range(0, len(bias), UNITS):
            _block(inputs, weight, bias, floor, outputs, (row, unit))


def _block(inputs: Any, weight: Any, bias: Any, floor: Any, out: Any, corner: Any) -> None:
    rows, units = slice(corner[0], corner[0] + ROWS), slice(corner[1], corner[1] + UNITS)
    out[rows, units] = np.maximum(inputs[rows, : len(weight)] @ weight[:, units] + bias[units], floor)


@overload(_block, jit_options={"_nrt": False, "forceinline": True}, strict=False)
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
