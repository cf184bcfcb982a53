"""Choose among the columns of a table, or among the fields of a record."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from wk_env.traces.cells import is_id_name, is_scope_name, plain_name
from wk_env.traces.errors import TraceError
from wk_env.traces.options import Column, ReadOptions


class Choice(NamedTuple):
    """The indices of the columns to read."""

    ids: int
    others: dict[Column, int]  # by the keys of `Batch.others`


def choose_columns(names: Sequence[str], id_index: int, options: ReadOptions) -> Choice:
    """A guessed column of ids comes with those that may tell equal ids apart, so that the rows can prove the guess."""
    others = {column: find_column(names, column, flag) for column, flag in options.other_columns.items()}
    if options.repeat_column is not None and others[options.repeat_column] == id_index:
        raise TraceError("--repeat-column names the column of the ids")
    if options.column is None:
        others |= {name: index for index, name in enumerate(names) if is_scope_name(name, names[id_index])}
    return Choice(id_index, others)


def is_name(column: Column | None) -> bool:
    return isinstance(column, str) and not re.fullmatch(r"-?[0-9]+", column)


def columns_named(names: Sequence[str], name: str) -> list[int]:
    for normalise in (str.strip, plain_name):
        found = [index for index, each in enumerate(names) if normalise(each) == normalise(name)]
        if found:
            return found
    return []


def find_column(names: Sequence[str], column: Column, flag: str = "--column") -> int:
    """The index of a column that the user gave by name or by index."""
    if not is_name(column):
        if not 0 <= int(column) < len(names):
            raise TraceError(
                f"there is no column {column} for {flag}: it has columns 0 to {len(names) - 1} ({_shown(names)})"
            )
        return int(column)
    matches = columns_named(names, str(column))
    if len(matches) != 1:
        problem = "several columns are" if matches else "no column is"
        raise TraceError(
            f"{problem} named {column!r}; the first row has {_shown(names)}. Give {flag} a name or an index"
        )
    return matches[0]


def guess_id_column(
    names: Sequence[str], candidates: Sequence[int], first_values: Callable[[int], list], other_way: str = ""
) -> int:
    """The only candidate, or the only one with a usual name for ids."""
    if len(candidates) == 1:
        return candidates[0]
    named = [index for index in candidates if is_id_name(names[index])]
    if len(named) == 1:
        (index,) = named
        # A column called "id" often numbers the rows, which would make every request a new point.
        may_number_rows = plain_name(names[index]) in ("id", "request")
        if not may_number_rows or _repeat(first_values(index)):
            return index
    raise unclear_column(names, other_way)


def unclear_column(names: Sequence[str], other_way: str = "") -> TraceError:
    return TraceError(
        f"it has {len(names)} columns ({_shown(names)}) and it is not clear which holds the ids. Choose one with "
        f"--column NAME or --column INDEX, counting from 0{other_way}"
    )


def _repeat(values: list) -> bool:
    return len(set(map(repr, values))) < len(values)


def _shown(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:12])
