"""An environment as rollout training uses it: for its instances, its observations and its reward."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from baselines.learned.model_policy import layers_of
from baselines.learned.weights import Weights
from baselines.training.branches import RivalOdds
from baselines.training.losses import ForecastMemory
from baselines.training.probing import Comparisons, Forecasts, Prober
from wk_env import InputError
from wk_env.envs.rewards import reward_terms
from wk_env.envs.task import Task

_BATCH_ROWS, _BATCH_INSTANCES, MOST_SERVERS_FOR_LIGHT_BRANCHES = 32_000, 12, 16
_SHARPNESS, _FLOOR = 3.0, 0.003  # see RivalOdds
_HARMLESS = (
    *(gym.wrappers.OrderEnforcing, gym.wrappers.PassiveEnvChecker, gym.wrappers.RecordEpisodeStatistics),
    *(Monitor, VecMonitor, DummyVecEnv),
)


class Source:
    def __init__(self, env: Any) -> None:
        env = gym.make(env) if isinstance(env, str) else env
        *wrappers, innermost = layers_of(env)
        task = vars(innermost).get("_task")
        if not isinstance(task, Task):
            raise InputError(
                f"Rollout training needs one of wk-env's environments, in this process and with requests that do not "
                f"depend on the actions, not {type(innermost).__name__}."
            )
        if unusable := [type(each).__name__ for each in wrappers if not isinstance(each, _HARMLESS)]:
            raise InputError(f"Rollout training does not step the environment, so {unusable[0]} would have no effect.")
        if task.episodes.by_class or task.max_steps is not None:
            raise InputError("Rollout training needs action='server', and plays whole episodes.")
        # Stable-Baselines3 cannot hold a Gymnasium vector environment, so it gets one like its members.
        self.env = _Lookalike(task) if isinstance(env, gym.vector.VectorEnv) else env
        self._task, self.view = task, task.episodes.view
        self.prober = Prober(task.episodes.fleet, self.view)
        self.episode_rewards: deque[float] = deque(maxlen=100)  # of the latest whole episodes
        self.forecasts = ForecastMemory(task.episodes.row_shape, self.prober.row_weights, self.prober.fleet.num_servers)
        self._draws, self._mean_optimum, self._mean_length = 0, 0.0, 0.0

    def play(self, weights: Weights, rng: np.random.Generator) -> tuple[Comparisons, int]:
        """Probe a batch of instances, and remember the forecasts. Returns the comparisons and the requests played."""
        prober, servers = self.prober, self.prober.fleet.num_servers
        # In a large fleet nearly every miss is a close call between light servers, which the forecasts cover.
        within_lightest = min(1.0, 2 / servers) if servers <= MOST_SERVERS_FOR_LIGHT_BRANCHES else 0.0
        odds, before, rows = RivalOdds(_SHARPNESS, _FLOOR, within_lightest), prober.replayed, 0
        prober.load(weights)
        batch = []
        for _ in range(_BATCH_INSTANCES):
            comparisons, forecasts, length = self.probe(odds, rng)
            batch.append(comparisons)
            self.forecasts.add(forecasts)
            if (rows := rows + length * len(prober.row_weights)) >= _BATCH_ROWS:
                break
        return Comparisons(*map(np.concatenate, zip(*batch, strict=True))), prober.replayed - before

    def probe(self, odds: RivalOdds, rng: np.random.Generator) -> tuple[Comparisons, Forecasts, int]:
        """Draw an instance and probe it. Returns the samples, weighted as the reward weighs it, and its length."""
        instance, optimum = self._task.draw(rng)
        later = int(rng.integers(len(instance) // 2 + 1)) if rng.random() < 0.5 else 0  # for other histories
        positions = instance.start_positions(self.prober.fleet)
        comparisons, forecasts = self.prober.probe(instance.requests[later:], positions, odds, rng)
        terms = reward_terms(self._task.reward, instance, optimum)
        if later == 0:
            self.episode_rewards.append(
                terms.per_cost * self.prober.trunk_cost + terms.per_request * len(instance) + terms.at_end
            )
        if self._task.reward != "cost" and optimum:
            self._draws += 1
            self._mean_optimum += (optimum - self._mean_optimum) / self._draws
            self._mean_length += (len(instance) - self._mean_length) / self._draws
            # A short instance is probed as often as a long one, so its comparisons stand for fewer decisions each.
            shares = comparisons.shares * (len(instance) / self._mean_length)
            comparisons = comparisons._replace(shares=shares * self._mean_optimum / optimum)
        return comparisons, forecasts, len(instance)


class _Lookalike(gym.Env[np.ndarray, Any]):
    def __init__(self, task: Task) -> None:
        self.observation_space, self.action_space = task.observation_space, task.action_space


def turns_of(sources: Sequence[Source]) -> np.ndarray:
    """The share of the batches that each gets. Fleets with few rows are cheap, so they get more."""
    turns = np.array([1 / (len(source.prober.row_weights) + 8) for source in sources])
    return turns / turns.sum()
