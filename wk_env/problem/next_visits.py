"""Link each request to the next one for the same point, for code that may look into the future."""

from typing import NamedTuple

import numpy as np

from wk_env.support.compiled import compiled


class NextVisits(NamedTuple):
    """Positions in a sequence. The sequence's length stands for "never"."""

    following: np.ndarray  # int32 (length,): for each position, the next one with the same point
    first: np.ndarray  # int32 (points,): for each point, its first position


@compiled
def next_visits(points: np.ndarray, num_points: int) -> NextVisits:
    """Link a sequence of points, each from 0 to `num_points - 1`. `abab` gives following 2, 3, 4, 4 and first 0, 1."""
    never = len(points)
    following, first = np.empty(never, np.int32), np.full(num_points, never, np.int32)
    for position in range(never - 1, -1, -1):
        following[position], first[points[position]] = first[points[position]], position
    return NextVisits(following, first)
