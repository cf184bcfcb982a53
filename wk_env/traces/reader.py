"""From a path to labelled requests."""

import contextlib
import dataclasses
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Unpack

import numpy as np

from wk_env.problem.context import Context
from wk_env.problem.fleet import Fleet
from wk_env.problem.instance import Instance
from wk_env.support.errors import InputError
from wk_env.support.storage import PathLike
from wk_env.traces import partitions
from wk_env.traces.columns import is_name
from wk_env.traces.contents import Contents
from wk_env.traces.context_values import ContextColumn
from wk_env.traces.errors import EmptyTraceError, TraceError, TraceWarning
from wk_env.traces.folders import find_with_notes, note_on_parts
from wk_env.traces.interning import Interner
from wk_env.traces.options import IdColumns, ReadKeywords, ReadOptions
from wk_env.traces.registry import read_contents, with_known_format
from wk_env.traces.selection import Selection
from wk_env.traces.source import STANDARD_INPUT, Source, open_source


@dataclass(frozen=True, eq=False)
class Trace:
    """The requests of a file, and how they were read. Printing it describes both.

    Attributes:
        path: the file. For a trace in several parts, this and the next four describe the first part.
        requests: int32 labels in order of first appearance.
        format: one of `FORMATS`, or the type of raw ids.
        column: the name or index of the ids' column, if the file has columns.
        compression: "gzip", "zstd", "bzip2", "xz" or None.
        skipped_lines: the lines above the first request, such as a title and a header.
        notes: what was skipped, and what was read as a request although it may be none.
        options: those that applied to this file.
        context: a read-only array with one value a request for each column that `context=` chose.
        delimiter: the character between a table's fields.
        first_ids: the first few ids, as the file spells them.
        parts: the files that were read, in order. There are several only with `join=True`.
    """

    path: Path
    requests: np.ndarray
    format: str
    column: str | None
    compression: str | None
    skipped_lines: int
    notes: tuple[str, ...] = ()
    options: ReadOptions = dataclasses.field(default_factory=ReadOptions)
    context: Context = dataclasses.field(default_factory=lambda: Context({}, 0))
    delimiter: str | None = None
    first_ids: tuple[str, ...] = ()
    parts: tuple[Path, ...] = ()

    def instance(self, fleet: Fleet | str, *, name: str = "") -> Instance:
        """The requests with their context, to be served by a fleet that starts parked.

        Args:
            fleet: a `Fleet`, or text such as "2@10,2@1".
            name: what tables and reports call the instance.
        """
        return Instance(self.requests, fleet, name=name, context=self.context)

    def __str__(self) -> str:
        files = _shown(self.path)
        if len(self.parts) > 1:
            files += f" to {self.parts[-1].name} ({len(self.parts)} parts)"
        size = f"{len(self.requests):,} requests, {int(self.requests.max()) + 1:,} distinct points"
        lines = [f"{files}: {', '.join(self._how_read())}, {size}", "; ".join(self._examples())]
        lines += [f"note: {note}" for note in self.notes]
        return "\n  ".join(filter(None, lines))

    def _how_read(self) -> Iterator[str]:
        options = self.options
        yield f"{self.format} ({self.compression})" if self.compression else self.format
        if self.column:
            yield "column " + "+".join(map(str, [*options.id_columns[:-1], self.column]))
        if self.skipped_lines:
            yield f"data from line {self.skipped_lines + 1}"
        if options.repeat_column is not None:
            yield f"repeated by column {options.repeat_column}"
        if options.block_size:
            yield f"blocks of {options.block_size:,}"
        if options.sample:
            yield f"a sample of {100 * options.sample:g}% of the ids"

    def _examples(self) -> Iterator[str]:
        if self.delimiter:
            yield f"split at {self.delimiter!r}"
        if self.first_ids:
            yield "first ids " + ", ".join(repr(each[:40]) for each in self.first_ids)
        for name, column in self.context.items():
            yield f"first {name} {column.item(0)!r:.40}"


def read_trace(path: PathLike, column: IdColumns = None, **options: Unpack[ReadKeywords]) -> np.ndarray:
    """The requests of a trace file. Each note is a `TraceWarning`.

    Args:
        path: a file or a pipe, or "-" for standard input. With `join=True`, it may be a folder of parts.
        column: for a table, the name of the ids' column or its index from 0. Several make one id together.
        options: `format`, `header`, `delimiter`, `block_size`, `repeat_column`, `sample`, `offset`, `limit` and
            `join`, as `wk_env.traces.options.ReadOptions` describes them. For `context`, use `load_trace`.

    Returns:
        int32 labels in order of first appearance.
    """
    if "context" in options and ReadOptions(column, **options).context_columns:
        raise InputError(
            "read_trace returns the requests alone. To keep their context, use "
            "wk_env.traces.load_trace(path, context=...).instance(fleet)."
        )
    trace = load_trace(path, column, **options)
    for note in trace.notes:
        warnings.warn(f"{_shown(trace.path)}: {note}", TraceWarning, stacklevel=2)
    return trace.requests


def load_trace(path: PathLike, column: IdColumns = None, **options: Unpack[ReadKeywords]) -> Trace:
    """Read a trace file with its context, and describe what was read.

    Args:
        path: as for `read_trace`.
        column: as for `read_trace`.
        options: those of `read_trace`, and `context`: the columns to keep, as in `["pc", "prediction=next_time"]`.

    Returns:
        A `Trace`. It holds the notes, so nothing is warned of.
    """
    if options.get("join"):
        return next(load_traces([path], column, **options))
    return _load([Path(path)], ReadOptions(column, **options), is_one_of_many=False)


def load_traces(
    paths: Iterable[PathLike], column: IdColumns = None, **options: Unpack[ReadKeywords]
) -> Iterator[Trace]:
    """Read each file that `find_traces` finds. A folder's files without requests are skipped, with a note.

    Args:
        paths: files and folders.
        column: as for `read_trace`. Among several files, it applies to those that have columns.
        options: as for `load_trace`.

    Yields:
        A `Trace` for each file, or with `join=True` one for all.
    """
    reading = ReadOptions(column, **options)
    found = find_with_notes(paths, join=reading.join)
    files = [each.path for each in found]
    notes = note_on_parts(files, join=reading.join)
    if reading.join and files:
        for file in found:
            notes += file.notes
        yield _with_notes(_load(files, reading, is_one_of_many=False), notes)
        return
    held = None  # A trace waits for the next, as it may have to carry the note on an empty last file.
    for file in found:
        notes += file.notes
        try:
            trace = _load([file.path], reading, is_one_of_many=len(files) > 1)
        except EmptyTraceError:
            if not file.is_in_folder or (held is None and file is found[-1]):
                raise
            notes += (_skipped_as_empty(file.path),)
            continue
        if held is not None:
            yield held
        held = _with_notes(trace, notes)
        notes = ()
    if held is not None:
        yield _with_notes(held, notes)


def _load(files: list[Path], options: ReadOptions, *, is_one_of_many: bool) -> Trace:
    """The files are the parts of one trace."""
    options = with_known_format(options)
    selection = Selection()
    interner = Interner()
    labels = []
    columns = {name: ContextColumn(name, column) for name, column in options.context_columns.items()}
    parts: list[Trace] = []
    notes: list[str] = []
    for path in files:
        try:
            with _naming(path), open_source(path) as source:
                contents, applied = _open_with_partition(source, options, is_one_of_many)
                part = _described(source, contents, applied)
                if parts:
                    _check_alike(parts[0], part)
                source.stop_rewinding()
                for batch in selection.requests(contents, source, applied):
                    labels.append(interner.label(batch.ids))
                    for column in columns.values():
                        column.add(batch, source)
        except EmptyTraceError:
            notes.append(_skipped_as_empty(path))
            continue
        parts.append(part)
        where = f"in {path.name}, " if len(files) > 1 else ""
        notes += [where + note for note in source.notes]
        if selection.is_complete:
            break
    with _naming(files[0]):
        selection.check_not_empty(options)
    del interner  # Its table is freed before the labels are joined.
    requests = np.concatenate(labels)
    return dataclasses.replace(
        parts[0],
        requests=requests,
        notes=tuple(notes),
        context=Context({name: column.values() for name, column in columns.items()}, len(requests)),
        first_ids=tuple(selection.first_ids),
        parts=tuple(part.path for part in parts),
    )


def _open_with_partition(source: Source, options: ReadOptions, is_one_of_many: bool) -> tuple[Contents, ReadOptions]:
    """As `_open`. A column that the file lacks may be in the name of its folder."""
    cells = {}
    try:
        contents, options = _open(source, options, is_one_of_many)
    except TraceError:
        cells = partitions.chosen_cells(source.path, options)
        if not cells:
            raise
        contents = read_contents(source, partitions.without_columns(options, cells), is_one_of_many=is_one_of_many)
    if options.column is None:
        cells |= partitions.scope_cells(source.path, contents.column or "")
    return partitions.with_cells(contents, cells), options


def _open(source: Source, options: ReadOptions, is_one_of_many: bool) -> tuple[Contents, ReadOptions]:
    """The contents, and the options that apply to them."""
    try:
        return read_contents(source, options, is_one_of_many=is_one_of_many), options
    except TraceError:
        if isinstance(options.column, str) and options.id_columns[1:]:  # The comma may be part of one name.
            with contextlib.suppress(TraceError):
                return _open(source, dataclasses.replace(options, column=[options.column]), is_one_of_many=False)
        if is_one_of_many and options.columns:
            without_columns = dataclasses.replace(options, column=None, repeat_column=None)
            with contextlib.suppress(TraceError):
                contents = read_contents(source, without_columns, is_one_of_many=True)
                if contents.column is None:
                    return contents, without_columns
        raise


def _described(source: Source, contents: Contents, options: ReadOptions) -> Trace:
    """A trace that has no requests yet."""
    return Trace(
        source.path,
        np.empty(0, np.int32),
        contents.format,
        contents.column,
        source.compression,
        contents.skipped_lines,
        options=options,
        delimiter=contents.delimiter,
    )


def _check_alike(first: Trace, part: Trace) -> None:
    """Each part is examined apart, and all must come out the same. Only the first need have a header."""
    if part.format != first.format:
        raise TraceError(f"its format is {part.format}, but that of {first.path.name} is {first.format}. Give --format")
    if is_name(first.column) and is_name(part.column) and str(part.column).lower() != str(first.column).lower():
        raise TraceError(f"its ids are in column {part.column!r}, but those of {first.path.name} in {first.column!r}")


@contextlib.contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Put the file's name in front of an error's message."""
    try:
        yield
    except TraceError as error:
        kind = EmptyTraceError if isinstance(error, EmptyTraceError) else InputError
        raise kind(f"Cannot read {_shown(path)}: {error}{'' if str(error).endswith('?') else '.'}") from error
    except OSError as error:
        raise InputError(f"Cannot read {_shown(path)}: {error.strerror or error}.") from error


def _with_notes(trace: Trace, notes: tuple[str, ...]) -> Trace:
    return dataclasses.replace(trace, notes=notes + trace.notes)


def _skipped_as_empty(path: Path) -> str:
    return f"skipped {_shown(path)}, which holds no requests"


def _shown(path: Path) -> str:
    return "standard input" if path == STANDARD_INPUT else str(path)
