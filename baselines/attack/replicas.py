"""Many copies of a running policy, so that an adversary can try several requests from the same moment."""

import copy
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from baselines.common.compiled_policy import Choose, CompiledPolicy, Setting
from wk_env import PARKED, Fleet, Instance, Policy, rollout
from wk_env.envs.live import Shadow
from wk_env.problem.dynamics import NOBODY, Board, new_board, serve
from wk_env.problem.fleet import Augmentation
from wk_env.problem.policy import unobserved_state
from wk_env.support.compiled import compiled_in_place, inlined, with_fixed_types

TURN = np.dtype([("source", "i4"), ("hit_points", "i4", 2), ("hits", "i4"), ("request", "i4")])
"""Take the copy `source`, request its two `hit_points` alternately, `hits` times in all, and then `request`."""

_CONTINUE = -1  # As a source: go on from the turn before, and keep no copy.
_ALWAYS_SAVED_BYTES = 256
_ALIGNMENT = 64


class Outcomes(NamedTuple):
    positions: np.ndarray  # int32 (turns, servers)
    costs: np.ndarray  # float64 (turns,): what each turn cost the policy


class Replicas(Protocol):
    """Points must be numbered in order of first appearance, as a policy sees them everywhere else."""

    def restart(self, seed: int) -> None:
        """Leave one copy, with its servers parked."""

    def play(self, turns: np.ndarray) -> Outcomes:
        """Replace the copies by one for each of `turns`."""


def replicas_of(policy: Policy, base_fleet: Fleet, augmentation: Augmentation, points: int, length: int) -> Replicas:
    """Compiled replicas where they decide as the policy does. A policy that refuses the setting does so here."""
    fleet = base_fleet.augment(augmentation)
    random_requests = np.random.default_rng(0).integers(points, size=length)
    probe = Instance(np.append(np.arange(points), random_requests), base_fleet)
    expected = rollout(policy, probe, augmentation).step_costs
    if isinstance(policy, CompiledPolicy):
        replicas = CompiledReplicas(policy, fleet, probe)
        # A subclass may have replaced `act`, and then `choose` is not the whole policy.
        if np.array_equal(replicas.probe_costs, expected):
            return replicas
    return SteppedReplicas(policy, base_fleet, fleet)


def requests_of(turn: np.void) -> list[int]:
    hit_points = turn["hit_points"].tolist()
    hits = [hit_points[hit % 2] for hit in range(turn["hits"])]
    return [*hits, int(turn["request"])]


class SteppedReplicas:
    """Any policy. It is copied, by `copy.deepcopy`, only where several turns have the same source."""

    def __init__(self, policy: Policy, base_fleet: Fleet, fleet: Fleet) -> None:
        self._policy = policy
        self._weights = fleet.server_weights
        parked = np.full(fleet.num_servers, PARKED, np.int32)
        self._start = unobserved_state(base_fleet, fleet, parked, request=0)

    def can_branch(self) -> bool:
        self.restart(0)
        try:
            self.play(np.zeros(1, TURN))
            copy.deepcopy(self._shadows[0])
        except Exception:  # Locks, open files and tensors each refuse in their own way.
            return False
        return True

    def restart(self, seed: int) -> None:
        self._shadows = [Shadow(self._policy, self._start, seed)]
        self._positions = self._start.positions[None]

    def play(self, turns: np.ndarray) -> Outcomes:
        sources = turns["source"].tolist()
        last_use = {source: index for index, source in enumerate(sources)}
        self._shadows = [
            self._shadows[source] if last_use[source] == index else copy.deepcopy(self._shadows[source])
            for index, source in enumerate(sources)
        ]
        self._positions = self._positions[sources]
        costs = np.zeros(len(turns))
        for index, shadow in enumerate(self._shadows):
            for request in requests_of(turns[index]):
                server, moved = shadow.serve(request)
                self._positions[index, server] = request
                costs[index] += moved * self._weights[server]
        return Outcomes(self._positions, costs)


class _Running(NamedTuple):
    memory: Any
    board: Board


class CompiledReplicas:
    """A compiled policy. The arrays that it changes are moved into one buffer, so a copy is a copy of that buffer."""

    def __init__(self, policy: CompiledPolicy, fleet: Fleet, probe: Instance) -> None:
        self._policy = policy
        self._fleet = fleet
        self._probe = probe
        self._weights = fleet.server_weights
        self._play = with_fixed_types(_player_of(policy.choose))
        # Large arrays that a whole sequence leaves as they were, such as a network's weights, need no copies.
        fresh = list(_arrays_in(self._new_running(0)))
        self._is_saved = [True] * len(fresh)
        self.restart(0)
        turns = np.zeros(len(probe), TURN)
        turns["request"] = probe.requests
        turns["source"] = _CONTINUE
        self.probe_costs = self._play_into(turns, np.empty((0, 0), np.uint64)).costs
        self._is_saved = [
            before.nbytes <= _ALWAYS_SAVED_BYTES or before.tobytes() != after.tobytes()
            for before, after in zip(fresh, _arrays_in(self._running), strict=True)
        ]

    def restart(self, seed: int) -> None:
        running = self._new_running(seed)
        arrays = zip(_arrays_in(running), self._is_saved, strict=True)
        saved = {id(array): array for array, is_saved in arrays if is_saved}
        total_bytes = sum(_aligned(array.nbytes) for array in saved.values())
        self._buffer = np.zeros(total_bytes // 8, np.uint64)
        moved = {}
        offset = 0
        for key, array in saved.items():
            moved[key] = np.ndarray(array.shape, array.dtype, self._buffer, offset)
            moved[key][...] = array
            offset += _aligned(array.nbytes)
        self._running = _with_arrays(running, moved)
        self._copies = self._buffer[None].copy()
        self._spare = self._buffer[None].copy()

    def play(self, turns: np.ndarray) -> Outcomes:
        if len(self._spare) < len(turns):
            self._spare = np.empty((len(turns), len(self._buffer)), np.uint64)
        outcomes = self._play_into(turns, self._spare)
        self._copies, self._spare = self._spare, self._copies
        return outcomes

    def _play_into(self, turns: np.ndarray, results: np.ndarray) -> Outcomes:
        positions = np.empty((len(turns), len(self._weights)), np.int32)
        outcomes = Outcomes(positions, costs=np.zeros(len(turns)))
        self._play(self._running, self._buffer, self._weights, turns, self._copies, results, outcomes)
        return outcomes

    def _new_running(self, seed: int) -> _Running:
        parked = self._probe.start_positions(self._fleet)
        points = self._probe.num_points
        setting = Setting(self._fleet, self._probe.fleet, parked, seed)
        memory = self._policy.new_memory(setting, points)
        return _Running(memory, new_board(parked, points))


def _aligned(size: int) -> int:
    return math.ceil(size / _ALIGNMENT) * _ALIGNMENT


@functools.cache
def _player_of(choose: Choose) -> Callable[..., None]:
    def play(
        running: _Running,
        buffer: np.ndarray,
        weights: np.ndarray,
        turns: np.ndarray,
        copies: np.ndarray,
        results: np.ndarray,
        outcomes: Outcomes,
    ) -> None:
        board = running.board
        for index in range(len(turns)):
            turn = turns[index]
            if turn.source != _CONTINUE:
                copy_row(copies[turn.source], buffer)
            for step in range(turn.hits + 1):
                point = request_at(turn, step)
                missed = board.holder[point] == NOBODY
                server = serve(board, point, choose(running.memory, board, point))
                outcomes.costs[index] += missed * weights[server]
            copy_row(board.position, outcomes.positions[index])
            if turn.source != _CONTINUE:
                copy_row(buffer, results[index])

    return compiled_in_place(play)


@inlined
def request_at(turn: Any, step: int) -> int:
    """Request number `step` of a turn, from 0 to its `hits`."""
    return turn.request if step == turn.hits else turn.hit_points[step % 2]


@inlined
def copy_row(source: np.ndarray, target: np.ndarray) -> None:
    for index in range(len(source)):
        target[index] = source[index]


def _arrays_in(nested: Any) -> Iterator[np.ndarray]:
    if isinstance(nested, np.ndarray):
        yield nested
    elif isinstance(nested, tuple):
        for part in nested:
            yield from _arrays_in(part)


def _with_arrays(nested: Any, replacements: dict[int, np.ndarray]) -> Any:
    if not isinstance(nested, tuple):
        return replacements.get(id(nested), nested)
    parts = [_with_arrays(part, replacements) for part in nested]
    return getattr(type(nested), "_make", tuple)(parts)
