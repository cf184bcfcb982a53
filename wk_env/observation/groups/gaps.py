"""Whether the server's point is due, going by the gaps between its earlier visits."""

from typing import Any

import numpy as np

from wk_env.observation.group import FeatureGroup, History
from wk_env.support.simd import LANES, count_near, push_front

_NEAR = np.float32(1.5)
_SHARES = np.array([count / (count + 2) for count in range(LANES + 1)], np.float32)


def update(history: History, point: int, missed: bool) -> None:
    own = history.points[point]
    if own.seen:
        push_front(np.float32(history.episode.visits - own.last_visit), own.gaps, own.gaps)


def describe(history: History, server: int, point: int, request: int) -> tuple[Any, ...]:
    own = history.points[point]
    return (_SHARES[count_near(own.gaps, np.float32(history.episode.visits + 1 - own.last_visit), _NEAR)],)


GROUP = FeatureGroup(
    name="gaps",
    columns={
        "due": "How many of the last eight gaps between visits to the server's point are within a factor 1.5 of the "
        "gap that it would have if it came next"
    },
    point_fields={"gaps": ("f4", LANES)},  # latest first
    update=update,
    describe=describe,
)
