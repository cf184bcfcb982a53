"""What a learned policy sees: one row of features in [0, 1] per server, computed from past requests alone.

Time is counted in *visits*. A request that repeats the one before it is free for every policy, so it is no visit
and leaves the history as it was. An unbounded quantity x appears as x / (x + h), where h is a fixed constant, so no
normalisation statistics have to be saved with a model.
"""

import functools
from typing import NamedTuple

import numpy as np

from wk_env.compiled import helper, kernel
from wk_env.dynamics import PARKED, Board
from wk_env.fleet import Fleet
from wk_env.simd import LANES, squash

NO_REQUEST = -1

_RECENCY_SCALES = (4, 128)
_FREQUENCY_SCALES = (8, 32, 128, 1024, 8192)
_MISS_SCALE = 128
_POINT_FEATURES = (
    *(f"recency_{scale}" for scale in _RECENCY_SCALES),
    *(f"frequency_{scale}" for scale in _FREQUENCY_SCALES),
    f"misses_{_MISS_SCALE}",
)
_HALF_WAY = np.array([1, 1, 1, 2, 4, 8, 16, 2], np.float32)  # h for each of the point features
_FIRST_COUNT, _MISSES = len(_RECENCY_SCALES), LANES - 1
_OLDEST = 2**16 - 1

FEATURES = (
    *("cheapness", "log_weight", "class_size", "lighter_servers"),
    *("parked", "on_request", "followed_request"),
    *(f"point_{name}" for name in _POINT_FEATURES),
    *(f"request_{name}" for name in _POINT_FEATURES),
    *("miss_rate", "elapsed"),
)
"""The name of each column of an observation."""

NUM_FEATURES = len(FEATURES)
_PARKED, _ON_REQUEST, _FOLLOWED, _POINT, _REQUEST, _MISS_RATE, _ELAPSED = map(
    FEATURES.index,
    ("parked", "on_request", "followed_request", "point_recency_4", "request_recency_4", "miss_rate", "elapsed"),
)
_VISITS, _PREVIOUS, _RECENT_MISSES = range(3)


class History(NamedTuple):
    tally: np.ndarray  # float32 (points, lanes): each point's quantities as of its last visit
    last_visit: np.ndarray  # int32 (points,)
    successor: np.ndarray  # int32 (points,): the point that was visited right after that
    clock: np.ndarray  # float64 (3,): visits so far, the previous point, and the decayed share of misses


class Constants(NamedTuple):
    server: np.ndarray  # float32 (servers, 4): the features that never change
    fading: np.ndarray  # float32 (ages, lanes): what is left of a tally after so many visits


def new_history(num_points: int, batch: tuple[int, ...] = ()) -> History:
    clock = np.zeros((*batch, 3))
    clock[..., _PREVIOUS] = NO_REQUEST
    points = (*batch, num_points)
    return History(
        np.zeros((*points, LANES), np.float32), np.zeros(points, np.int32), np.full(points, -1, np.int32), clock
    )


@kernel
def forget(history: History) -> None:
    history.tally[:] = 0
    history.last_visit[:] = 0
    history.successor[:] = -1
    history.clock[:] = 0
    history.clock[_PREVIOUS] = NO_REQUEST


def constants_for(fleet: Fleet) -> Constants:
    cheapness = fleet.weights[-1] / fleet.server_weights
    log_weight = -np.log(cheapness)
    class_size = np.repeat(fleet.counts, fleet.counts)
    lighter = fleet.num_servers - np.repeat(fleet.class_starts[1:], fleet.counts)
    columns = (cheapness, log_weight / (log_weight + 3), class_size / (class_size + 8), lighter / (lighter + 8))
    return Constants(np.stack(columns, axis=1).astype(np.float32), _fading())


@functools.cache
def _fading() -> np.ndarray:
    age = np.arange(_OLDEST + 1)[:, None]
    recency = np.array(_RECENCY_SCALES) / np.maximum(age, 1)
    decay = np.exp(-age / np.array([*_FREQUENCY_SCALES, _MISS_SCALE]))
    decay[decay < 1e-9] = 0  # Subnormal floats are slow.
    return np.hstack([recency, decay]).astype(np.float32)


@helper
def record(history: History, constants: Constants, point: int, missed: bool) -> None:
    """Add a request to the history, once it has been served."""
    clock = history.clock
    visits, previous = int(clock[_VISITS]), int(clock[_PREVIOUS])
    if point == previous:
        return
    tally = history.tally[point]
    fading = constants.fading[min(visits - history.last_visit[point], _OLDEST)]
    tally[:_FIRST_COUNT] = 1
    for lane in range(_FIRST_COUNT, _MISSES):
        tally[lane] = tally[lane] * fading[lane] + 1
    tally[_MISSES] = _flush(tally[_MISSES] * fading[_MISSES] + missed)
    history.last_visit[point] = visits
    if previous != NO_REQUEST:
        history.successor[previous] = point
    clock[_VISITS], clock[_PREVIOUS] = visits + 1, point
    clock[_RECENT_MISSES] = _flush(clock[_RECENT_MISSES] + (missed - clock[_RECENT_MISSES]) / 64)


@helper
def observe(board: Board, history: History, constants: Constants, request: int, rows: np.ndarray) -> None:
    """Fill `rows`, float32 (servers, features), for a request that is about to be served, or for NO_REQUEST."""
    visits = int(history.clock[_VISITS])
    first = rows[0]
    _describe_point(history, constants, request, visits, first[_REQUEST:])
    first[_MISS_RATE] = history.clock[_RECENT_MISSES]
    first[_ELAPSED] = visits / (visits + 256)
    successor = history.successor[request] if request != NO_REQUEST else -1
    for server in range(len(board.position)):
        row, point = rows[server], board.position[server]
        for column in range(_PARKED):
            row[column] = constants.server[server, column]
        row[_PARKED] = point == PARKED
        row[_ON_REQUEST] = (point != PARKED) & (point == request)
        row[_FOLLOWED] = (point != PARKED) & (point == successor)
        _describe_point(history, constants, point, visits, row[_POINT:])
        for column in range(_REQUEST, NUM_FEATURES):
            row[column] = first[column]


@helper
def _describe_point(history: History, constants: Constants, point: int, visits: int, out: np.ndarray) -> None:
    if point < 0:
        out[:LANES] = 0
        return
    squash(history.tally[point], constants.fading[min(visits - history.last_visit[point], _OLDEST)], _HALF_WAY, out)


@helper
def _flush(value: float) -> float:
    return value if value > 1e-9 else 0.0
