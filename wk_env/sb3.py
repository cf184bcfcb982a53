"""A Stable-Baselines3 `VecEnv` over the compiled core. Importing this module needs the `train` extra."""

from typing import Any, Unpack

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec, load_env_creator
from gymnasium.utils import seeding
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from wk_env.envs.episodes import Episodes
from wk_env.envs.members import Member
from wk_env.envs.registration import DEFAULT_ID
from wk_env.envs.single import WeightedKServerEnv
from wk_env.envs.task import Task, TaskArguments
from wk_env.support.errors import InputError

__all__ = ["WeightedKServerVecEnv"]


class WeightedKServerVecEnv(VecEnv):
    """`num_envs` copies of a registered environment, with the behaviour of `DummyVecEnv`.

    An episode that ends is reset in the same step.

    Args:
        num_envs: how many episodes run side by side.
        env_id: a registered id of `WeightedKServerEnv`, without wrappers.
        render_mode: only None, since nothing is rendered.
        max_episode_steps: as for `gym.make`.
        task: the arguments of `WeightedKServerEnv`, which take precedence over the id's.
    """

    def __init__(
        self,
        num_envs: int,
        env_id: str = DEFAULT_ID,
        *,
        render_mode: None = None,
        max_episode_steps: int | None = None,
        **task: Unpack[TaskArguments],
    ) -> None:
        if render_mode is not None:
            raise InputError("WeightedKServerVecEnv does not render. Use a DummyVecEnv of single environments.")
        spec = _spec_of(env_id)
        arguments = {**spec.kwargs, **task}
        arguments.pop("render_mode", None)  # An id may be registered with one. No episode depends on it.
        max_steps = spec.max_episode_steps if max_episode_steps is None else max_episode_steps
        self._task = Task(num_envs, max_steps, **arguments)
        self._rngs = [seeding.np_random()[0] for _ in range(num_envs)]
        self._actions: np.ndarray | None = None
        self.render_mode = None
        super().__init__(num_envs, self._task.observation_space, self._task.action_space)

    @property
    def episodes(self) -> Episodes:
        """The compiled core, for the wrappers of training. It holds the future."""
        return self._task.look_ahead("episodes")

    def reset(self) -> np.ndarray:
        for index, seed in enumerate(self._seeds):
            if seed is not None:
                self._rngs[index] = seeding.np_random(seed)[0]
        rows = np.stack([self._task.begin(index, rng, self._options[index]) for index, rng in enumerate(self._rngs)])
        self._rows = rows
        self._reset_seeds()
        self._reset_options()
        return rows.reshape(self.num_envs, *self._task.shape)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        episodes = self._task.episodes
        rows, rewards, ended = episodes.step_all(self._actions)
        self._rows = rows
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": False} for _ in range(self.num_envs)]
        done = ended if self._task.max_steps is None else ended | episodes.out_of_steps()
        for index in done.nonzero()[0].tolist():
            infos[index].update(episodes.summary(index))
            infos[index]["TimeLimit.truncated"] = not ended[index]
            infos[index]["terminal_observation"] = rows[index].reshape(self._task.shape).copy()
            rows[index] = self._task.begin(index, self._rngs[index])
        return rows.reshape(self.num_envs, *self._task.shape), rewards.astype(np.float32), done, infos

    def action_masks(self) -> np.ndarray:
        """The mask of each environment, of shape (num_envs, actions)."""
        return self._task.episodes.masks()

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        if method_name != "action_masks":
            raise AttributeError(f"The only per-environment method is 'action_masks', not {method_name!r}.")
        return list(self.action_masks()[list(self._get_indices(indices))])

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        members = [Member(self._task, range(self.num_envs)[index]) for index in self._get_indices(indices)]
        if hasattr(Member, attr_name):
            return [getattr(member, attr_name) for member in members]
        return [getattr(self, attr_name) for _ in members]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError(f"These environments share one core, so {attr_name!r} cannot be set on them one by one.")

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def close(self) -> None:
        """There is nothing to release."""


def _spec_of(env_id: str) -> EnvSpec:
    """The id's specification, if its arguments are all that there is to it."""
    try:
        spec = gym.spec(env_id)
    except gym.error.Error as error:
        raise InputError(str(error)) from error
    is_by_name = isinstance(spec.entry_point, str) and spec.entry_point.startswith("wk_env")
    maker = load_env_creator(str(spec.entry_point)) if is_by_name else spec.entry_point
    if maker is not WeightedKServerEnv or spec.additional_wrappers:
        raise InputError(
            f"WeightedKServerVecEnv plays only WeightedKServerEnv without wrappers, which {env_id} is not. Use SB3's "
            f"make_vec_env({env_id!r}, n_envs)."
        )
    return spec
