"""Queues of *ghosts*: points that a rule has evicted and still remembers.

Ghosts are numbered from a small pool, so that their links stay in the processor's cache however many points there are.
"""

from typing import NamedTuple

import numpy as np

from baselines.online.parts.queues import NO_QUEUE, Queues, fill, front, new_queues, queue_of, to_back
from wk_env.support.compiled import inlined

NO_GHOST = -1


class Ghosts(NamedTuple):
    queues: Queues  # the rule's queues, and one more of the spare ghosts
    spare: int  # the number of that queue
    point_of: np.ndarray  # int32 (ghosts,)
    ghost_of: np.ndarray  # int32 (points,), or NO_GHOST


def new_ghosts(num_queues: int, capacity: int, num_points: int) -> Ghosts:
    queues = new_queues(num_queues + 1, capacity)
    fill(queues, num_queues, np.arange(capacity))
    return Ghosts(queues, num_queues, np.zeros(capacity, np.int32), np.full(num_points, NO_GHOST, np.int32))


@inlined
def remembered_in(ghosts: Ghosts, point: int) -> int:
    """The queue that has the point's ghost, or NO_QUEUE."""
    ghost = ghosts.ghost_of[point]
    return NO_QUEUE if ghost == NO_GHOST else queue_of(ghosts.queues, ghost)


@inlined
def remember(ghosts: Ghosts, queue: int, point: int) -> int:
    """Put a ghost of the point at the back of a queue, and return it. The caller keeps within the capacity."""
    ghost = front(ghosts.queues, ghosts.spare)
    to_back(ghosts.queues, queue, ghost)
    ghosts.point_of[ghost], ghosts.ghost_of[point] = point, ghost
    return ghost


@inlined
def forget(ghosts: Ghosts, ghost: int) -> None:
    if ghost != NO_GHOST:
        ghosts.ghost_of[ghosts.point_of[ghost]] = NO_GHOST
        to_back(ghosts.queues, ghosts.spare, ghost)


@inlined
def forget_oldest(ghosts: Ghosts, queue: int) -> None:
    forget(ghosts, front(ghosts.queues, queue))
