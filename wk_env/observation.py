"""What a learned policy sees: one row of features in [0, 1] per server, computed from past requests alone.

Time is counted in *visits*. A request that repeats the one before it is free for every policy, so it is no visit
and leaves the history as it was. Most time scales are multiples of k, the number of servers: a large fleet has to rank
points that are rarer in proportion, so it then looks much like a small one. An unbounded quantity x appears as
x / (x + h), where h is a fixed constant, so no normalisation statistics have to be saved with a model.
"""

import functools
from typing import NamedTuple

import numpy as np

from wk_env.problem.dynamics import PARKED, Board
from wk_env.problem.fleet import Fleet
from wk_env.support.compiled import compiled_in_place, inlined
from wk_env.support.simd import (
    LANES,
    Lanes,
    copy_lanes,
    count_near,
    lanes_equal,
    leads,
    product,
    push_front,
    read_lanes,
    squash,
)

NO_REQUEST = -1

_INSTANT = 4  # in visits. The other scales are in visits per server.
_RECENCY_SCALE, _FREQUENCY_SCALES, _MISS_SCALE = 4, (2, 8, 32, 128, 1024), 64
_MISS_RATE_SCALE, _NOVELTY_SCALE, _PRESSURE_SCALE = 8, 64, 256
_POINT_FEATURES = (
    f"recency_{_INSTANT}",
    f"recency_{_RECENCY_SCALE}k",
    *(f"frequency_{scale}k" for scale in _FREQUENCY_SCALES),
    f"misses_{_MISS_SCALE}k",
)
_HALF_WAY = np.array([1, 1, 1, 2, 3, 4, 8, 3], np.float32)  # h for each of the point features
_FIRST_COUNT, _MISSES = 2, LANES - 1
_OLDEST, _NEVER = 2**16 - 1, 2**16
_SUCCESSOR_DECAY = np.float32(0.85)
_NEAR = np.float32(1.5)  # A point is due if its wait is within this factor of earlier gaps.
_GAINS = 3  # the slowest frequencies, since only they can repay a heavy move

FEATURES = (
    *("cheapness", "log_weight", "class_size", "lighter_share"),
    *("parked", "on_request", "followed_request", "due"),
    *(f"point_{name}" for name in _POINT_FEATURES),
    *("misses_over_weight", "pressure_over_weight"),
    *(f"gain_{scale}k_over_weight" for scale in _FREQUENCY_SCALES[-_GAINS:]),
    *(f"request_{name}" for name in _POINT_FEATURES),
    *("miss_rate", "novelty", "pressure", "elapsed_2048", "elapsed_32k"),
)
"""The name of each column of an observation."""

NUM_FEATURES = len(FEATURES)
_CHEAPNESS, _PARKED, _ON_REQUEST = map(FEATURES.index, ("cheapness", "parked", "on_request"))
_FOLLOWED, _DUE = map(FEATURES.index, ("followed_request", "due"))
_MISSES_OVER_WEIGHT, _PRESSURE_OVER_WEIGHT = map(FEATURES.index, ("misses_over_weight", "pressure_over_weight"))
_POINT, _REQUEST, _EPISODE = map(FEATURES.index, ("point_recency_4", "request_recency_4", "miss_rate"))
OWN_FEATURES = _REQUEST  # The later columns are the same in every row.
_GAIN = _REQUEST - _GAINS
_VISITS, _PREVIOUS, _MISS_RATE, _NOVELTY, _PRESSURE = range(5)


def _followed_shares() -> np.ndarray:
    """The feature for each set of successors, as bits, that can be the server's point."""
    shares, weight = np.zeros(2**LANES, np.float32), np.float32(1)
    for rank in range(LANES):
        added = np.where(np.arange(2**LANES) >> rank & 1, weight * (1 - shares), np.float32(0))
        shares, weight = (shares + added) / (1 + added), weight * _SUCCESSOR_DECAY  # adds to the x of x / (x + 1)
    return shares


_FOLLOWED_SHARES, _DUE_SHARES = _followed_shares(), np.array([n / (n + 2) for n in range(LANES + 1)], np.float32)


class History(NamedTuple):
    tally: np.ndarray  # float32 (points, lanes): each point's quantities as of its last visit
    last_visit: np.ndarray  # int32 (points,)
    successors: np.ndarray  # int32 (points, lanes): the points right after its last visits, latest first, or -1
    gaps: np.ndarray  # float32 (points, lanes): the times between its last visits, latest first, or 0
    clock: np.ndarray  # float64 (5,): visits so far, the previous point, miss rate, novelty and pressure


class Constants(NamedTuple):
    server: np.ndarray  # float32 (servers, lanes): the features that never change, then zeros
    fading: np.ndarray  # float32 (ages, lanes): what is left of a tally after so many visits


def new_history(num_points: int, batch: tuple[int, ...] = ()) -> History:
    clock = np.zeros((*batch, 5))
    clock[..., _PREVIOUS] = NO_REQUEST
    points = (*batch, num_points)
    successors = np.full((*points, LANES), -1, np.int32)
    tally, gaps = np.zeros((2, *points, LANES), np.float32)
    return History(tally, np.zeros(points, np.int32), successors, gaps, clock)


@compiled_in_place
def forget(history: History) -> None:
    history.tally[:] = 0
    history.last_visit[:] = 0
    history.successors[:] = -1
    history.gaps[:] = 0
    history.clock[:] = 0
    history.clock[_PREVIOUS] = NO_REQUEST


def constants_for(fleet: Fleet) -> Constants:
    cheapness = fleet.weights[-1] / fleet.server_weights
    log_weight = -np.log(cheapness)
    class_size = np.repeat(fleet.counts, fleet.counts)
    lighter = fleet.num_servers - np.repeat(fleet.class_starts[1:], fleet.counts)
    columns = (cheapness, log_weight / (log_weight + 3), class_size / (class_size + 8), lighter / fleet.num_servers)
    server = np.pad(np.stack(columns, axis=1), ((0, 0), (0, LANES - len(columns))))
    return Constants(server.astype(np.float32), _fading(fleet.num_servers))


@functools.lru_cache(32)  # 2 MB each. Training on many fleets needs all their sizes at once.
def _fading(servers: int) -> np.ndarray:
    age = np.arange(_OLDEST + 1)[:, None]
    recency = np.array([_INSTANT, _RECENCY_SCALE * servers]) / np.maximum(age, 1)
    decay = np.exp(-age / servers / np.array([*_FREQUENCY_SCALES, _MISS_SCALE]))
    decay[decay < 1e-9] = 0  # Subnormal floats are slow.
    return np.vstack([np.hstack([recency, decay]), np.zeros(LANES)]).astype(np.float32)


@inlined
def record(history: History, constants: Constants, point: int, missed: bool) -> None:
    """Add a request to the history, once it has been served."""
    clock = history.clock
    visits, previous = int(clock[_VISITS]), int(clock[_PREVIOUS])
    if point == previous:
        return
    tally = history.tally[point]
    fading = constants.fading[min(visits - history.last_visit[point], _OLDEST)]
    is_new, servers = tally[0] == 0, len(constants.server)
    tally[:_FIRST_COUNT] = 1
    for lane in range(_FIRST_COUNT, _MISSES):
        tally[lane] = tally[lane] * fading[lane] + 1
    tally[_MISSES] = _flush(tally[_MISSES] * fading[_MISSES] + missed)
    if not is_new:
        gaps = history.gaps[point]
        push_front(np.float32(visits - history.last_visit[point]), gaps, gaps)
    history.last_visit[point] = visits
    if previous != NO_REQUEST:
        push_front(np.int32(point), history.successors[previous], history.successors[previous])
    clock[_VISITS], clock[_PREVIOUS] = visits + 1, point
    clock[_MISS_RATE] = _follow(clock[_MISS_RATE], missed, min(visits + 4, _MISS_RATE_SCALE * servers))
    clock[_NOVELTY] = _follow(clock[_NOVELTY], is_new, min(visits + 4, _NOVELTY_SCALE * servers))
    # Misses that more servers could have avoided, per server: about what one more would have saved.
    clock[_PRESSURE] = _follow(clock[_PRESSURE], _PRESSURE_SCALE * (missed and not is_new), _PRESSURE_SCALE * servers)


@inlined
def observe(board: Board, history: History, constants: Constants, request: int, rows: np.ndarray) -> None:
    """Fill `rows`, float32 (servers, features), for a request that is about to be served, or for NO_REQUEST."""
    clock, first, servers = history.clock, rows[0], len(board.position)
    visits, pressure = int(clock[_VISITS]), np.float32(clock[_PRESSURE])
    wanted = _amounts(history, constants, request, visits)
    squash(wanted, _HALF_WAY, first[_REQUEST:])
    first[_EPISODE], first[_EPISODE + 1], first[_EPISODE + 2] = clock[_MISS_RATE], clock[_NOVELTY], _share(pressure, 8)
    first[_EPISODE + 3], first[_EPISODE + 4] = _share(visits, 2048), _share(visits, 32 * servers)
    described, last = read_lanes(first[_REQUEST:]), read_lanes(first[NUM_FEATURES - LANES :])  # all the shared columns
    successors, considered = history.successors[max(request, 0)], 0 if request == NO_REQUEST else 2**LANES - 1
    cheapness = misses_over_weight = pressure_over_weight = np.float32(-1)
    for server in range(servers):
        row, point = rows[server], board.position[server]
        if constants.server[server, _CHEAPNESS] != cheapness:  # once for each class
            cheapness = constants.server[server, _CHEAPNESS]
            misses_over_weight = _share(wanted[_MISSES] * cheapness, 1)
            pressure_over_weight = _share(pressure * cheapness, 1)
        copy_lanes(constants.server[server], row)
        if point == PARKED:
            row[_PARKED] = 1
        else:
            wait = np.float32(visits + 1 - history.last_visit[point])
            row[_ON_REQUEST] = point == request
            row[_FOLLOWED] = _FOLLOWED_SHARES[lanes_equal(successors, point) & considered]
            row[_DUE] = _DUE_SHARES[count_near(history.gaps[point], wait, _NEAR)]
        held = _amounts(history, constants, point, visits)
        squash(held, _HALF_WAY, row[_POINT:])
        row[_MISSES_OVER_WEIGHT], row[_PRESSURE_OVER_WEIGHT] = misses_over_weight, pressure_over_weight
        gains = leads(wanted, held, cheapness)
        row[_GAIN], row[_GAIN + 1], row[_GAIN + 2] = gains[_MISSES - 3], gains[_MISSES - 2], gains[_MISSES - 1]
        copy_lanes(described, row[_REQUEST:])
        copy_lanes(last, row[NUM_FEATURES - LANES :])


@inlined
def _amounts(history: History, constants: Constants, point: int, visits: int) -> Lanes:
    """All zero for no point. A branch for that case would take the vector apart."""
    index = np.uint64(max(point, 0))
    age = _NEVER if point < 0 else min(visits - history.last_visit[index], _OLDEST)
    return product(history.tally[index], constants.fading[np.uint64(age)])


@inlined
def _share(amount: float | np.float32, half_way: float) -> np.float32:
    return np.float32(amount) / (np.float32(amount) + np.float32(half_way))


@inlined
def _follow(average: float, value: float, memory: int) -> float:
    return _flush(average + (value - average) / memory)


@inlined
def _flush(value: float) -> float:
    return value if value > 1e-9 else 0.0
