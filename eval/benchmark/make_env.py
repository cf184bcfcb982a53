"""The function that a method gets for making its task's environments."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym

from eval.benchmark.meter import Meter
from eval.benchmark.tasks import Task, Track
from wk_env import InputError

if TYPE_CHECKING:
    from wk_env.sb3 import WeightedKServerVecEnv

_OF_THE_TASK = ("instance", "workload", "fleet", "augmentation")


class MakeEnv:
    """`make_env(**arguments)` is `gym.make` for the task and the track. Its environments count their requests."""

    def __init__(self, task: Task, track: Track, meter: Meter) -> None:
        self.id = task.id
        self.reward = track.reward
        self.observation = track.observation
        self._task = task
        self._track = track
        self._meter = meter

    def __call__(self, **arguments: Any) -> gym.Env:
        env = gym.make(self.id, **self._with_defaults(arguments))
        self._watch(env.unwrapped)
        return env

    def vector(self, num_envs: int, **arguments: Any) -> "WeightedKServerVecEnv":
        """The same for Stable-Baselines3, with `num_envs` episodes in one compiled core."""
        from wk_env.sb3 import WeightedKServerVecEnv  # It needs the `train` extra.

        venv = WeightedKServerVecEnv(num_envs, self.id, **self._with_defaults(arguments))
        self._watch(venv)
        return venv

    @property
    def served(self) -> int:
        """The requests that all its environments have served, skipped hits included."""
        return self._meter.served

    def _with_defaults(self, arguments: dict[str, Any]) -> dict[str, Any]:
        for name in _OF_THE_TASK:
            if name in arguments:
                raise InputError(f"make_env takes no `{name}`, which would make it another task than {self._task}.")
        return self._task.arguments(self._track) | arguments

    def _watch(self, env: Any) -> None:
        episodes = env._task.episodes
        episodes.meter = self._meter
        self._meter.note_track(self._task.track_of(env._task.reward, episodes.view.features.names, self._track))
