"""Split the first lines of a text into rows, and find the delimiter that does so best."""

import csv
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from wk_env.traces.cells import is_id_name, is_number
from wk_env.traces.columns import Column, columns_named, is_name

DELIMITERS = "\t;,|"
PADDING = " \t"

Row = list[str]


def csv_reader(lines: Iterable[str], delimiter: str, *, strict: bool = False) -> Any:
    """With a space as the delimiter, a run of spaces counts as one."""
    trimmed: Iterator[str] = (line.strip(PADDING + "\n") + "\n" for line in lines) if delimiter == " " else iter(lines)
    return csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True, strict=strict)


def split_rows(lines: list[str], delimiter: str) -> dict[int, Row]:
    """The rows that hold anything, by the number of lines before each. No delimiter means one cell a line."""
    if not delimiter:
        return {number: [cell] for number, line in enumerate(lines) if (cell := line.strip().strip('"').strip())}
    reader, rows, start = csv_reader(lines, delimiter), {}, 0
    try:
        for row in reader:
            if any(fields := [field.strip() for field in row]):
                rows[start] = fields
            start = reader.line_num
    except csv.Error:
        pass  # The reader proper reports this, with its line.
    return rows


def usual_width(rows: list[Row]) -> int:
    """The most common one. In a tie the last row decides, because the first may be a title."""
    return Counter(map(len, reversed(rows))).most_common(1)[0][0]


def likely_delimiters(lines: list[str], column: Column | None) -> list[str]:
    """The best delimiter, and after it any that would do as well. There is none if each line is one id."""
    text = "\n".join(lines)
    tables = {each: list(split_rows(lines, each).values()) for each in DELIMITERS if each in text}
    shares = {each: _share_split(rows, each) for each, rows in tables.items()}
    # A title may lack the true delimiter, and commas also turn up inside the fields of other dialects.
    found = [each for each, share in shares.items() if share >= max(0.5, 0.8 * max(shares.values()))]
    if not found:
        return [" "] if " " in text and _is_spaced(lines, column) else []
    if len(found) == 1 or "\t" in found:
        return found[:1]
    found.sort(key=lambda each: -_regularity(tables[each]) - _cleanness(tables[each]))
    best = tables[found[0]]
    if _cleanness(best) == 1:
        return found[:1]
    return [each for each in found if each == found[0] or _regularity(tables[each]) >= _regularity(best)]


def _share_split(rows: list[Row], delimiter: str) -> float:
    # Tabs may be mere padding.
    widths = (sum(map(bool, row)) if delimiter == "\t" else len(row) for row in rows)
    return sum(width > 1 for width in widths) / max(len(rows), 1)


def _is_spaced(lines: list[str], column: Column | None) -> bool:
    top = next(iter(split_rows(lines, "").values()), [""])
    if is_id_name(top[0]) or (is_name(column) and columns_named(top, str(column))):
        return False  # The header names a single column, so the spaces are inside its ids.
    rows = list(split_rows(lines, " ").values())
    return _share_split(rows, " ") > 0.9


def _regularity(rows: list[Row]) -> float:
    width = usual_width(rows)
    return sum(len(row) == width for row in rows) / len(rows)


def _cleanness(rows: list[Row]) -> float:
    """The share of cells that no other delimiter would split. A comma may be part of a number."""
    cells = [cell for row in rows for cell in row]
    return sum(is_number(cell) or not any(each in cell for each in DELIMITERS) for cell in cells) / len(cells)
