"""Stable-Baselines3's own PPO, DQN and A2C, with their stock network."""

from typing import Any

import numpy as np
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.vec_env import VecEnv

from baselines.learned.network import import_weights
from baselines.training.stock import new_model, with_normalized_rewards
from train.algorithms.learner import START, Round, RunContext, split_into_rounds, steps_through
from train.data.environment import make_environment
from train.run.stopwatch import Timed
from train.settings.hyper import OF_NETWORK
from wk_env import Instance

_NUM_ENVS = 8
_PPO_ROLLOUT = 2048
_REPLAY_BYTES = 10**9
_ROUNDS = 30


class _RequestCounter:
    """The environment's meter. Under `skip_hits` a step serves several requests, and a budget counts requests."""

    def __init__(self) -> None:
        self.requests = 0

    def note_requests(self, count: int) -> None:
        self.requests += count

    def note_episode(self, instance: Instance, schedule: np.ndarray) -> None:
        """Only validation judges the policy."""


class Stock:
    def __init__(self, context: RunContext) -> None:
        config = context.config
        (scenario,) = context.scenarios
        assert config.steps
        self._budget = config.steps
        hyper = dict(config.hyper)
        core = make_environment(context, scenario, hyper.pop("n_envs", _NUM_ENVS), flatten=True)
        self._counter = _RequestCounter()
        core.episodes.meter = self._counter
        env: VecEnv = Timed(core, context.stopwatch)
        if hyper.pop("normalize", False):
            env = with_normalized_rewards(env, hyper)
        of_network = {name: hyper.pop(name) for name in OF_NETWORK if name in hyper}
        hyper = _usual(config.algorithm, env, self._budget) | hyper | {"policy_kwargs": of_network}
        model: Any = new_model(config.algorithm, env, context.seed, hyper, self._remaining)
        self._model = model
        self._model.set_logger(context.logger)
        if context.start is not None:
            import_weights(self.policy, context.start)
        ticks = model.train_freq.frequency if config.algorithm == "dqn" else model.n_steps
        self._rollout_steps = env.num_envs * ticks
        self.rounds = [START] if context.start else []
        self.rounds += split_into_rounds(config.algorithm, self._budget, self._rollout_steps, _ROUNDS)

    @property
    def policy(self) -> BasePolicy:
        return self._model.policy

    def train(self, round: Round, steps_so_far: int) -> int:
        self._model.num_timesteps = steps_so_far
        self._counter.requests = steps_so_far
        stop = min(steps_through(round, self.rounds), self._budget)
        while self._counter.requests < stop:
            self._model.learn(self._rollout_steps, reset_num_timesteps=False, log_interval=None)
        return self._counter.requests

    def _remaining(self) -> float:
        return 1 - self._counter.requests / self._budget


def _usual(algorithm: str, env: VecEnv, budget: int) -> dict[str, Any]:
    """SB3's defaults are for one environment. These keep their meaning for several, and its buffer within memory."""
    if algorithm == "dqn":
        fitting = _REPLAY_BYTES // (2 * env.observation_space.sample().nbytes)
        return {"buffer_size": max(env.num_envs, min(budget, fitting)), "gradient_steps": env.num_envs}
    if algorithm == "ppo":
        return {"n_steps": max(1, _PPO_ROLLOUT // env.num_envs)}
    return {}
