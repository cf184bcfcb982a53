"""The reward that the optional stage of PPO sees."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnvWrapper

from train.algorithms.optional_stages.hindsight import WithHindsight
from train.data.scenarios import Scenario

_LARGEST = 1000.0  # in light moves


class Shaped(VecEnvWrapper):
    """Rewards in light moves, bounded, and relative to what ski-rental pays for the same request.

    That baseline does not depend on the actions, so it changes no advantage. It takes away the large common part of
    the returns, which the critic would otherwise spend its time learning.
    """

    def __init__(self, venv: WithHindsight, scenario: Scenario, optimum: float) -> None:
        """`optimum` is what the environment's reward typically divides by."""
        super().__init__(venv)
        lightest = scenario.fleet.weights[-1]
        runs = [venv.ski_rental[id(instance)] for instance in scenario.pool]
        # Its heavy moves come at moments of its own, so spread their cost over all its misses.
        self._baseline = np.concatenate([run.moved * run.cost / sum(run.moves) / lightest for run in runs])
        self._hindsight = venv
        self._scale = optimum / lightest

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        baseline = self._baseline[self._hindsight.now]
        observations, rewards, ended, infos = self.venv.step_wait()
        shaped = np.clip(rewards.astype(np.float64) * self._scale + baseline, -_LARGEST, _LARGEST)
        return observations, shaped.astype(np.float32), ended, infos
