"""A baseline for a policy gradient that replays the same requests."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

PEERS = 8
_LARGEST_REWARD = 100.0


class AgainstPeers(VecEnvWrapper):
    """Groups of environments play the same requests, and each reward is taken relative to the mean of its peers'.

    That baseline does not depend on an environment's own actions, so it changes no expected advantage. It removes the
    noise of the requests. Rewards are also multiplied by one constant, and only extreme weights are clipped.
    """

    def __init__(self, venv: VecEnv, factor: float = 1.0) -> None:
        super().__init__(venv)
        self._factor = factor

    def seed(self, seed: int | None = None) -> Any:
        seeds = self.venv.seed(seed)
        self.unwrapped._seeds = [seeds[index // PEERS] for index in range(self.num_envs)]
        return self.unwrapped._seeds

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        observations, rewards, ended, infos = self.venv.step_wait()
        groups = np.maximum(rewards.astype(np.float64) * self._factor, -_LARGEST_REWARD).reshape(-1, PEERS)
        relative = groups - (groups.sum(axis=1, keepdims=True) - groups) / (PEERS - 1)
        return observations, relative.ravel().astype(np.float32), ended, infos
