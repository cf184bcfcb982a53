"""Classic paging and k-server rules. Each takes O(ℓ) time a request, and fills a class before it evicts from it."""

from typing import NamedTuple

import numpy as np

from baselines.compiled_policy import Choose, CompiledPolicy, Setting
from wk_env.problem.dynamics import NOBODY, PARKED, Board
from wk_env.problem.labels import scramble
from wk_env.support.compiled import inlined

_TIME, _FLOOR = range(2)


class Memory(NamedTuple):
    weights: np.ndarray  # float64 (classes,)
    starts: np.ndarray  # int64 (classes + 1,)
    class_of: np.ndarray  # int32 (servers,)
    # Each class is a circular queue, oldest first. The link after the last server, servers + j, heads class j.
    after: np.ndarray  # int32 (servers + classes,)
    before: np.ndarray
    stamp: np.ndarray  # float64 (servers,): when each server last went to the back of its queue
    account: np.ndarray  # float64 (servers,): what a rule keeps for each server
    scalars: np.ndarray  # float64 (2,)
    shuffled: np.ndarray  # int32 (servers,): for marking, the marked servers come first
    rank: np.ndarray  # int32 (servers,): each server's place in `shuffled`
    random_state: np.ndarray  # uint64 (1,)


class Rule(CompiledPolicy):
    def __init__(self, choose: Choose) -> None:
        self.choose = choose
        self.deterministic = choose not in (random, marking, harmonic)

    def new_memory(self, setting: Setting, num_points: int) -> Memory:
        fleet, servers = setting.fleet, setting.fleet.num_servers
        stamp = np.arange(servers) - servers * np.where(setting.positions == PARKED, 2.0, 1.0)
        after, before = np.empty((2, servers + fleet.num_classes), np.int32)
        for j, (start, count) in enumerate(zip(fleet.class_starts, fleet.counts, strict=False)):
            ring = np.append(start + np.argsort(stamp[start : start + count]), servers + j)
            after[ring], before[ring] = np.roll(ring, -1), np.roll(ring, 1)
        return Memory(
            np.array(fleet.weights),
            np.array(fleet.class_starts),
            fleet.server_classes,
            after,
            before,
            stamp,
            np.zeros(servers),
            np.zeros(2),
            np.arange(servers, dtype=np.int32),
            np.arange(servers, dtype=np.int32),
            np.random.SeedSequence(setting.seed).generate_state(1, np.uint64),
        )


@inlined
def lru(memory: Memory, board: Board, point: int) -> int:
    """Move the least recently used server, whatever its weight."""
    return _to_back(memory, _oldest(memory) if board.holder[point] == NOBODY else board.holder[point])


@inlined
def fifo(memory: Memory, board: Board, point: int) -> int:
    """Move the server that has stood still the longest."""
    return _to_back(memory, _oldest(memory)) if board.holder[point] == NOBODY else board.holder[point]


@inlined
def light_lru(memory: Memory, board: Board, point: int) -> int:
    """LRU among the lightest servers only."""
    lightest = len(memory.weights) - 1
    return _to_back(memory, _front(memory, lightest) if board.holder[point] == NOBODY else board.holder[point])


@inlined
def random(memory: Memory, board: Board, point: int) -> int:
    """Move a uniformly random server, once none is parked."""
    if board.holder[point] != NOBODY:
        return board.holder[point]
    oldest = _oldest(memory)
    return _to_back(memory, oldest if board.position[oldest] == PARKED else _draw(memory, 0, len(memory.class_of)))


@inlined
def marking(memory: Memory, board: Board, point: int) -> int:
    """Mark each server that serves, move a random unmarked one, and unmark all when none is left."""
    servers, marked, server = len(memory.class_of), int(memory.scalars[_FLOOR]), board.holder[point]
    if server == NOBODY:
        marked %= servers
        server = _oldest(memory)
        if board.position[server] != PARKED:
            server = memory.shuffled[_draw(memory, marked, servers)]
    if memory.rank[server] >= marked:
        other = memory.shuffled[marked]
        memory.shuffled[marked], memory.shuffled[memory.rank[server]] = server, other
        memory.rank[other], memory.rank[server] = memory.rank[server], marked
        marked += 1
    memory.scalars[_FLOOR] = marked
    return _to_back(memory, server)


@inlined
def harmonic(memory: Memory, board: Board, point: int) -> int:
    """Move each server with probability proportional to the inverse of its weight."""
    if board.holder[point] != NOBODY:
        return board.holder[point]
    chosen, total = 0, 0.0
    for j in range(len(memory.weights)):
        share = (memory.starts[j + 1] - memory.starts[j]) / memory.weights[j]
        total += share
        if _uniform(memory) * total < share:
            chosen = j
    server = _front(memory, chosen)
    if board.position[server] != PARKED:
        server = _draw(memory, memory.starts[chosen], memory.starts[chosen + 1])
    return _to_back(memory, server)


@inlined
def balance(memory: Memory, board: Board, point: int) -> int:
    """Move the server whose total cost would be least after the move."""
    if board.holder[point] != NOBODY:
        return board.holder[point]
    server = _least_credit(memory)
    memory.account[server] += memory.weights[memory.class_of[server]]
    return _to_back(memory, server)


@inlined
def greedy_dual(memory: Memory, board: Board, point: int) -> int:
    """Serving gives a server its weight in credit. A miss drains all equally, and the first to run out moves."""
    server = board.holder[point]
    if server == NOBODY:
        server = _least_credit(memory)
        memory.scalars[_FLOOR] = memory.account[server] + memory.weights[memory.class_of[server]]
    memory.account[server] = memory.scalars[_FLOOR]
    return _to_back(memory, server)


@inlined
def _front(memory: Memory, j: int) -> int:
    return memory.after[len(memory.class_of) + j]


@inlined
def _oldest(memory: Memory) -> int:
    best = _front(memory, 0)
    for j in range(1, len(memory.weights)):
        if memory.stamp[_front(memory, j)] < memory.stamp[best]:
            best = _front(memory, j)
    return best


@inlined
def _least_credit(memory: Memory) -> int:
    """The server with the least account plus weight. Ties go to the lighter."""
    best, least = NOBODY, np.inf
    for j in range(len(memory.weights)):
        credit = memory.account[_front(memory, j)] + memory.weights[j]
        if credit <= least:
            best, least = _front(memory, j), credit
    return best


@inlined
def _to_back(memory: Memory, server: int) -> int:
    after, before, head = memory.after, memory.before, len(memory.class_of) + memory.class_of[server]
    after[before[server]], before[after[server]] = after[server], before[server]
    after[before[head]], before[server] = server, before[head]
    after[server], before[head] = head, server
    memory.stamp[server] = memory.scalars[_TIME]
    memory.scalars[_TIME] += 1
    return server


@inlined
def _uniform(memory: Memory) -> float:
    memory.random_state[0] += np.uint64(0x9E3779B97F4A7C15)
    return float(scramble(memory.random_state[0]) >> np.uint64(11)) / 2.0**53


@inlined
def _draw(memory: Memory, low: int, high: int) -> int:
    return low + int(_uniform(memory) * (high - low))
