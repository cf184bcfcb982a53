"""Upper bounds: a beam search over schedules, guided by prices.

Under any prices, cost so far minus what the servers save by standing where they do is, up to a term that all states
share, a lower bound on finishing from that state. The search keeps the states for which it is least. A state needs to
know only when each server's point is next visited.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from baselines.offline.certificate import new_covers, price_covers
from baselines.offline.visits import Visits
from wk_env import PARKED, Instance
from wk_env.problem.labels import scramble
from wk_env.support.compiled import compiled, inlined

_VICTIMS = 3
_WORK_PER_CALL = 5_000_000


class States(NamedTuple):
    needed_at: np.ndarray  # int32 (width, servers): the next visit to each server's point
    worth: np.ndarray  # float64 (width, servers): see Covers
    cost: np.ndarray  # float64 (width,)
    fingerprint: np.ndarray  # uint64 (width,): the same for states that differ only in the order of servers


class Search(NamedTuple):
    visits: Visits
    starts: np.ndarray  # int64 (classes + 1,)
    worth: np.ndarray  # float64 (visits, classes)
    remaining: np.ndarray  # float64 (visits, classes): the prices after each visit
    slack: float  # states that are this much worse than the best cannot improve on the known schedule
    even: States
    odd: States
    parent: np.ndarray  # int16 (visits, width)
    served_by: np.ndarray  # int16 (visits, width): the class


class Moves(NamedTuple):
    bound: np.ndarray
    fingerprint: np.ndarray
    state: np.ndarray
    server: np.ndarray  # -1 on a hit
    weight_class: np.ndarray


def beam_search(
    instance: Instance, visits: Visits, prices: np.ndarray, width: int, slack: float
) -> Iterator[np.ndarray | None]:
    """Yield None at short intervals, so that the caller can stop, and at last the class that serves each visit."""
    search = _new_search(instance, visits, prices, width, slack)
    length, alive = len(visits.point), 1
    chunk = max(1, _WORK_PER_CALL // (width * (instance.fleet.num_servers + 32)))
    for start in range(0, length, chunk):
        alive = _advance(search, start, min(start + chunk, length), alive)
        yield None
    last = search.odd if length % 2 else search.even
    yield _trace_back(search, int(np.argmin(last.cost[:alive])))


def _new_search(instance: Instance, visits: Visits, prices: np.ndarray, width: int, slack: float) -> Search:
    fleet, length, covers = instance.fleet, len(visits.point), new_covers(visits)
    price_covers(visits, prices, covers)
    shape = (width, fleet.num_servers)
    even, odd = (
        States(np.full(shape, length, np.int32), np.full(shape, -np.inf), np.zeros(width), np.zeros(width, np.uint64))
        for _ in range(2)
    )
    placed = instance.initial != PARKED
    even.needed_at[0, placed] = visits.first[instance.initial[placed]]
    even.worth[0, placed] = covers.ahead[instance.initial[placed], fleet.server_classes[placed]]
    remaining = np.cumsum(prices, axis=0)
    np.subtract(remaining[-1].copy(), remaining, out=remaining)
    parent, served_by = np.empty((2, length, width), np.int16)
    return Search(visits, np.array(fleet.class_starts), covers.worth, remaining, slack, even, odd, parent, served_by)


@compiled
def _advance(search: Search, start: int, stop: int, alive: int) -> int:
    width = len(search.even.cost)
    most = width * len(search.visits.weights) * _VICTIMS
    moves = Moves(
        np.empty(most),
        np.empty(most, np.uint64),
        np.empty(most, np.int64),
        np.empty(most, np.int64),
        np.empty(most, np.int64),
    )
    table_size = 1
    while table_size < 4 * width:
        table_size *= 2
    seen, seen_at = np.zeros(table_size, np.uint64), np.full(table_size, -1)
    for visit in range(start, stop):
        old, new = (search.odd, search.even) if visit % 2 else (search.even, search.odd)
        count = _list_moves(search, old, alive, visit, moves)
        order = np.argsort(moves.bound[:count], kind="mergesort")
        alive = _keep_best(search, old, new, visit, moves, order, seen, seen_at)
    return alive


@inlined
def _list_moves(search: Search, states: States, alive: int, visit: int, moves: Moves) -> int:
    count, following, never = 0, search.visits.following[visit], len(search.visits.point)
    for state in range(alive):
        needed_at, worth = states.needed_at[state], states.worth[state]
        bound, fingerprint, hit_class = states.cost[state], states.fingerprint[state], -1
        for j in range(len(search.visits.weights)):
            remaining = search.remaining[visit, j]
            for server in range(search.starts[j], search.starts[j + 1]):
                if needed_at[server] == visit:
                    needed_at[server], worth[server], hit_class = following, search.worth[visit, j], j
                    fingerprint += _mark(following, j) - _mark(visit, j)
                bound -= max(0.0, worth[server] - remaining)
        if hit_class >= 0:
            count = _add(moves, count, bound, fingerprint, state, -1, hit_class)
            continue
        for j in range(len(search.visits.weights)):
            remaining = search.remaining[visit, j]
            arrived = bound + search.visits.weights[j] - max(0.0, search.worth[visit, j] - remaining)
            least, second, farthest = _victims(needed_at, worth, search.starts[j], search.starts[j + 1])
            for rank, server in enumerate((farthest, least, second)):
                if rank == 0 or (server != farthest and needed_at[farthest] < never):
                    changed = fingerprint + _mark(following, j) - _mark(needed_at[server], j)
                    count = _add(moves, count, arrived + max(0.0, worth[server] - remaining), changed, state, server, j)
    return count


@inlined
def _victims(needed_at: np.ndarray, worth: np.ndarray, start: int, stop: int) -> tuple[int, int, int]:
    """The two servers of a class that save least by staying, and the one that is needed last."""
    least = second = farthest = start
    for server in range(start + 1, stop):
        if needed_at[server] > needed_at[farthest]:
            farthest = server
        if worth[server] < worth[least]:
            least, second = server, least
        elif second == least or worth[server] < worth[second]:
            second = server
    return least, second, farthest


@inlined
def _keep_best(
    search: Search,
    old: States,
    new: States,
    visit: int,
    moves: Moves,
    order: np.ndarray,
    seen: np.ndarray,
    seen_at: np.ndarray,
) -> int:
    alive = 0
    for move in order:
        if alive == len(new.cost) or moves.bound[move] > moves.bound[order[0]] + search.slack:
            break
        fingerprint = moves.fingerprint[move]
        slot = np.int64(fingerprint & np.uint64(len(seen) - 1))
        while seen_at[slot] == visit and seen[slot] != fingerprint:
            slot = (slot + 1) & (len(seen) - 1)
        if seen_at[slot] == visit:
            continue
        seen[slot], seen_at[slot] = fingerprint, visit
        state, mover, j = moves.state[move], moves.server[move], moves.weight_class[move]
        for server in range(new.worth.shape[1]):
            new.needed_at[alive, server], new.worth[alive, server] = (
                old.needed_at[state, server],
                old.worth[state, server],
            )
        new.cost[alive], new.fingerprint[alive] = old.cost[state], fingerprint
        if mover >= 0:
            new.needed_at[alive, mover], new.worth[alive, mover] = (
                search.visits.following[visit],
                search.worth[visit, j],
            )
            new.cost[alive] += search.visits.weights[j]
        search.parent[visit, alive], search.served_by[visit, alive] = state, j
        alive += 1
    return alive


@inlined
def _add(moves: Moves, count: int, bound: float, fingerprint: np.uint64, state: int, server: int, j: int) -> int:
    moves.bound[count], moves.fingerprint[count], moves.state[count] = bound, fingerprint, state
    moves.server[count], moves.weight_class[count] = server, j
    return count + 1


@inlined
def _mark(needed_at: int, j: int) -> np.uint64:
    return scramble(np.uint64((j << 32) + needed_at + 1))


@compiled
def _trace_back(search: Search, state: int) -> np.ndarray:
    classes = np.empty(len(search.parent), np.int32)
    for visit in range(len(classes) - 1, -1, -1):
        classes[visit], state = search.served_by[visit, state], search.parent[visit, state]
    return classes
