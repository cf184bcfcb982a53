"""Class-rent: a point's misses pay off a debt to every class at once, and the class that is paid off first serves.

Each point owes each class j its weight W_j. A miss takes the point's least debt off all its debts. The heaviest class
that is then owed nothing serves, first in first out, and that debt alone returns to W_j. A hit does nothing.

Guarantee: with K_j servers in class j and the load s = Σ k_j / K_j < 1, the cost on every sequence is at most
ℓ / (1 - s) times the optimum, to which the weight of the servers with starting points is added. That is 2ℓ with the
paper's augmentation. The rule and the proof are ours, and unrefereed.

Proof. Let T be the sum of what misses take off. A move of class j follows W_j of that, so each class pays at most T.
While a server of the optimum, of class j, stands on a point, the misses there take off at most W_j, and W_j more for
each span in which our class j loads the point and evicts it again. A span holds K_j moves of our class j, and a move
lies in at most k_j spans. So the spans of class j add at most (k_j / K_j) T, and T <= optimum + sT.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.common.compiled_policy import CompiledPolicy, Setting
from baselines.common.guarantees import load_of
from baselines.online.parts.server_order import ServerOrder, make_newest, new_server_order, oldest_in_class
from wk_env import Fleet
from wk_env.problem.dynamics import NOBODY, Board
from wk_env.support.compiled import inlined


class ClassRentMemory(NamedTuple):
    order: ServerOrder  # by last move. The proof fails if hits renew a server
    weights: np.ndarray  # float64 (classes,)
    debts: np.ndarray  # float64 (points, classes)


@inlined
def class_rent(memory: ClassRentMemory, board: Board, point: int) -> int:
    if board.holder[point] != NOBODY:
        return board.holder[point]
    paid_off = 0
    for j in range(1, len(memory.weights)):
        if memory.debts[point, j] < memory.debts[point, paid_off]:
            paid_off = j
    payment = memory.debts[point, paid_off]
    for j in range(len(memory.weights)):
        memory.debts[point, j] -= payment
    memory.debts[point, paid_off] = memory.weights[paid_off]
    return make_newest(memory.order, oldest_in_class(memory.order, paid_off))


class ClassRent(CompiledPolicy):
    deterministic = True
    choose = staticmethod(class_rent)

    def new_memory(self, setting: Setting, num_points: int) -> ClassRentMemory:
        weights = np.array(setting.fleet.weights)
        return ClassRentMemory(new_server_order(setting), weights, debts=np.tile(weights, (num_points, 1)))

    def ratio_bound(self, base_fleet: Fleet, fleet: Fleet) -> float:
        load = load_of(base_fleet, fleet)
        return float(fleet.num_classes / (1 - load)) if load < 1 else math.inf
