"""Doubly linked queues over the items 0, 1, 2, ..., for compiled code. Each operation takes constant time.

An item is in at most one queue. The front of a queue is its oldest item.
"""

from typing import NamedTuple

import numpy as np

from wk_env.support.compiled import inlined

NO_QUEUE = -1
_NODE = np.dtype((np.record, [("after", np.int32), ("before", np.int32), ("queue", np.int32)]))


class Queues(NamedTuple):
    # Each queue is a ring through its own head node. The heads come first, so that the items can grow in number.
    nodes: np.ndarray  # _NODE (queues + items,)
    length: np.ndarray  # int64 (queues,)


def new_queues(count: int, num_items: int) -> Queues:
    nodes = np.zeros(count + num_items, _NODE)
    nodes["after"][:count] = nodes["before"][:count] = np.arange(count)
    nodes["queue"] = NO_QUEUE
    return Queues(nodes, np.zeros(count, np.int64))


def fill(queues: Queues, queue: int, items: np.ndarray) -> None:
    """Put items in an empty queue, front first."""
    ring = np.append(items + len(queues.length), queue)
    queues.nodes["after"][ring], queues.nodes["before"][ring] = np.roll(ring, -1), np.roll(ring, 1)
    queues.nodes["queue"][ring[:-1]] = queue
    queues.length[queue] = len(items)


@inlined
def front(queues: Queues, queue: int) -> int:
    """The oldest item, or a negative number if there is none."""
    return queues.nodes[queue].after - len(queues.length)


@inlined
def behind(queues: Queues, item: int) -> int:
    """The next newer item, or a negative number if there is none."""
    return queues.nodes[item + len(queues.length)].after - len(queues.length)


@inlined
def queue_of(queues: Queues, item: int) -> int:
    return queues.nodes[item + len(queues.length)].queue


@inlined
def leave(queues: Queues, item: int) -> None:
    """Take an item out of its queue, if it is in one."""
    node = queues.nodes[item + len(queues.length)]
    if node.queue != NO_QUEUE:
        queues.nodes[node.before].after, queues.nodes[node.after].before = node.after, node.before
        queues.length[node.queue] -= 1
        node.queue = NO_QUEUE


@inlined
def to_back(queues: Queues, queue: int, item: int) -> None:
    """Make an item the newest of a queue, wherever it was."""
    leave(queues, item)
    _link(queues, queue, item, queues.nodes[queue].before)


@inlined
def to_front(queues: Queues, queue: int, item: int) -> None:
    leave(queues, item)
    _link(queues, queue, item, queue)


@inlined
def put_behind(queues: Queues, other: int, item: int) -> None:
    leave(queues, item)
    _link(queues, queue_of(queues, other), item, other + len(queues.length))


@inlined
def _link(queues: Queues, queue: int, item: int, before: int) -> None:
    index, after = item + len(queues.length), queues.nodes[before].after
    node = queues.nodes[index]
    node.before, node.after, node.queue = before, after, queue
    queues.nodes[before].after = queues.nodes[after].before = index
    queues.length[queue] += 1
