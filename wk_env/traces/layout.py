"""Work out from the first lines of a text how its table is laid out, or say which flag would settle it."""

import re
from dataclasses import dataclass
from functools import cached_property

from wk_env.traces.cells import MARKER, MISSING_VALUES, is_comment, is_id_name, is_number, start_with_numbers
from wk_env.traces.columns import columns_named, find_column, guess_id_column, is_name, unclear_column
from wk_env.traces.errors import TraceError
from wk_env.traces.options import ReadOptions
from wk_env.traces.source import Source
from wk_env.traces.splitting import Row, likely_delimiters, split_rows, usual_width

_LONGEST_TITLE, _NUMERIC_SAMPLE = 20, 200  # rows
_WHOLE_LINES = ", or take whole lines as ids with --format text"


@dataclass(frozen=True)
class Layout:
    delimiter: str  # empty for one id a line
    skipped_lines: int  # a title and a header, and blank lines among them
    width: int
    column: int = 0
    column_name: str | None = None
    count_column: int | None = None
    header: tuple[str, ...] = ()
    starts_with_numbers: bool = False  # whether the rows do, which tells comments and markers from ids
    has_comments: bool = True

    @cached_property
    def lower_header(self) -> tuple[str, ...]:
        return tuple(map(str.lower, self.header))


def detect_layout(source: Source, options: ReadOptions) -> Layout:
    if not (options.names_columns or options.header) and "".join(source.lines).isdigit():
        return Layout("", 0, 1, starts_with_numbers=True)  # The commonest trace of all needs none of the checks below.
    lines, delimiter = _declared_delimiter(source.lines)
    among_numbers = start_with_numbers(lines)
    comments = {number: line for number, line in enumerate(lines) if "#" in line and is_comment(line, among_numbers)}
    is_marker = [among_numbers and line.strip(' \t"') == MARKER for line in lines]
    lines = ["" if number in comments or is_marker[number] else line for number, line in enumerate(lines)]
    delimiter = _choose_delimiter(source, lines, options, delimiter)
    rows = split_rows(lines, delimiter)
    if not rows:
        raise TraceError("it holds no requests" + (f" in its first {len(lines):,} lines" if len(lines) > 99 else ""))
    width = usual_width(list(rows.values()))
    if width == 1 and options.header is False:  # Nothing is a title then, not even a first line with a "#".
        opens_with_comment = min(comments, default=len(lines)) < min(rows)
        column = find_column([""], 0 if options.column is None else options.column)
        count_column = None if options.repeat_column is None else _count_column([""], options, column)
        return Layout(delimiter, 0, 1, column, None, count_column, (), among_numbers, not opens_with_comment)

    commented = _commented_header(comments, rows, delimiter, options)
    rows = commented | rows if commented else _without_title(source, rows, width, options)
    first, *others = rows.values()
    others = [row for row in others if row != first or all(map(is_number, first))]  # Joined files repeat the header.
    column = _id_column(first, others, options)
    header = options.header
    if header is None:
        is_table = len(first) > 1 or min(rows) > _first_filled(source.lines) or source.suffix in (".csv", ".tsv")
        is_named = bool(commented) or is_name(options.column) or is_name(options.repeat_column)
        header = is_named or _has_header(source, list(rows.values()), others, column, is_table)
    if header:
        _check_second_header(rows, others)
    return Layout(
        delimiter,
        min(rows) + header,
        len(first),
        column,
        first[column] if header else str(column) if width > 1 else None,
        None if options.repeat_column is None else _count_column(first, options, column),
        tuple(first) if header else (),
        among_numbers,
    )


def _first_filled(lines: list[str]) -> int:
    return next((number for number, line in enumerate(lines) if line.strip(f' \t"{MARKER}')), 0)


def _declared_delimiter(lines: list[str]) -> tuple[list[str], str | None]:
    """The lines without Excel's `sep=` line, and the delimiter that it names."""
    start = _first_filled(lines)
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[start].strip(" ")):
        return [*lines[:start], "", *lines[start + 1 :]], declared[1]
    return lines, None


def _choose_delimiter(source: Source, lines: list[str], options: ReadOptions, declared: str | None) -> str:
    if options.format == "text":
        if options.delimiter is not None:
            raise TraceError("the format text takes whole lines as ids, so it has no use for --delimiter")
        return ""
    given = options.delimiter_character or declared or ("\t" if options.format == "tsv" else None)
    if given and any(given in line for line in lines):
        return given
    likely = likely_delimiters(lines, options.column)
    if given:
        if likely and likely != [" "]:
            source.note(
                "delimiter", f"no line has the delimiter {given!r}, so whole lines are ids. Is it {likely[0]!r}?"
            )
        return ""
    if len(likely) > 1:
        source.note("delimiter", f"split at {likely[0]!r}. If the delimiter is {likely[1]!r}, give --delimiter")
    return likely[0] if likely else ""


def _commented_header(
    comments: dict[int, str], rows: dict[int, Row], delimiter: str, options: ReadOptions
) -> dict[int, Row]:
    """The last comment above the table, if it names the columns, as in "# time,key"."""
    top = min(rows)
    above = [number for number in comments if number < top]
    if not above or options.header is False or not any(map(is_number, rows[top])):
        return {}
    names = split_rows([re.sub(r"#+\s*", "", comments[above[-1]], count=1)], delimiter).get(0, [])
    if len(names) != len(rows[top]) or any(map(is_number, names)):
        return {}
    is_asked_for = is_name(options.column) and columns_named(names, str(options.column))
    is_header = is_asked_for or any(map(is_id_name, names)) or (options.header and len(names) > 1)
    return {above[-1]: names} if is_header else {}


def _without_title(source: Source, rows: dict[int, Row], width: int, options: ReadOptions) -> dict[int, Row]:
    numbers, skip = list(rows), 0
    if is_name(options.column):
        top = [rows[number] for number in numbers[:_LONGEST_TITLE]]
        skip = next((at for at, row in enumerate(top) if columns_named(row, str(options.column))), 0)
    elif width > 1:
        while skip < min(_LONGEST_TITLE, len(numbers) - 1) and _is_title(rows[numbers[skip]], width):
            skip += 1
    else:
        cells = [rows[number][0] for number in numbers]
        longest = min(len(cells) // 2, _LONGEST_TITLE)
        # Prose cannot be told from an id unless the ids have no spaces.
        if not any(map(_is_prose, cells[longest:])):
            while skip < longest and _is_prose(cells[skip]):
                skip += 1
        if skip:
            source.note("title", f"skipped {cells[0][:60]!r} as a title. If it is a request, give --no-header")
    return {number: rows[number] for number in numbers[skip:]}


def _is_prose(cell: str) -> bool:
    return " " in cell or (cell.startswith("#") and cell not in MISSING_VALUES)


def _is_title(row: Row, width: int) -> bool:
    if row[0].startswith("#") and len(row) != width:
        return True
    is_lone_cell = sum(map(bool, row)) == 1 and bool(row[0]) and (width > 2 or " " in row[0])
    return not is_number(row[0]) and sum(map(is_number, row)) < 2 and (len(row) < width or is_lone_cell)


def _id_column(first: Row, others: list[Row], options: ReadOptions) -> int:
    if options.header is False and (is_name(options.column) or is_name(options.repeat_column)):
        raise TraceError("a column can be chosen by name only with a header. Give its index, or drop --no-header")
    if options.column is not None:
        return find_column(first, options.column)
    filled = [index for index in range(len(first)) if _cells([first, *others], index)]
    if options.header is not False and len(filled) > 1 and _is_pandas_header(first, others):
        filled.remove(0)
    other_way = _WHOLE_LINES if others else ". If they are all ids, put each on a line of its own"
    if options.header is False and len(filled) > 1:
        raise unclear_column(first, other_way)
    return guess_id_column(first, filled, lambda index: _cells(others, index), other_way)


def _count_column(first: Row, options: ReadOptions, id_column: int) -> int:
    index = find_column(first, options.repeat_column or 0, "--repeat-column")
    if index == id_column:
        raise TraceError("--repeat-column names the column of the ids")
    return index


def _is_pandas_header(first: Row, others: list[Row]) -> bool:
    """pandas leaves the name of its index empty, and numbers the columns that have no name."""
    names = first[1:]
    are_names = names == list(map(str, range(len(names)))) or not any(map(is_number, names))
    index = _cells(others, 0)
    return not first[0] and are_names and len(index) == len(others) > 0 and len(set(index)) > len(index) // 4


def _has_header(source: Source, rows: list[Row], others: list[Row], column: int, is_table: bool) -> bool:
    first = rows[0]
    cell, ids, numeric = first[column], _cells(others, column), _numeric_columns(others, len(first))
    if cell in MISSING_VALUES or (cell in ids and not is_number(cell)):
        return False
    if _is_pandas_header(first, others) and (is_number(cell) or first not in rows[1:] or numeric):
        return True
    if cell in ids:
        _note_numbered_columns(source, first, others)
        return False
    # An id of letters alone, among ids that all have digits, may as well be a name.
    is_odd_one_out = bool(ids) and not _has_digit(cell) and all(map(_has_digit, ids))
    is_header_of_each_part = (is_odd_one_out or numeric) and (is_table or is_id_name(cell))
    if first in rows[1:] and not is_header_of_each_part:
        if is_id_name(cell) or is_odd_one_out:
            source.note("header", f"{cell!r} counts as a request, as it recurs. If it is a header, give --header")
        return False
    if is_id_name(cell):
        return True
    if numeric and (is_table or is_number(cell)):
        _note_numbered_columns(source, first, others)
        # Names stand above all the numbers. One word among numbers is a missing value.
        named = [not is_number(first[at]) and first[at] not in MISSING_VALUES for at in numeric if first[at]]
        return bool(named) and all(named)
    if is_odd_one_out or (is_table and others and not _has_digit(cell)):
        raise TraceError(
            f"it is not clear whether {cell!r} is a header or a request. Say so with --header or --no-header"
        )
    if len(cell) > 2 and others and not _has_digit(cell):
        source.note("header", f"the first line, {cell[:60]!r}, counts as a request. Give --header or --no-header")
    return False


def _note_numbered_columns(source: Source, first: Row, others: list[Row]) -> None:
    """A first row 0, 1, 2 is data if a time or a row number goes on from it, and otherwise pandas' header."""
    if len(first) > 1 and first == list(map(str, range(len(first)))) and others and others[0][0] not in ("0", "1"):
        source.note("header", "the first row counts as a request. If it numbers the columns, give --header")


def _check_second_header(rows: dict[int, Row], others: list[Row]) -> None:
    first = next(iter(rows.values()))
    if len(others) > 2 and len(others[0]) == len(first):
        numeric = _numeric_columns(others[1:], len(first))
        if len(numeric) > 1 and not any(is_number(others[0][at]) or others[0][at] in MISSING_VALUES for at in numeric):
            raise TraceError(f"line {list(rows)[1] + 1} looks like a second header, not a request. Remove it")


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _cells(rows: list[Row], index: int) -> list[str]:
    return [row[index] for row in rows if len(row) > index and row[index]]


def _numeric_columns(rows: list[Row], width: int) -> list[int]:
    columns = (
        [cell for cell in _cells(rows[:_NUMERIC_SAMPLE], index) if cell not in MISSING_VALUES] for index in range(width)
    )
    return [index for index, cells in enumerate(columns) if sum(map(is_number, cells)) > 0.95 * len(cells)]
