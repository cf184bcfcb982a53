"""A guard: follow any policy, and fall back to one with a proven ratio while it is behind.

Both policies run on imaginary servers, with costs A (the guarded one) and B (the fallback). The real servers follow
the leader lazily. The lead passes to the fallback when A > 2B + D, where D is the total weight of the fleet, and
returns when A <= B.

Guarantee, on every sequence and for every outcome of the policies' coins, with the cost of switching included:

    cost <= 3B + 2D (1 + log2(1 + B/D))    and    cost <= 2A + 2D log2(1 + A/D)

Proof. Following lazily costs at most what the leaders pay while they lead, plus D for each switch. The guarded policy
leads only while A <= 2B + D, so it pays at most that in all, and the fallback pays at most B. The fallback leads only
while B < A, so it also pays at most A. From one loss of the lead to the next, and from one return to the next, a cost
c grows beyond 2c + D. So there are at most log2(1 + A/D) losses and at most log2(1 + B/D) returns.

Both bounds are concave, so they also hold with the expected costs in place of the costs.
"""

import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from baselines.common.guarantees import ratio_bound_of
from baselines.online.default_fallback import DefaultFallback
from wk_env import Fleet, Instance, Policy, State, check_schedule
from wk_env.envs.live import Shadow
from wk_env.envs.rollouts import ServesWholeInstances, schedule_of
from wk_env.problem.context import RequestContext
from wk_env.problem.dynamics import Board, new_board, serve
from wk_env.problem.policy import ServesRequests, context_columns_of, is_deterministic
from wk_env.problem.units import in_common_unit
from wk_env.support.compiled import compiled, inlined


class GuardedPolicy(ServesRequests, ServesWholeInstances):
    """`policy`, guarded by `fallback`. The public `Guard` also builds the two from their descriptions."""

    def __init__(self, policy: Policy, fallback: Policy | None) -> None:
        self._guarded = policy
        self._fallback = DefaultFallback() if fallback is None else fallback
        if self._fallback is self._guarded:  # The two run side by side, so they cannot share their memory.
            self._fallback = copy.deepcopy(self._fallback)

    @cached_property
    def deterministic(self) -> bool:
        return all(is_deterministic(each) for each in (self._guarded, self._fallback))

    @property
    def context_columns(self) -> tuple[str, ...] | None:
        return context_columns_of(self._guarded, self._fallback)

    def reset(self, state: State, seed: int) -> None:
        # The fallback goes first, so that it can refuse the fleet before the other does any work.
        self._fallback_shadow = Shadow(self._fallback, state, seed)
        self._guarded_shadow = Shadow(self._guarded, state, seed)
        weights = _server_units(state.fleet)
        self._weights = weights.tolist()
        self._total_weight = float(weights.sum())
        self._guarded_cost = 0.0
        self._fallback_cost = 0.0
        self._fallen_back = False

    def serve_request(self, request: int, context: RequestContext) -> int:
        guarded, moved = self._guarded_shadow.serve(request, context)
        self._guarded_cost += self._weights[guarded] * moved
        fallback, moved = self._fallback_shadow.serve(request, context)
        self._fallback_cost += self._weights[fallback] * moved
        self._fallen_back = _falls_back(self._fallen_back, self._guarded_cost, self._fallback_cost, self._total_weight)
        return fallback if self._fallen_back else guarded

    def serve_instance(self, instance: Instance, fleet: Fleet, seed: int) -> np.ndarray:
        weights = _server_units(fleet)

        def alone(policy: Policy) -> _Schedule:
            run = check_schedule(instance, schedule_of(policy, instance, fleet, seed), fleet)
            return _Schedule(run.servers, (weights[run.servers] * run.moved).cumsum())

        fallback = alone(self._fallback)
        guarded = alone(self._guarded)
        board = new_board(instance.start_positions(fleet), instance.num_points)
        return _follow(board, instance.requests, guarded, fallback, weights.sum())

    def ratio_bound(self, base_fleet: Fleet, fleet: Fleet) -> float:
        """Its proven ratio with `fleet`, to the optimum of `base_fleet`, apart from the logarithmic term."""
        of_fallback = ratio_bound_of(self._fallback, base_fleet, fleet)
        of_guarded = ratio_bound_of(self._guarded, base_fleet, fleet)
        return min(3 * of_fallback, 2 * of_guarded)


def _server_units(fleet: Fleet) -> np.ndarray:
    """Each server's weight in a unit in which costs add up exactly, so that rounding never passes the lead."""
    return in_common_unit(fleet)[fleet.server_classes]


class _Schedule(NamedTuple):
    servers: np.ndarray
    cost_so_far: np.ndarray


@inlined
def _falls_back(fallen_back: bool, guarded_cost: float, fallback_cost: float, total_weight: float) -> bool:
    return guarded_cost > (fallback_cost if fallen_back else 2 * fallback_cost + total_weight)


@compiled
def _follow(
    board: Board, requests: np.ndarray, guarded: _Schedule, fallback: _Schedule, total_weight: float
) -> np.ndarray:
    servers = np.empty(len(requests), np.int32)
    fallen_back = False
    for time, point in enumerate(requests):
        fallen_back = _falls_back(fallen_back, guarded.cost_so_far[time], fallback.cost_so_far[time], total_weight)
        servers[time] = serve(board, point, fallback.servers[time] if fallen_back else guarded.servers[time])
    return servers
