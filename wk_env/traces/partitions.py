"""Columns that a data set keeps in the names of its folders, as Hive, Spark and pyarrow do: volume=3/part-0.parquet."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote_to_bytes

import numpy as np

from wk_env.traces.cells import is_scope_name
from wk_env.traces.columns import columns_named
from wk_env.traces.contents import Batch, Contents
from wk_env.traces.ids import Ids
from wk_env.traces.options import Column, ReadOptions


def partition_of(file: Path) -> dict[str, bytes]:
    """The value of each column that the file's folders name."""
    cells = {}
    for folder in file.parent.parts:
        name, _, value = folder.partition("=")
        if name and value:
            cells[name] = unquote_to_bytes(value.encode(errors="surrogateescape"))
    return cells


def changing_columns(files: list[Path]) -> list[str]:
    """Those that do not have one value for all the files."""
    values: dict[str, set[bytes]] = {}
    for file in files:
        for name, value in partition_of(file).items():
            values.setdefault(name, set()).add(value)
    return [name for name in values if len(values[name]) > 1]


def chosen_cells(file: Path, options: ReadOptions) -> dict[Column, bytes]:
    """The values of those that the user chose, as a part of the ids or as context."""
    partition = partition_of(file)
    cells: dict[Column, bytes] = {}
    for column in (*options.id_columns[:-1], *options.context_columns.values()):
        for name, value in partition.items():
            if columns_named([name], str(column)):
                cells[column] = value
    return cells


def scope_cells(file: Path, id_name: str) -> dict[Column, bytes]:
    """The values of those that may tell equal ids apart, by which a guessed column of ids is checked."""
    return {name: value for name, value in partition_of(file).items() if is_scope_name(name, id_name)}


def without_columns(options: ReadOptions, cells: dict[Column, bytes]) -> ReadOptions:
    """The options for what is left to read from the file itself."""
    id_columns = [column for column in options.id_columns if column not in cells]
    context = {name: column for name, column in options.context_columns.items() if column not in cells}
    return dataclasses.replace(options, column=id_columns or None, context=context)


def with_cells(contents: Contents, cells: dict[Column, bytes]) -> Contents:
    """The contents as if each row had these cells too. A column of the file's own comes first."""

    def batches() -> Iterator[Batch]:
        for batch in contents.batches:
            every_row = np.zeros(batch.ids.size, np.intp)
            added = {column: Ids.of_strings([value]).take(every_row) for column, value in cells.items()}
            yield dataclasses.replace(batch, others=added | batch.others)

    return dataclasses.replace(contents, batches=batches())
