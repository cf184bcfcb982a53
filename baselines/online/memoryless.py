"""The memoryless rule of Chiplunkar and Vishwanathan (arXiv 1301.0123), as we reconstruct it from its ratio.

With the servers lightest first, a miss moves server i with probability proportional to 1 / (s_i w_i), where w_i is its
weight and s = 2, 3, 7, 43, 1807, ... is Sylvester's sequence. A parked server of the same class goes in its place.

Guarantee: with K <= 4 servers the ratio is at most α_K, whatever the weights, against an adaptive online adversary.
`benchmarks/memoryless_proof.py` proves it. They prove α_K for every K, but we have not compared these odds with theirs.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.common.compiled_policy import CompiledPolicy, Setting
from baselines.common.guarantees import best_memoryless_ratio
from baselines.online.parts.random_stream import new_stream, uniform
from baselines.online.parts.server_order import ServerOrder, class_of, make_newest, new_server_order, oldest_in_class
from wk_env import Fleet
from wk_env.problem.dynamics import NOBODY, PARKED, Board
from wk_env.support.compiled import inlined

MOST_SERVERS_PROVEN = 4
_MOST_SERVERS_DRAWN = 8  # The next one's chance is below 1e-50.


class MemorylessMemory(NamedTuple):
    order: ServerOrder  # finds a parked server
    chances: np.ndarray  # float64: of the last server, the last but one, and so on
    stream: np.ndarray


@inlined
def memoryless(memory: MemorylessMemory, board: Board, point: int) -> int:
    if board.holder[point] != NOBODY:
        return board.holder[point]
    rank = 0
    draw = uniform(memory.stream)
    while rank + 1 < len(memory.chances) and draw >= memory.chances[rank]:
        draw -= memory.chances[rank]
        rank += 1
    server = len(board.position) - 1 - rank
    oldest = oldest_in_class(memory.order, class_of(memory.order, server))
    if board.position[oldest] == PARKED:
        server = oldest
    return make_newest(memory.order, server)


def chances_lightest_first(fleet: Fleet) -> np.ndarray:
    """The chance that a miss draws each server, of those that can be drawn."""
    odds = []
    for rank, weight in enumerate(fleet.server_weights[::-1][:_MOST_SERVERS_DRAWN]):
        sylvester = best_memoryless_ratio(rank) + 2
        odds.append(1 / (sylvester * weight))
    return np.array(odds) / sum(odds)


class Memoryless(CompiledPolicy):
    deterministic = False
    choose = staticmethod(memoryless)

    def new_memory(self, setting: Setting, num_points: int) -> MemorylessMemory:
        chances = chances_lightest_first(setting.fleet)
        return MemorylessMemory(new_server_order(setting), chances, new_stream(setting.seed))

    def ratio_bound(self, base_fleet: Fleet, fleet: Fleet) -> float:
        if fleet.num_servers > MOST_SERVERS_PROVEN:
            return math.inf
        return best_memoryless_ratio(fleet.num_servers)
