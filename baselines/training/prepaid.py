"""Pay a move at once for the hits that it will bring, and take them back as they come.

In a large fleet a heavy move pays back thousands of steps later, among the effects of hundreds of other moves, and PPO
never finds the connection. So the reward is shaped with a potential (Ng, Harada and Russell, 1999): the discounted hits
that the points held will go on to get. An episode's total stays the environment's. The potential reads the instance's
future, which no action changes and which the policy never sees.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from stable_baselines3.common.vec_env import VecEnvWrapper

from wk_env import Instance
from wk_env.problem.next_visits import next_visits
from wk_env.sb3 import WeightedKServerVecEnv
from wk_env.support.compiled import compiled

_PATIENCE_OF_LIGHTEST = 2.0  # in requests for each of its servers
_REMEMBERED = 256  # instances, which is more than a pool has


class _Outlook(NamedTuple):
    next_request: np.ndarray  # (requests,): for the same point
    hits: np.ndarray  # (requests + 1, classes): what holding the point from that request on is worth. The last is 0


class Prepaid(VecEnvWrapper):
    """Shapes the rewards of `venv`. If too little is prepaid, a policy fills its heavy servers and never moves them.

    Args:
        venv: it must take a step for every request, so no `skip_hits`.
        patience: the wait that discounts a hit by a factor e, in requests for each server of the class or a lighter
            one. The lightest class has a short one of its own.
        most_hits: the most that holding a point is worth, in moves of its server. It could be loaded again instead.
    """

    def __init__(self, venv: WeightedKServerVecEnv, patience: float = 16.0, most_hits: float = 1.5) -> None:
        super().__init__(venv)
        self._episodes = venv.episodes
        fleet = venv.episodes.fleet
        self._classes = fleet.server_classes
        self._patience = patience * (fleet.num_servers - np.array(fleet.class_starts[:-1]))
        self._patience[-1] = _PATIENCE_OF_LIGHTEST * fleet.counts[-1]
        self._most_hits = most_hits * np.array(fleet.weights) / fleet.weights[-1]
        self._outlook_of = functools.lru_cache(max(_REMEMBERED, 2 * venv.num_envs))(self._outlook)
        # For each environment and server: when its point comes again, and what that will be worth.
        self._due = np.zeros((venv.num_envs, fleet.num_servers))
        self._worth = np.zeros_like(self._due)
        self._potential = np.zeros(venv.num_envs)

    def reset(self) -> Any:
        self._worth[:] = 0
        self._potential[:] = 0
        return self.venv.reset()

    def step_wait(self) -> Any:
        observations, rewards, ended, infos = self.venv.step_wait()
        times = self._episodes.times
        light_moves = (self._episodes.reward_scales * self._episodes.fleet.weights[-1]).tolist()
        self._worth[ended] = 0
        for index, server in enumerate(self._episodes.latest_servers.tolist()):
            if not ended[index]:
                outlook = self._outlook_of(self._episodes.instances[index], light_moves[index])
                due = outlook.next_request[times[index] - 1]
                self._due[index, server] = due
                self._worth[index, server] = outlook.hits[due, self._classes[server]]
        waits = np.maximum(self._due - times[:, None], 0)
        potential = (self._worth * np.exp(-waits / self._patience[self._classes])).sum(axis=1)
        shaped = rewards + potential - self._potential
        self._potential = potential
        return observations, shaped, ended, infos

    def _outlook(self, instance: Instance, light_move: float) -> _Outlook:
        """`light_move` is what the reward charges for a move of the lightest weight."""
        next_request = next_visits(instance.requests, instance.num_points).following
        hits = np.minimum(_discounted_hits(next_request, self._patience), self._most_hits)
        return _Outlook(next_request, hits * light_move)


@compiled
def _discounted_hits(next_request: np.ndarray, patience: np.ndarray) -> np.ndarray:
    hits = np.zeros((len(next_request) + 1, len(patience)))
    for time in range(len(next_request) - 1, -1, -1):
        later = next_request[time]
        for j in range(len(patience)):
            hits[time, j] = 1 + hits[later, j] * np.exp((time - later) / patience[j])
    return hits
