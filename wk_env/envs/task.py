"""The arguments that all three forms of the environment share: what is played, and how it is rewarded."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from wk_env.envs.episodes import Episodes
from wk_env.envs.rewards import Denominator, find_denominator
from wk_env.observation import NUM_FEATURES
from wk_env.problem.fleet import Augmentation, Fleet
from wk_env.problem.instance import Instance
from wk_env.support.errors import InputError, check_choice, check_integer
from wk_env.workloads import DEFAULT_FLEET, Workload, make_workload


class Task:
    """A batch of episodes with the source of their instances. `WeightedKServerEnv` documents the arguments."""

    def __init__(
        self,
        num_envs: int,
        *,
        instance: Instance | Sequence[Instance] | None = None,
        workload: Workload | str | None = None,
        fleet: Fleet | str | None = None,
        augmentation: Augmentation = "paper",
        reward: str = "ratio",
        optimum: str | Denominator = "lower",
        action: str = "server",
        skip_hits: bool = False,
        flatten: bool = True,
        pool_size: int | None = 64,
        estimator: str | None = None,
    ) -> None:
        check_choice("action space", action, ("server", "class"))
        self._reward = reward
        self._denominator = find_denominator(reward, optimum, estimator)
        self._optima: dict[int, float | None] = {}
        self._pool: dict[int, Instance] = {}
        if instance is None:
            self._workload = make_workload("zipf" if workload is None else workload)
            self._base_fleet = Fleet.parse(fleet if fleet is not None else self._workload.own_fleet or DEFAULT_FLEET)
            self._pool_size = None if pool_size is None else check_integer("pool_size", pool_size)
        else:
            if workload is not None:
                raise InputError("Give `instance` or `workload`, not both.")
            instances = list(instance) if isinstance(instance, Sequence) else [instance]
            if not instances or not all(isinstance(each, Instance) for each in instances):
                raise InputError("`instance` must be a wk_env.Instance or a non-empty list of them.")
            self._base_fleet = instances[0].fleet if fleet is None else Fleet.parse(fleet)
            self._pool = dict(enumerate(map(self._checked, instances)))
            self._pool_size = len(instances)

        augmented = self._base_fleet.augment(augmentation)
        self.episodes = Episodes(
            check_integer("num_envs", num_envs),
            self._base_fleet,
            augmented,
            by_class=action == "class",
            skip_hits=bool(skip_hits),
        )
        self.shape = (augmented.num_servers * NUM_FEATURES,) if flatten else (augmented.num_servers, NUM_FEATURES)
        self.observation_space = spaces.Box(0.0, 1.0, self.shape, np.float32)
        self.action_space: spaces.Discrete = spaces.Discrete(self.episodes.num_actions)

    def begin(self, episode: int, rng: np.random.Generator, options: Mapping[str, Any] | None = None) -> np.ndarray:
        """Start an episode on `options["instance"]` or on an instance that `rng` picks, and return its rows."""
        if options and "instance" in options:
            instance = self._checked(options["instance"])
            optimum = self._optimum(instance)
        elif self._pool_size is None:
            instance = self._workload.instance(self._base_fleet, int(rng.integers(2**62)), stream="train")
            optimum = self._optimum(instance)
        else:
            index = int(rng.integers(self._pool_size))
            if index not in self._pool:
                self._pool[index] = self._workload.instance(self._base_fleet, index, stream="train")
            instance = self._pool[index]
            if index not in self._optima:
                self._optima[index] = self._optimum(instance)
            optimum = self._optima[index]
        return self.episodes.start(episode, instance, self._reward, optimum)

    def _optimum(self, instance: Instance) -> float | None:
        return None if self._denominator is None else self._denominator(instance)

    def _checked(self, instance: Instance) -> Instance:
        if not isinstance(instance, Instance):
            raise InputError(f"`instance` must be a wk_env.Instance, not {type(instance).__name__}.")
        if instance.fleet != self._base_fleet:
            raise InputError(f"{instance} does not have this environment's fleet, {self._base_fleet}.")
        return instance
