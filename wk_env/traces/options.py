"""How to read a trace."""

from dataclasses import dataclass
from typing import TypedDict

from wk_env.support.errors import InputError, check_integer, is_finite_number

MAX_REQUESTS = 1_000_000_000
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}


class ReadKeywords(TypedDict, total=False):
    """For type checkers: the fields of `ReadOptions` after `column`."""

    format: str | None
    header: bool | None
    limit: int | None
    offset: int
    delimiter: str | None
    block_size: int | None
    repeat_column: str | int | None
    sample: float | None


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `read_trace`. The programs' flags and wk-train's settings have the same names.

    Attributes:
        column: the column or field that holds the ids: its name, or its index from 0.
        format: one of `FORMATS`, or the NumPy type of raw binary ids, such as ">i4". By default it is detected.
        header: whether a table's first row names its columns. By default it is detected.
        limit: keep at most so many requests. Like `offset`, it counts what all other options leave.
        offset: skip so many requests first.
        delimiter: the character between a table's fields, or "tab" or "space". By default it is detected.
        block_size: take the ids as addresses, and request the block `address // block_size`.
        repeat_column: the column that says how many times each row is requested.
        sample: keep about this share of the ids, chosen by a hash, with all their requests.
    """

    column: str | int | None = None
    format: str | None = None
    header: bool | None = None
    limit: int | None = None
    offset: int = 0
    delimiter: str | None = None
    block_size: int | None = None
    repeat_column: str | int | None = None
    sample: float | None = None

    def __post_init__(self) -> None:
        check_integer("The offset", self.offset, 0)
        if self.limit is not None and check_integer("The limit", self.limit) > MAX_REQUESTS:
            raise InputError(f"The limit can be at most {MAX_REQUESTS:,} requests.")
        for column in (self.column, self.repeat_column):
            if not isinstance(column, str | None):
                check_integer("A column index", column, 0)
        if self.header not in (None, True, False):
            raise InputError(f"header must be true or false, not {self.header!r}.")
        if self.block_size is not None and check_integer("The block size", self.block_size) >= 2**64:
            raise InputError("The block size must be below 2^64.")
        if self.sample is not None and not (is_finite_number(self.sample) and 0 < self.sample <= 1):
            raise InputError(f"The sample is a share of the ids, above 0 and at most 1, not {self.sample!r}.")
        if self.delimiter is not None and not _can_delimit(self.delimiter_character):
            raise InputError(
                f"The delimiter must be 'tab', 'space' or one ASCII character that is no quote and no line ending, "
                f"not {self.delimiter!r}."
            )

    @property
    def names_columns(self) -> bool:
        return self.column is not None or self.repeat_column is not None

    @property
    def delimiter_character(self) -> str | None:
        return _NAMED_DELIMITERS.get(str(self.delimiter).lower(), self.delimiter)


def _can_delimit(character: object) -> bool:
    return isinstance(character, str) and len(character) == 1 and character.isascii() and character not in '"\r\n\0'
