import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from wk_env.support import simd


def use_each(values, ids):
    out, ids, first, second = np.zeros((4, 11), np.float32), ids.copy(), values[0], values[1]
    amounts = simd.product(first, second)
    simd.store(simd.squash(amounts, second), out[0], 1)
    simd.store(simd.leads(amounts, simd.product(first, first), second[0]), out[1], 2)
    simd.store((True, 3, 0.5), out[2], 8)
    simd.push_front(second[0], first, out[3, : simd.LANES])
    simd.push_front(np.int32(2), ids, ids)
    return out, ids, simd.lanes_equal(ids, np.int32(1)), simd.count_near(first, second[0], np.float32(1.5))


compiled = numba.njit(use_each)


@given(
    arrays("f4", (2, simd.LANES), elements=st.sampled_from([0.25, 1, 2, 3, 4.5, 70_000])),
    arrays("i4", simd.LANES, elements=st.integers(-1, 2)),
)
def test_the_vector_forms_give_what_numpy_gives(values, ids):
    for vector, plain in zip(compiled(values, ids), use_each(values, ids), strict=True):
        assert np.array_equal(vector, plain)


def one_block(inputs, weight, bias):
    out = np.zeros((len(inputs), len(bias)), weight.dtype)
    simd.dense_block(inputs, weight, bias, -np.inf, out, (0, 0))
    return out


compiled_block = numba.njit(one_block)


@pytest.mark.parametrize("precision", ["f4", "f8"])
@pytest.mark.parametrize("layer", [one_block, compiled_block], ids=["plain", "compiled"])
def test_equal_rows_get_equal_outputs(layer, precision):
    size = np.dtype(precision).itemsize
    rng = np.random.default_rng(0)
    inputs = np.tile(rng.random(50, np.float32), (simd.block_rows(size), 1))
    weight = rng.normal(size=(50, simd.block_units(size))).astype(precision)
    outputs = layer(inputs, weight, weight[0])
    assert (outputs == outputs[0]).all()
    np.testing.assert_allclose(outputs, inputs @ weight + weight[0], atol=1e-4)


def test_single_precision_gives_the_same_bits_with_and_without_fused_instructions(monkeypatch):
    rng = np.random.default_rng(0)
    inputs, weight = rng.random((6, 50), np.float32), rng.random((50, 16), np.float32) - 0.5
    expected = one_block(inputs, weight, weight[0])
    assert np.array_equal(compiled_block(inputs, weight, weight[0]), expected)
    monkeypatch.setattr(simd, "_has_fused_multiply_add", lambda context: False)
    assert np.array_equal(numba.njit(one_block)(inputs, weight, weight[0]), expected)
