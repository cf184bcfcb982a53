"""The rows of a delimited text whose layout is known."""

import contextlib
import csv
import dataclasses
import itertools
import shlex
from collections.abc import Iterable, Iterator

import numpy as np

from wk_env.traces.cells import MARKER, declared_fields, is_comment, is_number, list_items
from wk_env.traces.contents import Batch, Entry, in_batches, list_entries
from wk_env.traces.errors import TraceError
from wk_env.traces.ids import EMPTY, Ids
from wk_env.traces.layout import Layout
from wk_env.traces.options import Column
from wk_env.traces.source import Block, Source, decoded
from wk_env.traces.splitting import PADDING, Row, csv_reader

_TOTALS = frozenset(("Total", "TOTAL", "Totals", "Grand Total"))


def table_batches(source: Source, layout: Layout) -> Iterator[Batch]:
    blocks = source.blocks(layout.skipped_lines)
    for block in blocks:
        if batch := _plain_batch(block, layout):
            yield batch
        else:
            # A quoted field may run on into the next block.
            rest = itertools.chain([block], blocks) if b'"' in block.text else [block]
            yield from in_batches(_entries(table_rows(source, rest, layout), layout), others=layout.others)


def list_batches(source: Source, layout: Layout, repeat_column: Column | None) -> Iterator[Batch]:
    """For a column of lists, as pandas saves it."""
    source.note("lists", "each cell of the ids is a list, and each of its items counts as a request")
    layout = dataclasses.replace(layout, delimiter=layout.delimiter or "\t")
    rows = table_rows(source, source.blocks(layout.skipped_lines), layout)
    entries = (_entries_of_list(line, row, layout, repeat_column) for line, row in rows)
    yield from in_batches(itertools.chain.from_iterable(entries), others=layout.others)


def header_spellings(layout: Layout) -> set[bytes]:
    """The forms in which a name of the header may turn up again."""
    spellings = set()
    for name in filter(None, layout.header):
        for form in (name, name.lower(), name.upper(), name.title()):
            spellings |= {form.encode("utf-8", "replace"), form.encode("cp1252", "replace")}
    return spellings


def text_lines(blocks: Iterable[Block]) -> Iterator[tuple[int, str]]:
    """Each line with its number. Latin-1 maps bytes to characters one to one, so ids keep their bytes."""
    for block in blocks:
        yield from enumerate(block.text.decode("latin-1").split("\n")[:-1], block.first_line)


def table_rows(source: Source, blocks: Iterable[Block], layout: Layout) -> Iterator[tuple[int, Row]]:
    """Each row with the number of its first line, without comments and empty rows. All have the layout's width."""
    pending: list[str] = []  # the lines of the row that is being parsed
    start = 0
    ran_out = False

    def lines() -> Iterator[str]:
        nonlocal start, ran_out
        for number, line in text_lines(blocks):
            if not pending:
                if ("#" in line or MARKER in line) and _is_remark(source, layout, line, number):
                    continue
                start = number
            pending.append(line + "\n")
            yield pending[-1]
        ran_out = True

    try:
        for row in csv_reader(lines(), layout.delimiter):
            if ran_out:
                raise TraceError(f"line {start:,} has a quote that is never closed. Is the file truncated?")
            if len(pending) > 1:
                _check_quotes(source, pending, layout, start)
            pending.clear()
            if not "".join(row).strip(PADDING):
                if len(row) > 1:
                    source.note_skipped("rows of empty fields", start)
            elif len(row) == layout.width or (len(row) > layout.width and not "".join(row[layout.width :]).strip()):
                if not (layout.header and _repeats_header(source, row, layout, start)):
                    yield start, row
            elif len(row) == 1 and row[0].startswith("#") and layout.has_comments:
                source.note_skipped("comments", start)
            else:
                raise _other_width(row, layout, start)
    except csv.Error as error:
        raise TraceError(f"line {start:,} cannot be split into fields ({error}). Has it a stray quote?") from None


def _other_width(row: Row, layout: Layout, line: int) -> TraceError:
    """Such a row is never read, since a lost field or a stray delimiter would put another column in the ids' place."""
    separator = {" ": "", "\t": "-F '\\t' "}.get(layout.delimiter, f"-F {shlex.quote(layout.delimiter)} ")
    fields = ", ".join(f"${index + 1}" for index in sorted({layout.column, *layout.others.values()}))
    return TraceError(
        f"line {line:,} has {len(row)} fields, not {layout.width}. The file may be truncated, or its --delimiter may "
        f"not be {layout.delimiter!r}. If its rows are meant to differ, cut out the columns that you need, as with "
        f"awk {separator}'{{print {fields}}}' FILE, and pipe them to --trace -. Any --column then counts those"
    )


def _is_remark(source: Source, layout: Layout, line: str, number: int) -> bool:
    if layout.has_comments and is_comment(line, layout.starts_with_numbers):
        if layout.header and declared_fields(line) not in (None, list(layout.header)):
            raise TraceError(f"line {number:,} declares other fields than before. Read the parts apart")
        source.note_skipped("comments", number)
    elif layout.starts_with_numbers and line.strip(f'{PADDING}"{layout.delimiter}') == MARKER:
        source.note_skipped(f"markers ({MARKER})", number)
    else:
        return False
    return True


def _check_quotes(source: Source, lines: list[str], layout: Layout, start: int) -> None:
    """Two stray quotes would make one row of all the lines between them."""
    with contextlib.suppress(csv.Error):
        ids = [row[layout.column] for row in csv_reader(lines, layout.delimiter, strict=True)]
        if layout.has_lists or not any("\n" in each for each in ids):  # NumPy breaks a long list into lines.
            source.note("long row", f"a quoted field on line {start:,} spans {len(lines):,} lines, which are one row")
            return
    raise TraceError(f"line {start:,} has a quote that would join {len(lines):,} lines into one row. Remove it")


def _repeats_header(source: Source, row: Row, layout: Layout, line: int) -> bool:
    """Files that were joined end to end do that."""
    key = row[layout.column].strip(PADDING)
    if key.isascii() and key.lower() not in layout.lower_header:
        return False
    names = tuple(decoded(field.encode("latin-1")).strip().lower() for field in row[: layout.width])
    if sorted(names) != sorted(layout.lower_header) or all(map(is_number, names)):
        return False
    if names != layout.lower_header:
        raise TraceError(f"line {line:,} repeats the header with its columns in another order. Read the parts apart")
    source.note_skipped("repeats of the header", line)
    return True


def _entries(rows: Iterator[tuple[int, Row]], layout: Layout) -> Iterator[Entry]:
    column = layout.column
    others = list(layout.others.values())
    for line, row in rows:
        if column and row[0] in _TOTALS:
            raise TraceError(f"line {line:,} looks like a row of totals, not a request. Remove it")
        cells = [row[index].strip(PADDING).encode("latin-1") for index in others] if others else ()
        yield line, row[column].strip(PADDING).encode("latin-1"), cells


def _entries_of_list(line: int, row: Row, layout: Layout, repeat_column: Column | None) -> Iterator[Entry]:
    def parsed(index: int) -> bytes | list[bytes]:
        cell = row[index].strip(PADDING)
        items = list_items(cell)
        if items is None:
            return cell.encode("latin-1")
        return [item.encode("latin-1") for item in items]

    ids = parsed(layout.column)
    if not isinstance(ids, list) or b"..." in ids:  # NumPy prints only the ends of a long array.
        raise TraceError(
            f"line {line:,} has {row[layout.column][:60]!r} where a whole list of ids should be. Save the table as "
            "JSON Lines or Parquet"
        )
    cells = {column: parsed(index) for column, index in layout.others.items()}
    return list_entries(line, "line", ids, cells, repeat_column)


def _plain_batch(block: Block, layout: Layout) -> Batch | None:
    """The fast way, for a block that holds nothing but full rows without quotes. Otherwise None."""
    if any(sign in block.text for sign in (b'"', b"#", MARKER.encode(), b"Total", b"TOTAL")):
        return None
    text = np.frombuffer(block.text, np.uint8)
    ends = np.flatnonzero((text == ord(layout.delimiter)) | (text == ord("\n")))
    row_ends = ends[layout.width - 1 :: layout.width]
    if len(ends) != block.num_lines * layout.width or (text[row_ends] != ord("\n")).any():
        return None
    starts = np.concatenate(([0], ends[:-1] + 1))
    if layout.delimiter == " " and ((starts == ends).any() or b"\t" in block.text):
        return None

    def field(index: int) -> Ids:
        return Ids.of_spans(block.text, starts[index :: layout.width], ends[index :: layout.width], trim=True)

    ids = field(layout.column)
    if (ids.kinds == EMPTY).any() or (layout.header and ids.among(header_spellings(layout)).any()):
        return None
    return Batch(ids, block.lines, others={column: field(index) for column, index in layout.others.items()})
