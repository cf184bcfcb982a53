"""Work out from the first lines of a text trace how it is laid out, or say which flag would settle it."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from wk_env.traces.source import TraceError

ID_NAMES = (
    *("id", "ids", "key", "keys", "lbn", "lba", "objid", "object", "objectid", "page", "pageid", "point", "block"),
    *("blockid", "item", "itemid", "request", "location", "locationid", "station", "stationid", "address", "url"),
)
_DELIMITERS = "\t;,|"
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|\.\d+)([eE][-+]?\d+)?|0[xX][0-9a-fA-F]+")
_TWITTER_OPERATIONS = ("get", "gets", "set", "add", "replace", "cas", "append", "prepend", "delete", "incr", "decr")

Row = list[str]


@dataclass(frozen=True)
class Layout:
    format: str  # "text", "csv", "tsv", "twitter" or "msr"
    delimiter: str  # empty for one id a line
    skipped_lines: int  # a title and a header, and blank lines among them
    width: int
    column: int
    column_name: str | None
    header: tuple[str, ...] = ()


def detect_layout(
    head: bytes, suffix: str, format: str | None, column: str | int | None, header: bool | None
) -> Layout:
    lines = _decode(head).split("\n")[:2000]
    start = next((number for number, line in enumerate(lines) if line.strip()), 0)
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[start].strip(" ")):  # Excel's way to name the delimiter
        lines[start], delimiter = "", declared[1]
    else:
        delimiter = "" if format == "text" else _find_delimiter(lines, suffix, format, column)
    rows = _split(lines, delimiter)
    if not rows:
        raise TraceError("it holds no requests")
    format = format or (_known_layout(list(rows.values())) if column is None else None)
    if format in ("twitter", "msr"):
        if column is not None:
            raise TraceError(f"the {format} layout fixes the id. To choose a column, add --format csv")
        fits = _is_twitter if format == "twitter" else _is_msr
        start = next((number for number, row in list(rows.items())[:4] if fits(row)), min(rows))
        _check_preamble([row for number, row in rows.items() if number < start])
        return Layout(format, delimiter or ",", start, 7, 1, "key" if format == "twitter" else "host, disk and offset")

    width = Counter(map(len, list(rows.values())[::-1])).most_common(1)[0][0]
    rows, titled = (rows, False) if width == 1 and header is False else _without_title(rows, width, column)
    first, *others = rows.values()
    index = _find_column(first, others, column, header)
    if header is None:
        header = _is_name(column) or _has_header(first, others, index, titled or suffix in (".csv", ".tsv"))
    if header and len(others) > 2:
        numeric = _numeric_columns(others[1:], len(first))
        if len(numeric) > 1 and len(others[0]) == len(first) and not any(_is_number(others[0][at]) for at in numeric):
            raise TraceError(f"line {list(rows)[1] + 1} looks like a second header, not a request. Remove it")
    name = first[index] if header else str(index) if width > 1 else None
    format = format or ("text" if not delimiter else "tsv" if delimiter == "\t" else "csv")
    return Layout(format, delimiter, min(rows) + header, len(first), index, name, tuple(first) if header else ())


def _decode(head: bytes) -> str:
    try:
        return head.decode()
    except UnicodeDecodeError:
        return head.decode("cp1252", errors="replace")


def _split(lines: list[str], delimiter: str) -> dict[int, Row]:
    """The rows that hold anything, by the number of lines before each."""
    if not delimiter:
        return {
            number: [line.strip().strip('"').strip()] for number, line in enumerate(lines) if line.strip(' \t"\xa0')
        }
    reader, rows, start = csv.reader(map(str.strip if delimiter == " " else str, lines), **dialect(delimiter)), {}, 0
    try:
        for row in reader:
            if any(fields := [field.strip() for field in row]):
                rows[start] = fields
            start = reader.line_num
    except csv.Error:
        pass  # The reader proper reports this, with its line.
    return rows


def dialect(delimiter: str) -> dict:
    return {"delimiter": delimiter, "skipinitialspace": True}


def _find_delimiter(lines: list[str], suffix: str, format: str | None, column: str | int | None) -> str:
    def share(delimiter: str) -> float:
        rows = list(_split(lines, delimiter).values())
        if delimiter == "\t":  # Tabs may be mere padding.
            return sum(sum(map(bool, row)) > 1 for row in rows) / max(len(rows), 1)
        return sum(len(row) > 1 for row in rows) / max(len(rows), 1)

    if format == "tsv":
        return "\t"
    shares = {delimiter: share(delimiter) for delimiter in _DELIMITERS if any(delimiter in line for line in lines)}
    # A title may lack the true delimiter, and commas also turn up inside the fields of other dialects.
    best = next((each for each, value in shares.items() if value >= max(0.5, 0.8 * max(shares.values()))), "")
    if not best and share(" ") > 0.9 and (column is not None or suffix not in (".csv", ".tsv")):
        return " "
    return best


def _known_layout(rows: list[Row]) -> str | None:
    for name, fits in (("twitter", _is_twitter), ("msr", _is_msr)):
        if sum(map(fits, rows)) >= 0.6 * len(rows):
            return name
    return None


def _is_twitter(row: Row) -> bool:
    row = without_empty_end(row)
    return len(row) >= 7 and row[-2].lower() in _TWITTER_OPERATIONS and all(map(_is_number, (row[0], row[-4], row[-1])))


def _is_msr(row: Row) -> bool:
    return (
        len(without_empty_end(row)) == 7
        and row[3].lower() in ("read", "write")
        and all(map(_is_number, (row[0], row[2], row[4])))
    )


def without_empty_end(row: Row) -> Row:
    while row and not row[-1].strip():
        row = row[:-1]
    return row


def _check_preamble(rows: list[Row]) -> None:
    for row in rows:
        if sum(map(_is_number, row)) > 1:
            raise TraceError(f"the row {','.join(row)!r} at the top does not fit the layout")


def _without_title(rows: dict[int, Row], width: int, column: str | int | None) -> tuple[dict[int, Row], bool]:
    numbers = list(rows)
    skip = 0
    if _is_name(column):
        skip = next((at for at, number in enumerate(numbers[:20]) if _matches(rows[number], str(column))), 0)
    elif width > 1:
        while skip < min(20, len(numbers) - 1) and _is_title(rows[numbers[skip]], width):
            skip += 1
    else:
        cells = [rows[number][0] for number in numbers]
        later = cells[min(len(cells) // 2, 20) :]
        # Prose cannot be told from an id unless the ids have no spaces.
        while skip < len(cells) - len(later) and (cells[skip].startswith("#") or " " in cells[skip]):
            if any(" " in cell or cell.startswith("#") for cell in later):
                break
            skip += 1
    return {number: rows[number] for number in numbers[skip:]}, skip > 0


def _is_title(row: Row, width: int) -> bool:
    filled = sum(map(bool, row))
    if row[0].startswith("#") and len(row) != width:
        return True
    return (
        not _is_number(row[0])
        and sum(map(_is_number, row)) < 2
        and (len(row) < width or (filled == 1 and bool(row[0]) and (width > 2 or " " in row[0])))
    )


def _find_column(first: Row, others: list[Row], column: str | int | None, header: bool | None) -> int:
    shown = ", ".join(map(repr, first[:12]))
    if _is_name(column):
        if header is False:
            raise TraceError("a column can be chosen by name only with a header. Give its index, or drop --no-header")
        matches = _matches(first, str(column))
        if len(matches) != 1:
            problem = "several columns are" if matches else "no column is"
            raise TraceError(f"{problem} named {column!r}; the first row has {shown}. Give --column a name or an index")
        return matches[0]
    if column is not None:
        if not 0 <= int(column) < len(first):
            raise TraceError(f"there is no column {column}: it has columns 0 to {len(first) - 1}")
        return int(column)
    filled = [
        index
        for index in range(len(first))
        if any(row[index : index + 1] not in ([], [""]) for row in (first, *others))
    ]
    named = [index for index, cell in enumerate(first) if _plain(cell) in ID_NAMES and header is not False]
    # A column called "id" often numbers the rows, which would make every request a new point.
    if len(named) == 1 and len(filled) > 1 and _plain(first[named[0]]) in ("id", "request"):
        named = named if len({tuple(row[named[0] : named[0] + 1]) for row in others}) < len(others) else []
    for candidates in (filled, named):
        if len(candidates) == 1:
            return candidates[0]
    raise TraceError(
        f"it has {len(first)} columns ({shown}) and it is not clear which holds the ids. Choose one with --column "
        "NAME or --column INDEX, counting from 0, or take whole lines as ids with --format text"
    )


def _has_header(first: Row, others: list[Row], index: int, is_table: bool) -> bool:
    cell, ids, numeric = first[index], _cells(others, index), _numeric_columns(others, len(first))
    if cell in ids:
        return False
    if _plain(cell) in ID_NAMES:
        return True
    if numeric and (is_table or len(first) > 1 or _is_number(cell)):
        # Names stand above all the numbers. One word among numbers is a missing value.
        named = [not _is_number(first[at]) for at in numeric if first[at]]
        return bool(named) and all(named)
    # An id of letters alone, among ids that all have digits, may as well be a name.
    odd_one_out = not any(map(str.isdigit, cell)) and all(any(map(str.isdigit, other)) for other in ids)
    looks_like_others = any(map(str.isdigit, cell)) or not others
    if (odd_one_out and others) or ((is_table or len(first) > 1) and not looks_like_others):
        raise TraceError(
            f"it is not clear whether {cell!r} is a header or a request. Say so with --header or --no-header"
        )
    return False


def _cells(rows: list[Row], index: int) -> list[str]:
    return [row[index] for row in rows if len(row) > index and row[index]]


def _numeric_columns(rows: list[Row], width: int) -> list[int]:
    columns = (_cells(rows, index) for index in range(width))
    return [index for index, cells in enumerate(columns) if sum(map(_is_number, cells)) > 0.95 * len(cells)]


def _matches(row: Row, name: str) -> list[int]:
    for normalise in (str.strip, _plain):
        if found := [index for index, cell in enumerate(row) if normalise(cell) == normalise(name)]:
            return found
    return []


def _plain(name: str) -> str:
    return re.sub(r"[\s_#-]+", "", name).casefold()


def _is_name(column: str | int | None) -> bool:
    return isinstance(column, str) and not re.fullmatch(r"-?[0-9]+", column)


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None
