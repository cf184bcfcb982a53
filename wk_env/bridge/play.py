"""The three steps of the plain loop, for an environment in any form."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from wk_env.bridge.agent_reset import reset_of
from wk_env.bridge.borrowed import BorrowedEnv
from wk_env.envs.evaluated import Evaluation
from wk_env.support.errors import InputError


class Play:
    """One episode of an agent. Making it seeds the action spaces and clears the agent's memory."""

    def __init__(self, agent: Callable[[Any], Any], env: BorrowedEnv, evaluation: Evaluation, seed: int) -> None:
        self._agent = agent
        self._env = env.env
        self._evaluation = evaluation
        self._seed = seed
        self.is_vector = not isinstance(self._env, gym.Env)
        for space in env.action_spaces:
            space.seed(seed)
        if reset_memory := reset_of(agent, seed):
            reset_memory()

    def reset(self) -> Any:
        if isinstance(self._env, gym.Env | gym.vector.VectorEnv):
            return self._env.reset(seed=self._seed)[0]
        self._env.seed(self._seed)  # as Stable-Baselines3 has it
        return self._env.reset()

    def decide(self, observation: Any) -> Any:
        self._evaluation.is_agents_turn = True
        action = self._agent(observation)
        self._evaluation.is_agents_turn = False
        if action is None:
            raise InputError("The agent returned None, and no action.")
        if self.is_vector and np.shape(action)[:1] != (self._env.num_envs,):
            count = self._env.num_envs
            raise InputError(
                f"This is a vector environment, so the agent is given {count} observations and must return {count} "
                f"actions, not {action!r}. For an agent that takes one observation, pass a single environment as `env`."
            )
        return action

    def step(self, action: Any) -> Any:
        observation, _, *endings, _ = self._env.step(action)
        if self.is_vector:
            endings = [each[0] for each in endings]
        if any(endings):
            self._evaluation.check_reset()
        return observation
