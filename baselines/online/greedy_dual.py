"""Greedy-dual: serving gives a server its weight in credit. A miss drains all equally, and the first to run out moves.

A tie goes to the lighter server, and within a class to the one that served longest ago, parked ones first. Every server
starts with full credit.

This is an adaptation. Young's Greedy-Dual is for weighted paging, where the weight belongs to the page and not to the
server, and its guarantee does not carry over.
"""

from typing import NamedTuple

import numpy as np

from baselines.common.compiled_policy import CompiledPolicy, Setting
from baselines.common.guarantees import phase_ratio
from baselines.online.parts.server_order import ServerOrder, class_of, least_with_weight, make_newest, new_server_order
from wk_env import Fleet
from wk_env.problem.dynamics import NOBODY, Board
from wk_env.problem.units import in_common_unit
from wk_env.support.compiled import inlined


class GreedyDualMemory(NamedTuple):
    order: ServerOrder  # by last use, which within a class is also by credit
    weights: np.ndarray  # float64 (classes,), in their common unit, so that ties are exact
    drained: np.ndarray  # float64 (1,): all that misses have taken from each credit
    drained_at_last_use: np.ndarray  # float64 (servers,)


@inlined
def greedy_dual(memory: GreedyDualMemory, board: Board, point: int) -> int:
    server = board.holder[point]
    if server == NOBODY:
        server = least_with_weight(memory.order, memory.drained_at_last_use, memory.weights)
        memory.drained[0] = memory.drained_at_last_use[server] + memory.weights[class_of(memory.order, server)]
    memory.drained_at_last_use[server] = memory.drained[0]
    return make_newest(memory.order, server)


class GreedyDual(CompiledPolicy):
    deterministic = True
    choose = staticmethod(greedy_dual)

    def new_memory(self, setting: Setting, num_points: int) -> GreedyDualMemory:
        return GreedyDualMemory(
            order=new_server_order(setting),
            weights=in_common_unit(setting.fleet),
            drained=np.zeros(1),
            drained_at_last_use=np.zeros(setting.fleet.num_servers),
        )

    def ratio_bound(self, base_fleet: Fleet, fleet: Fleet) -> float:
        return phase_ratio(base_fleet, fleet)
