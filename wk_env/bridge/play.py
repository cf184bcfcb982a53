"""The plain loop, for an environment in any form: observe, decide, observe, and so on."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from wk_env.bridge.agent_reset import reset_of
from wk_env.bridge.borrowed import BorrowedEnv
from wk_env.support.errors import InputError


class Play:
    """One episode of an agent. Making it seeds the action spaces and clears the agent's memory."""

    def __init__(self, agent: Callable[[Any], Any], env: BorrowedEnv, seed: int) -> None:
        self.schedule: np.ndarray | None = None  # once the first member has served the last request
        self._agent = agent
        self._env = env.env
        self._seed = seed
        self._is_vector = not isinstance(self._env, gym.Env)
        self._action: Any = None
        self._is_agents_turn = False
        self._has_stepped = False
        for space in env.action_spaces:
            space.seed(seed)
        if reset_memory := reset_of(agent, seed):
            reset_memory()

    def observe(self) -> Any:
        """Step the environment with the latest decision, or reset it if there has been none."""
        if self._action is None:
            return self._reset()
        observation, _, *endings, _ = self._env.step(self._action)
        if any(map(self._of_first_member, endings)):
            self.check_reset()
        return observation

    def decide(self, observation: Any) -> Any:
        """Ask the agent, and return the first member's action."""
        self._is_agents_turn = True
        self._action = self._agent(observation)
        self._is_agents_turn = False
        if self._action is None:
            raise InputError("The agent returned None, and no action.")
        if self._is_vector and np.shape(self._action)[:1] != (self._env.num_envs,):
            count = self._env.num_envs
            raise InputError(
                f"This is a vector environment, so the agent is given {count} observations and must return {count} "
                f"actions, not {self._action!r}. For an agent that takes one observation, pass a single environment."
            )
        return self._of_first_member(self._action)

    def check_step(self) -> None:
        if self._is_agents_turn:
            raise InputError("The agent steps its environment itself. That shows it the future, so it is not online.")
        self._has_stepped = True

    def check_reset(self) -> None:
        if self._has_stepped and self.schedule is None:
            raise InputError(
                "The agent or a wrapper ends the episode or resets the environment before the last request, so the "
                "episode has no cost. Pass an `env` without that wrapper."
            )

    def _reset(self) -> Any:
        if isinstance(self._env, gym.Env | gym.vector.VectorEnv):
            return self._env.reset(seed=self._seed)[0]
        self._env.seed(self._seed)  # as Stable-Baselines3 has it
        return self._env.reset()

    def _of_first_member(self, value: Any) -> Any:
        return value[0] if self._is_vector else value
