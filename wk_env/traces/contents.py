"""What the reader of a format hands over: batches of ids, and a description."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from wk_env.traces.errors import TraceError
from wk_env.traces.ids import Ids
from wk_env.traces.options import Column

BATCH_SIZE = 1 << 16
_BATCH_BYTES = 1 << 24

Entry = tuple[int, bytes, Sequence[bytes]]
"""A line's or record's number, its id, and its cells in the other columns that were chosen."""


@dataclass(frozen=True)
class Batch:
    ids: Ids
    places: np.ndarray | range
    """The number of the line or record that each id is from, for messages."""
    unit: str = "line"
    others: dict[Column, Ids] = field(default_factory=dict)
    """The cells beside each id, by their column as the user gave it. A missing one is empty."""
    is_signed: bool = False
    """Whether the ids come from signed binary integers, whose negative ones have wrapped around."""

    def place(self, index: int | np.integer) -> str:
        return f"{self.unit} {self.places[index]:,}"

    def take(self, chosen: slice | np.ndarray) -> "Batch":
        places = self.places
        if isinstance(places, range) and not isinstance(chosen, slice):
            places = np.arange(places.start, places.stop)
        others = {column: cells.take(chosen) for column, cells in self.others.items()}
        return replace(self, ids=self.ids.take(chosen), places=places[chosen], others=others)  # type: ignore[arg-type]

    def with_ids(self, ids: Ids) -> "Batch":
        return replace(self, ids=ids, is_signed=False)


@dataclass(frozen=True)
class Contents:
    format: str
    batches: Iterator[Batch]
    """A generator, which starts to read only when it is first asked for a batch."""
    column: str | None = None
    skipped_lines: int = 0
    delimiter: str | None = None
    run_column: Column | None = None
    """The column in which a 3 turns the id 7 into 7, 8, 9."""
    is_grouped: bool = False
    """Whether the format has applied the block size itself."""


def in_batches(entries: Iterator[Entry], unit: str = "line", others: Collection[Column] = ()) -> Iterator[Batch]:
    """For formats that are parsed row by row in Python. `others` are the columns of each entry's other cells."""
    while True:
        places = []
        ids = []
        cells: list[bytes] = []
        size = 0
        fault = None
        try:
            for place, key, other_cells in itertools.islice(entries, BATCH_SIZE):
                places.append(place)
                ids.append(key)
                if others:
                    cells += other_cells
                size += len(key)
                if size > _BATCH_BYTES:
                    break
        except TraceError as error:
            fault = error  # The limit may be reached before it.
        if ids:
            columns = {column: Ids.of_strings(cells[index :: len(others)]) for index, column in enumerate(others)}
            yield Batch(Ids.of_strings(ids), np.array(places), unit, columns)
        if fault:
            raise fault
        if not ids:
            return


def list_entries(
    place: int, unit: str, ids: list[bytes], cells: dict[Column, bytes | list[bytes]], repeat_column: Column | None
) -> Iterator[Entry]:
    """A row that holds a list of ids. Each other cell is a list as long, or one value for all."""
    if repeat_column is not None:
        raise TraceError(f"{unit} {place:,} has a list of ids, and --repeat-column repeats single ids only")
    columns: list[Iterable[bytes]] = []
    for column, cell in cells.items():
        if not isinstance(cell, list):
            columns.append(itertools.repeat(cell))
        elif len(cell) == len(ids):
            columns.append(cell)
        else:
            raise TraceError(f"{unit} {place:,} has {len(ids):,} ids, but {len(cell):,} values in column {column!r}")
    other_cells = zip(*columns, strict=False) if columns else itertools.repeat(())
    return zip(itertools.repeat(place), ids, other_cells)
