"""NumPy's `.npy`: one array of integers or strings."""

import io
import math
from collections.abc import Iterator

import numpy as np

from wk_env.traces.arrays import ID_KINDS, array_batches, records
from wk_env.traces.contents import Contents
from wk_env.traces.errors import TraceError
from wk_env.traces.options import ReadOptions
from wk_env.traces.selection import check_length
from wk_env.traces.source import MAX_LINE_BYTES, Source

OPTIONS = ()


def detect(source: Source, options: ReadOptions) -> bool:
    return source.head.startswith(b"\x93NUMPY")


def read(source: Source, options: ReadOptions) -> Contents:
    if not detect(source, options):
        raise TraceError("it does not start as a .npy file does. Leave --format out")
    head = io.BytesIO(source.head)
    try:
        version = np.lib.format.read_magic(head)
        read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        shape, _, dtype = read_header(head)
    except Exception as error:  # NumPy parses the header as Python source, which can fail in many ways.
        raise TraceError(f"the .npy header is damaged ({error})") from error
    if dtype.kind not in ID_KINDS or not 0 < dtype.itemsize <= MAX_LINE_BYTES:
        raise TraceError(f"a .npy trace must hold integers or strings, not {dtype}")
    if not shape or sum(size != 1 for size in shape) > 1:
        raise TraceError(f"a .npy trace must be one-dimensional, not of shape {shape}. Save the column of the ids")
    check_length(math.prod(shape), options)
    return Contents("npy", array_batches(_counted(records(source, dtype, head.tell()), math.prod(shape))))


def _counted(arrays: Iterator[np.ndarray], expected: int) -> Iterator[np.ndarray]:
    found = 0
    for array in arrays:
        yield array[: max(expected - found, 0)]
        if (found := found + len(array)) > expected:
            raise TraceError(f"more data follows the {expected:,} requests that the header announces. Save one array")
    if found < expected:
        raise TraceError(f"the header announces {expected:,} requests, but the data ends after {found:,}")
