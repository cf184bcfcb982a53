"""Queues of *ghosts*: points that a rule has evicted and still remembers.

Ghosts are numbered from a small pool, so that their links stay in the processor's cache however many points there are.
"""

from typing import NamedTuple

import numpy as np

from baselines.online.parts.queues import NO_QUEUE, Queues, front, leave, new_queues, queue_of, to_back
from wk_env.support.compiled import inlined

NO_GHOST = -1


class Ghosts(NamedTuple):
    queues: Queues
    spare: np.ndarray  # uint32 (ghosts,): a stack of those that are not in use
    num_spare: np.ndarray  # uint32 (1,)
    point_of: np.ndarray  # uint32 (ghosts,)
    ghost_of: np.ndarray  # int32 (points,), or NO_GHOST


def new_ghosts(num_queues: int, capacity: int, num_points: int) -> Ghosts:
    return Ghosts(
        queues=new_queues(num_queues, capacity),
        spare=np.arange(capacity, dtype=np.uint32),
        num_spare=np.full(1, capacity, np.uint32),
        point_of=np.zeros(capacity, np.uint32),
        ghost_of=np.full(num_points, NO_GHOST, np.int32),
    )


@inlined
def remembered_in(ghosts: Ghosts, point: int) -> int:
    """The queue that has the point's ghost, or NO_QUEUE."""
    ghost = ghosts.ghost_of[np.uint32(point)]
    return NO_QUEUE if ghost == NO_GHOST else queue_of(ghosts.queues, ghost)


@inlined
def remember(ghosts: Ghosts, queue: int, point: int) -> int:
    """Put a ghost of the point at the back of a queue, and return it. The caller keeps within the capacity."""
    ghosts.num_spare[0] -= 1
    ghost = ghosts.spare[ghosts.num_spare[0]]
    to_back(ghosts.queues, queue, ghost)
    ghosts.point_of[ghost], ghosts.ghost_of[np.uint32(point)] = point, ghost
    return ghost


@inlined
def forget(ghosts: Ghosts, ghost: int) -> None:
    ghosts.ghost_of[ghosts.point_of[ghost]] = NO_GHOST
    leave(ghosts.queues, ghost)
    ghosts.spare[ghosts.num_spare[0]] = ghost
    ghosts.num_spare[0] += 1


@inlined
def forget_oldest(ghosts: Ghosts, queue: int) -> None:
    forget(ghosts, front(ghosts.queues, queue))
