"""What the reader of a format hands over: batches of ids, and a description."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wk_env.traces.errors import TraceError
from wk_env.traces.ids import Ids

BATCH_SIZE = 1 << 16
_BATCH_BYTES = 1 << 24

Entry = tuple[int, bytes, bytes | None]
"""A line's or record's number, its id, and its count if it has one."""


@dataclass(frozen=True)
class Batch:
    ids: Ids
    places: np.ndarray | range
    """The number of the line or record that each id is from, for messages."""
    unit: str = "line"
    counts: Ids | None = None
    """How many requests each id stands for; by default one."""

    def place(self, index: int | np.integer) -> str:
        return f"{self.unit} {self.places[index]:,}"

    def take(self, chosen: slice | np.ndarray) -> "Batch":
        places = np.arange(self.places.start, self.places.stop) if isinstance(self.places, range) else self.places
        counts = None if self.counts is None else self.counts.take(chosen)
        return Batch(self.ids.take(chosen), places[chosen], self.unit, counts)


@dataclass(frozen=True)
class Contents:
    format: str
    batches: Iterator[Batch]
    """A generator, which starts to read only when it is first asked for a batch."""
    column: str | None = None
    skipped_lines: int = 0
    counts_are_runs: bool = False
    """Whether a count of 3 turns the id 7 into 7, 8, 9. Otherwise it gives 7, 7, 7."""
    is_grouped: bool = False
    """Whether the format has applied the block size itself."""


def in_batches(entries: Iterator[Entry], unit: str = "line") -> Iterator[Batch]:
    """For formats that are parsed row by row in Python."""
    while True:
        places, ids, counts, size, fault = [], [], [], 0, None
        try:
            for place, key, count in itertools.islice(entries, BATCH_SIZE):
                places.append(place)
                ids.append(key)
                if count is not None:
                    counts.append(count)
                if (size := size + len(key)) > _BATCH_BYTES:
                    break
        except TraceError as error:
            fault = error  # The limit may be reached before it.
        if ids:
            yield Batch(Ids.of_strings(ids), np.array(places), unit, Ids.of_strings(counts) if counts else None)
        if fault:
            raise fault
        if not ids:
            return
