"""Where the server stands."""

from typing import Any

from wk_env.observation.group import FeatureGroup, History
from wk_env.problem.dynamics import PARKED


def describe(history: History, server: int, point: int, request: int) -> tuple[Any, ...]:
    return point == PARKED, point == request and point != PARKED


GROUP = FeatureGroup(
    name="place",
    columns={"parked": "1 if the server stands on no point yet", "on_request": "1 if it stands on the requested point"},
    describe=describe,
)
