"""From the rows of a file to the requests that were asked for: repeated, grouped, sampled and cut to length."""

import re
from collections.abc import Iterator

import numpy as np

from wk_env.problem.labels import scramble
from wk_env.traces import options as limits
from wk_env.traces.contents import BATCH_SIZE, Batch, Contents
from wk_env.traces.errors import TraceError
from wk_env.traces.ids import NUMBER, Ids
from wk_env.traces.options import ReadOptions
from wk_env.traces.screening import screened
from wk_env.traces.source import Source

MAX_COUNT = 10_000_000
_DECIMAL = re.compile(rb"\+?(\d{1,30})(?:\.0*)?")
_HEXADECIMAL = re.compile(rb"(0[xX])?([0-9a-fA-F]{1,30})")
_SAMPLING_SALT = np.uint64(0x9E3779B97F4A7C15)  # Without it, the id 0 would be in every sample.


def selected_ids(contents: Contents, source: Source, options: ReadOptions) -> Iterator[Ids]:
    batches = _expanded(screened(contents.batches, source), contents.counts_are_runs, source, options)
    ids: Iterator[Ids]
    if options.block_size is None or contents.is_grouped:
        ids = (batch.ids for batch in batches)
    else:
        ids = _blocks(batches, options.block_size, source)
    if options.sample is not None and options.sample < 1:
        ids = (_sampled(each, options.sample) for each in ids)
    return _window(ids, options)


def check_length(rows: int, options: ReadOptions) -> None:
    """Refuse at once what would fill the memory first."""
    if options.limit is None and rows * (options.sample or 1) - options.offset > limits.MAX_REQUESTS:
        raise _too_long()


def _too_long() -> TraceError:
    return TraceError(
        f"it has more than the limit of {limits.MAX_REQUESTS:,} requests. Read a part with --limit or --sample"
    )


def _expanded(batches: Iterator[Batch], as_runs: bool, source: Source, options: ReadOptions) -> Iterator[Batch]:
    """One id a request. Rows are expanded a batch at a time, so a large count needs no memory of its own."""
    total = 0
    for batch in batches:
        if batch.counts is None:
            yield batch
            continue
        counts = _checked_counts(batch, batch.counts, source)
        ends = np.cumsum(counts)
        check_length(total := total + int(counts.sum()), options)
        ids = Ids.of_integers(_first_blocks(batch, counts)) if as_runs else batch.ids
        rows = Batch(ids, np.asarray(batch.places), batch.unit)
        for start in range(0, int(counts.sum()), BATCH_SIZE):
            requests = np.arange(start, min(start + BATCH_SIZE, ends[-1]))
            row = np.searchsorted(ends, requests, side="right")
            part = rows.take(row)
            if as_runs:
                part.ids.codes[:] += (requests - (ends[row] - counts[row])).astype(np.uint64)
            yield part


def _checked_counts(batch: Batch, written: Ids, source: Source) -> np.ndarray:
    counts = whole_numbers(written, batch, "a count")
    for index in np.flatnonzero(counts > MAX_COUNT)[:1]:
        count = counts.astype(np.int64)[index] if not len(written.text) else counts[index]  # Binary ones may be signed.
        raise TraceError(
            f"{batch.place(index)} has the count {count:,}. A row can stand for 0 to {MAX_COUNT:,} requests"
        )
    for index in np.flatnonzero(counts == 0)[:1]:
        source.note("zero count", f"skipped rows with a count of 0, the first on {batch.place(index)}")
    return counts.astype(np.int64)


def _first_blocks(batch: Batch, counts: np.ndarray) -> np.ndarray:
    first = whole_numbers(batch.ids, batch, "a block number")
    for index in np.flatnonzero(first + np.maximum(counts - 1, 0).astype(np.uint64) < first)[:1]:
        raise TraceError(f"{batch.place(index)} has blocks beyond 2^64")
    return first


def _blocks(batches: Iterator[Batch], block_size: int, source: Source) -> Iterator[Ids]:
    bare_hexadecimal = None
    for batch in batches:
        if bare_hexadecimal is None and batch.ids.size:
            example = _bare_hexadecimal_example(batch.ids)
            if bare_hexadecimal := example is not None:
                source.note("hexadecimal", f"all addresses are read as hexadecimal, because one is {example}")
        addresses = whole_numbers(batch.ids, batch, "an address", hexadecimal=bool(bare_hexadecimal))
        yield Ids.of_integers(addresses // np.uint64(block_size))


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
    for index in range(cells.size) if hexadecimal else np.flatnonzero(cells.kinds != NUMBER).tolist():
        text = cells.bytes_at(index)
        if (parts := _HEXADECIMAL.fullmatch(text)) and (hexadecimal or parts[1]):
            value = int(parts[2], 16)
        else:
            value = int(parts[1]) if (parts := _DECIMAL.fullmatch(text)) else -1
        if not 0 <= value < 2**64:
            raise TraceError(
                f"{batch.place(index)} has {cells.quoted(index)} where {what} should be: a whole number from 0 to "
                "2^64 - 1, in decimal or with 0x in hexadecimal"
            )
        values[index] = value
    return values


def _sampled(ids: Ids, share: float) -> Ids:
    hashes = np.asarray(scramble(ids.codes + _SAMPLING_SALT))
    return ids.take(hashes < np.uint64(float(share) * 2**64))


def _window(batches: Iterator[Ids], options: ReadOptions) -> Iterator[Ids]:
    start, seen = options.offset, 0
    stop = start + (options.limit or limits.MAX_REQUESTS)
    for ids in batches:
        if options.limit is None and seen + ids.size > stop:
            raise _too_long()
        yield ids.take(slice(max(start - seen, 0), stop - seen))
        seen += ids.size
        if options.limit is not None and seen >= stop:
            return
    if seen == 0 and options.sample is not None:
        raise TraceError("it holds no requests that fall in the sample. Give a larger --sample")
    if seen <= start:
        raise TraceError(f"it has {seen:,} requests, so the offset leaves none" if seen else "it holds no requests")
