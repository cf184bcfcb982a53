"""Harmonic: move each server with probability proportional to the inverse of its weight.

It draws a class first, and takes a parked server of that class while there is one.

Guarantee: the ratio of paging times the spread of the weights, and, whatever the weights, K α_K with K servers
(Chiplunkar and Vishwanathan, arXiv 1301.0123). Taking parked servers first changes at most K moves, and so only the
additive constant.
"""

from typing import NamedTuple

import numpy as np

from baselines.common.compiled_policy import CompiledPolicy, Setting
from baselines.common.guarantees import best_memoryless_ratio, phase_ratio
from baselines.online.parts.random_stream import integer, new_stream, uniform
from baselines.online.parts.server_order import ServerOrder, make_newest, new_server_order, oldest_in_class
from wk_env import Fleet
from wk_env.problem.dynamics import NOBODY, PARKED, Board
from wk_env.support.compiled import inlined


class HarmonicMemory(NamedTuple):
    order: ServerOrder  # finds a parked server
    odds: np.ndarray  # float64 (classes,): see `class_odds`
    class_starts: np.ndarray  # int64 (classes + 1,)
    stream: np.ndarray


@inlined
def harmonic(memory: HarmonicMemory, board: Board, point: int) -> int:
    if board.holder[point] != NOBODY:
        return board.holder[point]
    chosen = 0
    total = 0.0
    for j, odds in enumerate(memory.odds):
        total += odds
        if uniform(memory.stream) * total < odds:
            chosen = j
    server = oldest_in_class(memory.order, chosen)
    if board.position[server] != PARKED:
        server = integer(memory.stream, memory.class_starts[chosen], memory.class_starts[chosen + 1])
    return make_newest(memory.order, server)


class Harmonic(CompiledPolicy):
    deterministic = False
    choose = staticmethod(harmonic)

    def new_memory(self, setting: Setting, num_points: int) -> HarmonicMemory:
        return HarmonicMemory(
            order=new_server_order(setting),
            odds=self.class_odds(setting.fleet),
            class_starts=np.array(setting.fleet.class_starts),
            stream=new_stream(setting.seed),
        )

    def class_odds(self, fleet: Fleet) -> np.ndarray:
        """Each class serves a miss with a probability in proportion to its entry."""
        return np.divide(fleet.counts, fleet.weights)

    def ratio_bound(self, base_fleet: Fleet, fleet: Fleet) -> float:
        for_any_weights = fleet.num_servers * best_memoryless_ratio(fleet.num_servers)
        return min(phase_ratio(base_fleet, fleet), for_any_weights)
