"""Count a run's requests and log its episodes inside its environments, so that a method needs no callback.

A method may step its environments in other processes. So each process writes files of its own in one folder.
"""

import json
import os
import threading
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eval.benchmark.tasks import Task, Track
from wk_env import Instance, check_schedule
from wk_env.envs.regret import regret_by_cause


class LoggedEpisode(NamedTuple):
    served: int  # by all the run's environments, when it ended
    loss: float  # the regret or, on a task that is not solved, the cost


class Meter:
    def __init__(self, folder: Path, task: Task) -> None:
        self._folder = folder
        self._task = task
        self._fleet = task.base_fleet.augment(task.augmentation)
        self._process: int | None = None
        self._lock = threading.Lock()

    def note_requests(self, count: int) -> None:
        with self._lock:
            if self._process != os.getpid():
                self._process = os.getpid()
                self._counter = self._new_counter()
            self._counter[0] += count

    def note_episode(self, instance: Instance, schedule: np.ndarray) -> None:
        best = self._task.best
        if best is None:
            loss = check_schedule(instance, schedule, self._fleet).cost
        elif len(instance) == len(best.rents):
            loss = float(regret_by_cause(best, instance, schedule).sum())
        else:
            return
        self._append("episodes", LoggedEpisode(self.served, loss))

    def note_track(self, track: Track) -> None:
        self._append("tracks", [track.reward, track.observation])

    @property
    def served(self) -> int:
        return sum(int.from_bytes(path.read_bytes(), "little") for path in self._folder.glob("*.count"))

    @property
    def episodes(self) -> list[LoggedEpisode]:
        return sorted(LoggedEpisode(*line) for line in self._read("episodes"))

    @property
    def tracks(self) -> set[Track]:
        return {Track(*line) for line in self._read("tracks")}

    def _new_counter(self) -> np.ndarray:
        """In a file that is mapped to memory, since a worker may be ended before it could write anything."""
        path = self._folder / f"{os.getpid()}-{id(self)}-{os.urandom(4).hex()}.count"
        return np.asarray(np.memmap(path, "<i8", "w+", shape=1))

    def _append(self, kind: str, line: Any) -> None:
        with (self._folder / f"{os.getpid()}.{kind}").open("a") as file:
            file.write(json.dumps(line) + "\n")

    def _read(self, kind: str) -> list[Any]:
        return [json.loads(line) for path in self._folder.glob(f"*.{kind}") for line in path.read_text().splitlines()]

    def __reduce__(self) -> tuple[Any, ...]:
        return Meter, (self._folder, Task(self._task.id, self._task.weight))

    def __deepcopy__(self, memo: dict[int, Any]) -> "Meter":
        return self
