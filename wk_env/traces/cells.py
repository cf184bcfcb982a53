"""What a piece of text looks like: a number, a missing value, a comment or the name of a column."""

import re

MARKER = "*"
_MISSING_WORDS = (
    *("NA", "N/A", "NaN", "-NaN", "NaT", "<NA>", "Null", "None", "nil", "undefined", "missing", "Inf", "-Inf"),
)
_MISSING_SIGNS = ("-", "?", ".", "\\N", "#N/A", "#NULL!", "#REF!", "#VALUE!", "#NAME?", "#NUM!", "#DIV/0!")
MISSING_VALUES = frozenset(
    (*_MISSING_WORDS, *map(str.lower, _MISSING_WORDS), *map(str.upper, _MISSING_WORDS), *_MISSING_SIGNS)
)
_ID_NAMES = (
    *("id", "ids", "key", "keys", "lbn", "lba", "objid", "object", "objectid", "page", "pageid", "point", "block"),
    *("blockid", "item", "itemid", "request", "location", "locationid", "station", "stationid", "address", "url"),
    "hashids",
)
_ADDRESS_NAMES = ("lbn", "lba", "page", "pageid", "block", "blockid", "address")
_KEY_SPACE = re.compile(r"(namespace|bucket)(id|name)?")
_ADDRESS_SPACE = re.compile(
    r"(asu|lun|vol|volume|v?disk|drive|dev|device|partition|host|vm|file|inode|table|relation|pid|process|asid"
    r"|shard|rsshard)(id|name|no|num|number)?"
)
_W3C_DIRECTIVE = re.compile(r"#(Version|Fields|Software|Start-Date|End-Date|Date|Remark):")
_DECLARED_FIELDS = re.compile(r"\s*#(?:Fields:|fields\t)(.+)")
_LIST_ITEM = re.compile(r"""(?:np\.\w+\()?+(?:'([^'\\]*)'|"([^"\\]*)"|([-+\w.]++))\)?+""")
_LIST = re.compile(rf"\[\s*+(?:{_LIST_ITEM.pattern}\s*+,?\s*+)*+\]")
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|\.\d+)([eE][-+]?\d+)?|0[xX][0-9a-fA-F]+")
_FIRST_CELL = re.compile(r'[\s"]*([^\s",;|]*)')


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_id_name(cell: str) -> bool:
    return plain_name(cell) in _ID_NAMES


def is_scope_name(name: str, id_name: str) -> bool:
    """Whether equal ids are other points where this column differs, as block 0 is on each volume."""
    is_address = plain_name(id_name) in _ADDRESS_NAMES
    return bool(_KEY_SPACE.fullmatch(plain_name(name)) or (is_address and _ADDRESS_SPACE.fullmatch(plain_name(name))))


def list_items(cell: str) -> list[str] | None:
    """The items of a list as Python, NumPy or JSON print it, or None if the cell is no list."""
    if not _LIST.fullmatch(cell):
        return None
    return ["".join(forms) for forms in _LIST_ITEM.findall(cell)]


def declared_fields(line: str) -> list[str] | None:
    """The names in the `#Fields:` line of a W3C log, or in the `#fields` line of a Zeek log."""
    declared = _DECLARED_FIELDS.match(line)
    return declared[1].split() if declared else None


def plain_name(name: str) -> str:
    return re.sub(r"[\s_#-]+", "", name).casefold()


def first_cell(line: str) -> str:
    """The line up to its first separator of any kind."""
    return _FIRST_CELL.match(line)[1]  # type: ignore[index]


def is_comment(line: str, among_numbers: bool) -> bool:
    """`# text` is always a comment. `#text` may be an id, unless the other lines start with numbers."""
    cell = first_cell(line)
    if not cell.startswith("#") or cell in MISSING_VALUES:
        return False
    return among_numbers or cell[:2] in ("#", "##") or _W3C_DIRECTIVE.match(cell) is not None


def start_with_numbers(lines: list[str]) -> bool:
    """Whether most lines do, apart from those that may be no requests."""
    cells = [cell for cell in map(first_cell, lines) if cell and cell[0] not in "#*" and cell not in MISSING_VALUES]
    return 2 * sum(is_number(cell.removesuffix(":")) for cell in cells) > len(cells)
