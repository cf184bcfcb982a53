"""A point that was seen before takes a parked heavy server. Otherwise the light server on the rarest point moves.

A heavy server is one of any class but the lightest, and the cheapest go first. Once placed it is pinned: it never moves
again. Requests are counted for every point, held or not. Of equally rare points, the one requested longest ago goes.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.common.compiled_policy import CompiledPolicy, Setting
from baselines.common.heap import Heaps, new_heaps, place
from wk_env import Fleet
from wk_env.problem.dynamics import NOBODY, PARKED, Board
from wk_env.support.compiled import inlined

_TIE_BREAK = 2.0**-32  # Times the number of a request, this stays below one count.
_LIFETIME_PER_SERVER = 4  # requests over which a count decays by the factor e. Of 2, 4, ..., 64, the best on `drift`


class PinLfuMemory(NamedTuple):
    light: Heaps  # one heap of the light servers, numbered from 0, by the rank of their points
    first_light: int
    unpinned: np.ndarray  # int64 (1,): only heavy servers below this number may still be parked
    decay_rate: float  # per request
    requests: np.ndarray  # int64 (points,)
    rank: np.ndarray  # float64 (points,): in the order of the counts, and changed only by the point's own requests
    now: np.ndarray  # int64 (1,)


@inlined
def pin_lfu(memory: PinLfuMemory, board: Board, point: int) -> int:
    _count_request(memory, point)
    server = board.holder[point]
    if server == NOBODY and memory.requests[point] > 1:
        server = _parked_heavy_server(memory, board)
    if server == NOBODY:
        server = memory.first_light + memory.light.items[0, 0]
    if server >= memory.first_light:
        memory.light.key[0, server - memory.first_light] = memory.rank[point]
        place(memory.light, 0, server - memory.first_light)
    return server


@inlined
def _count_request(memory: PinLfuMemory, point: int) -> None:
    memory.now[0] += 1
    memory.requests[point] += 1
    if memory.decay_rate == 0:
        memory.rank[point] = memory.requests[point] + _TIE_BREAK * memory.now[0]
    else:
        # Letting later requests weigh more gives the same order as decay. The logarithm keeps the sum finite.
        log_weight = memory.decay_rate * memory.now[0]
        memory.rank[point] = log_weight + math.log1p(math.exp(memory.rank[point] - log_weight))


@inlined
def _parked_heavy_server(memory: PinLfuMemory, board: Board) -> int:
    """The cheapest, or NOBODY."""
    while memory.unpinned[0] > 0:
        server = memory.unpinned[0] - 1
        if board.position[server] == PARKED:
            return server
        memory.unpinned[0] = server
    return NOBODY


class PinLfu(CompiledPolicy):
    deterministic = True
    choose = staticmethod(pin_lfu)

    def new_memory(self, setting: Setting, num_points: int) -> PinLfuMemory:
        first_light = int(setting.fleet.class_starts[-2])
        return PinLfuMemory(
            light=_new_heap(setting.positions[first_light:]),
            first_light=first_light,
            unpinned=np.array([first_light]),
            decay_rate=self.decay_rate(setting.fleet),
            requests=np.zeros(num_points, np.int64),
            rank=np.full(num_points, -np.inf),
            now=np.zeros(1, np.int64),
        )

    def decay_rate(self, fleet: Fleet) -> float:
        return 0.0


class DecayedPinLfu(PinLfu):
    def decay_rate(self, fleet: Fleet) -> float:
        """A larger fleet has to rank rarer points, so it remembers for longer."""
        return 1 / (_LIFETIME_PER_SERVER * fleet.num_servers)


def _new_heap(positions: np.ndarray) -> Heaps:
    """The parked servers, and then the others, all ranked below any point that has been requested."""
    count = len(positions)
    order = np.argsort(positions != PARKED, kind="stable")
    heap = new_heaps(1, count)
    heap.items[0] = order  # A sorted array is a heap.
    heap.slot[0, order] = np.arange(count)
    heap.key[0, order] = np.arange(-count, 0)
    heap.size[0] = count
    return heap
