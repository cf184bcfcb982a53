"""The exact optimum of a small case, kept up to date one request at a time. All servers start parked."""

import functools
from typing import NamedTuple

import numpy as np

from baselines.worst_case.configurations import EMPTY, Configurations, count_configurations
from wk_env import PARKED, Fleet
from wk_env.support.compiled import compiled_in_place

_MAX_POINTS = 64
_MAX_WORK = 100_000
_TOLERANCE = 1e-12


class Updates(NamedTuple):
    """How a request changes the work function, whose minimum is the optimum."""

    start: np.ndarray  # float64 (configurations,): the work function before any request
    is_placed: np.ndarray  # bool (configurations,): as many servers are on points as can be
    weights: np.ndarray  # float64 (servers,)
    missing: np.ndarray  # uint32 (points, misses): the configurations that do not hold the point
    moved: np.ndarray  # uint32 (points, misses, servers): each of those, with that server on the point


@functools.lru_cache(maxsize=4)
def updates_for(fleet: Fleet, points: int) -> Updates | None:
    """None if there are too many configurations."""
    if max(points, fleet.num_servers) > _MAX_POINTS:
        return None
    if count_configurations(fleet.counts, points, parking=True) * fleet.num_servers > _MAX_WORK:
        return None
    table = Configurations(fleet, points, parking=True)
    missing = np.stack([np.flatnonzero(column == EMPTY) for column in table.occupants.T])
    moved = np.take_along_axis(table.moved, missing[:, :, None], axis=1)
    on_points = table.positions != PARKED
    return Updates(
        start=on_points @ fleet.server_weights,
        is_placed=on_points.sum(axis=1) == min(points, fleet.num_servers),
        weights=fleet.server_weights,
        missing=missing.astype(np.uint32),
        moved=moved.astype(np.uint32),
    )


def optimum_of(updates: Updates, requests: np.ndarray) -> float:
    work = updates.start.copy()
    _serve_all(updates, work, requests.astype(np.int32))
    return float(work.min())


def prefix_optima(updates: Updates, requests: np.ndarray) -> np.ndarray:
    """The optimum after each request."""
    work = updates.start.copy()
    optima = np.empty(len(requests))
    for time, request in enumerate(requests.astype(np.int32)[:, None]):
        _serve_all(updates, work, request)
        optima[time] = work.min()
    return optima


def optimum_per_round(updates: Updates, period: np.ndarray, most_rounds: int) -> float:
    """An upper bound on what the optimum pays for each round, in the long run, if `period` repeats for ever.

    If some rounds raise the work function by at most g everywhere, then so do as many more, and so on. The bound is
    exact once they raise it equally everywhere, which seldom takes more than a few rounds.
    """
    is_placed = updates.is_placed  # No server goes back to the parking place, so these configurations can stand alone.
    period = period.astype(np.int32)
    work = updates.start.copy()
    earlier = work[None, is_placed]
    least = np.inf
    for _ in range(most_rounds):
        _serve_all(updates, work, period)
        rounds_ago = np.arange(len(earlier), 0, -1)
        rises = (work[is_placed] - earlier) / rounds_ago[:, None]
        least = min(least, float(rises.max(axis=1).min()))
        if least <= rises.min(axis=1).max() * (1 + _TOLERANCE):
            break
        earlier = np.vstack([earlier, work[is_placed]])
    return least


@compiled_in_place
def update_work(updates: Updates, work: np.ndarray, request: int) -> None:
    # In place, because the values that are read belong to configurations that hold the request, and those stay.
    for miss in range(updates.missing.shape[1]):
        least = np.inf
        for server in range(len(updates.weights)):
            value = work[updates.moved[request, miss, server]] + updates.weights[server]
            least = value if value < least else least
        work[updates.missing[request, miss]] = least


@compiled_in_place
def _serve_all(updates: Updates, work: np.ndarray, requests: np.ndarray) -> None:
    for time in range(len(requests)):
        if time == 0 or requests[time] != requests[time - 1]:
            update_work(updates, work, requests[time])
