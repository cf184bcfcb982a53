"""Runs, grouped into the rows of a table: one method on one track with one budget."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from eval.benchmark.runs import Record
from eval.benchmark.statistics import Estimate, interquartile_mean
from eval.benchmark.tasks import Task


@dataclass(eq=False)
class Entry:
    method: str
    track: str  # empty for a fixed policy
    budget: int
    is_reference: bool
    runs: dict[Task, list[Record]] = field(default_factory=dict)
    has_failures: bool = False

    @property
    def name(self) -> str:
        """With all that a reader must know to compare it, but for the track."""
        remarks = ["reference"] * self.is_reference
        if any(run.is_over_budget for runs in self.runs.values() for run in runs):
            remarks.append("over budget")
        return f"{self.method} ({', '.join(remarks)})" if remarks else self.method

    def scores(self, tasks: Sequence[Task]) -> np.ndarray | None:
        """Of shape (seeds, tasks), or None if any is missing. Leaving out a failed run would flatter the method."""
        columns = [[run.score for run in self.runs.get(task, ())] for task in tasks]
        if self.has_failures or not tasks or not all(columns) or len(set(map(len, columns))) > 1:
            return None
        return np.array(columns, np.float64).T


class Standing(NamedTuple):
    entry: Entry
    scores: np.ndarray
    interquartile_mean: Estimate


def entries_of(records: Iterable[Record], *, is_reference: bool = False) -> list[Entry]:
    entries: dict[tuple[str, str, int], Entry] = {}
    for record in records:
        track = f"{record.reward}, {record.observation}" if record.budget else ""
        key = (record.method, track, record.budget)
        entry = entries.setdefault(key, Entry(*key, is_reference))
        entry.runs.setdefault(record.task, []).append(record)
    return list(entries.values())


def standings_of(entries: Iterable[Entry], tasks: Sequence[Task]) -> list[Standing]:
    """Of those that have all their scores on these tasks, best first."""
    standings = []
    for entry in entries:
        if (scores := entry.scores(tasks)) is not None:
            standings.append(Standing(entry, scores, interquartile_mean(scores)))
    return sorted(standings, key=lambda standing: -standing.interquartile_mean.value)
