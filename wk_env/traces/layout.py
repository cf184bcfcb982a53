"""Work out from the first lines of a text how its table is laid out, or say which flag would settle it."""

import re
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

from wk_env.traces.cells import (
    MARKER,
    MISSING_VALUES,
    declared_fields,
    is_comment,
    is_id_name,
    is_number,
    list_items,
    start_with_numbers,
)
from wk_env.traces.columns import choose_columns, columns_named, find_column, guess_id_column, is_name, unclear_column
from wk_env.traces.errors import EmptyTraceError, TraceError
from wk_env.traces.headers import cells_of, check_second_header, has_header, is_pandas_header
from wk_env.traces.options import Column, ReadOptions
from wk_env.traces.source import Source
from wk_env.traces.splitting import LONGEST_TITLE, Row, check_clearly_better, likely_delimiters, split_rows, usual_width

_WHOLE_LINES = ", or take whole lines as ids with --format text"
_ONE_A_LINE = ". If they are all ids, put each on a line of its own"
_FEWEST_LINES_OF_A_LONG_FILE = 100  # Below that, the first lines are surely all of them.


@dataclass(frozen=True)
class Layout:
    delimiter: str  # empty for one id a line
    skipped_lines: int  # a title and a header, and blank lines among them
    width: int
    column: int = 0
    column_name: str | None = None
    others: dict[Column, int] = field(default_factory=dict)  # as in `Choice`
    header: tuple[str, ...] = ()
    starts_with_numbers: bool = False  # whether the rows do, which tells comments and markers from ids
    has_comments: bool = True
    has_lists: bool = False  # whether each cell of the ids' column is a list of ids

    @cached_property
    def lower_header(self) -> tuple[str, ...]:
        return tuple(map(str.lower, self.header))


class _Head(NamedTuple):
    """The first lines of a text."""

    lines: list[str]  # Those that are no rows are blank, so that the others keep their numbers.
    comments: dict[int, str]  # by the number of their line
    starts_with_numbers: bool


def detect_layout(source: Source, options: ReadOptions) -> Layout:
    if not options.columns and not options.header and "".join(source.lines).isdigit():
        # The commonest trace of all needs none of the checks below.
        return Layout(delimiter="", skipped_lines=0, width=1, starts_with_numbers=True)
    lines, declared = _declared_delimiter(source.lines)
    head = _without_remarks(lines)
    delimiter = _choose_delimiter(source, head.lines, options, declared)
    rows = split_rows(head.lines, delimiter)
    if not rows and len(lines) >= _FEWEST_LINES_OF_A_LONG_FILE:
        raise TraceError(f"it holds no requests in its first {len(lines):,} lines")
    if not rows:
        raise EmptyTraceError
    if options.header is False and usual_width(list(rows.values())) == 1:
        return _layout_of_bare_ids(head, rows, delimiter, options)
    return _layout_of_table(source, head, rows, delimiter, options)


def _without_remarks(lines: list[str]) -> _Head:
    among_numbers = start_with_numbers(lines)
    head = _Head(list(lines), {}, among_numbers)
    for number, line in enumerate(lines):
        if "#" in line and is_comment(line, among_numbers):
            head.comments[number] = line
            head.lines[number] = ""
        elif among_numbers and line.strip(' \t"') == MARKER:
            head.lines[number] = ""
    return head


def _layout_of_bare_ids(head: _Head, rows: dict[int, Row], delimiter: str, options: ReadOptions) -> Layout:
    """One column, with --no-header. Nothing is a title then, not even a first line with a "#"."""
    choice = choose_columns([""], find_column([""], options.id_column or 0), options)
    opens_with_comment = bool(head.comments) and min(head.comments) < min(rows)
    return Layout(
        delimiter,
        skipped_lines=0,
        width=1,
        others=choice.others,
        starts_with_numbers=head.starts_with_numbers,
        has_comments=not opens_with_comment,
        has_lists=options.format != "text" and _has_lists(head.lines, delimiter, 0),
    )


def _layout_of_table(source: Source, head: _Head, rows: dict[int, Row], delimiter: str, options: ReadOptions) -> Layout:
    width = usual_width(list(rows.values()))
    commented_header = _commented_header(head.comments, rows, delimiter, options)
    rows = commented_header | rows if commented_header else _without_title(source, rows, width, options)
    first, *others = rows.values()
    if not all(map(is_number, first)):  # It may be a header, which joined files repeat.
        others = [row for row in others if row != first]
    column = _id_column(first, others, options)

    if options.header is not None:
        is_header = options.header
    elif commented_header or _names(options):
        is_header = True
    else:
        has_title = min(rows) > _first_filled(source.lines)
        is_table = len(first) > 1 or has_title or source.suffix in (".csv", ".tsv")
        is_header = has_header(source, list(rows.values()), others, column, is_table)

    skipped_lines = min(rows)
    header: tuple[str, ...] = ()
    column_name = None
    if is_header:
        check_second_header(rows, others)
        skipped_lines += 1
        header = tuple(first)
        column_name = first[column]
    elif width > 1:
        column_name = str(column)
    return Layout(
        delimiter,
        skipped_lines,
        width=len(first),
        column=column,
        column_name=column_name,
        others=choose_columns(first, column, options).others,
        header=header,
        starts_with_numbers=head.starts_with_numbers,
        has_lists=options.format != "text" and _has_lists(head.lines[skipped_lines:], delimiter, column),
    )


def _names(options: ReadOptions) -> list[str]:
    return [str(column) for column in options.columns if is_name(column)]


def _has_lists(lines: list[str], delimiter: str, column: int) -> bool:
    """Whether most cells of the column are lists. If each has one item, they may as well be ids in brackets."""
    if "[" not in "".join(lines):
        return False
    cells = cells_of(list(split_rows(lines, delimiter or "\t").values()), column)
    lengths = []
    for cell in cells:
        items = list_items(cell)
        if items is not None:
            lengths.append(len(items))
    return 2 * len(lengths) > len(cells) and set(lengths) != {1}


def _first_filled(lines: list[str]) -> int:
    for number, line in enumerate(lines):
        if line.strip(f' \t"{MARKER}'):
            return number
    return 0


def _has_tabs(lines: list[str]) -> bool:
    return "\t" in "".join(lines)


def _declared_delimiter(lines: list[str]) -> tuple[list[str], str | None]:
    """The lines without Excel's `sep=` line, and the delimiter that it names. A list of fields implies one too."""
    start = _first_filled(lines)
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[start].strip(" ")):
        return [*lines[:start], "", *lines[start + 1 :]], declared[1]
    if not any(map(declared_fields, lines[:LONGEST_TITLE])):
        return lines, None
    if _has_tabs(lines):
        return lines, "\t"
    return lines, " "


def _choose_delimiter(source: Source, lines: list[str], options: ReadOptions, declared: str | None) -> str:
    """Empty if each line is one id."""
    if options.format == "text":
        if options.delimiter is not None:
            raise TraceError("the format text takes whole lines as ids, so it has no use for --delimiter")
        return ""
    given = options.delimiter_character or declared
    if given is None and options.format == "tsv":
        given = "\t"
    if given is None:
        return _detected_delimiter(source, lines, options)
    if given in "".join(lines):
        return given
    likely = likely_delimiters(_without_closing_line(lines), _names(options))
    if likely and likely != [" "]:
        source.note("delimiter", f"no line has the delimiter {given!r}, so whole lines are ids. Is it {likely[0]!r}?")
    return ""


def _detected_delimiter(source: Source, lines: list[str], options: ReadOptions) -> str:
    if not _has_tabs(lines) and _has_lists(lines, "", 0):
        return ""  # The commas and spaces lie inside the lists.
    lines = _without_closing_line(lines)
    likely = likely_delimiters(lines, _names(options))
    if not likely:
        return ""
    best, *rivals = likely
    if rivals:
        check_clearly_better(lines, best, rivals[0])
        source.note("delimiter", f"split at {best!r}. If the delimiter is {rivals[0]!r}, give --delimiter")
    return best


def _without_closing_line(lines: list[str]) -> list[str]:
    """One such as Pin's "#eof" has no delimiter to show."""
    filled = [line for line in lines if line]
    if len(filled) > 1 and re.fullmatch(r"#\w+", filled[-1]):
        return filled[:-1]
    return lines


def _commented_header(
    comments: dict[int, str], rows: dict[int, Row], delimiter: str, options: ReadOptions
) -> dict[int, Row]:
    """The last comment above the table, if it names the columns, as in "# time,key", or a list of fields."""
    top = min(rows)
    above = [number for number in comments if number < top]
    if not above or options.header is False:
        return {}
    for number in reversed(above):
        if fields := declared_fields(comments[number]):
            return {number: fields}
    last_comment = re.sub(r"#+\s*", "", comments[above[-1]], count=1)
    names = split_rows([last_comment], delimiter).get(0, [])
    if _are_names_of(names, rows[top], options):
        return {above[-1]: names}
    return {}


def _are_names_of(words: Row, first_row: Row, options: ReadOptions) -> bool:
    """Whether the words of a comment name the columns of the row below it."""
    if len(words) != len(first_row) or any(map(is_number, words)):
        return False
    for name in _names(options):
        if columns_named(words, name) and not columns_named(first_row, name):
            return True
    if not any(map(is_number, first_row)):  # That row may be the header itself.
        return False
    return any(map(is_id_name, words)) or (bool(options.header) and len(words) > 1)


def _without_title(source: Source, rows: dict[int, Row], width: int, options: ReadOptions) -> dict[int, Row]:
    in_order = list(rows.values())
    if names := _names(options):
        length = _rows_above_name(in_order, names[0])
    elif width > 1:
        length = _rows_above_table(in_order, width)
    else:
        length = _rows_above_ids(in_order)
        if length:
            source.note("title", f"skipped {in_order[0][0][:60]!r} as a title. If it is a request, give --no-header")
    return dict(list(rows.items())[length:])


def _rows_above_name(rows: list[Row], name: str) -> int:
    for index, row in enumerate(rows[:LONGEST_TITLE]):
        if columns_named(row, name):
            return index
    return 0


def _rows_above_table(rows: list[Row], width: int) -> int:
    longest = min(LONGEST_TITLE, len(rows) - 1)
    length = 0
    while length < longest and _is_title(rows[length], width):
        length += 1
    return length


def _rows_above_ids(rows: list[Row]) -> int:
    is_prose = [_is_prose(row[0]) for row in rows]
    longest = min(LONGEST_TITLE, len(rows) // 2)
    if any(is_prose[longest:]):  # Prose cannot be told from an id unless the ids have no spaces.
        return 0
    return is_prose.index(False)


def _is_prose(cell: str) -> bool:
    return " " in cell or (cell.startswith("#") and cell not in MISSING_VALUES)


def _is_title(row: Row, width: int) -> bool:
    opening = row[0]
    if opening.startswith("#") and len(row) != width:
        return True
    if is_number(opening) or sum(map(is_number, row)) > 1:
        return False
    if len(row) < width:
        return True
    # A spreadsheet pads a title with empty cells. In two columns, one word alone may be a row that lacks a value.
    stands_alone = bool(opening) and not any(row[1:])
    return stands_alone and (width > 2 or " " in opening)


def _id_column(first: Row, others: list[Row], options: ReadOptions) -> int:
    may_have_header = options.header is not False
    if _names(options) and not may_have_header:
        raise TraceError("a column can be chosen by name only with a header. Give its index, or drop --no-header")
    if options.id_column is not None:
        return find_column(first, options.id_column)
    candidates = [index for index in range(len(first)) if cells_of([first, *others], index)]
    other_way = _WHOLE_LINES if others else _ONE_A_LINE
    if len(candidates) > 1:
        if not may_have_header:
            raise unclear_column(first, other_way)
        if is_pandas_header(first, others):
            candidates.remove(0)  # the index
    return guess_id_column(first, candidates, partial(cells_of, others), other_way)
