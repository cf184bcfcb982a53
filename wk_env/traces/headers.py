"""Tell whether a table's first row names its columns, or say which flag would settle it."""

import re

from wk_env.traces.cells import MISSING_VALUES, is_id_name, is_number
from wk_env.traces.errors import TraceError
from wk_env.traces.source import Source
from wk_env.traces.splitting import Row

_NUMERIC_SAMPLE = 200  # rows
_BARE_HEXADECIMAL = re.compile(r"\d[\da-f]+|[\da-f]{4,}", re.IGNORECASE)  # Shorter ones, such as c0, are names.


def is_pandas_header(first: Row, others: list[Row]) -> bool:
    """pandas leaves the name of its index empty, and numbers the columns that have no name."""
    names = first[1:]
    are_names = names == list(map(str, range(len(names)))) or not any(map(is_number, names))
    index = cells_of(others, 0)
    return not first[0] and are_names and len(index) == len(others) > 0 and len(set(index)) > len(index) // 4


def has_header(source: Source, rows: list[Row], others: list[Row], column: int, is_table: bool) -> bool:
    """Decide by the evidence of the other rows. Where it is divided, ask.

    Args:
        source: takes the notes.
        rows: the first rows, below any title.
        others: those that differ from the very first.
        column: the index of the ids.
        is_table: whether the file is known to be a table, and not a plain list of ids.
    """
    first = rows[0]
    cell = first[column]
    ids = cells_of(others, column)
    numeric = _numeric_columns(others, len(first))
    if cell in MISSING_VALUES or (cell in ids and not is_number(cell)):
        return False
    if is_pandas_header(first, others) and (is_number(cell) or first not in rows[1:] or numeric):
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
        return _are_names(first, others, [first[at] for at in numeric if first[at]], cell)
    if is_odd_one_out or (is_table and others and not _has_digit(cell)):
        raise _unclear_header(cell)
    if len(cell) > 2 and others and not _has_digit(cell):
        source.note("header", f"the first line, {cell[:60]!r}, counts as a request. Give --header or --no-header")
    return False


def _are_names(first: Row, others: list[Row], above_numbers: list[str], id_cell: str) -> bool:
    """Names stand above all the numbers. One word among numbers is a missing value."""
    if not above_numbers or any(is_number(cell) or cell in MISSING_VALUES for cell in above_numbers):
        return False
    # Each of these speaks against a header, and together they rule it out.
    may_be_numbers = all(map(_BARE_HEXADECIMAL.fullmatch, above_numbers))
    has_a_value_of_its_column = any(cell in cells_of(others, at) for at, cell in enumerate(first))
    if may_be_numbers != has_a_value_of_its_column:
        raise _unclear_header(id_cell)
    return not may_be_numbers


def _unclear_header(cell: str) -> TraceError:
    return TraceError(f"it is not clear whether {cell!r} is a header or a request. Say so with --header or --no-header")


def _note_numbered_columns(source: Source, first: Row, others: list[Row]) -> None:
    """A first row 0, 1, 2 is data if a time or a row number goes on from it, and otherwise pandas' header."""
    counts_from_zero = len(first) > 1 and first == list(map(str, range(len(first))))
    if counts_from_zero and others and others[0][0] not in ("0", "1"):
        source.note("header", "the first row counts as a request. If it numbers the columns, give --header")


def check_second_header(rows: dict[int, Row], others: list[Row]) -> None:
    first = next(iter(rows.values()))
    if len(others) > 2 and len(others[0]) == len(first):
        numeric = _numeric_columns(others[1:], len(first))
        if len(numeric) > 1 and not any(is_number(others[0][at]) or others[0][at] in MISSING_VALUES for at in numeric):
            raise TraceError(f"line {list(rows)[1] + 1} looks like a second header, not a request. Remove it")


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def cells_of(rows: list[Row], index: int) -> list[str]:
    return [row[index] for row in rows if len(row) > index and row[index]]


def _numeric_columns(rows: list[Row], width: int) -> list[int]:
    numeric = []
    for index in range(width):
        cells = [cell for cell in cells_of(rows[:_NUMERIC_SAMPLE], index) if cell not in MISSING_VALUES]
        if sum(map(is_number, cells)) > 0.95 * len(cells):
            numeric.append(index)
    return numeric
