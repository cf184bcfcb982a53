"""From a path to labelled requests."""

import dataclasses
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Unpack

import numpy as np

from wk_env.support.errors import InputError
from wk_env.support.storage import PathLike
from wk_env.traces.contents import Contents
from wk_env.traces.errors import TraceError, TraceWarning
from wk_env.traces.folders import find_with_notes
from wk_env.traces.ids import Ids
from wk_env.traces.interning import Interner
from wk_env.traces.options import ReadKeywords, ReadOptions
from wk_env.traces.registry import read_contents, with_known_format
from wk_env.traces.selection import selected_ids
from wk_env.traces.source import STANDARD_INPUT, Source, open_source


@dataclass(frozen=True, eq=False)
class Trace:
    """The requests of a file, and how they were read."""

    path: Path
    requests: np.ndarray
    format: str
    column: str | None
    compression: str | None
    skipped_lines: int
    notes: tuple[str, ...] = ()
    """What was skipped, and what was read as a request although it may be none."""
    options: ReadOptions = dataclasses.field(default_factory=ReadOptions)

    def __str__(self) -> str:
        options = self.options
        parts = [self.format + (f" ({self.compression})" if self.compression else "")]
        parts += [f"column {self.column}"] if self.column else []
        parts += [f"data from line {self.skipped_lines + 1}"] if self.skipped_lines else []
        parts += [f"repeated by column {options.repeat_column}"] if options.repeat_column is not None else []
        parts += [f"blocks of {options.block_size:,}"] if options.block_size else []
        parts += [f"a sample of {100 * options.sample:g}% of the ids"] if options.sample else []
        parts += [f"{len(self.requests):,} requests", f"{int(self.requests.max()) + 1:,} distinct points"]
        return "\n  note: ".join([f"{_shown(self.path)}: {', '.join(parts)}", *self.notes])


def read_trace(path: PathLike, column: str | int | None = None, **options: Unpack[ReadKeywords]) -> np.ndarray:
    """The requests of a trace file, as int32 labels in order of first appearance. Each note is a `TraceWarning`.

    Args:
        path: a file or a pipe, or "-" for standard input.
        column: for a table, the name of the ids' column or its index from 0.
        options: `format`, `header`, `delimiter`, `block_size`, `repeat_column`, `sample`, `offset` and `limit`, as
            `wk_env.traces.options.ReadOptions` describes them.
    """
    trace = load_trace(path, column, **options)
    for note in trace.notes:
        warnings.warn(f"{_shown(trace.path)}: {note}", TraceWarning, stacklevel=2)
    return trace.requests


def load_trace(path: PathLike, column: str | int | None = None, **options: Unpack[ReadKeywords]) -> Trace:
    """As `read_trace`, together with a description of what was read. It holds the notes, so nothing is warned of."""
    return _load(Path(path), ReadOptions(column, **options), is_one_of_many=False)


def load_traces(
    paths: Iterable[PathLike], column: str | int | None = None, **options: Unpack[ReadKeywords]
) -> Iterator[Trace]:
    """Each trace of `find_traces`. Among several files, the options for columns apply to those that have columns."""
    files, reading = find_with_notes(paths), ReadOptions(column, **options)
    for file in files:
        trace = _load(file.path, reading, is_one_of_many=len(files) > 1)
        yield dataclasses.replace(trace, notes=file.notes + trace.notes)


def _load(path: Path, options: ReadOptions, *, is_one_of_many: bool) -> Trace:
    options = with_known_format(options)
    try:
        with open_source(path) as source:
            contents, options = _open(source, options, is_one_of_many)
            source.stop_rewinding()
            requests = np.concatenate(_labels(selected_ids(contents, source, options)))
    except TraceError as error:
        raise InputError(f"Cannot read {_shown(path)}: {error}{'' if str(error).endswith('?') else '.'}") from error
    except OSError as error:
        raise InputError(f"Cannot read {_shown(path)}: {error.strerror or error}.") from error
    return Trace(
        path,
        requests,
        contents.format,
        contents.column,
        source.compression,
        contents.skipped_lines,
        source.notes,
        options,
    )


def _open(source: Source, options: ReadOptions, is_one_of_many: bool) -> tuple[Contents, ReadOptions]:
    """The contents, and the options that apply to them."""
    try:
        return read_contents(source, options, is_one_of_many=is_one_of_many), options
    except TraceError as error:
        without_columns = dataclasses.replace(options, column=None, repeat_column=None)
        if not (is_one_of_many and options.names_columns):
            raise
        try:
            contents = read_contents(source, without_columns, is_one_of_many=True)
        except TraceError:
            raise error from None
        if contents.column is not None:
            raise
        return contents, without_columns


def _labels(batches: Iterator[Ids]) -> list[np.ndarray]:
    """In a function of its own, so that the table is freed before the parts are joined."""
    return list(map(Interner().label, batches))


def _shown(path: Path) -> str:
    return "standard input" if path == STANDARD_INPUT else str(path)
