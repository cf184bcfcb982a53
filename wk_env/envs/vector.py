"""The native Gymnasium vector environment, which steps all its episodes in one compiled call."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from wk_env.envs.members import Member
from wk_env.envs.task import Task, TaskArguments
from wk_env.support.errors import InputError


class WeightedKServerVectorEnv(VectorEnv):
    """`num_envs` copies of `WeightedKServerEnv`, with its arguments and the behaviour of `SyncVectorEnv`.

    An episode that ends is reset by the next step, which ignores its action. `reset(seed=s)` gives environment `i`
    the seed `s + i`.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        *,
        render_mode: None = None,
        max_episode_steps: int | None = None,
        **task: Unpack[TaskArguments],
    ) -> None:
        if render_mode is not None:
            raise InputError("The native vector environment does not render. Use vectorization_mode='sync'.")
        self._task = Task(num_envs, max_episode_steps, **task)
        self.task_arguments = task
        self._rngs = [seeding.np_random()[0] for _ in range(num_envs)]
        self._ended: list[int] = []
        self.num_envs = num_envs
        self.single_observation_space = self._task.observation_space
        self.single_action_space = self._task.action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        if options and "reset_mask" in options:
            raise InputError("The native vector environment resets all episodes together, so it takes no reset_mask.")
        if seed is not None:
            seeds = seed if isinstance(seed, Sequence) else range(seed, seed + self.num_envs)
            if len(seeds) != self.num_envs:
                raise InputError(f"Expected one seed or {self.num_envs} of them, not {len(seeds)}.")
            super().reset(seed=seeds[0])
            pairs = zip(self._rngs, seeds, strict=True)
            self._rngs = [rng if each is None else seeding.np_random(each)[0] for rng, each in pairs]
        self._ended = []
        rows = np.stack([self._task.begin(index, rng, options) for index, rng in enumerate(self._rngs)])
        self._rows = rows
        return rows.reshape(self.num_envs, *self._task.shape), {}

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        rows, rewards, ended = self._task.episodes.step_all(actions)
        for index in self._ended:
            rows[index] = self._task.begin(index, self._rngs[index])
        self._rows = rows
        truncated = np.zeros(self.num_envs, np.bool_)
        done = ended
        if self._task.max_steps is not None:
            truncated = self._task.episodes.out_of_steps()
            done = ended | truncated
        self._ended = done.nonzero()[0].tolist()
        infos: dict[str, Any] = {}
        for index in self._ended:
            infos = self._add_info(infos, self._task.episodes.summary(index), index)
        return rows.reshape(self.num_envs, *self._task.shape), rewards, ended, truncated, infos

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def call(self, name: str) -> tuple[Any, ...]:
        """Each environment's `fleet`, `feature_names`, `shown_servers`, `instance` or `action_masks`."""
        found = (getattr(Member(self._task, index), name) for index in range(self.num_envs))
        return tuple(each() if callable(each) else each for each in found)

    @property
    def feature_names(self) -> tuple[str, ...]:
        """The columns of an observation, in order."""
        return self._task.episodes.view.features.names

    def action_masks(self) -> np.ndarray:
        """The mask of each environment, of shape (num_envs, actions)."""
        return self._task.episodes.masks()
