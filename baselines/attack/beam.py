"""A beam search for requests that cost a policy much and the optimum little.

A turn of the adversary is a miss, which a run of hits may precede: hits cost the policy nothing, but can mislead it
about which points are popular. A line of play scores the policy's cost, less the ratio aimed at times an outlook on
the optimum. The outlook lies between the minimum of the work function and its mean, since the minimum alone does not
show that the optimum is about to rise.
"""

from typing import Any, NamedTuple

import numpy as np

from baselines.attack.replicas import TURN, Outcomes, Replicas, copy_row, request_at, requests_of
from baselines.attack.running_optimum import Updates, update_work
from wk_env import PARKED, Fleet
from wk_env.support.compiled import compiled_in_place, inlined

_MAX_WORK_ENTRIES = 10_000_000


class Style(NamedTuple):
    width: int  # lines of play that are kept after each turn
    ratio: float  # the ratio aimed at
    foresight: float  # the share of the work function's mean in the outlook
    runs: int  # random runs of hits that are tried on each line, besides none
    longest_run: int
    request_price: float  # what a request takes from the score, so that runs do not use up the sequence for nothing
    run_memory: float  # from 0 to 1: how long lines that differ only in their runs count as different
    heeds_ages: bool = False  # whether lines differ by how long ago the covered points were requested


_LINE = np.dtype(
    [
        ("parent", "i4"),  # its place among the lines that were kept a turn earlier
        ("length", "i4"),
        ("turns", "i4"),
        ("points_seen", "i4"),
        ("cost", "f8"),
        ("optimum", "f8"),
        ("score", "f8"),
        ("run_digest", "f8"),  # a fading trace of its runs of hits
        ("digest", "f8"),  # equal for lines that have reached the same situation
    ]
)


class _Generation(NamedTuple):
    turns: np.ndarray  # TURN (lines,): the last turn of each line
    lines: np.ndarray  # _LINE (lines,)
    work: np.ndarray  # float64 (lines, configurations)
    requested_in: np.ndarray  # int32 (lines, points): the turn in which each point was last requested


class _DigestWeights(NamedTuple):
    """Random numbers. Different situations almost never have the same weighted sum."""

    work: np.ndarray  # float64 (configurations,)
    positions: np.ndarray  # float64 (servers, points + 1), alike within a class
    runs: np.ndarray  # float64 (points,)
    run_history: float


class _Ending(NamedTuple):
    ratio: float
    depth: int
    parent: int
    turn: np.void


def beam_search(
    replicas: Replicas, fleet: Fleet, updates: Updates, length: int, style: Style, rng: np.random.Generator
) -> list[np.ndarray]:
    """The worst sequence that goes on to the end, and the worst of all. The last request is repeated to fill them."""
    points = len(updates.missing)
    configurations = len(updates.start)
    branches = (style.runs + 1) * points
    width = max(1, min(style.width, _MAX_WORK_ENTRIES // (branches * configurations)))
    old = _new_generation(width * branches, configurations, points)
    new = _new_generation(width * branches, configurations, points)
    replicas.restart(seed=0)
    outcomes = replicas.play(old.turns[:1])
    old.work[0] = updates.start
    update_work(updates, old.work[0], 0)
    old.lines["length"] = 1
    old.lines["points_seen"] = 1
    old.lines["cost"] = outcomes.costs[0]
    by_position = rng.random((fleet.num_classes, points + 1))[fleet.server_classes]
    digest_weights = _DigestWeights(rng.random(configurations), by_position, 1 + rng.random(points), rng.random())
    kept = np.zeros(1, np.int64)
    kept_digests = np.empty(width)
    trail = [(old.turns[:1].copy(), np.zeros(1, np.int32))]
    worst = _Ending(outcomes.costs[0] / old.work[0].min(), 0, 0, old.turns[0].copy())
    worst_finished = worst._replace(ratio=0.0)
    while len(kept):
        coins = rng.random((len(kept), style.runs + 1, 4))
        count = _propose(old, kept, outcomes.positions, coins, style.longest_run, points, length, new)
        if count == 0:  # The policy covers every point.
            break
        outcomes = replicas.play(new.turns[:count])
        best, best_finished = _rate(old, new, outcomes, updates, style, length, digest_weights)
        worst = _worse_of(worst, new, best, len(trail))
        worst_finished = _worse_of(worst_finished, new, best_finished, len(trail))
        order = np.argsort(-new.lines["score"][:count], kind="stable")
        kept = order[: _keep_distinct(new.lines, order, width, length, kept_digests)]
        trail.append((new.turns.take(kept), new.lines["parent"][kept]))
        old, new = new, old
    return [_requests_up_to(ending, trail, length) for ending in (worst_finished, worst)]


def _new_generation(lines: int, configurations: int, points: int) -> _Generation:
    return _Generation(
        turns=np.zeros(lines, TURN),
        lines=np.zeros(lines, _LINE),
        work=np.empty((lines, configurations)),
        requested_in=np.zeros((lines, points), np.int32),
    )


def _worse_of(ending: _Ending, generation: _Generation, index: int, depth: int) -> _Ending:
    if index < 0:
        return ending
    line = generation.lines[index]
    ratio = line["cost"] / line["optimum"]
    return _Ending(ratio, depth, line["parent"], generation.turns[index].copy()) if ratio > ending.ratio else ending


def _requests_up_to(ending: _Ending, trail: list[tuple[np.ndarray, np.ndarray]], length: int) -> np.ndarray:
    backwards = [ending.turn]
    place = ending.parent
    for turns, parents in reversed(trail[: ending.depth]):
        backwards.append(turns[place])
        place = parents[place]
    requests = [request for turn in reversed(backwards) for request in requests_of(turn)]
    return np.pad(requests, (0, length - len(requests)), "edge")


@compiled_in_place
def _propose(
    old: _Generation,
    kept: np.ndarray,
    positions: np.ndarray,
    coins: np.ndarray,
    longest_run: int,
    points: int,
    length: int,
    new: _Generation,
) -> int:
    """Write the turns to try next, and return how many there are."""
    count = 0
    for parent in range(len(kept)):
        source = kept[parent]
        line = old.lines[source]
        held = positions[source]
        last = old.turns[source].request
        for run in range(coins.shape[1]):
            coin = coins[parent, run]
            hits = min(int((longest_run + 1.0) ** coin[0]), length - line.length - 1) if run else 0
            first = _held_point(held, last, coin[1])
            second = first if coin[2] < 0.5 else _held_point(held, last, coin[3])
            for request in range(min(line.points_seen + 1, points)):
                if not _holds(held, request):
                    turn = new.turns[count]
                    turn.source = source
                    turn.hits = hits
                    turn.hit_points[0] = first
                    turn.hit_points[1] = second
                    turn.request = request
                    new.lines[count].parent = parent
                    count += 1
    return count


@inlined
def _held_point(held: np.ndarray, last: int, coin: float) -> int:
    """A covered point. The last request is the likeliest, as repeating it is free for the optimum too."""
    server = int(coin * (len(held) + 1))
    return last if server == len(held) or held[server] == PARKED else held[server]


@inlined
def _holds(held: np.ndarray, point: int) -> bool:
    found = False
    for each in held:
        found |= each == point
    return found


@compiled_in_place
def _rate(
    old: _Generation,
    new: _Generation,
    outcomes: Outcomes,
    updates: Updates,
    style: Style,
    length: int,
    digest_weights: _DigestWeights,
) -> tuple[int, int]:
    """Fill in the new lines. Return the one of largest ratio, and the same among those at full length, or -1."""
    best = best_finished = -1
    best_ratio = best_finished_ratio = 0.0
    for index in range(len(outcomes.costs)):
        turn = new.turns[index]
        line = new.lines[index]
        before = old.lines[turn.source]
        line.length = before.length + turn.hits + 1
        line.turns = before.turns + 1
        line.points_seen = max(before.points_seen, turn.request + 1)
        line.cost = before.cost + outcomes.costs[index]
        _serve_turn(old, new, index, updates)
        _score(line, new.work[index], style)
        run = np.log1p(turn.hits) * digest_weights.runs[turn.hit_points[0]]
        line.run_digest = style.run_memory * (before.run_digest + run)
        line.digest = _digest(line, new.work[index], outcomes.positions[index], updates, digest_weights)
        if style.heeds_ages:
            line.digest += _digest_of_ages(line, new.requested_in[index], outcomes.positions[index], digest_weights)
        ratio = line.cost / line.optimum
        if ratio > best_ratio:
            best = index
            best_ratio = ratio
        if line.length == length and ratio > best_finished_ratio:
            best_finished = index
            best_finished_ratio = ratio
    return best, best_finished


@inlined
def _serve_turn(old: _Generation, new: _Generation, index: int, updates: Updates) -> None:
    turn = new.turns[index]
    copy_row(old.work[turn.source], new.work[index])
    copy_row(old.requested_in[turn.source], new.requested_in[index])
    previous = old.turns[turn.source].request
    for step in range(turn.hits + 1):
        point = request_at(turn, step)
        if point != previous:
            update_work(updates, new.work[index], point)
        new.requested_in[index, point] = new.lines[index].turns
        previous = point


@inlined
def _score(line: Any, work: np.ndarray, style: Style) -> None:
    least = np.inf
    total = 0.0
    for value in work:
        least = value if value < least else least
        total += value
    outlook = least + style.foresight * (total / len(work) - least)
    line.optimum = least
    line.score = line.cost - style.ratio * outlook - style.request_price * line.length


@inlined
def _digest(line: Any, work: np.ndarray, positions: np.ndarray, updates: Updates, weights: _DigestWeights) -> float:
    digest = 0.0
    for configuration in range(len(work)):
        digest += (work[configuration] - line.optimum) * weights.work[configuration]
    digest /= updates.weights[-1]
    for server in range(len(positions)):
        digest += weights.positions[server, positions[server]]
    return digest + np.floor(line.run_digest) * weights.run_history


@inlined
def _digest_of_ages(line: Any, requested_in: np.ndarray, positions: np.ndarray, weights: _DigestWeights) -> float:
    digest = 0.0
    for point in positions:
        if point != PARKED:
            digest += (line.turns - requested_in[point]) * weights.runs[point]
    return digest


@compiled_in_place
def _keep_distinct(lines: np.ndarray, order: np.ndarray, width: int, length: int, digests: np.ndarray) -> int:
    """Move to the front of `order` the first unfinished line of each situation, up to `width`, and count them."""
    count = 0
    for index in order:
        digest = lines[index].digest
        is_wanted = count < width and lines[index].length < length
        for earlier in range(count if is_wanted else 0):
            is_wanted &= abs(digests[earlier] - digest) > 1e-7
        if is_wanted:
            order[count] = index
            digests[count] = digest
            count += 1
    return count
