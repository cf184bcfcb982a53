"""The paper's online policy (Theorem 1.4): the fractional solution, rounded class by class.

Guarantee: with 2ℓk_j servers in class j, the expected cost is O(ℓ² log ℓ) times the optimum of the base fleet; see
`online_bound`. Each class follows one of its caches, drawn at the start. Real servers follow it lazily: they move only
on a miss, which can only cost less.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.compiled_policy import CompiledPolicy, Setting
from baselines.online.fractional import Fractional, cover, new_fractional, starting_places
from baselines.online.rounding import Caches, follow, holds, new_caches
from wk_env import Fleet
from wk_env.problem.dynamics import NOBODY, PARKED, Board
from wk_env.support.compiled import inlined


class Memory(NamedTuple):
    solution: Fractional
    caches: Caches
    followed: np.ndarray  # int64 (classes,): the cache that each class follows
    starts: np.ndarray  # int64 (classes + 1,)


class PrimalDual(CompiledPolicy):
    def __init__(self) -> None:
        self.choose = primal_dual

    def new_memory(self, setting: Setting, num_points: int) -> Memory:
        fleet = setting.fleet
        places = starting_places(fleet, setting.positions)
        solution = new_fractional(fleet, setting.base_fleet, places, num_points)
        followed = np.random.default_rng(setting.seed).integers(np.array(fleet.counts) + 1)
        return Memory(solution, new_caches(fleet, places, solution), followed, np.array(fleet.class_starts))


def online_bound(base_fleet: Fleet, optimum: float) -> float:
    """The proven bound on the expected cost with the paper's augmentation. The fractional cost is at most 1/4 of it."""
    classes = base_fleet.num_classes
    potential = math.log1p(0.5 / classes) * 2 * classes * float(base_fleet.server_weights.sum())
    return 32 * classes**2 * (math.log(1 + 2 * classes) * optimum + potential)


@inlined
def primal_dual(memory: Memory, board: Board, point: int) -> int:
    servers = len(board.position)
    j = cover(memory.solution, servers + point)
    follow(memory.caches, memory.solution, j, servers + point)
    if board.holder[point] != NOBODY:
        return board.holder[point]
    # The cache holds the request and K - 1 other places, so some server is not needed where it stands.
    spare, earliest = memory.starts[j], np.inf
    for server in range(memory.starts[j], memory.starts[j + 1]):
        if board.position[server] == PARKED or _has_twin(memory, board, j, server):
            return server
        where = servers + board.position[server]
        deadline = memory.solution.support.key[j, where]
        if deadline < earliest and not holds(memory.caches, j, memory.followed[j], where):
            spare, earliest = server, deadline
    return spare


@inlined
def _has_twin(memory: Memory, board: Board, j: int, server: int) -> bool:
    """Whether it stands on another server of its class. Servers that share a point are stacked in order of number."""
    return memory.starts[j] <= board.below[server] < memory.starts[j + 1]
