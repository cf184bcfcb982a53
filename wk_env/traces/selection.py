"""From the rows of a file to the requests that were asked for: repeated, grouped, sampled and cut to length."""

import dataclasses
import re
import shlex
from collections.abc import Iterator

import numpy as np

from wk_env.problem.labels import scramble
from wk_env.traces import options as limits
from wk_env.traces.cells import is_scope_name
from wk_env.traces.contents import BATCH_SIZE, Batch, Contents
from wk_env.traces.errors import EmptyTraceError, TraceError
from wk_env.traces.ids import NUMBER, Ids
from wk_env.traces.options import Column, ReadOptions
from wk_env.traces.screening import screened
from wk_env.traces.source import Source, decoded

MAX_COUNT = 10_000_000
_IDS_SHOWN = 4
_DECIMAL = re.compile(rb"\+?(\d{1,30})(?:\.0*)?")
_HEXADECIMAL = re.compile(rb"(0[xX])?([0-9a-fA-F]{1,30})")
_SAMPLING_SALT = np.uint64(0x9E3779B97F4A7C15)  # Without it, the id 0 would be in every sample.


class Selection:
    """The requests of one trace. What it has found in one file holds for the next part of the trace too."""

    def __init__(self) -> None:
        self.first_ids: list[str] = []
        """As the file spells them."""
        self.is_complete = False
        """Whether the limit is reached."""
        self._num_requests = 0  # after sampling, and before the offset
        self._is_hexadecimal: bool | None = None
        self._first_cells: dict[Column, bytes] = {}

    def requests(self, contents: Contents, source: Source, options: ReadOptions) -> Iterator[Batch]:
        """One id a request, with the cells of its row."""
        scopes = options.id_columns[:-1]
        batches = screened(contents.batches, source)
        for column in scopes:
            batches = screened(batches, source, column)
        batches = self._inspected(batches, contents, options)
        if contents.run_column is not None or options.repeat_column is not None:
            batches = _expanded(batches, contents.run_column, source, options)
        for batch in batches:
            if options.block_size is not None and not contents.is_grouped:
                batch = self._blocks(batch, options.block_size, source)
            if scopes:
                batch = _with_scopes(batch, scopes)
            if options.sample is not None and options.sample < 1:
                batch = _sampled(batch, options.sample)
            yield self._window(batch, options)
            if self.is_complete:
                return

    def check_not_empty(self, options: ReadOptions) -> None:
        if self._num_requests > options.offset:
            return
        if self._num_requests:
            raise TraceError(f"it has {self._num_requests:,} requests, so the offset leaves none")
        if self.first_ids and options.sample is not None:
            raise TraceError("it holds no requests that fall in the sample. Give a larger --sample")
        raise EmptyTraceError

    def _inspected(self, batches: Iterator[Batch], contents: Contents, options: ReadOptions) -> Iterator[Batch]:
        for batch in batches:
            if len(self.first_ids) < _IDS_SHOWN:
                first = batch.take(slice(_IDS_SHOWN - len(self.first_ids)))
                columns = [first.others[column].texts() for column in options.id_columns[:-1]]
                columns.append(first.ids.texts(signed=first.is_signed))
                self.first_ids += [decoded(b" ".join(cells)) for cells in zip(*columns, strict=True)]
            if options.column is None and batch.ids.size:
                for column in batch.others:
                    if is_scope_name(str(column), contents.column or ""):
                        self._check_constant(batch, column, contents.column)
            yield batch

    def _check_constant(self, batch: Batch, column: Column, id_name: str | None) -> None:
        """A guessed column of blocks names the points only while all rows are of one volume."""
        cells = batch.others[column]
        first = self._first_cells.setdefault(column, cells.bytes_at(0))
        for index in np.flatnonzero(cells.codes != Ids.of_strings([first]).codes[0])[:1]:
            together = shlex.quote(f"{column},{id_name}")
            raise TraceError(
                f"its column {column!r} changes on {batch.place(index)}, so it is not clear whether {id_name!r} alone "
                f"names a point. Give --column {together} or --column {shlex.quote(str(id_name))}"
            )

    def _blocks(self, batch: Batch, block_size: int, source: Source) -> Batch:
        if self._is_hexadecimal is None and batch.ids.size:
            example = _bare_hexadecimal_example(batch.ids)
            self._is_hexadecimal = example is not None
            if self._is_hexadecimal:
                source.note("hexadecimal", f"all addresses are read as hexadecimal, because one is {example}")
        addresses = whole_numbers(batch.ids, batch, "an address", hexadecimal=bool(self._is_hexadecimal))
        return batch.with_ids(Ids.of_integers(addresses // np.uint64(block_size)))

    def _window(self, batch: Batch, options: ReadOptions) -> Batch:
        before = self._num_requests
        self._num_requests += batch.ids.size
        stop = options.offset + (options.limit or limits.MAX_REQUESTS)
        if options.limit is None and self._num_requests > stop:
            raise _too_long()
        self.is_complete = options.limit is not None and self._num_requests >= stop
        return batch.take(slice(max(options.offset - before, 0), stop - before))


def check_length(rows: int, options: ReadOptions) -> None:
    """Refuse at once what would fill the memory first."""
    if options.limit is None and rows * (options.sample or 1) - options.offset > limits.MAX_REQUESTS:
        raise _too_long()


def _too_long() -> TraceError:
    return TraceError(
        f"it has more than the limit of {limits.MAX_REQUESTS:,} requests. Read a part with --limit or --sample"
    )


def _expanded(
    batches: Iterator[Batch], run_column: Column | None, source: Source, options: ReadOptions
) -> Iterator[Batch]:
    """One id a request. Rows are expanded a batch at a time, so a large count needs no memory of its own."""
    count_column = options.repeat_column if run_column is None else run_column
    needed = {*options.id_columns[:-1], *options.context_columns.values()}
    total = 0
    for batch in batches:
        counts = _checked_counts(batch, batch.others[count_column], source)  # type: ignore[index]
        ends = np.cumsum(counts)
        total += int(counts.sum())
        check_length(total, options)
        rows = dataclasses.replace(batch, others={column: batch.others[column] for column in needed})
        if run_column is not None:
            rows = rows.with_ids(Ids.of_integers(_first_blocks(batch, counts)))
        for start in range(0, int(counts.sum()), BATCH_SIZE):
            requests = np.arange(start, min(start + BATCH_SIZE, ends[-1]))
            row = np.searchsorted(ends, requests, side="right")
            part = rows.take(row)
            if run_column is not None:
                part.ids.codes[:] += (requests - (ends[row] - counts[row])).astype(np.uint64)
            yield part


def _checked_counts(batch: Batch, written: Ids, source: Source) -> np.ndarray:
    counts = whole_numbers(written, batch, "a count")
    for index in np.flatnonzero(counts > MAX_COUNT)[:1]:
        raise TraceError(
            f"{batch.place(index)} has the count {counts[index]:,}. A row can stand for 0 to {MAX_COUNT:,} requests"
        )
    for index in np.flatnonzero(counts == 0)[:1]:
        source.note("zero count", f"skipped rows with a count of 0, the first on {batch.place(index)}")
    return counts.astype(np.int64)


def _first_blocks(batch: Batch, counts: np.ndarray) -> np.ndarray:
    first = whole_numbers(batch.ids, batch, "a block number")
    for index in np.flatnonzero(first + np.maximum(counts - 1, 0).astype(np.uint64) < first)[:1]:
        raise TraceError(f"{batch.place(index)} has blocks beyond 2^64")
    return first


def _bare_hexadecimal_example(ids: Ids) -> str | None:
    """An address that can only be hexadecimal although it lacks the 0x, as in many memory traces."""
    for index in np.flatnonzero(ids.kinds != NUMBER):
        parts = _HEXADECIMAL.fullmatch(ids.bytes_at(index))
        if not parts or parts[1]:
            return None
        if not parts[2].isdigit():
            return ids.quoted(index)
    return None


def whole_numbers(cells: Ids, batch: Batch, what: str, *, hexadecimal: bool = False) -> np.ndarray:
    """The uint64 values of a batch's ids or counts. They are decimal, unless they start with 0x."""
    values = cells.codes.copy()
    unparsed = range(cells.size) if hexadecimal else np.flatnonzero(cells.kinds != NUMBER).tolist()
    for index in unparsed:
        text = cells.bytes_at(index)
        parts = _HEXADECIMAL.fullmatch(text)
        if parts and (hexadecimal or parts[1]):
            value = int(parts[2], 16)
        else:
            parts = _DECIMAL.fullmatch(text)
            value = int(parts[1]) if parts else -1
        if not 0 <= value < 2**64:
            raise TraceError(
                f"{batch.place(index)} has {cells.quoted(index)} where {what} should be: a whole number from 0 to "
                "2^64 - 1, in decimal or with 0x in hexadecimal"
            )
        values[index] = value
    return values


def _with_scopes(batch: Batch, scopes: list[Column]) -> Batch:
    """Ids of several columns. Each part is preceded by its length, so that no two sets of parts give one text."""
    texts = batch.ids.texts(signed=batch.is_signed)
    for column in scopes:
        pairs = zip(batch.others[column].texts(), texts, strict=True)
        texts = [b"%d:%b%b" % (len(scope), scope, text) for scope, text in pairs]
    return batch.with_ids(Ids.of_strings(texts))


def _sampled(batch: Batch, share: float) -> Batch:
    hashes = np.asarray(scramble(_sampling_codes(batch.ids) + _SAMPLING_SALT))
    return batch.take(np.flatnonzero(hashes < np.uint64(float(share) * 2**64)))


def _sampling_codes(ids: Ids) -> np.ndarray:
    """A negative number in a text gets the code that it has in a binary file, so both give one sample."""
    if ids.are_numbers:
        return ids.codes
    dashed = np.flatnonzero((ids.byte_at(ids.starts) == ord("-")) & (ids.kinds != NUMBER))
    if not len(dashed):
        return ids.codes
    magnitudes = Ids.of_spans(ids.text.tobytes(), ids.starts[dashed] + 1, ids.ends[dashed])
    is_number = magnitudes.kinds == NUMBER
    codes = ids.codes.copy()
    codes[dashed[is_number]] = -magnitudes.codes[is_number]
    return codes
