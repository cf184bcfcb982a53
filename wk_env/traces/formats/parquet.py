"""Apache Parquet, through pyarrow. A column may hold lists of ids."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from wk_env.traces.arrays import ids_of_array
from wk_env.traces.columns import find_column, guess_id_column
from wk_env.traces.contents import BATCH_SIZE, Batch, Contents
from wk_env.traces.errors import TraceError
from wk_env.traces.ids import Ids
from wk_env.traces.options import ReadOptions
from wk_env.traces.source import Source

OPTIONS = ("column", "repeat_column")
_SAMPLE = 2000


def detect(source: Source, options: ReadOptions) -> bool:
    return source.head.startswith(b"PAR1") and not source.head[4:5].isalnum() and not source.is_text


def read(source: Source, options: ReadOptions) -> Contents:
    if not source.head.startswith(b"PAR1"):
        raise TraceError("it does not start as a Parquet file does. Leave --format out")
    try:
        import pyarrow.parquet  # type: ignore[import-untyped]
    except ImportError:
        raise TraceError("it is Parquet, which needs the 'parquet' extra: pip install 'wk-env[parquet]'") from None
    with _arrow_errors():
        file = pyarrow.parquet.ParquetFile(
            source.seekable_file(), buffer_size=1 << 20, pre_buffer=False, page_checksum_verification=True
        )
        names = file.schema_arrow.names
        id_name = names[_id_column(file, names, options)]
    count_name = None
    if options.repeat_column is not None:
        count_name = names[find_column(names, options.repeat_column, "--repeat-column")]
    return Contents("parquet", _batches(file, id_name, count_name), id_name)


@contextlib.contextmanager
def _arrow_errors() -> Iterator[None]:
    import pyarrow

    try:
        yield
    except (pyarrow.ArrowException, OSError, UnicodeDecodeError) as error:
        raise TraceError(f"the Parquet data is truncated or damaged ({str(error).strip().rstrip('.')})") from error


def _id_column(file: Any, names: list[str], options: ReadOptions) -> int:
    if options.column is not None:
        return find_column(names, options.column)

    def first_values(index: int) -> list[Any]:
        batch = next(file.iter_batches(_SAMPLE, columns=[names[index]]), None)
        return [] if batch is None else batch.column(0).to_pylist()

    without_pandas_index = [index for index, name in enumerate(names) if not name.startswith("__index_level_")]
    return guess_id_column(names, without_pandas_index, first_values)


def _batches(file: Any, id_name: str, count_name: str | None) -> Iterator[Batch]:
    import pyarrow.compute  # type: ignore[import-untyped]

    done = 0
    with _arrow_errors():
        wanted = list({id_name, count_name or id_name})
        for table in file.iter_batches(BATCH_SIZE, columns=wanted, use_threads=False):
            table.validate(full=True)  # Compiled code will trust its offsets.
            column, rows = table.column(id_name), np.arange(done + 1, done + 1 + table.num_rows)
            counts = None if count_name is None else _ids(table.column(count_name), rows, count_name)
            if hasattr(column, "value_lengths") or pyarrow.types.is_fixed_size_list(column.type):
                if counts is not None:
                    raise TraceError(f"column {id_name!r} has lists, and --repeat-column repeats single ids only")
                _check_present(column, rows, id_name)
                column, rows = column.flatten(), np.repeat(rows, pyarrow.compute.list_value_length(column).to_numpy())
            yield Batch(_ids(column, rows, id_name), rows, "row", counts)
            done += table.num_rows
    if done != file.metadata.num_rows:
        raise TraceError(f"the Parquet data is damaged: it announces {file.metadata.num_rows:,} rows, but has {done:,}")


def _check_present(column: Any, rows: np.ndarray, name: str) -> None:
    if column.null_count:
        row = rows[column.is_null().to_numpy(zero_copy_only=False).argmax()]
        raise TraceError(f"row {row:,} has a missing value in column {name!r}. Remove such rows, or give them a value")


def _ids(column: Any, rows: np.ndarray, name: str) -> Ids:
    import pyarrow
    from pyarrow import types

    column = column.dictionary_decode() if types.is_dictionary(column.type) else column
    column = getattr(column, "storage", column)  # UUIDs, for example, are stored as bytes.
    _check_present(column, rows, name)
    if types.is_integer(column.type) or types.is_floating(column.type):
        return ids_of_array(column.to_numpy(), rows, "row")
    if types.is_decimal(column.type):
        column = column.cast(pyarrow.string())
    if not any(word in str(column.type).partition("<")[0] for word in ("string", "binary")):
        raise TraceError(f"column {name!r} holds {column.type}, not integers or strings. Choose another one")
    column = column.cast(pyarrow.large_binary())
    _, offsets, text = column.buffers()
    bounds = np.frombuffer(offsets, np.int64, len(column) + 1, 8 * column.offset)
    return Ids.of_spans(text[bounds[0] : bounds[-1]].to_pybytes(), bounds[:-1] - bounds[0], bounds[1:] - bounds[0])
