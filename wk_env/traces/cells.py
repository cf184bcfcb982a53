"""What a piece of text looks like: a number, a missing value, a comment or the name of a column."""

import re

MARKER = "*"
MISSING_VALUES = frozenset(
    spelling
    for word in (
        "NA",
        "N/A",
        "NaN",
        "-NaN",
        "NaT",
        "<NA>",
        "Null",
        "None",
        "nil",
        "undefined",
        "missing",
        "Inf",
        "-Inf",
    )
    for spelling in (word, word.lower(), word.upper())
) | {"-", "?", ".", "\\N", "#N/A", "#NULL!", "#REF!", "#VALUE!", "#NAME?", "#NUM!", "#DIV/0!"}
_ID_NAMES = (
    *("id", "ids", "key", "keys", "lbn", "lba", "objid", "object", "objectid", "page", "pageid", "point", "block"),
    *("blockid", "item", "itemid", "request", "location", "locationid", "station", "stationid", "address", "url"),
    "hashids",
)
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|\.\d+)([eE][-+]?\d+)?|0[xX][0-9a-fA-F]+")
_FIRST_CELL = re.compile(r'[\s"]*([^\s",;|]*)')


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_id_name(cell: str) -> bool:
    return plain_name(cell) in _ID_NAMES


def plain_name(name: str) -> str:
    return re.sub(r"[\s_#-]+", "", name).casefold()


def first_cell(line: str) -> str:
    """The line up to its first separator of any kind."""
    return _FIRST_CELL.match(line)[1]  # type: ignore[index]


def is_comment(line: str, among_numbers: bool) -> bool:
    """`# text` is always a comment. `#text` may be an id, unless the other lines start with numbers."""
    cell = first_cell(line)
    return cell.startswith("#") and cell not in MISSING_VALUES and (among_numbers or cell[:2] in ("#", "##"))


def start_with_numbers(lines: list[str]) -> bool:
    """Whether most lines do, apart from those that may be no requests."""
    cells = [cell for cell in map(first_cell, lines) if cell and cell[0] not in "#*" and cell not in MISSING_VALUES]
    return 2 * sum(map(is_number, cells)) > len(cells)
