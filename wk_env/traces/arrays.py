"""The ids of binary formats, which come as arrays."""

import re
from collections.abc import Iterator

import numpy as np

from wk_env.problem.ids import exact_integer_bound
from wk_env.traces.contents import Batch
from wk_env.traces.errors import TraceError
from wk_env.traces.ids import Ids
from wk_env.traces.options import ReadOptions
from wk_env.traces.selection import check_length
from wk_env.traces.source import Source

ID_KINDS = "iufSU"


def check_binary(source: Source, format: str) -> None:
    start = source.head[:4096]
    if re.fullmatch(rb"[\t\r\n -~]*", start) and start.count(b"\n") >= 2:
        raise TraceError(f"it is text, and the format {format} is binary. Leave --format out")


def check_file_size(source: Source, record: np.dtype, options: ReadOptions) -> None:
    check_length((source.size or 0) // record.itemsize, options)


def records(source: Source, dtype: np.dtype, skipped_bytes: int = 0) -> Iterator[np.ndarray]:
    """The content as arrays of whole records."""
    count = 0
    rest = b""
    for chunk in source.chunks():
        data = rest + chunk[skipped_bytes:]
        skipped_bytes = max(skipped_bytes - len(chunk), 0)
        whole = len(data) // dtype.itemsize
        yield np.frombuffer(data, dtype, whole)
        count += whole
        rest = data[whole * dtype.itemsize :]
    if rest:
        raise TraceError(
            f"record {count + 1:,} has {len(rest)} of its {dtype.itemsize} bytes, so the file is truncated or has "
            "another format"
        )


def array_batches(arrays: Iterator[np.ndarray]) -> Iterator[Batch]:
    count = 0
    for array in arrays:
        places = range(count + 1, count + 1 + len(array))
        yield Batch(ids_of_array(array, places, "request"), places, "request", is_signed=array.dtype.kind in "if")
        count += len(array)


def ids_of_array(array: np.ndarray, places: np.ndarray | range, unit: str) -> Ids:
    """The array's kind is one of `ID_KINDS`."""
    if array.dtype.kind == "U":
        try:
            return Ids.of_strings([each.encode(errors="surrogatepass") for each in array.tolist()])
        except (ValueError, SystemError) as error:  # NumPy does not check that the bytes are characters.
            raise TraceError(f"the text after {unit} {places[0] - 1:,} is damaged") from error
    if array.dtype.kind == "S":
        return Ids.of_strings(array.tolist())
    if array.dtype.kind == "f":
        with np.errstate(invalid="ignore"):
            exact = (np.abs(array) < min(exact_integer_bound(array.dtype), 2.0**62)) & (array == np.floor(array))
        if not exact.all():
            at = int(np.argmin(exact))
            raise inexact_float(f"{unit} {places[at]:,}", array[at])
        array = array.astype(np.int64)
    return Ids.of_integers(array)


def inexact_float(place: str, value: float) -> TraceError:
    if value != value:
        return TraceError(f"{place} has no id, but NaN. Remove such requests, or give them an id")
    return TraceError(
        f"{place} is the float {value}, which is not an exact integer, so distinct ids may have merged. Save the ids "
        "as integers or strings"
    )
