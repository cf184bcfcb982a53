"""A weight-aware hand rule: rent a light server for each miss, and buy a heavy one once the rent has paid for it.

Each point has a *rent*, the decayed cost of its recent misses, and a *worth*, its decayed number of visits plus a
bonus for a very recent one. In every class the candidate to move is the server on the point of least worth. The
lightest class serves by default. A heavier one takes over when the request's rent covers its extra weight, and the
request is worth enough more than the candidate's point to earn that weight back. Memory lengthens with the fleet,
since a larger fleet has to rank rarer points.

The constants were chosen by a search on synthetic workloads and on the training traces; see docs/baselines.md.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.compiled_policy import CompiledPolicy, Setting
from wk_env.problem.dynamics import NOBODY, PARKED, Board
from wk_env.support.compiled import inlined


class Tuning(NamedTuple):
    memory_per_server: float = 38.44  # visits over which worth and rent decay, per server
    bonus: float = 20.53  # the worth of a point that was visited just now
    bonus_per_server: float = 0.05  # the age in visits, per server, at which half of that is left
    price: float = 0.88  # the share of a server's extra weight that the rent must cover
    margin: float = 1.18  # the share of it that the gain in worth must cover


class Memory(NamedTuple):
    weights: np.ndarray  # float64 (classes,), in units of the lightest
    starts: np.ndarray  # int64 (classes + 1,)
    tuning: Tuning
    last_visit: np.ndarray  # int64 (points,)
    rent: np.ndarray  # float64 (points,), as of the last visit
    visits: np.ndarray  # float64 (points,), as of the last visit
    clock: np.ndarray  # int64 (2,): visits so far, and the previous point


class SkiRental(CompiledPolicy):
    deterministic = True

    def __init__(self, tuning: Tuning | None = None) -> None:
        self.choose = ski_rental
        self._tuning = tuning or Tuning()

    def new_memory(self, setting: Setting, num_points: int) -> Memory:
        fleet = setting.fleet
        weights, starts = np.array(fleet.weights) / fleet.weights[-1], np.array(fleet.class_starts)
        last_visit = np.full(num_points, -(2**40))
        rent, visits = np.zeros((2, num_points))
        return Memory(weights, starts, self._tuning, last_visit, rent, visits, np.array([0, -1]))


@inlined
def ski_rental(memory: Memory, board: Board, point: int) -> int:
    server = board.holder[point]
    if point == memory.clock[1] and server != NOBODY:
        return server
    left = _left(memory, point)
    memory.visits[point] = memory.visits[point] * left + 1
    memory.rent[point] = memory.rent[point] * left + (server == NOBODY)
    memory.last_visit[point] = memory.clock[0]
    if server == NOBODY:
        server = _rent_or_buy(memory, board, point)
    memory.clock[0] += 1
    memory.clock[1] = point
    return server


@inlined
def _rent_or_buy(memory: Memory, board: Board, point: int) -> int:
    lightest = len(memory.weights) - 1
    server, displaced = _least_worth(memory, board, lightest)
    if board.position[server] == PARKED:
        return server
    best_gain = 0.0
    for j in range(lightest):
        extra = memory.weights[j] - 1
        if memory.rent[point] >= memory.tuning.price * extra:
            candidate, worth = _least_worth(memory, board, j)
            gain = max(memory.visits[point], displaced) - worth - memory.tuning.margin * extra
            if gain > best_gain:
                server, best_gain = candidate, gain
    if best_gain > 0:
        memory.rent[point] = 0
    return server


@inlined
def _least_worth(memory: Memory, board: Board, j: int) -> tuple[int, float]:
    best, least = NOBODY, np.inf
    half_life = memory.tuning.bonus_per_server * len(board.position)
    for server in range(memory.starts[j], memory.starts[j + 1]):
        point = board.position[server]
        if point == PARKED:
            return server, 0.0
        worth = memory.tuning.bonus * half_life / (half_life + memory.clock[0] - memory.last_visit[point])
        if worth < least:
            worth += memory.visits[point] * _left(memory, point)
            if worth < least:
                best, least = server, worth
    return best, least


@inlined
def _left(memory: Memory, point: int) -> float:
    age = memory.clock[0] - memory.last_visit[point]
    return math.exp(-min(age / (memory.tuning.memory_per_server * memory.starts[-1]), 50.0))
