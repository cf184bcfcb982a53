"""Apache Parquet, through pyarrow. A column may hold lists of ids."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from wk_env.traces.arrays import ids_of_array
from wk_env.traces.columns import Choice, choose_columns, find_column, guess_id_column
from wk_env.traces.contents import BATCH_SIZE, Batch, Contents
from wk_env.traces.errors import EmptyTraceError, TraceError
from wk_env.traces.ids import Ids
from wk_env.traces.options import Column, ReadOptions
from wk_env.traces.source import Source

OPTIONS = ("column", "repeat_column", "context")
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
        row_groups = map(file.metadata.row_group, range(file.num_row_groups))
        if not file.metadata.num_rows and not any(group.num_rows for group in row_groups):
            raise EmptyTraceError
        choice = choose_columns(names, _id_column(file, names, options), options)
    return Contents("parquet", _batches(file, names, choice, options.repeat_column), names[choice.ids])


@contextlib.contextmanager
def _arrow_errors() -> Iterator[None]:
    import pyarrow

    try:
        yield
    except pyarrow.ArrowNotImplementedError as error:
        raise TraceError(f"pyarrow cannot read this column ({error}). Save it as integers or strings") from error
    except (pyarrow.ArrowException, OSError, UnicodeDecodeError) as error:
        raise TraceError(f"the Parquet data is truncated or damaged ({str(error).strip().rstrip('.')})") from error


def _id_column(file: Any, names: list[str], options: ReadOptions) -> int:
    if options.id_column is not None:
        return find_column(names, options.id_column)

    def first_values(index: int) -> list[Any]:
        columns = next(_read_columns(file, names, [index], _SAMPLE), None)
        return [] if columns is None else columns[index].to_pylist()

    without_pandas_index = [index for index, name in enumerate(names) if not name.startswith("__index_level_")]
    return guess_id_column(names, without_pandas_index, first_values)


def _read_columns(file: Any, names: list[str], indices: list[int], rows: int) -> Iterator[dict[int, Any]]:
    """So many rows at a time of some columns, by their index."""
    # pyarrow cannot join lists of dictionary entries across row groups.
    is_awkward = any(": dictionary<" in str(file.schema_arrow.types[index]) for index in indices)
    wanted = list({names[index] for index in indices})
    passes: list[list[int] | None] = [None]  # all row groups at once
    if is_awkward:
        passes = [[group] for group in range(file.num_row_groups)]
    for row_groups in passes:
        for table in file.iter_batches(rows, row_groups, wanted, use_threads=False):
            table.validate(full=True)  # Compiled code will trust its offsets.
            columns = {}
            for index in indices:
                namesakes = table.schema.get_all_field_indices(names[index])
                columns[index] = table.column(namesakes[names[:index].count(names[index])])
            yield columns


def _batches(file: Any, names: list[str], choice: Choice, repeat_column: Column | None) -> Iterator[Batch]:
    import pyarrow

    id_name = names[choice.ids]
    done = 0
    with _arrow_errors():
        for columns in _read_columns(file, names, [choice.ids, *choice.others.values()], BATCH_SIZE):
            ids = columns[choice.ids]
            others = {column: columns[index] for column, index in choice.others.items()}
            rows = np.arange(done + 1, done + 1 + len(ids))
            done += len(ids)
            if _is_list(ids):
                if repeat_column is not None:
                    raise TraceError(f"column {id_name!r} has lists, and --repeat-column repeats single ids only")
                _check_present(ids, rows, id_name)
                lengths = _list_lengths(ids)
                others = {column: _one_for_each_id(each, lengths, rows, column) for column, each in others.items()}
                ids = ids.flatten()
                rows = np.repeat(rows, lengths)
            ids = _plain(ids)
            cells = {column: _cells(_plain(each), rows, str(column)) for column, each in others.items()}
            is_signed = not pyarrow.types.is_unsigned_integer(ids.type) and _is_numeric(ids)
            yield Batch(_ids(ids, rows, id_name), rows, "row", cells, is_signed)
    if done != file.metadata.num_rows:
        raise TraceError(f"the Parquet data is damaged: it announces {file.metadata.num_rows:,} rows, but has {done:,}")


def _is_list(column: Any) -> bool:
    from pyarrow import types

    is_like_one = hasattr(column, "value_lengths") or types.is_fixed_size_list(column.type)
    return is_like_one and not types.is_map(column.type)


def _is_numeric(column: Any) -> bool:
    from pyarrow import types

    return types.is_integer(column.type) or types.is_floating(column.type)


def _is_text(column: Any) -> bool:
    return any(word in str(column.type).partition("<")[0] for word in ("string", "binary"))


def _list_lengths(column: Any) -> np.ndarray:
    import pyarrow.compute  # type: ignore[import-untyped]

    return pyarrow.compute.list_value_length(column).fill_null(0).to_numpy()


def _one_for_each_id(values: Any, lengths: np.ndarray, rows: np.ndarray, column: Column) -> Any:
    """Beside a list of ids stands a list as long, or one value for all."""
    if not _is_list(values):
        return values.take(np.repeat(np.arange(len(values)), lengths))
    found = _list_lengths(values)
    for at in np.flatnonzero(found != lengths)[:1]:
        raise TraceError(f"row {rows[at]:,} has {lengths[at]:,} ids, but {found[at]:,} values in column {column!r}")
    return values.flatten()


def _plain(column: Any) -> Any:
    from pyarrow import types

    column = column.dictionary_decode() if types.is_dictionary(column.type) else column
    return getattr(column, "storage", column)  # UUIDs, for example, are stored as bytes.


def _cells(column: Any, rows: np.ndarray, name: str) -> Ids:
    """The values beside the ids, as a table would spell them."""
    import pyarrow

    if pyarrow.types.is_integer(column.type) and not column.null_count and column.to_numpy().min(initial=0) >= 0:
        return _ids(column, rows, name)
    if _is_text(column):
        return _ids(column.cast(pyarrow.large_binary()).fill_null(b""), rows, name)
    if pyarrow.types.is_nested(column.type):
        raise _wrong_type(column, name)
    return _ids(column.cast(pyarrow.string()).fill_null(""), rows, name)


def _wrong_type(column: Any, name: str) -> TraceError:
    what = "maps" if str(column.type).startswith("map<") else column.type
    return TraceError(f"column {name!r} holds {what}, not integers or strings. Choose another one")


def _check_present(column: Any, rows: np.ndarray, name: str) -> None:
    if column.null_count:
        row = rows[column.is_null().to_numpy(zero_copy_only=False).argmax()]
        raise TraceError(f"row {row:,} has a missing value in column {name!r}. Remove such rows, or give them a value")


def _ids(column: Any, rows: np.ndarray, name: str) -> Ids:
    import pyarrow

    _check_present(column, rows, name)
    if _is_numeric(column):
        return ids_of_array(column.to_numpy(), rows, "row")
    if pyarrow.types.is_decimal(column.type):
        column = column.cast(pyarrow.string())
    if not _is_text(column):
        raise _wrong_type(column, name)
    column = column.cast(pyarrow.large_binary())
    _, offsets, text = column.buffers()
    bounds = np.frombuffer(offsets, np.int64, len(column) + 1, 8 * column.offset)
    return Ids.of_spans(text[bounds[0] : bounds[-1]].to_pybytes(), bounds[:-1] - bounds[0], bounds[1:] - bounds[0])
