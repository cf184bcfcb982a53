"""W-TinyLFU (Einziger, Friedman and Manes, ACM Transactions on Storage 2017).

A new point enters an LRU window, 1% of the cache. The point that it pushes out gets into the main cache only if it has
lately been requested more often than the point that it would evict there. The main cache is a segmented LRU: points
enter on probation, and a hit moves them to a protected segment of 80%. Counts are capped, and are all halved after
each sample of requests.

The counts are exact. The paper approximates them in a hashed sketch to save memory, which would make decisions depend
on the points' names.
"""

from typing import NamedTuple

import numpy as np

from baselines.online.parts.paging_rule import PagingRule, in_each_class
from baselines.online.parts.queues import Queues, front, is_end, new_queues, queue_of, to_back
from wk_env.support.compiled import inlined

_SAMPLE_PER_SERVER, _MAX_COUNT = 10, 15
# A counter makes up for the halvings that it has missed when it is next read.
_COUNTER = np.dtype((np.record, [("value", np.int32), ("halvings", np.int32)]))


class TinyLfuCaches(NamedTuple):
    segments: Queues  # of servers: three for each class
    window_size: np.ndarray  # int64 (classes,)
    protected_size: np.ndarray  # int64 (classes,)
    point_of: np.ndarray  # int32 (servers,)
    counters: np.ndarray  # _COUNTER (points,), shared by the classes
    sample_size: int
    requests: np.ndarray  # int64 (1,): how many have been counted


@inlined
def _segments_of(j: int) -> tuple[int, int, int]:
    """Window, probation and protected."""
    return 3 * j, 3 * j + 1, 3 * j + 2


@inlined
def _on_hit(caches: TinyLfuCaches, j: int, server: int) -> None:
    window, probation, protected = _segments_of(j)
    segments = caches.segments
    _count_request(caches, caches.point_of[server])
    to_back(segments, window if queue_of(segments, server) == window else protected, server)
    if segments.length[protected] > caches.protected_size[j]:
        to_back(segments, probation, front(segments, protected))


@inlined
def _victim(caches: TinyLfuCaches, j: int, request: int) -> int:
    window, probation, _ = _segments_of(j)
    newcomer, incumbent = front(caches.segments, window), front(caches.segments, probation)
    if is_end(caches.segments, incumbent):  # A cache of one has only a window.
        return newcomer
    is_admitted = _frequency(caches, caches.point_of[newcomer]) > _frequency(caches, caches.point_of[incumbent])
    return incumbent if is_admitted else newcomer


@inlined
def _replace(caches: TinyLfuCaches, j: int, server: int, old: int, new: int) -> None:
    window, probation, _ = _segments_of(j)
    segments = caches.segments
    _count_request(caches, new)
    caches.point_of[server] = new
    to_back(segments, window, server)
    if segments.length[window] > caches.window_size[j]:
        to_back(segments, probation, front(segments, window))


@inlined
def _frequency(caches: TinyLfuCaches, point: int) -> int:
    counter = caches.counters[point]
    return counter.value >> min(caches.requests[0] // caches.sample_size - counter.halvings, 63)


@inlined
def _count_request(caches: TinyLfuCaches, point: int) -> None:
    counter = caches.counters[point]
    counter.value = min(_frequency(caches, point) + 1, _MAX_COUNT)
    counter.halvings = caches.requests[0] // caches.sample_size
    caches.requests[0] += 1


class WTinyLfu(PagingRule):
    deterministic = True
    choose = staticmethod(in_each_class(_on_hit, _victim, _replace))

    def new_caches(self, sizes: np.ndarray, num_points: int) -> TinyLfuCaches:
        window_size = np.maximum(sizes // 100, 1)
        return TinyLfuCaches(
            segments=new_queues(3 * len(sizes), sizes.sum()),
            window_size=window_size,
            protected_size=4 * (sizes - window_size) // 5,
            point_of=np.zeros(sizes.sum(), np.int32),
            counters=np.zeros(num_points, _COUNTER),
            sample_size=_SAMPLE_PER_SERVER * int(sizes.sum()),
            requests=np.zeros(1, np.int64),
        )
