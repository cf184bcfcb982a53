"""The classic adaptive adversary: always request a point that the policy does not cover."""

import itertools
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from baselines.worst_case.replicas import TURN, CompiledReplicas, Replicas
from wk_env import Fleet
from wk_env.support.compiled import compiled_in_place


class Preference(IntEnum):
    """Which point to request when several are uncovered. Points are numbered in order of first appearance."""

    LOWEST = 0
    HIGHEST = 1
    NEXT_IN_CYCLE = 2
    LEAST_RECENT = 3
    MOST_RECENT = 4
    LEAST_REQUESTED = 5
    MOST_REQUESTED = 6
    RANDOM = 7


ADVERSARY = np.dtype([("points", "i4"), ("preference", "i4")])
_HISTORY = np.dtype([("last_request", "i4"), ("requests", "i4"), ("is_covered", "?")])


def point_counts(base_fleet: Fleet, fleet: Fleet, points: int) -> list[int]:
    """The numbers of points worth trying: all, and one too many for the lightest classes or for either fleet."""
    servers = [*itertools.accumulate(reversed(fleet.counts)), base_fleet.num_servers, points]
    return sorted({min(count + 1, points) for count in servers})


def all_adversaries(base_fleet: Fleet, fleet: Fleet, points: int) -> np.ndarray:
    return np.array(list(itertools.product(point_counts(base_fleet, fleet, points), Preference)), ADVERSARY)


def always_uncovered(replicas: Replicas, adversaries: np.ndarray, length: int, seed: int) -> Sequence[np.ndarray]:
    """The requests that each of `adversaries` makes against the policy with this seed."""
    if len(adversaries) > 1 and not isinstance(replicas, CompiledReplicas):  # One at a time needs no copies.
        return [always_uncovered(replicas, each, length, seed)[0] for each in adversaries[:, None]]
    replicas.restart(seed)
    histories = np.zeros((len(adversaries), adversaries["points"].max()), _HISTORY)
    requests, turns = np.zeros((len(adversaries), length), np.int32), np.zeros(len(adversaries), TURN)
    # The policy's coins come from the same seed, and the adversary's must be independent of them.
    coins = np.random.default_rng([seed, 1])
    for time in range(1, length):
        positions = replicas.play(turns).positions
        _choose(adversaries, histories, positions, coins.random(histories.shape[1]), time, turns, requests)
    return list(requests)


@compiled_in_place
def _choose(
    adversaries: np.ndarray,
    histories: np.ndarray,
    positions: np.ndarray,
    coins: np.ndarray,
    time: int,
    turns: np.ndarray,
    requests: np.ndarray,
) -> None:
    for index in range(len(adversaries)):
        adversary, history, previous = adversaries[index], histories[index], turns[index].request
        history[previous].last_request = time
        history[previous].requests += 1
        for point in range(adversary.points):
            history[point].is_covered = False
        for point in positions[index]:
            if point >= 0:
                history[point].is_covered = True
        chosen, least = (previous + 1) % adversary.points, np.inf
        for point in range(adversary.points):
            past = history[point]
            steps_ahead = (point - previous) % adversary.points
            rank = _rank(adversary.preference, point, steps_ahead, past.last_request, past.requests, coins[point])
            if not past.is_covered and rank < least:
                chosen, least = point, rank
            if past.requests == 0:  # Points that were never requested are all alike.
                break
        turns[index].source, turns[index].request, requests[index, time] = index, chosen, chosen


@compiled_in_place
def _rank(preference: int, point: int, steps_ahead: int, last_request: int, requests: int, coin: float) -> float:
    if preference == Preference.LOWEST:
        return point
    if preference == Preference.HIGHEST:
        return -point
    if preference == Preference.NEXT_IN_CYCLE:
        return steps_ahead
    if preference == Preference.LEAST_RECENT:
        return last_request
    if preference == Preference.MOST_RECENT:
        return -last_request
    if preference == Preference.LEAST_REQUESTED:
        return requests
    if preference == Preference.MOST_REQUESTED:
        return -requests
    return coin
