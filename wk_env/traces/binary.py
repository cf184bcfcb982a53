"""The binary formats: libCacheSim's oracleGeneral and NumPy's `.npy`."""

import io
from collections.abc import Iterator

import numpy as np

from wk_env.traces.interning import Keys
from wk_env.traces.source import TraceError

NPY_MAGIC = b"\x93NUMPY"
_ORACLE_RECORD, _ORACLE_ID = 24, (4, 12)  # uint32 time, uint64 id, uint32 size, int64 next access


def oracle_general_keys(chunks: Iterator[bytes]) -> Iterator[Keys]:
    """Only the id is read. The last field of a record is the future."""
    for records in _whole_records(chunks, _ORACLE_RECORD):
        yield Keys.of_records(records, _ORACLE_RECORD, *_ORACLE_ID)


def npy_keys(chunks: Iterator[bytes]) -> Iterator[Keys]:
    head = io.BytesIO(next(chunks, b""))
    try:
        version = np.lib.format.read_magic(head)
        read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        shape, _, dtype = read_header(head)
    except Exception as error:  # NumPy parses the header as Python source, which can fail in many ways.
        raise TraceError(f"the .npy header is damaged ({error})") from error
    if dtype.kind not in "iuSUf" or dtype.itemsize == 0:
        raise TraceError(f"a .npy trace must hold integers or strings, not {dtype}")
    if not shape or sum(size != 1 for size in shape) > 1:
        raise TraceError(f"a .npy trace must be one-dimensional, not of shape {shape}")
    expected, found = int(np.prod(shape)), 0
    for records in _whole_records(chunks, dtype.itemsize, head.read()):
        if dtype.kind == "f":
            integers = _whole_numbers(np.frombuffer(records, dtype), found)
            yield Keys.of_records(integers.tobytes(), 8, 0, 8)
        else:
            yield Keys.of_records(records, dtype.itemsize, 0, dtype.itemsize)
        found += len(records) // dtype.itemsize
    if found != expected:
        raise TraceError(f"the header announces {expected:,} requests, but the data ends after {found:,}")


def _whole_numbers(values: np.ndarray, before: int) -> np.ndarray:
    exact = (np.abs(values) < 2.0 ** min(np.finfo(values.dtype).nmant + 1, 62)) & (values == np.floor(values))
    if not exact.all():
        at = int(np.argmin(exact))
        raise TraceError(
            f"request {before + at + 1:,} is the float {values[at]}, which is not an exact integer, so distinct ids "
            "may have merged. Save the ids as integers or strings"
        )
    return values.astype(np.int64)


def _whole_records(chunks: Iterator[bytes], size: int, rest: bytes = b"") -> Iterator[bytes]:
    count, chunk = 0, b""
    while True:
        data = rest + chunk
        end = len(data) - len(data) % size
        yield data[:end]
        count, rest = count + end // size, data[end:]
        if not (chunk := next(chunks, b"")):
            break
    if rest:
        raise TraceError(f"the file is truncated: record {count + 1:,} has {len(rest)} of its {size} bytes")
