"""From a path to labelled requests."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from wk_env.support.errors import InputError, check_choice, check_integer
from wk_env.support.storage import PathLike
from wk_env.traces import binary, source
from wk_env.traces.interning import Interner, Keys
from wk_env.traces.layout import detect_layout
from wk_env.traces.source import TraceError
from wk_env.traces.text import text_keys

FORMATS = ("text", "csv", "tsv", "npy", "oracleGeneral", "twitter", "msr")
MAX_REQUESTS = 1_000_000_000
_SAMPLE_BYTES = 1 << 16
_COMPRESSED_SUFFIXES = (".gz", ".zst", ".zstd", ".bz2", ".xz")


@dataclass(frozen=True, eq=False)
class Trace:
    """The requests of a file, and how they were read."""

    path: Path
    requests: np.ndarray
    format: str
    column: str | None
    compression: str | None
    skipped_lines: int

    def __str__(self) -> str:
        parts = [self.format + (f" ({self.compression})" if self.compression else "")]
        parts += [f"column {self.column}"] if self.column else []
        parts += [f"data from line {self.skipped_lines + 1}"] if self.skipped_lines else []
        parts += [f"{len(self.requests):,} requests", f"{int(self.requests.max()) + 1:,} distinct points"]
        return f"{self.path}: {', '.join(parts)}"


def read_trace(
    path: PathLike,
    column: str | int | None = None,
    *,
    format: str | None = None,
    header: bool | None = None,
    limit: int | None = None,
    offset: int = 0,
) -> np.ndarray:
    """The requests of a trace file, as int32 labels in order of first appearance.

    Args:
        column: for a table, the name of the ids' column or its index from 0.
        format: one of `FORMATS`; by default it is detected.
        header: whether a table's first row is a header; by default it is detected.
        limit: read at most so many requests.
        offset: skip so many requests first.
    """
    return load_trace(path, column, format=format, header=header, limit=limit, offset=offset).requests


def load_trace(
    path: PathLike,
    column: str | int | None = None,
    *,
    format: str | None = None,
    header: bool | None = None,
    limit: int | None = None,
    offset: int = 0,
) -> Trace:
    """As `read_trace`, together with a description of what was read."""
    path, offset = Path(path), check_integer("The offset", offset, 0)
    if limit is not None and check_integer("The limit", limit) > MAX_REQUESTS:
        raise InputError(f"The limit can be at most {MAX_REQUESTS:,} requests.")
    if column is not None and not isinstance(column, str):
        column = check_integer("A column index", column, 0)
    if format is not None:
        format = {name.lower(): name for name in FORMATS}.get(str(format).lower(), format)
        check_choice("trace format", format, FORMATS)
    try:
        if path.exists() and not path.is_file():
            raise TraceError("it is a folder" if path.is_dir() else "it is not a regular file")
        compression = source.compression_of(path)
        with contextlib.closing(source.read_chunks(path, compression)) as stream:
            head = next(stream, b"")
            chunks = itertools.chain([head], stream)
            suffixes = [suffix for suffix in map(str.lower, path.suffixes) if suffix not in _COMPRESSED_SUFFIXES]
            format = format or _binary_format(path, suffixes, head)
            if format in ("npy", "oracleGeneral"):
                if column is not None:
                    raise TraceError(f"the format {format} has no columns to choose from")
                if format == "oracleGeneral" and not (compression or limit):
                    _check_count(path.stat().st_size // 24 - offset)
                keys = binary.npy_keys(chunks) if format == "npy" else binary.oracle_general_keys(chunks)
                return Trace(path, _label(keys, offset, limit), format, None, compression, 0)
            sample, blocks = _peek(source.text_blocks(chunks, source.encoding_of(head)))
            layout = detect_layout(sample, "".join(suffixes[-1:]), format, column, header)
            requests = _label(text_keys(blocks, layout), offset, limit)
            return Trace(path, requests, layout.format, layout.column_name, compression, layout.skipped_lines)
    except TraceError as error:
        raise InputError(f"Cannot read {path}: {error}.") from error
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error


def load_traces(paths: Iterable[PathLike], column: str | int | None = None, **options: Any) -> Iterator[Trace]:
    """Each trace of `find_traces`. Among several files, `column` applies to those that have columns."""
    files = find_traces(paths)
    for path in files:
        try:
            trace = load_trace(path, column, **options)
        except InputError as error:
            if column is None or len(files) == 1:
                raise
            try:
                trace = load_trace(path, **options)
            except InputError:
                raise error from None
            if trace.column is not None:
                raise
        yield trace


def find_traces(paths: Iterable[PathLike]) -> list[Path]:
    """Each file, and the files in and below each folder in order of name, without hidden files and READMEs."""
    found: dict[Path, Path] = {}
    for path in map(Path, paths):
        if not path.exists():
            raise InputError(f"There is no file or folder {path}.")
        files = [path] if not path.is_dir() else sorted(file for file in path.rglob("*") if _is_data(file, path))
        if not files:
            raise InputError(f"The folder {path} holds no traces.")
        for file in files:
            found.setdefault(file.resolve(), file)
    return list(found.values())


def _is_data(file: Path, folder: Path) -> bool:
    hidden = any(part.startswith(".") for part in file.relative_to(folder).parts)
    return file.is_file() and not hidden and file.stem.lower() not in ("readme", "license", "licence")


def _binary_format(path: Path, suffixes: list[str], head: bytes) -> str | None:
    if head.startswith(binary.NPY_MAGIC) or suffixes[-1:] == [".npy"]:
        return "npy"
    named = "oraclegeneral" in path.name.lower() or suffixes[-1:] == [".bin"]
    return "oracleGeneral" if named and suffixes[-1:] not in ([".txt"], [".csv"], [".tsv"]) else None


def _peek(blocks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """The first whole lines, and all the blocks again."""
    seen: list[bytes] = []
    while sum(map(len, seen)) < _SAMPLE_BYTES and (block := next(blocks, None)) is not None:
        seen.append(block)
    sample = b"".join(seen)
    return sample[: sample.find(b"\n", _SAMPLE_BYTES) + 1 or None], itertools.chain(seen, blocks)


def _label(batches: Iterator[Keys], offset: int, limit: int | None) -> np.ndarray:
    interner, parts, seen = Interner(), [], 0
    for keys in batches:
        wanted = slice(max(offset - seen, 0), None if limit is None else max(offset + limit - seen, 0))
        parts.append(interner.label(Keys(keys.data, keys.starts[wanted], keys.ends[wanted])))
        seen += len(keys.starts)
        if limit is not None and seen >= offset + limit:
            break
        _check_count(seen - offset)
    if seen <= offset:
        raise TraceError(f"it has {seen:,} requests, so the offset leaves none" if seen else "it holds no requests")
    return np.concatenate(parts)


def _check_count(requests: int) -> None:
    if requests > MAX_REQUESTS:
        raise TraceError(f"it has more than the limit of {MAX_REQUESTS:,} requests. Read a part with --limit")
