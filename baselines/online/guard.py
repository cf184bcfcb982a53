"""A guard: follow any policy, and fall back to the paper's while it is behind.

Both policies run on imaginary servers, with costs A (the guarded one) and B (the fallback). The real servers follow
the leader lazily. The lead passes to the fallback when A > 2B + D, where D is the total weight of the fleet, and
returns when A <= B.

Guarantee, on every sequence and for every outcome of the policies' coins, with the cost of switching included:

    cost <= 3B + 2D (1 + log2(1 + B/D))    and    cost <= 2A + 2D log2(1 + A/D)

Proof. Following lazily costs at most what the leaders pay while they lead, plus D for each switch. The guarded policy
leads only while A <= 2B + D, so it pays at most that in all, and the fallback pays at most B. The fallback leads only
while B < A, so it also pays at most A. From one loss of the lead to the next, and from one return to the next, a cost
c grows beyond 2c + D. So there are at most log2(1 + A/D) losses and at most log2(1 + B/D) returns.
"""

import numpy as np

from baselines.online.primal_dual import PrimalDual
from wk_env import Fleet, Instance, Policy, State, check_schedule
from wk_env.envs.rollouts import ServesWholeInstances, schedule_of
from wk_env.envs.shadow import Shadow
from wk_env.problem.dynamics import Board, new_board, serve
from wk_env.support.compiled import compiled


class Guard(ServesWholeInstances):
    """`policy`, guarded by `fallback`. That is primal-dual by default, which needs the paper's augmentation."""

    def __init__(self, policy: Policy, fallback: Policy | None = None) -> None:
        self._policies = (policy, PrimalDual() if fallback is None else fallback)

    def reset(self, state: State, seed: int) -> None:
        self._shadows = [Shadow(policy, state, seed) for policy in self._policies]
        self._weights = state.fleet.server_weights
        self._costs, self._leader = [0.0, 0.0], 0

    def act(self, state: State) -> int:
        answers = [shadow.serve(state.request) for shadow in self._shadows]
        for index, (server, moved) in enumerate(answers):
            self._costs[index] += self._weights[server] * moved
        self._leader = _next_leader(self._leader, self._costs[0], self._costs[1], self._weights.sum())
        return answers[self._leader][0]

    def serve_instance(self, instance: Instance, fleet: Fleet, seed: int) -> np.ndarray:
        # The fallback goes first, as it is the one that may refuse the fleet.
        schedules = [schedule_of(policy, instance, fleet, seed) for policy in reversed(self._policies)][::-1]
        costs = np.stack([check_schedule(instance, each, fleet).step_costs.cumsum() for each in schedules])
        board = new_board(instance.start_positions(fleet), instance.num_points)
        return _follow(board, instance.requests, np.stack(schedules), costs, fleet.server_weights.sum())


@compiled
def _next_leader(leader: int, guarded: float, fallback: float, total_weight: float) -> int:
    return int(guarded > (2 * fallback + total_weight if leader == 0 else fallback))


@compiled
def _follow(
    board: Board, requests: np.ndarray, schedules: np.ndarray, costs: np.ndarray, total_weight: float
) -> np.ndarray:
    servers, leader = np.empty(len(requests), np.int32), 0
    for time, point in enumerate(requests):
        leader = _next_leader(leader, costs[0, time], costs[1, time], total_weight)
        servers[time] = serve(board, point, schedules[leader, time])
    return servers
