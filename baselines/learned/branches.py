"""What one other decision would have cost: replay the same requests after it, until the fleet stands as it would have.

This is the compiled part of training by branching. The *trunk* is the greedy policy's own run. A *branch* leaves it at
one miss with another server, and follows the same policy from there.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.learned.inference import Scorer, Senses, choose_by_score, sense
from wk_env.problem.dynamics import NOBODY, PARKED, Board, serve
from wk_env.support.compiled import compiled_fixed_types, compiled_in_place, inlined
from wk_env.support.simd import copy_lanes


class Player(NamedTuple):
    net: Scorer
    board: Board


class Game(NamedTuple):
    requests: np.ndarray  # int32 (requests,)
    weights: np.ndarray  # float64 (servers,), in units of the lightest
    classes: np.ndarray  # int64 (servers,)
    keys: np.ndarray  # int64 (points, classes): random, and summed to a fingerprint of where each class stands


class Curiosity(NamedTuple):
    """How much a server deserves a branch: p(1 - p) for its chance p against the best, were scores logits."""

    sharpness: float  # what scores are multiplied by
    floor: float  # added for each class's best other server, however low its score
    within_lightest: float  # the factor for a choice between two of the lightest servers


class Trunk(NamedTuple):
    """One entry for each request. `grow` fills in all but `luck`."""

    luck: np.ndarray  # float64: uniform random numbers, which choose the rivals
    servers: np.ndarray  # int32
    paid: np.ndarray  # float64
    fingerprints: np.ndarray  # int64, after the request, and relative to the start
    rivals: np.ndarray  # int32: another server, drawn by how much it deserves a branch
    doubt: np.ndarray  # float64: how much all deserve one together; 0 on a hit


class Probes(NamedTuple):
    """Misses of the trunk to look at, in order of time. `explore` fills in the last three."""

    times: np.ndarray  # int64 (probes,)
    horizons: np.ndarray  # int64 (probes,): the most requests that the branch may take, or 0 for no branch
    rows: np.ndarray  # float32 (probes, servers, features)
    last_used: np.ndarray  # int64 (probes + 1, servers): when each last served, or -1, which it has to start as
    regrets: np.ndarray  # float64 (probes,): the branch's cost less the trunk's over the same requests


@compiled_fixed_types
def grow(player: Player, game: Game, curiosity: Curiosity, trunk: Trunk, appeal: np.ndarray) -> None:
    """Play the whole game. `appeal` is scratch space, float64 (servers,)."""
    fingerprint = 0
    for time, point in enumerate(game.requests):
        server = _choose(player, point)
        trunk.paid[time] = trunk.doubt[time] = 0
        if player.board.holder[point] == NOBODY:
            trunk.paid[time], doubt = game.weights[server], _weigh_rivals(player, game, curiosity, server, appeal)
            trunk.doubt[time], trunk.rivals[time] = doubt, _draw(appeal, trunk.luck[time] * doubt)
            fingerprint += _move(player.board, game, point, server)
        trunk.servers[time], trunk.fingerprints[time] = server, fingerprint


@compiled_fixed_types
def explore(player: Player, spare: Player, game: Game, trunk: Trunk, probes: Probes) -> int:
    """Follow the trunk again with a fresh `player`, and branch with `spare`. Returns the branches' length."""
    probe = taken = 0
    senses = player.net.senses
    for time, point in enumerate(game.requests):
        sense(senses, player.board, point)
        if probe < len(probes.times) and time == probes.times[probe]:
            for server in range(len(game.weights)):
                _copy(probes.rows[probe, server], senses.rows[server])
            if probes.horizons[probe] > 0:
                _copy_state(spare, player)
                probes.regrets[probe], length = _branch(spare, game, trunk, time, probes.horizons[probe])
                taken += length
            _copy(probes.last_used[probe + 1], probes.last_used[probe])
            probe += 1
        probes.last_used[probe, serve(player.board, point, trunk.servers[time])] = time
    return taken


@compiled_fixed_types
def simulate(senses: Senses, board: Board, requests: np.ndarray, servers: np.ndarray) -> None:
    """All that replaying a learned policy does besides running its network, given its schedule. For timing."""
    for time, point in enumerate(requests):
        sense(senses, board, point)
        serve(board, point, servers[time])


@compiled_in_place
def _choose(player: Player, point: int) -> int:
    """Not inlined, so that the network is compiled once."""
    return choose_by_score(player.net, player.board, point)


@inlined
def _branch(player: Player, game: Game, trunk: Trunk, start: int, horizon: int) -> tuple[float, int]:
    fingerprint = trunk.fingerprints[start - 1] if start else 0
    regret, time, server = 0.0, start, trunk.rivals[start]
    while True:
        point = game.requests[time]
        if player.board.holder[point] == NOBODY:
            regret += game.weights[server]
            fingerprint += _move(player.board, game, point, server)
        regret -= trunk.paid[time]
        # Past misses may still differ and sway a later choice. That effect is small, and not worth the replay.
        has_rejoined = fingerprint == trunk.fingerprints[time]
        time += 1
        if has_rejoined or time == min(start + horizon, len(game.requests)):
            return regret, time - start
        server = _choose(player, game.requests[time])


@inlined
def _move(board: Board, game: Game, point: int, server: int) -> int:
    """Serve a miss, and return the change in the fingerprint."""
    left, weight_class = board.position[server], game.classes[server]
    serve(board, point, server)
    return game.keys[point, weight_class] - (0 if left == PARKED else game.keys[left, weight_class])


@inlined
def _weigh_rivals(player: Player, game: Game, curiosity: Curiosity, best: int, appeal: np.ndarray) -> float:
    """Within the class that moves any server is a rival. Another class is represented by its best."""
    scores, position = player.net.scores, player.board.position
    total, start = 0.0, 0
    while start < len(scores):
        is_own, stop, leader = game.classes[start] == game.classes[best], start, NOBODY
        factor = 2.0 if not is_own else curiosity.within_lightest if game.weights[best] == 1 else 1.0
        while stop < len(scores) and game.classes[stop] == game.classes[start]:
            appeal[stop] = 0
            if not is_own or position[stop] != position[best]:
                if is_own:
                    appeal[stop] = factor * _closeness(curiosity.sharpness * (scores[stop] - scores[best]))
                if leader == NOBODY or scores[stop] > scores[leader]:
                    leader = stop
            total += appeal[stop]
            stop += 1
        if leader != NOBODY:
            more = curiosity.floor + (
                0 if is_own else _closeness(curiosity.sharpness * (scores[leader] - scores[best]))
            )
            appeal[leader] += factor * more
            total += factor * more
        start = stop
    return total


@inlined
def _closeness(lead: float) -> float:
    if lead < -12:
        return 0.0
    odds = math.exp(lead)
    return odds / (1 + odds) ** 2


@inlined
def _draw(appeal: np.ndarray, target: float) -> int:
    drawn = NOBODY
    for server in range(len(appeal)):
        if appeal[server] > 0 and target >= 0:
            drawn, target = server, target - appeal[server]
    return drawn


@inlined
def _copy_state(target: Player, source: Player) -> None:
    history, original = target.net.senses.history, source.net.senses.history
    for point in range(len(history.tally)):
        copy_lanes(original.tally[point], history.tally[point])
        copy_lanes(original.successors[point], history.successors[point])
        copy_lanes(original.gaps[point], history.gaps[point])
    _copy(history.last_visit, original.last_visit)
    _copy(history.clock, original.clock)
    _copy(target.board.position, source.board.position)
    _copy(target.board.holder, source.board.holder)
    _copy(target.board.below, source.board.below)


@inlined
def _copy(target: np.ndarray, source: np.ndarray) -> None:
    """Assigning to a slice could allocate."""
    for index in range(len(target)):
        target[index] = source[index]
