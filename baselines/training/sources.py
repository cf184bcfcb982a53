"""An environment as rollout training uses it: for its instances, its observations and its reward."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from baselines.learned.model_policy import layers_of
from baselines.training.branches import RivalOdds
from baselines.training.probing import Comparisons, Forecasts, Prober
from wk_env import InputError
from wk_env.envs.rewards import reward_terms
from wk_env.envs.task import Task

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
        self.returns: deque[float] = deque(maxlen=100)  # of the latest whole episodes
        self._draws, self._mean_optimum = 0, 0.0

    def probe(self, odds: RivalOdds, rng: np.random.Generator) -> tuple[Comparisons, Forecasts, int]:
        """Draw an instance and probe it. Returns the samples, weighted as the reward weighs it, and its length."""
        instance, optimum = self._task.draw(rng)
        later = int(rng.integers(len(instance) // 2 + 1)) if rng.random() < 0.5 else 0  # for other histories
        positions = instance.start_positions(self.prober.fleet)
        comparisons, forecasts = self.prober.probe(instance.requests[later:], positions, odds, rng)
        terms = reward_terms(self._task.reward, instance, optimum)
        if later == 0:
            self.returns.append(
                terms.per_cost * self.prober.trunk_cost + terms.per_request * len(instance) + terms.at_end
            )
        if self._task.reward != "cost" and optimum:
            self._draws += 1
            self._mean_optimum += (optimum - self._mean_optimum) / self._draws
            comparisons = comparisons._replace(shares=comparisons.shares * self._mean_optimum / optimum)
        return comparisons, forecasts, len(instance)


class _Lookalike(gym.Env[np.ndarray, Any]):
    def __init__(self, task: Task) -> None:
        self.observation_space, self.action_space = task.observation_space, task.action_space


def turns_of(sources: Sequence[Source]) -> np.ndarray:
    return turns_by_rows([len(source.prober.row_weights) for source in sources])


def turns_by_rows(rows: Sequence[int]) -> np.ndarray:
    """The share of the batches that each of several fleets gets. Those with few rows are cheap, so they get more."""
    turns = 1 / (np.array(rows) + 8)
    return turns / turns.sum()
