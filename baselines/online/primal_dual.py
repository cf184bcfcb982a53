"""The paper's online policy (Theorem 1.4): the fractional solution, rounded class by class.

Guarantee: with 2ℓk_j servers in class j, the expected cost is at most c (OPT + D), where c < 16ℓ and D is the total
weight of those servers. The paper states c = O(ℓ² log ℓ), and docs/proofs.md has the sharper step.

Each class follows one of its caches, drawn at the start. Real servers follow it lazily: they move only on a miss, which
can only cost less.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.common.compiled_policy import CompiledPolicy, Setting
from baselines.online.fractional import (
    Fractional,
    check_enough_servers,
    cover,
    has_enough_servers,
    new_fractional,
    starting_places,
)
from baselines.online.rounding import Caches, bytes_per_place, follow, holds, new_caches
from wk_env import Fleet, Instance, State, UnsupportedError
from wk_env.envs.rollouts import ServesWholeInstances
from wk_env.problem.context import NO_VALUES, RequestContext
from wk_env.problem.dynamics import NOBODY, PARKED, Board
from wk_env.support.compiled import inlined

MAX_TABLE_BYTES = 2 * 2**30


class PrimalDualMemory(NamedTuple):
    solution: Fractional
    caches: Caches
    followed: np.ndarray  # int64 (classes,): the cache that each class follows
    starts: np.ndarray  # int64 (classes + 1,)


def _ratio(classes: int) -> float:
    """The potential loses a factor 4ℓ, the scaling 2ℓ and the rounding 4. A move of the optimum counts ln(1 + δ)."""
    return 32 * classes**2 * math.log1p(0.5 / classes)


@inlined
def primal_dual(memory: PrimalDualMemory, board: Board, point: int) -> int:
    servers = len(board.position)
    j = cover(memory.solution, servers + point)
    follow(memory.caches, memory.solution, j, servers + point)
    if board.holder[point] != NOBODY:
        return board.holder[point]
    # The cache holds the request and K - 1 other places, so some server is not needed where it stands.
    spare = memory.starts[j]
    earliest = np.inf
    for server in range(memory.starts[j], memory.starts[j + 1]):
        if board.position[server] == PARKED or _has_twin(memory, board, j, server):
            return server
        where = servers + board.position[server]
        deadline = memory.solution.support.key[j, where]
        if deadline < earliest and not holds(memory.caches, j, memory.followed[j], where):
            spare = server
            earliest = deadline
    return spare


@inlined
def _has_twin(memory: PrimalDualMemory, board: Board, j: int, server: int) -> bool:
    """Whether it stands on another server of its class. Servers that share a point are stacked in order of number."""
    return memory.starts[j] <= board.below[server] < memory.starts[j + 1]


class PrimalDual(CompiledPolicy, ServesWholeInstances):
    deterministic = False
    choose = staticmethod(primal_dual)

    def reset(self, state: State, seed: int) -> None:
        _check_size(state.fleet, state.base_fleet, points_seen(state))
        self._most_points = most_points(state.fleet)
        super().reset(state, seed)

    def serve_request(self, request: int, context: RequestContext = NO_VALUES) -> int:
        if request >= self._most_points and self._setting is not None:
            _check_size(self._setting.fleet, self._setting.base_fleet, request + 1)
        return super().serve_request(request, context)

    def serve_instance(self, instance: Instance, fleet: Fleet, seed: int) -> np.ndarray:
        _check_size(fleet, instance.fleet, instance.num_points)
        return super().serve_instance(instance, fleet, seed)

    def new_memory(self, setting: Setting, num_points: int) -> PrimalDualMemory:
        fleet = setting.fleet
        places = starting_places(fleet, setting.positions)
        # Stepping asks for room to spare, which must not take it over the limit.
        solution = new_fractional(fleet, places, min(num_points, most_points(fleet)))
        followed = np.random.default_rng(setting.seed).integers(np.array(fleet.counts) + 1)
        return PrimalDualMemory(solution, new_caches(fleet, places, solution), followed, np.array(fleet.class_starts))

    def ratio_bound(self, base_fleet: Fleet, fleet: Fleet) -> float:
        return _ratio(fleet.num_classes) if room_for_points(base_fleet, fleet) else math.inf


def room_for_points(base_fleet: Fleet, fleet: Fleet) -> int:
    """How many distinct points the policy takes. It is 0 where it cannot run at all."""
    return most_points(fleet) if has_enough_servers(fleet, base_fleet) else 0


def most_points(fleet: Fleet) -> int:
    """How many distinct points fit in the memory limit, beside a parking place for each server."""
    return max(0, MAX_TABLE_BYTES // bytes_per_place(fleet) - fleet.num_servers)


def points_seen(state: State) -> int:
    return int(max(state.request, state.positions.max())) + 1


def _check_size(fleet: Fleet, base_fleet: Fleet, num_points: int) -> None:
    check_enough_servers(fleet, base_fleet)
    if num_points > (most := most_points(fleet)):
        room = f"room for {most:,} distinct points, not {num_points:,}" if most else "no room for any point"
        raise UnsupportedError(
            f"primal-dual keeps a table that grows with the largest class times the servers and points, and limits it "
            f"to {MAX_TABLE_BYTES / 2**30:g} GiB. With {fleet} that leaves {room}. Use fewer servers or another policy."
        )
