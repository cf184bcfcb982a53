"""Keep each tenant's points in order of their last request, and so know each point's depth."""

from typing import Any

import numpy as np

from wk_env.support.compiled import inlined

STACK_FIELDS = {"depth": "i4", "deeper": "i4"}
"""Of a point's record. `deeper`, like the top of a stack, is a point's number plus 1, so that all fields start at 0."""


@inlined
def bring_to_top(points: np.ndarray, tops: Any, tenant: int, point: int, deepest: int) -> None:
    """Note a request. Depths stop at `deepest`, which is at least 1 and bounds the time that this takes."""
    link = tops[tenant]
    if link == point + 1:
        return
    requested = points[point]
    below_requested = requested.deeper
    requested.depth = 0
    requested.deeper = link
    tops[tenant] = point + 1
    while link:
        sinking = points[np.uint32(link - 1)]
        sinking.depth += 1
        if sinking.deeper == point + 1:
            sinking.deeper = below_requested
            return
        if sinking.depth == deepest:
            sinking.deeper = 0
        link = sinking.deeper
