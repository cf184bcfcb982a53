"""The compiled core: start, step and observe a batch of episodes that share a fleet."""

from typing import NamedTuple

import numpy as np

from wk_env.observation import NO_REQUEST, Constants, History, forget, observe, record
from wk_env.problem.dynamics import NOBODY, PARKED, Board, serve, set_up
from wk_env.support.compiled import compiled_fixed_types, inlined

TIME, LENGTH, REWARDED = range(3)


class Batch(NamedTuple):
    """Every array has one entry per episode along its first axis."""

    requests: np.ndarray  # int32 (episodes, longest)
    servers: np.ndarray  # int32 (episodes, longest): the schedule so far
    progress: np.ndarray  # int64 (episodes, 3): requests served, in all, and already counted in a reward
    reward_terms: np.ndarray  # float64 (episodes, 3): see RewardTerms
    last_used: np.ndarray  # int64 (episodes, servers)
    board: Board
    history: History


class Rules(NamedTuple):
    weights: np.ndarray  # float64 (servers,)
    class_starts: np.ndarray  # int64 (classes + 1,)
    constants: Constants
    by_class: bool
    skip_hits: bool


@compiled_fixed_types
def start(batch: Batch, rules: Rules, episode: int, positions: np.ndarray, num_points: int, rows: np.ndarray) -> None:
    """Begin the episode whose requests and length are already in the batch."""
    board, history = _board(batch, episode), _history(batch, episode)
    used = slice(0, num_points)
    set_up(Board(board.position, board.holder[used], board.below), positions)
    tally, last_visit, successors, gaps, clock = history
    forget(History(tally[used], last_visit[used], successors[used], gaps[used], clock))
    for server in range(len(positions)):
        batch.last_used[episode, server] = -2 if positions[server] == PARKED else -1
    # An episode of hits alone keeps its last request, so that there is a step to take.
    _skip_hits(batch, rules, episode, batch.progress[episode, LENGTH] - 1)
    _observe(batch, rules, episode, rows)


@compiled_fixed_types
def step_one(batch: Batch, rules: Rules, action: int, rows: np.ndarray) -> tuple[float, bool]:
    return _step(batch, rules, 0, action, rows)


@compiled_fixed_types
def step_all(
    batch: Batch, rules: Rules, actions: np.ndarray, rows: np.ndarray, rewards: np.ndarray, ended: np.ndarray
) -> int:
    """Step every episode that is still running, and leave the outputs of the others as they are.

    Returns -1 or, without stepping any, the first episode whose action is out of range.
    """
    for episode, action in enumerate(actions):
        if not 0 <= action < (len(rules.class_starts) - 1 if rules.by_class else len(rules.weights)):
            return episode
    for episode in range(len(actions)):
        if _request(batch, episode) != NO_REQUEST:
            rewards[episode], ended[episode] = _step(batch, rules, episode, actions[episode], rows[episode])
    return -1


@compiled_fixed_types
def fast_forward(batch: Batch, rules: Rules, episode: int, servers: np.ndarray, rows: np.ndarray) -> None:
    for server in servers:
        _serve_next(batch, rules, episode, server)
    batch.progress[episode, REWARDED] = batch.progress[episode, TIME]
    _observe(batch, rules, episode, rows)


@compiled_fixed_types
def fill_masks(batch: Batch, rules: Rules, masks: np.ndarray) -> None:
    """Allow every action on a miss, and only the one that names the holder on a hit."""
    for episode in range(len(masks)):
        request = _request(batch, episode)
        holder = NOBODY if request == NO_REQUEST else batch.board.holder[episode, request]
        masks[episode] = holder == NOBODY
        if holder != NOBODY:
            action = holder
            if rules.by_class:
                action = 0
                while rules.class_starts[action + 1] <= holder:
                    action += 1
            masks[episode, action] = True


@inlined
def _step(batch: Batch, rules: Rules, episode: int, action: int, rows: np.ndarray) -> tuple[float, bool]:
    progress, terms = batch.progress[episode], batch.reward_terms[episode]
    choice = _least_recently_used(batch, rules, episode, action) if rules.by_class else action
    cost = _serve_next(batch, rules, episode, choice)
    _skip_hits(batch, rules, episode, progress[LENGTH])
    _observe(batch, rules, episode, rows)
    ended = progress[TIME] == progress[LENGTH]
    reward = terms[0] * cost + terms[1] * (progress[TIME] - progress[REWARDED]) + terms[2] * ended
    progress[REWARDED] = progress[TIME]
    return reward, ended


@inlined
def _serve_next(batch: Batch, rules: Rules, episode: int, choice: int) -> float:
    board, time = _board(batch, episode), batch.progress[episode, TIME]
    point = batch.requests[episode, time]
    missed = board.holder[point] == NOBODY
    server = serve(board, point, choice)
    record(_history(batch, episode), rules.constants, point, missed)
    batch.servers[episode, time] = server
    batch.last_used[episode, server] = time
    batch.progress[episode, TIME] = time + 1
    return rules.weights[server] * missed


@inlined
def _skip_hits(batch: Batch, rules: Rules, episode: int, until: int) -> None:
    while rules.skip_hits and batch.progress[episode, TIME] < until:
        if batch.board.holder[episode, _request(batch, episode)] == NOBODY:
            return
        _serve_next(batch, rules, episode, 0)


@inlined
def _least_recently_used(batch: Batch, rules: Rules, episode: int, weight_class: int) -> int:
    oldest = rules.class_starts[weight_class]
    for server in range(oldest, rules.class_starts[weight_class + 1]):
        if batch.last_used[episode, server] < batch.last_used[episode, oldest]:
            oldest = server
    return oldest


@inlined
def _observe(batch: Batch, rules: Rules, episode: int, rows: np.ndarray) -> None:
    observe(_board(batch, episode), _history(batch, episode), rules.constants, _request(batch, episode), rows)


@inlined
def _request(batch: Batch, episode: int) -> int:
    time = batch.progress[episode, TIME]
    return batch.requests[episode, time] if time < batch.progress[episode, LENGTH] else NO_REQUEST


@inlined
def _board(batch: Batch, episode: int) -> Board:
    return Board(batch.board.position[episode], batch.board.holder[episode], batch.board.below[episode])


@inlined
def _history(batch: Batch, episode: int) -> History:
    tally, last_visit, successors, gaps, clock = batch.history
    return History(tally[episode], last_visit[episode], successors[episode], gaps[episode], clock[episode])
