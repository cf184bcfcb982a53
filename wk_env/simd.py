"""The inner loop of the observation, as vector instructions.

LLVM unrolls a loop this short before it would vectorise it, and eight separate divisions then take most of a step.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, overload

LANES = 8


def squash(tally: np.ndarray, fading: np.ndarray, half_way: np.ndarray, out: np.ndarray) -> None:
    """With x = tally * fading, write x / (x + half_way) to the front of `out`. All are contiguous float32."""
    amount = tally * fading
    out[:LANES] = amount / (amount + half_way)


@overload(squash, jit_options={"_nrt": False, "forceinline": True}, strict=False)
def _compiled_squash(tally: Any, fading: Any, half_way: Any, out: Any) -> Any:
    return lambda tally, fading, half_way, out: _vector_squash(tally, fading, half_way, out)


@intrinsic
def _vector_squash(typing_context: Any, tally: Any, fading: Any, half_way: Any, out: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.FloatType(), LANES)
        *sources, target = (
            builder.bitcast(context.make_array(kind)(context, builder, value).data, vector.as_pointer())
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        first, second, half = (builder.load(source, align=4) for source in sources)
        amount = builder.fmul(first, second)
        builder.store(builder.fdiv(amount, builder.fadd(amount, half)), target, align=4)

    if all(each.dtype == numba.float32 and each.layout == "C" for each in (tally, fading, half_way, out)):
        return numba.void(tally, fading, half_way, out), generate
    return None
