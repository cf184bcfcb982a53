"""Balance: move the server whose total cost would be least after the move.

A tie goes to the lighter server, and within a class to the one that moved longest ago, parked ones first.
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


class BalanceMemory(NamedTuple):
    order: ServerOrder  # by last move, which within a class is also by cost
    weights: np.ndarray  # float64 (classes,), in their common unit, so that ties are exact
    paid: np.ndarray  # float64 (servers,)


@inlined
def balance(memory: BalanceMemory, board: Board, point: int) -> int:
    if board.holder[point] != NOBODY:
        return board.holder[point]
    server = least_with_weight(memory.order, memory.paid, memory.weights)
    memory.paid[server] += memory.weights[class_of(memory.order, server)]
    return make_newest(memory.order, server)


class Balance(CompiledPolicy):
    deterministic = True
    choose = staticmethod(balance)

    def new_memory(self, setting: Setting, num_points: int) -> BalanceMemory:
        fleet = setting.fleet
        return BalanceMemory(new_server_order(setting), in_common_unit(fleet), paid=np.zeros(fleet.num_servers))

    def ratio_bound(self, base_fleet: Fleet, fleet: Fleet) -> float:
        return phase_ratio(base_fleet, fleet)
