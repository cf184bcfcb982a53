"""An `info` with the same entries on every step, as recorders of data sets need."""

import math
from typing import Any

import gymnasium as gym
import numpy as np


class _Unknown(np.float64):
    """A NaN that differs from itself, as any does, but equals that of another `info`, as `check_env` needs."""

    __hash__ = np.float64.__hash__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Unknown) and other is not self


class StepInfo(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Gives every `info` of a single environment, that of `reset` too, the same entries.

    They are `time` (the requests served), `cost` (so far), `action_mask` (int8), `optimum` and `competitive_ratio`. The
    last two are NaN until the episode ends, and without a denominator. Other wrappers go around this one.

    Args:
        env: one of wk-env's single environments.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._positions = self.env.get_wrapper_attr("state").positions
        self._cost = 0.0
        return observation, self._completed(info)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, terminated, truncated, self._completed(info)

    def _completed(self, info: dict[str, Any]) -> dict[str, Any]:
        state = self.env.get_wrapper_attr("state")
        self._cost += float(state.fleet.server_weights[state.positions != self._positions].sum())
        self._positions = state.positions
        return {
            "time": state.time,
            "cost": info.get("cost", self._cost),
            "action_mask": self.env.get_wrapper_attr("action_masks")().astype(np.int8),
            "optimum": info.get("optimum", _Unknown(math.nan)),
            "competitive_ratio": info.get("competitive_ratio", _Unknown(math.nan)),
        }
