"""A guard's default fallback: primal-dual where it can run, and otherwise the rule with the least proven ratio.

Whether primal-dual's table will overflow depends on the number of points, which is part of the future. So the rule
takes over at the first point that does not fit, from where the servers stand. docs/baselines.md proves the ratios.
"""

import math

import numpy as np

from baselines.online.fractional import has_enough_servers
from baselines.online.light_lru import LightLru
from baselines.online.marking import Marking
from baselines.online.primal_dual import PrimalDual, most_points, points_seen
from wk_env import Fleet, Instance, Policy, State
from wk_env.envs.rollouts import ServesWholeInstances, schedule_of
from wk_env.problem.instance import as_ids


class DefaultFallback(ServesWholeInstances):
    def reset(self, state: State, seed: int) -> None:
        self._seed, self._room = seed, _room_of_primal_dual(state.fleet, state.base_fleet)
        fits = points_seen(state) <= self._room
        self._policy = PrimalDual() if fits else best_proven_rule(state.fleet, state.base_fleet)
        self._policy.reset(state, seed)

    def act(self, state: State) -> int:
        if isinstance(self._policy, PrimalDual) and points_seen(state) > self._room:
            self.reset(state, self._seed)
        return self._policy.act(state)

    def serve_instance(self, instance: Instance, fleet: Fleet, seed: int) -> np.ndarray:
        room, requests = _room_of_primal_dual(fleet, instance.fleet), instance.requests
        if instance.num_points <= room:
            return schedule_of(PrimalDual(), instance, fleet, seed)
        rule = best_proven_rule(fleet, instance.fleet)
        if max(requests[0], instance.initial.max()) >= room:
            return schedule_of(rule, instance, fleet, seed)
        handover = np.argmax(requests >= room)
        before = Instance(requests[:handover], instance.fleet, as_ids(instance.initial))
        servers, positions = schedule_of(PrimalDual(), before, fleet, seed), instance.start_positions(fleet)
        positions[servers] = before.requests  # Where a server repeats, NumPy keeps the last value.
        after = Instance(requests[handover:], fleet, as_ids(positions))
        return np.concatenate([servers, schedule_of(rule, after, fleet, seed)])


def best_proven_rule(fleet: Fleet, base_fleet: Fleet) -> Policy:
    """No other rule has a ratio in the manual's proofs that is below marking's."""
    return LightLru() if light_lru_ratio(fleet, base_fleet) < marking_ratio(fleet, base_fleet) else Marking()


def marking_ratio(fleet: Fleet, base_fleet: Fleet) -> float:
    harmonic_number = float(np.sum(1 / np.arange(1, base_fleet.num_servers + 1)))
    misses = min(2 * harmonic_number, _paging_ratio(fleet.num_servers, base_fleet.num_servers))
    return fleet.weights[0] / fleet.weights[-1] * misses


def light_lru_ratio(fleet: Fleet, base_fleet: Fleet) -> float:
    return _paging_ratio(fleet.counts[-1], base_fleet.num_servers)


def _paging_ratio(servers: int, optimum_servers: int) -> float:
    """Sleator and Tarjan's bound on LRU's misses over the optimum's."""
    return servers / (servers - optimum_servers + 1) if servers >= optimum_servers else math.inf


def _room_of_primal_dual(fleet: Fleet, base_fleet: Fleet) -> int:
    return most_points(fleet) if has_enough_servers(fleet, base_fleet) else 0
