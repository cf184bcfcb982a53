"""The ids in the rows of a text trace whose layout is known."""

import csv
from collections.abc import Callable, Iterator

import numpy as np

from wk_env.support.compiled import compiled
from wk_env.traces.interning import Keys
from wk_env.traces.layout import Layout, dialect, without_empty_end
from wk_env.traces.source import TraceError

_BATCH = 1 << 16
_PADDING = " \t"
_TOTALS = frozenset(("Total", "TOTAL", "Totals", "Grand Total"))
_NO_BREAK_SPACE = "\xa0".encode()


def text_keys(blocks: Iterator[bytes], layout: Layout) -> Iterator[Keys]:
    blocks = _after_lines(blocks, layout.skipped_lines)
    if layout.delimiter:
        yield from _table_keys(blocks, layout)
        return
    for block in blocks:
        data = np.frombuffer(block, np.uint8)
        yield Keys(data, *_trimmed_lines(data))


def _after_lines(blocks: Iterator[bytes], count: int) -> Iterator[bytes]:
    for block in blocks:
        if count:
            parts = block.split(b"\n", count)
            count, block = count - (len(parts) - 1), parts[-1]
        yield block.replace(_NO_BREAK_SPACE, b" ") if b"\xa0" in block else block


@compiled
def _trimmed_lines(data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each line starts and ends, without its padding and quotes. Blank lines are left out."""
    starts, ends = np.empty(len(data) // 2 + 1, np.int64), np.empty(len(data) // 2 + 1, np.int64)
    count = start = 0
    for at in range(len(data) + 1):
        if at < len(data) and data[at] != ord("\n"):
            continue
        end = at
        for outside_quotes in (True, False):
            while start < end and data[start] <= ord(" "):
                start += 1
            while start < end and data[end - 1] <= ord(" "):
                end -= 1
            if not (outside_quotes and end - start >= 2 and data[start] == ord('"') and data[end - 1] == ord('"')):
                break
            start, end = start + 1, end - 1
        if start < end:
            starts[count], ends[count] = start, end
            count += 1
        start = at + 1
    return starts[:count], ends[:count]


def _table_keys(blocks: Iterator[bytes], layout: Layout) -> Iterator[Keys]:
    ran_out = False

    def lines() -> Iterator[str]:
        nonlocal ran_out
        for block in blocks:
            # Latin-1 maps bytes to characters one to one, so ids keep their bytes whatever the code page.
            for line in block.decode("latin-1").removesuffix("\n").split("\n") if block else ():
                yield (line.strip(_PADDING) if layout.delimiter == " " else line) + "\n"
        ran_out = True

    key_of, reader, batch, line = _key_function(layout), csv.reader(lines(), **dialect(layout.delimiter)), [], 0
    header = [name.casefold() for name in layout.header]
    try:
        for row in reader:
            if ran_out:
                raise _RowError("has a quote that is never closed, so the file is truncated or damaged")
            try:
                key = key_of(row)
            except _RowError:
                if any(field.strip(_PADDING) for field in row):
                    raise
            else:
                # Files that were joined end to end repeat their header.
                if not (header and key.casefold() == header[layout.column] and _same_names(row, header)):
                    batch.append(key.encode("latin-1"))
            line = reader.line_num
            if len(batch) == _BATCH:
                yield Keys.of_strings(batch)
                batch = []
    except (csv.Error, _RowError) as error:
        yield Keys.of_strings(batch)  # A limit may be reached before the damage.
        problem = error if isinstance(error, _RowError) else f"is damaged ({error})"
        raise TraceError(f"line {layout.skipped_lines + line + 1:,} {problem}") from None
    yield Keys.of_strings(batch)


class _RowError(Exception):
    """What is wrong with a row, worded to follow its line number."""


def _same_names(row: list[str], header: list[str]) -> bool:
    return [field.strip().casefold() for field in row] == header


def _key_function(layout: Layout) -> Callable[[list[str]], str]:
    def fitted(row: list[str]) -> list[str]:
        if len(row) < layout.width or any(field.strip(_PADDING) for field in row[layout.width :]):
            raise _RowError(f"has {len(row)} fields, not {layout.width}, so the file is truncated or damaged")
        return row

    def in_column(row: list[str]) -> str:
        if layout.column and row and row[0] in _TOTALS:
            raise _RowError("looks like a row of totals, not a request. Remove it")
        if key := (row if len(row) == layout.width else fitted(row))[layout.column].strip(_PADDING):
            return key
        raise _RowError(f"has no id in column {layout.column_name or 0}")

    def twitter(row: list[str]) -> str:
        # A key may hold the delimiter, so the other fields are counted from the right.
        row = without_empty_end(row)
        if len(row) < 7 or not row[-1].strip().isdigit() or not row[-2].strip().isalpha():
            raise _RowError("is not time, key, key size, value size, client, operation and TTL")
        if key := ",".join(row[1:-5]).strip(_PADDING):
            return key
        raise _RowError("has no key")

    def msr(row: list[str]) -> str:
        _, host, disk, _, offset, _, response_time = (field.strip() for field in fitted(row)[:7])
        if not (host and disk and offset.isdigit() and response_time):
            raise _RowError("is not time, host, disk, type, offset, size and response time")
        return f"{host}\n{disk}\n{offset}"

    return {"twitter": twitter, "msr": msr}.get(layout.format, in_column)
