"""Split the first lines of a text into rows, and find the delimiter that does so best."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from wk_env.traces.cells import is_id_name, is_number
from wk_env.traces.columns import columns_named
from wk_env.traces.errors import TraceError

DELIMITERS = "\t;,|"
PADDING = " \t"
LONGEST_TITLE = 20  # rows
_CLEARLY_CLEANER = 0.25  # as a share of the cells
_DIGITS = r"(?:0[xX])?[a-fA-F]*+\d[\da-fA-F]*+"

Row = list[str]


def csv_reader(lines: Iterable[str], delimiter: str, *, strict: bool = False) -> Any:
    """With a space as the delimiter, a run of spaces counts as one."""
    if delimiter == " ":
        lines = (line.strip(PADDING + "\n") + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def split_rows(lines: list[str], delimiter: str) -> dict[int, Row]:
    """The rows that hold anything, by the number of lines before each. No delimiter means one cell a line."""
    if not delimiter:
        cells = [line.strip().strip('"').strip() for line in lines]
        return {number: [cell] for number, cell in enumerate(cells) if cell}
    reader = csv_reader(lines, delimiter)
    rows = {}
    start = 0
    try:
        for row in reader:
            fields = [field.strip() for field in row]
            if any(fields):
                rows[start] = fields
            start = reader.line_num
    except csv.Error:
        pass  # The reader proper reports this, with its line.
    return rows


def usual_width(rows: list[Row]) -> int:
    """The most common one. In a tie the last row decides, because the first may be a title."""
    return Counter(map(len, reversed(rows))).most_common(1)[0][0]


def likely_delimiters(lines: list[str], names: list[str]) -> list[str]:
    """The best delimiter, and after it any that would do as well. There is none if each line is one id.

    Args:
        lines: the first lines.
        names: the columns that the user asked for by name, which the right delimiter brings out.
    """
    text = "\n".join(lines)
    tables = {each: _rows(lines, each) for each in DELIMITERS if each in text}
    shares = {each: _share_split(rows, each) for each, rows in tables.items()}
    # A title may lack the true delimiter, and commas also turn up inside the fields of other dialects.
    found = [each for each, share in shares.items() if share >= max(0.5, 0.8 * max(shares.values()))]
    proven = [each for each in found if _is_borne_out(tables[each], names)]
    is_spaced = not proven and " " in text and _is_spaced(lines, names)
    if is_spaced and (not found or _is_borne_out(_rows(lines, " "), names)):
        return [" "]
    found = proven or found
    if not found or "\t" in found:
        return found[:1]
    if len(found) == 1:
        spaces_may_do = not names and " " in text and _may_join_numbers(lines, found[0])
        return [*found, " "] if spaces_may_do else found
    found.sort(key=lambda each: -_regularity(tables[each]) - _cleanness(tables[each]))
    best = tables[found[0]]
    if _cleanness(best) == 1:
        return found[:1]
    return [each for each in found if each == found[0] or _regularity(tables[each]) >= _regularity(best)]


def check_clearly_better(lines: list[str], best: str, rival: str) -> None:
    """Ask for the delimiter if the lines do not settle it."""
    best_rows = _rows(lines, best)
    rival_rows = _rows(lines, rival)
    if rival == " " or _cleanness(best_rows) - _cleanness(rival_rows) < _CLEARLY_CLEANER:
        raise TraceError(
            f"it is not clear whether a row is {best_rows[-1][:8]} or {rival_rows[-1][:8]}. Give --delimiter "
            f"{best!r} or --delimiter {rival!r}. If both separate fields, pipe it in through: tr {best!r} {rival!r}"
        )


def _rows(lines: list[str], delimiter: str) -> list[Row]:
    return list(split_rows(lines, delimiter).values())


def _is_borne_out(rows: list[Row], names: list[str]) -> bool:
    """Whether the split brings out the names, and does not cut through quoted text."""

    def has_names(row: Row) -> bool:
        return all(columns_named(row, name) for name in names)

    sample = rows[:100]
    return any(map(has_names, rows[:LONGEST_TITLE])) and 2 * sum(map(_is_cut_in_quotes, sample)) <= len(sample)


def _is_cut_in_quotes(row: Row) -> bool:
    cells_with_odd_quotes = sum(cell.count('"') % 2 for cell in row)
    return cells_with_odd_quotes > 1


def _may_join_numbers(lines: list[str], delimiter: str) -> bool:
    """Whether spaces split the lines as well, into words of which one is a decimal, or an address with its size."""
    joined = re.compile(rf"-?{_DIGITS}(?:{re.escape(delimiter)}{_DIGITS})+")
    rows = _rows(lines[:200], " ")
    if not rows or len(rows[0]) == 1:  # The header has no spaces, so they lie inside the fields.
        return False
    width = usual_width(rows)
    fitting = sum(len(row) == width and any(map(joined.fullmatch, row)) for row in rows)
    return width > 1 and fitting >= 0.8 * len(rows)


def _share_split(rows: list[Row], delimiter: str) -> float:
    if delimiter == "\t":  # Tabs may be mere padding.
        rows = [list(filter(None, row)) for row in rows]
    return sum(len(row) > 1 for row in rows) / max(len(rows), 1)


def _is_spaced(lines: list[str], names: list[str]) -> bool:
    top = next(iter(split_rows(lines, "").values()), [""])
    if is_id_name(top[0]) or any(columns_named(top, name) for name in names):
        return False  # The header names a single column, so the spaces are inside its ids.
    return _share_split(_rows(lines, " "), " ") > 0.9


def _regularity(rows: list[Row]) -> float:
    width = usual_width(rows)
    return sum(len(row) == width for row in rows) / len(rows)


def _cleanness(rows: list[Row]) -> float:
    """The share of cells that no other delimiter would split. A comma may be part of a number."""
    cells = [cell for row in rows for cell in row]
    return sum(is_number(cell) or set(cell).isdisjoint(DELIMITERS) for cell in cells) / len(cells)
