"""Admit a point to a heavier class on its nth miss in a streak, so that points which come once cause no writes.

A *streak* goes on while each miss comes within a window of requests after the one before. With n = 2 this is the
"reject first" rule of flash caches.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from baselines.common.compiled_policy import Setting
from baselines.online.admission.base import Admission, Offer
from wk_env.problem.dynamics import Board
from wk_env.problem.units import in_common_unit
from wk_env.support.compiled import inlined
from wk_env.support.errors import check_integer

_WINDOW_PER_SERVER = 2


class Streaks(NamedTuple):
    needed: np.ndarray  # float64 (classes - 1,): n
    window: np.ndarray  # float64 (classes - 1,)
    last_miss: np.ndarray  # int64 (points,)
    misses: np.ndarray  # int32 (points, classes - 1): in the streak, by that class's window
    now: np.ndarray  # int64 (1,): the requests so far


@inlined
def _note_request(streaks: Streaks, board: Board, point: int) -> None:
    streaks.now[0] += 1


@inlined
def _pick_server(streaks: Streaks, board: Board, point: int, offer: Offer, eviction: Any) -> int:
    gap = streaks.now[0] - streaks.last_miss[point]
    streaks.last_miss[point] = streaks.now[0]
    misses = streaks.misses[point]
    chosen = len(misses)
    for j in range(len(misses) - 1, -1, -1):
        misses[j] = misses[j] + 1 if gap <= streaks.window[j] else 1
        if misses[j] >= streaks.needed[j]:
            chosen = j
    server, _ = offer(eviction, board, chosen, point)
    return server


@dataclass(frozen=True)
class NthMiss(Admission):
    """By default a class of k servers of weight W has n = 1 + max(1, floor(W / 2)) and a window of 2k requests."""

    n: int | None = None
    window: int | None = None

    note_request = staticmethod(_note_request)
    pick_server = staticmethod(_pick_server)

    def __post_init__(self) -> None:
        for name, value in (("n", self.n), ("window", self.window)):
            if value is not None:
                check_integer(name, value)

    def new_memory(self, setting: Setting, num_points: int) -> Streaks:
        *heavier, lightest = in_common_unit(setting.fleet)
        needed = [self.n or 1 + max(1, weight / lightest // 2) for weight in heavier]
        windows = [self.window or _WINDOW_PER_SERVER * count for count in setting.fleet.counts[:-1]]
        return Streaks(
            needed=np.array(needed, np.float64),
            window=np.array(windows, np.float64),
            last_miss=np.zeros(num_points, np.int64),
            misses=np.zeros((num_points, len(heavier)), np.int32),
            now=np.zeros(1, np.int64),
        )
