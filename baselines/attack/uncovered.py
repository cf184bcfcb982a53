"""Adaptive adversaries that request a point which the policy does not cover.

The classic one does nothing else. One with *lures* also plays runs of hits, which cost the policy nothing but can
mislead it about which points are popular. A lure is timed by the misses since the policy last moved a server that is
not of the lightest class, and names its points by the servers on them, so it fits every phase of a long sequence.
"""

import itertools
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from baselines.attack.replicas import TURN, CompiledReplicas, Outcomes, Replicas, request_at
from wk_env import PARKED, Fleet
from wk_env.support.compiled import compiled_in_place, inlined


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


LAST_REQUEST = -1
LURE = np.dtype(
    [
        ("after", "i4"),  # the misses of a phase that come before it
        ("every", "i4"),  # the misses until it is played again, or 0 for once a phase
        ("hits", "i4"),
        # The two points that it alternates between: LAST_REQUEST, or a server. Within a class, the servers are
        # counted from the one whose point was requested last.
        ("targets", "i4", 2),
    ]
)
ADVERSARY = np.dtype([("points", "i4"), ("preference", "i4"), ("lures", LURE, 4)])
_PAST = np.dtype([("last_request", "i4"), ("requests", "i4"), ("is_covered", "?")])
_PROGRESS = np.dtype([("length", "i4"), ("turns", "i4"), ("phase_misses", "i4"), ("cost", "f8")])


class Play(NamedTuple):
    requests: np.ndarray
    cost: float  # to the policy
    lure_share: float  # of the requests


class _Matches(NamedTuple):
    adversaries: np.ndarray  # ADVERSARY (matches,)
    turns: np.ndarray  # TURN (matches,)
    progress: np.ndarray  # _PROGRESS (matches,)
    pasts: np.ndarray  # _PAST (matches, points)
    requests: np.ndarray  # int32 (matches, length)


def point_counts(base_fleet: Fleet, fleet: Fleet, points: int) -> list[int]:
    """The numbers of points worth trying: all, and one too many for the lightest classes or for either fleet."""
    servers = [*itertools.accumulate(reversed(fleet.counts)), base_fleet.num_servers, points]
    return sorted({min(count + 1, points) for count in servers})


def classic_adversaries(base_fleet: Fleet, fleet: Fleet, points: int) -> np.ndarray:
    kinds = list(itertools.product(point_counts(base_fleet, fleet, points), Preference))
    adversaries = np.zeros(len(kinds), ADVERSARY)
    adversaries["points"], adversaries["preference"] = np.transpose(kinds)
    return adversaries


def play_against(replicas: Replicas, fleet: Fleet, adversaries: np.ndarray, length: int, seed: int) -> list[Play]:
    """What each of `adversaries` plays against the policy with this seed."""
    if len(adversaries) > 1 and not isinstance(replicas, CompiledReplicas):  # One at a time needs no copies.
        return [play_against(replicas, fleet, each, length, seed)[0] for each in adversaries[:, None]]
    replicas.restart(seed)
    count = len(adversaries)
    points = adversaries["points"].max()
    weights = fleet.server_weights
    matches = _Matches(
        adversaries,
        np.zeros(count, TURN),
        np.zeros(count, _PROGRESS),
        np.zeros((count, points), _PAST),
        np.zeros((count, length), np.int32),
    )
    # The policy's coins come from the same seed, and the adversary's must be independent of them.
    coins = np.random.default_rng([seed, 1])
    while _next_turns(matches, replicas.play(matches.turns), weights, coins.random(points)):
        pass
    lure_shares = 1 - matches.progress["turns"] / length
    return list(map(Play, matches.requests, matches.progress["cost"], lure_shares))


@compiled_in_place
def _next_turns(matches: _Matches, outcomes: Outcomes, weights: np.ndarray, coins: np.ndarray) -> bool:
    """Record the turns that were just played, and plan the next. Returns whether any match goes on."""
    length = matches.requests.shape[1]
    goes_on = False
    for index in range(len(matches.turns)):
        adversary = matches.adversaries[index]
        turn = matches.turns[index]
        progress = matches.progress[index]
        past = matches.pasts[index]
        positions = outcomes.positions[index]
        last = turn.request
        if progress.length < length:
            _record(turn, progress, past, matches.requests[index])
        progress.cost += outcomes.costs[index]
        progress.phase_misses = 0 if outcomes.costs[index] > weights[-1] else progress.phase_misses + 1
        # A match that is over repeats its last request, which costs nothing.
        turn.source = index
        turn.hits = 0
        if progress.length == length:
            continue
        goes_on = True
        turn.request = _uncovered_point(adversary.preference, past[: adversary.points], positions, last, coins)
        for lure in adversary.lures:
            if _is_due(lure, progress.phase_misses):
                turn.hits = min(lure.hits, length - progress.length - 1)
                for side in range(2):
                    turn.hit_points[side] = _target_point(lure.targets[side], past, positions, weights, last)
                break
    return goes_on


@inlined
def _record(turn: Any, progress: Any, past: np.ndarray, requests: np.ndarray) -> None:
    progress.turns += 1
    for step in range(turn.hits + 1):
        point = request_at(turn, step)
        requests[progress.length] = point
        progress.length += 1
        past[point].last_request = progress.length
        past[point].requests += 1


@inlined
def _is_due(lure: Any, phase_misses: int) -> bool:
    waited = phase_misses - lure.after
    comes_again = waited > 0 and lure.every > 0 and waited % lure.every == 0
    return lure.hits > 0 and (waited == 0 or comes_again)


@inlined
def _target_point(target: int, past: np.ndarray, positions: np.ndarray, weights: np.ndarray, last: int) -> int:
    if target == LAST_REQUEST:
        return last
    for server, point in enumerate(positions):
        if weights[server] == weights[target] and point != PARKED:
            ahead = 0
            for other, place in enumerate(positions):
                is_rival = weights[other] == weights[server] and place != PARKED
                is_later = is_rival and past[place].last_request > past[point].last_request
                ahead += is_later or weights[other] > weights[server]
            if ahead == target:
                return point
    return last


@inlined
def _uncovered_point(preference: int, past: np.ndarray, positions: np.ndarray, last: int, coins: np.ndarray) -> int:
    """If every point is covered, the next in the cycle."""
    for point in range(len(past)):
        past[point].is_covered = False
    for point in positions:
        if point != PARKED:
            past[point].is_covered = True
    chosen = (last + 1) % len(past)
    least = np.inf
    for point in range(len(past)):
        own = past[point]
        rank = _rank(preference, point, (point - last) % len(past), own.last_request, own.requests, coins[point])
        if not own.is_covered and rank < least:
            chosen = point
            least = rank
        if own.requests == 0:  # Points that were never requested are all alike.
            break
    return chosen


@inlined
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
